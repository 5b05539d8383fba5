"""Finding cells in raw images."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import napari_wsbary as wb
import real_data
from planting import f1_score
from simulated import camera, disc

CENTRES = [(30, 30), (30, 68), (75, 40), (80, 95), (35, 125)]


def labels(radius):
    """Each pixel goes to the nearest centre."""
    gaps = np.linalg.norm(np.indices((120, 160)).T[..., None, :] - np.array(CENTRES), axis=-1).T
    return (gaps.argmin(axis=0) + 1) * (gaps.min(axis=0) <= radius)


def field(seed=0):
    stains = np.array([90.0 * (labels(8) > 0), 40.0 * (labels(21) > 0)])
    return camera(ndimage.gaussian_filter(stains, (0, 1, 1)), seed)


def iou(a, b):
    return (a & b).sum() / (a | b).sum()


def test_real_nuclei(data):
    image, truth = (real_data.image(f"nuclei_2d/{name}2d.tif") for name in ("img", "mask"))
    assert f1_score(wb.find_cells(image, nucleus_channel=0)[1], truth) >= 0.78
    assert f1_score(wb.find_cells(image)[0], truth) >= 0.78


@settings(max_examples=8)
@given(st.integers(0, 99), st.floats(1e-3, 1e3), st.floats(-500, 5000))
def test_touching_cells_grow_from_their_nuclei_at_any_gain_and_offset(seed, gain, offset):
    segmentation = wb.find_cells(gain * field(seed) + offset, nucleus_channel=0)
    cells, nuclei = segmentation
    assert segmentation.diameter == pytest.approx(16, abs=1.5)
    assert cells.max() == len(CENTRES)
    np.testing.assert_array_equal(cells[nuclei > 0], nuclei[nuclei > 0])
    for true_label, centre in enumerate(CENTRES, 1):
        assert iou(cells == cells[centre], labels(21) == true_label) > 0.85
        assert iou(nuclei == cells[centre], labels(8) == true_label) > 0.85


def test_nuclei_that_touch_are_split_and_holes_are_filled():
    touching = disc((60, 80), (30, 30), 12) | disc((60, 80), (30, 51), 12)
    hole = disc((60, 80), (30, 27), 3)
    _, nuclei = wb.find_cells(camera(80.0 * (touching & ~hole)), nucleus_channel=0)
    in_the_hole, in_the_other = nuclei[30, 27], nuclei[30, 51]
    assert nuclei.max() == 2
    assert {in_the_hole, in_the_other} == {1, 2}


def test_one_cell_beside_debris_is_one_solid_mask():
    y, x = np.indices((160, 160))
    cell = (y < 125) & (np.abs(x - 80) < (y - 25) * 0.55)
    edge = cell & ~ndimage.binary_erosion(cell, iterations=4)
    debris = disc(cell.shape, (20, 20), 3) | disc(cell.shape, (145, 140), 4)
    cells, nuclei = wb.find_cells(camera(8.0 * cell + 70 * edge + 200 * debris))
    assert cells.max() == 1
    assert nuclei is None
    assert iou(cells > 0, cell) > 0.9


def test_a_stack_with_thick_slices():
    z, y, x = np.indices((14, 70, 110))
    from_first = np.sqrt((3 * z - 20) ** 2 + (y - 35) ** 2 + (x - 30) ** 2)
    from_second = np.sqrt((3 * z - 20) ** 2 + (y - 35) ** 2 + (x - 75) ** 2)
    from_nearest = np.minimum(from_first, from_second)
    stains = np.array([90.0 * (from_nearest < 9), 40.0 * (from_nearest < 18)])
    cells, nuclei = wb.find_cells(camera(stains), nucleus_channel=0, axes="CZYX", spacing=(3, 1, 1))
    assert cells.max() == 2
    assert iou(nuclei == nuclei[7, 35, 30], from_first < 9) > 0.75
    assert iou(cells == cells[7, 35, 75], from_second < 18) > 0.75


def test_noise_holds_no_cell_and_several_channels_need_a_choice():
    with pytest.warns(wb.InputWarning, match="No cell was found"):
        assert not wb.find_cells(camera(np.zeros((200, 200))))[0].any()
    with pytest.raises(wb.InputError, match="nucleus_channel="):
        wb.find_cells(field())
    with pytest.raises(wb.InputError, match="none of the channels"):
        wb.find_cells(field(), nucleus_channel=2)


@pytest.mark.parametrize("rim", [0, 900])
def test_a_large_cell_keeps_its_edge_by_its_own_stain(rim):
    y, x = np.indices((220, 220))
    cell = (y < 170) & (np.abs(x - 110) < (y - 30) * 0.57)
    edge = cell & ~ndimage.binary_erosion(cell, iterations=4)
    image = camera(300.0 * cell + rim * edge + 3000 * disc(cell.shape, (90, 170), 6), noise=15)
    assert iou(wb.find_cells(image)[0] > 0, cell) > 0.97


def test_a_margin_of_zeros_is_no_background():
    plain = wb.find_cells(field(), nucleus_channel=0)[0]
    padded = wb.find_cells(np.pad(field(), [(0, 0), (0, 40), (0, 40)]), nucleus_channel=0)[0]
    assert iou(np.pad(plain, (0, 40)) > 0, padded > 0) > 0.97
