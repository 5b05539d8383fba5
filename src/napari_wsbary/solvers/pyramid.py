"""Coarser and coarser copies of the samples, and the way back up from one to the next."""

import numpy as np

from napari_wsbary.transport.ordering import tree_order
from napari_wsbary.transport.small_assignment import BLOCK


def level_sizes(count: int) -> list[int]:
    """The number of points on each level, coarsest first. The coarsest fits in one block."""
    sizes = [count]
    while sizes[0] > BLOCK:
        sizes.insert(0, sizes[0] // 2)
    return sizes


def pairing_order(sample: np.ndarray) -> np.ndarray:
    """An order in which points 2k and 2k + 1 are close, on every level.

    The points that halving leaves over come last. They are taken from the same corner of every
    input, so that they make a sound tuple and not a stray one.
    """
    sizes = level_sizes(len(sample))
    paired = sizes[0] << (len(sizes) - 1)
    if paired == len(sample):
        return tree_order(sample)
    by_corner = np.argsort(np.einsum("kd->k", sample), kind="stable")
    parts = by_corner[:paired], by_corner[paired:]
    return np.concatenate([part[tree_order(sample[part])] for part in parts])


def halved(points: np.ndarray) -> np.ndarray:
    """The midpoints of the pairs of (..., n, d) points."""
    even = points.shape[-2] // 2 * 2
    midpoints: np.ndarray = (points[..., 0:even:2, :] + points[..., 1:even:2, :]) / 2
    return midpoints


def split_match(match: np.ndarray, count: int) -> np.ndarray:
    """Each tuple as two, on the next level, which has `count` points."""
    finer = np.full((len(match), count), count - 1)
    even = 2 * match.shape[1]
    finer[:, 0:even:2] = 2 * match
    finer[:, 1:even:2] = finer[:, 0:even:2] + 1
    return finer


def split_heights(
    heights: np.ndarray, match: np.ndarray, means: np.ndarray, finer: np.ndarray
) -> np.ndarray:
    """One input's auction heights on the next level: each point's tangent plane, extended."""
    slopes = np.empty_like(means)
    slopes[match] = means
    even = 2 * len(heights)
    rise = np.einsum("kd,kd->k", slopes, finer[1:even:2] - finer[0:even:2]) / 2
    split = np.empty(len(finer))
    split[0:even:2], split[1:even:2] = heights - rise, heights + rise
    if even < len(finer):
        split[-1] = (
            split[0:even:2] + np.einsum("kd,kd->k", slopes, finer[-1] - finer[0:even:2])
        ).max()
    return split


def squared_spacing(level: np.ndarray) -> float:
    """About the squared distance between neighbouring points of the (N, n, d) `level`."""
    even = level.shape[1] // 2 * 2
    gaps = level[:64, 0:even:2] - level[:64, 1:even:2]
    return float(np.einsum("ikd,ikd->", gaps, gaps)) / max(1, gaps.shape[0] * gaps.shape[1])
