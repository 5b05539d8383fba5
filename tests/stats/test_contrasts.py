"""The tests on plain arrays, against SciPy, and their false alarms by simulation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from napari_wsbary.core.design import Design
from napari_wsbary.stats.clusters import classes_of
from napari_wsbary.stats.contrasts import Contrast
from napari_wsbary.stats.effects import outcome_of_f_test
from napari_wsbary.stats.estimates import estimate
from napari_wsbary.stats.moments import Sample
from napari_wsbary.stats.multiplicity import holm, westfall_young
from napari_wsbary.stats.permutations import permutation_p, permuted, share_as_large


def contrast(groups, replicates=None, names="ab"):
    design = Design(tuple(groups), tuple(replicates or [None] * len(groups)))
    return Contrast.of(design, list(names), replicates is not None)


def assert_like(ours, theirs):
    assert ours[1:] == pytest.approx([*theirs.confidence_interval(), theirs.pvalue], rel=1e-5)


@given(st.integers(0, 999), st.integers(5, 12), st.integers(5, 12))
def test_cells_get_welchs_test_without_their_gaps(seed, first, second):
    values = np.random.default_rng(seed).normal(50, 1, first + second) * np.repeat(
        [1, 1.5], [first, second]
    )
    values[0] = np.nan
    welch = estimate(contrast("a" * first + "b" * second), values[:, None])
    assert_like(welch, stats.ttest_ind(values[first:], values[1:first], equal_var=False))


@given(st.integers(0, 999))
def test_wells_are_the_units_in_any_order(seed):
    rng = np.random.default_rng(seed)
    wells = rng.permutation(np.repeat(np.arange(8), rng.integers(4, 6, 8)))
    values = rng.normal(size=(len(wells), 1))
    means = np.bincount(wells, values[:, 0]) / np.bincount(wells)
    groups = ["ab"[k // 4] for k in wells]
    assert_like(
        estimate(contrast(groups, list(map(str, wells % 4))), values),
        stats.ttest_rel(means[4:], means[:4]),
    )
    nested = stats.ttest_ind(means[4:], means[:4], equal_var=False)
    assert_like(estimate(contrast(groups, list(map(str, wells))), values), nested)


def test_missing_wells():
    values = np.random.default_rng(0).normal(size=7)
    tested = contrast("aaaabbb", "1234123")
    assert tested.over == "paired"
    assert tested.unused == ("4",)
    assert_like(estimate(tested, values[:, None]), stats.ttest_rel(values[4:], values[:3]))
    assert contrast("aaabb", "12312").over == "nested"
    lone = estimate(contrast("aaab", "1231"), values[:4, None])
    assert stats.ttest_ind(values[3:4], values[:3]).pvalue <= lone.p_value + 1e-9 < 1


def test_a_trend_is_the_slope_over_the_ranks():
    values = np.random.default_rng(0).normal(size=12)
    slope = estimate(contrast("abcd" * 3, names="abcd"), values[:, None])
    assert slope.value == pytest.approx(stats.linregress(np.arange(12) % 4, values).slope)


def test_few_units_are_permuted_in_every_way():
    values, tested = np.random.default_rng(0).normal(size=10), contrast("a" * 5 + "b" * 5)
    labellings = tested.all_labellings()
    statistics = permuted(tested, values[:, None], labellings, False).statistics
    assert len(np.unique(labellings, axis=0)) == 252
    assert tested.smallest_p == 2 / 252
    exact = stats.permutation_test((values[:5], values[5:]), lambda a, b: a.mean() - b.mean())
    assert share_as_large(statistics) == pytest.approx(exact.pvalue, abs=0.02)


def test_holm():
    np.testing.assert_allclose(
        holm(np.array([0.04, np.nan, 0.01, 0.03])), [0.06, np.nan, 0.03, 0.06]
    )


def test_adjusted_p_values_hold_their_level_on_skewed_numbers():
    rng, tested, alarms = np.random.default_rng(0), contrast("a" * 40 + "b" * 8), 0
    for _ in range(200):
        labellings = np.vstack(list(tested.random_labellings(199, rng)))
        measures = rng.lognormal(size=(8, 48, 1))
        statistics = [permuted(tested, rows, labellings, False).statistics for rows in measures]
        alarms += westfall_young(np.array(statistics)).min() <= 0.05
    assert 4 <= alarms <= 16


@pytest.mark.parametrize("replicates", ["123123", "123456"])
@pytest.mark.parametrize("directions", [1, 20])
def test_the_f_test_of_a_map_errs_on_the_safe_side(replicates, directions):
    rng, tested = np.random.default_rng(0), contrast("aaabbb", replicates)
    draws = [
        estimate(tested, rng.normal(size=(6, directions)) @ rng.normal(size=(directions, 30)))
        for _ in range(400)
    ]
    assert np.mean([draw.p_value < 0.05 for draw in draws]) < 0.075
    assert np.mean([draw.low > 0 for draw in draws]) < 0.075


@pytest.mark.parametrize("size", [20, 500])
@pytest.mark.parametrize("spread", ["normal", "uniform", "lognormal"])
def test_one_hump_is_one_class(size, spread):
    rng = np.random.default_rng(0)
    assert not any(
        classes_of(getattr(rng, spread)(size=(size, 3)), None, 0, rng).any() for _ in range(10)
    )


@pytest.mark.parametrize("sizes", [(15, 15), (180, 20), (40, 30, 20)])
def test_gaps_part_classes(sizes):
    rng, truth = np.random.default_rng(0), np.repeat(range(len(sizes)), sizes)
    labels = classes_of(rng.normal(size=(len(truth), 3)) + np.outer(truth, [9, 0, 0]), None, 0, rng)
    assert len(set(zip(labels, truth, strict=True))) == len(sizes) == labels.max() + 1


@pytest.mark.parametrize(
    ("wells", "cells"), [((16, 2), (6, 6)), ((12, 4), (36, 9)), ((12, 1), (36, 9))]
)
def test_few_or_small_wells_hold_the_level_far_out_in_the_tail(wells, cells):
    sizes, rng = np.repeat(cells, wells), np.random.default_rng(0)
    tested = contrast(
        np.repeat(list("ab"), np.multiply(wells, cells)),
        list(map(str, np.repeat(range(len(sizes)), sizes))),
    )
    p_values = [estimate(tested, rng.normal(size=(sizes.sum(), 1))).p_value for _ in range(1000)]
    assert np.mean(np.less(p_values, 0.002)) <= 0.005


def test_shares_that_tie_keep_the_variance_of_their_cells():
    tested = contrast("a" * 6 + "b" * 6, "111222333444")
    assert estimate(tested, np.repeat([0.0, 1], 6)[:, None], is_share=True).p_value > 0.01


def test_cells_within_replicates_give_the_slope_of_a_model_with_a_level_for_each():
    groups, dishes = "aabbbbb" + "aaaabb", "1" * 7 + "2" * 6
    values = np.random.default_rng(0).normal(size=(13, 1))
    blocked = Contrast.within_replicates(Design(tuple(groups), tuple(dishes)), ("a", "b"))
    model = np.array([[g == "b", d == "1", d == "2"] for g, d in zip(groups, dishes, strict=True)])
    slope = np.linalg.lstsq(model.astype(float), values)[0][0, 0]
    assert Sample(blocked, values).observed().difference.item() == pytest.approx(slope)
    assert (blocked.cell_weights @ values).item() == pytest.approx(slope)
    labellings = blocked.all_labellings()
    assert len(np.unique(labellings, axis=0)) == 21 * 15
    assert (labellings[:, :7].sum(axis=1) == 5).all()


@given(st.integers(0, 999))
def test_a_permutation_test_does_not_depend_on_the_axes_of_its_rows(seed):
    rng = np.random.default_rng(seed)
    cells = contrast("aaaabbbbb")
    rows = rng.normal(size=(9, 3))
    turned = rows @ np.linalg.qr(rng.normal(size=(40, 3)))[0].T + rng.normal(size=40)
    labellings = [cells.all_labellings()]
    assert permutation_p(cells, turned, labellings) == permutation_p(cells, rows, labellings)


def test_cells_that_differ_only_by_rounding_have_no_effect():
    rows = 3 + 1e-15 * np.random.default_rng(0).normal(size=(12, 2))
    cells = contrast("a" * 6 + "b" * 6)
    assert permutation_p(cells, rows, [cells.all_labellings()]) == 1
    pairs = contrast("a" * 6 + "b" * 6, "112233" * 2)
    outcome = outcome_of_f_test(pairs, rows, np.arange(12) >= 6)
    assert outcome.effect == 0
    assert outcome.interval == (0, 0)
