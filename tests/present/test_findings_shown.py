"""What a reader takes from the figure of a comparison is what its table says."""

import re

import numpy as np
import pytest
from planted_groups import even, in_some, nuclear, only_nuclear, plate, rim

import napari_wsbary as wb
from napari_wsbary.present.look import Look
from napari_wsbary.present.lookup import describe
from napari_wsbary.present.page.figure import figure_of
from napari_wsbary.rendering.palette import Palette

pytestmark = pytest.mark.filterwarnings("ignore::napari_wsbary.InputWarning")

RATIO, RIM = "protein nucleus/cytoplasm", "protein membrane enrichment"


@pytest.fixture(scope="module")
def moved():
    return plate(nuclear(5), per_well=8)


@pytest.fixture(scope="module")
def smaller():
    return plate(rim, rim, sizes=(1, 0.78), per_well=16)


def row_of(tested, measure):
    return tested.table.set_index("measure").loc[measure]


def words_on(figure):
    texts = []
    for axes in figure.axes:
        texts += [axes.get_title(), axes.get_xlabel(), axes.get_ylabel()]
    return " ".join(" ".join(texts).split())


def layers_of(tested):
    return [picture.name for picture in describe(tested, Look()).pictures()]


def test_a_ratio_has_its_fold_change_on_a_logarithmic_axis(moved):
    tested = wb.compare_groups(moved)
    figure = wb.figure(tested, panels=[RATIO])
    fold, low, high = map(float, re.findall(r"\d+\.?\d*", figure.axes[0].get_title()))
    assert low < 5 < high
    expected = row_of(tested, RATIO)[["estimate", "low", "high"]].to_numpy(float)
    np.testing.assert_allclose([fold, low, high], expected, atol=0.051)
    control, treated = figure.table.query("shows == 'mean and 95% CI'")["value"]
    assert treated / control == pytest.approx(expected[0])
    assert figure.axes[0].get_yscale() == "log"
    assert "this design would find" not in figure.caption


def test_cells_with_an_empty_cytoplasm_are_drawn_and_weigh_as_in_the_test():
    atlas = plate(in_some(0.5, only_nuclear), per_well=5)
    empty = atlas.table[RATIO].isna().sum()
    tested = wb.compare_groups(atlas)
    figure = wb.figure(tested, panels=[RATIO])
    assert np.isinf(figure.table.query("shows == 'cell'")["value"]).sum() == empty > 0
    assert f"to divide by ({empty} of 15 cells of treated)" in figure.caption
    control, treated = figure.table.query("shows == 'mean and 95% CI'")["value"]
    assert treated / control == pytest.approx(row_of(tested, RATIO)["estimate"])

    classic = wb.figure(wb.compare_groups(atlas, test="classic"), panels=[RATIO])
    assert f"too little signal to measure: {empty} of 15 cells of treated" in classic.caption


def test_a_map_counts_its_cells_with_no_signal():
    atlas = plate(in_some(0.3, lambda cell, nucleus, rng: 1.0 * ~cell), per_well=5)
    dark = (atlas.table["protein mean"] == 0).sum()
    assert dark
    caption = wb.figure(wb.compare_groups(atlas), panels=["protein, change"]).caption
    assert f"Not counted, with no signal: {dark} of 15 cells of treated." in caption


def test_the_caption_counts_the_cells_that_a_missing_well_takes_from_the_pairs(moved):
    days = moved.table.index % 4
    is_kept = (moved.table["group"] == "control") | (days != 3)
    tested = wb.compare_groups(moved.subset(is_kept), replicates=list(days[is_kept]))
    caption = wb.figure(tested, panels=[RATIO]).caption
    assert "the tests of treated leave out 6 of 24 cells of control" in caption
    assert "no partner is drawn" in wb.figure(tested).get_supxlabel()


