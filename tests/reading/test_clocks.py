"""When the frames were taken, by each format and by a layer."""

import json
import struct

import numpy as np
import pytest
import tifffile

import napari_wsbary as wb
from napari_wsbary.cells.field import fields_of
from napari_wsbary.core.durations import parse_duration
from napari_wsbary.dataset.planes import axes_to_ask
from napari_wsbary.dataset.stains import atlas_dataset
from napari_wsbary.formats.clocks import clock_from
from napari_wsbary.formats.opening import open_image

MOVIE = np.random.default_rng(0).integers(1, 200, (5, 12, 16)).astype(np.uint16)
PAUSED = [7.0, 37.0, 67.0, 217.0, 247.0]  # Seconds.
PAUSED_TIMES = [0, 0.5, 1, 3.5, 4]


def times_of(images, **options):
    """In minutes, or None if they are not known."""
    moments = [field.moment for field in fields_of(atlas_dataset(images, options).rows[0])]
    if moments[0] is None or moments[0].interval is None:
        return None
    return pytest.approx([moment.time for moment in moments], rel=1e-3)


def every(minutes, frames=5):
    return [minutes * frame for frame in range(frames)]


def imagej(path, pixels=MOVIE, **metadata):
    tifffile.imwrite(path, pixels, imagej=True, metadata={"axes": "TYX", **metadata})
    return path


def ome(path, **metadata):
    tifffile.imwrite(path, MOVIE, ome=True, metadata={"axes": "TYX", **metadata})
    return path


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *[("270 s", 4.5), ("1.5 h", 90), ("1,5h", 90), ("200 ms", 1 / 300), ("4.5", 4.5)],
        *[("2 days", 2880), ("30 Sec.", 0.5), ("6e7 µs", 1), ("5 m", None), ("1,500 s", None)],
        *[("9**9**9 s", None), ("s", None), ("", None), ("1e999 s", None), ("3 pixel", None)],
        ("3 nan", None),
    ],
)
def test_a_typed_time(text, expected):
    assert parse_duration(text) == (expected and pytest.approx(expected))


@pytest.mark.parametrize(
    ("metadata", "expected"),
    [
        ({"finterval": 270}, every(4.5)),
        ({"finterval": 2, "tunit": "min"}, every(2)),
        ({"finterval": 600, "tunit": "ms"}, every(0.01)),
        ({"finterval": 0.5, "tunit": "hour"}, every(30)),
        ({"finterval": 3, "tunit": "frames"}, None),
        ({"finterval": 3, "tunit": "nan"}, None),
        ({"finterval": 1e300}, None),
        ({"finterval": 0}, None),
        ({"finterval": "NaN"}, None),
        ({"fps": 7}, None),
    ],
)
def test_imagej(tmp_path, metadata, expected):
    assert times_of(imagej(tmp_path / "a.tif", **metadata)) == expected


def test_frames_that_are_marked_as_slices_keep_their_interval(tmp_path):
    path = imagej(tmp_path / "a.tif", axes="ZYX", finterval=30)
    assert times_of(path, axes="TYX") == every(0.5)


@pytest.mark.parametrize(
    ("metadata", "expected"),
    [
        ({"TimeIncrement": 30}, every(0.5)),
        ({"TimeIncrement": 1}, every(1 / 60)),
        ({"TimeIncrement": 2, "TimeIncrementUnit": "h"}, every(120)),
        ({"TimeIncrement": 1, "PhysicalSizeX": 1}, None),
        ({"TimeIncrement": 30, "Plane": {"DeltaT": PAUSED}}, PAUSED_TIMES),
        ({"TimeIncrement": 30, "Plane": {"DeltaT": [0] * 5}}, every(0.5)),
        ({"TimeIncrement": 30, "Plane": {"DeltaT": every(60)}}, every(1)),
        ({"Plane": {"DeltaT": every(6e4), "DeltaTUnit": ["ms"] * 5}}, every(1)),
        ({}, None),
    ],
)
def test_ome(tmp_path, metadata, expected):
    assert times_of(ome(tmp_path / "a.ome.tif", **metadata)) == expected


@pytest.mark.parametrize("seed", range(10))
def test_jitter_leaves_the_planned_interval_and_a_pause_does_not(seed):
    rng = np.random.default_rng(seed)
    interval, frames = rng.uniform(0.01, 30), rng.integers(4, 200)
    stamps = rng.uniform(0, 1e4) + interval * (np.arange(frames) + rng.uniform(0, 0.05, frames))
    assert clock_from(interval, stamps).times == ()
    stamps[rng.integers(1, frames) :] += 3 * interval
    paused = clock_from(interval, stamps)
    assert paused.interval == pytest.approx(interval)
    assert paused.times == pytest.approx(stamps - stamps[0])


