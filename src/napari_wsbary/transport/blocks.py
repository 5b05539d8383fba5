"""Rematching inside small blocks of tuples, for the squared distance.

A tuple holds one point of every input: ``samples[i, match[i, k]]`` for tuple ``k``. Matching one
input exactly to the mean of the others can only lower the tuples' variance.
"""

import numpy as np

from napari_wsbary.transport.arrays import aligned_zeros
from napari_wsbary.transport.compiler import helper, kernel, load, store, total
from napari_wsbary.transport.small_assignment import BLOCK, WORK_ROWS, assign_small

ALL_THE_WEIGHT = 1 - 1e-9


def rematch_blocks(
    samples: np.ndarray,
    weights: np.ndarray,
    match: np.ndarray,
    means: np.ndarray,
    order: np.ndarray,
    edges: np.ndarray,
    passes: int = 1,
) -> None:
    """Update `match` and `means` in each block ``order[edges[b]:edges[b + 1]]``.

    A block takes up to `passes` over the inputs, and fewer once nothing moves.
    """
    ndim = samples.shape[2]
    rows = aligned_zeros((BLOCK + 2 * ndim + WORK_ROWS + 1, BLOCK), np.float32)
    cost, x, y = rows[:BLOCK], rows[BLOCK : BLOCK + ndim], rows[BLOCK + ndim : BLOCK + 2 * ndim]
    work, used = rows[-1 - WORK_ROWS : -1], rows[-1:]
    indices = np.empty((3, BLOCK), np.int64)
    _rematch(samples, weights, match, means, order, edges, passes, cost, x, y, work, used, indices)


@kernel
def _rematch(
    samples: np.ndarray,
    weights: np.ndarray,
    match: np.ndarray,
    means: np.ndarray,
    order: np.ndarray,
    edges: np.ndarray,
    passes: int,
    cost: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    work: np.ndarray,
    used: np.ndarray,
    indices: np.ndarray,
) -> None:
    inputs, _, ndim = samples.shape
    column_of, row_of, before = indices[0], indices[1], indices[2]
    for block in range(len(edges) - 1):
        tuples = order[edges[block] : edges[block + 1]]
        count, unmoved = len(tuples), 0
        for k in range(BLOCK):
            used[0, k] = k < count
        for turn in range(inputs * passes):
            i, unmoved = turn % inputs, unmoved + 1
            if unmoved > inputs:
                break
            if weights[i] > ALL_THE_WEIGHT:
                continue  # The others weigh nothing, so there is no mean to match it to.
            for k in range(count):
                before[k] = match[i, tuples[k]]
                for axis in range(ndim):
                    # Offsets from the first tuple, so that float32 keeps the detail.
                    offset = samples[i, before[k], axis] - samples[i, before[0], axis]
                    mean_offset = means[tuples[k], axis] - means[tuples[0], axis]
                    y[axis, k] = offset
                    x[axis, k] = mean_offset - weights[i] * offset
            # Neither a shift nor a scale changes the best match, but it is found far sooner.
            _standardise(x, used, count)
            _standardise(y, used, count)
            fill_squared_distances(cost, x, y, count)
            assign_small(cost, count, column_of, row_of, work)
            for k in range(count):
                old, new = before[k], before[column_of[k]]
                match[i, tuples[k]] = new
                if old != new:
                    unmoved = 0
                for axis in range(ndim):
                    step = samples[i, new, axis] - samples[i, old, axis]
                    means[tuples[k], axis] += weights[i] * step


@helper
def _standardise(rows: np.ndarray, used: np.ndarray, count: int) -> None:
    squares = 1e-30
    for axis in range(len(rows)):
        values = load(rows, axis) * load(used, 0)
        centred = (values - total(values) / count) * load(used, 0)
        store(rows, axis, centred)
        squares += total(centred * centred)
    for axis in range(len(rows)):
        store(rows, axis, load(rows, axis) * (1 / np.sqrt(squares)))


@helper
def fill_squared_distances(cost: np.ndarray, x: np.ndarray, y: np.ndarray, count: int) -> None:
    for row in range(count):
        squares = load(y, 0) * 0
        for axis in range(len(x)):
            gap = load(y, axis) - x[axis, row]
            squares = squares + gap * gap
        store(cost, row, squares)
