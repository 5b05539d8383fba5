import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from napari.layers import Image
from scipy import ndimage
from skimage.filters import threshold_otsu

import napari_wsbary as wb
import real_data
from simulated import assert_same, camera, centre, disc, network, read_one, share_in

CELL = disc((96, 96), (40, 55), 14)


def has_note(measure, text):
    return any(text in note for note in measure.info.notes)


@pytest.mark.parametrize(
    "pattern", [*(f"mitochondria_3d/*0{k}.tif" for k in range(1, 6)), "tiff_forms/*scanR*"]
)
def test_the_mass_of_a_raw_image_is_on_the_structure(data, pattern):
    raw = real_data.image(pattern)
    structure = ndimage.binary_dilation(raw > threshold_otsu(raw), iterations=5)
    assert share_in(read_one(raw), structure) > 0.8
    assert share_in(read_one(raw, background=None), structure) < 0.35


@given(st.floats(-500, 30_000), st.floats(1e-3, 1e3), st.integers(0, 99))
def test_an_offset_or_a_gain_changes_nothing(offset, gain, seed):
    raw = camera(60 * CELL, seed)
    plain, changed = read_one(raw), read_one(raw * gain + offset)
    assert_same(plain, changed)
    assert changed.info.background == pytest.approx(plain.info.background * gain + offset)
    assert plain.info.total_intensity == pytest.approx(60 * CELL.sum(), rel=0.03)


@pytest.mark.parametrize("blank", [np.s_[68:], np.s_[:, :10], np.s_[:5]])
def test_padding_is_not_the_background(blank):
    raw = camera(60 * CELL)
    raw[blank] = 0
    assert read_one(raw).info.background == pytest.approx(140, abs=1)
    assert share_in(read_one(raw), CELL) > 0.97
    assert read_one(raw, labels=CELL).info.background == pytest.approx(140, abs=1)


@pytest.mark.parametrize(
    "clean",
    [
        CELL,
        CELL * np.uint8(255),
        np.eye(40),
        ndimage.gaussian_filter(CELL * 1.0, 3),
        CELL * np.arange(1, 97),
        ~CELL,
    ],
)
def test_a_clean_image_is_used_as_it_is(clean):
    assert_same(read_one(clean), wb.Measure(np.argwhere(clean), clean[clean > 0]))


@pytest.mark.parametrize(
    "shading", [lambda y, x: 0.7 * x, lambda y, x: -((y - 48) ** 2 + (x - 48) ** 2) / 60]
)
def test_uneven_illumination(shading):
    raw = camera(90 * CELL + shading(*np.indices(CELL.shape)))
    assert share_in(read_one(raw), CELL) > 0.97


def test_a_cell_that_fills_the_image_is_not_background():
    large = disc((96, 96), radius=50)
    measure = read_one(camera(50 * large + 100 * CELL))
    assert measure.info.total_intensity == pytest.approx((50 * large + 100 * CELL).sum(), rel=0.02)


def test_bad_pixels():
    raw = camera(60 * CELL)
    raw[3, 3], raw[80, 9], raw[7, 70], raw[90, 90] = np.nan, np.inf, -np.inf, 60_000
    measure = read_one(raw)
    np.testing.assert_allclose(centre(measure), (40, 55), atol=0.2)
    assert has_note(measure, "NaN")
    assert has_note(measure, "Hot")
    assert has_note(read_one(camera(200 * CELL).clip(0, 255).astype(np.uint8)), "saturated")
    corrected = read_one(camera(60 * CELL, offset=0))
    assert has_note(corrected, "Negative")
    assert corrected.info.background == pytest.approx(0, abs=1)


def test_a_real_image_whose_background_was_subtracted(data):
    corrected = read_one(real_data.image("tiff_forms/*h2b*"))
    assert has_note(corrected, "Negative")
    assert corrected.info.background == pytest.approx(0, abs=1)


def test_an_inverted_lookup_table_is_ignored(data):
    measure = read_one(data / "tiff_forms/xy_8bit_glialcells.tif")
    share_of_the_pixels = len(measure.points) / (220 * 405)
    assert share_of_the_pixels == pytest.approx(0.055, abs=1e-3)


def test_dark_objects_get_a_warning_and_can_be_inverted():
    raw = camera(-80 * CELL)
    with pytest.warns(wb.InputWarning, match="invert=True"):
        read_one(raw)
    assert share_in(read_one(raw, invert=True), CELL) > 0.97
    assert read_one(raw, invert=True).info.background == pytest.approx(140, abs=1)


@pytest.mark.parametrize("value", [0, 7, np.nan])
def test_an_empty_or_constant_image_is_refused_by_name(value):
    with pytest.raises(wb.InputError, match="'blank' is empty or constant"):
        wb.barycenter([CELL, Image(np.full((20, 20), value), name="blank", contrast_limits=(0, 9))])


