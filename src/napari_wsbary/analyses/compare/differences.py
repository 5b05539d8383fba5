"""Where two averages that share their matches differ. These describe, and test nothing."""

from dataclasses import replace

import numpy as np

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.rendering.canvas import deposit
from napari_wsbary.rendering.images import Rendering
from napari_wsbary.transport.ordering import tree_order

_ARROWS = 128
_LEAST_SMOOTHING = 0.05  # Of the radius: the two averages' grain would not cancel.


def difference_map(
    first: Barycenter, second: Barycenter, like: Rendering, radius: float
) -> Rendering:
    """The mass gained and lost, against a typical density, on the grid that `like` has."""
    width = max(like.smoothing, _LEAST_SMOOTHING * radius)
    before, _ = deposit(first.points, first.weights, like.grid, width)
    after, _ = deposit(second.points, second.weights, like.grid, width)
    typical = (before**2 + after**2).sum() / 2
    return replace(like, data=(after - before) / typical, smoothing=width)


def difference_arrows(first: Barycenter, second: Barycenter) -> np.ndarray:
    """(arrows, 2, d): the middle of each compact patch of the first average, and its mean step."""
    order = tree_order(first.points)
    patch_size = 2 ** max(0, (len(order) // _ARROWS).bit_length() - 1)
    starts = np.arange(0, len(order), patch_size)
    weights = first.weights[order, None, None]
    pairs = np.stack([first.points, second.points - first.points], axis=1)[order]
    return np.asarray(np.add.reduceat(pairs * weights, starts) / np.add.reduceat(weights, starts))
