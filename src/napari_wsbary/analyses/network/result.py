"""A network of filaments, as the user gets it."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from napari_wsbary.analyses.result import Result
from napari_wsbary.analyses.wording import traced_at
from napari_wsbary.core.frozen import read_only
from napari_wsbary.core.graph import Graph
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import several
from napari_wsbary.core.units import unit_label

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Network(Result):
    """Filaments as paths between junctions and ends. It cannot be changed.

    Attributes
    ----------
    paths : list of (n, d) arrays
        In world coordinates and `unit`, each from a junction or an end to the next. Paths that
        meet end on the same point, and a ring ends where it starts.
    length : float
        That of all the paths.
    table : DataFrame
        A row for each path: its ``length``, its ``brightness``, the ``piece`` that it is in, and
        the nodes of `to_networkx` that are its ``start`` and its ``stop``.
    width : float
        The width of the filaments that were looked for in an image, in `unit`. Otherwise NaN.
    """

    name: str
    unit: str | None
    info: Info
    """The record of the cell, which has the filaments."""

    @property
    def graph(self) -> Graph:
        assert self.info.filaments is not None
        return self.info.filaments.graph

    @property
    def width(self) -> float:
        assert self.info.filaments is not None
        return self.info.filaments.width

    @property
    def pixel_size(self) -> np.ndarray:
        """That of the image or the layer that it is from."""
        return np.array(self.info.pixel_size or (1.0,) * self.graph.ndim)

    @property
    def paths(self) -> list[np.ndarray]:
        return [read_only(self.graph.points[route.points]) for route in self.graph.routes]

    @property
    def length(self) -> float:
        return self.graph.length

    @property
    def table(self) -> "pd.DataFrame":
        import pandas as pd

        graph = self.graph
        segments = [route.segments for route in graph.routes]
        lengths = np.array([graph.lengths[along].sum() for along in segments], float)
        light = graph.brightness * graph.lengths
        points, nodes = self._nodes
        columns = {
            "length": lengths,
            "brightness": np.array([light[along].sum() for along in segments]) / lengths,
            "piece": graph.piece_of_point[points[nodes[:, 0]]],
            "start": nodes[:, 0],
            "stop": nodes[:, 1],
        }
        return pd.DataFrame(columns)

    def to_networkx(self) -> "nx.MultiGraph":
        """A node for each junction and end, and an edge for each path.

        A node has its ``position`` as (z,) y, x. An edge has its ``path``, its ``length`` and its
        ``brightness``, and its key is its row in the `table`.
        """
        import networkx as nx

        pixel_size = tuple(self.pixel_size.tolist())
        network = nx.MultiGraph(name=self.name, unit=self.unit, pixel_size=pixel_size)
        points, _ = self._nodes
        for node, position in enumerate(self.graph.points[points].tolist()):
            network.add_node(node, position=tuple(position))
        for row, path in zip(self.table.itertuples(), self.paths, strict=True):
            network.add_edge(
                row.start,
                row.stop,
                row.Index,
                path=path,
                length=row.length,
                brightness=row.brightness,
            )
        return network

    @property
    def summary(self) -> str:
        graph, unit = self.graph, unit_label(self.unit)
        if not graph.length:
            return f"{self.name!r} has no filaments."
        pieces = several(len(graph.piece_lengths), "piece")
        junctions = several(graph.junction_count, "junction")
        text = (
            f"{self.length:,.5g} {unit} of filament in {pieces}, with {junctions} and "
            f"{several(graph.loop_count, 'loop')}."
        )
        width = traced_at([self.width], self.unit)
        return f"{text} It was traced {width}." if width else text

    @cached_property
    def _nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """The graph's point for each node, and the two nodes of each path."""
        ends = np.array([route.points[[0, -1]] for route in self.graph.routes], int)
        points, nodes = np.unique(ends, return_inverse=True)
        return points, nodes.reshape(-1, 2)
