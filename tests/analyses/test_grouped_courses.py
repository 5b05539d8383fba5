"""A time course for each group. A disc of radius r has a root mean square radius of r / √2."""

import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers import Labels, Points
from scipy import ndimage

import napari_wsbary as wb
from simulated import disc, network, radius, transport_cost

SHAPE = 56, 64
OPTIONS = {"axes": "TYX", "samples": 200}


def growing(first_radius, frames, x=32):
    return np.array([disc(SHAPE, (28, x), first_radius + 2 * t) for t in range(frames)])


def radii_of(course):
    return [radius(average) * np.sqrt(2) for average in course.results]


MOVIES = [growing(15, 2, 26), growing(6, 4, 38), growing(17, 2, 26), growing(8, 3, 38)]
GROUPS = ["drug", "control", "drug", "control"]


@pytest.fixture(scope="module")
def course():
    return wb.time_course(MOVIES, group=GROUPS, replicate=list("xxyy"), **OPTIONS)


def test_each_group_has_its_own_average_at_its_own_frames(course):
    drug, control = course.groups.values()
    assert (drug.frames, control.frames) == ((0, 1), (0, 1, 2, 3))
    np.testing.assert_allclose(radii_of(drug), (16, 18), rtol=0.03)
    np.testing.assert_allclose(radii_of(control), (7, 9, 11, 12), rtol=0.03)
    table = course.table
    assert table["group"].tolist() == ["drug"] * 2 + ["control"] * 4
    assert table["n"].tolist() == [2, 2, 2, 2, 2, 1]
    np.testing.assert_allclose(table[["y", "x"]], [(28, 32)] * 6, atol=0.25)
    assert drug.image.grid == control.image.grid
    assert drug.image.smoothing == control.image.smoothing


def test_the_averages_of_all_movies_are_as_without_groups(course):
    plain = wb.time_course(MOVIES, **OPTIONS)
    assert not plain.groups
    assert course.frames == plain.frames
    np.testing.assert_array_equal(course.image.data, plain.image.data)


def test_split_gives_the_groups(course):
    split = wb.split(course, "group")
    assert dict(split.parts) == dict(course.groups)
    assert split.image.data.shape == (2, 4, *SHAPE)
    areas = np.pi * np.array([[257, 325, 0, 0], [50, 82, 122, 144]])
    np.testing.assert_allclose(split.image.data.sum(axis=(2, 3)), areas, rtol=0.05)


@pytest.mark.parametrize(
    ("by", "options", "first_radii"),
    [
        ("replicate", {}, (10.5, 12.5)),
        ("size", {"bins": 2}, (7, 16)),
        (["one", "rest", "rest", "rest"], {}, (15, 31 / 3)),
    ],
)
def test_a_course_is_split_by_anything_that_its_movies_have(course, by, options, first_radii):
    parts = wb.split(course, by, **options).parts.values()
    np.testing.assert_allclose([radii_of(part)[0] for part in parts], first_radii, rtol=0.03)


def test_a_movie_that_starts_late_keeps_its_place_in_a_list(tmp_path):
    def square(frames, side):
        return Points([(t, y, x) for t in frames for y in (0, side) for x in (0, side)])

    movies = [square((2, 3), 10), square((0, 1, 3), 4)]
    course = wb.load(wb.save(wb.time_course(movies, axes="TYX"), tmp_path / "a.wsbary"))
    split = wb.split(course, ["late", "early"])
    late, early = split.parts.values()
    assert (late.frames, early.frames) == ((2, 3), (0, 1, 3))
    np.testing.assert_allclose(late.table["size"], 10 / np.sqrt(2))
    layers = wb.add_to_viewer(ViewerModel(), split)
    shown = [np.flatnonzero(layer.data.any(axis=(1, 2))).tolist() for layer in layers]
    assert shown == [[2, 3], [0, 1, 3]]


def test_frames_that_were_read_before_are_split_only_if_their_order_is_clear():
    frames = wb.to_measures([growing(6, 2), growing(16, 2)], axes="TYX", each="frame")
    parts = wb.split(wb.time_course(frames, samples=200), ["small", "large"]).parts
    np.testing.assert_allclose(radii_of(parts["large"]), (16, 18), rtol=0.03)
    backwards = wb.time_course(frames[::-1], samples=200)
    assert backwards.movies["source"].tolist() == ["array 2", "array 1"]
    with pytest.raises(wb.InputError, match="by="):
        wb.split(backwards, ["large", "small"])


def test_a_track_that_changes_its_group_stays_in_its_first():
    frames = wb.to_measures([growing(6, 2), growing(16, 2)], axes="TYX", each="frame")
    with pytest.warns(wb.InputWarning, match="changes over time"):
        course = wb.time_course(frames, group=list("aaba"), samples=200)
    assert course.table["n"].tolist() == [1] * 4


def test_tracks_are_grouped_by_their_features():
    frames = [disc(SHAPE, (14, 14), 5 + t) + 2 * disc(SHAPE, (38, 44), 12 - t) for t in range(3)]
    tracks = Labels(np.array(frames), features={"index": [1, 2], "fate": ["grows", "shrinks"]})
    groups = wb.time_course(tracks, group="fate", **OPTIONS).groups
    np.testing.assert_allclose(radii_of(groups["grows"]), (5, 6, 7), rtol=0.03)
    np.testing.assert_allclose(radii_of(groups["shrinks"]), (12, 11, 10), rtol=0.03)


