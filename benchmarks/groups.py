"""The table of the tests of groups, by simulation from real cells.

Cells are mapped once, in all the variants that a case needs, and each draw takes a subset.
"""

from collections import Counter

import numpy as np
from scipy import ndimage

import napari_wsbary as wb
from common import in_yardsticks, main, on_real_data, row, timed, yardstick
from planting import nfkb_atlas, outline_masks, round_and_spindles, yap_crops
from wells import DRAWS, tenth_of, zoomed

STEPS = np.linspace(-2.5, 2.5, 11)


def variants(change, count, crops=None, **options):
    """An atlas of `count` variants of each real cell. Variant v of cell k is row 109 v + k."""
    made = [change(*crop, v) for v in range(count) for crop in crops or yap_crops()]
    images, cells, nuclei = zip(*made, strict=True)
    usual = {"cells": cells, "nuclei": nuclei, "axes": "CYX", "background": None, "smallest": 0}
    atlas = wb.atlas(images, **usual | options, progress=False)
    assert len(atlas.table) == len(made)
    return atlas


def compared(atlas, rows, groups, replicates=None, **options):
    order, chosen = np.argsort(rows), np.isin(np.arange(len(atlas.table)), rows)
    tags = {
        "groups": np.array(groups)[order],
        "replicates": replicates and np.array(replicates)[order],
    }
    return wb.compare_groups(atlas.subset(chosen), **tags, control="a", progress=False, **options)


def any_small(tested):
    return (tested.table["p_adjusted"] < 0.05).any()


def false_alarm_row(case, draw):
    rng, counts = np.random.default_rng(0), Counter()
    for _ in range(DRAWS):
        tested = draw(rng)
        counts["p"] += any_small(tested)
        counts["pixel"] += any(
            tested.significant(g, c).any() for g in tested.groups for c in tested.channels
        )
    measured = f"{counts['p'] / DRAWS:.1%}; {counts['pixel'] / DRAWS:.1%}"
    row(f"no effect, {case}", "8%; 8%", measured, max(counts.values()) <= 0.08 * DRAWS)


def in_a_well(image, cell, nucleus, variant):
    """Its size, brightness and nuclear share change by 10% a standard deviation."""
    size, gain, nuclear = (np.exp(0.1 * STEPS[variant * k % len(STEPS)]) for k in (1, 3, 7))
    return zoomed(image * gain * np.where(nucleus, nuclear, 1), cell, nucleus, size)


@on_real_data
def false_alarms():
    atlas = variants(in_a_well, len(STEPS))
    chances = np.exp(-(STEPS**2) / 2) / np.exp(-(STEPS**2) / 2).sum()
    for case, groups in (
        ("50 against 50 cells", "ab" * 50),
        ("four groups of 25 cells", "abcd" * 25),
    ):
        false_alarm_row(
            case,
            lambda rng, groups=groups: compared(atlas, rng.permutation(109)[:100], list(groups)),
        )

    def plate(rng, experiments, paired):
        rows, groups, replicates = [], [], []
        for k, group in np.ndindex(experiments, 2):
            free = np.setdiff1d(rng.choice(len(STEPS), p=chances) * 109 + np.arange(109), rows)
            rows += rng.choice(free, 9, replace=False).tolist()
            groups += ["ab"[group]] * 9
            replicates += [k if paired else 2 * k + group] * 9
        return compared(atlas, rows, groups, replicates)

    def lopsided(rng):
        wells = rng.permutation(109) % 18
        return compared(atlas, np.arange(109), np.where(wells < 16, "a", "b"), list(wells))

    false_alarm_row("2 wells against 16", lopsided)
    for experiments, paired in np.ndindex(2, 2):
        count = 3 + 3 * experiments
        case = f"{count} {'paired' if paired else 'nested'} experiments, wells vary by 10%"
        false_alarm_row(case, lambda rng, count=count, paired=paired: plate(rng, count, paired))


@on_real_data
def unequal_spread():
    def noisier(image, cell, nucleus, variant):
        """Pairs of opposite changes, so that the mean of each number stays about the same."""
        rng = np.random.default_rng(cell.sum())
        waves = ndimage.gaussian_filter(rng.normal(size=image.shape), (0, 8, 8))
        sign = (0, 1, -1)[variant]
        gain = np.exp(sign * rng.normal(0, 0.5, (len(image), 1, 1)))
        return image * gain * (1 + sign * 0.6 * np.tanh(waves / waves.std())), cell, nucleus

    atlas = variants(noisier, 3)

    def draw(rng):
        rows = rng.permutation(109)[:70]
        rows[:10] += 109 * rng.integers(1, 3, 10)
        return compared(atlas, rows, ["b"] * 10 + ["a"] * 60)

    false_alarm_row("10 noisy cells against 60", draw)