def test_single_pixels_meet_halfway():
    images = np.zeros((2, 19, 19))
    images[0, 2, 2] = images[1, 16, 16] = 1
    for options in {}, {"samples": 300, "align": "none"}:
        np.testing.assert_allclose(wb.barycenter(list(images), **options).points, 9)


def test_shapes_may_differ():
    result = wb.barycenter([disc((30, 70), (10, 50), 5), disc((1, 50, 40), (0, 30, 10), 5)])
    np.testing.assert_allclose(centre(result), (20, 30))
    stacks = wb.barycenter([disc((40, 20, 30), (30, 9, 9), 4), disc((44, 20, 30), (10, 9, 19), 4)])
    np.testing.assert_allclose(centre(stacks), (20, 9, 14))


def test_time_and_channels_are_never_silently_depth(data):
    assert read_one(data / "tiff_forms/xy_rgb__cells.tif").points.shape[1] == 2
    assert read_one(real_data.image("tiff_forms/xy_rgb*")).points.shape[1] == 2
    assert (
        read_one(Image(real_data.image("tiff_forms/xy_rgb*")), channel="green").points.shape[1] == 2
    )
    for name, ndim in ("xyc_16bit__cell_dna_mts_actin", 2), ("xyzc_16bit__dna_conf_wf", 3):
        path = data / f"tiff_forms/{name}.tif"
        with pytest.raises(wb.InputError, match="channel="):
            read_one(path)
        assert read_one(path, channel=1).points.shape[1] == ndim
    movie = data / "cytoseg/actin_control.tif"
    with pytest.warns(wb.InputWarning, match="3 planes were read as depth"):
        read_one(movie)
    with pytest.raises(wb.InputError, match="each='frame'"):
        read_one(movie, axes="TYX")
    with pytest.raises(wb.InputError, match="axes='TYX'"):
        read_one(movie, each="frame")
    frames = wb.to_measures(movie, axes="TYX", each="frame")
    assert [frame.info.frame for frame in frames] == [0, 1, 2]


def test_unnamed_axes():
    stack = np.stack([CELL] * 6)
    assert has_note(read_one(stack), "read as depth")
    assert len(wb.to_measures(stack, each="frame")) == 6
    assert_same(read_one(stack.transpose(2, 1, 0), axes="XYZ"), read_one(stack))
    with pytest.raises(wb.InputError, match="each='frame'"):
        read_one(Image(stack, axis_labels=("t", "y", "x")))
    with pytest.raises(wb.InputError, match="axes="):
        read_one(np.stack([stack] * 2))
    with pytest.raises(wb.InputError, match=r"wb\.Measure"):
        read_one(np.ones((50, 2)))


@pytest.mark.parametrize(
    "form",
    [
        lambda a: a.astype(">u2"),
        lambda a: a.astype(np.float16),
        np.asfortranarray,
        lambda a: np.repeat(a, 2, 1)[:, ::2],
    ],
)
def test_the_form_of_an_array_plays_no_part(form):
    raw = camera(60 * CELL).astype(np.uint16)
    changed = form(raw.copy())
    changed.flags.writeable = False
    assert_same(read_one(changed), read_one(raw))


def test_modes():
    raw = camera(ndimage.gaussian_filter(80.0 * CELL, 1))
    shape, outline = read_one(raw, mode="mask"), read_one(CELL, mode="outline")
    assert np.ptp(shape.weights) == 0
    assert len(shape.points) == pytest.approx(CELL.sum(), rel=0.15)
    assert np.abs(np.linalg.norm(outline.points - (40, 55), axis=1) - 13.5).max() < 0.6
    assert outline.info.total_intensity == pytest.approx(2 * np.pi * 14, rel=0.12)
    assert read_one(raw, background=150).info.total_intensity == pytest.approx(
        (raw - 150).clip(0).sum()
    )


@pytest.mark.parametrize(("how", "reduce"), [("max", np.max), ("sum", np.sum)])
def test_projection(how, reduce):
    stack = disc((9, 30, 30), radius=4) * np.arange(1.0, 31)
    assert_same(
        read_one(stack, project=how, spacing=(5, 2, 2)), read_one(reduce(stack, axis=0), spacing=2)
    )


def test_isolate_keeps_dim_protrusions_and_drops_debris_and_neighbours():
    cell = 100.0 * disc((140, 140), (60, 60), 18)
    cell[58:63, 78:110] = 15
    others = 300 * disc(cell.shape, (120, 20), 4) + 100 * disc(cell.shape, (0, 110), 25)
    raw = camera(cell + others)
    with pytest.warns(wb.InputWarning, match="isolate=True"):
        read_one(raw)
    measure = read_one(raw, isolate=True)
    assert share_in(measure, others > 0) == 0
    assert measure.points[:, 1].max() >= 108
    assert measure.info.share_kept == pytest.approx(cell.sum() / (cell + others).sum(), abs=0.03)


