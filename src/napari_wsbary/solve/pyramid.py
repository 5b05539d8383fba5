"""Coarser and coarser copies of the samples, and the way back up from one to the next."""

import numpy as np

from napari_wsbary.core.steps import Progress, Steps, Workers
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
    """The auction's heights on the next level: each point's tangent plane, extended."""
    split, even = np.empty(finer.shape[:2]), 2 * len(means)
    rows = np.empty_like(match)
    np.put_along_axis(rows, match, np.arange(len(means)), axis=1)
    slopes = means.take(rows, axis=0)
    firsts = finer[:, 0:even:2]
    rise = np.einsum("ikd,ikd->ik", slopes, finer[:, 1:even:2] - firsts) / 2
    split[:, 0:even:2], split[:, 1:even:2] = heights - rise, heights + rise
    if even < finer.shape[1]:
        reach = np.einsum("ikd,ikd->ik", slopes, finer[:, -1:] - firsts)
        split[:, -1] = (split[:, 0:even:2] + reach).max(axis=1)
    return split


def squared_spacing(level: np.ndarray) -> float:
    """About the squared distance between neighbouring points of the (N, n, d) `level`."""
    even = level.shape[1] // 2 * 2
    gaps = level[:64, 0:even:2] - level[:64, 1:even:2]
    return float(np.einsum("ikd,ikd->", gaps, gaps)) / max(1, gaps.shape[0] * gaps.shape[1])


def build_levels(
    samples: np.ndarray, centre_each: bool, workers: Workers
) -> Steps[tuple[list[np.ndarray], np.ndarray, float]]:
    """The levels, centred and scaled to a mean variance of 1, with those centres and that scale.

    `samples` are put in pairing order. Only under the squared distance may each have its own
    centre.
    """
    inputs, count, ndim = samples.shape
    levels = [np.empty((inputs, size, ndim)) for size in level_sizes(count)]
    middles = np.einsum("ikd->id", samples) / count
    variances = np.empty(inputs)
    if not centre_each:
        middles[:] = middles.mean(axis=0)

    def order_and_centre(i: int) -> None:
        samples[i] = samples[i].take(pairing_order(samples[i]), axis=0)
        centred = np.subtract(samples[i], middles[i], out=levels[-1][i])
        variances[i] = np.einsum("kd,kd->", centred, centred) / count

    def coarsen(i: int) -> None:
        levels[-1][i] /= scale
        for index in range(len(levels) - 1, 0, -1):
            levels[index - 1][i] = halved(levels[index][i])

    event = Progress("Matching", 0, len(levels))
    yield from workers.map(order_and_centre, range(inputs), event)
    scale = float(np.sqrt(variances.mean())) or 1.0
    yield from workers.map(coarsen, range(inputs), event)
    return levels, middles, scale
