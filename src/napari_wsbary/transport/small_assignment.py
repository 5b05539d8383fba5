"""The exact assignment of up to 64 rows to as many columns, by shortest augmenting paths."""

import numpy as np

from napari_wsbary.transport.compiler import (
    FLOAT32_LANES,
    find,
    helper,
    least,
    load,
    maximum,
    minimum,
    replace,
    store,
    where_less,
)

BLOCK = FLOAT32_LANES
WORK_ROWS = 2
_DUAL, _VIA = range(WORK_ROWS)


@helper
def assign_small(
    cost: np.ndarray, count: int, column_of: np.ndarray, row_of: np.ndarray, work: np.ndarray
) -> None:
    """Fill `column_of` with the cheapest assignment for the finite ``cost[:count, :count]``.

    `cost` and `work` are float32 with rows of `BLOCK`.
    """
    _reduce_columns(cost, count, column_of, row_of, work)
    for start in range(count):
        if column_of[start] >= 0:
            continue
        column = _shortest_path(cost, start, row_of, work)
        row = -1
        while row != start:
            row = int(work[_VIA, column])
            row_of[column] = row
            column, column_of[row] = column_of[row], column


@helper
def _reduce_columns(
    cost: np.ndarray, count: int, column_of: np.ndarray, row_of: np.ndarray, work: np.ndarray
) -> None:
    """Give each column its cheapest row, if that is still free."""
    dual = load(cost, 0)
    cheapest = dual * 0
    for row in range(count):
        cheapest = where_less(load(cost, row), dual, row, cheapest)
        dual = minimum(load(cost, row), dual)
        column_of[row] = row_of[row] = -1
    store(work, _DUAL, dual)
    store(work, _VIA, cheapest)
    for column in range(count):
        row = int(work[_VIA, column])
        if column_of[row] < 0:
            column_of[row], row_of[column] = column, row
    for column in range(count, BLOCK):
        work[_DUAL, column] = -np.inf


@helper
def _shortest_path(cost: np.ndarray, start: int, row_of: np.ndarray, work: np.ndarray) -> int:
    """Dijkstra from row `start` to a free column, which it returns. It updates the duals."""
    toll = 0 - load(work, _DUAL)  # Infinite for columns that are settled or unused.
    distance = load(cost, start) + toll
    via = load(cost, start) * 0 + start
    settled_at = via + np.inf
    while True:
        nearest = least(distance)
        column = find(distance, nearest)
        row = row_of[column]
        if row < 0:
            break
        settled_at = replace(settled_at, column, nearest)
        toll, distance = replace(toll, column, np.inf), replace(distance, column, np.inf)
        onward = load(cost, row) + toll + (nearest - (cost[row, column] - work[_DUAL, column]))
        via = where_less(onward, distance, row, via)
        distance = minimum(onward, distance)
    store(work, _DUAL, load(work, _DUAL) - maximum(nearest - settled_at, 0))
    store(work, _VIA, via)
    return int(column)
