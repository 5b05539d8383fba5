"""The tracer under what should not matter: hot pixels, surroundings, and a missing background."""

import numpy as np
import pytest
from scipy import ndimage

from fibre_images import along, camera, length, light_of, ray, rod_in_3d
from napari_wsbary.cells.tracing.tracer import trace_image

SHAPE = 200, 200


def traced(image, **options):
    return trace_image(image, np.ones(image.ndim), **options)


def fibres(count, reach, seed=0, margin=30):
    rng = np.random.default_rng(seed)
    middles = rng.uniform(margin, SHAPE[0] - margin, (count, 2))
    return [ray(middle, rng.uniform(0, 180), reach, reach) for middle in middles]


@pytest.fixture(scope="module")
def thin():
    return camera(200 * light_of(fibres(40, 25), SHAPE, 2))


@pytest.fixture(scope="module")
def cortex():
    """A felt of short fibres that fills the frame, with long ones in its right half."""
    bundles = [ray(np.array([100, x]), 85, 90, 90) for x in range(130, 190, 15)]
    felt = light_of(fibres(900, 6, margin=0), SHAPE, 3)
    return camera(300 + 1000 * felt + 3000 * light_of(bundles, SHAPE, 3))


@pytest.mark.parametrize("side", [1, 2, 3])
def test_a_hot_pixel_or_a_speck_changes_neither_width_nor_length(thin, side):
    hot = thin.copy()
    hot[5 : 5 + side, 5 : 5 + side] = 65535
    before, after = traced(thin), traced(hot)
    assert after.width == pytest.approx(before.width, abs=0.11)
    assert length(after.lines) == pytest.approx(length(before.lines), rel=0.02)


def test_a_hot_pixel_does_not_hide_saturation():
    image = camera(3000 * light_of([ray(100, 20, 60, 60)], SHAPE, 7)).clip(max=700)
    hot = image.copy()
    hot[0, 0] = 65535
    before, after = traced(image), traced(hot)
    assert after.width == before.width
    assert length(after.lines) == pytest.approx(length(before.lines), rel=0.01)


def test_a_pixel_that_is_hot_in_every_slice_is_no_filament():
    stack = camera(np.zeros((30, 50, 50)))
    stack[:, 20, 20] = 4000
    assert traced(stack).lines == []


def test_half_of_a_crowded_cell_has_one_length_whatever_is_beside_it(cortex):
    in_the_whole = np.sum(along(traced(cortex).lines, 1)[:, 1] > 99.5)
    cleared = cortex * (np.arange(200) >= 100)
    for half in cortex[:, 100:], cleared, np.pad(cortex[:, 100:], 80):
        assert length(traced(half).lines) == pytest.approx(in_the_whole, rel=0.1)


def test_a_crowded_cell_keeps_its_length_when_its_background_is_cut_off(cortex):
    cut = (cortex - np.percentile(cortex, 20)).clip(0)
    assert length(traced(cut).lines) == pytest.approx(length(traced(cortex).lines), rel=0.1)


def test_the_width_passes_through_every_value_as_bundles_outshine_fine_fibres():
    fine, bundles = light_of(fibres(30, 25), SHAPE, 2.5), light_of(fibres(8, 40, 1), SHAPE, 9)
    heights = np.geomspace(200, 1600, 33)
    widths = np.array([traced(camera(300 * fine + height * bundles)).width for height in heights])
    assert widths[0] < 3
    assert widths[-1] > 7
    assert np.diff(widths).min() > -0.15
    assert len(set(widths[(widths > 3) & (widths < 7)])) >= 4


WITHOUT_A_BACKGROUND = {
    "free of noise": lambda light: light,
    "subtracted": lambda light: (camera(200 * light) - 115).clip(0),
    "a resampled mask": lambda light: ndimage.shift(1.0 * (light > 0.5), 0.3, order=1),
}


@pytest.mark.parametrize("name", WITHOUT_A_BACKGROUND)
@pytest.mark.parametrize("width", [1.2, 2])
def test_fine_fibres_without_a_background(name, width):
    truth = fibres(40, 25)
    tracing = traced(WITHOUT_A_BACKGROUND[name](light_of(truth, SHAPE, width)))
    assert tracing.width == pytest.approx(width, abs=0.5)
    # Fibres that run together count once, so a plain image of them is the standard.
    plain = traced(camera(200 * light_of(truth, SHAPE, width)), width=width)
    assert length(plain.lines) > 0.8 * length(truth)
    assert length(tracing.lines) == pytest.approx(length(plain.lines), rel=0.05)


@pytest.mark.parametrize("width", [None, 2])
def test_a_resampled_segmentation_in_3d(width):
    rng = np.random.default_rng(0)
    rods = [
        rod_in_3d(rng.uniform(12, 58, 3), rng.uniform(-60, 60), rng.uniform(0, 180), 24)
        for _ in range(60)
    ]
    inside = light_of(rods, (70, 70, 70), 1.6) > 0.5
    stack = ndimage.shift(255.0 * inside, (0, 0.3, 0.3), order=1).round()
    assert length(traced(stack, width=width).lines) == pytest.approx(length(rods), rel=0.1)


def test_a_tangle_far_above_its_noise_is_traced():
    truth = fibres(500, 10, margin=10)
    tracing = traced(camera(50 + 800 * light_of(truth, SHAPE, 2.8)))
    assert length(tracing.lines) > length(truth) / 3
