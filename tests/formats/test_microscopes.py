"""What microscopes and Fiji write: pixels and sizes against each format's own library."""

import struct
import sys
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import tifffile
from PIL import Image

import napari_wsbary as wb
from napari_wsbary.formats.arrays import from_array
from napari_wsbary.formats.opening import file_hints
from simulated import assert_same, camera, centre, disc, read_one, three_cells, tiff_file

RAW = camera(80 * disc((40, 50), (20, 30), 9)).astype("u2")
STACK = np.array([np.roll(RAW, k, axis=1) for k in range(5)])


def assert_pixels(measure, pixels, spacing):
    expected = read_one(pixels, spacing=spacing, axes="ZYX"[-pixels.ndim :], background=None)
    assert_same(measure, expected, 1e-4)


@pytest.fixture
def busy():
    """Threads take turns often, as on a busy machine."""
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


def test_a_real_nd2_movie_as_a_file_and_as_a_lazy_layer(data, busy):
    from napari.layers import Image as Layer

    nd2, path = pytest.importorskip("nd2"), data / "from_microscopes/example-timelapse.nd2"
    lazy = Layer(nd2.imread(path, dask=True), scale=(1, 0.325, 0.325))
    for source in path, lazy:
        frames = wb.to_measures(source, each="frame", background=None)
        for measure, pixels in zip(frames, nd2.imread(path), strict=True):
            assert_pixels(measure, pixels, 0.325)


def test_a_real_nd2_stack(data):
    nd2, path = pytest.importorskip("nd2"), data / "from_microscopes/example-zstack.nd2"
    assert_pixels(
        read_one(path, channel="FITC BP", background=None),
        nd2.imread(path),
        (6, 0.32339034, 0.32339034),
    )


def test_a_real_deltavision_file_as_a_stack_and_as_a_movie(data, busy):
    mrc, path = pytest.importorskip("mrc"), data / "from_microscopes/toxo.dv"
    with mrc.DVFile(path) as file:
        pixels = file.asarray()[1]
    assert_pixels(read_one(path, channel=1, background=None), pixels, (0.3, 0.13262, 0.13262))
    frames = wb.to_measures(path, channel=1, axes="CZTYX", each="frame", background=None)
    for frame, plane in zip(frames, pixels, strict=True):
        assert_pixels(frame, plane, 0.13262)


def test_a_real_lif_with_a_negative_z_step(data):
    pytest.importorskip("bioio_lif")
    with pytest.warns(wb.InputWarning, match="tiles"):
        frames = wb.to_measures(data / "from_microscopes/PR2729.lif", channel=0, each="frame")
    assert [m.unit for m in frames] == ["µm"] * 2
    np.testing.assert_allclose(frames[0].info.pixel_size, (6.2276, 3.9683, 3.9683), rtol=1e-4)


def test_a_czis_unnamed_scenes_and_further_axes_are_all_read(tmp_path):
    czi = pytest.importorskip("pylibCZIrw.czi")
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        for k in range(2):
            file.write(STACK[k, ..., None], location=(100 * k, 0), plane={"C": 0}, scene=k)
        file.write_metadata(scale_x=2e-7, scale_y=2e-7)
    for measure, pixels in zip(
        wb.to_measures(tmp_path / "a.czi", background=None), STACK[:2], strict=True
    ):
        assert_pixels(measure, pixels, 0.2)
    # Its writer knows no phases, so the time axis is renamed in each of the directory's entries.
    with czi.create_czi(str(tmp_path / "b.czi")) as file:
        for k in range(3):
            file.write(STACK[k, ..., None], plane={"T": k})
    content = (tmp_path / "b.czi").read_bytes()
    for k in range(3):
        content = content.replace(
            b"T\0\0\0" + struct.pack("<ii", k, 1), b"H\0\0\0" + struct.pack("<ii", k, 1)
        )
    (tmp_path / "b.czi").write_bytes(content)
    with pytest.warns(wb.InputWarning, match="3 steps along the axis phase"):
        phases = wb.to_measures(tmp_path / "b.czi", background=None)
    for measure, pixels in zip(phases, STACK[:3], strict=True):
        assert_pixels(measure, pixels, 1)


@pytest.mark.parametrize(
    ("name", "count", "ndim"),
    [("multi", 3, 2), ("copied", 1, 2), ("companion", 1, 3), ("aborted", 4, 2)],
)
def test_micro_managers_positions_count_once(data, name, count, ndim):
    folder = data / "simulated_tiffs" / name
    measures = wb.to_measures(folder, background=None, each="frame" if name == "aborted" else None)
    pages = []
    for path in sorted(folder.iterdir()):
        with tifffile.TiffFile(path) as file:
            pages += [page.asarray() for page in file.pages]
    assert len(measures) == count
    for measure, pixels in zip(measures, pages if ndim == 2 else [np.array(pages)], strict=True):
        assert_pixels(measure, pixels, measure.info.pixel_size)
        assert measure.unit == "µm"
        assert measure.info.pixel_size[-1] == 0.1


@pytest.mark.parametrize(
    ("name", "unit", "sizes"),
    [
        ("from_fiji/z05.tif", "µm", (0.5, 0.1, 0.1)),
        ("from_fiji/z1.tif", "µm", (1, 0.1, 0.1)),
        ("from_fiji/zneg.tif", "µm", (0.5, 0.1, 0.1)),
        ("from_fiji/angstrom.tif", "nm", (0.5, 0.5)),
        ("simulated_tiffs/ij_cm_um.tif", "µm", (0.1, 0.1)),
        ("simulated_tiffs/svs.tif", "µm", (0.499, 0.499)),
    ],
)
def test_sizes_are_those_that_fiji_shows(data, name, unit, sizes):
    measure = read_one(data / name, background=None)
    assert measure.unit == unit
    assert measure.info.pixel_size == pytest.approx(sizes)


