"""Traces of simulated cells with planted responses, and of a real movie."""

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, stats

import napari_wsbary as wb
from every_kind import assert_identical
from planted_movies import CHANNELS, RATIO, atlas_of_films, film, plain_cells, response

FRAMES = 14
ONSETS = np.array([5, 6, 7, 8, 5, 6, 7, 8, 5, 5, 5, 5])
FOLDS = np.array([0.4] * 6 + [2.5] * 2 + [1] * 4)


@pytest.fixture(scope="module")
def movie():
    return film(plain_cells(12), response(FRAMES, ONSETS, FOLDS), wander=0.01)


@pytest.fixture(scope="module")
def atlas(movie):
    return atlas_of_films([movie], interval="90 s", stimulus=5)


@pytest.fixture(scope="module")
def traces(atlas):
    return wb.traces(atlas, RATIO)


def test_values_are_the_tables_column_by_track_and_frame(atlas, traces):
    expected = atlas.table.pivot(index="track", columns="frame", values=RATIO)
    assert traces.table["track"].tolist() == expected.index.tolist()
    np.testing.assert_array_equal(traces.values, expected)
    np.testing.assert_allclose(traces.times, 1.5 * np.arange(FRAMES))
    np.testing.assert_allclose(traces.mean, expected.mean())
    interval = stats.ttest_1samp(expected, 0).confidence_interval()
    np.testing.assert_allclose(traces.curves[["low", "high"]].T, interval)
    assert traces.time_unit == "min"
    assert not traces.warnings


def test_each_track_is_read_as_it_was_planted(traces):
    table = traces.table
    assert table["responded"].tolist() == (FOLDS != 1).tolist()
    np.testing.assert_allclose(table["time to onset"][:8], 1.5 * (ONSETS[:8] - 5), atol=1.5)
    assert table["time to onset"][8:].isna().all()
    # The nucleus's edge is blurred, which hides a little of its change.
    np.testing.assert_allclose(table["fold change"], FOLDS, rtol=0.2)
    assert set(traces.by_response[:6]) == set(range(6))
    assert set(traces.by_response[-2:]) == {6, 7}
    assert "8 responded (67%)" in traces.summary


def test_the_numbers_follow_their_definitions(traces):
    table, values, times = traces.table, traces.values, traces.times
    np.testing.assert_allclose(table["baseline"], values[:, :5].mean(axis=1))
    np.testing.assert_array_equal(table["peak"][:6], values[:6].min(axis=1))
    np.testing.assert_allclose(table["time to peak"][:6], times[values[:6].argmin(axis=1)] - 7.5)
    above = values[:, 5:] - values[:, :5].mean(axis=1, keepdims=True)
    areas = 1.5 * (above.sum(axis=1) - (above[:, 0] + above[:, -1]) / 2)
    np.testing.assert_allclose(table["area under the curve"], areas)


def test_scaling_changes_the_values_and_not_the_table(atlas, traces):
    baselines = traces.table[["baseline"]].to_numpy()
    for scale, expected in (
        ("ratio", traces.values / baselines),
        ("difference", traces.values - baselines),
    ):
        scaled = wb.traces(atlas, RATIO, scale=scale)
        np.testing.assert_allclose(scaled.values, expected)
        pd.testing.assert_frame_equal(scaled.table, traces.table)


@pytest.mark.parametrize("baseline", [5, np.int64(5), range(5), slice(0, 5), [4, 3, 2, 1, 0]])
def test_a_baseline_is_a_count_or_its_frames(atlas, traces, baseline):
    pd.testing.assert_frame_equal(wb.traces(atlas, RATIO, baseline=baseline).table, traces.table)


