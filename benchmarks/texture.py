"""Granularity and colocalisation: what they find, and what leaves them as they are.

The cells are real, and the spots, the wells and the added noise are simulated.
"""

import time
from functools import cache
from unittest import mock

import numpy as np
import pandas as pd
from scipy import ndimage, stats

import napari_wsbary as wb
from common import main, on_real_data, real_data, row
from groups import compared, variants
from planting import YAP_CHANNELS, gathered, spots_in, with_noise, yap_atlas, yap_crops
from wells import DRAWS, TUBULIN, YAP, zoomed

GRAINS, TOGETHER = "YAP granularity", "tubulin with YAP colocalisation"
CELLS = 109
CONDITIONS = "diffuse", "diffuse, dim", "punctate", "apart", "together", "together, dim"
WELLS = stats.zscore(np.random.default_rng(0).normal(size=(7, 4)))
"""The size, brightness, nuclear share and share in spots of each, in standard deviations."""


def with_spots(image, cell, nucleus, rng, share=0.3, together=True):
    """Tubulin and YAP each have a share in spots in the cytoplasm."""
    image, spots = image.copy(), spots_in(cell & ~nucleus, rng)
    image[YAP] = gathered(image[YAP], cell, spots, share)
    if not together:
        spots = spots_in(cell & ~nucleus, rng)
    image[TUBULIN] = gathered(image[TUBULIN], cell, spots, share)
    return image


