"""What a few experiments find, and how often they find what is not there."""

from functools import cache, partial

import numpy as np
from scipy import stats

import napari_wsbary as wb
from common import main, on_real_data, row
from simulated import disc
from wells import (
    ACTIN,
    WELLS,
    Plate,
    is_found,
    is_outlined,
    listed,
    more_nuclear,
    rates,
    tenth_of,
    unchanged,
)

RATIO, RESPONDERS = "YAP nucleus/cytoplasm", "YAP responders"


def with_patch(image, cell, nucleus):
    image = image.copy()
    image[ACTIN] *= 1 + 0.5 * tenth_of(cell)
    return image, cell, nucleus


@cache
def plate():
    gains = {gain: more_nuclear(gain) for gain in (1.5, 2, 3)}
    return Plate({"same": unchanged, **gains, "patch": with_patch})


@cache
def rough_plate():
    """Its wells have heavy tails, and their staining varies by 40%."""
    return Plate({"same": unchanged, 2: more_nuclear(2)}, law=stats.t(2), staining=0.4)


def without(wells, *lost):
    return {key: rows for key, rows in wells.items() if key != lost}


@on_real_data
def false_alarms():
    def alarms(source, design, rng):
        tested = source.compared(design(source, rng))
        return is_found(tested), is_outlined(tested)

    def experiments(groups=2, **options):
        return lambda source, rng: source.experiments(rng, ["same"] * groups, **options)

    def with_a_gap(source, rng):
        return without(source.experiments(rng, ["same"] * 3), "b", "0")

    def with_few_cells(source, rng):
        wells = source.experiments(rng, ["same"] * 2, paired=False)
        return {key: rows[: 5 if key[0] == "b" else None] for key, rows in wells.items()}

    for case, source, design in (
        ("3 paired experiments of 50 cells", plate, experiments()),
        ("3 nested experiments of 50 cells", plate, experiments(paired=False)),
        ("3 paired experiments of 300 cells", plate, experiments(cells=300)),
        ("3 paired experiments of three groups, a well missing", plate, with_a_gap),
        ("3 wells of 50 cells against 3 of 5", plate, with_few_cells),
        ("3 paired experiments, heavy tails", rough_plate, experiments()),
        ("3 nested experiments, heavy tails", rough_plate, experiments(paired=False)),
    ):
        shares = rates(partial(alarms, source(), design))
        row(f"no effect, {case}", "8%; 8%", listed(shares), shares.max() <= 0.08)


def unlike_wells():
    """The test's weak spot: unpaired wells that a treatment scatters without moving their mean."""
    masks = [disc((80, 80), radius=radius) for radius in np.geomspace(8, 36, 200)]
    atlas = wb.atlas(None, cells=masks, smallest=0, progress=False)
    groups, replicates = np.repeat(["a", "b"], 30), np.repeat(np.arange(6), 10)

    def alarms(rng):
        wells = rng.normal(0, [5, 5, 5, 15, 15, 15])
        rows = (100 + wells[replicates] + rng.normal(0, 5, 60)).round().astype(int)
        options = {"groups": groups, "replicates": replicates, "measures": "area"}
        return is_found(wb.compare_groups(atlas.part(rows), **options, progress=False))

    share = rates(alarms)
    case = "no effect, simulated, 3 dishes against 3 that vary three times as much: area"
    row(case, "8%", listed(share), share <= 0.08)


@on_real_data
def translocation():
    def finds(source, groups, rng, lost=(), **options):
        wells = without(source.experiments(rng, groups, **options), *lost)
        return is_found(source.compared(wells), [RATIO])

    for gain, least in (2, 0.9), (1.5, 0.5):
        share = rates(partial(finds, plate(), ["same", gain]))
        case = f"nuclear YAP × {gain}, 3 paired experiments"
        row(case, f"{least:.0%}", listed(share), share >= least)
    for case, draw in (
        ("3 nested experiments", partial(finds, plate(), ["same", 2], paired=False)),
        ("one of four groups", partial(finds, plate(), ["same", 2, "same", "same"])),
        ("a well missing", partial(finds, plate(), ["same", 2], lost=("b", "0"))),
        ("heavy tails and staining that varies by 40%", partial(finds, rough_plate(), ["same", 2])),
    ):
        row(f"nuclear YAP × 2, {case}", "", listed(rates(draw)))


@on_real_data
def patch():
    source = plate()
    atlas, count = source.atlas, WELLS * source.cell_count
    start = source.conditions.index("patch") * count
    before, after = (atlas.part(first + np.arange(count)).mean.data[ACTIN] for first in (0, start))
    inside = after > 1.25 * before  # Over half of the cells have their tenth here.

    def outlines(rng):
        tested = source.compared(source.experiments(rng, ["same", "patch"]))
        marked = tested.significant("b", "actin")
        return marked[inside].any(), marked[inside].mean(), marked[atlas.cell & ~inside].mean()

    shares = rates(outlines)
    case = "actin +50% in a tenth, 3 paired experiments: outlined; patch marked; rest marked"
    row(case, "85%; any; under 3%", listed(shares), shares[0] >= 0.85 and shares[2] < 0.03)


@on_real_data
def a_fifth():
    def finds(design, gain, cells, rng):
        tested = plate().compared(design(rng, ["same", gain], cells=cells, share=0.2))
        shares = tested.table.set_index("measure")["responding"]
        return is_found(tested, [RATIO, RESPONDERS]), shares[RATIO]

    for case, design, cells in (
        ("3 paired experiments of 50 cells", plate().experiments, 50),
        ("50 against 50 cells", plate().one_dish, 50),
        ("150 against 150 cells", plate().one_dish, 150),
    ):
        for gain in 3, 2:
            shares = rates(partial(finds, design, gain, cells))
            text = f"nuclear YAP × {gain} in a fifth, {case}: found; share reported"
            row(text, "80%; 20%", listed(shares), shares[0] >= 0.8)


@on_real_data
def promised_power():
    """What an experiment with no effect says it could have found, beside what is then found."""
    source = plate()

    def promise(rng):
        table = source.compared(source.experiments(rng, ["same", "same"])).table
        return np.log(table.set_index("measure")["detectable"][RATIO])

    row(
        "3 paired experiments: the fold said to be found in 80%",
        "",
        f"{np.exp(rates(promise)):.2f}",
    )


if __name__ == "__main__":
    main(false_alarms, unlike_wells, translocation, patch, a_fifth, promised_power)
