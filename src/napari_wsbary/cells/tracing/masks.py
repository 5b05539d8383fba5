"""From a binary image or a skeleton to a network of smooth curves."""

from itertools import combinations, product

import numpy as np

from napari_wsbary.cells.tracing import tidying
from napari_wsbary.cells.tracing.curves import Curves, evenly_spaced, smoothed
from napari_wsbary.cells.tracing.paths import paths_of
from napari_wsbary.cells.tracing.skeleton import links_between
from napari_wsbary.cells.tracing.thinning import thinned

_STIFFNESS = 1.5  # The coarsest pixels. It irons out a staircase of them.
_TOUCHING = 1.8  # Pixels. Neighbours are at most √3 apart, and others at least 2.


def curves_in(inside: np.ndarray, pixel_size: np.ndarray) -> tuple[Curves | None, float]:
    """A mask's centre lines in its indices, or None, and its mean width in the finest pixels."""
    pixels = np.column_stack(np.unravel_index(np.flatnonzero(inside), inside.shape))
    skeleton = pixels[thinned(pixels, inside.shape, kept=~_in_squares(pixels, inside))]
    paths = paths_of(links_between(skeleton, inside.shape), len(skeleton))
    if not len(paths.sizes):
        return None, 1.0

    # Thinning works in whole pixels, so its spurs are as long as the mask is thick in those.
    # A skeleton is one pixel thick, and loses none.
    thickness = (len(pixels) / len(skeleton)) ** (1 / (inside.ndim - 1))
    points, count = skeleton.astype(float), 0
    while len(paths.sizes) != count:
        count = len(paths.sizes)
        paths = tidying.without_spurs(paths, points, 1.5 * (thickness - 1))
        paths, points = tidying.with_junctions_merged(paths, points, max(_TOUCHING, thickness))

    length = paths.lengths(points * pixel_size).sum()
    stiffness = max(_STIFFNESS * pixel_size.max(), thickness / 2)
    curves = smoothed(evenly_spaced(paths, points * pixel_size), stiffness)
    indices = (curves.points / pixel_size).clip(0, np.subtract(inside.shape, 1))
    section = len(pixels) * pixel_size.prod() / length
    width = section if inside.ndim == 2 else np.sqrt(4 * section / np.pi)
    return Curves(curves.paths, indices), max(float(width), 1.0)


def _in_squares(pixels: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Which pixels are in a filled square of four. The others are a skeleton already."""
    padded = np.pad(inside.astype(bool, order="C"), 1)
    mask, flat = padded.ravel(), np.ravel_multi_index(tuple(pixels.T + 1), padded.shape)
    in_square = np.zeros(len(pixels), bool)
    for first, second in combinations(padded.strides, 2):
        for down, right in product((-first, first), (-second, second)):
            in_square |= mask[flat + down] & mask[flat + right] & mask[flat + down + right]
    return in_square
