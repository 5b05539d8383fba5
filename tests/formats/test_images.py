import os
import sys
from unittest import mock

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from roifile import ROI_TYPE, ImagejRoi, roiwrite

import napari_wsbary as wb
from napari_wsbary.formats import file_pixels, tiff
from simulated import assert_same, camera, centre, disc, read_one, tiff_file

RAW = camera(80 * disc((64, 80), (20, 50), 9)).astype(np.uint16)
STACK = camera(80 * disc((8, 64, 80), (3, 20, 50), 9)).astype(np.uint16)


def test_real_calibrations(data):
    plate = read_one(data / "tiff_forms/xyz_8bit__mitotic_plate_calibrated.tif")
    assert plate.unit == "µm"
    np.testing.assert_allclose(plate.info.pixel_size, (3, 0.0852, 0.0852), rtol=1e-3)
    with pytest.warns(wb.InputWarning, match="no z step"):
        read_one(data / "tiff_forms/xyz_8bit__mitotic_plate_badZcalibrated.tif")
    assert read_one(data / "tiff_dpi").unit == "pixel"
    assert read_one(min((data / "transfluor" / "images").iterdir())).unit == "pixel"
    legacy = read_one(data / "tiff_ome/cells3d2ch_legacy.tiff", channel=1)
    assert legacy.unit == "pixel"
    assert legacy.info.grid.shape == (60, 66, 85)


def test_centimetres_and_ome_sizes(tmp_path):
    metric = read_one(
        tiff_file(tmp_path / "a.tif", RAW, resolution=(40_000, 20_000), resolutionunit="CENTIMETER")
    )
    assert metric.unit == "µm"
    assert metric.info.pixel_size == (0.5, 0.25)
    sizes = {
        "PhysicalSizeX": 0.1,
        "PhysicalSizeY": 0.1,
        "PhysicalSizeZ": 400,
        "PhysicalSizeZUnit": "nm",
    }
    ome = read_one(tiff_file(tmp_path / "b.ome.tif", STACK, metadata={"axes": "ZYX", **sizes}))
    np.testing.assert_allclose(ome.info.pixel_size, (0.4, 0.1, 0.1))
    assert read_one(tmp_path / "b.ome.tif", spacing=2, unit="nm").info.pixel_size == (2, 2, 2)


@pytest.mark.parametrize("by_page", [False, True])
@pytest.mark.parametrize(
    "options",
    [{"compression": "lzw"}, {"compression": "zlib", "tile": (16, 16)}, {"byteorder": ">"}],
)
def test_the_encoding_plays_no_part(tmp_path, monkeypatch, options, by_page):
    if by_page:
        monkeypatch.setattr(tiff, "_MOST_BYTES_AT_ONCE", 0)
    assert_same(read_one(tiff_file(tmp_path / "a.tif", STACK, **options)), read_one(STACK))


def test_a_pyramid_is_read_at_its_finest_level(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as writer:
        writer.write(RAW, subifds=1, tile=(16, 16))
        writer.write(RAW[::2, ::2], subfiletype=1, tile=(16, 16))
    assert_same(read_one(tmp_path / "a.tif"), read_one(RAW))


def test_interleaved_samples_are_channels_and_positions_are_inputs(tmp_path):
    path = tiff_file(
        tmp_path / "a.tif",
        np.dstack([RAW[::-1], RAW]),
        photometric="minisblack",
        planarconfig="contig",
    )
    with pytest.raises(wb.InputError, match="2 channels"):
        read_one(path)
    assert_same(read_one(path, channel=1), read_one(RAW))
    positions = tiff_file(tmp_path / "b.ome.tif", np.stack([RAW] * 5), metadata={"axes": "RYX"})
    with tifffile.TiffWriter(tmp_path / "c.ome.tif") as writer:
        for _ in range(5):
            writer.write(RAW)
    for file in positions, tmp_path / "c.ome.tif":
        measures = wb.to_measures(file)
        assert [measure.points.shape[1] for measure in measures] == [2] * 5
        assert [measure.info.frame for measure in measures] == [None] * 5


def test_png(tmp_path):
    Image.fromarray(RAW).save(tmp_path / "a.png")
    assert_same(read_one(tmp_path / "a.png"), read_one(RAW))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"imagej": True, "metadata": {"axes": "ZYX"}},
        {"compression": "zlib", "metadata": None},
        {"ome": True, "metadata": {"axes": "ZYX"}},
    ],
)
@pytest.mark.parametrize("share", [0.0, 0.001, 0.5, 0.9])
def test_a_tiff_that_is_cut_short_is_refused(tmp_path, options, share):
    path = tiff_file(tmp_path / "cut.tif", STACK, **options)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(wb.InputError, match=r"cut\.tif"):
        read_one(path)


