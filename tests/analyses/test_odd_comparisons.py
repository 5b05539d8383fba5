"""What a comparison does and says when its cells, designs or options are out of the ordinary."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from planted_groups import nuclear, only_nuclear, plate

import napari_wsbary as wb
from napari_wsbary.analyses.groups.measures import Tested as Measure
from napari_wsbary.analyses.groups.responders import partial_responses
from napari_wsbary.analyses.groups.wording import could_have_found
from napari_wsbary.cells.columns import Column

pytestmark = pytest.mark.filterwarnings("ignore::napari_wsbary.InputWarning")

RATIO = "protein nucleus/cytoplasm"


@pytest.fixture(scope="module")
def doubled():
    return plate(nuclear(2), per_well=8)


@pytest.fixture(scope="module")
def wholly_nuclear():
    return wb.compare_groups(plate(only_nuclear, per_well=8))


def with_column(atlas, values):
    table = atlas.cell_table
    infos = [
        replace(info, features={**info.features, "cycle": value})
        for info, value in zip(table.infos, values, strict=True)
    ]
    return replace(atlas, cell_table=replace(table, infos=tuple(infos)))


def words_of(notes):
    return " ".join(notes)


def test_a_protein_that_turns_wholly_nuclear_is_not_taken_for_the_nuclear_stain(wholly_nuclear):
    rows = wholly_nuclear.table.set_index("measure")
    assert rows.loc[RATIO, "estimate"] == np.inf
    assert rows.loc[RATIO, "p_adjusted"] < 0.05


def test_cells_that_tie_at_the_far_end_all_respond(wholly_nuclear):
    row = wholly_nuclear.table.set_index("measure").loc["protein responders"]
    assert row["unit"] == "share of cells with a high nucleus/cytoplasm"
    assert row["responding"] == 1
    assert 0 < row["estimate"] <= row["high"] <= 1


def test_a_measure_that_a_group_lacks_is_said_to_be_untested(wholly_nuclear):
    sentence = "too few wells have a value of 'protein membrane enrichment'"
    assert sentence in words_of(wholly_nuclear.warnings)


def test_a_marker_must_have_signal_and_fill_the_cells(doubled):
    blank = plate(nuclear(0), nuclear(0), per_well=2)
    assert "keeps to the" in words_of(wb.compare_groups(blank, relative_to="protein").warnings)
    assert not wb.compare_groups(doubled, relative_to="marker").warnings

    def nothing(cell, nucleus, rng):
        return 0.0 * cell

    blank = plate(nothing, nothing, per_well=2)
    with pytest.raises(wb.InputError, match="no signal in any cell"):
        wb.compare_groups(blank, relative_to="protein")
    assert "locate" not in words_of(wb.compare_groups(blank, measures="protein map").notes)


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA, "", np.inf])
def test_cells_with_a_gap_in_a_covariate_are_left_out_and_counted(doubled, gap):
    values = np.random.default_rng(0).random(48).tolist()
    options = {"adjust_for": "cycle", "measures": RATIO}
    tested = wb.compare_groups(with_column(doubled, [gap, *values[1:]]), **options)
    rest = wb.compare_groups(with_column(doubled, values).subset(np.arange(48) > 0), **options)
    assert tested.table["p_value"][0] == pytest.approx(rest.table["p_value"][0])
    assert "a gap in adjust_for= were not tested at all: 1 of 24" in words_of(tested.notes)
    assert "signal" not in words_of(tested.notes)


def test_slopes_need_several_cells_in_a_well(doubled):
    with pytest.raises(wb.InputError, match="too few of them"):
        wb.compare_groups(doubled, replicates=list(range(48)), adjust_for="area")


def test_adjusting_for_an_amount_is_doubted(doubled):
    tested = wb.compare_groups(doubled, adjust_for="protein mean")
    assert "Adjusting for 'protein mean'" in words_of(tested.warnings)


def test_a_trend_is_never_called_a_group_of_cells(doubled):
    ranks = doubled.table["area"].rank(method="first").to_numpy(int) - 1
    doses = [f"{dose} µM" for dose in ranks // 16]
    tested = wb.compare_groups(doubled, groups=doses, over="cells", adjust_for="area")
    assert "In the trend, the cells of one dose" in words_of(tested.warnings)
    assert "'trend'" not in words_of(tested.notes)


def test_a_group_may_be_called_trend(doubled):
    tested = wb.compare_groups(doubled, groups=["control", "trend"] * 24, measures="area")
    assert "would find" in tested.summary


def test_two_pairs_are_used_only_where_further_groups_lend_freedom(doubled):
    incomplete = doubled.subset(np.arange(48) < 40)
    tested = wb.compare_groups(incomplete, measures=RATIO)
    assert tested.table.loc[0, ["n", "n_control"]].tolist() == [2, 3]
    assert "were not paired" in words_of(tested.warnings)

    groups = ["control"] * 4 + ["sham"] * 4 + ["treated"] * 8
    tested = wb.compare_groups(incomplete, groups=(groups * 3)[:40], measures=RATIO)
    assert "That leaves 2 pairs, and 4 cells untested." in words_of(tested.notes)


def test_the_summary_gives_the_fold_and_the_methods_name_the_test_once(doubled):
    tested = wb.compare_groups(doubled)
    fold = tested.table.set_index("measure").loc[RATIO, "estimate"]
    assert f"{RATIO} (treated, {fold:.2g}-fold, p = " in tested.summary
    assert wb.methods(tested).count("rotation test over paired replicates") == 1


def test_sizes_that_could_be_found_read_as_english():
    columns = {"measure": ["a", "b"], "detectable": [8.3, 2e5], "scale": "odds", "unit": "ratio"}
    sentence = could_have_found(pd.DataFrame(columns), [])
    assert sentence.endswith("find an 8.3-fold change in a; no plausible change in b.")


def test_only_some_respond_is_not_said_of_a_channel_in_which_most_do(doubled):
    contrast = wb.compare_groups(doubled, measures="area").plan.contrasts["treated"]
    is_treated = contrast.cell_weights > 0
    noise = np.random.default_rng(0).normal(size=48)
    shifts = {"some": 10 * (np.arange(48) % 3 == 0), "most": 10}
    columns = {name: Column(name, "ratio", channel="protein") for name in shifts}
    few, most = (
        Measure(name, (noise + is_treated * shift)[:, None], "plain", "difference")
        for name, shift in shifts.items()
    )
    assert [response.measure for response in partial_responses(contrast, [few], columns)] == [
        "some"
    ]
    assert not partial_responses(contrast, [few, most], columns)


def test_the_names_of_the_groups_do_not_matter(doubled):
    usual = wb.compare_groups(doubled).table
    groups = doubled.table["group"].replace("treated", "a drug")
    renamed = wb.compare_groups(doubled, groups=groups).table
    assert renamed["estimate"].tolist() == pytest.approx(usual["estimate"].tolist())
    assert renamed["p_adjusted"].tolist() == pytest.approx(usual["p_adjusted"].tolist())


def test_a_measure_with_too_few_cells_for_a_slope_is_not_said_to_lack_them_all(doubled):
    table = doubled.cell_table
    column = table.columns["solidity"]
    one_a_well = np.where(np.arange(48) % 8 == 0, table.numbers[column], np.nan)
    sparse = replace(doubled, cell_table=table.with_numbers({column: one_a_well}))
    tested = wb.compare_groups(sparse, measures="solidity", adjust_for="area")
    assert "have a value of 'solidity' to test it" in words_of(tested.warnings)
    assert "24 of 24" not in words_of(tested.notes)
