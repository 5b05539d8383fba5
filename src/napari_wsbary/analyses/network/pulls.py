"""What can pull on a graph: transport to a cloud, another graph's filaments, or fixed places."""

import numpy as np
from scipy.spatial import KDTree

from napari_wsbary.analyses.network.bending import Puller, Pulls
from napari_wsbary.core.graph import Graph
from napari_wsbary.solve.distances import matched_pair
from napari_wsbary.solve.sampling import Urn
from napari_wsbary.solve.solution import Cloud
from napari_wsbary.solve.sua import EFFORTS
from napari_wsbary.transport.ordering import tree_order
from napari_wsbary.transport.partial import Matching, match_within

_TOLERANCES = 3e-2, 3e-3  # Of the squared reach, for the rounds of a partial match.
_OVERSHOOT = 1.5  # A pull acts only across its filament, so the mean of several falls short.
_WIDEST_TURN = 1.2  # The difference of two unit vectors at which segments are unlike: 74°.


def by_transport(
    cloud: Cloud, count: int, detail: str, reach: float | None, rng: np.random.Generator
) -> Puller:
    """Pulls `count` fresh samples of the graph's length to their partners in the cloud.

    The length is that of the graph as it is by now, so a stretched filament counts for more.
    """
    urn = Urn.of(*cloud, "stratified")

    def pull(graph: Graph) -> Pulls:
        order = tree_order(graph.middles)
        marks = (np.arange(count) + rng.random()) / count * graph.length
        segments = order.take(np.searchsorted(np.cumsum(graph.lengths[order]), marks), mode="clip")
        samples, targets = graph.middles[segments], urn.draw(count, rng)
        if reach is None:
            rows, partners = _partners(samples, targets, detail)
        else:
            rows, partners = _partners_within(samples, targets, reach)
        ways = partners - samples[rows]
        cost = (ways**2).sum() + (count - len(rows)) * (reach or 0) ** 2
        return Pulls(graph.segments[segments[rows], 0], ways, float(cost))

    return pull


def _partners(
    samples: np.ndarray, targets: np.ndarray, detail: str
) -> tuple[np.ndarray, np.ndarray]:
    reordered, partners = matched_pair(samples, targets, 2, EFFORTS[detail])
    # Sorting both finds where the solver has put each sample.
    return np.lexsort(samples.T), partners[np.lexsort(reordered.T)]


def _partners_within(
    samples: np.ndarray, targets: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    x, y = samples - samples[0], targets - samples[0]
    # A further reach changes no match, and would cost precision.
    reach = min(reach, float(np.linalg.norm(np.ptp(np.vstack([x, y]), axis=0))) or reach)
    matching = Matching.empty(len(x), len(y))
    for share in _TOLERANCES:
        matching = match_within(x, y, reach, share * reach**2, matching)
    rows = np.flatnonzero(matching.match >= 0)
    return rows, targets[matching.match[rows]]


def to_places(places: np.ndarray) -> Puller:
    """Pulls each point of the graph to a place of its own."""
    return lambda graph: Pulls(np.arange(len(places)), places - graph.points)


class Counterparts:
    """The segments of a graph, for finding one within a `distance` that runs the same way."""

    def __init__(self, graph: Graph, distance: float) -> None:
        self._distance = distance
        # A filament has no head, so each segment is there both ways round.
        self._middles = np.vstack([graph.middles, graph.middles])
        headings = self._headings(graph)
        keys = np.hstack([self._middles, np.vstack([headings, -headings])])
        self._tree = KDTree(keys, balanced_tree=False, compact_nodes=False)

    def exist_for(self, graph: Graph) -> np.ndarray:
        """For each segment of another graph, whether it has a counterpart."""
        segments, _ = self._find(graph, 1)
        return np.isin(np.arange(len(graph.segments)), segments)

    def puller(self, every: int) -> Puller:
        """Pulls one in `every` segments of another graph onto its counterpart."""

        def pull(graph: Graph) -> Pulls:
            segments, places = self._find(graph, every)
            ways = places - graph.middles[segments]
            return Pulls(graph.segments[segments, 0], _OVERSHOOT * ways)

        return pull

    def _find(self, graph: Graph, every: int) -> tuple[np.ndarray, np.ndarray]:
        keys = np.hstack([graph.middles[::every], self._headings(graph)[::every]])
        gaps, nearest = self._tree.query(keys, distance_upper_bound=self._distance)
        has_one = np.isfinite(gaps)
        return np.flatnonzero(has_one) * every, self._middles[nearest[has_one]]

    def _headings(self, graph: Graph) -> np.ndarray:
        directions = graph.steps / graph.chords[:, None].clip(1e-300)
        return np.asarray(directions * (self._distance / _WIDEST_TURN))
