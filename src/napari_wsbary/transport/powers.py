"""Tuples under the cost ``|x - y|^p`` for p other than 2, whose centre is not their mean."""

import numpy as np

from napari_wsbary.core.steps import checkpoint
from napari_wsbary.transport.arrays import aligned_zeros
from napari_wsbary.transport.blocks import ALL_THE_WEIGHT, fill_squared_distances
from napari_wsbary.transport.compiler import helper, kernel
from napari_wsbary.transport.small_assignment import BLOCK, WORK_ROWS, assign_small

ROUGH_STEPS, EXACT_STEPS = 10, 300
HIGH_POWER = 6
_POINTS_PER_CALL = 20_000


def p_centres(
    samples: np.ndarray, weights: np.ndarray, match: np.ndarray, p: float, steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each tuple, the x with the least ``Σ w |x - y|^p``, and that sum."""
    count = match.shape[1]
    centres = np.zeros((count, samples.shape[2]))
    costs = np.empty(count)
    work = np.empty((3, 3))
    tuples_per_call = max(1, _POINTS_PER_CALL // len(samples))
    for first in range(0, count, tuples_per_call):
        checkpoint()
        tuples = np.arange(first, min(first + tuples_per_call, count))
        _centre_all(samples, weights, match, centres, costs, tuples, float(p), steps, work)
    return centres, costs


def rematch_powers(
    samples: np.ndarray,
    weights: np.ndarray,
    match: np.ndarray,
    centres: np.ndarray,
    order: np.ndarray,
    edges: np.ndarray,
    p: float,
) -> None:
    """In each block, match every input to the centres, and then move the centres."""
    ndim = samples.shape[2]
    cost, x, y, work = (
        aligned_zeros((n, BLOCK), np.float32) for n in (BLOCK, ndim, ndim, WORK_ROWS)
    )
    indices = np.empty((3, BLOCK), np.int64)
    _rematch(samples, weights, match, centres, order, edges, float(p), cost, x, y, work, indices)
    tuples, costs = order[edges[0] : edges[-1]], np.empty(len(centres))
    _centre_all(
        samples, weights, match, centres, costs, tuples, float(p), ROUGH_STEPS, np.empty((3, 3))
    )


@kernel
def _rematch(
    samples: np.ndarray,
    weights: np.ndarray,
    match: np.ndarray,
    centres: np.ndarray,
    order: np.ndarray,
    edges: np.ndarray,
    p: float,
    cost: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    work: np.ndarray,
    indices: np.ndarray,
) -> None:
    inputs, _, ndim = samples.shape
    column_of, row_of, before = indices[0], indices[1], indices[2]
    for block in range(len(edges) - 1):
        tuples = order[edges[block] : edges[block + 1]]
        count = len(tuples)
        for i in range(inputs):
            if weights[i] > ALL_THE_WEIGHT:
                continue
            for k in range(count):
                before[k] = match[i, tuples[k]]
                # Both sides shift together, or the best match would change.
                for axis in range(ndim):
                    x[axis, k] = centres[tuples[k], axis] - centres[tuples[0], axis]
                    y[axis, k] = samples[i, before[k], axis] - centres[tuples[0], axis]
            fill_squared_distances(cost, x, y, count)
            _raise_to_power(cost, count, p)
            assign_small(cost, count, column_of, row_of, work)
            for k in range(count):
                match[i, tuples[k]] = before[column_of[k]]


@helper
def _raise_to_power(squares: np.ndarray, count: int, p: float) -> None:
    """Scaled first, so that no power overflows. The present match lies on the diagonal.

    At a high p, float32 would lose the small costs. So the scale is the match's longest step, and
    what costs more than the whole match is capped.
    """
    largest = np.float32(1e-30)
    for row in range(count):
        for column in range(count):
            if p <= HIGH_POWER or row == column:
                largest = max(largest, squares[row, column])
    for row in range(count):
        for column in range(count):
            share = squares[row, column] / largest
            cost = np.sqrt(share) if p == 1 else share ** np.float32(p / 2)
            squares[row, column] = min(cost, np.float32(2 * BLOCK))


@kernel
def _centre_all(
    samples: np.ndarray,
    weights: np.ndarray,
    match: np.ndarray,
    centres: np.ndarray,
    costs: np.ndarray,
    tuples: np.ndarray,
    p: float,
    steps: int,
    work: np.ndarray,
) -> None:
    """Weiszfeld's steps from the mean. Their length grows while they help, and shrinks if not."""
    inputs, _, ndim = samples.shape
    trial, trial_pull, pull = work[0], work[1], work[2]
    for k in tuples:
        for axis in range(ndim):
            trial[axis] = 0.0
            for i in range(inputs):
                trial[axis] += weights[i] * samples[i, match[i, k], axis]
        cost, length = np.inf, 1 / max(1.0, p - 1) / 1.5
        for _ in range(steps):
            trial_cost = _cost_and_pull(samples, weights, match, k, p, trial, trial_pull)
            gain = cost - trial_cost
            if gain > 0:
                cost, length = trial_cost, length * 1.5
                for axis in range(ndim):
                    centres[k, axis], pull[axis] = trial[axis], trial_pull[axis]
            else:
                length /= 3
            if abs(gain) <= 1e-15 * cost:
                break
            for axis in range(ndim):
                trial[axis] = centres[k, axis] + length * pull[axis]
        costs[k] = cost


@helper
def _cost_and_pull(
    samples: np.ndarray,
    weights: np.ndarray,
    match: np.ndarray,
    k: int,
    p: float,
    x: np.ndarray,
    pull: np.ndarray,
) -> float:
    """The cost of tuple `k` at `x`. `pull` gets Weiszfeld's step, which ignores a point at `x`."""
    inputs, _, ndim = samples.shape
    cost, stiffness = 0.0, 1e-300
    for axis in range(ndim):
        pull[axis] = 0.0
    for i in range(inputs):
        square = 0.0
        for axis in range(ndim):
            square += (samples[i, match[i, k], axis] - x[axis]) ** 2
        if square > 1e-28:
            term = weights[i] * (np.sqrt(square) if p == 1 else square ** (p / 2))
            cost += term
            stiffness += term / square
            for axis in range(ndim):
                pull[axis] += term / square * (samples[i, match[i, k], axis] - x[axis])
    for axis in range(ndim):
        pull[axis] /= stiffness
    return cost