def write_micro_manager(path, summary, stamps):
    """A stack laid out as Micro-Manager does: a header, the planes, and then their index."""
    size = {"Width": 16, "Height": 12, "Frames": 5, "Slices": 1, "Channels": 1, "Positions": 1}
    summary = json.dumps({"MicroManagerVersion": "2.0.1", **size, **summary}).encode()
    body, index = bytearray(40) + summary, []
    for frame, plane in enumerate(MOVIE):
        entries = {"Frame": frame, "Padding": "-" * 8}
        if stamps:
            entries["ElapsedTime-ms"] = 1000 * stamps[frame]
        text = json.dumps(entries).encode() + b"\0"
        start = len(body) + 2 + 12 * 9 + 4
        tags = [(256, 4, 1, 16), (257, 4, 1, 12), (258, 3, 1, 16), (259, 3, 1, 1), (262, 3, 1, 1)]
        tags += [(273, 4, 1, start), (278, 4, 1, 12), (279, 4, 1, plane.nbytes)]
        tags += [(51123, 2, len(text), start + plane.nbytes)]
        following = 0 if frame == 4 else start + plane.nbytes + len(text)
        index.append(struct.pack("<5I", 0, 0, frame, 0, len(body)))
        body += struct.pack("<H", 9) + b"".join(struct.pack("<HHII", *tag) for tag in tags)
        body += struct.pack("<I", following) + plane.tobytes() + text
    starts = [len(body)]
    body += struct.pack("<II", 3453623, 5) + b"".join(index)
    for mark in 347834724, 84720485:  # The display settings and the comments.
        starts.append(len(body))
        body += struct.pack("<II", mark, 2) + b"{}"
    blocks = 54773648, starts[0], 483765892, starts[1], 99384722, starts[2], 2355492, len(summary)
    body[:40] = struct.pack("<4s9I", b"II*\0", 40 + len(summary), *blocks)
    path.write_bytes(body)
    return path


@pytest.mark.parametrize(
    ("summary", "stamps", "expected"),
    [
        ({"Interval_ms": 30_000}, None, every(0.5)),
        ({"Interval_ms": 30_000}, PAUSED, PAUSED_TIMES),
        ({"Interval_ms": 0}, every(6), every(0.1)),
        ({"Interval_ms": 0}, None, None),
    ],
)
def test_micro_manager(tmp_path, summary, stamps, expected):
    path = write_micro_manager(tmp_path / "a_MMStack_Pos0.ome.tif", summary, stamps)
    assert times_of(path) == expected


