"""Each kind of outline on simulated cells, and what must not change them."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from outlined_fields import Dish, dish, median_area, monolayer, overlaps, photograph
from scipy import ndimage
from skimage.measure import perimeter
from skimage.segmentation import find_boundaries

import napari_wsbary as wb
from napari_wsbary.cells.finding.nuclei import find_nuclei
from napari_wsbary.cells.finding.stain import Stain
from simulated import disc

SAMPLES = Path(__file__).parents[2] / "sample_stacks"

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def find(image, **options):
    return wb.find_cells(image, axes="CYX", progress=False, **options)


def with_debris(image):
    blob = ndimage.gaussian_filter(1.0 * disc(image.shape[1:], (112, 265), 28), 3)
    return image + 12 * 600 * blob


def under_a_lamp(image):
    y, x = np.indices(image.shape[1:]) / np.reshape(image.shape[1:], (2, 1, 1))
    return 100 + (image + 200) * np.exp(-2 * ((y - 0.5) ** 2 + (x - 0.4) ** 2))


def with_hot_pixels(image):
    return image + 30_000 * (np.random.default_rng(1).random(image.shape) < 5e-4)


def with_more_noise(image):
    return image + np.random.default_rng(1).normal(0, 50, image.shape)


def with_a_missing_tile(image):
    image = image.copy()
    image[:, :, 230:] = 0
    return image


@pytest.mark.parametrize(
    "spoil", [with_debris, under_a_lamp, with_hot_pixels, with_more_noise, with_a_missing_tile]
)
def test_the_same_cells_are_found_in_a_spoilt_image(spoil):
    truth = Dish(*(np.pad(labels, [(0, 0), (0, 80)]) for labels in dish()))
    cells, nuclei = find(spoil(photograph(truth.dna, truth.protein(2))), nucleus_channel=0)
    assert nuclei.max() == 16
    assert overlaps(truth.nuclei, nuclei).min() > 0.8
    assert overlaps(truth.cells, cells).min() > 0.8


@settings(max_examples=5, deadline=None)
@given(st.integers(0, 99), st.floats(0.6, 4))
def test_the_pixel_size_does_not_matter(seed, zoom):
    truth = dish(seed, side=3)
    image = ndimage.zoom(
        photograph(truth.dna, truth.protein(), seed=seed), (1, zoom, zoom), order=1
    )
    result = find(image, nucleus_channel=0)
    assert result.diameter == pytest.approx(16 * zoom, rel=0.1)
    assert result[0].max() == 9
    assert median_area(result[0]) == pytest.approx(np.pi * (19 * zoom) ** 2, rel=0.1)


@pytest.mark.parametrize("place", ["nucleus", "rim", "round the nucleus"])
def test_the_area_hardly_follows_where_in_the_cell_its_stain_lies(place):
    truth = dish()
    is_bright = {
        "nucleus": truth.nuclei > 0,
        "rim": (truth.cells > 0) & (ndimage.distance_transform_edt(truth.cells) <= 3),
        "round the nucleus": ndimage.distance_transform_edt(truth.nuclei == 0) <= 4,
    }[place]
    cells, _ = find(photograph(truth.dna, truth.protein() + 800 * is_bright), nucleus_channel=0)
    assert median_area(cells) == pytest.approx(median_area(truth.cells), rel=0.08)


def test_touching_cells_meet_where_their_brightness_changes_and_not_half_way():
    cells = np.zeros((90, 150), int)
    cells[20:70, 15:55], cells[20:70, 55:135] = 1, 2
    nuclei = disc(cells.shape, (45, 38), 9) | disc(cells.shape, (45, 112), 9)
    image = photograph(600 * nuclei, np.array([0, 400, 200])[cells])
    assert overlaps(cells, find(image, nucleus_channel=0)[0]).min() > 0.9


def test_a_gap_among_cells_is_no_part_of_them():
    truth = dish(side=3, pitch=40, reach=22, scatter=0)
    cells, _ = find(photograph(truth.dna, truth.protein()), nucleus_channel=0)
    assert not cells[38:42, 38:42].any()
    assert overlaps(truth.cells, cells).min() > 0.9


def test_a_stain_that_shuns_the_nucleus_gives_whole_cells():
    truth = dish()
    is_dark = ndimage.binary_dilation(truth.nuclei, iterations=2)
    cells, _ = find(photograph(truth.dna, truth.protein() * ~is_dark), nucleus_channel=0)
    assert overlaps(truth.cells, cells).min() > 0.9


@pytest.mark.parametrize("options", [{"nucleus_channel": 0}, {"cell_channel": 1}])
def test_junctions_outline_a_monolayer_with_nuclei_or_without(options):
    truth = monolayer()
    result = find(photograph(truth.dna, truth.walls + 30), **options)
    assert result.outline == "membrane"
    assert result[0].max() == 36
    assert overlaps(truth.cells, result[0]).min() > 0.85
    assert (result[0] > 0).mean() > 0.99


def test_the_dish_between_cells_with_stained_membranes_is_no_cell():
    truth = dish()
    result = find(photograph(truth.dna, truth.walls), nucleus_channel=0)
    assert result.outline == "membrane"
    assert overlaps(truth.cells, result[0]).min() > 0.85


def test_a_ring_has_one_width_whatever_the_other_stain_shows():
    truth = dish()
    cells, nuclei = find(
        photograph(truth.dna, truth.protein()), nucleus_channel=0, outline="ring", diameter=15
    )
    np.testing.assert_array_equal(cells > 0, ndimage.distance_transform_edt(nuclei == 0) <= 6)


def test_one_cell_an_image_leaves_out_a_neighbour_and_its_nucleus():
    shape = 200, 200
    cell, neighbour = disc(shape, radius=60), disc(shape, (15, 15), 40)
    nuclei = disc(shape, radius=22) | disc(shape, (12, 12), 22)
    cells, nucleus = find(
        photograph(500 * nuclei, 200 * (cell | neighbour)), nucleus_channel=0, outline="single"
    )
    assert cells.max() == nucleus.max() == 1
    assert overlaps(1 * cell, cells)[0] > 0.95


def test_scattered_organelles_are_one_cell_and_not_many():
    rng = np.random.default_rng(0)
    cell = disc((260, 300), radius=85)
    spots = ndimage.binary_dilation(cell & (rng.random(cell.shape) < 0.012), iterations=3)
    result = find(photograph(400 * spots))
    assert result.outline == "single"
    assert overlaps(1 * cell, result[0])[0] > 0.85


def test_one_noisy_speckled_nucleus_is_one():
    rng = np.random.default_rng(0)
    nucleus = disc((400, 400), radius=60)
    speckles = ndimage.binary_dilation(rng.random(nucleus.shape) < 0.003, iterations=4)
    image = photograph(nucleus * (40 + 30 * speckles)) + rng.normal(0, 25, nucleus.shape)
    _, nuclei = find(image, nucleus_channel=0)
    assert nuclei.max() == 1
    assert overlaps(1 * nucleus, nuclei)[0] > 0.9


def test_a_round_colony_is_not_one_nucleus():
    truth = dish(side=14, pitch=21, scatter=1)
    ids = np.unique(truth.nuclei[disc(truth.nuclei.shape, radius=100)])
    nuclei = truth.nuclei * np.isin(truth.nuclei, ids)
    assert find(photograph(600 * (nuclei > 0)), nucleus_channel=0)[1].max() == len(ids) - 1


@pytest.mark.parametrize("outline", ["auto", "stain", "membrane", "single"])
@pytest.mark.parametrize("nuclear", [0, None])
def test_images_with_nothing_in_them_have_no_cells(outline, nuclear):
    noise = np.random.default_rng(0).normal(100, 5, (2, 150, 150))
    for image in noise, np.full((2, 40, 40), 7), np.ones((2, 1, 1)), np.full((2, 9, 9), np.nan):
        cells, _ = find(image, nucleus_channel=nuclear, cell_channel=1, outline=outline)
        assert cells.shape == image.shape[1:]
        assert not cells.any()


@pytest.mark.parametrize("outline", ["stain", "membrane", "ring", "single"])
def test_every_outline_works_in_a_stack(outline):
    z, y, x = np.indices((16, 90, 90))
    distance = np.sqrt((3 * z - 23) ** 2 + (y - 45) ** 2 + (x - 45) ** 2)
    reach = 10 + 0.4 * 20 if outline == "ring" else 20
    stain = np.abs(distance - 20) < 2 if outline == "membrane" else distance < 20
    image = np.random.default_rng(0).normal(100 + 200 * np.array([distance < 10, stain]), 5)
    cells, _ = wb.find_cells(
        image, axes="CZYX", spacing=(3, 1, 1), nucleus_channel=0, outline=outline
    )
    assert cells.max() == 1
    assert overlaps(1 * (distance < reach), cells)[0] > 0.75


def blank_images():
    rng = np.random.default_rng(0)
    noise = rng.normal(100, 5, (200, 200))
    return {
        "few photons": rng.poisson(0.1, noise.shape),
        "clipped at 0": (noise - 105).clip(0).round(),
        "smoothed": ndimage.gaussian_filter(noise, 1),
        "denoised": ndimage.median_filter(noise, 3),
        "enlarged": ndimage.zoom(noise[:70, :70], 3, order=1),
    }


@pytest.mark.parametrize("kind", blank_images())
@pytest.mark.parametrize("nuclear", [0, None])
def test_noise_of_any_kind_holds_no_cells(kind, nuclear):
    assert not find(blank_images()[kind][None], nucleus_channel=nuclear)[0].any()


@pytest.mark.parametrize("gain", [1e-20, 1e20])
def test_no_gain_is_too_large_or_too_small(gain):
    (image,) = photograph(dish(side=2).dna)
    plain, scaled = (find_nuclei(Stain.of(k * image, np.ones(2)), 16) for k in (1, gain))
    assert overlaps(plain, scaled).min() > 0.99


def test_dim_nuclei_and_dim_cells_are_found_beside_bright_ones():
    truth = dish()
    is_bright = truth.cells % 3 > 0
    image = photograph(truth.dna * (1 + 5 * is_bright), truth.protein() * (1 + 9 * is_bright))
    cells, nuclei = find(image, nucleus_channel=0)
    assert overlaps(truth.nuclei, nuclei).min() > 0.8
    assert overlaps(truth.cells, cells).min() > 0.85


def test_nuclei_that_cover_most_of_the_field():
    truth = dish(side=12, pitch=16, scatter=0.5)
    seams = find_boundaries(truth.nuclei)
    _, nuclei = find(photograph(truth.dna * (1 - seams / 2)), nucleus_channel=0)
    assert nuclei.max() == 144
    assert overlaps(truth.nuclei, nuclei).min() > 0.6


@pytest.mark.parametrize("in_nucleus", [2.5, 4])
def test_cells_with_bright_nuclei_need_no_nuclear_stain(in_nucleus):
    truth = dish()
    assert overlaps(truth.cells, find(photograph(truth.protein(in_nucleus)))[0]).min() > 0.9


def test_a_small_cell_beside_a_large_one_is_kept():
    cells = disc((200, 200), radius=40) + 2 * disc((200, 200), (30, 30), 18)
    assert overlaps(cells, find(photograph(200 * (cells > 0)))[0]).min() > 0.85


def test_a_monolayer_is_outlined_by_a_stain_that_shuns_the_nucleus():
    truth = monolayer()
    result = find(photograph(truth.dna, truth.protein(0.5)), nucleus_channel=0)
    assert result.outline == "stain"
    assert np.median(overlaps(truth.cells, result[0])) > 0.85


def test_rooms_in_a_stack_end_where_their_walls_do():
    truth = monolayer(side=3)
    is_stained = (np.abs(np.arange(12) - 5.5) < 3)[:, None, None]
    image = np.array([photograph(truth.dna * plane, truth.walls * plane) for plane in is_stained])
    cells, _ = wb.find_cells(
        image, axes="ZCYX", spacing=(3, 1, 1), nucleus_channel=0, outline="membrane"
    )
    assert overlaps(truth.cells * is_stained, cells).min() > 0.8


@pytest.mark.parametrize("group", ["control", "treated"])
def test_the_sample_has_its_true_sizes_and_smooth_outlines_wherever_its_protein_lies(group):
    cells, _ = wb.find_cells(SAMPLES / f"simulated_fields/{group}.tif", nucleus_channel=0)
    truth = tifffile.imread(SAMPLES / f"simulated_field_labels/{group}.tif")
    assert (cells > 0).sum() == pytest.approx((truth > 0).sum(), rel=0.05)
    assert perimeter(cells > 0) == pytest.approx(perimeter(truth > 0), rel=0.05)


@pytest.mark.parametrize("outline", ["stain", "ring"])
def test_cells_do_not_spill_onto_the_blank_slices_that_pad_a_stack(outline):
    truth = dish(side=2)
    slices = np.array([photograph(truth.dna, truth.protein(), seed=k) for k in range(6)])
    stack = np.pad(slices, [(2, 2), (0, 0), (0, 0), (0, 0)])
    atlas = wb.atlas(stack, axes="ZCYX", spacing=1, nucleus_channel=0, outline=outline)
    assert list(atlas.table["height"]) == [6] * 4
