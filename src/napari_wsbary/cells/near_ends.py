"""Joining drawn paths where one ends on another, which no hand does exactly."""

import math

import numpy as np
from scipy.spatial import KDTree

from napari_wsbary.core.graph import Graph, linked_groups

_MOST_OF_EXTENT = 0.01  # A layer with no scale may hold lengths that are no pixels.
_MOST_POINTS = 1_000_000
_LINK_LENGTH = 1e-12  # In pixels. Every segment must have some length.


def with_near_ends_joined(graph: Graph, pixel: float) -> Graph:
    """Each free end is linked to a path that passes within a pixel.

    Nothing moves, and a link stands for no filament, so lengths and directions stay as drawn.
    """
    ends = np.flatnonzero(graph.degrees == 1)
    if not len(ends):
        return graph
    gap = min(pixel, _MOST_OF_EXTENT * np.ptp(graph.points, axis=0).max())
    # The graph's own points keep their indices.
    fine = graph.subdivided(max(gap, graph.chords.sum() / _MOST_POINTS))
    ends = ends[graph.piece_lengths[graph.piece_of_point[ends]] > 2 * gap]
    # A path may pass closest halfway between two of its points.
    targets = _targets_of(ends, fine, math.hypot(gap, gap / 2))
    if not targets:
        return graph
    links = np.array(list(targets.items()))
    segment_at = np.zeros(len(fine.points), int)
    segment_at[fine.segments] = np.arange(len(fine.segments))[:, None]
    is_apart = (fine.points[links[:, 0]] != fine.points[links[:, 1]]).any(axis=1)
    merged = linked_groups(links[~is_apart], len(fine.points)).astype(int)
    links = links[is_apart]
    return Graph(
        fine.points[np.unique(merged, return_index=True)[1]],
        merged[np.vstack([fine.segments, links])],
        np.append(fine.lengths, np.full(len(links), _LINK_LENGTH * pixel)),
        np.append(fine.brightness, fine.brightness[segment_at[links[:, 0]]]),
    )


def _targets_of(ends: np.ndarray, graph: Graph, reach: float) -> dict[int, int]:
    """For each of the `ends` that has one within reach, the point of another path to link it to."""
    neighbours = _Neighbours(graph)
    surroundings = KDTree(graph.points).query_ball_point(graph.points[ends], 2 * reach)
    targets: dict[int, int] = {}
    for end, around in zip(ends.tolist(), surroundings, strict=True):
        others = np.array(sorted(neighbours.apart_from(end, set(around))), int)
        distances = np.linalg.norm(graph.points[others] - graph.points[end], axis=1)
        others, distances = others[distances <= reach], distances[distances <= reach]
        if not len(others):
            continue
        # An end or a junction comes first, so that no stub is left beside it.
        target = last = int(others[np.lexsort([distances, graph.degrees[others] == 2])[0]])
        while last in targets:
            last = targets[last]
        if last != end:  # Otherwise the two are linked already.
            targets[end] = target
    return targets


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