def test_a_finding_in_smaller_cells_is_drawn_against_their_size(smaller):
    tested = wb.compare_groups(smaller, over="cells", measures=["protein map", RIM])
    name = f"{RIM} against area"
    assert wb.figure(tested).panels[name]
    for panel, measure in (name, RIM), ("protein, change", "protein map"):
        like_p = row_of(tested, measure)["like_p_adjusted"]
        figure = wb.figure(tested, panels=[panel])
        assert f"at like size, p = {like_p:.2g}" in words_on(figure)
        assert figure.table.query("shows == 'test among like cells'")["p"].item() == like_p
    dots = wb.figure(tested, panels=[name]).table.query("shows == 'cell'").set_index("cell")
    cells = smaller.table.set_index("name").loc[dots.index]
    assert len(cells) == len(smaller.table)
    np.testing.assert_allclose(dots[["x", "value"]], cells[["area", RIM]])


@pytest.mark.parametrize("adjust_for", [None, "area"])
def test_groups_that_do_not_overlap_cannot_be_told_apart(adjust_for):
    atlas = plate(rim, rim, sizes=(1.4, 0.55), per_well=4)
    options = {"over": "cells", "measures": ["protein map", RIM], "adjust_for": adjust_for}
    tested = wb.compare_groups(atlas, **options)
    for panel in f"{RIM} against area", "protein, change":
        assert "cannot be told apart" in words_on(wb.figure(tested, panels=[panel]))
    assert "adjusted" not in words_on(wb.figure(tested, panels=[RIM]))


def test_an_adjusted_test_says_so_wherever_it_is_shown(smaller):
    tested = wb.compare_groups(smaller, adjust_for="area")
    for panel in RIM, f"{RIM} against area", "protein, change", "protein, change in treated":
        assert "adjusted for area" in words_on(wb.figure(tested, panels=[panel]))
    against_area = wb.figure(tested, panels=[f"{RIM} against area"])
    assert "against what its test was adjusted for" in against_area.caption
    assert "dots and mean maps are not" in wb.figure(tested).caption
    assert "adjusted for area" in wb.methods(tested)
    assert all("adjusted for area" in name for name in layers_of(tested))


def test_ratios_relative_to_a_marker_are_drawn_as_tested(moved):
    tested = wb.compare_groups(moved, relative_to="marker")
    figure = wb.figure(tested, panels=[RATIO])
    divided = moved.table[RATIO] / moved.table["marker nucleus/cytoplasm"]
    dots = figure.table.query("shows == 'cell'").set_index("cell")["value"]
    np.testing.assert_allclose(dots[moved.table["name"]], divided)
    assert "relative to marker" in words_on(figure)
    assert "relative to marker" in words_on(wb.figure(tested, panels=["protein, change"]))
    assert "relative to" not in words_on(wb.figure(tested, panels=["protein mean"]))
    assert all("relative to marker" in name for name in layers_of(tested))


def test_a_figure_with_no_finding_says_what_could_have_been_found():
    tested = wb.compare_groups(plate(even, per_well=6))
    assert tested.table["p_adjusted"].min() > 0.05
    figure = wb.figure(tested)
    assert "Four times in five, this design would find" in figure.caption
    assert figure.panels[RATIO]


def test_each_experiments_map_is_there_on_request(moved):
    tested = wb.compare_groups(moved)
    name = "protein, change in treated"
    assert not wb.figure(tested).panels[name]
    titles = [axes.get_title() for axes in wb.figure(tested, panels=[name]).axes if axes.images]
    assert titles == ["day 1", "day 2", "day 3"]
    assert "protein, each of treated" in layers_of(tested)


def test_every_panel_of_the_classic_tests_can_still_be_asked_for(moved):
    classic = wb.figure(wb.compare_groups(moved, test="classic"))
    tested = wb.compare_groups(moved)
    assert set(classic.panels) <= set(wb.figure(tested).panels)
    figure = wb.figure(tested, panels=["perimeter", "protein direction"])
    assert "p" not in figure.table
    assert "not tested" in figure.caption


def test_both_partners_of_a_colocalisation_are_renamed(moved):
    palette = Palette({"protein": ("Rab5", ""), "marker": ("GFP", "")})
    tested = wb.compare_groups(moved, measures="protein with marker colocalisation")
    panels = figure_of(describe(tested, Look(palette=palette)).sheet()).panels
    assert panels["Rab5 with GFP colocalisation"]
    assert panels["Rab5"]
    assert panels["GFP"]


