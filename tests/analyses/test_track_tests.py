"""Tests of movies, whose units are tracks or replicates and never frames."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import napari_wsbary as wb
from every_kind import assert_identical
from napari_wsbary.cells.tracking.columns import TRACK
from planted_movies import RATIO, atlas_of_films, film, plain_cells, response

FRAMES, STIMULUS, CELLS = 8, 4, 9


def treated_film(fold, seed, resting=1.0):
    """The cells differ much among themselves, so that only a paired test sees a small change."""
    own_levels = resting * np.random.default_rng(seed).lognormal(0, 0.2, (CELLS, 1))
    factors = own_levels * response(FRAMES, [STIMULUS] * CELLS, [fold] * CELLS, rise=0.5)
    return film(plain_cells(CELLS, seed), factors, seed=seed, bleaching=0.02, wander=0.01)


@pytest.fixture(scope="module")
def experiments():
    """On three days. The drugged cells rest higher, and change just as the control's do."""
    wells = {"control": (0.8, 1), "drug": (0.8, 1.6), "boost": (0.4, 1)}
    films, groups, days = [], [], []
    for day in "123":
        for group, (fold, resting) in wells.items():
            films.append(treated_film(fold, len(films), resting))
            groups.append(group)
            days.append(day)
    return atlas_of_films(films, group=groups, replicate=days, stimulus=STIMULUS, interval=2)


@pytest.fixture(scope="module")
def one_movie():
    return atlas_of_films([treated_film(0.92, 0)], stimulus=STIMULUS)


def log_means(atlas, by):
    table = atlas.table
    table["after"] = table["frame"] >= STIMULUS
    return np.log(table[RATIO]).groupby([table[name] for name in [*by, "after"]]).mean().unstack()


def row_of(tested, measure, group="after"):
    return tested.table.set_index(["measure", "group"]).loc[measure, group]


def test_after_is_set_against_before_within_each_track(one_movie):
    tested = wb.compare_groups(one_movie, measures=RATIO)
    means, row = log_means(one_movie, ["track"]), row_of(tested, RATIO)
    paired = stats.ttest_rel(means[True], means[False])
    assert (row["low"], row["high"]) == pytest.approx(np.exp(paired.confidence_interval()))
    assert row["p_value"] == pytest.approx(2 / 2**CELLS)
    assert stats.ttest_ind(means[True], means[False]).pvalue > 0.05
    assert (tested.control, row["n"], row["n_control"]) == ("before", CELLS, CELLS)
    assert "over tracks" in row["test"]
    assert any("one movie" in note for note in tested.warnings)


def test_traces_the_stimulus_and_groups_of_frames_give_one_answer(one_movie):
    expected = wb.compare_groups(one_movie, measures=RATIO).table
    phases = np.where(one_movie.table["frame"] < STIMULUS, "before", "after")
    for tested in (
        wb.compare_groups(wb.traces(one_movie, RATIO), measures=RATIO),
        wb.compare_groups(one_movie, groups=phases, measures=RATIO),
    ):
        pd.testing.assert_frame_equal(tested.table, expected)


def test_it_maps_where_the_signal_went(experiments):
    boosted = experiments.subset(experiments.table["group"] == "boost")
    for over in "cells", "replicates":
        tested = wb.compare_groups(wb.traces(boosted, RATIO), over=over)
        change, nucleus = tested.difference("after", "reporter"), boosted.nucleus
        assert change[nucleus].mean() < -0.5
        assert change[boosted.cell & ~nucleus].mean() > 0.05
        assert tested.significant("after", "reporter")[nucleus].mean() > 0.8


def test_replicates_are_the_units_where_there_are_any(experiments):
    control = experiments.subset(experiments.table["group"] == "control")
    row = row_of(wb.compare_groups(control, measures=RATIO), RATIO)
    means = log_means(control, ["replicate"])
    assert row["p_value"] == pytest.approx(stats.ttest_rel(means[True], means[False]).pvalue)
    assert row["n"] == 3


def test_between_groups_it_is_the_change_that_counts(experiments):
    tested = wb.compare_groups(experiments, measures=[RATIO])
    means = log_means(experiments, ["group"])
    changes = means[True] - means[False]
    for group in "drug", "boost":
        expected = np.exp(changes[group] - changes["control"])
        assert row_of(tested, RATIO, group)["estimate"] == pytest.approx(expected)
    assert row_of(tested, RATIO, "boost")["p_adjusted"] < 0.05
    assert row_of(tested, RATIO, "drug")["p_adjusted"] > 0.05


