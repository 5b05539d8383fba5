"""A labelled cell has one background, whether the barycenter, carry or the atlas asks."""

import gc
import re

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import napari_wsbary as wb
from napari_wsbary.cells.surroundings import Surroundings
from simulated import disc

LEVEL = 117
SHAPE = 160, 240


def field(level=LEVEL, brightness=2000, seed=0):
    """Simulated cells that glow beyond their labels, among bright ones that have no label."""
    labels, light = np.zeros(SHAPE, np.uint16), np.zeros(SHAPE)
    centres = [(y, x) for y in (28, 80, 132) for x in (30, 90, 150, 210)]
    for number, centre in enumerate(centres, 1):
        cell = disc(SHAPE, centre, 15) > 0
        light[cell] = brightness
        if number % 4:
            labels[cell] = number
    noise = np.random.default_rng(seed).normal(0, 4, SHAPE)
    return np.rint(level + gaussian_filter(light, 1.2) + noise).astype(np.uint16), labels


def by_barycenter(image, labels, **options):
    return np.array([m.info.background for m in wb.to_measures(image, labels=labels, **options)])


def by_atlas(image, labels):
    return wb.atlas(image, cells=labels).table["signal background"].to_numpy()


def by_carry(shape, image):
    """What `carry` took from each cell's mean."""
    raw = wb.carry(shape, image).table["mean signal"]
    return (raw - wb.carry(shape, image, background="auto").table["mean signal"]).to_numpy()


def test_all_three_find_the_true_level():
    image, labels = field()
    levels = by_atlas(image, labels)
    assert levels == pytest.approx(LEVEL, abs=1)
    assert by_barycenter(image, labels).tolist() == levels.tolist()
    shape = wb.barycenter(labels, each="object", samples=50)
    assert by_carry(shape, image) == pytest.approx(levels, abs=1e-3)


def test_all_three_follow_uneven_light():
    image, labels = field()
    image += np.linspace(0, 20, SHAPE[1]).astype(np.uint16)
    levels = by_atlas(image, labels)
    assert levels[:3] == pytest.approx(LEVEL + np.array([30, 90, 150]) / 12, abs=1.5)
    assert by_barycenter(image, labels).tolist() == levels.tolist()
    shape = wb.barycenter(image, labels=labels, mode="mask", samples=50)
    assert by_carry(shape, image) == pytest.approx(levels, abs=1e-3)


@pytest.mark.parametrize("spacing", [0.1, 0.16, 0.325, 0.65])
def test_the_pixel_size_does_not_move_it(spacing):
    image, labels = field()
    in_micrometres = by_barycenter(image, labels, spacing=spacing, unit="µm")
    assert in_micrometres.tolist() == by_barycenter(image, labels).tolist()


def test_the_methods_say_that_it_was_found_around_each_cell():
    image, labels = field()
    average = wb.barycenter(image, labels=labels, samples=50)
    assert "estimated around each cell" in wb.methods(average)
    shape = wb.barycenter(labels, each="object", samples=50)
    assert "estimated around each cell" in wb.methods(wb.carry(shape, image, background="auto"))


def test_a_channel_has_the_same_background_alone_and_among_others():
    image, labels = field()
    padded, _ = field(300, seed=1)
    padded[:, :12] = 0
    atlas = wb.atlas({"whole": image, "padded": padded}, cells=labels)
    assert atlas.table["whole background"].tolist() == by_barycenter(image, labels).tolist()
    assert atlas.table["padded background"].tolist() == by_barycenter(padded, labels).tolist()
    assert atlas.table["padded background"].to_numpy() == pytest.approx(300, abs=1)


def test_the_zeros_of_a_dim_image_are_no_padding():
    _, labels = field()
    photons = np.random.default_rng(0).poisson(1.2 + 30 * (labels > 0)).astype(np.uint16)
    assert by_barycenter(photons, labels) == pytest.approx(1.1, abs=0.2)


def test_dark_cells_have_the_mirrored_background():
    image, labels = field()
    mirrored = 4000 - by_barycenter(4000 - image, labels, invert=True)
    assert mirrored == pytest.approx(by_barycenter(image, labels))


def test_carry_finds_the_level_and_says_so_once_the_labels_are_gone():
    image, labels = field()
    shape = wb.barycenter(labels, each="object", samples=200)
    del labels
    gc.collect()
    assert by_carry(shape, image) == pytest.approx(LEVEL, abs=1)
    notes = wb.carry(shape, image, background="auto").notes
    assert any("labels are not at hand" in note for note in notes)


def test_carry_says_what_it_subtracted():
    image, labels = field()
    carried = wb.carry(wb.barycenter(labels, each="object", samples=50), image, background="auto")
    low, high = re.search(r"background of (\S+) to (\S+) was", " ".join(carried.notes)).groups()
    levels = by_barycenter(image, labels)
    assert float(low) == pytest.approx(levels.min(), abs=0.01)
    assert float(high) == pytest.approx(levels.max(), abs=0.01)


@pytest.mark.parametrize("are_inputs_given", [False, True])
def test_a_result_is_read_again_with_the_backgrounds_that_it_recorded(
    monkeypatch, are_inputs_given
):
    (first, labels), (second, _) = field(), field(200, seed=1)
    with monkeypatch.context() as another_rule:
        levels_near = Surroundings.levels_near
        another_rule.setattr(Surroundings, "levels_near", lambda *given: levels_near(*given) + 5)
        result = wb.barycenter([first, second], labels=labels, samples=30)
    if are_inputs_given:
        value = wb.frechet(result, [first.copy(), second.copy()], labels=labels, samples=100)
    else:
        value = wb.frechet(result, samples=100)
    assert value < 20  # Cells that were not recognised would not be aligned, and give thousands.
