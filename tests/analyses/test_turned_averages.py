"""Alignment can move mass beyond the frame that the inputs share, which is then widened."""

import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image

import napari_wsbary as wb
from simulated import centre

pytestmark = pytest.mark.filterwarnings("ignore:.*orientation is doubtful")

SHAPE = 90, 24


def rod(length, width=6):
    """It is upright in a narrow frame, and is turned to lie along x."""
    image = np.zeros(SHAPE)
    image[45 - length // 2 : 45 + length // 2, 9 : 9 + width] = 1
    return image


RODS = [rod(length) for length in (60, 64, 72, 76)]
MEAN_AREA = 68 * 6


@pytest.fixture(scope="module")
def turned():
    return wb.barycenter(RODS, align="axes", group=list("aabb"), samples=400)


def test_the_image_holds_all_of_it_on_the_inputs_pixels(turned, tmp_path):
    image = wb.render(turned)
    assert image.outside == 0
    assert image.data.sum() == pytest.approx(MEAN_AREA, rel=1e-4)
    assert image.spacing == (1, 1)
    assert image.origin == tuple(np.rint(image.origin))
    assert (image.data.max(axis=0) > 0.5).sum() == pytest.approx(68, abs=2)
    (saved,) = wb.to_measures(wb.save(image, tmp_path / "a.tif"))
    np.testing.assert_allclose(centre(saved), (44.5, 11.5), atol=0.1)


def test_a_given_grid_is_kept_and_says_what_it_loses(turned):
    with pytest.warns(wb.InputWarning, match="outside"):
        image = wb.render(turned, like=RODS[0])
    assert image.data.shape == SHAPE
    assert image.outside == pytest.approx(1 - 24 / 68, abs=0.02)


def test_an_average_that_fits_keeps_the_inputs_frame():
    assert wb.render(wb.barycenter(RODS, align="center", samples=400)).data.shape == SHAPE


SPECKS_KEPT = {"background": None, "samples": 2000, "group": list("aabb")}


def test_not_even_a_speck_of_a_turned_group_is_lost():
    rods = [rod(20) for _ in range(4)]
    for image in rods:
        image[0, 11] = 0.3  # It is turned to beyond the frame's side.
    movies = [np.array([image] * 2) for image in rods]
    parts = wb.split(wb.barycenter(rods, align="axes", **SPECKS_KEPT))
    course = wb.time_course(movies, axes="TYX", align="axes", **SPECKS_KEPT)
    for image in parts.image, course.groups["a"].image:
        assert image.outside == 0
        assert image.data.shape[-1] > SHAPE[1]


def test_a_speck_that_is_merely_centred_does_not_change_the_frame():
    rods = [np.roll(rod(20), shift, axis=0) for shift in (10, 10, -10, -10)]
    for image in rods[:2]:
        image[0, 11] = 0.3  # It is shifted to above the frame.
    image = wb.split(wb.barycenter(rods, align="center", **SPECKS_KEPT)).image
    assert image.data.shape == (2, *SHAPE)
    assert 0 < image.outside < 0.005


def test_every_analysis_holds_all_of_it(turned):
    movies = [np.array([image, image]) for image in RODS]
    images = [
        wb.split(turned).image,
        wb.compare("a", "b", within=turned).images,
        wb.modes(turned).images[0],
        wb.morph(turned, turned, steps=2).image,
        wb.time_course(movies, axes="TYX", align="axes", samples=400).image,
    ]
    for image in images:
        assert image.outside == 0
        assert image.data.sum(axis=(1, 2)).mean() == pytest.approx(MEAN_AREA, rel=1e-3)
    carried = wb.carry(turned, RODS)
    assert np.isfinite(carried.mean.data).any(axis=0).sum() == pytest.approx(68, abs=3)


def test_a_region_can_still_be_drawn_on_the_inputs_frame(turned):
    shares = wb.shares(wb.carry(turned, RODS), np.ones(SHAPE, int))
    np.testing.assert_allclose(shares["share_of_cell"], 24 / 68, atol=0.02)


def test_the_viewer_and_the_figure_hold_all_of_it(turned):
    aligned, average = wb.add_to_viewer(ViewerModel(), turned, aligned=True, solid=False)
    np.testing.assert_allclose(aligned.data.sum(axis=(1, 2)), MEAN_AREA, rtol=1e-4)
    assert average.data.sum() == pytest.approx(MEAN_AREA, rel=1e-4)
    long_rods = wb.figure(turned).axes[1].images[0].get_array()
    assert (long_rods.max(axis=0) > 0.5).sum() == pytest.approx(74, abs=4)


@pytest.mark.parametrize("align", ["none", "axes"])
def test_a_rotated_frame_is_widened_only_where_it_must_be(align):
    layers = [Image(image, rotate=30) for image in RODS]
    image = wb.split(wb.barycenter(layers, align=align, group=list("aabb"), samples=400)).image
    np.testing.assert_allclose(image.data.sum(axis=(1, 2)), (62 * 6, 74 * 6), rtol=1e-4)
    assert (image.data.shape[1:] == SHAPE) == (align == "none")


def test_a_stack_is_widened_only_in_the_plane_that_it_turns_in():
    stacks = [np.array([image] * 4) for image in RODS]
    image = wb.render(wb.barycenter(stacks, axes="ZYX", align="axes", samples=400))
    assert image.data.sum() == pytest.approx(4 * MEAN_AREA, rel=1e-4)
    assert image.data.shape[:2] == (4, 90)
