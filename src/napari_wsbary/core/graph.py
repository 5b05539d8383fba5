"""Filaments as straight segments between points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from napari_wsbary.core.frozen import Frozen, cached_without_lock
from napari_wsbary.core.notes import Note


class Route(NamedTuple):
    """The way from a junction or an end to the next, or once round a ring."""

    points: np.ndarray
    """The indices of its points in order. A ring has its first again at the end."""
    segments: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Graph(Frozen):
    """E segments between V points, each of which is on a segment."""

    points: np.ndarray
    """(V, d)"""
    segments: np.ndarray
    """(E, 2) indices of the points."""
    lengths: np.ndarray
    """How much filament each segment stands for. CytoSeg's are longer than their chords."""
    brightness: np.ndarray
    """Of each segment, or NaN where that is not known."""

    @classmethod
    def empty(cls, ndim: int) -> Self:
        return cls(np.zeros((0, ndim)), np.zeros((0, 2), int), np.zeros(0), np.zeros(0))

    @classmethod
    def of(
        cls,
        lines: Sequence[np.ndarray],
        ndim: int,
        lengths: np.ndarray | None = None,
        brightness: np.ndarray | None = None,
        nodes: np.ndarray | None = None,
    ) -> Self:
        """From (n, d) lines, which are joined wherever one ends on a vertex of another.

        `lengths` and `brightness` have a value for each line. `nodes` has the numbers of its first
        and its last vertex, and then lines are joined only where their numbers say so.
        """
        if not len(lines):
            return cls.empty(ndim)
        vertices = np.vstack(lines).astype(float)
        line_of_vertex = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
        starts = np.flatnonzero(np.diff(line_of_vertex) == 0)
        line_of_segment = line_of_vertex[starts]
        segments = np.column_stack([starts, starts + 1])
        chords = np.linalg.norm(vertices[starts + 1] - vertices[starts], axis=1)
        if nodes is None:
            segments = _joined(vertices, line_of_vertex)[segments]
        else:
            vertices, point_of_vertex = _joined_at(
                nodes, vertices, line_of_vertex, segments[chords == 0]
            )
            segments = point_of_vertex[segments]
        stretches = np.ones(len(lines))
        if lengths is not None:
            stretches = lengths / np.bincount(line_of_segment, chords, len(lines)).clip(1e-300)
        if brightness is None:
            brightness = np.full(len(lines), np.nan)
        graph = cls(
            vertices,
            segments,
            np.where(chords > 0, chords * stretches[line_of_segment], 0),
            np.asarray(brightness, float)[line_of_segment],
        )
        return graph.only(graph.lengths > 0)

    @property
    def ndim(self) -> int:
        return int(self.points.shape[1])

    @property
    def length(self) -> float:
        return float(self.lengths.sum())

    @property
    def has_brightness(self) -> bool:
        return bool(len(self.brightness) and np.isfinite(self.brightness).all())

    @cached_without_lock
    def steps(self) -> np.ndarray:
        """(E, d): the vector along each segment."""
        return np.asarray(self.points[self.segments[:, 1]] - self.points[self.segments[:, 0]])

    @cached_without_lock
    def chords(self) -> np.ndarray:
        """The distance between the two points of each segment."""
        return np.asarray(np.linalg.norm(self.steps, axis=1))

    @cached_without_lock
    def middles(self) -> np.ndarray:
        return np.asarray(self.points[self.segments[:, 0]] + self.steps / 2)

    @cached_without_lock
    def degrees(self) -> np.ndarray:
        """How many segments meet in each point: 1 at an end, and 3 or more at a junction."""
        return np.bincount(self.segments.ravel(), minlength=len(self.points))

    @cached_without_lock
    def piece_of_point(self) -> np.ndarray:
        """For each point, the number of the connected piece that it is in."""
        return linked_groups(self.segments, len(self.points))

    @property
    def piece_of_segment(self) -> np.ndarray:
        return np.asarray(self.piece_of_point[self.segments[:, 0]])

    @property
    def piece_lengths(self) -> np.ndarray:
        return np.bincount(self.piece_of_segment, self.lengths)

    @property
    def junction_count(self) -> int:
        return int(np.count_nonzero(self.degrees > 2))

    @property
    def loop_count(self) -> int:
        """How many cuts would leave only trees."""
        return len(self.segments) - len(self.points) + len(self.piece_lengths)

    @property
    def route_count(self) -> int:
        """As many as there are `routes`, without walking them."""
        is_stop = self.degrees != 2
        rings = len(self.piece_lengths) - len(np.unique(self.piece_of_point[is_stop]))
        return int(self.degrees[is_stop].sum() // 2 + rings)

    @cached_without_lock
    def routes(self) -> tuple[Route, ...]:
        """Every segment is on just one of them."""
        return _routes_of(self)

    def only(self, which: np.ndarray) -> Self:
        """The segments that a mask picks."""
        used, segments = np.unique(self.segments[which], return_inverse=True)
        return type(self)(
            self.points[used], segments.reshape(-1, 2), self.lengths[which], self.brightness[which]
        )

    def moved(self, points: np.ndarray) -> Self:
        """With its points in other places. Each length changes as its chord does."""
        moved = replace(self, points=points)
        return replace(moved, lengths=self.lengths * moved.chords / self.chords.clip(1e-300))

    def scaled(self, factor: float) -> Self:
        return replace(self, points=self.points * factor, lengths=self.lengths * factor)

    def subdivided(self, longest: float) -> Self:
        """The same lines, with each segment cut into equal ones that are at most so long."""
        counts = np.ceil(self.chords / longest - 1e-9).astype(int).clip(1)
        old = np.repeat(np.arange(len(counts)), counts)
        rank = np.arange(len(old)) - (np.cumsum(counts) - counts)[old]
        is_first, is_last = rank == 0, rank == counts[old] - 1
        # Each but the first of an old segment's parts starts at a new point.
        fractions = (rank / counts[old])[~is_first, None]
        cut = old[~is_first]
        new_points = self.points[self.segments[cut, 0]] + fractions * self.steps[cut]
        starts = np.where(
            is_first, self.segments[old, 0], len(self.points) + np.cumsum(~is_first) - 1
        )
        stops = np.where(is_last, self.segments[old, 1], np.roll(starts, -1))
        return type(self)(
            np.vstack([self.points, new_points]),
            np.column_stack([starts, stops]),
            (self.lengths / counts)[old],
            self.brightness[old],
        )


@dataclass(frozen=True, eq=False, repr=False)
class Filaments(Frozen):
    """The graph of a field or of one cell in the world, with what is known of where it is from."""

    graph: Graph
    width: float = np.nan
    """The width at which it was traced in grey values, as a length."""
    centre: np.ndarray | None = None
    """That of the cell's outline, if it has one."""
    doubts: tuple[Note, ...] = ()
    """The tracer's warnings, on their way to the notes of a cell. They are not saved here."""

    def only(self, which: np.ndarray) -> Self:
        return replace(self, graph=self.graph.only(which))

    def scaled(self, factor: float) -> Self:
        centre = None if self.centre is None else self.centre * factor
        return type(self)(self.graph.scaled(factor), self.width * factor, centre)


def linked_groups(links: np.ndarray, count: int) -> np.ndarray:
    """The group of each of `count` things, of which (n, 2) `links` join some.

    Groups are numbered in the order of their first members.
    """
    from scipy.sparse import coo_array, csgraph

    if not count:
        return np.zeros(0, int)
    matrix = coo_array((np.ones(len(links)), tuple(links.T)), shape=(count, count))
    _, groups = csgraph.connected_components(matrix.tocsr(), directed=False)
    return np.asarray(groups)


def _joined_at(
    nodes: np.ndarray, vertices: np.ndarray, line_of_vertex: np.ndarray, repeats: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The points, of which the nodes come first and in their order, and that of each vertex.

    The `repeats` are pairs of vertices that follow each other in one place.
    """
    firsts = np.flatnonzero(np.diff(line_of_vertex, prepend=-1))
    ends = np.column_stack([firsts, np.append(firsts[1:], len(vertices)) - 1]).ravel()
    numbers, node_of_end = np.unique(nodes.ravel(), return_inverse=True)
    count = len(numbers)
    links = np.vstack([np.column_stack([node_of_end, count + ends]), count + repeats])
    point_of_vertex = linked_groups(links, count + len(vertices))[count:].astype(int)
    return vertices[np.unique(point_of_vertex, return_index=True)[1]], point_of_vertex


def _joined(vertices: np.ndarray, line_of_vertex: np.ndarray) -> np.ndarray:
    """For each vertex, the one that stands for it. Lines that merely cross stay apart."""
    _, first_at_place, place_of_vertex = np.unique(
        vertices + 0.0, axis=0, return_index=True, return_inverse=True
    )
    place_of_vertex = place_of_vertex.ravel()
    is_first = np.diff(line_of_vertex, prepend=-1) != 0
    is_last = np.roll(is_first, -1)
    has_an_end = np.bincount(place_of_vertex, is_first | is_last) > 0
    # A vertex that is given twice in a row counts once.
    is_repeat = ~is_first & (np.diff(place_of_vertex, prepend=-1) == 0)
    itself = np.maximum.accumulate(np.where(is_repeat, 0, np.arange(len(vertices))))
    return np.where(has_an_end[place_of_vertex], first_at_place[place_of_vertex], itself)


def _routes_of(graph: Graph) -> tuple[Route, ...]:
    segments = graph.segments.tolist()
    segments_at: list[list[int]] = [[] for _ in graph.points]
    for segment, ends in enumerate(segments):
        for point in ends:
            segments_at[point].append(segment)
    is_walked = [False] * len(segments)

    def walk(point: int, segment: int) -> Route:
        points, walked = [point], []
        while not is_walked[segment]:
            is_walked[segment] = True
            walked.append(segment)
            point = sum(segments[segment]) - point  # Its other end.
            points.append(point)
            if len(segments_at[point]) == 2:
                segment = sum(segments_at[point]) - segment
        return Route(np.array(points), np.array(walked))

    routes = []
    # Junctions and ends come first. What is left after them is rings.
    for point in np.argsort(graph.degrees == 2, kind="stable").tolist():
        for segment in segments_at[point]:
            if not is_walked[segment]:
                routes.append(walk(point, segment))
    return tuple(routes)
