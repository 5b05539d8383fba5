"""The connected pieces of a mask, from its runs along x, which are far fewer than its pixels."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


class Pieces(NamedTuple):
    shape: tuple[int, ...]
    starts: np.ndarray
    """Of each run, in the flat image."""
    lengths: np.ndarray
    ids: np.ndarray
    """Each run's piece, from 1 and in the order of ``ndimage.label``."""

    @property
    def total(self) -> int:
        return int(self.ids.max(initial=0))

    @property
    def pixels(self) -> np.ndarray:
        """The flat index of each pixel, run by run."""
        return _ranges(self.starts, self.lengths)

    @property
    def pixel_ids(self) -> np.ndarray:
        return np.repeat(self.ids, self.lengths)

    def painted(self, values: np.ndarray) -> np.ndarray:
        """An image with each run's value, and 0 between them."""
        edges = np.column_stack([self.starts, self.starts + self.lengths]).ravel()
        spaced = np.zeros(len(edges) + 1, values.dtype)
        spaced[1::2] = values
        counts = np.diff(edges, prepend=0, append=math.prod(self.shape))
        return np.repeat(spaced, counts).reshape(self.shape)


def pieces_of(mask: np.ndarray, diagonal: bool = False, by_slice: bool = False) -> Pieces:
    """Pixels touch at their faces, or if `diagonal` at their corners too."""
    # A blank pixel ends each row, and a blank row each slice, so that no neighbour wraps round.
    padded = np.zeros(np.add(mask.shape, 1), bool)
    padded[(slice(-1),) * mask.ndim] = mask
    flat = padded.ravel()
    edges = np.append(np.flatnonzero(flat[:1]), np.flatnonzero(flat[1:] != flat[:-1]) + 1)
    starts, ends = edges[::2].copy(), edges[1::2].copy()
    links = []
    for steps in product((-1, 0, 1), repeat=mask.ndim - 1):
        is_near = (diagonal or np.count_nonzero(steps) == 1) and not (by_slice and any(steps[:-1]))
        if is_near and steps > (0,) * len(steps):
            offset = np.dot(steps, padded.strides[:-1])
            first = np.searchsorted(ends, starts + (offset - diagonal), "right")
            counts = np.searchsorted(starts, ends + (offset + diagonal)) - first
            links.append([np.repeat(np.arange(len(starts)), counts), _ranges(first, counts)])
    own, other = np.hstack(links)
    graph = sparse.coo_matrix((np.ones(len(own)), (own, other)), (len(starts),) * 2)
    ids = connected_components(graph, directed=False)[1] + 1
    unpadded = np.ravel_multi_index(np.unravel_index(starts, padded.shape), mask.shape)
    return Pieces(mask.shape, unpadded, ends - starts, ids)


def without_holes(mask: np.ndarray) -> np.ndarray:
    """Filled slice by slice: a stack may end inside a cell."""
    gaps, (height, width) = pieces_of(~mask, by_slice=True), mask.shape[-2:]
    y, x = np.divmod(gaps.starts % (height * width), width)
    at_the_border = (y == 0) | (y == height - 1) | (x == 0) | (x + gaps.lengths == width)
    return ~gaps.painted(np.isin(gaps.ids, gaps.ids[at_the_border]))


def _ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """``arange(start, start + length)`` of each, one after another."""
    before = np.cumsum(lengths) - lengths
    return np.asarray(np.repeat(starts - before, lengths) + np.arange(lengths.sum()))