def test_the_methods_name_the_test_that_was_used(moved):
    assert "permutation" not in wb.methods(wb.compare_groups(moved))
    assert "rotation test" in wb.methods(wb.compare_groups(moved))
    assert "rotation" not in wb.methods(wb.compare_groups(moved, test="classic"))


def texts_on(figure):
    return " ".join(" ".join(text.get_text() for text in figure.texts).split())


@pytest.fixture(scope="module")
def emptied():
    """The treated cells are smaller, and none has any signal outside its nucleus."""
    return wb.compare_groups(plate(only_nuclear, sizes=(1, 0.78), per_well=8), over="cells")


def test_a_group_of_infinite_ratios_stays_on_its_plots(emptied):
    for panel in RATIO, f"{RATIO} against area":
        figure = wb.figure(emptied, panels=[panel])
        assert figure.axes[0].get_ylim()[1] < 10
        assert "e+" not in words_on(figure)
        triangles = max(dots.get_offsets()[:, 1].max() for dots in figure.axes[0].collections[:2])
        assert max(figure.axes[0].get_yticks()) < triangles


def test_no_line_passes_above_the_infinite_ratios():
    atlas = plate(in_some(0.6, only_nuclear), per_well=6)
    tested = wb.compare_groups(atlas, adjust_for="area", measures=RATIO)
    axes = wb.figure(tested, panels=[f"{RATIO} against area"]).axes[0]
    triangles = max(dots.get_offsets()[:, 1].max() for dots in axes.collections)
    assert max(line.get_ydata().max() for line in axes.lines) <= triangles


def test_the_figure_has_the_gist_of_the_warnings_and_the_caption_all(emptied):
    figure = wb.figure(emptied)
    assert len(" ".join(emptied.warnings)) > 1000
    assert all(warning in figure.caption for warning in emptied.warnings)
    footnote = " ".join(figure.get_supxlabel().split())
    assert len(footnote) <= 700
    assert "also differ in size" in footnote
    assert "Cells were tested as if independent" in footnote
    assert "95% intervals" in footnote
    assert "adjust_for" not in footnote


def test_a_trend_in_a_map_is_on_the_figure(moved):
    doses = np.where(moved.table["group"] == "control", 0, np.resize([1, 10], len(moved.table)))
    tested = wb.compare_groups(moved, groups=doses, measures="protein map")
    figure = wb.figure(tested, panels=["protein, change"])
    assert "(trend: p" in texts_on(figure)
    shown = figure.table.query("shows == 'test' and group == 'trend'")["p"].item()
    assert shown == tested.table.set_index("group")["p_adjusted"]["trend"]


def test_a_group_with_no_test_does_not_displace_a_finding(moved):
    table = moved.table
    is_apart = (table["group"] == "treated") & (np.arange(len(table)) % 2 == 0)
    limit = table["area"].quantile(0.7)
    is_kept = np.where(is_apart, table["area"] > limit, table["area"] < 0.9 * limit)
    groups = table["group"].mask(is_apart, "large")[is_kept]
    options = {"over": "cells", "adjust_for": "area", "measures": RATIO}
    tested = wb.compare_groups(moved.subset(is_kept), groups=list(groups), **options)
    assert tested.table.set_index("group")["p_adjusted"].isna()["large"]
    figure = wb.figure(tested, panels=[f"{RATIO} against area"])
    assert set(figure.table.query("shows == 'cell'")["group"]) == {"control", "large", "treated"}
    assert "adjusted for area" in words_on(figure)


def test_a_finding_in_the_nuclear_stain_has_its_map():
    atlas = plate(nuclear(30), nuclear(10), per_well=4)
    tested = wb.compare_groups(atlas, over="cells")
    assert row_of(tested, "protein map")["p_adjusted"] < 0.05
    assert wb.figure(tested).panels["protein, change"]
    atlas = plate(nuclear(10), nuclear(10), per_well=4)
    assert not wb.figure(wb.compare_groups(atlas)).panels["protein, change"]
