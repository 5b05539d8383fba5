"""The analysis of covariance: measures as they would be if all cells had the same covariates.

The slopes come from the cells within each well, where the treatment is the same.
"""

from typing import NamedTuple

import numpy as np

from napari_wsbary.stats.contrasts import Contrast
from napari_wsbary.stats.moments import Sample
from napari_wsbary.stats.wells import Wells

_ENDS = 0.025, 0.975  # Of a group's range.
_LEAST_OVERLAP = 0.1  # Of its cells.


class Slopes(NamedTuple):
    """How well the slopes of one measure are known."""

    covariates: np.ndarray
    """(cells, covariates), with NaN for a cell that has no value of the measure."""
    inverse: np.ndarray
    """The inverse of the covariates' sums of squares and products within the wells."""
    variance: np.ndarray
    """What the slopes leave of each column's variance within the wells."""

    def noise(self, contrast: Contrast, by_column: bool) -> np.ndarray:
        """What their error adds to a contrast's variance.

        All replicates share that error, so their agreement cannot reveal it.
        """
        (gap,) = Sample(contrast, self.covariates).observed().difference
        variance = self.variance if by_column else self.variance.sum(keepdims=True)
        return np.asarray(gap @ self.inverse @ gap * variance)


def adjusted_for(
    covariates: np.ndarray, rows: np.ndarray, wells: Wells
) -> tuple[np.ndarray, Slopes]:
    """The rows at the mean of the `covariates`. They are all NaN if the slopes cannot be told."""
    is_known = np.isfinite(rows[:, 0]) & np.isfinite(covariates).all(axis=1) & (wells.of_cell >= 0)
    covariates = np.where(is_known[:, None], covariates, np.nan)
    count = covariates.shape[1]
    freedom = is_known.sum() - len(np.unique(wells.of_cell[is_known])) - count
    if freedom < 1:
        unknown = Slopes(covariates, np.zeros((count, count)), np.zeros(rows.shape[1]))
        return np.full_like(rows, np.nan), unknown

    rows = np.where(is_known[:, None], rows, np.nan)
    causes, effects = wells.deviations(covariates)[is_known], wells.deviations(rows)[is_known]
    solver = np.linalg.pinv(causes, 1e-9)
    slopes = solver @ effects
    variance = ((effects - causes @ slopes) ** 2).sum(axis=0) / freedom
    explained = (covariates - covariates[is_known].mean(axis=0)) @ slopes
    return (rows - explained).astype(rows.dtype), Slopes(covariates, solver @ solver.T, variance)


def overlap(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two sets of cells, given by their covariates, have like cells to be compared.

    They must share a range in each covariate, and in the mixture that parts them best.
    """
    first, second = (side[np.isfinite(side).all(axis=1)] for side in (first, second))
    if min(len(first), len(second)) == 0:
        return False
    deviations = np.vstack([first - first.mean(axis=0), second - second.mean(axis=0)])
    gap = second.mean(axis=0) - first.mean(axis=0)
    parting = np.linalg.pinv(deviations.T @ deviations) @ gap
    first, second = (np.c_[side, side @ parting] for side in (first, second))
    shares = np.maximum(_share_within(first, second), _share_within(second, first))
    return bool(shares.min() >= _LEAST_OVERLAP)


def _share_within(cells: np.ndarray, others: np.ndarray) -> np.ndarray:
    low, high = np.quantile(others, _ENDS, axis=0)
    return np.asarray(((low <= cells) & (cells <= high)).mean(axis=0))
