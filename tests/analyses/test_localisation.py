from pathlib import Path

import numpy as np
import pytest
import tifffile
from napari.layers import Image, Labels, Points, Shapes
from scipy import ndimage

import napari_wsbary as wb
import real_data
from simulated import centre, disc

Y, X = np.indices((80, 100)) - np.array([40, 50])[:, None, None]
RADII = [(14, 36), (20, 30), (24, 40), (16, 28), (26, 32), (18, 42)]
CELLS = [np.hypot(Y / a, X / b) <= 1 for a, b in RADII]


@pytest.fixture(scope="module")
def shape():
    return wb.barycenter(CELLS)


def spot(y, x):
    return np.exp(-((Y - y) ** 2 + (X - x) ** 2) / 8)


def value_at(image, offset, result):
    index = (centre(result) + offset - image.origin) / image.spacing
    return image.data[tuple(np.rint(index).astype(int))]


def test_a_constant_stays_constant_with_nothing_outside(shape):
    carried = wb.carry(shape, [np.full(Y.shape, v) for v in (4, 5, 6, 8, 9, 10)])
    inside = np.isfinite(carried.mean.data)
    np.testing.assert_allclose(carried.mean.data[inside], 7, rtol=1e-5)
    np.testing.assert_allclose(
        carried.spread.data[inside], np.std([4, 5, 6, 8, 9, 10], ddof=1), rtol=1e-5
    )
    a, b = np.mean(RADII, axis=0)
    assert inside[np.hypot(Y / a, X / b) < 0.92].all()
    assert not inside[np.hypot(Y / a, X / b) > 1.08].any()
    scaled = wb.carry(shape, [np.full(Y.shape, v) for v in (4, 5, 6, 8, 9, 1000)], normalize=True)
    np.testing.assert_allclose(scaled.mean.data[inside], 1, rtol=1e-5)


@pytest.mark.parametrize("as_points", [False, True])
def test_a_spot_at_the_same_relative_place_is_one_spot(shape, as_points):
    places = np.array(RADII) * (0.4, -0.5)
    signals = [Points([np.add(p, (40, 50))]) if as_points else spot(*p) for p in places]
    image = np.nan_to_num(wb.carry(shape, signals).mean.data)
    peaks, count = ndimage.label(image > 0.2 * image.max())
    assert count == 1
    np.testing.assert_allclose(
        ndimage.center_of_mass(image, peaks), np.add(places.mean(0), (40, 50)), atol=1
    )


def test_one_spot_or_two_show_as_three_and_none_between(shape):
    signals = [
        spot(0, 0) if k % 2 else spot(0, b / 2) + spot(0, -b / 2) for k, (_, b) in enumerate(RADII)
    ]
    mean, length = wb.carry(shape, signals).mean, 2 * np.mean(RADII, axis=0)[1]
    assert min(value_at(mean, (0, t * length), shape) for t in (-1 / 4, 0, 1 / 4)) > 0.3
    assert max(value_at(mean, (0, t * length), shape) for t in (-1 / 8, 1 / 8)) < 0.01


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_membrane_stays_on_the_edge(ndim):
    cells = CELLS if ndim == 2 else [disc((30, 34, 40), radius=r) for r in (9, 11, 14)]
    rims = [1.0 * (cell & ~ndimage.binary_erosion(cell, iterations=2)) for cell in cells]
    carried = wb.carry(wb.barycenter(cells, samples=5000), rims)
    radial = carried.profiles.query("axis == 'centre to edge'")
    assert radial["mean"][radial["position"] < 0.6].max() < 0.02
    assert radial["mean"].iloc[-1] > 0.7
    assert len(wb.figure(carried).axes) >= ndim + 1


def test_cells_with_no_spots_count_as_zero(shape):
    spots = [np.array([[40.0, 50], [42, 55], [0, 0]]), None, Points(), *[np.zeros((0, 2))] * 3]
    carried = wb.carry(shape, spots)
    np.testing.assert_allclose(
        carried.table["mean spots"], [2 / CELLS[0].sum(), 0, 0, 0, 0, 0], rtol=1e-4
    )
    assert "1 spot(s)" in carried.notes[0]


