"""Simulated filaments of known direction in an atlas, and CytoSeg's real ones."""

import shutil
from itertools import product

import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Labels, Shapes
from scipy import ndimage

import napari_wsbary as wb
from planting import spirals, stained, straight_fibres
from simulated import blobs, disc

CELLS = [ndimage.zoom(mask.astype(float), 4, order=1) > 0.5 for mask in blobs(6, length=1.3)]


def atlas_of(source, paths, cells=CELLS, **options):
    """The atlas of each cell's `paths`, given as such or else drawn into a noisy image."""
    if source == "paths":
        layers = [Shapes(lines, shape_type="path") for lines in paths]
        return wb.atlas(None, cells=cells, filaments=layers, **options)
    rng = np.random.default_rng(0)
    images = [stained(cell, lines, rng) for cell, lines in zip(cells, paths, strict=True)]
    return wb.atlas(images, cells=cells, filaments=0, **options)


@pytest.mark.parametrize("source", ["paths", "image"])
def test_spirals_have_their_tilt_and_mirrored_ones_the_opposite(source):
    paths = [spirals(cell, 15, 16) for cell in CELLS]
    mirrored = [[(255, 0) + path * (-1, 1) for path in lines] for lines in paths]
    atlas = atlas_of(
        source,
        paths + mirrored,
        CELLS + [cell[::-1] for cell in CELLS],
        group=list("a" * 6 + "b" * 6),
    )
    np.testing.assert_allclose(atlas.table["filaments tilt"], [15] * 6 + [-15] * 6, atol=3)
    (row,) = wb.compare_groups(atlas, measures="filaments tilt").table.itertuples()
    assert row.estimate == pytest.approx(-30, abs=3)
    assert row.unit == "degrees"
    assert row.p_adjusted < 0.01


@pytest.mark.parametrize("source", ["paths", "image"])
def test_directions_turn_with_their_cells(source):
    rng, axes = np.random.default_rng(0), wb.atlas(None, cells=CELLS).table["orientation"]
    paths = [
        straight_fibres(cell, np.full(40, axis + 30), rng)
        for cell, axis in zip(CELLS, axes, strict=True)
    ]
    atlas = atlas_of(source, paths, align="axes")
    np.testing.assert_allclose(atlas.table["filaments angle"], 30, atol=3)
    assert atlas.table["filaments order"].min() > 0.9
    assert np.nanmedian(atlas.direction.data) == pytest.approx(30, rel=0.1)
    assert np.nanmedian(atlas.order.data) == pytest.approx(1, rel=0.1)
    steps = wb.add_to_viewer(ViewerModel(), atlas)[-1].data[:, 1]
    assert np.median(np.degrees(np.arctan2(-steps[:, 0], steps[:, 1]))) == pytest.approx(30, abs=3)
    scattered = [straight_fibres(cell, rng.uniform(0, 180, 150), rng) for cell in CELLS]
    assert atlas_of(source, scattered).table["filaments order"].mean() < 0.2


@pytest.mark.parametrize("source", ["paths", "image"])
def test_length_per_area_is_in_the_images_unit(source, tmp_path):
    cell = disc((140, 140), radius=60)
    paths = [np.array([(y, 0), (y + 30, 139)]) for y in range(-30, 140, 10)]
    options = {"cells": [cell], "spacing": 0.5, "unit": "µm"}
    atlas = wb.load(wb.save(atlas_of(source, [paths], **options), tmp_path / "a.wsbary"))
    truth = np.hypot(30, 139) / 139 / (10 * 0.5)
    assert atlas.table["filaments length/area"][0] == pytest.approx(truth, rel=0.07)
    assert np.nanmean(atlas.mean.data[-1]) == pytest.approx(truth, rel=0.07)
    assert atlas.value_units[-1] == "µm per µm²"
    assert any(axes.collections for axes in wb.figure(atlas).axes)


def test_lines_in_a_stack():
    ball = disc((40, 40, 40), radius=16)
    lines = Shapes([np.array([(z, 5, 5), (z, 35, 35)]) for z in (16, 20, 24)], shape_type="path")
    atlas = wb.atlas(None, cells=ball, filaments=lines)
    assert np.nanmedian(atlas.direction.data) == pytest.approx(-45, abs=1)
    assert wb.figure(atlas).axes


def test_cytosegs_folder_with_its_mask(data, tmp_path):
    for name in "a", "b":
        (tmp_path / name).mkdir()
        shutil.copy(data / "cytoseg/actin_control_mask.tif", tmp_path / f"{name}_mask.tif")
        for file, kind in product(("Graphs.gpickle", "GraphPositions.npy"), ("original", "random")):
            shutil.copy(data / f"cytoseg/original{file}", tmp_path / name / f"{kind}{file}")
    assert len(wb.to_measures(tmp_path / "a")) == 3
    assert len(wb.to_measures(tmp_path / "a/randomGraphs.gpickle")) == 3
    atlas = wb.atlas(
        None, cells=tmp_path / "*_mask.tif", filaments=tmp_path / "*/*.gpickle", whole_objects=False
    )
    assert atlas.frames == (0, 1, 2)
    assert len(atlas.table) == 6
    assert atlas.table["filaments angle"].abs().max() < 10
    assert atlas.table["filaments order"].min() > 0.5


def test_lines_lie_where_the_viewer_shows_them_and_a_tracing_is_in_the_images_unit(tmp_path):
    cells = Labels(1 * disc(radius=25), scale=(0.5, 0.5), units="um")
    (tmp_path / "a.swc").write_text("1 0 6 16 0 1 -1\n2 0 26 16 0 1 1\n", "utf-8")
    for lines in Shapes([[(16, 6), (16, 26)]], shape_type="path"), tmp_path / "a.swc":
        row = wb.atlas(None, cells=cells, filaments=lines).table.iloc[0]
        assert row["filaments length/area"] * row["area"] == pytest.approx(20)
    with pytest.warns(wb.InputWarning, match="lie in no cell"):
        wb.atlas(None, cells=cells, filaments=Shapes([[(16, 6), (16, 90)]], shape_type="path"))


def test_length_does_not_grow_with_brightness():
    cell, rng = disc((140, 140), radius=60), np.random.default_rng(0)
    y, x = np.indices(cell.shape)
    lines = np.exp(-(((y - 0.3 * x) % 20 - 10) ** 2) / 3)
    images = [rng.poisson(100 + cell * peak * lines) for peak in (100, 1000, 10_000)]
    lengths = wb.atlas(images, cells=cell, filaments=0).table["filaments length/area"]
    np.testing.assert_allclose(lengths, np.hypot(1, 0.3) / 20, rtol=0.12)


def test_one_short_path_in_an_image_is_no_order():
    cell = disc((140, 140), radius=60)
    paths = [[np.array([(70.0, 60), (70, 78)])], [np.array([(20.0, 70), (120, 70)])]]
    atlas = atlas_of("image", paths, [cell, cell.copy()], align="center")
    assert atlas.table["filaments length"].min() > 10
    np.testing.assert_allclose(atlas.table["filaments order"], [np.nan, 1], atol=0.01)
    assert np.nanmin(np.abs(atlas.direction.data)) > 85
