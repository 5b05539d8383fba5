"""Bending a graph step by step. No segment is cut or joined, so its topology is kept."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from napari_wsbary.core.graph import Graph
from napari_wsbary.core.steps import checkpoint

_CHANCE = 1.15  # A cost can rise by this factor through the draw of samples alone.


class Pulls(NamedTuple):
    at: np.ndarray
    """The indices of the points that are pulled. A point may be pulled several times."""
    vectors: np.ndarray
    cost: float = 0.0
    """How far the graph is from where it is pulled to, if that is known."""


Puller: TypeAlias = Callable[[Graph], Pulls]
"""Takes the graph as it is by now."""


class Material(Protocol):
    """How a graph gives way, at one stiffness."""

    def pulled(self, graph: Graph, pulls: Pulls) -> Graph: ...


def stiffnesses(coarsest: float, finest: float) -> list[float]:
    """The `finest`, led by its doubles up to about the `coarsest`."""
    doublings = max(0, round(np.log2(coarsest / finest)))
    return [finest * 2**count for count in range(doublings, -1, -1)]


def bent(graph: Graph, materials: Sequence[Material], pull: Puller, steps: int) -> Graph:
    """Up to so many `steps` with each of the materials, which go from stiff to supple.

    A step that raises the cost is taken back. It can do so, because it changes the lengths too.
    """
    pulls = pull(graph)
    least_cost = pulls.cost
    for material in materials:
        for _ in range(steps):
            checkpoint()
            moved = material.pulled(graph, pulls)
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
        brightness.append(graph.brightness[segments].mean())
    nodes = np.array([route.points[[0, -1]] for route in graph.routes])
    return Graph.of(lines, graph.ndim, np.array(lengths), np.array(brightness), nodes)
