"""Tracing binary images and skeletons."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage.draw import line_nd
from skimage.measure import euler_number

from fibre_images import VOXEL, Topology, arc, check_lines, length, light_of, ray, topology
from napari_wsbary.cells.tracing.thinning import thinned
from napari_wsbary.cells.tracing.tracer import trace_image, trace_mask


def traced(mask, pixel_size=None):
    pixel_size = np.ones(mask.ndim) if pixel_size is None else pixel_size
    tracing = trace_mask(mask, pixel_size)
    check_lines(tracing.lines, mask.shape, pixel_size)
    return tracing


def drawn(text):
    return np.array([[letter == "#" for letter in row] for row in text.split()])


def pieces(mask):
    return ndimage.label(mask, np.ones((3,) * mask.ndim))[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("... ... ...", Topology(0, 0, 0, 0)),
        ("... .#. ...", Topology(0, 0, 0, 0)),
        ("##. ... .##", Topology(2, 0, 4, 0)),
        ("##... .##.. ..##.", Topology(1, 0, 2, 0)),
        ("..#.. #####", Topology(1, 1, 3, 0)),
        ("..#.. ..#.. ##### ..#.. ..#..", Topology(1, 1, 4, 0)),
        ("#....# .#..#. ..##.. ..##.. .#..#. #....#", Topology(1, 1, 4, 0)),
        (".#. #.# .#.", Topology(1, 0, 0, 1)),
        ("### #.# ###", Topology(1, 0, 0, 1)),
        ("...#... ###.### ...#...", Topology(1, 2, 2, 1)),
    ],
)
def test_small_skeletons(text, expected):
    assert topology(traced(drawn(text)).lines) == expected


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 2**32 - 1), st.sampled_from([(40, 40), (12, 14, 16)]), st.floats(0, 2))
def test_thinning_keeps_pieces_and_loops(seed, shape, smoothness):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), smoothness)
    mask = noise > np.quantile(noise, 0.7)
    skeleton = np.zeros(shape, bool)
    skeleton[mask] = thinned(np.argwhere(mask), shape)
    assert pieces(skeleton).max() == pieces(mask).max()
    assert euler_number(skeleton, len(shape)) == euler_number(mask, len(shape))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 2**32 - 1))
def test_drawn_lines_keep_their_pieces_and_loops(seed):
    mask = np.zeros((80, 80), bool)
    for start, stop in np.random.default_rng(seed).integers(0, 80, (10, 2, 2)):
        mask[line_nd(start, stop, endpoint=True)] = True
    found = topology(traced(mask).lines)
    assert found.pieces == np.sum(np.bincount(pieces(mask)[mask]) > 1)
    assert found.loops == pieces(mask).max() - euler_number(mask, 2)


@pytest.mark.parametrize(
    "stop", [(0, 90), (37, 90), (90, 90), (0, 50, 90), (9, 30, 90), (25, 9, 9)]
)
def test_a_staircase_has_the_length_of_its_line(stop):
    pixel_size = VOXEL if len(stop) == 3 else np.ones(2)
    mask = np.zeros(np.add(stop, 1), bool)
    mask[line_nd(np.zeros(len(stop)), stop, endpoint=True)] = True
    lines = traced(mask, pixel_size).lines
    assert length(lines, pixel_size) == pytest.approx(np.linalg.norm(stop * pixel_size), rel=0.01)


@pytest.mark.parametrize("thickness", [2, 3, 4])
def test_bands_of_an_even_thickness_are_not_eaten(thickness):
    diagonal = sum(np.eye(80, k=k) for k in range(thickness)) > 0
    assert length(traced(diagonal).lines) == pytest.approx(79 * 2**0.5, rel=0.06)
    rod = np.pad(np.ones((thickness, thickness, 80), bool), 2)
    assert length(traced(rod).lines) == pytest.approx(79, rel=0.06)


@pytest.mark.parametrize("width", [3, 6, 10])
def test_a_thick_mask_has_no_spurs(width):
    fibres = [ray(80, 20, 60, 60), ray(80, 100, 60, 60), arc(np.array([80, 220]), 40)]
    tracing = traced(light_of(fibres, (160, 300), width) > 0.5)
    assert topology(tracing.lines) == Topology(pieces=2, junctions=1, ends=4, loops=1)
    assert length(tracing.lines) == pytest.approx(length(fibres), rel=0.04)
    assert tracing.width == pytest.approx(width, rel=0.1)


def test_an_image_of_two_values_is_a_mask():
    tracing = trace_image(np.where(np.eye(30), 200, 7).astype("u1"), np.ones(2))
    assert length(tracing.lines) == pytest.approx(29 * 2**0.5)
    assert np.isnan(tracing.brightness).all()
