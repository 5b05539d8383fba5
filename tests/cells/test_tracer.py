"""The tracer, on images whose fibres are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial import KDTree

from fibre_images import (
    VOXEL,
    Topology,
    along,
    arc,
    camera,
    check_lines,
    crowded_rods,
    largest_share,
    length,
    light_of,
    ray,
    rod_in_3d,
    spokes_under_arcs,
    tilt_of_spokes,
    topology,
)
from napari_wsbary.cells.tracing.tracer import survey_image, trace_image, trace_survey

SQUARE = np.ones(2)
ONE_LINE = Topology(pieces=1, junctions=0, ends=2, loops=0)
MIDDLE = np.array([80.3, 79.8])


def traced(image, pixel_size=SQUARE, **options):
    tracing = trace_image(image, pixel_size, **options)
    check_lines(tracing.lines, image.shape, pixel_size)
    assert len(tracing.brightness) == len(tracing.lines)
    return tracing


def share_near(lines, others, reach):
    """How much of the lines lies within `reach` of the others."""
    return np.mean(KDTree(along(others)).query(along(lines))[0] <= reach)


@pytest.fixture(scope="module")
def cell():
    """Fibres of many a brightness in a glowing disc, with a dark margin of 70."""
    rng = np.random.default_rng(0)
    light = 300 * ndimage.gaussian_filter(1.0 * (np.hypot(*np.indices((320, 320)) - 160) < 90), 2)
    for _ in range(16):
        fibre = ray(rng.uniform(125, 195, 2), rng.uniform(0, 180), 35, 35)
        light += rng.uniform(100, 600) * light_of([fibre], light.shape, 5)
    return camera(light)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(0, 180), st.floats(2, 10), st.sampled_from([70, 3000]), st.booleans())
def test_a_fibre_has_its_place_length_and_width(degrees, width, height, is_curved):
    side = round(30 * width) + 80
    fibre = ray(side / 2, degrees, side / 3, side / 3)
    if is_curved:
        fibre = arc(side / 2, side / 4, 120 + degrees)
    tracing = traced(camera(height * light_of([fibre], (side, side), width)))
    assert topology(tracing.lines) == ONE_LINE
    assert length(tracing.lines) == pytest.approx(length([fibre]), rel=0.03)
    assert share_near(tracing.lines, [fibre], 0.4 + width / 20) > 0.95
    assert tracing.width == pytest.approx(width, rel=0.1, abs=0.4)
    assert tracing.brightness[0] == pytest.approx(height, rel=0.15)


@pytest.mark.parametrize("degrees", [0, 22.5, 45, 90, 135])
@pytest.mark.parametrize("width", [2, 4])
def test_a_fibre_without_noise(degrees, width):
    tracing = traced(light_of([ray(MIDDLE, degrees, 50, 50)], (160, 160), width))
    assert topology(tracing.lines) == ONE_LINE
    assert length(tracing.lines) == pytest.approx(100, rel=0.01)


@pytest.mark.parametrize("rise", [0, 25, 60, 90])
@pytest.mark.parametrize(
    ("voxel", "elongation", "width"), [(VOXEL, 2.5, 3), (VOXEL, 2.5, 6), (np.ones(3), 1, 4)]
)
def test_a_fibre_in_3d(rise, voxel, elongation, width):
    fibre, shape = rod_in_3d(50.3, rise, 30, 70), tuple((100 / voxel).astype(int))
    tracing = traced(camera(200 * light_of([fibre], shape, width, voxel, elongation)), voxel)
    assert topology(tracing.lines) == ONE_LINE
    assert length(tracing.lines, voxel) == pytest.approx(70, rel=0.03)
    assert share_near([tracing.lines[0] * voxel], [fibre], 1.5) > 0.95


def test_fibres_above_one_another_do_not_meet_and_a_branch_does():
    fibres = [rod_in_3d(np.array([30, 50, 50]), 0, 20, 70), rod_in_3d(60, 0, 110, 60)]
    fibres.append(np.array([[60, 60, 60], [80, 35, 35]]))
    image = camera(300 * light_of(fibres, (30, 100, 100), 4, VOXEL, 2.5))
    assert topology(traced(image, VOXEL).lines) == Topology(2, 1, 5, 0)


@pytest.mark.parametrize(("slices", "z"), [(1, 0), (3, 1), (5, 2), (12, 0), (12, 11)])
def test_a_thin_stack_or_one_that_starts_at_the_fibre(slices, z):
    fibre = rod_in_3d(np.array([z * VOXEL[0], 50, 50]), 0, 30, 70)
    tracing = traced(camera(300 * light_of([fibre], (slices, 100, 100), 4, VOXEL, 3)), VOXEL)
    assert length(tracing.lines, VOXEL) == pytest.approx(70, rel=0.03)
    assert tracing.lines[0][:, 0].mean() == pytest.approx(z, abs=0.3)


def test_oblong_pixels():
    pixel_size, fibre = np.array([1.0, 2.0]), ray(MIDDLE, 30, 50, 50)
    tracing = traced(camera(300 * light_of([fibre], (160, 80), 5, pixel_size)), pixel_size / 7)
    assert length(tracing.lines, pixel_size) == pytest.approx(100, rel=0.03)
    assert tracing.width == pytest.approx(5, rel=0.15)


@pytest.mark.parametrize(
    ("arms", "expected"),
    [
        ([(17, 60), (107, 60)], Topology(1, 1, 4, 0)),
        ([(45, 60), (95, 60)], Topology(1, 1, 4, 0)),
        ([(10, 0), (130, 0), (250, 0)], Topology(1, 1, 3, 0)),
        ([(30, 60), (120, 0)], Topology(1, 1, 3, 0)),
        ([(30, 60), (65, 0)], Topology(1, 1, 3, 0)),
    ],
)
@pytest.mark.parametrize("width", [2.5, 5])
@pytest.mark.parametrize("first_height", [250, 1000])
def test_crossings_and_branches(arms, expected, width, first_height):
    first, *others = fibres = [ray(MIDDLE, degrees, 60, behind) for degrees, behind in arms]
    light = first_height * light_of([first], (160, 160), width)
    lines = traced(camera(light + 250 * light_of(others, (160, 160), width))).lines
    assert topology(lines) == expected
    assert length(lines) == pytest.approx(length(fibres), rel=0.03)
    assert share_near(lines, fibres, 1) > 0.9


def test_a_ring_is_one_closed_line():
    (ring,) = traced(camera(300 * light_of([arc(MIDDLE, 25)], (160, 160), 4))).lines
    assert (ring[0] == ring[-1]).all()
    assert length([ring]) == pytest.approx(50 * np.pi, rel=0.02)


@pytest.mark.parametrize("tilt", [15, 0, -15])
def test_spokes_keep_their_tilt_under_arcs(tilt):
    lines = traced(camera(200 + 500 * light_of(spokes_under_arcs(tilt), (400, 400), 4))).lines
    assert tilt_of_spokes(lines) == pytest.approx(tilt, abs=1)
    assert topology(lines) == Topology(pieces=1, junctions=120, ends=40, loops=101)


def test_a_square_mesh_that_fills_the_frame_is_not_taken_for_noise():
    places = np.arange(6, 160, 14)
    fibres = [ray(np.array([at, at]), degrees, 200, 200) for at in places for degrees in (0, 90)]
    lines = traced(camera(500 * light_of(fibres, (160, 160), 3))).lines
    assert length(lines) == pytest.approx(len(fibres) * 159, rel=0.05)


def test_crowded_rods_stay_apart():
    rods = crowded_rods(200, rod_length=16, gap=6, seed=0)
    lines = traced(camera(500 * light_of(rods, (200, 200), 3.5))).lines
    assert topology(lines).pieces == pytest.approx(len(rods), rel=0.05)
    assert largest_share(lines) < 0.03


def test_a_saturated_bundle_is_one_line():
    fibre = ray(MIDDLE, 20, 60, 60)
    light = 300 * light_of([fibre], (160, 160), 4)
    light += 3000 * light_of([ray(MIDDLE, 20, 15, 15)], (160, 160), 7)
    lines = traced(camera(light).clip(max=700), width=4).lines
    assert topology(lines) == ONE_LINE
    assert length(lines) == pytest.approx(120, rel=0.03)


def test_a_dim_cell_beside_a_bright_one_and_a_hot_pixel(cell):
    dim = traced(cell)
    field = np.hstack([cell, camera(50 * (cell - 100).clip(0))])
    field[5, 5] = 65535
    lines = [line for line in traced(field).lines if line[0, 1] < 320]
    assert length(lines) == pytest.approx(length(dim.lines), rel=0.05)


def test_fibres_in_smooth_noise():
    fibres = [ray(np.array([y, 100]), 10, 70, 70) for y in range(30, 180, 35)]
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(200, 200)), 1.5)
    lines = traced(6 * light_of(fibres, (200, 200), 4) + noise / noise.std()).lines
    assert share_near(lines, fibres, 2) > 0.95
    assert share_near(fibres, lines, 2) > 0.95


CHANGES = {
    "cropped": (lambda image: image[68:-68, 68:-68], 1),
    "padded": (lambda image: np.pad(image, 40), 1),
    "turned": (np.rot90, 1),
    "transposed": (np.transpose, 1),
    "binned": (lambda image: image.reshape(160, 2, 160, 2).sum(axis=(1, 3)), 0.5),
    "enlarged": (lambda image: ndimage.zoom(image, 2), 2),
}


@pytest.mark.parametrize("name", CHANGES)
def test_the_length_is_steady(cell, name):
    change, scale = CHANGES[name]
    before, after = traced(cell), traced(change(cell))
    assert length(after.lines) == pytest.approx(scale * length(before.lines), rel=0.1)
    assert after.width == pytest.approx(scale * before.width, rel=0.1)


@pytest.mark.parametrize(
    ("gain", "offset", "dtype"),
    [(3, 1000, "u2"), (1, -500, "i2"), (2.0**-40, 0, "f4"), (1, 1e12, "f8")],
)
def test_a_gain_and_an_offset_change_only_the_brightness(cell, gain, offset, dtype):
    before, after = traced(cell), traced((gain * cell + offset).astype(dtype))
    np.testing.assert_array_equal(np.concatenate(after.lines), np.concatenate(before.lines))
    np.testing.assert_allclose(after.brightness, gain * before.brightness)


def test_the_picked_width_gives_the_same_bits_again(cell):
    picked = traced(cell)
    given_back = traced(cell, width=picked.width)
    np.testing.assert_array_equal(np.concatenate(given_back.lines), np.concatenate(picked.lines))


def test_one_survey_serves_every_sensitivity_and_more_traces_more():
    heights = 4, 8, 16, 32, 64
    light = sum(
        height * light_of([ray(np.array([25 + 30 * row, 90]), 3, 70, 70)], (180, 180), 4)
        for row, height in enumerate(heights)
    )
    image = camera(light)
    survey = survey_image(image, SQUARE)
    lengths = [length(trace_survey(survey, sensitivity).lines) for sensitivity in (0, 0.5, 1)]
    assert 0 < lengths[0] < lengths[1] < lengths[2]
    assert lengths[2] == length(traced(image, sensitivity=1).lines)


@pytest.mark.parametrize(
    "shape", [(1, 9), (9, 1), (2, 2), (7, 40), (4, 1, 9), (5, 6, 7), (1, 1, 3)]
)
@pytest.mark.parametrize("width", [None, 0.1, 60])
def test_tiny_images_and_odd_widths(shape, width):
    image = np.random.default_rng(0).random(shape)
    traced(image, np.ones(len(shape)), width=width, sensitivity=1)


def test_a_very_wide_ridge_is_haze_unless_its_width_is_given():
    image = camera(300 * light_of([ray(150, 20, 100, 100)], (300, 300), 25))
    assert traced(image).lines == []
    assert length(traced(image, width=25).lines) == pytest.approx(200, rel=0.03)