def test_real_nuclei_lie_inside_and_junctions_at_the_rim(data, tmp_path):
    result = wb.barycenter(real_data.ENDOTHELIUM_LABELS, each="object", samples=3000)
    carried = wb.carry(wb.load(wb.save(result, tmp_path / "a.wsbary")), real_data.ENDOTHELIUM)
    radial = carried.profiles.query("axis == 'centre to edge'").groupby("channel")["mean"]
    nucleus, junctions = (radial.get_group(f"channel {k}").to_numpy() for k in (2, 3))
    assert nucleus[0] > 3 * nucleus[-1]
    assert junctions[-1] > 1.25 * np.median(junctions)


def test_signals_follow_turned_cells_frames_and_skipped_fields():
    cell, mark = CELLS[0] | disc(Y.shape, (25, 25), 12), spot(0, 25)
    cells, marks = ([np.rot90(z, k) for k in range(3)] for z in (cell, mark))
    assert np.nanmax(wb.carry(wb.barycenter(cells, align="rigid"), marks).mean.data) > 0.7
    movie = wb.barycenter(np.array(CELLS), each="frame", samples=100)
    levels = np.arange(6.0)[:, None, None] + 0 * Y
    np.testing.assert_allclose(wb.carry(movie, levels).table["mean signal"], range(6), atol=1e-5)
    fields = wb.barycenter([Labels(1 * cell), Labels(0 * cell), Labels(1 * cell)], each="object")
    np.testing.assert_allclose(
        wb.carry(fields, list(levels[:3])).table["mean signal"], [0, 2], atol=1e-5
    )


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        (lambda: [Image(Y, name="few")] * 2, r"2 signal\(s\) \('few'.*6 inputs"),
        (lambda: [Image(Y, name="far", translate=(500, 0))] * 6, "'far' does not cover 'array 1'"),
        (lambda: [Y[::2]] * 6, "'signal 1' has"),
        (lambda: [Labels(1 * CELLS[0])] * 6, "no signal"),
    ],
)
def test_signals_that_do_not_pair_are_named(shape, signals, message):
    with pytest.raises(wb.InputError, match=message):
        wb.carry(shape, signals())


def test_shares_of_a_region(shape):
    carried = wb.carry(shape, [1.0 + k * (X > 0) for k in range(6)])
    right = np.array([[0, 50.2], [0, 99], [79, 99], [79, 50.2]])
    for region in right, Shapes([right], shape_type="polygon"), X > 0:
        table = wb.shares(carried, region)
        np.testing.assert_allclose(
            table["share"], [(1 + k) / (2 + k) for k in range(6)], atol=0.025
        )
    with pytest.raises(wb.InputError, match="do not overlap"):
        wb.shares(carried, right[:, ::-1] / 20)


def test_the_band_is_over_replicates_where_they_are_given():
    result = wb.barycenter(CELLS, samples=300, replicate=list("aaabbc"))
    row = wb.carry(result, [np.full(Y.shape, v) for v in (1, 2, 3, 4, 4, 9)]).profiles.iloc[0]
    assert row["over"] == "replicates"
    assert row["n"] == 3
    assert row["mean"] == pytest.approx(5, rel=1e-4)
    standard_error = np.std([2, 4, 9], ddof=1) / 3**0.5
    assert row["high"] == pytest.approx(5 + 4.30265 * standard_error, rel=1e-4)


