"""What three simulated experiments find, and how ratios and responders are read off them."""

import re

import numpy as np
import pandas as pd
import pytest
from planted_groups import even, in_some, nuclear, only_nuclear, plate
from scipy import stats

import napari_wsbary as wb
from planting import atlas_of, simulated_cells

RATIO = "protein nucleus/cytoplasm"


@pytest.fixture(scope="module")
def doubled():
    return plate(nuclear(2))


def rows_of(tested):
    return tested.table.set_index("measure")


def differing(tested):
    return set(tested.table.query("p_adjusted < 0.05")["measure"])


def test_a_doubled_ratio_is_found_among_the_usual_measures_and_outlined(doubled):
    tested = wb.compare_groups(doubled)
    row = rows_of(tested).loc[RATIO]
    assert RATIO in differing(tested)
    assert not any(name.startswith("marker") for name in differing(tested))
    assert row["low"] < 2 < row["high"]
    assert row["unit"] == "ratio"
    assert row["responding"] > 0.9
    assert not tested.partial_responses
    gained = tested.significant("treated", "protein") & (tested.difference("treated", 0) > 0)
    assert gained[doubled.nucleus].mean() > 0.9
    assert not gained[~doubled.nucleus].any()
    assert "rotation test (Langsrud 2005" in wb.methods(tested)


def test_a_ratio_by_itself_has_the_paired_t_test_of_its_logarithm(doubled):
    (row,) = wb.compare_groups(doubled, measures=RATIO).table.itertuples()
    cells = doubled.table
    wells = np.log(cells[RATIO]).groupby([cells["group"], cells["replicate"]]).mean()
    truth = stats.ttest_rel(wells["treated"], wells["control"])
    assert row.p_value == row.p_adjusted == pytest.approx(truth.pvalue, rel=1e-4)
    assert [row.low, row.high] == pytest.approx(np.exp(truth.confidence_interval()), rel=1e-4)


def test_amounts_are_a_family_of_their_own(doubled):
    patterns = [RATIO, "marker nucleus/cytoplasm", "protein map"]
    alone = rows_of(wb.compare_groups(doubled, measures=patterns))
    beside = rows_of(wb.compare_groups(doubled, measures=[*patterns, "protein mean"]))
    pd.testing.assert_series_equal(alone["p_adjusted"], beside["p_adjusted"][patterns])
    amount = beside.loc["protein mean"]
    assert amount["family"] == "amounts"
    assert amount["p_adjusted"] == pytest.approx(min(3 * amount["p_value"], 1))


def test_the_usual_measures_are_few_and_the_rest_come_on_request(doubled):
    usual, every = (
        set(rows_of(wb.compare_groups(doubled, measures=m)).index) for m in (None, "all")
    )
    assert {RATIO, "protein granularity", "protein with marker colocalisation"} <= usual
    assert {"nucleus solidity", "protein direction", "touching"} <= every - usual
    assert len(usual) < len(every) / 2


def test_nothing_found_says_what_could_have_been():
    tested = wb.compare_groups(plate(even))
    assert not differing(tested)
    fold = rows_of(tested)["detectable"][RATIO]
    (stated,) = re.findall(rf"([\d.]+)-fold change in {RATIO}", tested.summary)
    assert float(stated) == pytest.approx(fold, rel=0.03)
    assert RATIO in differing(wb.compare_groups(plate(nuclear(fold**1.5))))
    assert RATIO not in differing(wb.compare_groups(plate(nuclear(fold**0.2))))


def test_cells_with_an_empty_cytoplasm_are_the_strongest_responders():
    atlas = plate(in_some(0.9, only_nuclear))
    empty = atlas.table[RATIO].isna().sum()
    assert empty > 20
    with pytest.warns(wb.InputWarning, match=f"In {empty} cells .* tested as wholly nuclear"):
        (row,) = wb.compare_groups(atlas, measures=RATIO).table.itertuples()
    shares = (atlas.table[RATIO] / (1 + atlas.table[RATIO])).fillna(1)
    wells = shares.groupby([atlas.table["group"], atlas.table["replicate"]]).mean()
    assert row.p_value == pytest.approx(
        stats.ttest_rel(wells["treated"], wells["control"]).pvalue, rel=1e-3
    )
    assert row.left_out == 0
    assert row.low > 1
    with pytest.warns(wb.InputWarning, match="classic test leaves them out|unlike shares"):
        wb.compare_groups(atlas, measures=RATIO, test="classic")


def test_cells_with_no_signal_are_counted_and_a_lopsided_loss_is_a_warning():
    rng, groups = np.random.default_rng(0), ["control"] * 12 + ["treated"] * 12
    levels = iter([100] * 16 + [0] * 8)

    def knocked_down(cell, nucleus):
        return next(levels) * cell + rng.normal(0, 5, (1, *cell.shape))

    options = {"group": groups, "channel_names": ["protein"], "background": 0}
    atlas = atlas_of(simulated_cells(24), knocked_down, **options)
    with pytest.warns(wb.InputWarning) as caught:
        tested = wb.compare_groups(atlas, measures=[RATIO, "protein map"])
    assert tested.table["left_out"].tolist() == [8, 8]
    assert any("(8 of 12 in 'treated')" in str(warning.message) for warning in caught)


def test_a_response_in_a_fifth_of_the_cells_is_found_with_its_share():
    atlas = plate(in_some(0.2, nuclear(2)), per_well=50)
    responds = atlas.table[RATIO] > 1.5
    tested = wb.compare_groups(atlas)
    assert "protein responders" in differing(tested)
    (response,) = tested.partial_responses
    assert response.measure == RATIO
    assert response.share == pytest.approx(responds.sum() / 150, abs=0.06)
    assert set(np.flatnonzero(responds)) <= set(response.cells)
    assert "Only some cells respond" in tested.summary


def test_a_comparison_comes_back_from_its_file(doubled, tmp_path):
    tested = wb.compare_groups(doubled, adjust_for="area", relative_to="marker")
    wb.save(tested, tmp_path / "tests.wsbary")
    loaded = wb.load(tmp_path / "tests.wsbary")
    assert (loaded.test, loaded.adjusted_for, loaded.relative_to) == ("auto", ("area",), "marker")
    pd.testing.assert_frame_equal(loaded.table, tested.table)
    assert wb.methods(loaded) == wb.methods(tested)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": "rotation"}, "'auto' or 'classic'"),
        ({"test": "classic", "adjust_for": "area"}, "classic tests cannot take adjust_for"),
        ({"test": "classic", "measures": "protein responders"}, "does not have"),
        ({"adjust_for": "aera"}, "Choose such as 'area'"),
        ({"adjust_for": "orientation"}, "no plain number"),
        ({"adjust_for": "area", "measures": "area"}, "holds fixed"),
        ({"relative_to": "GFP"}, "none of the channels"),
        ({"relative_to": "marker", "measures": "marker map"}, "divides by itself"),
        ({"relative_to": "marker", "measures": "area"}, "has neither"),
    ],
)
def test_options_that_cannot_be_honoured_are_refused(doubled, options, message):
    with pytest.raises(wb.InputError, match=message):
        wb.compare_groups(doubled, **options)


def test_a_protein_that_is_nuclear_in_both_groups_is_not_taken_for_the_nuclear_stain():
    assert RATIO in differing(wb.compare_groups(plate(nuclear(14), nuclear(7), per_well=6)))
    stained = wb.compare_groups(plate(nuclear(30), nuclear(30), per_well=3))
    assert RATIO not in rows_of(stained).index
    assert any("'protein', taken as the nuclear stain" in note for note in stained.notes)
