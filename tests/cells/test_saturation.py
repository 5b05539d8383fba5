import numpy as np
import pytest
from scipy import ndimage

import napari_wsbary as wb
from napari_wsbary.cells.saturation import is_saturated
from simulated import camera, disc


@pytest.mark.parametrize(("radius", "expected"), [(1, False), (4, True)])
@pytest.mark.parametrize("ceiling", [4095, 32767, 65535])
def test_the_barycenter_and_the_atlas_agree_on_what_is_saturated(radius, expected, ceiling):
    cell = disc(radius=20) > 0
    image = np.asarray(camera(1000 * cell), np.uint16)
    image[disc(radius=radius) > 0] = ceiling
    notes_by_route = [
        wb.to_measures(image)[0].info.notes,
        wb.to_measures(image, labels=cell)[0].info.notes,
        wb.atlas(image, cells=cell).notes,
    ]
    for notes in notes_by_route:
        assert any("saturated" in note for note in notes) == expected


CELL = disc(radius=20) > 0
GLOW = 3000 * ndimage.gaussian_filter(1.0 * disc(radius=14), 4)


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (1, 32768), (16, 0), (1 / 4095, -0.1)])
@pytest.mark.parametrize("ceiling", [900, 2500])
def test_a_ceiling_is_seen_at_any_value(ceiling, gain, offset):
    image = camera(GLOW + 400 * CELL).round()
    assert is_saturated(gain * image.clip(max=ceiling) + offset, CELL)
    assert not is_saturated(gain * image + offset, CELL)


def test_a_cell_that_is_clipped_throughout_is_saturated():
    assert is_saturated(camera(9000 * CELL).round().clip(max=4000), CELL)


def test_a_segmented_structure_is_not_saturated():
    structure = 1.0 * disc(radius=9)
    with_soft_edges = (255 * ndimage.gaussian_filter(structure, 0.8)).round()
    for image in structure > 0, 255 * structure, with_soft_edges, 100 * CELL + 155 * structure:
        assert not is_saturated(image, CELL)


@pytest.mark.parametrize("photons", [0.05, 0.5, 3, 30])
def test_few_photons_are_no_ceiling(photons):
    rng, small = np.random.default_rng(0), disc(radius=6) > 0
    assert not any(is_saturated(rng.poisson(photons * (0.2 + small)), small) for _ in range(200))


def test_clipping_is_seen_in_an_image_that_was_smoothed_or_enlarged_or_has_gaps():
    image = (camera(GLOW + 400 * CELL) / 8).round()
    assert is_saturated(ndimage.gaussian_filter(image, 2).clip(max=255), CELL)
    image = image.clip(max=255)
    assert is_saturated(*(array.repeat(3, 0).repeat(3, 1) for array in (image, CELL)))
    image[np.eye(*image.shape, dtype=bool)] = np.nan
    assert is_saturated(image, CELL)


@pytest.mark.parametrize("radius", [9, 20])
@pytest.mark.parametrize("blur", [0.8, 2])
def test_a_drawing_with_soft_edges_is_not_saturated_within_its_own_outline(radius, blur):
    structure = disc(radius=radius) > 0
    assert not is_saturated(
        (255 * ndimage.gaussian_filter(1.0 * structure, blur)).round(), structure
    )