def test_a_shorter_baseline_leaves_the_marked_stimulus(atlas, traces):
    early = wb.traces(atlas, RATIO, baseline=3)
    assert (early.baseline, early.stimulus_time) == ((0, 1, 2), 7.5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"baseline": 0}, "no frame in it"),
        ({"baseline": FRAMES}, "no frame after it"),
        ({"baseline": (0, 5)}, r"range\(0, 5\)"),
        ({"baseline": 2.5}, "number of frames"),
        ({"baseline": slice(0, 2.5)}, "number of frames"),
        ({"baseline": True}, "number of frames"),
        ({"baseline": [-1]}, "number of frames"),
        ({"measure": "reporter nucleus/rng"}, "such as 'reporter nucleus/ring'"),
        ({"scale": "log"}, "'ratio' or 'difference'"),
        ({"measure": "orientation", "scale": "ratio"}, "scale='difference'"),
        ({"least_change": -1}, "a number from 0"),
    ],
)
def test_bad_options_are_refused_with_the_remedy(atlas, options, words):
    with pytest.raises(wb.InputError, match=words):
        wb.traces(atlas, **options)


def test_what_has_no_tracks_is_refused(atlas, movie):
    with pytest.raises(wb.InputError, match="one time point"):
        wb.traces(atlas.subset(atlas.table["frame"] == 0))
    short = type(movie)(*(part[:2] for part in movie))
    with pytest.raises(wb.InputError, match="track='auto'"):
        wb.traces(atlas_of_films([short], track=None))


def test_a_least_change_is_honoured(atlas):
    strict = wb.traces(atlas, RATIO, least_change=5)
    assert not strict.table["responded"].any()
    assert "0 responded by a factor of 6 or more" in strict.summary


def test_every_column_can_be_traced(atlas):
    table = atlas.table.drop(columns=["track", "parent track", "time", "frame"])
    for name in table.select_dtypes(float).dropna(axis=1, how="all"):
        traces = wb.traces(atlas, name)
        assert traces.values.shape == (12, FRAMES)
        assert traces.table["baseline"].notna().any(), name


def test_an_angle_that_passes_a_whole_turn_does_not_jump(atlas):
    changes = wb.traces(atlas, "orientation", scale="difference").values
    assert np.nanmax(np.abs(np.diff(changes))) <= 90


def test_a_short_track_counts_in_the_mean_and_is_not_judged(atlas):
    table = atlas.table
    is_lost = (table["track"] == 1) & (table["frame"] > 5)
    is_missed = (table["track"] == 2) & (table["frame"] == 9)
    traces = wb.traces(atlas.subset(~is_lost & ~is_missed), RATIO)
    assert traces.table["responded"].isna().tolist() == [True] + [False] * 11
    assert traces.curves["tracks"].tolist() == [12] * 6 + [11] * 3 + [10] + [11] * 4
    whole = wb.traces(atlas, RATIO).table["area under the curve"][1]
    assert traces.table["area under the curve"][1] == pytest.approx(whole, rel=0.03)


def test_with_no_stimulus_the_onset_is_found_and_said():
    movie = film(plain_cells(6), response(12, [6] * 6, [0.4] * 6))
    traces = wb.traces(atlas_of_films([movie]), RATIO)
    assert (traces.baseline, traces.time_unit) == (tuple(range(6)), "frames")
    assert any("starts to move at frame 6" in note for note in traces.notes)


def test_bleaching_is_noted_and_is_no_response_of_a_ratio():
    movie = film(plain_cells(6), np.ones((6, 10)), bleaching=0.04, wander=0)
    atlas = atlas_of_films([movie], stimulus=5)
    traces = wb.traces(atlas, RATIO)
    assert any("'reporter' fades by about 31%" in note for note in traces.notes)
    assert not traces.warnings
    assert not traces.table["responded"].any()
    with pytest.warns(wb.InputWarning) as caught:
        wb.traces(atlas, "reporter mean")
    texts = " ".join(str(warning.message) for warning in caught)
    assert "as it would by bleaching" in texts
    assert "was falling before the stimulus" in texts


def test_a_response_is_not_taken_for_bleaching(traces):
    assert not any("fades" in note for note in traces.notes)


def test_gain_offset_and_pixel_size_do_not_matter(movie, traces):
    brighter = movie._replace(pixels=3.0 * movie.pixels + 500)
    atlas = atlas_of_films([brighter], interval=1.5, stimulus=5, spacing=0.3, unit="um")
    pd.testing.assert_frame_equal(wb.traces(atlas, RATIO).table, traces.table, rtol=1e-3)


