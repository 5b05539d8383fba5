"""A folder with a file for each frame is one movie, and one of separate images is not."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_wsbary as wb
from napari_wsbary.cells import loading
from napari_wsbary.cells.field import fields_of
from napari_wsbary.dataset.listing import Lookup, files_in
from napari_wsbary.dataset.recall import item_at_hand
from napari_wsbary.dataset.sequences import LIKELY_FRAMES, PERHAPS_FRAMES
from napari_wsbary.dataset.stains import atlas_dataset
from napari_wsbary.formats import tiff
from napari_wsbary.formats.clocks import clock_from
from simulated_movies import simulate_movie

FRAMES = 11


@pytest.fixture(scope="module")
def movies():
    return [simulate_movie(frames=FRAMES, seed=seed, grid=(3, 3), onset=4) for seed in (0, 1)]


def write(folder, name, planes, numbers=None, **parts):
    """`name` has {t}, and is for each of the planes."""
    for number, plane in zip(numbers or range(len(planes)), planes, strict=True):
        path = folder / name.format(t=number, **parts)
        path.parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(path, plane)
    return folder


def write_channels(folder, name, movie, channels=("Green", "Red"), **parts):
    for index, channel in enumerate(channels):
        write(folder, name, movie.pixels[:, index], c=channel, **parts)
    return folder


def rows_in(folder, **options):
    return atlas_dataset(folder, options).rows


def pixels_of(row):
    source = fields_of(row)[0].source
    return np.asarray(source.data[(slice(None),) * len(source.axes)])


def labels_of(field):
    regions = loading.with_regions(loading.with_stains(field), "cells").regions["cells"]
    return {region.label for region in regions.objects}


@pytest.mark.parametrize(
    ("name", "channels"),
    [
        ("KTR_{c}{t:04}.tif", ("Green", "Red")),
        ("KTR_{c}_{t}.tif", ("green", "red")),
        ("{t:04}_{c}.tif", ("Blue", "Red")),
        ("2024-03-05 KTR-{c}{t:04}.tif", ("Green", "Red")),
        ("KTR_{c}_t{t:03}.tif", ("Green", "Red")),
        ("img_t{t:03}_{c}.tif", ("c1", "c2")),
        ("pos1_t{t:04}_{c}.tif", ("w1", "w2")),
        ("exp_w{c}_s1_t{t}.TIF", ("1DAPI", "2GFP")),
        ("img_{t:09}_{c}_000.tif", ("DAPI", "GFP")),
        ("run_frame{t}_{c}.tif", ("ch00", "ch01")),
        ("{t:03}_pos3_{c}.tif", ("ch00", "ch01")),
    ],
)
def test_a_file_for_each_frame_and_channel_is_one_movie(tmp_path, movies, name, channels):
    (row,) = rows_in(write_channels(tmp_path, name, movies[0], channels))
    assert np.array_equal(pixels_of(row), movies[0].pixels)
    field = fields_of(row)[0]
    assert field.source.channel_names == tuple(name.lstrip("12") for name in channels)
    assert all(note.level == "info" for note in field.layout.notes + row.all_notes)
    assert item_at_hand(row.main.id).content.files == row.main.content.files


@pytest.mark.parametrize(
    "name",
    [
        "pos{p}_{c}{t:04}.tif",
        "B0{p}_{c}_{t:03}.tif",
        "dish {p} {c}{t:04}.tif",
        "{c}{t:04}_s{p}.tif",
    ],
)
def test_several_positions_are_several_movies(tmp_path, movies, name):
    for position, movie in enumerate(movies, 1):
        write_channels(tmp_path, name, movie, p=position)
    for row, movie in zip(rows_in(tmp_path), movies, strict=True):
        assert np.array_equal(pixels_of(row), movie.pixels)


def test_a_plate_of_time_point_folders_is_read_from_its_own_folder(tmp_path, movies):
    for well, movie in zip(("B02", "B03"), movies, strict=True):
        write_channels(tmp_path, "TimePoint_{t}/P_{w}_s1_{c}.tif", movie, ("w1", "w2"), w=well)
    (tmp_path / "P.HTD").write_text("HTSInfoFile\n")
    for row, movie in zip(rows_in(tmp_path), movies, strict=True):
        assert np.array_equal(pixels_of(row), movie.pixels)


@pytest.mark.parametrize("name", ["cell{t:02}.tif", "well_{t:03}_DAPI.tif", "slice{t:04}.tif"])
def test_a_name_for_something_else_keeps_even_frames_apart(tmp_path, movies, name):
    rows = rows_in(write(tmp_path, name, movies[0].pixels[:, 0]))
    assert len(rows) == FRAMES
    assert not rows[0].all_notes


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("count", [3, 4, 8])
def test_separate_fields_stay_apart_although_their_cells_lie_on_one_grid(tmp_path, seed, count):
    """As on micropatterns, each image has other cells in about the same places."""
    rng = np.random.default_rng(seed)
    places = np.array(list(np.ndindex(3, 3))) * 40 + 24
    images = []
    for _ in range(count):
        spots = np.zeros((128, 128))
        spots[*(places + rng.integers(-4, 5, (9, 2))).T] = rng.uniform(1, 3, 9)
        images.append(rng.poisson(ndimage.gaussian_filter(spots, 5) * 9000 + 10).astype("u2"))
    assert len(rows_in(write(tmp_path, "img{t:04}.tif", images))) == count


def test_single_cells_that_are_all_alike_stay_apart(tmp_path):
    rng = np.random.default_rng(0)
    radius = np.hypot(*np.mgrid[-32:32, -32:32])
    cells = [rng.poisson(10 + 90 * (radius < 15)).astype("u2") for _ in range(8)]
    assert len(rows_in(write(tmp_path, "{t:04}.tif", cells))) == 8


def test_the_guess_can_be_overridden_both_ways(tmp_path, movies):
    frames = write(tmp_path / "frames", "KTR{t:04}.tif", movies[0].pixels[:, 0])
    assert len(rows_in(frames, name_pattern=None)) == FRAMES
    noise = np.random.default_rng(0).poisson(50, (6, 40, 40)).astype("u2")
    unlike = write(tmp_path / "unlike", "KTR{t:04}.tif", noise)
    assert [row.all_notes for row in rows_in(unlike)] == [(PERHAPS_FRAMES,)] * 6
    for images in unlike, sorted(unlike.iterdir()):
        for options in {"axes": "TYX"}, {"name_pattern": "KTR{t}"}:
            (row,) = rows_in(images, **options)
            assert np.array_equal(pixels_of(row), noise)


@pytest.mark.parametrize("count", [2, 3, 5])
@pytest.mark.parametrize("name", ["KTR_{c}{t:04}.tif", "KTR_{c}{t}.tif"])
def test_a_short_movie_is_never_left_apart_in_silence(tmp_path, name, count):
    movie = simulate_movie(frames=count, grid=(2, 2), onset=1, division=None)
    for index, colour in enumerate(["Green", "Red"]):
        write(tmp_path, name, movie.pixels[:, index], range(1, count + 1), c=colour)
    rows = rows_in(tmp_path)
    doubt = PERHAPS_FRAMES if count == 2 else LIKELY_FRAMES
    assert len(rows) == 1 or all(row.all_notes == (doubt,) for row in rows)
    assert not rows_in(tmp_path, name_pattern=None)[0].all_notes


@pytest.mark.parametrize("blank", [[0], [1], [0, 1], [FRAMES - 1]])
def test_blank_frames_do_not_hide_a_movie(tmp_path, movies, blank):
    planes = movies[0].pixels[:, 0].copy()
    planes[blank] = 0
    (row,) = rows_in(write(tmp_path, "KTR{t:03}.tif", planes))
    assert np.array_equal(pixels_of(row), planes)


def test_a_time_course_does_not_make_one_movie_of_cells_or_of_movies(tmp_path, movies):
    planes = movies[0].pixels[:3, 0]
    with pytest.raises(wb.InputError):
        wb.time_course(write(tmp_path / "cells", "cell{t}.tif", planes))
    for number in 1, 2, 3:  # Fiji often marks frames as slices.
        path = tmp_path / f"movie{number}.tif"
        tifffile.imwrite(path, planes, imagej=True, metadata={"axes": "ZYX"})
    with pytest.raises(wb.InputError):
        wb.time_course(tmp_path)
    frames = write(tmp_path / "frames", "img{t}.tif", planes)
    assert len(files_in(frames, Lookup.for_time_course({}))) == 1


def test_the_interval_is_that_between_frames_whose_numbers_rise_by_five(tmp_path, movies):
    for position, numbers in (1, [0, 5, 10, 15]), (2, [5, 15]):
        for number in numbers:
            path, metadata = tmp_path / f"pos{position}_t{number:03}.tif", {"finterval": 60}
            tifffile.imwrite(path, movies[0].pixels[0, 0], imagej=True, metadata=metadata)
    whole, gapped = ([field.moment[:3] for field in fields_of(row)] for row in rows_in(tmp_path))
    assert whole == [(0, 0, 5), (1, 5, 5), (2, 10, 5), (3, 15, 5)]
    assert gapped == whole[1::2]


def test_the_time_between_a_frames_slices_is_no_interval(tmp_path, movies, monkeypatch):
    """MetaMorph stamps each slice of the stack that it saves for a time point."""
    monkeypatch.setattr(tiff, "read_clock", lambda *_: clock_from(None, [0, 0.01, 0.02]))
    (row,) = rows_in(write(tmp_path, "exp_t{t}.tif", movies[0].pixels[:3, 0]))
    assert [field.moment for field in fields_of(row)] == [None] * 3


@pytest.mark.parametrize(
    ("images", "labels", "is_doubted"),
    [
        (None, [0, 1, 3, 4], True),
        ([0, 1, 2, 3], [2, 3, 4, 5], True),
        ([0, 1, 2, 4], [0, 1, 3, 4], True),
        (None, [10, 20, 30, 40], False),
        ([0, 1, 2, 4], [1, 2, 3, 5], False),
        ([20, 25, 30, 35], [0, 1, 2, 3], False),
    ],
)
def test_labels_that_are_numbered_as_other_frames_are_doubted(
    tmp_path, movies, images, labels, is_doubted
):
    planes, source = movies[0].pixels[:4, 0], tmp_path / "movie.tif"
    if images is None:
        tifffile.imwrite(source, planes, imagej=True, metadata={"axes": "TYX"})
    else:
        source = write(tmp_path / "images", "t{t:03}.tif", planes, images)
    cells = write(tmp_path / "labels", "mask{t:03}.tif", movies[0].cells[:4], labels)
    (row,) = rows_in(source, cells=cells)
    assert any("pair in order" in note for note in row.all_notes) == is_doubted


def test_numbered_stacks_whose_axes_are_named_are_a_movie_each(tmp_path, movies):
    stacks = [movies[0].pixels[start : start + 5, 0] for start in range(6)]
    rows = rows_in(write(tmp_path, "run{t:04}.tif", stacks), axes="TYX")
    assert [len(fields_of(row)) for row in rows] == [5] * 6


def test_times_follow_the_numbers(tmp_path, movies):
    numbers = [9, 11, 13, 16, 18, 20]
    (row,) = rows_in(write(tmp_path, "t{t:03}.tif", movies[0].pixels[:6, 0], numbers))
    assert [field.moment.step for field in fields_of(row)] == [0, 2, 4, 7, 9, 11]


def test_a_position_that_lacks_its_first_file_begins_later(tmp_path, movies):
    write(tmp_path, "pos1_t{t}.tif", movies[0].pixels[:4, 0], [1, 2, 3, 4])
    write(tmp_path, "pos2_t{t}.tif", movies[1].pixels[1:4, 0], [2, 3, 4])
    assert [field.moment.step for field in fields_of(rows_in(tmp_path)[1])] == [1, 2, 3]


def test_a_channel_that_lacks_a_frame_is_refused_by_name(tmp_path, movies):
    write_channels(tmp_path, "KTR_{c}{t:04}.tif", movies[0])
    (tmp_path / "KTR_Red0003.tif").unlink()
    with pytest.raises(wb.InputError, match="no file for time point 3, channel Red"):
        pixels_of(rows_in(tmp_path)[0])


@pytest.mark.parametrize("images", ["KTR_{c}{t:04}.tif", "t{t:03}_{c}.tif", None])
@pytest.mark.parametrize(
    "labels", ["mask{t:03}.tif", "KTR_Green{t:04}_cp_masks.tif", "t{t}.tif", "{t}.tif"]
)
def test_a_folder_of_labels_pairs_frame_by_frame(tmp_path, movies, images, labels):
    movie = movies[0]
    if images is None:
        source = movie.write(tmp_path / "movie_1.tif")
    else:
        source = write_channels(tmp_path / "images", images, movie)
    # Each frame has ids of its own, so that a shift would show.
    ids = np.where(movie.cells, movie.cells + 20 * np.arange(FRAMES)[:, None, None], 0).astype("u2")
    (row,) = rows_in(source, cells=write(tmp_path / "labels", labels, ids))
    fields = fields_of(row)
    assert not [note for note in row.all_notes if note.level == "warning"]
    for frame in 0, 2, 10:
        assert labels_of(fields[frame]) == set(np.unique(ids[frame])) - {0}


def test_masks_beside_the_frames_pair_with_them(tmp_path, movies):
    for position, movie in enumerate(movies):
        write_channels(tmp_path, "pos{p}_{c}{t:04}.tif", movie, p=position)
        write(tmp_path, "pos{p}_Red{t:04}_masks.tif", movie.cells + 0, p=position)
    rows = rows_in(tmp_path, cells=tmp_path)
    firsts = [row.partners["cells"].content.files[0].name for row in rows]
    assert firsts == ["pos0_Red0000_masks.tif", "pos1_Red0000_masks.tif"]


def test_one_mask_for_each_movie_is_not_taken_for_frames(tmp_path, movies):
    for number, movie in enumerate(movies):
        movie.write(tmp_path / f"run{number}.tif")
    write(tmp_path / "masks", "run{t}_mask.tif", [movies[0].cells[0]] * 3)
    rows = rows_in(tmp_path, cells=tmp_path / "masks")
    assert [row.partners["cells"].id.name for row in rows] == ["run0_mask.tif", "run1_mask.tif"]


def test_a_folder_of_labels_that_lacks_a_frame_is_refused(tmp_path, movies):
    images = write_channels(tmp_path / "images", "KTR_{c}{t:04}.tif", movies[0])
    labels = write(tmp_path / "labels", "mask{t:03}.tif", movies[0].cells)
    (labels / "mask004.tif").unlink()
    with pytest.raises(wb.InputError, match="frames"):
        wb.atlas(images, cells=labels)


def test_a_real_movie_in_a_folder_has_the_pixels_of_its_file(tmp_path, data):
    pixels = tifffile.imread(data / "reporter" / "movie.tif")
    for index, channel in enumerate(("Green", "Red")):
        write(tmp_path, "KTR_{c}{t:04}.tif", pixels[:, index], c=channel)
    (row,) = rows_in(tmp_path)
    assert np.array_equal(pixels_of(row), pixels)


@pytest.mark.parametrize("folder", ["yap/images", "nuclei_3t3/images", "micropatterns/control"])
def test_real_fields_stay_apart_under_the_names_of_frames(tmp_path, data, folder):
    paths = sorted((data / folder).iterdir())
    for number, path in enumerate(paths):
        (tmp_path / f"KTR{number:04}{path.suffix}").write_bytes(path.read_bytes())
    assert len(rows_in(tmp_path)) == len(paths)
