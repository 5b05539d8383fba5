"""GIF and MP4 files are read back, and must show what the result holds."""

import sys

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageSequence
from scipy import ndimage

import napari_wsbary as wb
from filmed_atlases import (
    COURSE,
    CYTOPLASM,
    FRAMES,
    INTERVAL,
    ONE_MOVIE,
    STIMULUS,
    atlas_of,
    in_3d,
    one_movie,
    two_groups,
)
from napari_wsbary.present.lookup import describe
from napari_wsbary.present.page import film
from simulated import disc


def frames_of(result, path, **options):
    return iio.imread(wb.save(result, path, **options), index=None)[..., :3].astype(int)


def green_middles(frame):
    """The (y, x) of the middle of each green cell, from the left."""
    is_green = ndimage.binary_closing(frame[..., 1] > frame[..., 0] + 30, iterations=4)
    cells, count = ndimage.label(ndimage.binary_opening(is_green, iterations=25))
    middles = ndimage.center_of_mass(cells > 0, cells, range(1, count + 1))
    return sorted(np.rint(middles).astype(int).tolist(), key=lambda middle: middle[1])


@pytest.mark.parametrize("suffix", [".gif", ".mp4"])
def test_the_nucleus_follows_its_course_on_one_scale(tmp_path, suffix):
    frames = frames_of(one_movie(), tmp_path / f"movie{suffix}")
    assert len(frames) == FRAMES
    assert min(frames.shape[1:3]) > 600
    ((y, x),) = green_middles(frames[0])
    levels = frames[:, y, x, 1]
    truth = np.nanmean(ONE_MOVIE, axis=0)
    np.testing.assert_allclose(levels / levels[0], truth / truth[0], atol=0.03)

    is_red = (frames[..., 0] > 180) & (frames[..., 1] < 80)
    assert (is_red.sum(axis=(1, 2)) > 100).tolist() == [f >= STIMULUS for f in range(FRAMES)]
    clocks = frames[:, :70, :300].mean(axis=-1) < 128
    assert (clocks[1:] != clocks[:-1]).sum(axis=(1, 2)).min() > 100


def test_the_clock_is_in_minutes_or_else_in_frames():
    assert describe(one_movie()).reel().clock[:3] == ("0.0 min", "4.5 min", "9.0 min")
    untimed = describe(atlas_of(ONE_MOVIE[:2, :3], interval=None, stimulus=None)).reel()
    assert untimed.clock == ("frame 0", "frame 1", "frame 2")
    assert untimed.stimulus is None


def test_groups_lie_side_by_side_with_the_control_first(tmp_path):
    frames = frames_of(two_groups(), tmp_path / "movie.gif")
    control, drug = (frames[:, y, x, 1] for y, x in green_middles(frames[0]))
    assert np.ptp(control) < 6
    assert drug[0] == pytest.approx(control[0], abs=4)
    assert drug[5] / drug[0] == pytest.approx(1.1 / 3, abs=0.04)
    (strip,) = describe(two_groups()).reel().strips_at(0)
    assert strip.name == "ERK"
    assert [panel.title for panel in strip.panels] == ["control", "drug"]


def test_a_group_that_ends_early_is_blank_from_then_on(tmp_path):
    atlas = two_groups()
    table = atlas.table
    shorter = atlas.subset((table["group"] == "drug") | (table["frame"] < 6))
    frames = frames_of(shorter, tmp_path / "movie.gif")
    (y, x), _ = green_middles(frames[0])
    assert (frames[:, y, x, 1] > 30).tolist() == [frame < 6 for frame in range(FRAMES)]


def test_a_stack_is_projected_from_above_and_from_the_side(tmp_path):
    frames = frames_of(in_3d(), tmp_path / "movie.mp4")
    middles = green_middles(frames[0])
    assert len(middles) == 2
    for y, x in middles:  # Half of a ray through the middle is nucleus.
        assert frames[5, y, x, 1] / frames[0, y, x, 1] == pytest.approx(2.1 / 4, abs=0.08)


def test_a_line_moves_along_the_traces(tmp_path):
    frames = frames_of(wb.traces(one_movie()), tmp_path / "movie.gif")
    is_black = frames[:, -400:].max(axis=-1) < 60
    places = (is_black & ~is_black.all(axis=0)).sum(axis=1).argmax(axis=1)
    steps = np.diff(places[1:-1])
    assert steps.min() > 30
    assert np.ptp(steps) <= 4


