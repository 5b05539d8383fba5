"""The column "nucleus/ring", and the shape of the nucleus."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy import ndimage
from skimage.measure import regionprops_table
from skimage.segmentation import expand_labels

import napari_wsbary as wb
from simulated import camera, disc

RATIO = "signal nucleus/ring"
CENTRES = np.array([(40, 40), (40, 110), (110, 50), (105, 120)])
RATIOS = np.array([0.5, 1, 2, 4])


def scene(scale=1, blur=0.0):
    """Light, cells and nuclei. The cells differ in brightness, and have the `RATIOS`."""
    shape = (160 * scale,) * 2
    light, nuclei = np.zeros(shape), np.zeros(shape, int)
    for label, (centre, ratio) in enumerate(zip(CENTRES * scale, RATIOS, strict=True), 1):
        light[disc(shape, centre, 26 * scale)] = 100 + 50 * label
        nucleus = disc(shape, centre, 9 * scale)
        light[nucleus] *= ratio
        nuclei[nucleus] = label
    return ndimage.gaussian_filter(light, blur * scale), expand_labels(nuclei, 17 * scale), nuclei


def ratios(image, cells, nuclei, **options):
    atlas = wb.atlas(image, cells=cells, nuclei=nuclei, whole_objects=False, **options)
    return atlas.table[RATIO].to_numpy()


@pytest.mark.parametrize(("gain", "offset"), [(1, 140), (0.01, 3), (20, 5000)])
def test_the_planted_ratio_is_found_at_any_gain_and_offset(gain, offset):
    light, cells, nuclei = scene()
    image = gain * camera(light, offset=0) + offset
    assert ratios(image, cells, nuclei) == pytest.approx(RATIOS, rel=0.015)


def test_it_is_the_same_for_tight_true_and_flooding_outlines():
    light, cells, nuclei = scene(blur=1)
    by_true_outlines = ratios(camera(light), cells, nuclei)
    for reach in 2, 200:
        assert ratios(camera(light), expand_labels(nuclei, reach), nuclei) == pytest.approx(
            by_true_outlines, rel=1e-12
        )
    cutting_the_nuclei = cells * (np.arange(160) > 35)
    assert ratios(camera(light), cutting_the_nuclei, nuclei) == pytest.approx(by_true_outlines)


def test_it_holds_at_finer_pixels():
    def at(scale):
        light, cells, nuclei = scene(scale, blur=1)
        return ratios(camera(light), cells, nuclei)

    assert at(4) == pytest.approx(at(1), rel=0.04)


def test_a_given_background_is_the_one_subtracted():
    light, cells, nuclei = scene()
    cytoplasm = 100 + 50 * np.arange(1, 5)
    expected = (RATIOS * cytoplasm + 40) / (cytoplasm + 40)
    assert ratios(light + 140, cells, nuclei, background=100) == pytest.approx(expected)


def test_a_missing_tile_is_no_background_and_nan_is_no_part_of_a_ring():
    light, _, nuclei = scene()
    image = camera(np.pad(light, ((0, 0), (0, 80))))
    image[:, 170:] = 0
    image[40, 52] = np.nan
    nuclei = np.pad(nuclei, ((0, 0), (0, 80)))
    assert ratios(image, expand_labels(nuclei, 2), nuclei) == pytest.approx(RATIOS, rel=0.015)


def test_the_ring_keeps_clear_of_other_nuclei_and_their_blur():
    shape = (120, 120)
    nuclei = disc(shape, (60, 50), 9) + 2 * disc(shape, (60, 69), 9)
    light = 100.0 * disc(shape, (60, 60), 30)
    light[ndimage.binary_dilation(nuclei == 2)] = 5000
    light[nuclei == 1] = 200
    assert ratios(light + 30, expand_labels(nuclei, 8), nuclei)[0] == pytest.approx(2)


def test_a_ring_with_no_signal_gives_no_ratio():
    _, cells, nuclei = scene()
    assert np.isnan(ratios(0.1 + 100.0 * (nuclei > 0), cells, nuclei)).all()


def test_a_monolayer_with_no_ground_takes_the_background_of_its_cells():
    tile = disc((24, 24), radius=7)
    nuclei = np.kron(np.arange(1, 26).reshape(5, 5), tile)
    cells = expand_labels(nuclei, 50)
    assert ratios((100.0 + 10 * cells) * (1 + (nuclei > 0)), cells, nuclei) == pytest.approx(2)


def test_a_monolayer_whose_ground_is_cytoplasm_says_so():
    nuclei = np.kron(np.arange(1, 10).reshape(3, 3), disc((50, 50), radius=7))
    image = camera(100.0 + 30 * (expand_labels(nuclei, 8) > 0) + 130 * (nuclei > 0))
    labels = {"cells": expand_labels(nuclei, 80), "nuclei": nuclei}
    assert "For nucleus/ring alone" in " ".join(wb.atlas(image, **labels).warnings)
    assert ratios(image, **labels, background=140) == pytest.approx(2, rel=0.01)


def test_in_a_stack_the_ring_lies_beside_the_nucleus_and_not_above_it():
    z, y, x = np.ogrid[-6:7, -60:60, -60:60]
    nucleus = (2.5 * z) ** 2 + y**2 + x**2 <= 10**2
    cell = nucleus | ((abs(z) <= 3) & (y**2 + x**2 <= 25**2))  # Its top and bottom lie bare.
    image = camera(100.0 * cell + 200 * nucleus)
    options = {"axes": "ZYX", "spacing": (0.5, 0.2, 0.2), "unit": "µm"}
    table = wb.atlas(image, cells=cell * 7, nuclei=nucleus * 7, **options).table
    assert table[RATIO].item() == pytest.approx(3, rel=0.015)
    assert table["nucleus elongation"].item() == pytest.approx(1)
    assert table["nucleus solidity"].item() > 0.85
    assert "nucleus circularity" not in table


def test_the_shapes_of_real_nuclei_are_those_of_regionprops(data):
    nuclei = tifffile.imread(data / "nuclei_2d" / "mask2d.tif")[:256, :256]
    cells = np.roll(expand_labels(nuclei, 2), 3, axis=1)  # They cut their nuclei.
    table = wb.atlas(None, cells=cells, nuclei=nuclei).table.set_index("label")
    names = ["label", "area", "solidity", "perimeter", "axis_major_length", "axis_minor_length"]
    truth = pd.DataFrame(regionprops_table(nuclei, properties=names)).set_index("label")
    truth = truth.loc[table.index]
    assert len(table) > 15
    np.testing.assert_allclose(table["nucleus solidity"], truth["solidity"])
    circularity = 4 * np.pi * truth["area"] / truth["perimeter"] ** 2
    np.testing.assert_allclose(table["nucleus circularity"], circularity)
    elongation = truth["axis_major_length"] / truth["axis_minor_length"]
    np.testing.assert_allclose(table["nucleus elongation"], elongation)


def test_the_shape_of_an_ellipse_is_in_true_lengths():
    y, x = np.ogrid[-50:50, -100:100]
    nucleus = (2 * y / 30) ** 2 + (x / 75) ** 2 <= 1
    cell = ndimage.binary_dilation(nucleus, iterations=8)
    table = wb.atlas(None, cells=cell, nuclei=nucleus, spacing=(2, 1), unit="µm").table
    assert table["nucleus elongation"].item() == pytest.approx(2.5, rel=0.02)


def test_a_reporter_leaves_the_nucleus_as_its_authors_found(data):
    frames = slice(5, 27, 3)
    movie = tifffile.imread(data / "reporter" / "movie.tif")[frames]
    table = wb.atlas(movie, axes="TCYX", nucleus_channel=0).table
    medians = (1 / table["channel 1 nucleus/ring"]).groupby(table["frame"]).median()
    authors = pd.read_csv(data / "reporter" / "authors_median.csv")["cytoplasm/nucleus"][frames]
    assert np.corrcoef(medians, authors)[0, 1] > 0.97


def test_the_new_columns_are_tested_only_on_request():
    light, cells, nuclei = scene()
    images = [camera(light, seed) for seed in range(2)]
    atlas = wb.atlas(images, cells=[cells, cells], nuclei=[nuclei, nuclei], group=["a", "b"])
    names = {RATIO, "touching", "nucleus solidity", "nucleus circularity", "nucleus elongation"}
    assert not names & set(wb.compare_groups(atlas).table["measure"])
    assert set(wb.compare_groups(atlas, measures=sorted(names)).table["measure"]) == names