def in_a_well(image, cell, nucleus, variant):
    """A grey value stands for a photon. A dim cell has a tenth, or about 5 a pixel of YAP."""
    rng = np.random.default_rng([variant, cell.sum()])
    condition = CONDITIONS[variant // len(WELLS)]
    size, gain, nuclear, share = np.exp(0.1 * WELLS[variant % len(WELLS)])
    image = image * gain * np.where(nucleus, nuclear, 1)
    image, cell, nucleus = zoomed(image, cell, nucleus, size)
    if condition == "punctate":  # The spots lie where the protein was, so no mean map changes.
        spots = spots_in(image[YAP].clip(0) * cell, rng)
        image[YAP] = gathered(image[YAP], cell, spots, 0.3 * share)
    elif not condition.startswith("diffuse"):
        image = with_spots(image, cell, nucleus, rng, 0.3 * share, condition != "apart")
    if condition.endswith("dim"):
        image = image / 10
    return with_noise(image, rng), cell, nucleus


@cache
def plate():
    return variants(in_a_well, len(CONDITIONS) * len(WELLS), channel_names=YAP_CHANNELS)


def drawn(conditions, experiments, rng, **options):
    """A comparison of 50 cells a well. A single experiment has no wells to differ."""
    wells = rng.permutation(len(WELLS))
    rows, groups, replicates = [], [], []
    for experiment in range(experiments):
        cells = rng.permutation(CELLS)
        for side, condition in enumerate(conditions):
            well = wells[2 * experiment + side] if experiments > 1 else wells[0]
            variant = CONDITIONS.index(condition) * len(WELLS) + well
            rows += (variant * CELLS + cells[50 * side :][:50]).tolist()
            groups += ["ab"[side]] * 50
            replicates += [experiment] * 50
    return compared(plate(), rows, groups, replicates if experiments > 1 else None, **options)


def share_found(conditions, experiments, columns, **options):
    """The share of draws in which any of these columns has an adjusted p under 0.05."""
    rng, count = np.random.default_rng(0), 0
    for _ in range(DRAWS):
        table = drawn(conditions, experiments, rng, **options).table
        p_values = table["p_adjusted"][table["measure"].isin(columns)]
        assert len(p_values) == len(columns)
        count += (p_values < 0.05).any()
    return count / DRAWS


DESIGNS = {"50 against 50 cells": 1, "three paired experiments of 50": 3}


@on_real_data
def power():
    for case, conditions, column in (
        ("diffuse against 30% in spots", ("diffuse", "punctate"), GRAINS),
        ("two proteins that also leave the nucleus for spots", ("diffuse", "apart"), GRAINS),
        ("two proteins that come together", ("apart", "together"), TOGETHER),
    ):
        for design, experiments in DESIGNS.items():
            share = share_found(conditions, experiments, [column])
            row(f"{case}, {design}", "95%", f"{share:.1%}", share >= 0.95)


@on_real_data
def dimmer():
    """Only the ten columns are tested, so that no other measure makes a false alarm rarer."""
    columns = list(plate().table.filter(regex="granularity|colocalisation"))
    for condition in "diffuse", "together":
        for design, experiments in DESIGNS.items():
            conditions = condition, f"{condition}, dim"
            share = share_found(conditions, experiments, columns, measures=columns)
            row(
                f"a tenth of the photons, {condition}, {design}", "8%", f"{share:.1%}", share < 0.08
            )


@on_real_data
def dimmer_responders():
    """Noise widens the tails of the granularity, though it leaves its mean."""
    for design, experiments in DESIGNS.items():
        share = share_found(("diffuse", "diffuse, dim"), experiments, ["YAP responders"])
        row(f"a tenth of the photons, responders, {design}", "8%", f"{share:.1%}", share < 0.08)


def soft(mask):
    return ndimage.gaussian_filter(mask.astype(float), 1)


def smooth_noise(image, rng):
    """That of a tenth of the photons, after a filter of the camera or the user has blurred it."""
    noise = with_noise(image / 10, rng) - np.maximum(image / 10, 0)
    return image / 10 + ndimage.gaussian_filter(noise, (0, 1, 1))


def with_rim(image, cell):
    rim = cell & (ndimage.distance_transform_edt(cell) <= 3)
    return image + 3 * image[:, cell].mean(axis=1)[:, None, None] * soft(rim)


def changed(change, image, cell, nucleus, rng):
    zooms = {"half the area": 0.5**0.5, "twice the area": 2**0.5}
    if change in zooms:
        return zoomed(image, cell, nucleus, zooms[change])
    if change == "an outline 2 pixels too wide":
        return image, ndimage.binary_dilation(cell, iterations=2), nucleus
    images = {
        "a quarter of the photons": lambda: with_noise(image / 4, rng),
        "a tenth of the photons": lambda: with_noise(image / 10, rng),
        "a tenth, with the noise blurred by a pixel": lambda: smooth_noise(image, rng),
        "the nucleus twice as bright": lambda: image * (1 + soft(nucleus)),
        "a bright rim": lambda: with_rim(image, cell),
        "out of focus by a pixel": lambda: ndimage.gaussian_filter(image, (0, 1, 1)),
        "a background of a fifth left in": lambda: image + image[YAP, cell].mean() / 5,
        "nothing": lambda: image,
    }
    return images[change](), cell, nucleus


CHANGES = (
    "nothing",
    "a quarter of the photons",
    "a tenth of the photons",
    "a tenth, with the noise blurred by a pixel",
    "the nucleus twice as bright",
    "a bright rim",
    "an outline 2 pixels too wide",
    "half the area",
    "twice the area",
    "out of focus by a pixel",
    "a background of a fifth left in",
)


@on_real_data
def steadiness():
    """The mean granularity of diffuse YAP; that of YAP in spots; and the spots' colocalisation."""
    rng = np.random.default_rng(0)
    crops = []
    for image, cell, nucleus in yap_crops():
        spotted = with_spots(image, cell, nucleus, rng)
        crops.append((np.array([image[YAP], spotted[TUBULIN], *spotted[2:]]), cell, nucleus))
    options = {"channel_names": ["diffuse", *YAP_CHANNELS[1:]], "band": 2.86}
    columns = ["diffuse granularity", GRAINS, TOGETHER]

    def means(crops, **more):
        table = variants(lambda *crop: crop[:3], 1, crops, **options | more).table[columns]
        return "; ".join(f"{table[name].mean():.3f} ± {table[name].std():.3f}" for name in columns)

    for change in CHANGES:
        row(change, "", means([changed(change, *crop, rng) for crop in crops]))
    finer = [zoomed(*crop, 3) for crop in crops]
    row("pixels a third as wide", "", means(finer, band=3 * options["band"]))


@on_real_data
def transfluor():
    folder = real_data.FOLDER / "transfluor"
    table = wb.atlas(folder / "images", progress=False).table
    wells = pd.read_csv(folder / "plate.csv", index_col="well")
    of_cells = table["source"].str.extract(r"_(O\d\d)f", expand=False)
    wells["granularity"] = table["signal granularity"].groupby(of_cells).mean()
    for case, part in ("all", wells), ("odd", wells[::2]), ("even", wells[1::2]):
        test = stats.spearmanr(part["dose"], part["granularity"])
        measured = f"r = {test.statistic:.2f}, p = {test.pvalue:.2g}"
        row(f"transfluor, {case} wells: Spearman", "rises", measured, test.statistic > 0)
    for dose, values in wells.groupby("dose")["granularity"]:
        row(f"transfluor, dose {dose:g}", "", "; ".join(f"{value:.3f}" for value in values))


@on_real_data
def speed():
    def seconds():
        start = time.process_time()
        yap_atlas()
        return time.process_time() - start

    with_columns, without = [], []
    for _ in range(5):
        with_columns.append(seconds())
        with mock.patch("napari_wsbary.cells.measurements.texture", return_value={}):
            without.append(seconds())
    more = min(with_columns) / min(without) - 1
    row("processor time that the columns add to an atlas", "10%", f"{more:.0%}", more <= 0.1)


if __name__ == "__main__":
    main(power, dimmer, dimmer_responders, steadiness, transfluor, speed)
