"""The pixels of a skeleton as a graph."""

from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree


def links_between(pixels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The (m, 2) pairs of `pixels` that touch, without those that would close a false loop."""
    padded = tuple(np.add(shape, 2))  # So that no neighbour wraps round.
    flat = np.ravel_multi_index(tuple(pixels.T + 1), padded)
    centre = np.ravel_multi_index((1,) * len(shape), padded)
    pairs = []
    for neighbour in product(range(3), repeat=len(shape)):
        step = np.ravel_multi_index(neighbour, padded) - centre
        if step > 0:
            found = np.searchsorted(flat, flat + step).clip(max=len(flat) - 1)
            touching = np.flatnonzero(flat[found] == flat + step)
            pairs.append(np.column_stack([touching, found[touching]]))
    return _without_triangles(np.concatenate(pairs), pixels)


def _without_triangles(links: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """Where three pixels all touch, as at a junction, keep the shortest links that join them."""
    size = (len(pixels), len(pixels))
    later = sparse.csr_matrix((np.ones(len(links)), tuple(links.T)), size)
    touching = later + later.T
    in_triangles = (touching @ touching).multiply(later).tocoo()
    steps = np.abs(pixels[in_triangles.row] - pixels[in_triangles.col]).sum(axis=1)
    lengths = sparse.csr_matrix((steps, (in_triangles.row, in_triangles.col)), size)
    kept = later - lengths.sign() + minimum_spanning_tree(lengths)
    return np.column_stack(kept.nonzero()).astype(np.int64)
