"""Whole assignments under the squared distance, by an auction that needs no cost matrix."""

from typing import NamedTuple

import numpy as np

from napari_wsbary.core.steps import checkpoint
from napari_wsbary.transport.arrays import kernel_input
from napari_wsbary.transport.compiler import (
    find,
    helper,
    kernel,
    least,
    maximum,
    minimum,
    replace,
    store,
    where_less,
)
from napari_wsbary.transport.price_tree import (
    FAN,
    SHORTLIST,
    build_tree,
    leaf_values,
    raise_planes,
    search,
)

_SCALING = 5  # Between the tolerances of successive rounds.
_WAR = 40  # Bids a row, past which a round counts as a price war.
_LONG_WAR = 36_000  # Bids. In a large problem it shows well before each row has had that many.
_MAX_ROUNDS = 40
_BIDS_PER_CALL = 100_000


class Assignment(NamedTuple):
    match: np.ndarray
    """The column of each row."""
    heights: np.ndarray
    """``(|y|² + price) / 2`` for each column: the start for a similar problem."""
    tolerance: float
    """The mean squared distance is at most this far above the least possible."""


def assign(
    x: np.ndarray,
    y: np.ndarray,
    tolerance: float,
    match: np.ndarray,
    heights: np.ndarray | None = None,
) -> Assignment:
    """Match the rows `x` to the columns `y`, starting from the permutation `match`.

    Both should be centred, and `y` is searched fastest in tree order. Prices that are far off
    start a war of tiny bids; the tolerance then widens until the round ends, and narrows again in
    further rounds. These are limited, so the tolerance reached can be wider than the one asked for.
    """
    x, y, match = kernel_input(x), kernel_input(y), np.array(match, np.int64)
    if heights is None:
        heights = np.einsum("kd,kd->k", y, y) / 2
    # A step that is lost in rounding would raise no price.
    tolerance = max(tolerance, 1e-13 * float(np.abs(heights).max()), 1e-300)
    current = tolerance
    patience = min(_WAR * len(x) + 1000, 6 * len(x) + _LONG_WAR)
    for _ in range(_MAX_ROUNDS):
        heights, reached = _hold_round(x, y, match, heights, current, patience)
        if reached <= tolerance:
            break
        if reached > current:
            patience += patience // 2
        current = max(tolerance, reached / _SCALING * (1 - 1e-9))
    return Assignment(match, heights, reached)


def _hold_round(
    x: np.ndarray,
    y: np.ndarray,
    match: np.ndarray,
    heights: np.ndarray,
    tolerance: float,
    patience: int,
) -> tuple[np.ndarray, float]:
    """Bid until every row has a column. Updates `match`; returns the heights and the tolerance."""
    count = len(x)
    tree = build_tree(x, y, match, kernel_input(heights))
    shortlist = np.zeros((count, SHORTLIST + 1), np.int32)
    floors = np.full(count, -np.inf)
    owner = np.full(count, -1)
    queue = np.empty(count, np.int64)
    queue[match] = np.arange(count)  # In the columns' order, which keeps the tree in the cache.
    state = shortlist, floors, match, owner, queue, tree.work_rows()
    head, waiting, bids_left = 0, count, patience
    while waiting:
        checkpoint()
        if bids_left == 0:
            tolerance *= _SCALING
            bids_left = patience // 8
        bids = min(bids_left, _BIDS_PER_CALL)
        head, waiting = _bid(x, *tree, *state, head, waiting, tolerance / 2, bids)
        bids_left -= bids
    return tree.heights(count), tolerance


@kernel
def _bid(
    x: np.ndarray,
    leaves: np.ndarray,
    nodes: np.ndarray,
    starts: np.ndarray,
    shortlist: np.ndarray,
    floors: np.ndarray,
    match: np.ndarray,
    owner: np.ndarray,
    queue: np.ndarray,
    work: np.ndarray,
    head: int,
    waiting: int,
    step: float,
    bids: int,
) -> tuple[int, int]:
    """Give the `waiting` rows, from ``queue[head]`` on, up to `bids` turns."""
    count, ndim = x.shape
    searches = count
    while waiting > 0 and bids > 0:
        row, searched = queue[head], False
        while True:
            column, best, second = two_best(leaves, shortlist, x, row, work)
            if searched or best <= floors[row] + step / 2:
                break
            if searches > count // 16:
                raise_planes(leaves, nodes, starts)
                searches = 0
            floors[row] = search(leaves, nodes, starts, x, row, step / 2, shortlist, work)
            searches, searched = searches + 1, True
        head, waiting, bids = head + 1 if head + 1 < count else 0, waiting - 1, bids - 1

        former = match[row]
        if former >= 0 and owner[former] < 0:
            value = leaves[former // FAN, ndim, former % FAN]
            for axis in range(ndim):
                value -= leaves[former // FAN, axis, former % FAN] * x[row, axis]
            if value <= min(best, floors[row]) + step:
                owner[former] = row
                continue
        leaves[column // FAN, ndim, column % FAN] += min(second, floors[row]) - best + step
        outbid, owner[column], match[row] = owner[column], row, column
        if outbid >= 0:
            match[outbid], end = -1, head + waiting
            queue[end if end < count else end - count] = outbid
            waiting += 1
    return head, waiting


@helper
def two_best(
    leaves: np.ndarray, shortlist: np.ndarray, x: np.ndarray, row: int, work: np.ndarray
) -> tuple[int, float, float]:
    """The cheapest column on the row's shortlist, its value, and that of the next."""
    best = leaf_values(leaves, shortlist[row, 0], x, row)
    second, leaf_of = best + np.inf, where_less(best, best, 0, shortlist[row, 0])
    for place in range(1, SHORTLIST):
        leaf = shortlist[row, place]
        if leaf >= 0:
            values = leaf_values(leaves, leaf, x, row)
            second = minimum(second, maximum(best, values))
            leaf_of = where_less(values, best, leaf, leaf_of)
            best = minimum(best, values)
    lowest = least(best)
    lane = find(best, lowest)
    store(work, 0, leaf_of)
    runner_up = least(minimum(second, replace(best, lane, np.inf)))
    return int(work[0, lane]) * FAN + lane, lowest, runner_up
