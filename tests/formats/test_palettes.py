"""Pictures whose pixels go through a colour table."""

import warnings

import matplotlib as mpl
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

import napari_wsbary as wb
from napari_wsbary.formats.opening import open_image
from simulated import disc

RNG = np.random.default_rng(0)
GLOW = ndimage.gaussian_filter(230.0 * disc((60, 70), (30, 40), 15), 3)
GREYS = (GLOW + RNG.uniform(0, 12, GLOW.shape)).astype(np.uint8)
RAMP = np.repeat(np.arange(256), 3).reshape(256, 3)
LABELS = (3 * disc((60, 70), (30, 20), 10) + 7 * disc((60, 70), (30, 41), 10)).astype(np.uint8)
SUFFIXES = ".png", ".bmp", ".tif"


def written(path, indices, palette):
    picture = Image.fromarray(indices)
    picture.putpalette(np.asarray(palette, np.uint8).tobytes())
    picture.save(path)
    return path


def pixels_of(path):
    data = open_image(path).data
    return data[(slice(None),) * len(data.shape)]


def shuffled(greys, tint):
    """Indices and a palette that show the `greys`, with each channel off by up to `tint`."""
    order = np.random.default_rng(1).permutation(256)
    palette = order[:, None] + np.random.default_rng(2).integers(-tint, tint + 1, (256, 3))
    return np.argsort(order).astype(np.uint8)[greys], palette.clip(0, 255)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("tint", [0, 10])
def test_greys_and_near_greys_are_read_as_they_look(tmp_path, suffix, tint):
    indices, palette = shuffled(GREYS, tint)
    palette[np.setdiff1d(np.arange(256), indices)] = 255, 0, 0  # No pixel has these.
    path = written(tmp_path / f"a{suffix}", indices, palette)
    np.testing.assert_allclose(pixels_of(path).astype(int), GREYS, atol=tint)
    assert not open_image(path).notes


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("table", ["inverted", "green", "HiLo", "bone", "magma"])
@pytest.mark.parametrize("dimming", [1, 16])
def test_a_table_for_display_leaves_the_values(tmp_path, suffix, table, dimming):
    palettes = {
        "inverted": RAMP[::-1],
        "green": RAMP * (0, 1, 0),
        "HiLo": np.vstack([(0, 0, 255), RAMP[1:-1], (255, 0, 0)]),
    }
    if table in palettes:
        palette = palettes[table]
    else:
        palette = mpl.colormaps[table](np.arange(256), bytes=True)[:, :3]
    path = written(tmp_path / f"a{suffix}", GREYS // dimming, palette)
    np.testing.assert_array_equal(pixels_of(path), GREYS // dimming)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("table", ["colours", "near greys", "all white"])
def test_labels_keep_their_ids(tmp_path, suffix, table):
    palette = {
        "colours": np.random.default_rng(0).integers(0, 256, (256, 3)),
        "near greys": shuffled(GREYS, 5)[1],
        "all white": 255 * (RAMP > 0),
    }[table]
    path = written(tmp_path / f"a{suffix}", LABELS, palette)
    np.testing.assert_array_equal(pixels_of(path), LABELS)


def test_a_tiff_in_shuffled_colours_is_read_by_its_values_and_says_so(tmp_path):
    path = written(tmp_path / "a.tif", GREYS, np.random.default_rng(0).integers(0, 256, (256, 3)))
    np.testing.assert_array_equal(pixels_of(path), GREYS)
    with pytest.warns(wb.InputWarning, match="colour table"):
        wb.to_measures(path)


def test_a_stack_has_one_table_or_is_refused(tmp_path):
    stack = np.array([GREYS, GREYS[::-1], GREYS // 2])
    indices, palette = shuffled(stack, 0)
    table = 257 * palette.T.astype(np.uint16)
    tifffile.imwrite(tmp_path / "a.tif", indices, photometric="palette", colormap=table)
    np.testing.assert_array_equal(pixels_of(tmp_path / "a.tif"), stack)
    with tifffile.TiffWriter(tmp_path / "b.tif") as tiff:
        for shift, plane in enumerate(indices):
            colormap = np.roll(table, shift, axis=1)
            tiff.write(plane, photometric="palette", colormap=colormap, metadata=None)
    with pytest.raises(wb.InputError, match="colour table for each page"):
        open_image(tmp_path / "b.tif")


def test_an_average_of_indices_is_not_checked_against_the_greys(tmp_path, monkeypatch):
    """An earlier release took the indices for brightness."""
    path = written(tmp_path / "a.png", *shuffled(GREYS, 10))
    with monkeypatch.context() as earlier, warnings.catch_warnings(action="ignore"):
        earlier.setattr("napari_wsbary.formats.pictures.holds_the_greys", lambda *_: False)
        saved = wb.save(wb.barycenter([path, path], samples=50), tmp_path / "a.wsbary")
    with pytest.raises(wb.InputError, match="has changed"):
        wb.certify(wb.load(saved))


def test_real_pictures_of_mitochondria_are_read_as_they_look(data):
    for path in (data / "mitochondria_2d").glob("*/*.png"):
        with Image.open(path) as picture:
            shown = np.array(picture.convert("RGBA").convert("L"), int)
        np.testing.assert_allclose(pixels_of(path), shown, atol=1)
