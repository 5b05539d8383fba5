"""Orders of points in which neighbours in the order are neighbours in space."""

import numpy as np

from napari_wsbary.core.steps import checkpoint
from napari_wsbary.transport.arrays import kernel_input
from napari_wsbary.transport.compiler import helper, kernel

_PROBES = 32  # Points looked at to find a node's widest axis.
_POINTS_PER_CALL = 1 << 21


def tree_order(points: np.ndarray) -> np.ndarray:
    """The order of a k-d tree in which every aligned run of 2, 4, 8... points is a node."""
    points = kernel_input(points)
    order, keys = np.arange(len(points)), np.empty(len(points))
    size = 1 << (len(points) - 1).bit_length()
    depths_per_call = max(1, _POINTS_PER_CALL // size)
    while size > 2:
        checkpoint()
        smallest = max(2, size >> depths_per_call)
        _halve_nodes(points, order, keys, size, smallest)
        size = smallest
    return order


def random_blocks(
    points: np.ndarray, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Cut the points into compact blocks of at most `size`, along random directions.

    Block ``b`` is ``order[edges[b]:edges[b + 1]]``.
    """
    count, ndim = points.shape
    blocks = -(-count // size)
    order, edges = np.arange(count), np.arange(blocks + 1) * count // blocks
    draws, stack = rng.random((blocks, 3 + ndim)), np.empty(blocks, np.int64)
    _cut(kernel_input(points), order, edges, draws, np.empty(count), stack)
    return order, edges


def equal_parts(points: np.ndarray, order: np.ndarray, runs: int, parts: int) -> np.ndarray:
    """Cut `order` into equal `runs`, and sort each into compact `parts`, a power of two.

    Part ``k`` is then ``order[edges[k]:edges[k + 1]]``. It returns the edges.
    """
    edges = np.arange(runs * parts + 1) * len(order) // (runs * parts)
    _halve_parts(kernel_input(points), order, edges, np.empty(len(order)), parts)
    return edges


@kernel
def _halve_parts(
    points: np.ndarray, order: np.ndarray, edges: np.ndarray, keys: np.ndarray, span: int
) -> None:
    while span > 1:
        for first in range(0, len(edges) - 1, span):
            low, high = edges[first], edges[first + span]
            axis = _widest_axis(points, order, low, high)
            for k in range(low, high):
                keys[k] = points[order[k], axis]
            _partition(keys, order, low, high, edges[first + span // 2])
        span //= 2


@kernel
def _halve_nodes(
    points: np.ndarray, order: np.ndarray, keys: np.ndarray, size: int, smallest: int
) -> None:
    while size > smallest:
        for low in range(0, len(points) - size // 2, size):
            high = min(len(points), low + size)
            axis = _widest_axis(points, order, low, high)
            for k in range(low, high):
                keys[k] = points[order[k], axis]
            _partition(keys, order, low, high, low + size // 2)
        size //= 2


@helper
def _widest_axis(points: np.ndarray, order: np.ndarray, low: int, high: int) -> int:
    widest, most = 0, 0.0
    for axis in range(points.shape[1]):
        count, total, squares = 0, 0.0, 0.0
        for k in range(low, high, max(1, (high - low) // _PROBES)):
            offset = points[order[k], axis] - points[order[low], axis]
            count, total, squares = count + 1, total + offset, squares + offset * offset
        spread = squares - total * total / count
        # The margin keeps rounding, and so the unit, from settling ties on a pixel grid.
        if spread > most * (1 + 1e-6):
            widest, most = axis, spread
    return widest


@kernel
def _cut(
    points: np.ndarray,
    order: np.ndarray,
    edges: np.ndarray,
    draws: np.ndarray,
    keys: np.ndarray,
    stack: np.ndarray,
) -> None:
    first, top, cuts = 0, 0, 0
    stack[0] = len(edges) - 1
    while top >= 0:
        blocks = stack[top] - first
        if blocks == 1:
            first, top = first + 1, top - 1
            continue
        low, high = edges[first], edges[stack[top]]
        # The line through two of the points tends to run along the shape, so cuts go across it.
        head = order[low + int(draws[cuts, 0] * (high - low))]
        tail = order[low + int(draws[cuts, 1] * (high - low))]
        for k in range(low, high):
            keys[k] = 0.0
        for axis in range(points.shape[1]):
            direction = (
                points[head, axis] - points[tail, axis] + 1e-9 * (draws[cuts, 3 + axis] - 0.5)
            )
            for k in range(low, high):
                keys[k] += direction * points[order[k], axis]
        middle = first + int(blocks * (0.3 + 0.4 * draws[cuts, 2]) + 0.5)
        _partition(keys, order, low, high, edges[middle])
        top, cuts = top + 1, cuts + 1
        stack[top] = middle


@helper
def _partition(keys: np.ndarray, order: np.ndarray, low: int, high: int, middle: int) -> None:
    """Quickselect: afterwards no key before `middle` exceeds one from `middle` on."""
    scatter = 0
    while low < middle < high:
        # Scattered probes: pixels arrive in patterns that defeat first, middle and last.
        scatter = (scatter * 1103515245 + 12345) & 0x7FFFFFFF
        a, b, c = keys[low], keys[low + (scatter * (high - low) >> 31)], keys[middle]
        pivot = max(min(a, b), min(max(a, b), c))
        split = _move_forward(keys, order, low, high, pivot, False)
        if split == low:
            split = _move_forward(keys, order, low, high, pivot, True)
            if middle <= split:
                return
        if middle < split:
            high = split
        else:
            low = split


@helper
def _move_forward(
    keys: np.ndarray, order: np.ndarray, low: int, high: int, pivot: float, ties_too: bool
) -> int:
    """Move the keys under `pivot` to the front, without a branch to mispredict."""
    split = low
    for k in range(low, high):
        key, item = keys[k], order[k]
        keys[k], order[k] = keys[split], order[split]
        keys[split], order[split] = key, item
        split += (key < pivot) | (ties_too & (key == pivot))
    return split
