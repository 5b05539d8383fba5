"""Costs ``distance^p`` that span more than a solver, or a float, can hold."""

import math
from collections.abc import Callable

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.steps import checkpoint

_STEEP = 2  # Up to this power, costs scaled to 1 are fine enough.


def power_mean(distances: np.ndarray, mass: np.ndarray, p: float) -> float:
    """The p-th root of the mean of ``distances^p``, which itself may overflow."""
    longest = float(distances.max()) or 1.0
    scaled_mean = float(np.einsum("k,k->", mass, (distances / longest) ** p) / mass.sum())
    return longest * scaled_mean ** (1 / p)


def raised(distance: float, p: float) -> float:
    """``distance^p``, if a float can hold it."""
    if distance and abs(p * math.log10(distance)) > 300:
        raise InputError(
            f"At p={p:g}, F is about 10^{p * math.log10(distance):.0f}, which no number can hold. "
            "Use a lower p, or a unit in which the distances are nearer to 1."
        )
    return float(distance**p)


def solve_in_range(
    solve: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    distances: np.ndarray,
    p: float,
    dynamic_range: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The flat indices and masses of the best plan. `solve` finds them for costs from 0 to 1.

    A solver loses costs that lie over `dynamic_range` below the largest. So costs that no good plan
    can afford are capped, until the plan's own come into range. `distances` is used up.
    """
    reach = float(distances.max()) or 1.0
    if p <= _STEEP:
        distances /= reach
        distances **= p
        return solve(distances)
    while True:
        checkpoint()
        used, mass = solve(np.minimum(distances / reach, 1) ** p)
        gaps = distances.ravel()[used]
        mean = power_mean(gaps, mass, p)
        if mean > (1 + 1e-6) * power_mean(np.minimum(gaps, reach), mass, p):
            raise InputError(
                f"At p={p:g}, a tiny part of the mass decides the cost, which cannot be computed "
                "reliably. Use a lower p."
            )
        if not mean or (mean / reach) ** p * dynamic_range >= 1:
            return used, mass
        reach = mean * (dynamic_range / 10) ** (1 / p)
