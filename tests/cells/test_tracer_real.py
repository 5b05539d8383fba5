"""The tracer on other people's images. `benchmarks/tracing.py` has all of them."""

import numpy as np
import pytest
from scipy import ndimage
from skimage.measure import euler_number

import real_data
from fibre_images import check_lines, largest_share, length, topology, without_filaments
from napari_wsbary.cells.tracing.tracer import trace_image, trace_mask

pytestmark = pytest.mark.usefixtures("data")
SQUARE = np.ones(2)


def length_in(image):
    lines = trace_image(image, SQUARE).lines
    check_lines(lines, image.shape, SQUARE)
    return length(lines)


def test_a_fibroblast_keeps_its_length_when_cropped_and_loses_it_when_blurred():
    cell = real_data.image("micropatterns/control/*.tif")[0]
    real = length_in(cell)
    assert real > 4000
    assert length_in(cell[85:445, 85:440]) == pytest.approx(real, rel=0.1)
    assert length_in(without_filaments(cell, "white")) < 0.02 * real
    assert length_in(without_filaments(cell, "smooth")) < 0.02 * real


def test_mitochondria_have_the_length_that_mitograph_gives():
    voxel = np.array(real_data.MITOCHONDRIA_VOXEL)
    lines = trace_image(real_data.image("mitochondria_3d/*01.tif"), voxel).lines
    assert length(lines, voxel) == pytest.approx(46.6, rel=0.2)


def test_latrunculin_breaks_the_network():
    control, treated = (
        largest_share(trace_image(real_data.image(f"cytoseg/{name}.tif")[0], SQUARE).lines)
        for name in ("actin_control", "actin_latb")
    )
    assert treated < 0.7 * control


def test_a_real_skeleton_keeps_its_pieces_and_loops():
    skeleton = real_data.image("actin_skeletons/*.tif") > 0
    found = topology(trace_mask(skeleton, SQUARE).lines)
    pieces, count = ndimage.label(skeleton, np.ones((3, 3)))
    assert found.pieces == np.sum(np.bincount(pieces[skeleton]) > 1)
    assert found.loops == count - euler_number(skeleton, 2)
