"""A guaranteed ceiling on the squared distance from a result to a full input."""

import numpy as np

from napari_wsbary.core.measure import centroid, covariance
from napari_wsbary.solve.distances import CHEAP_PAIRS, exact_distance, matching_distance
from napari_wsbary.solve.sampling import Urn
from napari_wsbary.solve.solution import Cloud
from napari_wsbary.transport.ordering import tree_order

_PAIRS = 100_000
_FEWEST_STRATA, _MOST_STRATA = 1_000, 4_096
_SLIVERS = 8  # To a stratum.


def upper_bound(result: Cloud, full: Cloud) -> float:
    """The real cost of an explicit coupling.

    The input is cut into compact strata of equal mass, and points go to whole strata. That costs
    what it takes to reach their centroids, plus the variance inside them.
    """
    count = len(result.points)
    if count * len(full.points) <= _PAIRS and len(full.points) <= _MOST_STRATA:
        return exact_distance(result, full, 2) ** 2
    if np.ptp(result.weights) <= 1e-12 / count:
        copies = -(-_FEWEST_STRATA // count)
        centroids, inside = _strata(full, count * copies)
        return (
            matching_distance(np.tile(result.points, (copies, 1)), centroids, 2, "standard") ** 2
            + inside
        )
    centroids, inside = _strata(full, min(_MOST_STRATA, max(100, CHEAP_PAIRS // count)))
    return exact_distance(result, Cloud.uniform(centroids), 2) ** 2 + inside


def _strata(full: Cloud, count: int) -> tuple[np.ndarray, float]:
    """The centroids of `count` strata, and the mean variance inside them.

    The path through the mass has jumps. So it is cut into slivers, which are regrouped by place.
    """
    middle = centroid(*full)
    urn = Urn.of(full.points - middle, full.weights, "stratified")
    mass = np.append(0, urn.cumulative)
    cuts = np.linspace(0, mass[-1], count * _SLIVERS + 1)
    moments = (np.append(0, np.cumsum(axis * np.diff(mass))) for axis in urn.points.T)
    slivers = np.column_stack([np.diff(np.interp(cuts, mass, own)) / cuts[1] for own in moments])
    centroids = slivers[tree_order(slivers)].reshape(count, _SLIVERS, -1).mean(axis=1)
    inside = float(np.trace(covariance(*full)) - (centroids**2).sum(axis=1).mean())
    return centroids + middle, max(inside, 0.0)
