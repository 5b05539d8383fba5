import numpy as np
import pytest
from napari.layers import Image, Labels
from scipy import ndimage

import napari_wsbary as wb
from simulated import centre, disc

MASKS = [disc((90, 120), (40, 50), 20), disc((90, 120), (50, 70), 28)]


def world_centre(image):
    return np.array(image.origin) + np.array(image.spacing) * ndimage.center_of_mass(image.data)


@pytest.mark.parametrize("samples", [300, 3000, 20_000])
@pytest.mark.parametrize("sampling", ["stratified", "iid"])
def test_masks_average_to_an_even_1(samples, sampling):
    image = wb.render(wb.barycenter(MASKS, samples=samples, sampling=sampling))
    inside = image.data[disc((90, 120), (45, 60), 14)]
    assert image.data.dtype == np.float32
    assert image.data.shape == (90, 120)
    assert image.data.sum() == pytest.approx(np.mean([mask.sum() for mask in MASKS]), rel=1e-5)
    assert inside.mean() == pytest.approx(1, abs=0.12)
    assert inside.std() < 0.13
    assert image.smoothing < 3 * np.sqrt(image.data.sum() / samples)


def test_a_rendering_is_an_array_to_numpy():
    image = wb.render(wb.barycenter(MASKS, samples=300))
    np.testing.assert_array_equal(np.asarray(image), image.data)
    assert not np.shares_memory(np.array(image), image.data)
    assert np.asarray(image, float).dtype == float


def test_no_smoothing_is_the_plain_histogram():
    result = wb.barycenter(MASKS, samples=500, sampling="iid", input_weights=[0.37, 0.63])
    counts = np.histogramdd(result.points, [np.arange(n + 1) - 0.5 for n in (90, 120)])[0]
    data = wb.render(result, smoothing=0).data
    np.testing.assert_allclose(data / data.sum(), counts / 500, atol=1e-7)


def test_another_pixel_size_keeps_the_place_and_the_values():
    result = wb.barycenter(MASKS, spacing=0.5, unit="um")
    image = wb.render(result, spacing=(1, 0.25))
    np.testing.assert_allclose(world_centre(image), centre(result), atol=1e-3)
    assert np.median(image.data[image.data > 0.5]) == pytest.approx(1, abs=0.06)


def test_like_gives_the_grid_and_lost_mass_is_reported():
    result = wb.barycenter(MASKS, spacing=1, unit="um")
    half = Image(np.zeros((90, 30)), scale=(1000, 2000), translate=(0, 1000), units="nm")
    with pytest.warns(wb.InputWarning, match="outside"):
        image = wb.render(result, like=half)
    assert image.data.shape == (90, 30)
    assert image.spacing == (1, 2)
    assert image.origin == (0, 1)
    assert image.outside == pytest.approx(0.5, abs=0.02)
    with pytest.raises(wb.InputError, match="pixel size"):
        wb.render(result, like=Image(np.zeros((9, 9))))


def test_the_grid_stays_bounded():
    layers = [Labels(MASKS[0]), Labels(MASKS[1], scale=(20_000, 20_000))]
    result = wb.barycenter(layers, samples=200)
    image = wb.render(result, smoothing=0)
    assert image.data.size <= 2**24
    np.testing.assert_allclose(world_centre(image), centre(result), atol=image.spacing[0])
    with pytest.raises(wb.InputError, match="limit"):
        wb.render(result, spacing=1)


def test_points_in_any_unit_get_a_usable_grid():
    points = np.random.default_rng(0).random((500, 2)) * 1e-6
    image = wb.render(wb.barycenter(wb.Measure(points, unit="m")))
    assert 100 < max(image.data.shape) < 400
    assert image.data.sum() == pytest.approx(500, rel=1e-5)


def test_a_turned_average_loses_not_even_a_speck():
    rod = np.zeros((70, 30))
    rod[25:45, 12:18], rod[1, 15] = 100, 10
    result = wb.barycenter([rod, rod], align="axes", background=None, samples=4000)
    image = wb.render(result)
    assert image.outside == 0
    assert image.data.sum() == pytest.approx(rod.sum(), rel=1e-4)
