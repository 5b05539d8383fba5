"""Missing tiles, padding and blank slices are no background, and nothing else is taken for them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import napari_wsbary as wb
from napari_wsbary.cells import volumes
from napari_wsbary.cells.missing import missing_pixels
from simulated import camera, disc, read_one, share_in

SHAPE = (128, 128)
CELL = disc(SHAPE, (44, 44), 14)
LEVEL = 140
PLACES = {
    "a corner tile": np.s_[64:, 64:],
    "an inner tile": np.s_[64:120, 64:120],
    "a row of tiles": np.s_[64:100],
    "one row": np.s_[:1],
    "a margin": np.s_[:, :10],
}
FILLS = [0, 50, 4095, np.nan]
ON_A_GAP = "on a missing tile or a blank slice"


def filled(place, value, signal=400 * CELL):
    image, truth = camera(signal), np.zeros(signal.shape, bool)
    image[place], truth[place] = value, True
    return image, truth


@pytest.mark.parametrize("value", FILLS)
@pytest.mark.parametrize("place", PLACES)
def test_a_fill_is_found_and_is_no_background_by_any_route(place, value):
    image, truth = filled(PLACES[place], value)
    np.testing.assert_array_equal(missing_pixels(image), truth)
    whole = read_one(image)
    assert share_in(whole, CELL) > 0.99
    assert whole.info.total_intensity == pytest.approx(400 * CELL.sum(), rel=0.01)
    for measure in whole, read_one(image, labels=CELL), read_one(image, mask=CELL):
        assert measure.info.background == pytest.approx(LEVEL, abs=1)


@pytest.mark.parametrize("value", FILLS)
def test_a_cell_with_missing_tiles_on_most_sides(value):
    image = np.full((192, 192), float(value))
    image[:64, :64] = camera(400 * CELL[:64, :64])
    image[64:128, 64:128] = camera(np.zeros((64, 64)))
    assert read_one(image).info.background == pytest.approx(LEVEL, abs=1)
    table = wb.atlas(image, cells=np.pad(CELL, (0, 64))).table
    assert table["signal mean"][0] == pytest.approx(400, abs=1)


@pytest.mark.parametrize("value", FILLS)
@pytest.mark.parametrize("place", [np.s_[:2], np.s_[[1, 9, 10]], np.s_[:, 40:, 40:]], ids=str)
def test_blank_slices_and_missing_tiles_of_a_stack(place, value):
    ball = disc((12, 80, 80), (5, 22, 22), 3)
    image, truth = filled(place, value, 400 * ball)
    np.testing.assert_array_equal(missing_pixels(image), truth)
    whole = read_one(image, axes="ZYX")
    assert share_in(whole, ball) > 0.97
    for measure in whole, read_one(image, labels=ball, axes="ZYX"):
        assert measure.info.background == pytest.approx(LEVEL, abs=1)


@pytest.mark.parametrize("degrees", [5, 20, 45])
@pytest.mark.parametrize("reshape", [False, True])
def test_the_corners_of_a_turned_image(degrees, reshape):
    image = ndimage.rotate(camera(400 * disc(SHAPE)), degrees, reshape=reshape, order=1)
    assert read_one(image).info.background == pytest.approx(LEVEL, abs=1)


def test_a_round_field_of_view_is_told_by_the_cells_in_it():
    cell = disc(SHAPE, (30, 30), 10)
    image = camera(400 * cell) * disc(SHAPE, radius=62)
    assert read_one(image, labels=cell).info.background == pytest.approx(LEVEL, abs=1)


def test_uneven_light_is_still_followed_beside_a_missing_tile():
    image, _ = filled(PLACES["a corner tile"], 0, 90 * CELL + 0.5 * np.arange(128))
    assert share_in(read_one(image), CELL) > 0.97


LARGE_CELL = disc(SHAPE, radius=60)
SOUND = {
    "a camera's image": camera(400 * CELL),
    "a constant": np.zeros(SHAPE),
    "a mask": np.pad(np.ones((80, 80), np.uint8), 24),
    "labels": np.kron(np.arange(16).reshape(4, 4), np.ones((32, 32), int)),
    "a noiseless ramp": np.pad(np.outer(np.arange(1.0, 81), np.arange(1, 81)), 24),
    "a noiseless blur": np.rint(ndimage.gaussian_filter(900.0 * CELL, 6)),
    "clipped at the level": (camera(400 * CELL) - LEVEL).clip(0),
    "clipped above the noise": (camera(400 * LARGE_CELL) - LEVEL - 12).clip(0),
    "tissue on a clipped background": camera(400 * ~CELL, offset=-20).clip(0),
    "tissue that was masked": camera(400 * disc(SHAPE)) * ~CELL,
    "less noise than a grey value": np.rint(camera(np.hypot(*np.indices(SHAPE)) / 60, 0, 0, 0.1)),
    "few photons": np.random.default_rng(0).poisson(0.05 + 30 * CELL),
    "a cell that was cut out": camera(400 * CELL) * LARGE_CELL,
    "a stack that was cut out": camera(np.zeros((30, 30, 30))) * disc((30, 30, 30), radius=12),
    "a saturated cell": camera(400 * CELL).clip(max=255),
    "a saturated bar": camera(400 * np.pad(np.ones((20, 40)), 40)).clip(max=255),
}


@pytest.mark.parametrize("name", SOUND)
def test_what_is_no_fill(name):
    assert missing_pixels(SOUND[name]) is None


@settings(max_examples=25)
@given(st.floats(-500, 30_000), st.floats(1e-3, 1e3), st.integers(0, 90), st.integers(0, 90))
def test_gain_offset_and_place_do_not_matter(offset, gain, top, left):
    image, truth = filled(np.s_[top : top + 36, left : left + 36], 0)
    np.testing.assert_array_equal(missing_pixels(image * gain + offset), truth)


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("value", [0, 4095])
def test_a_cell_at_a_missing_tile_is_cut_and_none_on_one_is_measured(value, is_large, monkeypatch):
    if is_large:
        monkeypatch.setattr(volumes, "MOST_PIXELS_HELD", 10_000)
    labels = CELL + 2 * disc(SHAPE, (90, 60), 14) + 3 * disc(SHAPE, (100, 100), 12)
    image, _ = filled(PLACES["a corner tile"], value, 400 * (labels > 0))
    atlas = wb.atlas(image, cells=labels)
    assert atlas.table["label"].tolist() == [1]
    assert atlas.left_out["reason"][0] == "cut by the border"
    with_cut_cells = wb.atlas(image, cells=labels, whole_objects=False)
    assert with_cut_cells.table["signal mean"].tolist() == pytest.approx([400], abs=1)
    assert with_cut_cells.left_out["reason"].tolist() == [ON_A_GAP] * 2


@pytest.mark.parametrize("slices", [np.s_[4], np.s_[:5]], ids=str)
def test_a_cell_in_a_blank_slice_is_left_out_and_one_beside_it_is_not(slices):
    shape = (18, 64, 64)
    labels = disc(shape, (4, 20, 20), 3) + 2 * disc(shape, (8, 44, 44), 3)
    assert labels[5].max() == 2
    image, _ = filled(slices, 0, 400 * (labels > 0))
    atlas = wb.atlas(image, cells=labels, axes="ZYX")
    assert atlas.table["signal mean"].tolist() == pytest.approx([400], abs=2)
    assert atlas.left_out["reason"].tolist() == [ON_A_GAP]


@pytest.mark.parametrize("flat_field", [None, np.tile(np.linspace(0.999, 1, 128), (128, 1))])
@pytest.mark.parametrize("gap", ["dark tile", "bright tile", "round margin"])
def test_a_gap_is_neither_in_a_ring_nor_its_background(gap, flat_field):
    nucleus, cell = disc(SHAPE, (50, 50), 9), disc(SHAPE, (50, 50), 10)
    image = camera(100.0 * disc(SHAPE, (50, 50), 20) + 100 * nucleus)
    if gap == "round margin":
        image *= disc(SHAPE, radius=62)
    else:
        image[:, 62:] = 0 if gap == "dark tile" else 4095
    table = wb.atlas(image, cells=cell, nuclei=nucleus, flat_field=flat_field).table
    assert table["signal nucleus/ring"].item() == pytest.approx(2, rel=0.03)


def test_what_was_erased_within_a_cell_is_no_missing_tile():
    image = camera(400 * LARGE_CELL)
    image[40:80, 40:80] = LEVEL
    assert len(wb.atlas(image, cells=LARGE_CELL).table) == 1


def test_a_saturated_square_cell_is_no_missing_tile():
    square = np.pad(np.ones((60, 60), int), 34)
    assert len(wb.atlas(camera(400 * square).clip(max=255), cells=square).table) == 1


def test_the_blank_round_a_square_cell_that_was_cut_out_is_its_background():
    square = np.pad(np.ones((80, 80), int), 24)
    atlas = wb.atlas(camera(400 * CELL) * square, cells=square)
    assert atlas.table["signal background"].tolist() == [0]


def test_a_cell_in_its_own_padded_box_is_whole_and_one_that_padding_cuts_is_not():
    image = camera(400 * CELL)
    (box,) = ndimage.find_objects(CELL.astype(int))
    whole = wb.atlas([np.pad(image[box], 6)], cells=[np.pad(CELL[box], 6)], background=LEVEL)
    assert whole.table["area"].tolist() == [CELL.sum()]
    with pytest.raises(wb.InputError, match="cut by the border"):
        wb.atlas([np.pad(image[40:], 6)], cells=[np.pad(CELL[40:], 6)], background=LEVEL)