@on_real_data
def patch():
    def with_patch(image, cell, nucleus, variant):
        tenth = tenth_of(cell)
        return np.array([image[2] * (1 + 0.5 * variant * tenth), tenth]), cell, nucleus

    real = variants(lambda *crop: crop[:3], 1)
    warped = [(np.nan_to_num(real.warped(k)), real.cell, real.nucleus) for k in range(109)]
    for case, crops in ("of the template", warped), ("of each cell's own outline", None):
        atlas, rng, shares = variants(with_patch, 2, crops), np.random.default_rng(0), []
        inside = atlas.mean.data[1] > 0.5
        for _ in range(DRAWS):
            rows = rng.permutation(109)[:100] + np.repeat([0, 109], 50)
            tested = compared(atlas, rows, ["a"] * 50 + ["b"] * 50, measures="channel 0 map")
            marked = tested.significant("b", 0)
            shares.append(
                [marked[inside].any(), marked[inside].mean(), marked[atlas.cell & ~inside].mean()]
            )
        power, most, rest = np.mean(shares, axis=0)
        measured = f"{power:.0%}; {most:.0%}; {rest:.1%}"
        met = power >= 0.95 and most >= 0.7 and rest < 0.03
        row(
            f"actin, 50 against 50, +50% in a tenth {case}: found; patch marked; rest marked",
            "95%; 70%; under 3%",
            measured,
            met,
        )


@on_real_data
def translocation():
    def nuclear(image, cell, nucleus, variant):
        """Real actin, whose ratio is near 1, with the nucleus as it is or doubled, in 11 wells."""
        well, doubled = divmod(variant, 2)
        factor = (1 + doubled) * np.exp(0.1 * STEPS[well]) / 0.88
        return image[2:3] * np.where(nucleus, factor, 1), cell, nucleus

    atlas, rng, counts = variants(nuclear, 22), np.random.default_rng(0), Counter()
    chances, name = np.exp(-(STEPS**2) / 2), "signal nucleus/cytoplasm"
    for _ in range(DRAWS):
        cells, doubled = rng.permutation(109)[:60], np.arange(60) // 10 % 2
        groups = np.array(["a", "b"])[doubled]
        table = compared(atlas, (109 * (10 + doubled) + cells)[:20], groups[:20]).table
        counts["cells"] += table.set_index("measure")["p_adjusted"][name] < 0.05
        wells = rng.choice(11, 6, p=chances / chances.sum()).repeat(10)
        rows = 109 * (2 * wells + doubled) + cells
        counts["paired"] += any_small(
            compared(atlas, rows, groups, list(np.arange(60) // 20), measures=name)
        )
    for key, case, least in (
        ("cells", "10 cells a group, among the usual measures", 0.95),
        ("paired", "3 paired experiments, as the one measure", 0.8),
    ):
        row(
            f"nucleus/cytoplasm of 1 against 2, {case}",
            f"{least:.0%}",
            f"{counts[key] / DRAWS:.1%}",
            counts[key] >= least * DRAWS,
        )


@on_real_data
def protrusions():
    controls, treated = (outline_masks("dunn", name) for name in ("control", "jasp"))
    atlas = wb.atlas(None, cells=controls + treated, smallest=0, progress=False)
    rng, detections = np.random.default_rng(0), 0
    for _ in range(DRAWS):
        rows = [
            *rng.permutation(len(controls))[:20],
            *(len(controls) + rng.permutation(len(treated))[:20]),
        ]
        detections += any_small(compared(atlas, rows, ["a"] * 20 + ["b"] * 20))
    row(
        "outlines, 20 controls against 20 jasplakinolide",
        "90%",
        f"{detections / DRAWS:.1%}",
        detections >= 0.9 * DRAWS,
    )


@on_real_data
def two_wells():
    atlas = nfkb_atlas()
    tested = wb.compare_groups(atlas, control="A-12", progress=False)
    has_risen = tested.significant("A-01", "protein") & (tested.difference("A-01", "protein") > 0)
    gained = has_risen[atlas.nucleus].mean()
    warned = any("one well" in note for note in tested.warnings)
    row(
        "nfkb: of the nucleus marked; a warning of one well",
        "marked; yes",
        f"{gained:.0%}; {'yes' if warned else 'no'}",
        gained > 0.8 and warned,
    )


def sorting():
    right = Counter()
    for seed in range(DRAWS):
        masks = round_and_spindles(30, 30, seed)
        for key, cells in ("two", masks[15:45]), ("one", masks[:30]), ("one", masks[30:]):
            labels = wb.classes(wb.atlas(None, cells=cells, progress=False), progress=False).labels
            right[key] += np.array_equal(
                labels != labels[0], np.arange(30) >= (15 if key == "two" else 30)
            )
    measured = f"{right['two'] / DRAWS:.1%}; {right['one'] / 2 / DRAWS:.1%}"
    row(
        "simulated: 15 round cells and 15 spindles sorted rightly; 30 of a kind are one class",
        "both",
        measured,
        right["two"] + right["one"] > 0.95 * 3 * DRAWS,
    )


@on_real_data
def speed():
    atlas = variants(lambda *crop: crop[:3], 10)
    rows, groups = np.arange(1000), list("abcd" * 250)
    for units, replicates in ("cells", None), ("3 experiments", list(rows % 3)):
        seconds = np.median([timed(compared, atlas, rows, groups, replicates)[0] for _ in range(3)])
        row(
            f"1,000 cells, 4 channels, 4 groups, over {units}",
            "1.5 yardsticks",
            in_yardsticks(seconds),
            seconds < 1.5 * yardstick(),
        )


if __name__ == "__main__":
    main(false_alarms, unequal_spread, patch, translocation, protrusions, two_wells, sorting, speed)