def test_weights_hold_within_a_group_and_common_frames_across_them():
    options = {"group": GROUPS, "input_weights": [3, 0, 1, 1], "frames": "common"}
    drug, control = wb.time_course(MOVIES, **options, **OPTIONS).groups.values()
    np.testing.assert_allclose(radii_of(drug), (15.5, 17.5), rtol=0.02)
    np.testing.assert_allclose(radii_of(control), (8, 10), rtol=0.03)


def test_a_movie_without_a_group_is_named():
    with pytest.warns(wb.InputWarning, match="no group"):
        course = wb.time_course(MOVIES, group=["a", "b", None, "a"], **OPTIONS)
    assert not course.groups
    with pytest.raises(wb.InputError, match="has no group"):
        wb.split(course)


@pytest.mark.filterwarnings("ignore:.*orientation is doubtful")
def test_one_turn_holds_for_a_movie_and_brings_the_groups_together():
    """Rods that begin at any angle, and then turn by 30° in one group."""
    rod = np.zeros((64, 64))
    rod[29:35, 10:54] = 1
    angles = [(0, 0), (70, 70), (40, 70), (100, 130)]
    movies = [
        np.array([ndimage.rotate(rod, angle, reshape=False, order=1) for angle in pair])
        for pair in angles
    ]
    course = wb.time_course(movies, group=list("aabb"), align="axes", **OPTIONS)

    def tilt(average):
        y, x = np.linalg.eigh(np.cov(average.points.T))[1][:, -1]
        return abs(np.degrees(np.arctan(y / x)))

    tilts = [list(map(tilt, group.results)) for group in course.groups.values()]
    np.testing.assert_allclose(tilts, [(0, 0), (0, 30)], atol=1.5)


def test_a_group_is_solved_afresh_and_does_not_flicker():
    frames = [ndimage.gaussian_filter(1.0 * network(seed=seed), 1) for seed in range(6)]
    stills = [np.array([frame] * 3) for frame in frames]
    first, _, last = wb.time_course(stills, group=list("aaabbb"), samples=2000).groups["a"].results
    apart = [wb.barycenter(frames[:3], samples=2000, seed=seed) for seed in (0, 1)]
    assert transport_cost(first, last) < 0.2 * transport_cost(*apart)
    assert first.frechet == pytest.approx(apart[0].frechet, rel=0.05)


def test_each_average_finds_its_own_frames_again_after_saving(course, tmp_path):
    loaded = wb.load(wb.save(course, tmp_path / "a.wsbary"))
    assert loaded.table.equals(course.table)
    split = wb.load(wb.save(wb.split(loaded), tmp_path / "b.wsbary"))
    average = split.parts["control"].results[2]
    assert [info.frame for info in average.infos] == [2, 2]
    # Discs of radius 10 and 12 each lie 1 / √2 from that of 11, and pixels add a little.
    assert 0.5 < wb.frechet(average) < 1.2
    copies = [movie.copy() for movie in MOVIES]
    assert wb.stability(average, copies).pixels == wb.stability(average).pixels


def test_the_viewer_and_the_tiff_have_a_layer_for_each_group(course, tmp_path):
    control, drug = wb.add_to_viewer(ViewerModel(), course, solid=False)
    assert (control.name, drug.name) == ("Time course: control", "Time course: drug")
    assert control.contrast_limits == drug.contrast_limits
    assert drug.data.any(axis=(1, 2)).tolist() == [True, True, False, False]
    pixels = tifffile.imread(wb.save(course, tmp_path / "a.tif"))
    np.testing.assert_array_equal(pixels, np.stack([control.data, drug.data], axis=1))


@pytest.mark.parametrize("is_split", [False, True])
def test_the_figure_has_a_row_for_each_group(course, is_split):
    result = wb.split(course) if is_split else course
    figure = wb.figure(result)
    rows = {}
    for axes in figure.axes:
        if axes.get_title().startswith("frame"):
            rows.setdefault(axes.get_position().y0, []).append(axes.get_title())
    assert sorted(row[-1] for row in rows.values()) == ["frame 3 (n = 0)", "frame 3 (n = 1, N = 1)"]
    assert "control: n = 1 to 2 from N = 2 replicates" in figure.caption
    radii = figure.table.query("name == 'radius' and group == 'drug'")["value"]
    np.testing.assert_allclose(radii * np.sqrt(2), (16, 18), rtol=0.03)
    assert wb.methods(result).startswith("4 inputs")
    assert "averaged apart" in wb.methods(result)


def test_groups_in_3d():
    balls = [[disc((16, 20, 30), (8, 10, 8 + 3 * t), r) for t in range(2)] for r in (3, 4, 6, 7)]
    course = wb.time_course(
        list(map(np.stack, balls)), axes="TZYX", group=list("aabb"), samples=300
    )
    np.testing.assert_allclose(course.table["size"] / 0.6**0.5, (3.5, 3.5, 6.5, 6.5), rtol=0.05)
    assert [layer.ndim for layer in wb.add_to_viewer(ViewerModel(), course)] == [4, 4]
    assert wb.figure(course).caption