def test_the_tracks_numbers_are_tested_between_groups(experiments):
    traces = wb.traces(experiments, RATIO)
    tested = wb.compare_groups(traces)
    measures = {"baseline", "peak", "fold change", "area under the curve", "time to peak"}
    assert set(tested.table["measure"]) == measures | {"responded", "reporter map"}
    means = traces.table.groupby("group")["baseline"].mean()
    assert row_of(tested, "baseline", "drug")["estimate"] == pytest.approx(
        means["drug"] - means["control"]
    )
    assert row_of(tested, "fold change", "boost")["p_adjusted"] < 0.05
    assert row_of(tested, "fold change", "drug")["p_adjusted"] > 0.05
    assert tested.significant("boost", "reporter")[experiments.nucleus].mean() > 0.5
    assert not tested.significant("drug", "reporter").any()
    all_respond = row_of(tested, "responded", "boost")
    assert all_respond["low"] < -0.05 < 0.05 < all_respond["high"]
    assert (tested.movie, tested.traces) == (experiments, traces)


def test_more_frames_of_the_same_cells_add_no_units(experiments):
    table = experiments.table
    resting = experiments.subset((table["frame"] < STIMULUS) & (table["replicate"] == "1"))
    row = row_of(wb.compare_groups(resting, measures=RATIO), RATIO, "drug")
    assert (row["n"], row["n_control"]) == (CELLS, CELLS)
    means = log_means(resting, ["group", "track"])[False]
    welch = stats.ttest_ind(means["drug"], means["control"], equal_var=False)
    assert (row["low"], row["high"]) == pytest.approx(np.exp(welch.confidence_interval()))


def test_frames_are_refused_as_replicates(one_movie):
    with pytest.raises(wb.InputError, match="frames are not independent"):
        wb.compare_groups(one_movie, replicates="frame")


def test_each_frame_can_be_set_against_the_first(one_movie):
    tested = wb.compare_groups(one_movie, groups="frame", measures=RATIO)
    first, last = (one_movie.table.query(f"frame == {k}")[RATIO].to_numpy() for k in (0, 7))
    assert row_of(tested, RATIO, "7")["estimate"] == pytest.approx(stats.gmean(last / first))
    assert row_of(tested, RATIO, "7")["p_value"] < 0.01


def test_before_as_the_control_pools_the_groups(experiments):
    tested = wb.compare_groups(experiments, control="before", measures=RATIO, over="cells")
    assert row_of(tested, RATIO)["n"] == 9 * CELLS
    assert any("were taken together" in note for note in tested.notes)


def test_with_no_groups_and_no_stimulus_the_remedy_is_named(one_movie):
    with pytest.raises(wb.InputError, match="Mark the stimulus"):
        wb.compare_groups(one_movie.subset(one_movie.table["frame"] < STIMULUS))


def test_bleaching_is_a_warning_where_an_amount_is_tested(one_movie):
    def warns(measure):
        warnings = wb.compare_groups(one_movie, measures=measure).warnings
        return any("bleaching" in note for note in warnings)

    assert warns("reporter mean")
    assert not warns(RATIO)


def test_the_classic_tests_refuse_traces(one_movie):
    with pytest.raises(wb.InputError, match="test='auto'"):
        wb.compare_groups(wb.traces(one_movie), test="classic")


@pytest.mark.parametrize("between", [False, True])
def test_a_comparison_of_tracks_is_drawn_described_and_saved(
    between, one_movie, experiments, tmp_path
):
    tested = wb.compare_groups(wb.traces(experiments if between else one_movie, RATIO))
    wb.save(tested, tmp_path / "tested.wsbary")
    loaded = wb.load(tmp_path / "tested.wsbary")
    assert_identical(loaded.table, tested.table)
    assert_identical(loaded.cells, tested.cells)
    assert loaded.plan == tested.plan
    assert wb.methods(loaded) == wb.methods(tested)
    assert "Each track" in wb.figure(loaded).caption


def test_the_shares_of_classes_are_tested_over_tracks(experiments):
    one_day = experiments.subset(experiments.table["replicate"] == "1")
    table = wb.classes(one_day, count=2, by="reporter").table
    assert set(table["n"].dropna()) == {CELLS}


def with_broken_tracks(atlas, frame):
    """From this frame on, each cell is on another track."""
    ids = atlas.cell_table.numbers[TRACK] + 100 * (atlas.frame_of_cells >= frame)
    return replace(atlas, cell_table=atlas.cell_table.with_numbers({TRACK: ids}))


