"""Exact transport between weighted points, by POT's network simplex."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from napari_wsbary.core.errors import InputError
from napari_wsbary.transport.high_powers import power_mean, solve_in_range

MAX_PAIRS = 100_000_000
"""Source points times target points. POT takes about 40 bytes a pair."""

_POT_RANGE = 1e9  # The largest cost over the mean cost, up to which its plans are right.
_ROUNDING = 1e-15  # Of the total mass. At a high p, such a crumb would outweigh all the rest.


class Plan(NamedTuple):
    """A transport plan, as the mass that goes from each of `rows` to each of `columns`."""

    rows: np.ndarray
    columns: np.ndarray
    mass: np.ndarray
    distance: float
    """The p-th root of its cost."""


def check_pairs(first: int, second: int, remedy: str) -> None:
    """Refuse exact transport between so many points that it would exhaust the memory."""
    if first * second > MAX_PAIRS:
        raise InputError(
            f"Exact transport between {first:,} and {second:,} points would need about "
            f"{40 * first * second / 1e9:,.0f} GB of memory. {remedy}"
        )


def exact_plan(
    x: np.ndarray, x_weights: np.ndarray, y: np.ndarray, y_weights: np.ndarray, p: float = 2
) -> Plan:
    """The cheapest way to move one measure onto the other at the cost ``|x - y|^p``."""
    import ot

    def solve(costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        plan, log = ot.emd(x_weights.copy(), y_weights.copy(), costs, numItermax=2**62, log=True)
        if log["warning"] is not None:
            raise ArithmeticError(f"POT found no optimal plan: {log['warning']}")
        used = np.flatnonzero(plan > _ROUNDING * x_weights.sum())
        return used, plan.ravel()[used]

    # Under the squared distance a shift leaves the plan alone, and would drown the detail.
    shift = np.average(y, 0, y_weights) - np.average(x, 0, x_weights) if p == 2 else 0.0
    used, mass = solve_in_range(solve, cdist(x + shift, y), p, _POT_RANGE)
    rows, columns = np.divmod(used, len(y))
    distances = np.linalg.norm(x[rows] - y[columns], axis=1)
    return Plan(rows, columns, mass, power_mean(distances, mass, p))


def exact_match(x: np.ndarray, y: np.ndarray, p: float = 2) -> np.ndarray:
    """The row of `y` for each row of `x`, where both are equally many and equally heavy."""
    ones = np.ones(len(x))  # Whole masses keep the simplex exact, so that no point is split.
    return exact_plan(x, ones, y, ones, p).columns
