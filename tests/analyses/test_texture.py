"""Granularity and colocalisation: closed forms, what must not move them, and their columns."""

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, stats

import napari_wsbary as wb
from napari_wsbary.cells.columns import Column, named
from napari_wsbary.cells.texture import COLOCALISATION, is_punctate
from planting import gathered, simulated_cells, spots_in, with_noise, yap_atlas

GRAINS, TOGETHER = "a granularity", "a with b colocalisation"


def atlas_of(images, cells, nuclei=None, **options):
    defaults = {
        "axes": "CZYX" if cells[0].ndim == 3 else "CYX",
        "channel_names": list("abcd")[: len(images[0])],
        "background": None,
        "smallest": 0,
        "align": "none",
        "progress": False,
    }
    return wb.atlas(list(images), cells=list(cells), nuclei=nuclei, **defaults | options)


def textures(images, cells, nuclei=None, **options):
    table = atlas_of(images, cells, nuclei, **{"band": 3} | options).table
    return table.filter(regex="granularity|colocalisation")


def disc(radius, side):
    return np.hypot(*(np.indices((side, side)) - (side - 1) / 2)) < radius


CELL, NUCLEUS = disc(36, 80), disc(14, 80)


def spotted(seed=0):
    """Two stains with the same spots, and a third with its own."""
    rng = np.random.default_rng(seed)
    shared, other = spots_in(CELL, rng, 60), spots_in(CELL, rng, 60)
    plans = (shared, 0.3), (shared, 0.5), (other, 0.3)
    return np.array([gathered(100.0 * CELL, CELL, spots, share) for spots, share in plans])


def of_a_wave(amplitude, period, band):
    """The share of detail of 1 + amplitude cos(2πx / period), from the Gaussians' spectra."""
    narrow, wide = np.exp(-0.5 * (2 * np.pi / period * np.array([band / 3, band])) ** 2)
    return (amplitude * (narrow - wide)) ** 2 / (2 + (amplitude * narrow) ** 2)


@pytest.mark.parametrize(
    ("spacing", "shape"),
    [
        ((1, 1), (170, 170)),
        ((0.25, 0.25), (680, 680)),
        ((1, 0.4), (170, 425)),
        ((2.5, 1, 1), (7, 170, 170)),
    ],
)
def test_waves_have_their_closed_form(spacing, shape):
    cell = np.pad(np.ones(np.subtract(shape, 2), bool), 1)
    rows, columns = np.indices(shape)[-2:]
    phase = 2 * np.pi * (0.6 * rows * spacing[-2] + 0.8 * columns * spacing[-1]) / 10
    image = [1 + 0.8 * np.cos(phase), 5 + 2 * np.cos(phase + np.pi / 3), 1 - 0.8 * np.cos(phase)]
    row = textures([np.array(image)], [cell], spacing=spacing, unit="µm").iloc[0]
    strong, weak = of_a_wave(0.8, 10, 3), of_a_wave(0.4, 10, 3)
    assert row[GRAINS] == pytest.approx(strong / np.hypot(strong, 0.02) ** 0.5, rel=0.03)
    assert row["b granularity"] == pytest.approx(weak / np.hypot(weak, 0.02) ** 0.5, rel=0.03)
    shrinking = np.sqrt(strong * weak / np.hypot(strong, 0.02) / np.hypot(weak, 0.02))
    assert row[TOGETHER] == pytest.approx(np.cos(np.pi / 3) * shrinking, abs=0.02)
    assert row["a with c colocalisation"] == pytest.approx(
        -strong / np.hypot(strong, 0.02), abs=0.01
    )


def test_compartments_rims_rings_and_slopes_are_no_grains():
    cells, nuclei = zip(*simulated_cells(4), strict=True)
    images = []
    for cell, nucleus in zip(cells, nuclei, strict=True):
        rim = cell & (ndimage.distance_transform_edt(cell) <= 4)
        ring = ~nucleus & (ndimage.distance_transform_edt(~nucleus) <= 3)
        slope = 1 + np.indices(cell.shape).sum(axis=0)
        images.append(cell * np.array([1 + 4.0 * nucleus, 1 + 4 * rim, 1 + 4 * ring, slope]))
    assert textures(images, cells, nuclei).abs().max(axis=None) < 1e-3


def test_slices_of_unequal_brightness_are_no_grains():
    cell = np.pad(np.repeat(CELL[None], 9, axis=0), 1)
    brightness = np.random.default_rng(0).uniform(1, 3, (11, 1, 1))
    table = textures([(cell * brightness)[None]], [cell], spacing=(3, 1, 1), unit="µm")
    assert abs(table[GRAINS][0]) < 1e-3


def test_gain_offset_place_and_turn_change_nothing():
    image, gains = spotted(), np.array([1e-12, 3, 1e12])[:, None, None]
    changes = [
        lambda array: array,
        lambda array: np.rot90(array, axes=(-2, -1)),
        lambda array: array[..., ::-1],
        lambda array: np.roll(array, (1, 2), (-2, -1)),
    ]
    images, cells, nuclei = ([change(a) for change in changes] for a in (image, CELL, NUCLEUS))
    table = textures(images, cells, nuclei)
    scaled = textures([image * gains], [CELL], [NUCLEUS])
    raised = textures([image + 500], [CELL], [NUCLEUS], background=500)
    assert table[GRAINS][0] > 0.2
    for row in pd.concat([table, scaled, raised]).to_numpy():
        np.testing.assert_allclose(row, table.iloc[0], atol=1e-4)


def test_a_move_into_the_nucleus_changes_nothing():
    images = [spotted() * np.where(NUCLEUS, gain, 1) for gain in (1, 0.3, 4)]
    table = textures(images, [CELL] * 3, [NUCLEUS] * 3)
    np.testing.assert_allclose(table, table.iloc[[0, 0, 0]], atol=1e-4)


