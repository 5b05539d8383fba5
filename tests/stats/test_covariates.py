"""The analysis of covariance, against least squares."""

import numpy as np
import pytest
from scipy import stats

from napari_wsbary.core.design import Design
from napari_wsbary.stats.contrasts import Contrast
from napari_wsbary.stats.covariates import Adjustment, Fit, overlap
from napari_wsbary.stats.estimates import estimate
from napari_wsbary.stats.wells import Wells

COUNT = 60
IS_TREATED = np.arange(2 * COUNT) >= COUNT
DESIGN = Design(tuple(np.where(IS_TREATED, "b", "a").tolist()), (None,) * 2 * COUNT)
CONTRAST, WELLS = Contrast.of(DESIGN, ["a", "b"], False), Wells.of(DESIGN, by_replicate=False)


def adjusted(covariates, rows, wider=None):
    fit = Fit.of(covariates, rows, WELLS)
    adjustment = Adjustment(fit, None if wider is None else Fit.of(wider, rows, WELLS))
    noise = adjustment.noise(CONTRAST).item()
    return estimate(CONTRAST, fit.removed_from(rows), extra_noise=noise)


@pytest.mark.parametrize("seed", range(3))
def test_the_estimate_and_its_error_are_those_of_least_squares(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.normal(size=(2 * COUNT, 2)) + np.outer(IS_TREATED, [1.5, -1])
    values = sizes @ [2, 1] + 0.5 * IS_TREATED + rng.normal(size=2 * COUNT)
    model = np.c_[IS_TREATED, np.ones(2 * COUNT), sizes]
    (effect, *_), (squares,), *_ = np.linalg.lstsq(model, values, rcond=None)
    freedom = 2 * COUNT - 4
    error = np.sqrt(squares / freedom * np.linalg.inv(model.T @ model)[0, 0])
    value, _, high, _ = adjusted(sizes, values[:, None])
    assert value == pytest.approx(effect)
    assert high - value == pytest.approx(stats.t.ppf(0.975, freedom) * error, rel=0.02)


def test_a_covariate_that_only_stands_in_for_the_cause_gives_no_finding():
    rng = np.random.default_rng(0)
    cause = rng.normal(size=(2 * COUNT, 1)) + 2 * IS_TREATED[:, None]
    stand_in = cause + rng.normal(size=cause.shape)
    values = cause + rng.normal(0, 0.1, cause.shape)
    assert adjusted(stand_in, values).p_value < 0.001
    assert adjusted(stand_in, values, np.c_[stand_in, cause]).p_value > 0.2


def test_groups_overlap_unless_a_column_or_a_mixture_parts_them():
    rng = np.random.default_rng(0)
    cells = rng.normal(size=(200, 2))
    assert overlap(cells[:100], cells[100:] + 1)
    assert overlap(cells[:100], 0.05 * cells[100:])
    assert not overlap(cells[cells[:, 0] < 0], cells[cells[:, 0] > 0])
    along_a_line = cells[:, :1] + [0, 0.05] * cells
    assert not overlap(along_a_line[:100], along_a_line[100:] + np.array([0, 0.5]))
