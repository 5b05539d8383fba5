"""Wells and covariates at the edges: ties, nearly empty columns, odd units and great numbers."""

import numpy as np
import pytest
from scipy import stats

from napari_wsbary.analyses.groups import measures
from napari_wsbary.analyses.groups.plan import GroupPlan
from napari_wsbary.analyses.groups.testing import findings_of
from napari_wsbary.core.design import Design
from napari_wsbary.stats.covariates import Fit, overlap, within_pairs
from napari_wsbary.stats.multiplicity import westfall_young
from napari_wsbary.stats.pooling import MOST_FREEDOM, Pool

CELLS = 20


def paired_plan(days=3, cells=CELLS):
    """Its cells are in the order of (days, groups, cells)."""
    places = list(np.ndindex(days, 2, cells))
    groups = tuple(("control", "treated")[group] for _, group, _ in places)
    design = Design(groups, tuple(f"day {day}" for day, _, _ in places))
    return GroupPlan(design, ("control", "treated"), by_replicate=True, classic=False)


def number(values):
    return measures.Tested("number", values.reshape(-1, 1), "plain", "difference")


def test_counts_that_tie_in_every_experiment_are_no_certainty():
    counts = np.zeros((3, 2, CELLS))
    counts[:, 1, 0] = 1
    (row,) = findings_of(paired_plan(), [number(counts)], 0, "treated").rows
    assert row.p_value > 0.1
    assert row.low < 0 < row.high


def test_nearly_empty_patches_hide_no_finding():
    rng, plan = np.random.default_rng(0), paired_plan()
    spreads = np.repeat([0.5, 0.002], 50)
    found = 0
    for seed in range(20):
        patches = spreads * rng.normal(size=(3, 2, CELLS, 100)) + rng.normal(
            0, 0.01, (3, 2, 1, 100)
        )
        stain = measures.Tested("map", patches.reshape(-1, 100), "map", "")
        values = rng.normal(size=(3, 2, CELLS)) + np.array([[0], [1.5]])
        found += (
            findings_of(plan, [number(values), stain], seed, "treated").rows[0].p_adjusted < 0.05
        )
    assert found >= 18


def test_many_replicates_keep_their_t_test_and_a_small_rotation():
    rng, plan = np.random.default_rng(0), paired_plan(days=400, cells=1)
    assert Pool(plan.wells, plan.contrasts["treated"], rng).freedom == MOST_FREEDOM
    values = rng.normal(size=(400, 2)) + np.array([0, 0.15])
    twin = number(values)._replace(name="twin")
    row, _ = findings_of(plan, [number(values), twin], 0, "treated").rows
    assert row.p_value == pytest.approx(stats.ttest_rel(*values.T).pvalue)
    assert row.p_adjusted == pytest.approx(row.p_value, abs=0.02)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_unit_of_a_covariate_does_not_matter(unit):
    rng = np.random.default_rng(0)
    covariates = rng.normal(size=(6 * CELLS, 2))
    fit = Fit.of(covariates * [1, unit], covariates @ [[2.0], [3.0]], paired_plan().wells)
    assert fit.slopes[:, 0] * [1, unit] == pytest.approx([2, 3])

    along_a_line = covariates[:, :1] + [0, 0.05] * covariates
    along_a_line[60:, 1] += 0.5
    assert not overlap(*np.split(along_a_line * [1, unit], 2))


def test_days_that_differ_do_not_make_paired_groups_overlap():
    contrast = paired_plan().contrasts["treated"]
    sizes = np.random.default_rng(0).random((3, 2, CELLS)) + np.array([[0], [1]])
    sizes = (sizes + np.arange(3)[:, None, None]).reshape(-1, 1)
    is_treated = contrast.cell_weights > 0
    assert overlap(sizes[~is_treated], sizes[is_treated])
    centred = within_pairs(sizes, contrast)
    assert not overlap(centred[~is_treated], centred[is_treated])


def test_weights_share_out_the_chance_of_a_false_finding():
    statistics = np.random.default_rng(0).exponential(size=(6, 100_000))
    weights = np.array([5, 1, 1, 1, 1, 1])
    for row, share in (0, 5 / 10), (1, 1 / 10):
        statistics[:, 0] = 0
        statistics[row, 0] = -np.log(0.004)
        assert westfall_young(statistics, weights)[row] == pytest.approx(0.004 / share, rel=0.15)
