"""Telling the rows that sum a table up, as ImageJ's Mean and SD do, from points with such a name.

The word alone does not tell: MAX is also a protein, and Min may be a dose. The numbers do.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np

_STATISTICS: dict[str, Callable[[np.ndarray], list[np.ndarray]]] = {
    "mean": lambda points: [points.mean(axis=0)],
    "average": lambda points: [points.mean(axis=0)],
    "sd": lambda points: [points.std(axis=0, ddof=1), points.std(axis=0)],
    "min": lambda points: [points.min(axis=0)],
    "max": lambda points: [points.max(axis=0)],
    "sum": lambda points: [points.sum(axis=0)],
    "total": lambda points: [points.sum(axis=0)],
}
"""By its name, the values that a statistic may have."""
_ROUNDING = 0.01  # The share by which a statistic in a table may be off.
_MOST_DECIMALS = 6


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
        if _hold_statistic(points, ordinary, rows, name):
            summaries.update(rows)
    closing_block = []
    for row in reversed(range(len(points))):
        if row not in statistics or len(rows_by_name[statistics[row]]) > 1:
            break
        closing_block.append(row)
    if len(closing_block) > 1 and len(ordinary) > 0:
        summaries.update(closing_block)
    return sorted(summaries)


def _hold_statistic(points: np.ndarray, ordinary: np.ndarray, rows: list[int], name: str) -> bool:
    """Whether each row has that statistic of the last run of `ordinary` rows above it, or of all.

    A run of one point proves nothing, but does not speak against what longer ones show.
    """
    has_long_run = has_run_of_one = False
    for row in rows:
        values, run = points[row], points[_last_run(ordinary, row)]
        if _is_statistic(values, run, name):
            has_long_run = True
        elif len(run) == 1 and (values == (0 if name == "sd" else run[0])).all():
            has_run_of_one = True
        elif not _is_statistic(values, points[ordinary], name):
            return False
    return has_long_run or not has_run_of_one


def _last_run(ordinary: np.ndarray, row: int) -> np.ndarray:
    """The last consecutive rows of the `ordinary` ones above this row."""
    above = ordinary[: np.searchsorted(ordinary, row)]
    gaps = np.flatnonzero(np.diff(above) > 1)
    return above[gaps[-1] + 1 :] if len(gaps) else above


def _is_statistic(values: np.ndarray, points: np.ndarray, name: str) -> bool:
    """Whether the values are that statistic of several points, to the decimals that they have."""
    if len(points) < 2:
        return False
    decimals = 0
    while decimals < _MOST_DECIMALS and (values.round(decimals) != values).any():
        decimals += 1
    return any(
        np.allclose(values, statistic, rtol=_ROUNDING, atol=0.5 * 10.0**-decimals)
        for statistic in _STATISTICS[name](points)
    )
