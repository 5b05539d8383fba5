"""Which inputs are unlike the rest."""

import math

import numpy as np

FEWEST_INPUTS = 5
_TIMES_THE_MEDIAN = 3.0
_ROBUST_DEVIATIONS = 3.5
_SHARE_OF_SIZE = 0.5
_MOST_TUPLES = 1000


def find_outliers(partners: np.ndarray, weights: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Flag the inputs that lie far from the median input, by all of three measures.

    Distances are taken from the median of each tuple, since an outlier drags the mean along. One is
    far if it exceeds three times the median distance, the median by 3.5 robust standard deviations,
    and half the median size. The last keeps a slight difference among near twins from counting.
    """
    if len(partners) < FEWEST_INPUTS:
        return np.zeros(len(partners), bool)
    step = math.ceil(partners.shape[1] / _MOST_TUPLES)
    sampled = partners[:, ::step]
    squares = ((sampled - np.median(sampled, axis=0)) ** 2).sum(axis=2)
    distances = np.sqrt(np.average(squares, axis=1, weights=weights[::step]))
    typical = np.median(distances)
    deviation = 1.4826 * np.median(np.abs(distances - typical))
    limit = max(
        _TIMES_THE_MEDIAN * typical,
        typical + _ROBUST_DEVIATIONS * deviation,
        _SHARE_OF_SIZE * np.median(sizes),
    )
    flagged: np.ndarray = distances > limit + 1e-12 * np.abs(sampled).max()
    return flagged