@pytest.mark.parametrize(
    "suffix", ["tif", "png", "csv", "swc", "gpickle", "zip", "roi", "wsbary", "npy", "docx"]
)
def test_a_foreign_file_is_named(tmp_path, suffix):
    (tmp_path / f"odd.{suffix}").write_bytes(np.random.default_rng(0).bytes(3000))
    with pytest.raises(wb.InputError, match=f"odd.{suffix}"):
        read_one(tmp_path / f"odd.{suffix}")


def test_folders_and_patterns(tmp_path):
    for name in "cell_10.tif", "cell_2.TIF":
        tiff_file(tmp_path / name, RAW)
    for name in ".DS_Store", "._cell_2.tif", "notes.txt":
        (tmp_path / name).write_bytes(b"junk")
    assert [m.name for m in wb.to_measures(tmp_path)] == ["cell_2.TIF", "cell_10.tif"]
    assert read_one(str(tmp_path / "*_1?.tif")).name == "cell_10.tif"
    (tmp_path / "broken.tif").write_bytes(b"junk")
    with pytest.raises(wb.InputError, match=r"broken\.tif"):
        wb.to_measures(tmp_path)
    with pytest.raises(wb.InputError, match="no file"):
        wb.to_measures(tmp_path / "absent.tif")


def test_folders_of_fields_and_masks_pair_by_name(tmp_path):
    for folder in "fields", "masks":
        (tmp_path / folder).mkdir()
    for number in 1, 2, 10:
        tiff_file(tmp_path / f"fields/well_{number}.tif", RAW)
        tiff_file(
            tmp_path / f"masks/well_{number}_cp_masks.tif", number * disc(RAW.shape, (20, 50), 11)
        )
    cells = wb.to_measures(tmp_path / "fields", labels=tmp_path / "masks")
    assert [m.name for m in cells] == [f"well_{k}.tif, object {k}" for k in (1, 2, 10)]
    (tmp_path / "masks/well_2_cp_masks.tif").rename(tmp_path / "masks/other.tif")
    with pytest.raises(wb.InputError, match=r"well_2\.tif"):
        wb.to_measures(tmp_path / "fields", labels=tmp_path / "masks")


def test_czi_gives_a_calibrated_input_a_scene(data):
    pytest.importorskip("pylibCZIrw")
    scenes = wb.to_measures(data / "other_formats/xyz__multiple_images.czi")
    assert [m.unit for m in scenes] == ["µm"] * 2
    assert scenes[0].info.hash != scenes[1].info.hash
    np.testing.assert_allclose(scenes[1].info.pixel_size, (0.3, 0.1956, 0.1956), rtol=1e-3)


@pytest.mark.parametrize(("stated", "unit"), [("nanometer", "nm"), (None, None)])
def test_ome_zarr(tmp_path, stated, unit):
    writers = pytest.importorskip("bioio_ome_zarr.writers")
    writers.OMEZarrWriter(
        str(tmp_path / "a.ome.zarr"),
        [STACK.shape],
        STACK.dtype,
        axes_names=list("zyx"),
        axes_units=[stated] * 3,
        physical_pixel_size=[300, 100, 100],
    ).write_full_volume(STACK)
    assert_same(read_one(tmp_path / "a.ome.zarr"), read_one(STACK, spacing=(300, 100, 100)))
    assert read_one(tmp_path / "a.ome.zarr").unit == unit


