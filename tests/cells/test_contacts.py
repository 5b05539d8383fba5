"""The column "touching", against shapes whose contacts are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from napari.layers import Shapes
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.segmentation import find_boundaries

import napari_wsbary as wb
from napari_wsbary.cells.contacts import touching_share
from napari_wsbary.cells.regions import label_regions
from napari_wsbary.cells.volumes import Volume
from napari_wsbary.core.grid import Grid


def shares(labels, voxel=None):
    grid = Grid.of(labels.shape, np.diag([*(voxel or [1.0] * labels.ndim), 1.0]))
    cells = label_regions(Volume.of(labels, grid), "", {})
    return np.array([touching_share(cell, cells) for cell in cells.objects])


def row_of_squares(gap, side=20):
    labels = np.zeros((side + 10, 3 * side + 20), int)
    for index in range(3):
        start = 5 + index * (side + gap)
        labels[5 : 5 + side, start : start + side] = index + 1
    return labels


@pytest.mark.parametrize("gap", [0, 1])
def test_squares_in_a_row_touch_along_one_side_or_two(gap):
    assert shares(row_of_squares(gap)) == pytest.approx([1 / 4, 1 / 2, 1 / 4])


def test_cells_two_pixels_apart_do_not_touch():
    assert not shares(row_of_squares(2)).any()


def test_faces_count_by_their_size():
    assert shares(row_of_squares(0), (3, 1))[0] == pytest.approx(60 / 160)
    stack = np.pad(np.array([row_of_squares(1)] * 5), ((2, 2), (0, 0), (0, 0)))
    assert shares(stack, (2, 1, 1))[0] == pytest.approx(200 / (4 * 200 + 2 * 400))
    assert shares(stack[2:], (2, 1, 1)) == pytest.approx(shares(stack, (2, 1, 1)))  # On the dish.
    assert shares(stack.swapaxes(0, 2), (1, 1, 2)) == pytest.approx(shares(stack, (2, 1, 1)))


@pytest.mark.parametrize("degrees", [0, 10, 30, 45, 80])
def test_half_discs_touch_along_their_diameter_at_any_angle(degrees):
    y, x = np.mgrid[-70:71, -70:71] + 0.3
    side = y * np.sin(np.radians(degrees)) + x * np.cos(np.radians(degrees)) > 0
    labels = (np.hypot(y, x) < 60) * (1 + side)
    assert shares(labels) == pytest.approx(2 / (2 + np.pi), abs=0.07)


@given(seed=st.integers(0, 1000), connectivity=st.sampled_from([1, 2]))
def test_a_monolayer_touches_all_round_with_or_without_lines_between_its_cells(seed, connectivity):
    middles = np.argwhere(np.ones((3, 3))) * 30 + np.random.default_rng(seed).uniform(8, 22, (9, 2))
    labels = KDTree(middles).query(np.argwhere(np.ones((90, 90))))[1].reshape(90, 90) + 1
    assert shares(labels) == pytest.approx(1)
    footprint = ndimage.generate_binary_structure(2, connectivity)
    lined = np.where(ndimage.maximum_filter(labels, footprint=footprint) > labels, 0, labels)
    assert shares(lined).min() > 0.9
    apart = np.where(ndimage.binary_dilation(find_boundaries(labels), np.ones((3, 3))), 0, labels)
    assert not shares(apart).any()


def test_neighbours_that_were_left_out_still_count():
    labels = row_of_squares(1)[:, 8:]  # The border cuts the first.
    everyone = wb.atlas(None, cells=labels)
    atlas = wb.atlas(None, cells=labels, exclude=[everyone.table["name"].iloc[-1]])
    assert atlas.table["label"].tolist() == [2]
    assert atlas.table["touching"].tolist() == pytest.approx([0.5])


def test_outlines_that_share_a_side_or_overlap_touch():
    square = np.array([[0, 0], [0, 20], [20, 20], [20, 0]]) + 4.5
    outlines = Shapes([np.add(square, (0, x)) for x in (0, 20, 38, 70)], shape_type="polygon")
    image = np.random.default_rng(0).normal(100, 3, (30, 100))
    touching = wb.atlas(image, cells=outlines).table["touching"]
    assert touching.tolist() == pytest.approx([0.25, 0.5, 0.25, 0], abs=0.03)