def test_a_broken_track_never_counts_twice(experiments):
    table = experiments.table
    day = experiments.subset((table["replicate"] == "1") & (table["group"] != "boost"))
    broken, frames = with_broken_tracks(day, 2), day.table["frame"]
    phases = np.where(frames < STIMULUS, " before", " after")
    for groups in day.table["group"] + phases, np.where(frames % 2, "odd", "even"):
        tested = wb.compare_groups(broken, groups=groups, measures=RATIO).table
        assert set(tested["n"]) | set(tested["n_control"]) == {2 * 2 * CELLS // len(set(groups))}
    classes = wb.classes(broken, count=2, by="reporter")
    assert set(classes.table["n"].dropna()) == {CELLS}


def test_the_frames_of_a_few_cells_make_no_classes():
    levels = np.linspace(0.5, 2.5, 5)[:, None] * np.ones(14)
    atlas = atlas_of_films([film(plain_cells(5), levels, wander=0)])
    assert not any("classes of shape" in note for note in atlas.notes)
    for by in "shape", "reporter":
        assert not wb.classes(atlas, by=by).labels.any()


def test_groups_whose_tracks_are_lost_sooner_are_warned_of(experiments):
    def warns(atlas):
        warnings = wb.compare_groups(atlas, measures=RATIO).warnings
        return any("'drug' lie earlier" in note for note in warnings)

    table = experiments.table
    is_lost = (table["group"] == "drug") & (table["track"] > 1) & (table["frame"] > 5)
    assert warns(experiments.subset(~is_lost))
    assert not warns(experiments)


def test_groups_that_were_made_from_the_response_are_warned_of(one_movie):
    traces = wb.traces(one_movie, RATIO)
    changes = traces.table["fold change"]
    tested = wb.compare_groups(traces, groups=changes > changes.median())
    assert any("made from 'fold change'" in note for note in tested.warnings)


def test_the_heading_of_a_given_column_tells_that_it_has_doses(experiments):
    doses = experiments.table["group"].map({"control": 1, "drug": 2, "boost": 3}).rename("dose")
    tested = wb.compare_groups(experiments, groups=doses, measures=RATIO)
    assert "trend" in set(tested.table["group"])


def test_an_adjustment_says_whether_it_is_for_a_level_or_a_change(experiments):
    traces = wb.traces(experiments, RATIO)
    tested = wb.compare_groups(traces, adjust_for=["baseline", "DNA mean"], measures="peak")
    assert any("alike in 'baseline', the change of 'DNA mean'" in note for note in tested.notes)


def test_still_images_that_have_no_before_and_after_are_counted():
    movie = treated_film(0.5, 0)
    pixels, cells = [movie.pixels, movie.pixels[0]], [movie.cells, movie.cells[0]]
    atlas = wb.atlas(pixels, cells=cells, axes=["TCYX", "CYX"], stimulus=STIMULUS)
    tested = wb.compare_groups(atlas, measures="area")
    assert any(f"leave out {CELLS} cells of still images" in note for note in tested.notes)


def test_a_split_counts_tracks_and_says_when_it_cuts_them(experiments):
    by_group, by_ratio = wb.split(experiments, "group"), wb.split(experiments, RATIO)
    assert f"drug ({3 * CELLS} tracks)" in by_group.summary
    assert not any("several parts" in note for note in by_group.notes)
    assert any("several parts" in note for note in by_ratio.notes)


def test_before_and_after_without_tracks_names_the_remedy(one_movie):
    with pytest.raises(wb.InputError, match="Use test='auto'"):
        wb.compare_groups(one_movie, test="classic")
    movie = film(plain_cells(2), np.ones((2, 2)))
    with pytest.raises(wb.InputError, match="track='auto'"):
        wb.compare_groups(atlas_of_films([movie], stimulus=1, track=None))


def test_ids_that_are_said_to_be_tracks_but_leap_are_warned_of():
    def warns(nuclei):
        warnings = wb.atlas(None, cells=nuclei, axes="TYX", track="labels").warnings
        return any("leap across the field" in note for note in warnings)

    nuclei = film(plain_cells(25), np.ones((25, 3))).nuclei
    rng = np.random.default_rng(0)
    assert warns(np.array([np.append(0, 1 + rng.permutation(25))[frame] for frame in nuclei]))
    assert not warns(nuclei)


def test_cells_that_differ_in_level_hide_no_change_within_them_over_replicates():
    atlas = atlas_of_films(
        [treated_film(0.93, seed) for seed in range(3)], replicate=list("123"), stimulus=STIMULUS
    )
    row = row_of(wb.compare_groups(wb.traces(atlas, RATIO)), RATIO)
    assert row["p_value"] < 0.02
    assert row["p_adjusted"] < 0.05


def test_a_control_with_no_responders_is_no_cause_for_a_warning():
    folds = [1, 1, 0.5, 0.5]
    films = [treated_film(fold, seed) for seed, fold in enumerate(folds)]
    atlas = atlas_of_films(films, group=list("0011"), replicate=list("abab"), stimulus=STIMULUS)
    tested = wb.compare_groups(wb.traces(atlas, RATIO), measures=["change", "time to peak"])
    assert not tested.warnings
    assert any("too few tracks responded in '0'" in note for note in tested.notes)