def test_a_morph_and_a_time_course_grow_as_their_shapes_do(tmp_path):
    def areas(result):
        frames = frames_of(result, tmp_path / "movie.gif")
        is_shape = (frames[..., 0] > 200) & (frames[..., 2] < 150)
        return np.array([half.sum(axis=(1, 2)) for half in np.array_split(is_shape, 2, axis=2)])

    morph = wb.morph(disc(radius=10), disc(radius=20), steps=3)
    assert describe(morph).reel().clock == ("0%", "50%", "100%")
    sizes = areas(morph).sum(axis=0)
    # A solid has the weighted mean of the two areas.
    np.testing.assert_allclose(sizes / sizes[-1], [0.25, 0.625, 1], atol=0.03)

    movies = [np.array([disc(radius=10 + rate * t) for t in range(3)]) for rate in (0, 5)]
    course = wb.time_course(movies, axes="TYX", group=["wt", "ko"], samples=400, interval=2)
    assert describe(course).reel().clock == ("0 min", "2 min", "4 min")
    for grouped in course, wb.split(course, by="group"):
        sizes = areas(grouped)
        np.testing.assert_allclose(sizes / sizes.max(), [[0.25] * 3, [0.25, 0.5625, 1]], atol=0.04)
    with tifffile.TiffFile(wb.save(course, tmp_path / "course.tif")) as tiff:
        assert tiff.imagej_metadata["finterval"] == 120


def test_the_rate_is_kept_and_any_player_can_open_the_mp4(tmp_path):
    header = iio.immeta(wb.save(one_movie(), tmp_path / "movie.MP4", fps=12.5), extension=".mp4")
    assert header["fps"] == 12.5
    assert header["codec"] == "h264"
    assert header["pix_fmt"].startswith("yuv420p")
    assert not np.any(np.remainder(header["size"], 2))
    with Image.open(wb.save(one_movie(), tmp_path / "movie.gif", fps=15)) as gif:
        durations = [frame.info["duration"] for frame in ImageSequence.Iterator(gif)]
    assert sum(durations) == pytest.approx(1000 * FRAMES / 15, abs=5)


@pytest.mark.parametrize(
    ("name", "options", "remedy"),
    [
        ("a.png", {"fps": 5}, "fps= does not apply"),
        ("a.gif", {"smoothing": 2}, "smoothing="),
        ("a.mp4", {"table": True}, "table= does not apply"),
        ("a.gif", {"spacing": 1}, "spacing= does not apply"),
        *(("a.gif", {"fps": fps}, "from 0.1 to 50") for fps in (0, 51, np.nan, "fast", True)),
        ("no folder/a.mp4", {}, "Choose a folder that exists"),
    ],
)
def test_what_cannot_be_honoured_is_refused(tmp_path, name, options, remedy):
    with pytest.raises(wb.InputError, match=remedy):
        wb.save(one_movie(), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_a_result_without_time_is_refused(tmp_path):
    atlas = one_movie()
    for still in atlas.subset(atlas.table["frame"] == 2), wb.barycenter([disc()] * 2, samples=50):
        assert not describe(still).has_movie
        with pytest.raises(wb.InputError, match="a time course or a morph"):
            wb.save(still, tmp_path / "a.gif")


def test_without_the_encoder_the_error_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    with pytest.raises(wb.InputError, match=r"napari-wsbary\[movies\]"):
        wb.save(one_movie(), tmp_path / "a.mp4")
    assert wb.save(one_movie(), tmp_path / "a.gif").exists()


@pytest.mark.parametrize("name", ["a.gif", "a.mp4"])
def test_a_movie_that_is_broken_off_leaves_the_old_file(tmp_path, monkeypatch, name):
    calls = iter(range(3))

    def interrupt():
        if next(calls) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(film, "checkpoint", interrupt)
    (tmp_path / name).write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt):
        wb.save(one_movie(), tmp_path / name)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_tiff_has_the_interval_and_each_groups_frames(tmp_path):
    atlas = two_groups()
    with tifffile.TiffFile(wb.save(atlas, tmp_path / "movie.tif")) as tiff:
        planes, header = tiff.asarray(), tiff.imagej_metadata
    assert (header["finterval"], header["tunit"]) == (60 * INTERVAL, "sec")
    np.testing.assert_allclose(planes[:, :2], atlas.movie.data, rtol=1e-5)
    drug = planes[:, header["Labels"].index("ERK: drug, 0.0 min")]
    truth = CYTOPLASM * (3 + 0.95 * (COURSE - 3))
    np.testing.assert_allclose(np.median(drug[:, atlas.nucleus], axis=1), truth, atol=3)

    uneven = atlas.subset(atlas.table["frame"].isin([0, 1, 9]))
    with tifffile.TiffFile(wb.save(uneven, tmp_path / "uneven.tif")) as tiff:
        assert "finterval" not in tiff.imagej_metadata
        assert "ERK, 40.5 min" in tiff.imagej_metadata["Labels"]


def test_the_clock_of_a_short_movie_shows_seconds():
    clock = describe(atlas_of(ONE_MOVIE[:1, :5], interval="0.5 s")).reel().clock
    assert clock == ("0.0 s", "0.5 s", "1.0 s", "1.5 s", "2.0 s")
