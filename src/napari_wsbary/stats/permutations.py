"""Studentised statistics under many labellings, among which the true one is ranked."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from napari_wsbary.core.steps import checkpoint
from napari_wsbary.stats.contrasts import Contrast
from napari_wsbary.stats.moments import Moments, Sample, rounding_floor

_AT_ONCE = 200


class Permuted(NamedTuple):
    statistics: np.ndarray
    """The measure's statistic under each labelling, the true one first."""
    scores: np.ndarray
    """Each column's signed normal score under the true labelling."""


def permuted(
    contrast: Contrast,
    rows: np.ndarray,
    labellings: np.ndarray,
    by_column: bool,
    extra_noise: np.ndarray | float = 0.0,
) -> Permuted:
    """The squared normal score of the whole row, or `by_column` that of its strongest column.

    Student's t is made a normal score so that measures can be ranked together, and a small, noisy
    group does not rule the tails. `extra_noise` is a variance that only the true difference has.
    """
    statistics: list[np.ndarray] = []
    scores = np.zeros(0)
    for moments in _in_batches(Sample(contrast, rows, by_column=by_column), [labellings]):
        if not statistics:
            moments.noise[0] += extra_noise
        squared_t = moments.square / moments.noise
        normal = np.nan_to_num((moments.freedom - 0.5) * np.log1p(squared_t / moments.freedom))
        if not statistics:
            scores = np.sign(np.nan_to_num(moments.difference[0])) * np.sqrt(normal[0])
        statistics.append(normal.max(axis=1))
    return Permuted(np.concatenate(statistics), scores)


def permutation_p(contrast: Contrast, rows: np.ndarray, labellings: Iterable[np.ndarray]) -> float:
    """The p-value of one measure by itself, which ranks its squared distance over its noise.

    `labellings` come in batches, and the first of all is the true one.
    """
    rounding = rounding_floor(rows, 1e-10)
    ratios = []
    for moments in _in_batches(Sample(contrast, rows, precise=True), labellings):
        ratios.append(np.where(moments.square > rounding, moments.square / moments.noise, 0)[:, 0])
    return float(share_as_large(np.concatenate(ratios), ties=1e-9))


def share_as_large(statistics: np.ndarray, ties: float = 1e-5) -> np.ndarray:
    """Along the last axis, the share that reaches the first, to within the relative `ties`."""
    return share_reaching(statistics, statistics[..., :1], ties)


def share_reaching(statistics: np.ndarray, observed: np.ndarray, ties: float = 1e-5) -> np.ndarray:
    """Along the last axis, the share that reaches `observed`, to within the relative `ties`."""
    return np.asarray((statistics >= observed - ties * np.abs(observed)).mean(axis=-1))


def _in_batches(sample: Sample, labellings: Iterable[np.ndarray]) -> Iterator[Moments]:
    for batch in labellings:
        for start in range(0, len(batch), _AT_ONCE):
            checkpoint()
            yield sample.moments(batch[start : start + _AT_ONCE])
