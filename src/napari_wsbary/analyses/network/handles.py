"""A graph that bends as a sheet or a block would, so that neighbouring filaments move together.

It is held by handles, about a stiffness apart, and each of its points moves as the handles near it
do. A step moves each handle by the mean of the pulls near it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from napari_wsbary.analyses.network.bending import Pulls
from napari_wsbary.core.graph import Graph

_HOLD = 2.5  # Stiffnesses, beyond which a handle moves no point.
_NEIGHBOURS = 2.0  # Stiffnesses, within which the distances between handles are bounded.
_MOST_STRAIN = 2.0  # Neighbours that part or close up by a larger factor are drawn back.
_INERTIA = 0.1  # Pulls of 0 on each handle, so that one which hardly any pull reaches stays put.
_RELAXATIONS = 20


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
        least, most = self.rest_distances / _MOST_STRAIN, self.rest_distances * _MOST_STRAIN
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