@pytest.mark.parametrize(
    ("suffix", "package"), [("lif", "bioio-lif"), ("czi", "pylibCZIrw"), ("dv", "mrc")]
)
def test_a_missing_reader_is_named(tmp_path, monkeypatch, suffix, package):
    monkeypatch.setattr("napari_wsbary.formats.errors.find_spec", lambda name: None)
    (tmp_path / f"a.{suffix}").write_bytes(bytes(99))
    with pytest.raises(wb.InputError, match=f"pip install .*{package}"):
        read_one(tmp_path / f"a.{suffix}")


def test_real_roi_sets(data):
    rois = wb.to_measures(data / "other_formats/measure_intensities_imagej_rois.zip")
    assert len({m.name for m in rois}) == 6
    cells = wb.to_measures(
        data / "tiff_forms/xy_float__h2b_bg_corr.tif",
        labels=data / "other_formats/measure_intensities_imagej_rois.zip",
    )
    assert [m.info.label for m in cells] == [m.info.label for m in rois]


def test_each_kind_of_roi_with_its_slice(tmp_path):
    box = {"left": 40, "top": 10, "right": 60, "bottom": 30}
    rois = [
        ImagejRoi(roitype=ROI_TYPE.RECT, name="box", position=4, **box),
        ImagejRoi(roitype=ROI_TYPE.OVAL, name="oval", position=2, **box),
        ImagejRoi(roitype=ROI_TYPE.LINE, name="line", x1=40, y1=20, x2=60, y2=20),
    ]
    roiwrite(tmp_path / "RoiSet.zip", rois)
    alone = wb.to_measures(tmp_path / "RoiSet.zip")
    np.testing.assert_allclose(
        [m.info.total_intensity for m in alone], [400, 100 * np.pi, 20], rtol=0.01
    )
    assert [m.info.features["slice"] for m in alone] == [4, 2, 0]
    cut = wb.to_measures(STACK, labels=tmp_path / "RoiSet.zip", mode="mask")
    np.testing.assert_allclose(
        [centre(m) for m in cut], [(3, 19.5, 49.5), (1, 19.5, 49.5), (3.5, 20, 50)]
    )
    assert len(cut[0].points) == 400


def test_a_tiff_whose_pages_loop_is_refused(tmp_path):
    path = tiff_file(tmp_path / "loop.tif", STACK, compression="zlib", metadata=None)
    with tifffile.TiffFile(path) as file:
        first, link = file.pages[0].offset, file.pages.next_page_offset
    content = bytearray(path.read_bytes())
    content[link : link + 4] = first.to_bytes(4, sys.byteorder)
    path.write_bytes(content)
    with pytest.raises(wb.InputError, match=r"loop\.tif"):
        read_one(path)


def ome_set(folder, images):
    """An OME-TIFF set. `images` has each image's pixel size and its files, one a channel."""
    described = ""
    for k, (size, files) in enumerate(images):
        height, width = RAW.shape
        planes = "".join(
            f'<TiffData FirstC="{c}" IFD="0" PlaneCount="1">'
            f'<UUID FileName="{name}">urn:uuid:{name}</UUID></TiffData>'
            for c, name in enumerate(files)
        )
        channels = "".join(f'<Channel ID="Channel:{k}:{c}"/>' for c in range(len(files)))
        described += (
            f'<Image ID="Image:{k}" Name="position {k}"><Pixels ID="Pixels:{k}" Type="uint16" '
            f'DimensionOrder="XYCZT" SizeX="{width}" SizeY="{height}" SizeC="{len(files)}" '
            f'SizeZ="1" SizeT="1" PhysicalSizeX="{size}" PhysicalSizeY="{size}">'
            f"{channels}{planes}</Pixels></Image>"
        )
    for _, files in images:
        for name, pixels in files.items():
            text = f'<?xml version="1.0"?><OME UUID="urn:uuid:{name}">{described}</OME>'
            tiff_file(
                folder / name, pixels.astype("u2"), description=text, metadata=None, ome=False
            )


