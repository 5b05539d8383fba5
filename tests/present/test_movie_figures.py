"""The figures of a movie and of its traces show the planted course, and count tracks."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from scipy import stats

import napari_wsbary as wb
from filmed_atlases import (
    CYTOPLASM,
    FRAMES,
    INTERVAL,
    ONE_MOVIE,
    RATIO,
    STIMULUS,
    atlas_of,
    in_3d,
    movie_of,
    one_movie,
    ratios_of,
    two_groups,
)
from napari_wsbary.analyses.atlas.by_track import notes_by_track
from napari_wsbary.analyses.shares import measuring_shares
from napari_wsbary.core.steps import finish
from napari_wsbary.present.look import Look
from napari_wsbary.present.lookup import describe
from napari_wsbary.present.page.figure import figure_of
from napari_wsbary.rendering.palette import Palette

TIMES = INTERVAL * np.arange(FRAMES)
TRACES, HEAT_MAP = f"{RATIO} traces", f"{RATIO} heat map"


def drawn(figure):
    return [name for name, is_drawn in figure.panels.items() if is_drawn and name != "Footnote"]


def titles_of_frames(figure):
    return [axes.get_title() for axes in figure.axes if axes.images and not axes.get_xlabel()]


def rows_of(figure, name, shows):
    table = figure.table
    return table[(table["name"] == name) & table["shows"].str.startswith(shows)]


def only_plot(result, name):
    figure = wb.figure(result, panels=[name])
    figure.canvas.draw()
    return figure, figure.axes[0]


def test_the_figure_shows_before_the_onset_the_peak_and_the_end():
    figure = wb.figure(one_movie())
    assert drawn(figure) == ["ERK", "ERK profile", TRACES, HEAT_MAP]
    assert titles_of_frames(figure) == ["9.0 min", "18.0 min", "22.5 min", "31.5 min", "40.5 min"]
    assert "n = 4 tracks" in figure.caption
    assert "all frames" not in figure.caption
    assert {axes.get_xlabel() for axes in figure.axes} == {"", "time (min)", "intensity"}
    assert "cell" not in set(figure.table["shows"])


def test_the_mean_and_its_interval_are_over_the_tracks_of_each_frame():
    means = rows_of(wb.figure(one_movie()), TRACES, "mean")
    np.testing.assert_allclose(means["x"], TIMES)
    np.testing.assert_allclose(means["value"], np.nanmean(ONE_MOVIE, axis=0), rtol=1e-4)
    low, high = stats.ttest_1samp(ONE_MOVIE[:, 5], 0).confidence_interval()
    assert means[["low", "high"]].iloc[5].tolist() == pytest.approx([low, high], rel=1e-3)


def test_the_profile_has_time_across_and_the_nucleus_below():
    _, axes = only_plot(one_movie(), "ERK profile")
    picture = axes.images[0].get_array()
    np.testing.assert_allclose(picture[0], CYTOPLASM * np.nanmean(ONE_MOVIE, axis=0), rtol=1e-3)
    np.testing.assert_allclose(picture[-1], CYTOPLASM, rtol=1e-3)
    assert axes.get_xlim() == pytest.approx((-INTERVAL / 2, TIMES[-1] + INTERVAL / 2))
    assert axes.lines[-1].get_xdata()[0] == TIMES[STIMULUS]


def test_the_heat_map_is_sorted_diverges_about_no_change_and_has_its_gap():
    _, axes = only_plot(wb.traces(one_movie()), HEAT_MAP)
    (image,) = axes.images
    folds = 2 ** image.get_array().filled(np.nan)
    truth = ONE_MOVIE / ONE_MOVIE[:, :STIMULUS].mean(axis=1, keepdims=True)
    np.testing.assert_allclose(folds, truth[[2, 3, 0, 1]], rtol=1e-3)
    assert image.norm(0) == 0.5
    assert axes.get_ylabel() == "4 tracks; 3 responded"


@pytest.mark.parametrize("name", [TRACES, HEAT_MAP])
def test_a_click_gives_the_cell_of_that_track_and_frame(name):
    figure, axes = only_plot(wb.traces(one_movie()), name)
    for row, cell in enumerate([3, 4, 1, 2]):
        for frame in 4, 5, 8:
            height = ONE_MOVIE[cell - 1, frame] if name == TRACES else row + 0.9
            info = figure.cell_at(*axes.transData.transform((TIMES[frame] + 0.2, height)), 8)
            assert (info.label, info.frame) == (cell, frame)
    assert figure.cell_at(1, 1, 8) is None

    before = np.array(figure.canvas.buffer_rgba())
    figure.highlight(one_movie().infos[0])
    figure.highlight(info)
    line, ring = axes.lines[-2:]
    heights = ONE_MOVIE[1] if name == TRACES else np.full(FRAMES, 3.5)
    np.testing.assert_allclose(line.get_ydata(), heights, rtol=1e-4)
    assert ring.get_xdata() == [TIMES[8]]
    figure.highlight(None)
    figure.canvas.draw()
    np.testing.assert_array_equal(figure.canvas.buffer_rgba(), before)


def test_a_click_on_a_gap_gives_a_frame_that_the_track_has():
    figure, axes = only_plot(wb.traces(one_movie()), HEAT_MAP)
    info = figure.cell_at(*axes.transData.transform((TIMES[6] + 1, 1.5)), 8)
    assert (info.label, info.frame) == (4, 7)


@pytest.mark.parametrize("frames", [slice(7, 8), slice(None)], ids=["once", "throughout"])
def test_a_wild_ratio_does_not_flatten_the_rest(frames):
    ratios = ratios_of([1, 0.9, 0.8, 0, 0.7])
    ratios[4, frames] = 500
    figure, axes = only_plot(wb.traces(atlas_of(ratios)), TRACES)
    low, high = axes.get_ylim()
    assert -1 < low < 1
    assert 3 < high < 5
    assert f"counted in the means: {(ratios == 500).sum()} value" in figure.caption


def test_groups_have_a_row_each_on_one_scale_and_bands_over_replicates():
    figure = wb.figure(wb.traces(two_groups()))
    assert drawn(figure)[:5] == ["ERK, control", "ERK, drug", TRACES, HEAT_MAP, "responders"]
    pictures = [axes.images[0] for axes in figure.axes[:10]]
    assert len({picture.get_clim() for picture in pictures}) == 1
    assert "control: n = 4 tracks, N = 2 replicates" in figure.caption
    assert "intervals over replicates" in figure.caption
    assert "Small dots are tracks" in figure.caption
    shares = rows_of(figure, "responders", "mean")
    assert dict(zip(shares["group"], shares["value"], strict=True)) == {"control": 0, "drug": 100}
    assert rows_of(figure, "time to peak", "track")["value"].tolist() == [2 * INTERVAL] * 4


def test_the_users_names_and_colours_are_taken():
    palette = Palette({"ERK": ("$KTR$", "#ff00ff")}, {"drug": ("_EGF", "#123456")})
    figure = figure_of(describe(two_groups(), Look(palette=palette)).sheet())
    figure.canvas.draw()
    assert "$KTR$, _EGF" in figure.panels
    assert not any("ERK" in name or "drug" in name for name in figure.panels)
    (axes,) = [axes for axes in figure.axes if axes.get_ylabel().startswith("$KTR$")]
    assert "#123456" in [line.get_color() for line in axes.lines]


def test_the_user_chooses_the_frames():
    for result in one_movie(), wb.traces(one_movie()):
        figure = wb.figure(result, frames=np.array([0, 9, 4]))
        assert titles_of_frames(figure) == ["0.0 min", "40.5 min", "18.0 min"]
    for frames in [], 3, [1.5], "12", [True]:
        with pytest.raises(wb.InputError, match="a list of 1 to"):
            wb.figure(one_movie(), frames=frames)
    with pytest.raises(wb.InputError, match="frame 10, which has no cells"):
        wb.figure(one_movie(), frames=[10])
    with pytest.raises(wb.InputError, match="needs an atlas of a movie"):
        wb.figure(one_movie().subset(one_movie().table["frame"] == 0), frames=[0])


def test_cells_that_were_not_followed_still_have_their_mean_against_time():
    figure = wb.figure(atlas_of(ONE_MOVIE, track=None))
    assert drawn(figure) == ["ERK", "ERK profile", f"{RATIO} over time"]
    means = rows_of(figure, f"{RATIO} over time", "mean")
    np.testing.assert_allclose(means["value"], np.nanmean(ONE_MOVIE, axis=0), rtol=1e-4)
    interval = stats.ttest_1samp(ONE_MOVIE[:3, 6], 0).confidence_interval()
    assert means[["low", "high"]].iloc[6].tolist() == pytest.approx(interval, rel=1e-3)


def test_movies_are_rows_and_stretches_of_time_are_columns():
    atlas = two_groups()
    by_group = wb.figure(wb.split(atlas, by="group"))
    assert {"ERK, drug", "ERK, control", TRACES} <= set(drawn(by_group))
    is_before = atlas.table["frame"] < STIMULUS
    phases = atlas.subset(is_before), atlas.subset(~is_before)
    figure = wb.figure(*phases, names=["before", "after"])
    assert titles_of_frames(figure)[0].startswith("before (n = 8,")
    assert len(rows_of(figure, RATIO, "cell")) == 2 * 8
    with pytest.raises(wb.InputError, match="share no stretch of time"):
        wb.figure(*phases, frames=[0])


def test_movies_at_other_times_go_by_their_frames_and_say_so():
    figure = wb.figure(one_movie(), atlas_of(ONE_MOVIE[:2], interval=20), names=["fast", "slow"])
    assert titles_of_frames(figure)[0].startswith("frame")
    assert "taken at different times" in figure.get_supxlabel().replace("\n", " ")


def test_every_panel_can_be_drawn_of_odd_movies():
    _, cells, _ = movie_of(ONE_MOVIE[:, :4])
    shapes = wb.atlas(None, cells=cells, axes="TYX")
    two_frames = atlas_of(ONE_MOVIE[:1, 2:4], stimulus=1)
    table = two_groups().table
    ends_early = two_groups().subset((table["group"] == "drug") | (table["frame"] < 2))
    for result in shapes, wb.traces(shapes), two_frames, in_3d(), wb.traces(ends_early):
        sheet = describe(result).sheet()
        figure = figure_of(sheet, panels=[part.name for part in [*sheet.strips, *sheet.plots]])
        figure.canvas.draw()
        assert len(drawn(figure)) == len(sheet.strips) + len(sheet.plots)
        assert " nan" not in figure.caption


def test_on_request_a_number_has_a_dot_for_each_track():
    dots = rows_of(wb.figure(one_movie(), panels=[RATIO]), RATIO, "cell")
    np.testing.assert_allclose(dots["value"], stats.gmean(ONE_MOVIE, 1, nan_policy="omit"), 1e-4)


def test_the_methods_say_how_cells_were_followed_and_timed():
    for result in one_movie(), wb.traces(one_movie()):
        methods = wb.methods(result)
        assert "labels were taken as their tracks. That gave 4 tracks." in methods
        assert "4.5 min apart. The first after the stimulus was at 13.5 min." in methods
        assert "A track responded if" in methods


def test_the_footnote_counts_saturation_and_names_no_track():
    ratios = np.array([[4.0] * 4 + [1.0] * 2] * 2 + [[1.0] * 6])
    pixels, cells, nuclei = movie_of(ratios)
    options = {"axes": "TCYX", "channel_names": ["DNA", "ERK"], "background": None}
    clipped = np.random.default_rng(0).poisson(pixels + 10).clip(max=255).astype(np.uint8)
    atlas = wb.atlas(clipped, cells=cells, nuclei=nuclei, **options)
    footnote = wb.figure(atlas).get_supxlabel().replace("\n", " ")
    assert "44.4% of the measurements of ERK" in footnote
    assert "measurements of DNA" not in footnote

    # Where too few cells are saturated for the field to be flagged, the warnings are of tracks.
    notes = notes_by_track(atlas.cell_table, atlas.infos, atlas.tracks)
    assert "track 1" in " ".join(notes)
    caption = wb.figure(replace(atlas, notes=notes)).caption
    assert "2 of 3 tracks" in caption
    assert "track 1" not in caption


def test_the_tables_of_traces_have_every_value():
    singles = describe(wb.traces(one_movie())).tables()["Single traces"]
    by_frame = singles.pivot(index="name", columns="time", values="value")
    np.testing.assert_allclose(by_frame, ONE_MOVIE, rtol=1e-4)
    np.testing.assert_allclose(by_frame.columns, TIMES)


def test_a_movie_beside_a_still_counts_each_track_once():
    movie = one_movie()
    still = movie.subset(movie.table["frame"] == 0)
    for atlases in (still, movie), (movie, still):
        sheet = describe(atlases[0]).side_by_side(atlases, ["a", "b"])
        assert sheet.counts.startswith("a: n = 4 cells; b: n = 4 cells. A tracked cell counts once")


def test_movies_with_other_stimuli_share_no_mark():
    later = atlas_of(ONE_MOVIE[:2], stimulus=STIMULUS + 2)
    sheet = describe(later).side_by_side([one_movie(), later], ["early", "late"])
    assert not any("dashed" in plot.legend for plot in sheet.plots)
    assert any("dashed" in plot.legend for plot in describe(later).sheet().plots)


def test_a_region_is_outlined_in_the_frames_and_has_a_dot_for_each_track():
    atlas = one_movie()
    shares = finish(measuring_shares(atlas, atlas.nucleus))
    sheet = describe(shares).sheet()
    (frames,) = [strip for strip in sheet.strips if strip.name == "ERK"]
    assert all(panel.regions for panel in frames.panels)
    dots = rows_of(figure_of(sheet, panels=["ERK in region"]), "ERK in region", "track")
    enrichments = shares.table.query("channel == 'ERK'")["enrichment"]
    expected = enrichments.groupby(atlas.table["track"].to_numpy()).mean()
    np.testing.assert_allclose(dots["value"], expected)


def test_classes_and_tests_of_frames_have_their_maps():
    classes = describe(wb.classes(two_groups(), by="ERK", count=2)).sheet()
    assert [panel.title[:7] for panel in classes.strips[0].panels] == ["class 0", "class 1"]
    groups = ["drug", "control"]
    untracked = atlas_of(ratios_of([1, 0.9]), ratios_of([0, 0]), group=groups, track=None)
    sheet = describe(wb.compare_groups(untracked, measures="ERK map")).sheet()
    assert any(strip.style == "difference" for strip in sheet.strips)


def test_the_dots_of_one_track_are_joined_before_and_after():
    figure = wb.figure(wb.compare_groups(one_movie(), measures=RATIO), panels=[RATIO])
    (lines,) = [
        drawn.get_segments()
        for drawn in figure.axes[0].collections
        if isinstance(drawn, LineCollection) and len(drawn.get_segments()) == len(ONE_MOVIE)
    ]
    assert "before: n = 4 tracks" in figure.caption
    afters = stats.gmean(ONE_MOVIE[:, STIMULUS:], 1, nan_policy="omit")
    befores = stats.gmean(ONE_MOVIE[:, :STIMULUS], 1)
    ends = sorted((line[0, 1], line[1, 1]) for line in lines)
    np.testing.assert_allclose(ends, sorted(zip(befores, afters, strict=True)), 1e-4)


def test_the_list_of_cells_names_their_tracks_and_frames():
    names = describe(one_movie()).oddest_first()["Cell"].sort_index()
    table = one_movie().table
    assert names.tolist() == [f"track {row.track}, frame {row.frame}" for row in table.itertuples()]


def test_changes_are_not_labelled_as_plain_values():
    figure = wb.figure(wb.compare_groups(two_groups(), measures=RATIO), panels=[RATIO])
    assert "from a common start" in figure.axes[0].get_ylabel().replace("\n", " ")
    assert "Each track's change" in figure.caption
