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
            candidates = np.searchsorted(flat, flat + step).clip(max=len(flat) - 1)
            touching = np.flatnonzero(flat[candidates] == flat + step)
            pairs.append(np.column_stack([touching, candidates[touching]]))
    links = np.concatenate(pairs).astype(np.int64)
    return np.delete(links, _closing_links(links, pixels + 1, padded), axis=0)


def _closing_links(links: np.ndarray, pixels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The links that close a loop round no hole.

    In a block of two pixels a side, all touch. Each block keeps the shortest links that join them.
    """
    later = sparse.csr_matrix((np.ones(len(links)), tuple(links.T)), (len(pixels),) * 2)
    touching = later + later.T
    in_triangle = np.zeros(len(pixels), bool)
    in_triangle[(touching @ touching).multiply(touching).nonzero()[0]] = True
    suspects = np.flatnonzero(in_triangle[links].all(axis=1))
    if not len(suspects):
        return suspects
    steps = np.abs(pixels[links[suspects, 0]] - pixels[links[suspects, 1]]).sum(axis=1)
    suspects = suspects[np.argsort(steps, kind="stable")]
    pairs = pixels[links[suspects]]

    # One graph holds all blocks, apart, with a copy of each link in each block that it lies in.
    ranks, nodes = [], []
    for offset in product((0, 1), repeat=len(shape)):
        corners = pairs.min(axis=1) - offset
        inside = np.flatnonzero((pairs.max(axis=1) - corners <= 1).all(axis=1))
        blocks = np.ravel_multi_index(tuple(corners[inside].T), shape)
        ranks.append(inside + 1)
        nodes.append(blocks[:, None] * len(pixels) + links[suspects[inside]])
    distinct, numbers = np.unique(np.concatenate(nodes).ravel(), return_inverse=True)
    graph = sparse.csr_matrix(
        (np.concatenate(ranks), (numbers[::2], numbers[1::2])), (len(distinct),) * 2
    )
    left_out = graph - minimum_spanning_tree(graph)
    return np.asarray(suspects[left_out.data[left_out.data > 0].astype(int) - 1])