@pytest.mark.parametrize(
    ("step", "unit", "pixel", "expected"),
    [
        (30, "second", 0.5, every(0.5)),
        (1, "minute", 0.5, every(1)),
        (1, "millisecond", 0.5, None),
        (1, "second", 1, None),
        (30, None, 0.5, None),
    ],
)
def test_ome_zarr(tmp_path, step, unit, pixel, expected):
    group = pytest.importorskip("zarr").open_group(tmp_path / "a.zarr", mode="w", zarr_format=2)
    group.create_array("0", shape=MOVIE.shape, dtype=MOVIE.dtype)[:] = MOVIE
    axes = [{"name": "t", "type": "time", "unit": unit}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    scale = {"type": "scale", "scale": [step, pixel, pixel]}
    level = {"path": "0", "coordinateTransformations": [scale]}
    group.attrs["multiscales"] = [{"axes": axes, "datasets": [level]}]
    assert times_of(tmp_path / "a.zarr") == expected


def test_czi_with_its_time_stamps_attached(tmp_path):
    czi, path = pytest.importorskip("pylibCZIrw.czi"), tmp_path / "a.czi"
    with czi.create_czi(str(path)) as file:
        for frame, plane in enumerate(MOVIE):
            file.write(plane[..., None], plane={"T": frame})
    assert times_of(path) is None
    # Its writer makes no attachments, so one and its directory are appended.
    content = bytearray(path.read_bytes())
    entry = struct.pack("<2s10xq20x8s80s", b"A1", len(content), b"CZTIMS", b"TimeStamps")
    content += struct.pack("<16sqqi12x", b"ZISRAWATTACH", 320, 304, 48) + entry + bytes(112)
    content += struct.pack("<ii5d16x", 48, 5, *PAUSED)
    content[104:112] = struct.pack("<q", len(content))
    content += struct.pack("<16sqqi252x", b"ZISRAWATTDIR", 384, 384, 1) + entry
    path.write_bytes(content)
    assert times_of(path) == PAUSED_TIMES


def test_deltavision_with_an_extended_header(tmp_path, data):
    """The real file's 17 slices are relabelled as frames, and each of its 34 planes stamped."""
    pytest.importorskip("mrc")
    content = (data / "from_microscopes/toxo.dv").read_bytes()
    header = bytearray(content[:1024])
    header[92:96] = struct.pack("<i", 34 * 160)
    header[128:132] = struct.pack("<hh", 8, 32)
    header[180:182] = struct.pack("<h", 17)
    seconds = [90 * frame + channel for channel in (0, 1) for frame in range(17)]
    stamps = b"".join(struct.pack("<36xf120x", second) for second in seconds)
    (tmp_path / "a.dv").write_bytes(header + stamps + content[1024:])
    assert times_of(tmp_path / "a.dv") == every(1.5, 17)


def test_real_files(data):
    pytest.importorskip("bioio_lif")
    assert times_of(data / "reporter/movie.tif") == every(4.5, 27)
    # It was taken as fast as its exposure of 500 ms allows, and its planned period is 0.
    assert times_of(data / "from_microscopes/example-timelapse.nd2") == every(0.5 / 60, 53)
    assert times_of(data / "from_microscopes/PR2729.lif") == every(8.271 / 60, 2)


def test_a_layers_own_time_axis_and_then_its_file(tmp_path):
    from napari.components import ViewerModel
    from napari.layers import Image

    in_seconds = {"scale": (30, 1, 1), "units": ("s", "um", "um")}
    assert times_of(Image(MOVIE, **in_seconds)) == every(0.5)
    assert times_of(Image(MOVIE, scale=(30, 1, 1)), axes="TYX") is None
    path = ome(tmp_path / "a.ome.tif", Plane={"DeltaT": PAUSED})
    layer = Image(MOVIE, metadata={"wsbary_path": str(path)})
    ViewerModel().add_layer(layer)
    assert times_of(layer) == PAUSED_TIMES
    layer.scale, layer.units = in_seconds.values()
    assert times_of(layer) == PAUSED_TIMES
    layer.scale = 120, 1, 1
    assert times_of(layer) == every(2)
    every_other = Image(MOVIE[::2], metadata={"wsbary_path": str(path)})
    assert times_of(every_other, axes="TYX") is None


PLANES = np.repeat(MOVIE[:1], 27, axis=0)


@pytest.mark.parametrize(
    "labels", [[], [f"c:{k}/27 - a" for k in range(1, 28)], [f"{5 * k} min" for k in range(27)]]
)
def test_27_nameless_planes_are_not_taken_for_channels(tmp_path, labels):
    tifffile.imwrite(tmp_path / "a.tif", PLANES, imagej=True, metadata={"Labels": labels})
    with pytest.raises(wb.InputError, match=r"axes='TYX'.*axes='ZYX'.*axes='CYX'") as refusal:
        wb.atlas(tmp_path / "a.tif", nucleus_channel=0)
    assert refusal.value.option == "axes"


def test_many_channels_go_on_once_they_are_named(tmp_path):
    cells = np.zeros((40, 40), np.uint8)
    cells[8:30, 10:28] = 1
    pixels = np.random.default_rng(0).poisson(10 + 90 * cells, (12, 40, 40)).astype(np.uint16)
    names = [f"CD{number}" for number in (3, 4, 8, 11, 14, 16, 19, 20, 31, 45, 56, 68)]
    plain = imagej(tmp_path / "plain.tif", pixels, axes="CYX")
    named = imagej(tmp_path / "named.tif", pixels, axes="CYX", Labels=names)
    for path, options in (named, {}), (plain, {"axes": "CYX"}), (plain, {"channel_names": names}):
        assert len(wb.atlas(path, cells=cells, **options).channels) == 12


def test_the_choices_for_planes_in_doubt(tmp_path):
    tifffile.imwrite(tmp_path / "plain.tif", PLANES)
    choices = {"frames": "TYX", "slices": "ZYX", "channels": "CYX"}
    assert axes_to_ask(open_image(tmp_path / "plain.tif")) == choices
    tifffile.imwrite(tmp_path / "two.tif", np.array([PLANES, PLANES]), imagej=True)
    choices = {"frames": "CTYX", "slices": "CZYX", "channels": "ZCYX"}
    assert axes_to_ask(open_image(tmp_path / "two.tif")) == choices
    assert axes_to_ask(open_image(imagej(tmp_path / "movie.tif", PLANES))) == {}


def test_planes_with_no_marks_are_slices_with_a_warning_that_names_the_other_choice():
    with pytest.warns(wb.InputWarning, match="frames of a movie, say so with axes='TYX'"):
        (stack,) = wb.to_measures([PLANES], background=None)
    assert stack.points.shape[1] == 3