def test_tracks_of_two_movies_that_share_ids_stay_apart(movie, traces):
    first, second = (type(movie)(*(part[:8] for part in movie)) for _ in range(2))
    both = wb.traces(atlas_of_films([first, second], group=["a", "b"], stimulus=5), RATIO)
    assert both.table["group"].tolist() == ["a"] * 12 + ["b"] * 12
    np.testing.assert_allclose(both.values, np.tile(traces.values[:, :8], (2, 1)))


def test_traces_are_saved_whole(traces, tmp_path):
    wb.save(traces, tmp_path / "traces.wsbary")
    loaded = wb.load(tmp_path / "traces.wsbary")
    assert_identical(loaded.table, traces.table)
    np.testing.assert_array_equal(loaded.values, traces.values)
    assert (loaded.summary, loaded.notes) == (traces.summary, traces.notes)


def test_a_number_that_stays_as_it_is_has_no_response(atlas):
    for name in "area", "solidity", "nucleus circularity":
        assert not wb.traces(atlas, name, least_change=0).table["responded"].any()


def test_two_frames_give_a_change_but_cannot_tell_a_response(atlas):
    traces = wb.traces(atlas.subset(atlas.table["frame"].isin([4, 13])), RATIO)
    before, after = traces.values.T
    np.testing.assert_allclose(traces.table["fold change"], after / before)
    assert traces.table["responded"].isna().all()
    assert any("three frames" in note for note in traces.notes)
    assert wb.figure(traces).caption


def test_a_baseline_that_overruns_the_stimulus_is_warned_of(atlas):
    (note,) = wb.traces(atlas, RATIO, baseline=8).warnings
    assert "the stimulus is marked at frame 5" in note


def resting_film(factors=1):
    return film(plain_cells(8), factors * np.ones((8, 12)), wander=0)


def test_a_blank_channel_is_a_gap_and_a_warning():
    movie = resting_film()
    movie.pixels[8, 1] = np.random.default_rng(0).normal(100, 3, movie.pixels.shape[2:]).round()
    traces = wb.traces(atlas_of_films([movie], stimulus=5), RATIO)
    assert np.isnan(traces.values[:, 8]).all()
    assert not traces.table["responded"].any()
    assert any("frame 8" in note and "blank" in note for note in traces.warnings)


def test_responses_that_rest_on_one_blurred_frame_are_warned_of():
    movie = resting_film()
    movie.pixels[8] = ndimage.gaussian_filter(movie.pixels[8], (0, 4, 4))
    traces = wb.traces(atlas_of_films([movie], stimulus=5), RATIO)
    assert any("single frame, most often frame 8" in note for note in traces.warnings)


def test_spikes_of_one_frame_are_counted_in_a_note():
    traces = wb.traces(atlas_of_films([resting_film(1 + np.eye(8, 12, 6))], stimulus=5), RATIO)
    assert any("6 tracks left their baseline for a single frame" in note for note in traces.notes)


def test_the_reporter_follows_its_authors(data):
    folder = data / "reporter"
    authors = pd.read_csv(folder / "authors_median.csv")["cytoplasm/nucleus"].to_numpy()
    traces = wb.traces(wb.atlas(folder / "movie.tif", nucleus_channel="nuclei"))
    median = np.nanmedian(1 / traces.values, axis=0)
    assert np.corrcoef(median, authors)[0, 1] > 0.97
    assert abs(median.argmax() - authors.argmax()) <= 1
    assert traces.stimulus_time == 7 * 4.5


def test_a_blank_channel_is_not_traced_unasked(movie, atlas):
    stain, reporter = movie.pixels[:, 0], movie.pixels[:, 1]
    blank = np.random.default_rng(0).normal(100, 3, stain.shape).round().astype(stain.dtype)
    with_blank = atlas_of_films(
        [movie._replace(pixels=np.stack([stain, blank, reporter], axis=1))],
        channel_names=[CHANNELS[0], "blank", CHANNELS[1]],
        stimulus=5,
    )
    np.testing.assert_array_equal(wb.traces(with_blank).values, wb.traces(atlas).values)
    assert "reporter nucleus/cytoplasm" in wb.methods(with_blank)
    assert wb.figure(with_blank).axes
    with pytest.raises(wb.InputError, match="No tracked cell has a value of 'blank"):
        wb.traces(with_blank, "blank nucleus/cytoplasm")
