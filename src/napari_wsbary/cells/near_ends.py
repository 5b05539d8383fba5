"""Joining drawn paths where one ends on another, which no hand does exactly."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from napari_wsbary.core.graph import Graph, linked_groups

_MOST_OF_EXTENT = 0.01  # A layer with no scale may hold lengths that are no pixels.
_POINTS_IN_REACH = 4
_MOST_POINTS = 1_000_000


def with_near_ends_joined(graph: Graph, pixel: float) -> Graph:
    """Each free end is moved onto a path that passes within a pixel. All lengths are kept."""
    ends = np.flatnonzero(graph.degrees == 1)
    if not len(ends):
        return graph
    reach = min(pixel, _MOST_OF_EXTENT * np.ptp(graph.points, axis=0).max())
    # The graph's own points keep their indices.
    fine = graph.subdivided(max(reach / _POINTS_IN_REACH, graph.chords.sum() / _MOST_POINTS))
    ends = ends[graph.piece_lengths[graph.piece_of_point[ends]] > 2 * reach]
    neighbours = _Neighbours(fine)
    surroundings = KDTree(fine.points).query_ball_point(fine.points[ends], 2 * reach)
    joins = []
    for end, around in zip(ends.tolist(), surroundings, strict=True):
        others = np.array(sorted(neighbours.apart_from(end, set(around))), int)
        distances = np.linalg.norm(fine.points[others] - fine.points[end], axis=1)
        others, distances = others[distances <= reach], distances[distances <= reach]
        if len(others):  # An end or a junction comes first, so that no stub is left beside it.
            joins.append((end, others[np.lexsort([distances, fine.degrees[others] == 2])[0]]))
    if not joins:
        return graph
    groups = linked_groups(np.array(joins), len(fine.points))
    ends_last = np.argsort(fine.degrees == 1, kind="stable")
    _, first_of_group = np.unique(groups[ends_last], return_index=True)
    points = fine.points[ends_last[first_of_group]]
    joined = replace(fine, points=points, segments=groups[fine.segments].astype(int))
    return joined.only(joined.chords > 0)


class _Neighbours:
    """For each point of a graph, those that are one segment away."""

    def __init__(self, graph: Graph) -> None:
        by_point = np.argsort(graph.segments.ravel(), kind="stable")
        self._others = graph.segments[:, ::-1].ravel()[by_point]
        self._starts = np.append(0, np.cumsum(graph.degrees))

    def apart_from(self, point: int, around: set[int]) -> set[int]:
        """Those `around` a point that cannot be reached from it without leaving them."""
        apart, waiting = around - {point}, [point]
        while waiting and apart:
            here = waiting.pop()
            reached = apart.intersection(self._others[self._starts[here] : self._starts[here + 1]])
            apart -= reached
            waiting += reached
        return apart