def test_volocitys_channels_are_not_depth(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for z, (c, name) in product(range(5), enumerate(["DNA", "GFP"])):
            text = "XCalibrationMicrons=0,2\rYCalibrationMicrons=0,2\r"
            text += f"ZCalibrationMicrons=0.5\rZPlane={z + 1}\rChannelNo={c + 1}\r"
            text += f"ChannelName={name}"
            file.write(STACK[z] if c else RAW, description=text, metadata=None)
    measure = read_one(tmp_path / "a.tif", channel="GFP", background=None)
    assert measure.unit == "µm"
    assert_pixels(measure, STACK, (0.5, 0.2, 0.2))


@pytest.mark.parametrize(("state", "unit", "size"), [("on", "µm", 0.65), ("off", "pixel", 1)])
def test_metamorphs_pixel_size_counts_if_it_is_switched_on(tmp_path, state, unit, size):
    values = [
        ("state", "bool", state),
        ("units", "string", "um"),
        ("x", "float", 0.65),
        ("y", "float", 0.65),
    ]
    text = "".join(
        f'<prop id="spatial-calibration-{i}" type="{t}" value="{v}"/>' for i, t, v in values
    )
    described = f"<MetaData><PlaneInfo>{text}</PlaneInfo></MetaData>"
    tags = {"description": described, "software": "MetaSeries", "metadata": None}
    measure = read_one(tiff_file(tmp_path / "a.tif", RAW, **tags))
    assert measure.unit == unit
    assert measure.info.pixel_size[0] == size


def write_zarr(path, pixels, version, shift=(0, 0), **attributes):
    zarr = pytest.importorskip("zarr")
    group = zarr.open_group(path, mode="a", zarr_format=version)
    if pixels is not None:
        group.create_array("0", shape=pixels.shape, dtype=pixels.dtype)[:] = pixels
        steps = [
            {"type": "scale", "scale": [0.5, 0.5]},
            {"type": "translation", "translation": shift},
        ]
        axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
        attributes["multiscales"] = [
            {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": steps}]}
        ]
    group.attrs.update(attributes if version == 2 else {"ome": attributes})
    return path


@pytest.mark.parametrize("version", [2, 3])
def test_a_zarrs_translation_and_labels(tmp_path, version):
    raw, labels = three_cells()
    image = write_zarr(tmp_path / "a.zarr", raw, version, (100, 200))
    write_zarr(image / "labels", None, version, labels=["cells"])
    write_zarr(image / "labels/cells", labels[4:, 6:], version, (102, 203))
    for labels_path in image / "labels/cells", image / "labels", image:
        cells = wb.to_measures(image, labels=labels_path, mode="mask")
        np.testing.assert_allclose(list(map(centre, cells)), [(108, 208), (108, 235), (123, 222)])


def test_a_zarr_of_a_plate(tmp_path):
    raw, labels = three_cells()
    plate = tmp_path / "a.zarr"
    for column in 2, 3:
        for group in "", "B", f"B/{column}", f"B/{column}/0/labels":
            write_zarr(plate / group, None, 2)
        write_zarr(plate / f"B/{column}/0", raw, 2)
        write_zarr(plate / f"B/{column}/0/labels/cells", labels * (labels == column), 2)
    cells = wb.to_measures(plate, labels=plate)
    assert [(m.info.features["well"], m.info.label) for m in cells] == [("B02", 2), ("B03", 3)]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.ims", b"\x89HDF", "Imaris.*OME-TIFF"),
        ("locs.hdf5", b"\x89HDF", "HDF5.*CSV"),
        ("a.xls", b"\xd0\xcf\x11\xe0", "Excel.*xlsx"),
        ("a.tif", b"version https://git-lfs", "Git LFS"),
        ("a.csv.gz", b"\x1f\x8b", "Unpack"),
        ("a.zip", b"PK\x05\x06" + bytes(18), "no Fiji ROIs"),
        ("a.json", b'{"a": 1}', "not GeoJSON"),
    ],
)
def test_a_sound_file_is_named_for_what_it_is(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(wb.InputError, match=message) as caught:
        read_one(tmp_path / name)
    assert "damaged" not in str(caught.value)


def test_a_tiff_in_a_compression_with_no_decoder_is_not_damaged(tmp_path):
    with tifffile.TiffFile(tiff_file(tmp_path / "a.tif", RAW), mode="r+b") as file:
        file.pages[0].tags["Compression"].overwrite(32809)
    with pytest.raises(wb.InputError, match="its reader lacks"):
        read_one(tmp_path / "a.tif")


def test_content_decides_over_the_suffix(tmp_path):
    Image.fromarray(RAW).save(tmp_path / "a.tif", "PNG")
    for path in tmp_path / "a.tif", tiff_file(tmp_path / "b.flex", RAW):
        assert_same(read_one(path), read_one(RAW))


def test_a_layer_of_a_micro_manager_movie_knows_its_axes(data):
    path = next((data / "simulated_tiffs/aborted").iterdir())
    layer = from_array(tifffile.imread(path), "a", False)
    assert file_hints(replace(layer, path=str(path))).axes == "TYX"
