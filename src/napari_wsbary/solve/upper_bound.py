"""A guaranteed ceiling on the squared distance from a result to a full input."""

import math
from dataclasses import replace

import numpy as np

from napari_wsbary.core.measure import centroid, covariance
from napari_wsbary.solve.distances import CHEAP_PAIRS, exact_distance, matched_pair
from napari_wsbary.solve.sampling import Urn
from napari_wsbary.solve.solution import Cloud
from napari_wsbary.solve.sua import EFFORTS, Effort
from napari_wsbary.transport.ordering import tree_order

_PAIRS = 100_000
_FEWEST_STRATA, _MOST_STRATA = 1_000, 4_096
_STRATA_IN_ALL = 800_000
_FINEST = 8  # Strata to a point.
_SLIVERS = 8  # To a stratum.
_QUICK = replace(EFFORTS["standard"], cheap_up_to=0)


def upper_bound(result: Cloud, full: Cloud, inputs: int, sample_cost: float, slack: float) -> float:
    """Bound the squared distance from `result` to `full` by the cost of an explicit coupling.

    The input is cut into compact strata of equal mass, and points go to whole strata. That costs
    what it takes to reach their centroids, plus the variance inside them. A quick try is followed
    by careful ones if it may be over `slack` too high, as that variance or the solver's own
    `sample_cost` shows. Their strata are as fine as the number of `inputs` leaves time for.
    """
    count = len(result.points)
    if count * len(full.points) <= _PAIRS and len(full.points) <= _MOST_STRATA:
        return exact_distance(result, full, 2) ** 2
    if np.ptp(result.weights) > 1e-12 / count:
        centroids, inside = _strata(full, min(_MOST_STRATA, max(100, CHEAP_PAIRS // count)))
        return exact_distance(result, Cloud.uniform(centroids), 2) ** 2 + inside
    copies = math.ceil(_FEWEST_STRATA / count)
    cost, inside = _matched(result.points, copies, full, _QUICK)
    most = min(max(_MOST_STRATA, _FINEST * count), _STRATA_IN_ALL // inputs) // count
    finer = max(copies, min(most, int(copies * (inside / (slack or 1)) ** 1.5)))
    careful_tries = []
    if cost - inside > sample_cost + slack:
        careful_tries.append(copies)
    if finer >= 2 * copies:
        careful_tries.append(finer)
    for strata_a_point in careful_tries:
        careful_cost, _ = _matched(result.points, strata_a_point, full, EFFORTS["standard"])
        cost = min(cost, careful_cost)
    return cost


def _matched(points: np.ndarray, copies: int, full: Cloud, effort: Effort) -> tuple[float, float]:
    """The cost of sending each point to `copies` strata, and the part of it that is inside them."""
    centroids, inside = _strata(full, len(points) * copies)
    x, y = matched_pair(np.tile(points, (copies, 1)), centroids, 2, effort)
    return float(((x - y) ** 2).sum(axis=1).mean()) + inside, inside


def _strata(full: Cloud, count: int) -> tuple[np.ndarray, float]:
    """The centroids of `count` strata, and the mean variance inside them.

    The path through the mass has jumps. So it is cut into slivers, which are regrouped by place.
    """
    middle = centroid(*full)
    urn = Urn.of(full.points - middle, full.weights, "stratified")
    mass = np.append(0, urn.cumulative)
    cuts = np.linspace(0, mass[-1], count * _SLIVERS + 1)
    slivers = np.empty((count * _SLIVERS, len(middle)))
    for axis, coordinates in enumerate(urn.points.T):
        moments = np.append(0, np.cumsum(coordinates * np.diff(mass)))
        slivers[:, axis] = np.diff(np.interp(cuts, mass, moments)) / cuts[1]
    centroids = slivers[tree_order(slivers)].reshape(count, _SLIVERS, -1).mean(axis=1)
    inside = float(np.trace(covariance(*full)) - (centroids**2).sum(axis=1).mean())
    return centroids + middle, max(inside, 0.0)