def test_isolate_keeps_a_broken_network_whole(data):
    raw = real_data.image("mitochondria_3d/*05.tif")
    whole = read_one(raw, spacing=real_data.MITOCHONDRIA_VOXEL)
    kept = read_one(raw, isolate=True, spacing=real_data.MITOCHONDRIA_VOXEL)
    assert kept.info.total_intensity > 0.98 * whole.info.total_intensity


def test_isolate_keeps_a_simulated_broken_network_whole():
    dashes = np.zeros((200, 200), bool)
    dashes[20:90:10, 20:100] = np.arange(80) % 12 < 9
    debris = disc(dashes.shape, (180, 180), 3)
    assert_same(read_one(dashes | debris, isolate=True), read_one(dashes))


@pytest.mark.parametrize("ndim", [2, 3])
def test_filaments_lie_on_the_centre_lines_whatever_their_brightness(ndim):
    lines = np.zeros((21, 80, 80))
    lines[10, 20, 10:70], lines[10, 55, 10:70] = 1, 4
    raw = camera(1200 * ndimage.gaussian_filter(lines, 1.3))
    measure = read_one(raw if ndim == 3 else raw[10], mode="filaments")
    y = measure.points[:, -2]
    to_nearest_line = np.minimum(np.abs(y - 20), np.abs(y - 55))
    assert to_nearest_line.max() <= 1
    assert centre(measure)[-2] == pytest.approx(37.5, abs=1.5)
    assert measure.info.total_intensity == pytest.approx(120, rel=0.1)


@pytest.mark.parametrize("radius", [35.5, 36, 37])
def test_a_cell_with_only_the_corners_free_is_not_background(radius):
    cell = disc(radius=radius)
    assert read_one(camera(60 * cell)).info.total_intensity == pytest.approx(
        60 * cell.sum(), rel=0.1
    )


def test_one_solid_object_does_not_lie_far_apart():
    assert not read_one(np.pad(np.ones((5, 5)), 5)).info.warnings
    assert not read_one(disc((9, 32, 32), radius=3), spacing=(1, 0.1, 0.1), unit="um").info.warnings


@pytest.mark.parametrize("form", [np.asarray, lambda mask: mask * np.uint8(255)])
def test_a_tight_crop_of_a_mask_is_no_dark_object(form):
    assert not read_one(form(disc((21, 21), radius=10))).info.warnings
    assert "invert=True" in read_one(~CELL * np.uint8(255)).info.warnings[0]


@pytest.mark.parametrize("offset", [2_000, 32_768])
def test_the_mass_of_a_simulated_raw_stack_is_on_the_structure(offset):
    tubes = network((24, 100, 100), 4)
    signal = 8_000 * ndimage.gaussian_filter(1.0 * tubes, 1)
    raw = camera(signal, offset=offset, noise=30).astype("u2")
    structure = ndimage.binary_dilation(tubes, iterations=5)
    assert share_in(read_one(raw), structure) > 0.8
    assert share_in(read_one(raw, background=None), structure) < 0.35


def test_a_simulated_inverted_lookup_table_is_ignored(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", CELL * np.uint8(255), photometric="miniswhite")
    assert_same(read_one(tmp_path / "a.tif"), read_one(CELL))


def test_simulated_time_and_channels_are_never_silently_depth(tmp_path):
    path, planes = tmp_path / "a.tif", np.array([CELL * np.uint8(k) for k in (50, 100, 150)])
    tifffile.imwrite(path, np.moveaxis(planes, 0, -1), photometric="rgb")
    assert read_one(path).points.shape[1] == 2
    assert read_one(Image(tifffile.imread(path)), channel="green").points.shape[1] == 2
    for axes, pixels in ("CYX", planes), ("ZCYX", np.array([planes] * 5)):
        tifffile.imwrite(path, pixels, imagej=True, metadata={"axes": axes})
        with pytest.raises(wb.InputError, match="channel="):
            read_one(path)
        assert read_one(path, channel=1).points.shape[1] == len(axes) - 1
    tifffile.imwrite(path, planes, imagej=True, metadata={"axes": "ZYX"})
    with pytest.warns(wb.InputWarning, match="3 planes were read as depth"):
        read_one(path)
    with pytest.raises(wb.InputError, match="axes='TYX'"):
        read_one(path, each="frame")
    frames = wb.to_measures(path, axes="TYX", each="frame")
    assert [frame.info.frame for frame in frames] == [0, 1, 2]
