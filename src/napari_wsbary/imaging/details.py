"""The fine detail of a region, found twice: once from each half of its pixels.

The halves lie like the squares of a chessboard. They show the same structures but have independent
noise, so noise adds nothing to the expected product of their details.
"""

import math
from typing import NamedTuple

import numpy as np

from napari_wsbary.imaging.filters import blurred_on_black
from napari_wsbary.transport.compiler import helper, kernel

NARROW = 1 / 3
"""The width of the narrow blur, over that of the wide one."""
LEAST_SCALE = 2
"""In pixels. With less, the narrow blur would not reach from one half to the other."""

_WIDEST_TILE = 1.5  # In widths of the narrow blur.
_LEAST_REACH = 0.01  # The weight that each half must have in the narrow blur, for a place to count.
_LEAST_STEP = 0.02  # In tiles. A strip that is one pixel wide has no slope across it.
_WEIGHT, _ROW, _COLUMN, _FIRST_STAIN = range(4)  # What is blurred.


class Halves(NamedTuple):
    """Arrays of (2 halves, stains, places).

    Where the blurs are wide, a place is a tile of pixels. Each is weighted by the root of its
    pixels, so that a sum of products over places is one over pixels.
    """

    levels: np.ndarray
    """The narrow blur."""
    details: np.ndarray
    """The narrow blur less the wide one. An even slope has none, even at the region's edge."""


def details_of_halves(places: np.ndarray, values: np.ndarray, scales: np.ndarray) -> Halves:
    """Of the pixels at these (n, d) indices, which have (stains, n) values. No others are seen.

    `scales` is the width of the wide blur along each axis, in pixels. Across slices, both blurs
    are narrow, so a slice that is dimmer than its neighbours is no detail.
    """
    narrow = NARROW * scales
    wide = np.concatenate([narrow[:-2], scales[-2:]])
    sides = np.maximum(_WIDEST_TILE * narrow + 1e-6, 1).astype(int)
    sums = _sums_in_tiles(places, values, sides)
    counts = (sums[..., 0, _WEIGHT] + sums[..., 1, _WEIGHT]).ravel()

    def blurred_by(widths: np.ndarray) -> np.ndarray:
        rest = np.sqrt(widths**2 - (sides**2 - 1) / 12) / sides  # The tiles have blurred already.
        return blurred_on_black(sums, rest).reshape(len(counts), 2, -1)

    fine, coarse = blurred_by(narrow), blurred_by(wide)
    reach = np.minimum(fine[:, 0, _WEIGHT], fine[:, 1, _WEIGHT]) / sides.prod()
    tiles = np.flatnonzero((counts > 0) & (reach > _LEAST_REACH))
    levels, details = np.empty((2, 2, len(values), len(tiles)))
    _fill_halves(fine, coarse, tiles, sums.shape[-3], levels, details)
    weights = np.sqrt(counts[tiles])
    return Halves(levels * weights, details * weights)


def _sums_in_tiles(places: np.ndarray, values: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """(*tiles, 2 halves, what is blurred), with a margin of one empty tile in the plane."""
    indices = np.ascontiguousarray(places.T)
    offsets = indices - indices.min(axis=1, keepdims=True)
    tiles = offsets // sides[:, None]
    tiles[-2:] += 1
    shape = tiles.max(axis=1) + 1
    shape[-2:] += 1
    bins = np.ravel_multi_index((*tiles, indices.sum(axis=0) % 2), (*shape, 2))
    rows = [np.ones(len(places)), *(offsets[-2:] / sides[-2:, None]), *values]
    sums = np.empty((2 * math.prod(shape), len(rows)), np.float32)
    for index, row in enumerate(rows):
        sums[:, index] = np.bincount(bins, row, len(sums))
    return sums.reshape(*shape, 2, len(rows))


@kernel
def _fill_halves(
    fine: np.ndarray,
    coarse: np.ndarray,
    tiles: np.ndarray,
    tiles_in_a_row: int,
    levels: np.ndarray,
    details: np.ndarray,
) -> None:
    """Near an edge, the wide blur is centred further in than the narrow one, as the blurred rows
    and columns tell. It is carried back along its own slope before it is subtracted.
    """
    for place, tile in enumerate(tiles):
        for half in range(2):
            narrow, wide = fine[tile, half], coarse[tile, half]
            above, below = coarse[tile - tiles_in_a_row, half], coarse[tile + tiles_in_a_row, half]
            left, right = coarse[tile - 1, half], coarse[tile + 1, half]
            rows_off, columns_off = _gap(narrow, wide, _ROW), _gap(narrow, wide, _COLUMN)
            rows_down = _gap(below, above, _ROW) + _LEAST_STEP
            columns_down = _gap(below, above, _COLUMN)
            rows_across = _gap(right, left, _ROW)
            columns_across = _gap(right, left, _COLUMN) + _LEAST_STEP
            determinant = rows_down * columns_across - rows_across * columns_down
            down = (rows_off * columns_across - columns_off * rows_across) / determinant
            across = (columns_off * rows_down - rows_off * columns_down) / determinant
            for stain in range(levels.shape[1]):
                index = _FIRST_STAIN + stain
                slope = down * _gap(below, above, index) + across * _gap(right, left, index)
                levels[half, stain, place] = narrow[index] / narrow[_WEIGHT]
                details[half, stain, place] = _gap(narrow, wide, index) - slope


@helper
def _gap(first: np.ndarray, second: np.ndarray, index: int) -> float:
    """The difference of two weighted means."""
    return float(first[index] / first[_WEIGHT] - second[index] / second[_WEIGHT])