@pytest.mark.parametrize("first_is_lost", [False, True])
def test_each_file_of_an_ome_set_gives_its_own_position(tmp_path, first_is_lost):
    other = RAW[::-1, ::-1]
    ome_set(tmp_path, [(0.5, {"a.ome.tif": RAW}), (0.25, {"b.ome.tif": other})])
    expected = [read_one(RAW, spacing=0.5), read_one(other, spacing=0.25)]
    if first_is_lost:
        (tmp_path / "a.ome.tif").unlink()
        del expected[0]
    for measure, wanted in zip(wb.to_measures(tmp_path), expected, strict=True):
        assert_same(measure, wanted)


def test_an_ome_image_in_several_files_is_read_whole_and_says_so(tmp_path):
    other = RAW[::-1, ::-1]
    ome_set(tmp_path, [(0.5, {"a.ome.tif": RAW, "b.ome.tif": other})])
    with pytest.warns(wb.InputWarning, match="other files"):
        assert_same(read_one(tmp_path / "a.ome.tif", channel=1), read_one(other, spacing=0.5))
    assert_same(read_one(tmp_path, channel=1), read_one(other, spacing=0.5))


def test_an_ome_file_without_its_companion_is_read_uncalibrated(tmp_path):
    text = '<?xml version="1.0"?><OME><BinaryOnly MetadataFile="a.companion.ome" UUID="u"/></OME>'
    path = tiff_file(tmp_path / "a.ome.tif", RAW, description=text, metadata=None, ome=False)
    assert_same(read_one(path), read_one(RAW))


def test_a_single_imagej_label_is_not_spelt_out_as_channels(tmp_path):
    metadata = {"axes": "CYX", "Labels": ["DAPI"]}
    path = tiff_file(tmp_path / "a.tif", np.stack([RAW] * 2), imagej=True, metadata=metadata)
    assert "D" not in tiff.open_tiff(path)[0].channel_names


def test_a_png_of_shuffled_greys_is_read_as_it_looks(tmp_path):
    """Programs that shrink PNGs store greys in a palette, in any order."""
    pixels = (RAW / RAW.max() * 255).astype(np.uint8)
    greys = np.random.default_rng(0).permutation(256).astype(np.uint8)
    picture = Image.fromarray(np.argsort(greys).astype(np.uint8)[pixels])
    picture.putpalette(np.repeat(greys, 3).tobytes())
    picture.save(tmp_path / "a.png")
    assert_same(read_one(tmp_path / "a.png"), read_one(pixels))


def test_a_png_with_a_colour_table_is_read_by_its_values_and_says_so(tmp_path):
    pixels = (RAW / RAW.max() * 255).astype(np.uint8)
    picture = Image.fromarray(pixels)
    picture.putpalette(np.random.default_rng(0).bytes(768))
    picture.save(tmp_path / "a.png")
    with pytest.warns(wb.InputWarning, match="colour table"):
        assert_same(read_one(tmp_path / "a.png"), read_one(pixels))


@pytest.mark.parametrize(
    ("diagonal", "message"), [((1, 1, 0), "no affine"), ((1e-200, 1e-200, 1), "too near 0")]
)
def test_a_placement_that_gives_pixels_no_volume_is_refused(tmp_path, diagonal, message):
    described = {"wsbary_affine": str(np.diag(diagonal).tolist())}
    with pytest.raises(wb.InputError, match=message):
        read_one(tiff_file(tmp_path / "a.tif", RAW, imagej=True, metadata=described))


def test_pixels_of_no_known_type_are_refused(tmp_path):
    with tifffile.TiffFile(tiff_file(tmp_path / "a.tif", RAW, metadata=None), mode="r+b") as file:
        file.pages[0].tags["BitsPerSample"].overwrite(0)
    with pytest.raises(wb.InputError, match="0 bits"):
        read_one(tmp_path / "a.tif")


def test_running_out_of_memory_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    path = tiff_file(tmp_path / "a.tif", RAW, compression="zlib")
    monkeypatch.setattr(tifffile.TiffPageSeries, "asarray", lambda _: np.empty(2**59, np.uint8))
    with pytest.raises(wb.InputError, match=r"a\.tif' needs more memory"):
        read_one(path)


