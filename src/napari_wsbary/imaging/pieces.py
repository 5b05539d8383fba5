"""The connected pieces of a mask, from its runs along x, which are far fewer than its pixels."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


class Pieces(NamedTuple):
    """The runs of a mask along x, and the piece that each belongs to."""

    shape: tuple[int, ...]
    starts: np.ndarray
    """Where each run begins in the flat image."""
    lengths: np.ndarray
    ids: np.ndarray
    """Each run's piece, from 1 and in the order of ``ndimage.label``."""

    @property
    def total(self) -> int:
        """The number of pieces."""
        return int(self.ids.max(initial=0))

    @property
    def pixels(self) -> np.ndarray:
        """The flat index of each pixel, run by run."""
        return _ranges(self.starts, self.lengths)

    @property
    def pixel_ids(self) -> np.ndarray:
        """The piece of each pixel, run by run."""
        return np.repeat(self.ids, self.lengths)

    def painted(self, values: np.ndarray) -> np.ndarray:
        """An image with each run's value, and 0 between them."""
        edges = np.column_stack([self.starts, self.starts + self.lengths]).ravel()
        spaced = np.zeros(len(edges) + 1, values.dtype)
        spaced[1::2] = values
        counts = np.diff(edges, prepend=0, append=math.prod(self.shape))
        return np.repeat(spaced, counts).reshape(self.shape)


def pieces_of(mask: np.ndarray, diagonal: bool = False, by_slice: bool = False) -> Pieces:
    """Find the connected pieces of a mask, or with `by_slice` those of each of its slices.

    Pixels touch at their faces, and with `diagonal` at their corners too.
    """
    # A blank pixel ends each row, and a blank row each slice, so that no neighbour wraps round.
    padded = np.zeros(np.add(mask.shape, 1), bool)
    padded[(slice(-1),) * mask.ndim] = mask
    flat = padded.ravel()
    edges = np.append(np.flatnonzero(flat[:1]), np.flatnonzero(flat[1:] != flat[:-1]) + 1)
    starts, ends = edges[::2].copy(), edges[1::2].copy()
    margin = 1 if diagonal else 0
    links = []
    for step in _steps_to_later_rows(mask.ndim, diagonal, by_slice):
        offset = np.dot(step, padded.strides[:-1])
        first = np.searchsorted(ends, starts + (offset - margin), "right")
        counts = np.searchsorted(starts, ends + (offset + margin)) - first
        links.append([np.repeat(np.arange(len(starts)), counts), _ranges(first, counts)])
    runs, neighbours = np.hstack(links)
    graph = sparse.coo_matrix((np.ones(len(runs)), (runs, neighbours)), (len(starts), len(starts)))
    ids = connected_components(graph, directed=False)[1] + 1
    unpadded = np.ravel_multi_index(np.unravel_index(starts, padded.shape), mask.shape)
    return Pieces(mask.shape, unpadded, ends - starts, ids)


def _steps_to_later_rows(ndim: int, diagonal: bool, by_slice: bool) -> list[tuple[int, ...]]:
    """The steps from a row to those that touch it. Earlier rows would give each link again."""
    stay = (0,) * (ndim - 1)
    steps = [step for step in product((-1, 0, 1), repeat=ndim - 1) if step > stay]
    if not diagonal:
        steps = [step for step in steps if np.count_nonzero(step) == 1]
    if by_slice:
        steps = [step for step in steps if not any(step[:-1])]
    return steps


def without_holes(mask: np.ndarray) -> np.ndarray:
    """Fill a mask's holes slice by slice, because a stack may end inside a cell."""
    gaps = pieces_of(~mask, by_slice=True)
    height, width = mask.shape[-2:]
    y, x = np.divmod(gaps.starts % (height * width), width)
    at_the_border = (y == 0) | (y == height - 1) | (x == 0) | (x + gaps.lengths == width)
    return ~gaps.painted(np.isin(gaps.ids, gaps.ids[at_the_border]))


def _ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Join ``arange(start, start + length)`` for each start and length."""
    before = np.cumsum(lengths) - lengths
    return np.asarray(np.repeat(starts - before, lengths) + np.arange(lengths.sum()))
