"""Bending a graph by fields that are smooth over a stiffness length.

The graph is held by handles, about a stiffness apart, and each of its points moves as the handles
near it do. A step moves each handle by the mean of the pulls near it. No segment is cut or joined,
so the graph keeps its pieces, junctions and loops.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from napari_wsbary.core.graph import Graph
from napari_wsbary.core.steps import checkpoint

MOST_STRETCH = 2.0
"""No distance between neighbouring handles grows or shrinks by a larger factor."""
_HOLD = 2.5  # Stiffnesses, beyond which a handle moves no point.
_NEIGHBOURS = 2.0  # Stiffnesses, within which the distances between handles are bounded.
_INERTIA = 0.1  # Pulls of 0 on each handle, so that one which hardly any pull reaches stays put.
_RELAXATIONS = 20
_CHANCE = 1.15  # A cost can rise by this factor through the draw of samples alone.


class Pulls(NamedTuple):
    at: np.ndarray
    """The indices of the points that are pulled. A point may be pulled several times."""
    vectors: np.ndarray
    cost: float = 0.0
    """How far the graph is from where it is pulled to, if that is known."""


Puller: TypeAlias = Callable[[Graph], Pulls]
"""Takes the graph as it is by now."""


@dataclass(frozen=True)
class Handles:
    """Some of the points of a graph, and their hold on all of them."""

    stiffness: float
    indices: np.ndarray
    hold: sparse.csr_array
    """(points, handles). Each row sums to 1."""
    pairs: np.ndarray
    """(n, 2) neighbouring handles."""
    rest_distances: np.ndarray
    """Those of the pairs before any bending."""

    @classmethod
    def on(cls, unbent: Graph, stiffness: float) -> Self:
        """A handle in each box of a lattice that holds any point."""
        points = unbent.points
        in_box, boxes = np.modf((points - points.min(axis=0)) / stiffness)
        central_first = np.argsort(np.linalg.norm(in_box - 0.5, axis=1), kind="stable")
        _, firsts = np.unique(boxes[central_first], axis=0, return_index=True)
        indices = central_first[firsts]
        handles, radius = KDTree(points[indices]), _HOLD * stiffness
        near = KDTree(points).sparse_distance_matrix(handles, radius, output_type="ndarray")
        weights = (1 - (near["v"] / radius) ** 2) ** 3
        weights /= np.bincount(near["i"], weights)[near["i"]]
        hold = sparse.csr_array((weights, (near["i"], near["j"])), (len(points), len(indices)))
        pairs = handles.query_pairs(_NEIGHBOURS * stiffness, output_type="ndarray")
        gaps = handles.data[pairs[:, 1]] - handles.data[pairs[:, 0]]
        return cls(stiffness, indices, hold, pairs, np.linalg.norm(gaps, axis=1))

    def pulled(self, graph: Graph, pulls: Pulls) -> Graph:
        hold = self.hold[pulls.at]
        moves = (hold.T @ pulls.vectors) / (hold.sum(axis=0)[:, None] + _INERTIA)
        places = graph.points[self.indices]
        moves = self._within_bounds(places + moves) - places
        return graph.moved(graph.points + self.hold @ moves)

    def _within_bounds(self, places: np.ndarray) -> np.ndarray:
        """The handles' places, with pairs that are too far apart or too near drawn back."""
        first, second = self.pairs.T
        least, most = self.rest_distances / MOST_STRETCH, self.rest_distances * MOST_STRETCH
        for _ in range(_RELAXATIONS):
            gaps = places[second] - places[first]
            distances = np.linalg.norm(gaps, axis=1).clip(1e-300)
            excess = distances - distances.clip(least, most)
            faulty = np.flatnonzero(excess)
            if not len(faulty):
                break
            halfway = gaps[faulty] * (excess / distances / 2)[faulty, None]
            sums = np.zeros_like(places)
            np.add.at(sums, first[faulty], halfway)
            np.add.at(sums, second[faulty], -halfway)
            counts = np.bincount(self.pairs[faulty].ravel(), minlength=len(places))
            places = places + sums / counts.clip(1)[:, None]
        return places


def bent(graph: Graph, ladder: Sequence[Handles], pull: Puller, steps: int) -> Graph:
    """Up to so many `steps` with each set of handles, which go from stiff to supple.

    A step that raises the cost is taken back. It can, because it changes the lengths too.
    """
    pulls = pull(graph)
    least_cost = pulls.cost
    for handles in ladder:
        for _ in range(steps):
            checkpoint()
            moved = handles.pulled(graph, pulls)
            pulls_then = pull(moved)
            if pulls_then.cost > _CHANCE * least_cost:
                break
            graph, pulls, least_cost = moved, pulls_then, min(least_cost, pulls_then.cost)
    return graph


def evenly_spaced(graph: Graph, spacing: float) -> Graph:
    """The same paths on new vertices, which no stretch has crowded or thinned."""
    lines, lengths, brightness = [], [], []
    for points, segments in graph.routes:
        along = np.append(0, np.cumsum(graph.chords[segments]))
        # Three segments keep even the smallest loop open.
        marks = np.linspace(0, along[-1], max(round(along[-1] / spacing), 3) + 1)
        line = np.column_stack([np.interp(marks, along, axis) for axis in graph.points[points].T])
        lines.append(line)
        lengths.append(graph.lengths[segments].sum())
        brightness.append(np.average(graph.brightness[segments], weights=graph.lengths[segments]))
    return Graph.of(lines, graph.ndim, np.array(lengths), np.array(brightness))


def ladder_on(unbent: Graph, coarsest: float, finest: float) -> list[Handles]:
    """Handles of the `finest` stiffness, led by those of its doubles up to the `coarsest`."""
    doublings = max(0, int(np.log2(coarsest / finest) + 1e-9))
    return [Handles.on(unbent, finest * 2**count) for count in range(doublings, -1, -1)]
