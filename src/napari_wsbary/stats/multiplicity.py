"""Many tests of one contrast, with the chance of any false finding held down."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_wsbary.core.steps import checkpoint
from napari_wsbary.stats.contrasts import Contrast

_AT_ONCE = 200


class Permuted(NamedTuple):
    """A measure's statistic under each labelling, the true one first."""

    statistics: np.ndarray
    scores: np.ndarray
    """Under the true labels: each column's signed normal score."""


def permuted(
    contrast: Contrast, rows: np.ndarray, labellings: np.ndarray, by_column: bool
) -> Permuted:
    """The statistic is the squared normal score of the whole row, or of its strongest column."""
    moments, statistics, scores = contrast.moments(rows, not by_column), [], np.zeros(0)
    for start in range(0, len(labellings), _AT_ONCE):
        checkpoint()
        difference, noise, freedom = moments(labellings[start : start + _AT_ONCE])
        squares = difference**2 if by_column else (difference**2).sum(axis=1, keepdims=True)
        # Student's t as a normal score, so that a small, noisy group does not rule the tails.
        normal = np.nan_to_num((freedom - 0.5) * np.log1p(squares / (noise * freedom)))
        statistics.append(normal.max(axis=1))
        if not start:
            scores = np.sign(np.nan_to_num(difference[0])) * np.sqrt(normal[0])
    return Permuted(np.concatenate(statistics), scores)


def share_as_large(statistics: np.ndarray, observed: Any) -> Any:
    return (statistics >= observed - 1e-5 * np.abs(observed)).mean(axis=-1)


def westfall_young(statistics: np.ndarray) -> np.ndarray:
    """Adjusted p-values, by stepping down the largest of (tests, labellings) statistics."""
    low, high = np.quantile(statistics, (0.9, 0.99), axis=1, keepdims=True)
    varies = high - low > 1e-9 * np.abs(high) + 1e-12
    # Their tails are made alike first, so that no kind of test crowds the others out.
    scaled = np.where(varies, (statistics - low) / np.where(varies, high - low, 1), -np.inf)
    order = np.argsort(scaled[:, 0], kind="stable")
    largest = np.maximum.accumulate(scaled[order], axis=0)
    with np.errstate(invalid="ignore"):
        shares = np.where(varies[order, 0], share_as_large(largest, scaled[order, :1]), 1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(shares[::-1])[::-1]
    return adjusted


def holm(p_values: np.ndarray) -> np.ndarray:
    order = np.argsort(p_values)  # NaN comes last, and stays.
    factors = np.isfinite(p_values).sum() - np.arange(len(order))
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * factors)
    return np.minimum(adjusted, 1)


def threshold(maps: Sequence[Permuted], level: float) -> float:
    """The score that any column of any map exceeds by chance no more often than `level`."""
    largest = np.sort(np.max([own.statistics for own in maps], axis=0))[::-1]
    return float(np.sqrt(largest[int(level * len(largest))])) * (1 + 1e-5)
