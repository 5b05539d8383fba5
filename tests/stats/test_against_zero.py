"""The test of one group's mean against zero."""

import numpy as np
import pytest
from scipy import stats

from napari_wsbary.analyses.chirality import chiralities
from napari_wsbary.core.design import Design
from napari_wsbary.stats.contrasts import Contrast
from napari_wsbary.stats.estimates import estimate

REPLICATES = np.repeat(range(4), [3, 10, 10, 17])
DESIGN = Design(("a",) * 40, tuple(map(str, REPLICATES)))
CELLS = np.arange(40)


@pytest.mark.parametrize("by_replicate", [False, True])
def test_it_is_students_of_the_units_that_have_a_value(by_replicate):
    values = np.random.default_rng(0).normal(1, 2, 40)
    values[:5] = np.nan
    units = values[5:30]
    if by_replicate:
        units = [np.nanmean(values[:30][REPLICATES[:30] == k]) for k in (1, 2, 3)]
    found = estimate(Contrast.against_zero(DESIGN, CELLS[:30], by_replicate), values[:, None])
    theirs = stats.ttest_1samp(units, 0)
    assert found == pytest.approx((np.mean(units), *theirs.confidence_interval(), theirs.pvalue))


@pytest.mark.parametrize(
    ("between_replicates", "by_replicate", "least", "most"),
    [(0, False, 0.035, 0.065), (4, True, 0.035, 0.065), (4, False, 0.3, 1)],
)
def test_false_alarms(between_replicates, by_replicate, least, most):
    rng, p_values = np.random.default_rng(0), []
    for _ in range(2000):
        tilts = rng.normal(0, 5, 40) + rng.normal(0, between_replicates, 4)[REPLICATES]
        p_values.append(chiralities(tilts, DESIGN, {"a": CELLS}, by_replicate)[0].p_value)
    assert least < np.mean(np.array(p_values) < 0.05) < most


def test_many_groups_raise_no_more_false_alarms_than_one():
    rng, groups = np.random.default_rng(0), dict(zip("abcde", CELLS.reshape(5, 8), strict=True))
    draws = [chiralities(rng.normal(0, 5, 40), DESIGN, groups, False) for _ in range(600)]
    assert np.mean([min(test.p_adjusted for test in tests) < 0.05 for tests in draws]) < 0.07


def test_one_unit_or_none_has_no_p_and_zeros_are_no_finding():
    tilts = np.array([7, np.nan, np.nan, np.nan, 0, 0] + [0] * 34, float)
    groups = {"one": CELLS[:2], "none": CELLS[2:4], "zeros": CELLS[4:]}
    one, none, zeros = chiralities(tilts, DESIGN, groups, False)
    assert (one.estimate, one.n, none.n) == (7, 1, 0)
    assert np.isnan([one.p_value, none.p_value, none.estimate]).all()
    assert zeros.p_value == 1
