"""When the tracer is unsure it says so, by every route."""

import numpy as np
import pytest
from scipy import ndimage

import napari_wsbary as wb
from fibre_images import camera, crowded_rods, light_of, ray, spokes_under_arcs
from napari_wsbary.cells.tracing.doubts import NO_WIDTH, OTHER_CONTRAST, SCRAPS, TANGLE
from napari_wsbary.cells.tracing.tracer import trace_image
from planting import stained, straight_fibres

SQUARE = np.ones(2)
CELL = np.hypot(*np.indices((128, 128)) - 64) < 42


def tangle(count, seed=0):
    rng = np.random.default_rng(seed)
    return stained(CELL, straight_fibres(CELL, rng.uniform(0, 180, count), rng), rng)


def test_sound_images_raise_no_doubt():
    spokes = camera(200 + 500 * light_of(spokes_under_arcs(15), (400, 400), 4))
    rods = camera(500 * light_of(crowded_rods(200, 16, 6, seed=0), (200, 200), 3.5))
    for image in spokes, rods, tangle(20):
        assert trace_image(image, SQUARE).doubts == ()


def test_a_width_that_was_not_measured():
    image = camera(300 * light_of([ray(150, 20, 100, 100)], (300, 300), 18))
    tracing = trace_image(image, SQUARE, sensitivity=1)
    assert NO_WIDTH in tracing.doubts
    assert trace_image(image, SQUARE, width=18).doubts == ()


def test_nuclei_that_touch_give_scraps():
    y, x = np.indices((256, 256)) % 64 - 32
    pairs = np.hypot(y, np.abs(np.abs(x) - 5.5) - 5.5) < 5
    image = camera(1000 * ndimage.gaussian_filter(1.0 * pairs, 1.5))
    assert trace_image(image, SQUARE).doubts == (SCRAPS,)


def test_dark_filaments_ask_for_the_other_contrast():
    rng = np.random.default_rng(0)
    fibres = [ray(rng.uniform(30, 170, 2), rng.uniform(0, 180), 40, 40) for _ in range(40)]
    image = camera(3000 - 500 * light_of(fibres, (200, 200), 3).clip(max=3))
    assert OTHER_CONTRAST in wb.trace(image).notes
    assert OTHER_CONTRAST not in wb.trace(image, invert=True).notes


@pytest.mark.parametrize("route", ["trace", "measure", "atlas"])
def test_a_dense_tangle_is_reported_by_every_route(route):
    images = [tangle(150, seed) for seed in range(3)]
    if route == "trace":
        notes = wb.trace(images[0]).notes
    elif route == "measure":
        notes = wb.to_measures(images, mode="filaments")[0].info.notes
    else:
        notes = wb.atlas(images, cells=[CELL] * 3, filaments=0).notes
    assert [note.level for note in notes if TANGLE in note] == ["warning"]
