"""Telling the rows that sum a table up, as ImageJ's Mean and SD do, from points with such a name.

The word alone does not tell: MAX is also a protein, and Min may be a dose. The numbers do.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

_STATISTICS: dict[str, Callable[..., np.ndarray | np.floating]] = {
    "mean": np.mean,
    "average": np.mean,
    "sd": partial(np.std, ddof=1),
    "min": np.min,
    "max": np.max,
    "sum": np.sum,
    "total": np.sum,
}
_ROUNDING = 0.01  # The share by which a statistic in a table may be off.


def statistic_named(cells: list[str]) -> str | None:
    """The statistic that one of a row's first two cells names, or None."""
    for cell in cells[:2]:
        if cell.lower() in _STATISTICS:
            return cell.lower()
    return None


def summary_rows(points: np.ndarray, statistics: Mapping[int, str]) -> list[int]:
    """The rows of `points` that are no points. `statistics` has, by row, those that name one.

    They are the rows that hold the statistic that they name, unless a row of that name does not,
    and a closing block of several statistics, which stays one if rows above it were deleted.
    """
    rows_by_name = defaultdict(list)
    for row, name in statistics.items():
        rows_by_name[name].append(row)
    ordinary = np.delete(np.arange(len(points)), list(statistics))
    summaries = set()
    for name, rows in rows_by_name.items():
        if all(_holds_statistic(points, ordinary, row, name) for row in rows):
            summaries.update(rows)
    closing_block = []
    for row in reversed(range(len(points))):
        if row not in statistics or len(rows_by_name[statistics[row]]) > 1:
            break
        closing_block.append(row)
    if len(closing_block) > 1 and len(ordinary) > 0:
        summaries.update(closing_block)
    return sorted(summaries)


def _holds_statistic(points: np.ndarray, ordinary: np.ndarray, row: int, name: str) -> bool:
    """Whether the row has that statistic of the last run of `ordinary` rows above it, or of all."""
    above = ordinary[: np.searchsorted(ordinary, row)]
    gaps = np.flatnonzero(np.diff(above) > 1)
    last_run = above[gaps[-1] + 1 :] if len(gaps) else above
    for rows in last_run, ordinary:
        if len(rows) > 1:
            statistic = _STATISTICS[name](points[rows], axis=0)
            if np.allclose(points[row], statistic, rtol=_ROUNDING):
                return True
    return False
