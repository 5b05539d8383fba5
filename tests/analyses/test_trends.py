"""Which groups get a trend, and how a plan pairs its wells."""

import numpy as np
import pandas as pd
import pytest

import napari_wsbary as wb
from napari_wsbary.analyses.groups.names import are_doses
from napari_wsbary.analyses.groups.plan import plan_for
from simulated import disc

STEP = 1.1
RADII = np.repeat(10 * STEP ** np.arange(4), 3) + np.tile([0, 0.05, 0.1], 4)
LEVELS = ["low", "mid", "high", "top"]


@pytest.fixture(scope="module")
def discs():
    """Four sets of three discs, each set a tenth wider than the one before."""
    return wb.atlas(None, cells=[disc(radius=radius) for radius in RADII])


def compared(discs, names, **options):
    return wb.compare_groups(discs, groups=np.repeat(names, 3), measures="area", **options)


def rows_of(tested):
    return [tested.control, *tested.table["group"]]


@pytest.mark.parametrize(
    "names",
    [
        *("0 1 10 100", "25 50 100", "1 2 4 8", "0 1 2 4", "0 3 7", "1 3 9 27", "1 2 5 10"),
        *("6 12 24", "24 48 72", "16 24 48", "1 3 7 14", "2 4 6", "280 300 320", "DMSO 1 10"),
        *("0.1 0.3 1", "0,5 1 2", "1.1 3.3 10", "-5 0 5", "1e-9 1e-8 1e-7"),
        *("1h 2h 3h", "1µM 2µM 3µM", "1% 2% 3%", "2Gy 3Gy 4Gy", "1x 2x 3x", "1dpi 2dpi 3dpi"),
        *("1ng/ml 2ng/ml 3ng/ml", "2days 3days 4days", "1kPa 2kPa 3kPa"),
    ],
)
def test_amounts_are_doses(names):
    assert are_doses(names.split())


@pytest.mark.parametrize(
    "names",
    [
        *("1 2 3", "0 1 2 3", "1 2 4 5", "0 1 2 4 5", "control 1 2", "WT 3 7", "2 3 4", "3 7 12"),
        *("101 102 105", "4711 4820 5302", "20240105 20240110 20240115", "01 05 10", "1.0 2.0 3.0"),
        *("1a 2a 3a", "1KO 2KO 3KO", "1.1 1.2 2.1"),
    ],
)
def test_counted_numbers_are_names(names):
    assert not are_doses(names.split())


def test_groups_that_count_are_sorted_and_get_no_trend_unless_asked(discs):
    names = [4, 3, 2, 1]
    as_names = compared(discs, names)
    assert rows_of(as_names) == ["1", "2", "3", "4"]
    assert any("trend=True" in note for note in as_names.notes)
    assert not as_names.warnings

    as_doses = compared(discs, names, trend=True)
    assert rows_of(as_doses) == ["1", "2", "3", "4", "trend"]
    assert as_doses.table["estimate"].iloc[-1] == pytest.approx(STEP**-2, rel=0.03)
    assert rows_of(compared(discs, names, test="classic")) == rows_of(as_doses)


def test_the_trend_of_doses_can_be_left_out(discs):
    doses = [0, 1, 10, 100]
    assert any("trend=False" in note for note in compared(discs, doses).notes)
    for test in "auto", "classic":
        assert "trend" not in rows_of(compared(discs, doses, trend=False, test=test))


@pytest.mark.parametrize(
    ("heading", "numbers", "has_trend"),
    [
        ("Dose", [1, 2, 3, 4], True),
        ("time_point", [1, 2, 3, 4], True),
        ("taxol (nM)", [1, 2, 3, 4], True),
        ("treatment", [1, 2, 3, 4], False),
        ("clone", [5, 10, 20, 40], False),
    ],
)
def test_the_heading_of_the_column_decides(discs, heading, numbers, has_trend):
    column = pd.Series(np.repeat(numbers, 3), name=heading)
    tested = wb.compare_groups(discs, groups=column, measures="area")
    assert ("trend" in rows_of(tested)) == has_trend


def test_a_list_gives_the_order_and_the_control(discs):
    rising = compared(discs, LEVELS, trend=LEVELS)
    falling = compared(discs, LEVELS, trend=np.array(LEVELS[:0:-1]))
    assert rows_of(rising) == [*LEVELS, "trend"]
    assert rows_of(falling) == ["top", "high", "mid", "low", "trend"]
    assert rising.table["estimate"].iloc[-1] == pytest.approx(STEP**2, rel=0.03)
    assert falling.table["estimate"].iloc[-1] == pytest.approx(STEP**-2, rel=0.03)
    assert compared(discs, ["mock", *LEVELS[1:]], trend=LEVELS[1:]).control == "mock"


@pytest.mark.parametrize(
    ("names", "trend", "words"),
    [
        (LEVELS, True, "List the groups"),
        ([1, 1, 2, 2], True, "at least 3"),
        (LEVELS, ["low", "mid"], "at least 3"),
        (LEVELS, [], "at least 3"),
        (LEVELS, ["low", "mid", "low"], "more than once"),
        (LEVELS, ["low", "mid", "hihg"], "none of the groups"),
        (["a", "b", "c", "trend"], ["a", "b", "c"], "Rename the group"),
        *((LEVELS, trend, "not valid") for trend in ("yes", None, 1, {"low", "mid", "high"})),
    ],
)
def test_a_trend_that_cannot_be_is_refused(discs, names, trend, words):
    with pytest.raises(wb.InputError, match=words) as refusal:
        compared(discs, names, trend=trend)
    assert refusal.value.option == "trend"


def test_classes_follow_the_rule_on_doses_and_keep_their_tests(discs):
    groups = np.repeat([1, 2, 3, 4], 3)
    as_names = wb.classes(discs, count=2, groups=groups)
    assert "trend" not in set(as_names.table["group"])
    assert as_names.plan.classic
    assert "trend" in set(wb.classes(discs, count=2, groups=groups, trend=True).table["group"])
    with pytest.raises(wb.InputError, match="0 groups"):
        wb.classes(discs, trend=True)


@pytest.mark.parametrize(
    ("control_days", "treated_days", "sham_days", "classic", "over"),
    [
        ("1233", "1122", "1233", False, "paired"),
        ("1233", "1122", "1233", True, "nested"),
        ("112233", "111222", "", False, "nested"),
        ("1233", "1144", "1233", False, "nested"),
        ("1234", "1255", "1234", False, "nested"),
    ],
)
def test_two_whole_replicates_are_paired_beside_further_groups(
    discs, control_days, treated_days, sham_days, classic, over
):
    days = {"control": control_days, "treated": treated_days, "sham": sham_days}
    plan, notes = plan_for(
        discs.cell_table,
        discs.table,
        groups=[group for group in days for _ in days[group]],
        replicates=list("".join(days.values())),
        control="control",
        over="auto",
        classic=classic,
    )
    assert plan.contrasts["treated"].over == over
    assert any("the other replicates were paired" in note for note in notes) == (over == "paired")
    assert any("were not paired" in note for note in notes) == (over == "nested")