@pytest.mark.parametrize("change", ["cut", "replaced", "rewritten", "deleted"])
@pytest.mark.parametrize("name", ["plain.tif", "zlib.tif", "array.npy"])
def test_a_file_that_changes_while_it_is_read_is_refused(tmp_path, monkeypatch, name, change):
    monkeypatch.setattr(tiff, "_MOST_BYTES_AT_ONCE", 0)

    def write(path, movie):
        if path.suffix == ".npy":
            return np.save(path, movie)
        return tifffile.imwrite(path, movie, compression="zlib" if "zlib" in name else None)

    path, other = tmp_path / name, tmp_path / f"other {name}"
    changes = {
        "cut": lambda: os.truncate(path, 1000),
        "replaced": lambda: other.replace(path),
        "rewritten": lambda: path.write_bytes(other.read_bytes()),
        "deleted": path.unlink,
    }
    write(path, np.array([RAW] * 40))
    write(other, np.array([RAW[::-1]] * 40))

    def meddle(stage, count, total):
        if count and change in changes:
            changes.pop(change)()

    with pytest.raises(wb.InputError, match=rf"{name}' (was changed|cannot be opened)"):
        wb.to_measures(path, axes="TYX", each="frame", progress=meddle)


@given(st.data(), st.booleans(), st.sampled_from([8, 2**24]))
def test_any_box_of_raw_pixels_is_numpys(tmp_path_factory, data, transposed, at_once):
    shape = data.draw(st.lists(st.integers(1, 6), min_size=2, max_size=4))
    values = np.arange(np.prod(shape), dtype=">u2").reshape(shape)
    path = tmp_path_factory.getbasetemp() / "raw"
    path.write_bytes(b"head" + values.tobytes("F" if transposed else "C"))
    starts = [data.draw(st.integers(0, n - 1)) for n in shape]
    index = tuple(data.draw(st.sampled_from([k, slice(k, k + 3), slice(None)])) for k in starts)
    with mock.patch.object(file_pixels, "_READ_AT_ONCE", at_once):
        box = file_pixels.RawPixels(path, 4, values.dtype, values.shape, transposed)[index]
    assert box.tolist() == values[index].tolist()


def test_simulated_imagej_and_print_calibrations(tmp_path):
    fiji = {"imagej": True, "resolution": (4, 4)}
    metadata = {"axes": "ZYX", "unit": "\\u00B5m"}
    stack = read_one(
        tiff_file(tmp_path / "a.tif", STACK, metadata=metadata | {"spacing": 3}, **fiji)
    )
    assert stack.unit == "µm"
    assert stack.info.pixel_size == (3, 0.25, 0.25)
    flat_sizes = {"axes": "ZYX", "PhysicalSizeX": 0.2, "PhysicalSizeY": 0.2}
    with pytest.warns(wb.InputWarning, match="no z step"):
        read_one(tiff_file(tmp_path / "b.ome.tif", STACK, metadata=flat_sizes))
    for_print = tiff_file(tmp_path / "c.tif", RAW, resolution=(72, 72), resolutionunit="INCH")
    assert read_one(for_print).unit == "pixel"


def test_simulated_rois_of_one_name_stay_apart(tmp_path):
    rois = [
        ImagejRoi(roitype=ROI_TYPE.RECT, name="cell", left=x, top=10, right=x + 9, bottom=30)
        for x in (42, 52)
    ]
    roiwrite(tmp_path / "RoiSet.zip", rois, name=["a", "b"])
    cells = wb.to_measures(RAW, labels=tmp_path / "RoiSet.zip")
    assert [m.info.label for m in cells] == ["cell (1)", "cell (2)"]


def test_the_names_of_ome_channels_stay_text(tmp_path):
    names = ("01", "488,561", "true")
    metadata = {"axes": "CYX", "Channel": {"Name": list(names)}}
    path = tiff_file(tmp_path / "a.ome.tif", np.stack([RAW] * 3), metadata=metadata)
    assert tiff.open_tiff(path)[0].channel_names == names