def test_split_gives_an_average_a_bin_in_one_frame(tmp_path):
    for k, size in enumerate((5, 6, 14, 15)):
        (tmp_path / "sl"[k // 2]).mkdir(exist_ok=True)
        tifffile.imwrite(
            tmp_path / "sl"[k // 2] / f"{k}.tif", disc(centre=(20 + 5 * k, 30), radius=size)
        )
    result = wb.barycenter([tmp_path / "s", tmp_path / "l"], group="folder")
    by_group, by_size = wb.split(result), wb.split(result, "size", bins=2)
    assert list(by_group.parts) == ["s", "l"]
    for split in by_group, by_size:
        np.testing.assert_allclose(
            split.image.data.sum((1, 2)), np.pi * np.array([30.5, 210.5]), rtol=0.03
        )
        np.testing.assert_allclose(
            [centre(part) for part in split.parts.values()], [centre(result)] * 2, atol=0.05
        )
    with pytest.raises(wb.InputError, match="size"):
        wb.split(result, "stage")


def test_exports(tmp_path):
    result = wb.barycenter(CELLS, samples=500, spacing=0.5, unit="um", group=["$a$ <b>", "=b"] * 3)
    carried = wb.carry(result, {"first": [spot(0, 0)] * 6, "second": [5 * spot(0, 9)] * 6})
    images = [image for axes in wb.figure(carried).axes for image in axes.images]
    assert [image.get_array().ndim for image in images] == [3, 3, 2, 2, 2, 2]  # The merge first.
    images = images[2:]
    assert images[0].get_clim() == images[1].get_clim()
    assert images[1].get_clim() != images[2].get_clim()
    svg = wb.save(carried, tmp_path / "a.svg").read_text("utf-8")
    for text in "$a$ &lt;b&gt; (n = 3)</text>", "10 µm</text>", "second</text>":
        assert text in svg
    assert b"/Type3" not in wb.save(carried, tmp_path / "a.pdf").read_bytes()
    with tifffile.TiffFile(wb.save(carried, tmp_path / "a.tif")) as file:
        assert file.series[0].axes == "CYX"
        assert file.pages[0].resolution == (2, 2)
        np.testing.assert_array_equal(file.asarray()[:2], carried.mean.data)
    assert "'=b" in wb.save(carried, tmp_path / "a.csv").read_text("utf-8")
    for fact in "6 inputs", "500 stratified", result.version, "Heinemann", "first, second":
        assert fact in wb.methods(carried)


def test_a_number_that_is_another_stain_in_another_file_is_warned_of(tmp_path):
    pixels = np.array([100 + level * CELLS[0] for level in (50, 80)], "u2")
    paths = [tmp_path / name for name in ("a.tif", "b.tif", "c.tif")]
    for path, stains in zip(paths, (["DNA", "YAP"], ["dna", "yap"], ["YAP", "DNA"]), strict=True):
        tifffile.imwrite(path, pixels, imagej=True, metadata={"axes": "CYX", "Labels": stains})
    with pytest.warns(wb.InputWarning, match="channel=1 has different names.*'YAP', 'DNA'"):
        wb.barycenter(paths, channel=1, samples=50)
    assert not wb.barycenter(paths[:2], channel=1, samples=50).warnings
    assert not wb.barycenter(paths, channel="YAP", samples=50).warnings


def test_the_methods_name_the_channel_and_the_background(tmp_path):
    pixels = np.array([100 + level * CELLS[0] for level in (50, 80)], "u2")
    metadata = {"axes": "CYX", "Labels": ["DNA", "YAP"]}
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, pixels, imagej=True, metadata=metadata)
    result = wb.barycenter(path, channel=1, samples=50)
    methods = wb.methods(result)
    assert "channel YAP, a background of 100, estimated in each image, subtracted" in methods
    shape = wb.barycenter(path, labels=1 * CELLS[0], mode="mask", samples=50)
    assert "with a background of 90 subtracted," in wb.methods(wb.carry(shape, path, background=90))
    assert "no background subtracted" in wb.methods(wb.split(wb.carry(shape, path), "size"))


def test_a_guide_that_only_shifts_the_cells_changes_no_map_and_says_so():
    shape = wb.barycenter(CELLS[:2], align_on=[spot(0, 9), spot(5, 0)], samples=50)
    with pytest.warns(wb.InputWarning, match="only shifted"):
        wb.carry(shape, [Y, Y])


def test_simulated_nuclei_lie_inside_after_loading(tmp_path):
    samples = Path(__file__).parents[2] / "sample_stacks"
    result = wb.barycenter(samples / "simulated_field_labels", each="object", samples=500)
    loaded = wb.load(wb.save(result, tmp_path / "a.wsbary"))
    carried = wb.carry(loaded, samples / "simulated_fields", background="auto")
    nucleus = carried.profiles.query("axis == 'centre to edge' and channel == 'nucleus'")["mean"]
    assert nucleus.iloc[0] > 3 * nucleus.iloc[-1]
