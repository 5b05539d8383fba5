"""A tree over the columns of an auction that finds a row's cheapest ones without a cost matrix.

Up to terms that depend on the row alone, half the squared distance plus half the price is
``height - x @ y``, where ``height = (|y|² + price) / 2``. Near the optimum the heights lie on a
convex surface, so each node keeps a box and a plane under its heights, which bound that value from
below. Heights only rise, so an old plane stays valid.
"""

from typing import NamedTuple

import numpy as np

from napari_wsbary.transport.arrays import aligned_zeros
from napari_wsbary.transport.compiler import (
    FLOAT64_LANES,
    find,
    helper,
    kernel,
    least,
    load,
    minimum,
    replace,
    store,
)

FAN = FLOAT64_LANES
"""Columns in a leaf, and children of a node."""
SHORTLIST = 5
"""Leaves that a row remembers between searches."""
_PATIENCE = 24  # Leaves scanned before a search settles for a less durable shortlist.


class PriceTree(NamedTuple):
    """The arrays of a tree, in the order in which kernels take them."""

    leaves: np.ndarray
    """``leaves[l]`` has a row for each axis of y, and one of heights."""
    nodes: np.ndarray
    """``nodes[n]`` has, for its children, a row for each axis of the slopes, the low corners and
    the high corners, and one of offsets."""
    starts: np.ndarray
    """The index of the first node at each depth."""

    def heights(self, columns: int) -> np.ndarray:
        """The present heights of the columns, without those that pad the last leaf."""
        return self.leaves[:, -1].ravel()[:columns]

    def work_rows(self) -> np.ndarray:
        """Allocate the rows that `search` works in."""
        return aligned_zeros((len(self.starts) + 1, FAN))


def build_tree(x: np.ndarray, y: np.ndarray, match: np.ndarray, heights: np.ndarray) -> PriceTree:
    """Build the tree over the columns `y`, which are best in tree order.

    The slope of the heights at a column is the row of `x` that it goes to, so `match` gives it.
    """
    count, ndim = y.shape
    widths = [-(-count // FAN)]
    while widths[0] > 1 or len(widths) == 1:
        widths.insert(0, -(-widths[0] // FAN))
    leaves = aligned_zeros((widths[-1], ndim + 1, FAN))
    nodes = aligned_zeros((sum(widths[:-1]), 3 * ndim + 1, FAN))
    leaves[:, ndim] = nodes[:, 3 * ndim] = np.inf
    starts = np.array([sum(widths[:depth]) for depth in range(len(widths) - 1)])
    _fill(x, y, match, heights, leaves, nodes, starts)
    return PriceTree(leaves, nodes, starts)


@kernel
def _fill(
    x: np.ndarray,
    y: np.ndarray,
    match: np.ndarray,
    heights: np.ndarray,
    leaves: np.ndarray,
    nodes: np.ndarray,
    starts: np.ndarray,
) -> None:
    count, ndim = y.shape
    for row in range(count):
        for axis in range(ndim):  # The leaves hold each column's row until the slopes are known.
            leaves[match[row] // FAN, axis, match[row] % FAN] = x[row, axis]
    span = FAN
    for depth in range(len(starts) - 1, -1, -1):
        for child in range(-(-count // span)):
            first, last = child * span, min(count, (child + 1) * span)
            node, lane = starts[depth] + child // FAN, child % FAN
            for axis in range(ndim):
                slopes, low, high = 0.0, np.inf, -np.inf
                for column in range(first, last):
                    slopes += leaves[column // FAN, axis, column % FAN]
                    low, high = min(low, y[column, axis]), max(high, y[column, axis])
                nodes[node, axis, lane] = slopes / (last - first)
                nodes[node, ndim + axis, lane], nodes[node, 2 * ndim + axis, lane] = low, high
        span *= FAN
    for column in range(count):
        leaves[column // FAN, ndim, column % FAN] = heights[column]
        for axis in range(ndim):
            leaves[column // FAN, axis, column % FAN] = y[column, axis]


@helper
def raise_planes(leaves: np.ndarray, nodes: np.ndarray, starts: np.ndarray) -> None:
    """Lift every plane until it touches the heights above it."""
    ndim, span = leaves.shape[1] - 1, 1
    for depth in range(len(starts) - 1, -1, -1):
        for child in range(-(-len(leaves) // span)):
            node, lane = starts[depth] + child // FAN, child % FAN
            offsets = load(leaves, (0, 0)) + np.inf
            for leaf in range(child * span, min(len(leaves), (child + 1) * span)):
                above = load(leaves, (leaf, ndim))
                for axis in range(ndim):
                    above = above - load(leaves, (leaf, axis)) * nodes[node, axis, lane]
                offsets = minimum(offsets, above)
            nodes[node, 3 * ndim, lane] = least(offsets)
        span *= FAN


@helper
def leaf_values(leaves: np.ndarray, leaf: int, x: np.ndarray, row: int) -> np.ndarray:
    ndim = x.shape[1]
    values: np.ndarray = load(leaves, (leaf, ndim))
    for axis in range(ndim):
        values = values - load(leaves, (leaf, axis)) * x[row, axis]
    return values


@helper
def _child_bounds(nodes: np.ndarray, node: int, x: np.ndarray, row: int) -> np.ndarray:
    ndim = x.shape[1]
    bounds: np.ndarray = load(nodes, (node, 3 * ndim))
    for axis in range(ndim):
        tilt = load(nodes, (node, axis)) - x[row, axis]
        low, high = load(nodes, (node, ndim + axis)), load(nodes, (node, 2 * ndim + axis))
        bounds = bounds + minimum(tilt * low, tilt * high)
    return bounds


@helper
def search(
    leaves: np.ndarray,
    nodes: np.ndarray,
    starts: np.ndarray,
    x: np.ndarray,
    row: int,
    slack: float,
    shortlist: np.ndarray,
    work: np.ndarray,
) -> float:
    """Fill ``shortlist[row]`` with cheap leaves, and return a floor under all other leaves.

    The cheapest listed column is at most `slack` above that floor. Unused places hold -1.
    """
    best = work[len(starts)]
    for place in range(SHORTLIST + 1):
        best[place], shortlist[row, place] = np.inf, -1
    depth, node, scanned, floor = 0, 0, 0, np.inf
    bounds = _child_bounds(nodes, 0, x, row)
    while True:
        bound = least(bounds)
        # Among many equal columns no bound prunes, so in the end only a real gain is sought.
        if bound >= (best[SHORTLIST] if scanned < _PATIENCE else best[0] - slack):
            floor = min(floor, bound)
            if depth == 0:
                return min(floor, best[SHORTLIST])
            depth, node = depth - 1, node // FAN
            bounds = load(work, depth)
            continue
        lane = find(bounds, bound)
        bounds, child = replace(bounds, lane, np.inf), node * FAN + lane
        if depth + 1 < len(starts):
            store(work, depth, bounds)
            depth, node = depth + 1, child
            bounds = _child_bounds(nodes, starts[depth] + node, x, row)
            continue
        value, place, scanned = least(leaf_values(leaves, child, x, row)), SHORTLIST, scanned + 1
        if value < best[place]:
            while place > 0 and best[place - 1] > value:
                best[place], shortlist[row, place] = best[place - 1], shortlist[row, place - 1]
                place -= 1
            best[place], shortlist[row, place] = value, child
