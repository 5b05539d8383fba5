"""A graph of points as paths, each from a junction or an end to the next."""

from typing import NamedTuple

import numpy as np

from napari_wsbary.transport.compiler import kernel


class Paths(NamedTuple):
    """All paths in one array, so that no step loops over them."""

    nodes: np.ndarray
    """The graph's nodes, path after path. A ring has its first node again at its end."""
    sizes: np.ndarray
    """How many nodes each path has."""
    degrees: np.ndarray
    """How many links meet at each node of the graph."""

    @property
    def owners(self) -> np.ndarray:
        """The path of each entry of `nodes`."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @property
    def bounds(self) -> np.ndarray:
        """The first and the last entry of each path, (paths, 2)."""
        stops = np.cumsum(self.sizes)
        return np.column_stack([stops - self.sizes, stops - 1])

    @property
    def tips(self) -> np.ndarray:
        """The first and the last node of each path, (paths, 2)."""
        return np.asarray(self.nodes[self.bounds])

    def links(self, kept: np.ndarray) -> np.ndarray:
        """The links of the paths that are `kept`."""
        starts_link = np.repeat(kept, self.sizes)
        starts_link[self.bounds[:, 1]] = False
        entries = np.flatnonzero(starts_link)
        return np.column_stack([self.nodes[entries], self.nodes[entries + 1]])

    def steps(self, points: np.ndarray) -> np.ndarray:
        """The distance of each entry from the one before it on its path, or 0 for the first."""
        steps = np.zeros(len(self.nodes))
        steps[1:] = norms(np.diff(points[self.nodes], axis=0))
        steps[self.bounds[:, 0]] = 0
        return steps

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Sum a value of each entry over each path."""
        return np.bincount(self.owners, values, len(self.sizes))

    def lengths(self, points: np.ndarray) -> np.ndarray:
        return self.sums(self.steps(points))

    def centres(self, points: np.ndarray) -> np.ndarray:
        """The centre of each path's length."""
        steps, vertices = self.steps(points), points[self.nodes]
        middles = (vertices + np.roll(vertices, 1, axis=0)) / 2
        moments = np.column_stack([self.sums(steps * axis) for axis in middles.T])
        return np.asarray(moments / np.maximum(self.sums(steps), 1e-9)[:, None])


def norms(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(np.sqrt(np.einsum("...d,...d->...", vectors, vectors)))


def paths_of(links: np.ndarray, node_count: int) -> Paths:
    """Walk a graph that is given as (m, 2) pairs of nodes."""
    # Each link is two arrows, 2k and 2k + 1, and an arrow starts at the node of its own number.
    origins = links.ravel().astype(np.int64)
    degrees = np.bincount(origins, minlength=node_count)
    is_through = degrees[origins] == 2
    through = np.flatnonzero(is_through)
    pairs = through[np.argsort(origins[through], kind="stable")].reshape(-1, 2)
    onward = np.full(len(origins), -1, np.int64)
    onward[pairs ^ 1] = pairs[:, ::-1]
    # Whatever is left after the junctions and the ends is a ring.
    firsts = np.concatenate([np.flatnonzero(~is_through), through]).astype(np.int64)
    nodes, sizes = np.empty(len(origins), np.int64), np.zeros(len(links), np.int64)
    _walk(origins, onward, firsts, np.zeros(len(links), bool), nodes, sizes)
    return Paths(nodes[: sizes.sum()], sizes[sizes > 0], degrees)


@kernel
def _walk(
    origins: np.ndarray,
    onward: np.ndarray,
    firsts: np.ndarray,
    walked: np.ndarray,
    nodes: np.ndarray,
    sizes: np.ndarray,
) -> None:
    entry, path = 0, 0
    for arrow in firsts:
        if walked[arrow // 2]:
            continue
        start = entry
        nodes[entry] = origins[arrow]
        entry += 1
        while arrow >= 0 and not walked[arrow // 2]:
            walked[arrow // 2] = True
            nodes[entry] = origins[arrow ^ 1]
            entry += 1
            arrow = onward[arrow]
        sizes[path] = entry - start
        path += 1