def test_noise_moves_no_mean():
    rng = np.random.default_rng(0)
    clean = np.concatenate([spotted(), 100.0 * CELL[None]])
    images = [clean] + [with_noise(clean / 20, rng) for _ in range(40)]
    table = textures(images, [CELL] * 41, [NUCLEUS] * 41)
    assert table[TOGETHER][0] > 0.95
    assert abs(table["a with c colocalisation"][0]) < 0.2
    np.testing.assert_allclose(table[1:].mean(skipna=False), table.iloc[0], atol=0.02)
    assert stats.pearsonr(images[1][0][CELL], images[1][1][CELL]).statistic < 0.7


def test_noise_alone_or_less_than_the_background_has_no_value():
    rng = np.random.default_rng(0)
    stain = spotted()[0]
    images = [np.array([stain, rng.normal(size=CELL.shape), -stain]) for _ in range(20)]
    table = textures(images, [CELL] * 20)
    assert table.pop(GRAINS).notna().all()
    assert table.isna().all(axis=None)


def test_a_blank_channel_empties_its_pairs_and_no_others():
    image = spotted()
    image[1] = 0
    row = textures([image], [CELL]).iloc[0]
    assert list(row.dropna().index) == [GRAINS, "a with c colocalisation", "c granularity"]


def test_a_skipped_channel_is_in_no_pair():
    whole = textures([spotted()], [CELL])
    table = textures([spotted()], [CELL], skip_channels="b")
    pd.testing.assert_frame_equal(
        table, whole[[GRAINS, "a with c colocalisation", "c granularity"]]
    )


def test_a_cell_that_is_all_rim_has_no_value():
    table = textures([spotted()] * 2, [CELL, disc(4, 80)])
    assert table.iloc[0].notna().all()
    assert table.iloc[1].isna().all()


def test_ragged_masks_and_wild_pixels_give_tame_values():
    rng = np.random.default_rng(0)
    cells = [np.pad(rng.random((60, 60)) < share, 2) for share in np.linspace(0.92, 1, 20)]
    images = [np.where(cell, rng.lognormal(size=(2, 64, 64)), np.nan) for cell in cells]
    table = textures(images, cells, band=0.1, whole_objects=False)
    assert table[GRAINS].notna().sum() >= 10
    assert table.abs().max(axis=None) <= 1


def test_like_keeps_the_scale_whatever_the_cells_are():
    large = atlas_of(
        [np.kron(spotted(), np.ones((1, 2, 2)))], [np.kron(CELL, np.ones((2, 2), bool))]
    )
    options = {"cells": [CELL], "axes": "CYX", "channel_names": list("abc"), "progress": False}
    small = wb.atlas([spotted()], like=large, background=None, **options)
    expected = textures([spotted()], [CELL], band=large.settings.band)
    pd.testing.assert_frame_equal(small.table[expected.columns], expected)


def test_a_rule_can_name_a_pair():
    images = [spotted(), spotted()[[0, 2, 1]]]
    atlas = atlas_of(images, [CELL] * 2, keep=f"{TOGETHER} > 0.5")
    assert atlas.table["name"].str.startswith("image 1").tolist() == [True]


def test_thirty_channels_are_saved_with_their_pairs(tmp_path):
    names = [f"marker {number}" for number in range(30)]
    image = np.concatenate([spotted(seed) for seed in range(10)])
    atlas = atlas_of([image] * 2, [CELL] * 2, channel_names=names)
    assert atlas.table.filter(like="colocalisation").shape == (2, 435)
    assert atlas.table["marker 27 with marker 28 colocalisation"][0] > 0.95
    assert atlas.table["marker 27 with marker 29 colocalisation"][0] < 0.3
    wb.save(atlas, tmp_path / "atlas.wsbary")
    loaded = wb.load(tmp_path / "atlas.wsbary")
    assert loaded.cell_table.columns == atlas.cell_table.columns
    pd.testing.assert_frame_equal(loaded.table, atlas.table)


def test_pairs_whose_names_would_be_alike_stay_apart():
    pairs = [("a", "b with c"), ("a with b", "c")]
    columns = [Column(COLOCALISATION, "ratio", channel=a, partner=b) for a, b in pairs]
    assert named(columns) == {
        "a with b with c colocalisation": columns[0],
        "a with b (channel) with c colocalisation": columns[1],
    }


def test_a_group_is_punctate_if_its_typical_cell_is():
    spots = textures([spotted()], [CELL])[GRAINS][0]
    assert is_punctate([spots, spots, 0, np.nan, np.nan])
    assert not is_punctate([spots, 0, 0])
    assert not is_punctate([np.nan])
    assert not is_punctate([])


def test_real_yap_is_diffuse(data):
    granularities = yap_atlas().table["YAP granularity"]
    assert granularities.notna().all()
    assert not is_punctate(granularities)


def test_real_arrestin_gathers_as_the_dose_rises(data):
    folder = data / "transfluor"
    wells = pd.read_csv(folder / "plate.csv", index_col="well")["dose"]
    paths = [next(folder.glob(f"images/*_{well}f*")) for well in wells.index[::2]]
    with pytest.warns(wb.InputWarning):  # With no nuclear stain, the outlines are rough.
        table = wb.atlas(paths, group=wells[::2].tolist(), progress=False).table
    by_dose = table.groupby(table["group"].astype(float))["signal granularity"]
    means, are_punctate = by_dose.mean(), by_dose.agg(is_punctate)
    assert by_dose.count().min() > 20
    assert means.loc[3:].min() > 2 * means.loc[:1].max()
    assert are_punctate.loc[[10, 30]].all()
    assert not are_punctate.loc[:1].any()
