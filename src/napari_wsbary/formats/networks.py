"""A network as a source of lines, and what the formats that hold networks share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol, Self, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.graph import Graph, Route
from napari_wsbary.core.grid import apply_affine, make_affine
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note
from napari_wsbary.core.units import parse_unit
from napari_wsbary.formats.sources import Shape, ShapeSet, in_world

_ROUNDING = 1e-6  # Of a length that was summed in another order, or in single precision.


class Traced(Protocol):
    """A network that this package has made."""

    @property
    def name(self) -> str: ...

    @property
    def unit(self) -> str | None: ...

    @property
    def info(self) -> Info: ...


def is_network(candidate: object) -> TypeGuard[Traced]:
    return hasattr(candidate, "to_networkx") and isinstance(getattr(candidate, "info", None), Info)


def graph_of(network: Traced) -> Graph:
    assert network.info.filaments is not None
    return network.info.filaments.graph


def pixel_size_of(network: Traced) -> np.ndarray:
    return np.array(network.info.pixel_size or (1.0,) * graph_of(network).ndim)


def affine_of(network: Traced) -> np.ndarray:
    """From the pixels of the image that it was traced in, or else pixels of its size."""
    grid = network.info.grid
    return make_affine(pixel_size_of(network)) if grid is None else grid.affine


@dataclass(frozen=True, eq=False)
class Lines:
    """The paths of a network, with a row for each in the arrays."""

    paths: Sequence[np.ndarray]
    nodes: np.ndarray
    """(n, 2): the numbers of the nodes at which it starts and stops."""
    stretch: np.ndarray
    """The filament's length over that of the path as it is drawn."""
    brightness: np.ndarray

    @classmethod
    def of(
        cls,
        paths: Sequence[np.ndarray],
        nodes: ArrayLike,
        lengths: Sequence[float] | np.ndarray | None = None,
        brightness: Sequence[float] | np.ndarray | None = None,
    ) -> Self:
        """NaN stands for a length or a brightness that is not known."""
        stretch = np.ones(len(paths))
        if lengths is not None:
            drawn = lengths_of(paths)
            is_known = (drawn > 0) & np.isfinite(lengths) & np.greater(lengths, 0)
            np.divide(lengths, drawn, out=stretch, where=is_known)
            stretch[np.abs(stretch - 1) < _ROUNDING] = 1
        if brightness is None:
            brightness = np.full(len(paths), np.nan)
        return cls(paths, np.array(nodes, int).reshape(-1, 2), stretch, np.array(brightness, float))

    @classmethod
    def along(cls, graph: Graph, routes: Sequence[Route]) -> Self:
        """A path for each of these routes through a graph."""
        lengths = np.array([graph.lengths[route.segments].sum() for route in routes])
        light = graph.brightness * graph.lengths
        ends = np.array([route.points[[0, -1]] for route in routes], int)
        return cls.of(
            [graph.points[route.points] for route in routes],
            np.unique(ends, return_inverse=True)[1],
            lengths,
            np.array([light[route.segments].sum() for route in routes]) / lengths,
        )

    @property
    def features(self) -> dict[str, np.ndarray]:
        """Those of a `ShapeSet` that is a graph."""
        features = {"start": self.nodes[:, 0], "stop": self.nodes[:, 1]}
        if (self.stretch != 1).any():
            features["stretch"] = self.stretch
        if len(self.paths) and np.isfinite(self.brightness).all():
            features["brightness"] = self.brightness
        return features

    def in_pixels(self, affine: np.ndarray) -> Self:
        """From the world to the pixels that this matrix places in it."""
        to_pixels = np.linalg.inv(affine)
        return replace(self, paths=[apply_affine(to_pixels, path) for path in self.paths])

    def source(
        self, name: str, affine: np.ndarray, unit: str | None, notes: Sequence[Note] = ()
    ) -> ShapeSet:
        """The paths must be in the pixels of this matrix."""
        return ShapeSet(
            name=name,
            shapes=tuple(Shape(path, closed=False) for path in self.paths),
            features=self.features,
            is_graph=True,
            notes=tuple(notes),
            **in_world(len(affine) - 1, unit, affine),
        )


def from_network(network: Traced) -> ShapeSet:
    graph, affine = graph_of(network), affine_of(network)
    lines = Lines.along(graph, _even_routes(graph))
    return lines.in_pixels(affine).source(network.name, affine, network.unit)


def stated_unit(unit: object, name: str) -> str | None:
    """The symbol of the unit that the graph or the file of this name states."""
    try:
        return parse_unit(unit)
    except InputError as error:
        raise InputError(f"{name!r}: {error}") from error


def lengths_of(paths: Sequence[np.ndarray]) -> np.ndarray:
    return np.array([np.linalg.norm(np.diff(path, axis=0), axis=1).sum() for path in paths], float)


def numbers_as_text(numbers: np.ndarray) -> str:
    """With all their digits, so that they read back as they are."""
    return " ".join(map(repr, np.asarray(numbers, float).ravel().tolist()))


def numbers_in(text: object) -> np.ndarray:
    return np.array(str(text).split(), float)


def _even_routes(graph: Graph) -> list[Route]:
    """The routes, cut wherever the brightness or the stretch changes along them."""
    values = np.column_stack([graph.brightness, graph.lengths / graph.chords.clip(1e-300)])
    parts = []
    for route in graph.routes:
        along = values[route.segments]
        is_even = np.isclose(along[1:], along[:-1], rtol=1e-9, atol=0, equal_nan=True).all(axis=1)
        cuts = 0, *(np.flatnonzero(~is_even) + 1), len(along)
        for start, stop in pairwise(cuts):
            parts.append(Route(route.points[start : stop + 1], route.segments[start:stop]))
    return parts
