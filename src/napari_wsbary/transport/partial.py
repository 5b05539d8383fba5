"""Partial assignments: a pair gains ``reach² - distance²``, and any point may stay alone.

It is the auction of `auction`, in which a bidder drops out when no offer gains it anything. Columns
that are then left alone at a price bid for rows in turn, so that old prices can be started from.
"""

from typing import NamedTuple, Self

import numpy as np

from napari_wsbary.core.steps import checkpoint
from napari_wsbary.transport.arrays import kernel_input
from napari_wsbary.transport.auction import two_best
from napari_wsbary.transport.compiler import kernel
from napari_wsbary.transport.price_tree import FAN, SHORTLIST, build_tree, raise_planes, search

_SCALING = 5  # Between the tolerances of successive rounds.
_WAR = 20  # Bids a row, past which a round counts as a price war.
_MAX_ROUNDS = 30
_BIDS_PER_CALL = 100_000


class Matching(NamedTuple):
    match: np.ndarray
    """The column of each row, or -1."""
    prices: np.ndarray
    """Of the columns: the start for a similar problem."""

    @classmethod
    def empty(cls, rows: int, columns: int) -> Self:
        return cls(np.full(rows, -1), np.zeros(columns))


def match_within(
    x: np.ndarray, y: np.ndarray, reach: float, tolerance: float, start: Matching
) -> Matching:
    """Match rows `x` to columns `y` within `reach`, going on from the matching `start`.

    The gain is within `tolerance` a pair of the best. Points in tree order are fastest.
    """
    x, y = kernel_input(x), kernel_input(y)
    if not len(x) or not len(y):
        return Matching.empty(len(x), len(y))
    match = np.array(start.match, np.int64)
    prices = start.prices.copy()
    current = tolerance
    for _ in range(_MAX_ROUNDS):
        owner = np.full(len(y), -1)
        current = _hold_round(x, y, match, owner, prices, np.arange(len(x)), reach, current)
        overpriced = np.flatnonzero((owner < 0) & (prices > 0))
        if len(overpriced):
            profits = _what_is_left(x, y, match, prices, reach)
            current = _hold_round(y, x, owner, match, profits, overpriced, reach, current)
            prices = _what_is_left(y, x, owner, profits, reach).clip(0)
        if current <= tolerance:
            break
        current = max(tolerance, current / _SCALING)
    return Matching(match, prices)


def _what_is_left(
    x: np.ndarray, y: np.ndarray, match: np.ndarray, prices: np.ndarray, reach: float
) -> np.ndarray:
    """For each row, its pair's gain less its partner's price."""
    gaps = x - y.take(match, axis=0)
    return np.where(match < 0, 0, reach**2 - np.einsum("kd,kd->k", gaps, gaps) - prices[match])


def _hold_round(
    x: np.ndarray,
    y: np.ndarray,
    match: np.ndarray,
    owner: np.ndarray,
    prices: np.ndarray,
    bidders: np.ndarray,
    reach: float,
    tolerance: float,
) -> float:
    """Bid until each bidder has a column or has dropped out.

    It updates `match`, `owner` and `prices`, and returns the tolerance, which a price war widens.
    """
    squares = np.einsum("kd,kd->k", y, y)
    paired = np.flatnonzero(match >= 0)
    slopes = y.copy()
    slopes[match[paired]] = x[paired]
    tree = build_tree(slopes, y, np.arange(len(y)), (squares + prices) / 2)
    limits = (reach**2 - np.einsum("kd,kd->k", x, x)) / 2
    shortlist = np.zeros((len(x), SHORTLIST + 1), np.int32)
    floors = np.full(len(x), -np.inf)
    queue = np.resize(bidders, len(x))
    state = shortlist, floors, match, owner, queue, tree.work_rows()
    head, waiting, bids_left = 0, len(bidders), _WAR * len(x) + 1000
    while waiting:
        checkpoint()
        if bids_left == 0:
            tolerance *= _SCALING
            bids_left = _WAR * len(x) // 4 + 1000
        bids = min(bids_left, _BIDS_PER_CALL)
        head, waiting = _bid_or_leave(x, limits, *tree, *state, head, waiting, tolerance / 2, bids)
        bids_left -= bids
    sold = owner >= 0
    prices[sold] = (2 * tree.heights(len(y)) - squares)[sold]
    return tolerance


@kernel
def _bid_or_leave(
    x: np.ndarray,
    limits: np.ndarray,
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
    """Give the `waiting` rows up to `bids` turns. None takes a column of a value over its limit."""
    count, ndim = x.shape
    searches = count
    while waiting > 0 and bids > 0:
        row, searched = queue[head], False
        while True:
            column, best, second = two_best(leaves, shortlist, x, row, work)
            if searched or min(best, limits[row]) <= floors[row] + step / 2:
                break
            if searches > count // 4:
                raise_planes(leaves, nodes, starts)
                searches = 0
            floors[row] = search(leaves, nodes, starts, x, row, step / 2, shortlist, work)
            searches, searched = searches + 1, True
        head, waiting, bids = head + 1 if head + 1 < count else 0, waiting - 1, bids - 1

        former, match[row], otherwise = match[row], -1, min(floors[row], limits[row])
        if former >= 0 and owner[former] < 0:
            value = leaves[former // FAN, ndim, former % FAN]
            for axis in range(ndim):
                value -= leaves[former // FAN, axis, former % FAN] * x[row, axis]
            if value <= min(best, otherwise) + step:
                owner[former], match[row] = row, former
                continue
        if best >= limits[row]:
            continue
        leaves[column // FAN, ndim, column % FAN] += min(second, otherwise) - best + step
        outbid, owner[column], match[row] = owner[column], row, column
        if outbid >= 0:
            match[outbid], end = -1, head + waiting
            queue[end if end < count else end - count] = outbid
            waiting += 1
    return head, waiting
