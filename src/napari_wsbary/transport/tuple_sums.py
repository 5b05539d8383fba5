"""Sums over tuples that need no (N, S, d) copy of the matched points."""

import numpy as np

from napari_wsbary.transport.compiler import kernel


def tuple_means(samples: np.ndarray, weights: np.ndarray, match: np.ndarray) -> np.ndarray:
    means = np.zeros((match.shape[1], samples.shape[2]))
    _add_means(samples, weights, match, means)
    return means


def tuple_costs(samples: np.ndarray, match: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Each input's mean squared distance to the centres of its tuples."""
    costs = np.empty(len(samples))
    _fill_costs(samples, match, centres, costs)
    return costs


@kernel
def _add_means(
    samples: np.ndarray, weights: np.ndarray, match: np.ndarray, means: np.ndarray
) -> None:
    inputs, (count, ndim) = len(samples), means.shape
    for i in range(inputs):
        for k in range(count):
            for axis in range(ndim):
                means[k, axis] += weights[i] * samples[i, match[i, k], axis]


@kernel
def _fill_costs(
    samples: np.ndarray, match: np.ndarray, centres: np.ndarray, costs: np.ndarray
) -> None:
    inputs, count, ndim = samples.shape
    for i in range(inputs):
        squares = 0.0
        for k in range(count):
            for axis in range(ndim):
                gap = samples[i, match[i, k], axis] - centres[k, axis]
                squares += gap * gap
        costs[i] = squares / count
