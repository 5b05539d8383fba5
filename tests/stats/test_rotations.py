"""The pooled t-test and the rotation test, against SciPy, least squares and simulation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from napari_wsbary.core.design import Design
from napari_wsbary.stats.contrasts import Contrast
from napari_wsbary.stats.estimates import critical_t, detectable, estimate_from
from napari_wsbary.stats.pooling import Pool
from napari_wsbary.stats.rotations import (
    Family,
    Moderation,
    Rotatable,
    bar_of_columns,
    random_turns,
)
from napari_wsbary.stats.tails import about_well_medians, tail_scores
from napari_wsbary.stats.wells import Wells

CELLS = 12
NO_FLOOR = Moderation(48, 0)


class Study:
    """Its rows are those of (experiments, groups, cells), and "1" is set against "0"."""

    def __init__(self, experiments=3, groups=2, paired=True):
        self.shape = experiments, groups, CELLS
        wells = [(day, group) for day, group, _ in np.ndindex(self.shape)]
        days = [f"{day}" if paired else f"{day} {group}" for day, group in wells]
        design = Design(tuple(str(group) for _, group in wells), tuple(days))
        self.wells = Wells.of(design)
        self.contrast = Contrast.of(design, ["0", "1"], by_replicate=True)
        self.pool = Pool(self.wells, self.contrast, np.random.default_rng(0))
        self.turns = random_turns(self.pool.freedom, np.random.default_rng(1))

    def cells(self, rng, columns=1):
        """Wells differ twice as much as the sampling of their cells makes them."""
        wells = rng.normal(0, 2 / np.sqrt(CELLS), (*self.shape[:2], 1, columns))
        return wells + rng.normal(size=(*self.shape, columns))

    def change(self, cells):
        return self.pool.change(self.wells.means_of(cells.reshape(-1, cells.shape[-1])), True)

    def estimate(self, cells):
        change = self.change(cells)
        return estimate_from(change.difference, change.noise.item(), change.freedom)

    def numbers(self, cells):
        columns = np.split(cells, cells.shape[-1], axis=-1)
        return [Rotatable.of(self.change(column), NO_FLOOR) for column in columns]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(2, 8), st.booleans(), st.floats(0, 30), st.integers(0, 2**32))
def test_one_number_of_two_groups_has_the_p_of_a_t_test(experiments, paired, shift, seed):
    study = Study(experiments, paired=paired)
    cells = study.cells(np.random.default_rng(seed))
    cells[:, 1] += shift
    control, treated = cells.mean(axis=(2, 3)).T
    truth = (stats.ttest_rel if paired else stats.ttest_ind)(treated, control)
    estimate = study.estimate(cells)
    assert estimate.p_value == pytest.approx(truth.pvalue, rel=1e-3)
    assert estimate[1:3] == pytest.approx(truth.confidence_interval(), rel=1e-3, abs=1e-3)
    (rotated,) = Family(study.numbers(cells), study.turns).adjusted()
    chance = 4 * np.sqrt(truth.pvalue * (1 - truth.pvalue) / len(study.turns))
    assert rotated == pytest.approx(truth.pvalue, abs=chance + 1e-3)


def test_a_p_far_below_one_rotation_is_still_right():
    study = Study(6)
    cells = study.cells(np.random.default_rng(0))
    cells[:, 1] += 20
    truth = stats.ttest_rel(*cells.mean(axis=(2, 3)).T).pvalue
    assert truth < 1e-6
    assert Family(study.numbers(cells), study.turns).adjusted() == pytest.approx(truth, rel=1e-3)


def test_further_groups_lend_their_residuals_but_never_lower_the_noise():
    study, rng = Study(groups=3), np.random.default_rng(0)
    days, groups = np.indices((3, 3)).reshape(2, -1)
    model = np.c_[np.eye(3)[days], np.eye(3)[groups][:, 1:]]
    is_pooled = []
    for _ in range(20):
        cells = study.cells(rng) + rng.normal(0, 5, (3, 1, 1, 1))
        means = cells.mean(axis=(2, 3))
        _, (squares,), *_ = np.linalg.lstsq(model, means.ravel(), rcond=None)
        pooled, of_the_pair = squares / 4 * 2 / 3, stats.sem(means[:, 1] - means[:, 0]) ** 2
        change = study.change(cells)
        assert change.freedom == 4
        assert change.noise.item() == pytest.approx(max(pooled, of_the_pair), rel=1e-6)
        is_pooled.append(pooled > of_the_pair)
    assert 0 < sum(is_pooled) < 20


@pytest.mark.parametrize("paired", [True, False])
def test_the_chance_of_any_false_finding_is_the_level(paired):
    """Without a floor the test is exact, so it must not be far under the level either."""
    study, rng = Study(paired=paired), np.random.default_rng(0)
    mixing = rng.normal(size=(8, 8))
    alarms = []
    for _ in range(300):
        cells = study.cells(rng, 8) @ mixing
        patches = Rotatable.of(study.change(cells), NO_FLOOR)
        alarms.append(patches.scores.max() > bar_of_columns([patches], study.turns, 0.2))
    assert stats.binomtest(sum(alarms), len(alarms), 0.2).pvalue > 0.01


def test_thirty_idle_numbers_cost_a_clear_change_little():
    study, rng = Study(), np.random.default_rng(0)
    alone, among_all, by_bonferroni = 0, 0, 0
    for _ in range(30):
        cells = study.cells(rng, 31)
        cells[:, 1, :, 0] += 5
        p_value = study.estimate(cells[..., :1]).p_value
        alone += p_value < 0.05
        by_bonferroni += 31 * p_value < 0.05
        among_all += Family(study.numbers(cells), study.turns).adjusted()[0] < 0.05
    assert by_bonferroni < 10
    assert among_all >= alone - 3 > 22


@pytest.mark.parametrize("constant", [0, 0.12])
def test_a_constant_number_hides_no_finding(constant):
    study = Study()
    cells = study.cells(np.random.default_rng(0), 2)
    cells[:, 1, :, 0] += 6
    cells[..., 1] = constant
    (alone,) = Family(study.numbers(cells[..., :1]), study.turns).adjusted()
    assert Family(study.numbers(cells), study.turns).adjusted().tolist() == [alone, 1]


def test_a_strong_place_does_not_hide_a_weaker_one():
    study, rng = Study(4), np.random.default_rng(0)
    cells = study.cells(rng, 40)
    cells[:, 1, :, :10] += 200
    cells[:, 1, :, 10:15] += 8
    patches = Rotatable.of(study.change(cells), NO_FLOOR)
    is_marked = patches.scores > bar_of_columns([patches], study.turns, 0.05)
    np.testing.assert_array_equal(is_marked, np.arange(40) < 15)


@pytest.mark.parametrize("freedom", [1, 2, 4, 30])
def test_the_detectable_difference_is_found_four_times_in_five(freedom):
    difference = detectable(critical_t(freedom, 0.05) * 0.5, 0.25, freedom)
    units = np.random.default_rng(0).normal(size=(4000, freedom + 1)) * 0.5 * np.sqrt(freedom + 1)
    p_values = stats.ttest_1samp(units + difference, 0, axis=1).pvalue
    assert (p_values < 0.05).mean() == pytest.approx(0.8, abs=0.025)


def test_wells_that_merely_lie_apart_have_no_responders():
    """Ranked as they are, the higher well has the whole tail, and in all three once in four."""
    study, rng = Study(), np.random.default_rng(0)
    alarms = 0
    for _ in range(200):
        cells = rng.normal(size=(*study.shape, 1)) + rng.normal(0, 10, (3, 2, 1, 1))
        numbers = about_well_medians(study.contrast, cells.reshape(-1, 1))
        high_tail = tail_scores(study.contrast, numbers)[:, :1]
        alarms += study.estimate(high_tail).p_value < 0.05
    assert alarms <= 0.08 * 200
