"""How grainy each stain of a cell is, and how far two stains share their grains.

The pixels are dealt into two halves, like the squares of a chessboard, and the detail of each half
is found without the other. The halves show the same structures and have independent noise, so
noise adds nothing to the expected product of their details. docs/atlas.md defines the numbers.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from napari_wsbary.cells.cell import Cell
from napari_wsbary.cells.columns import Column
from napari_wsbary.imaging.filters import blurred

GRANULARITY = "granularity"
COLOCALISATION = "colocalisation"

_FINE = 1 / 3  # The narrow blur, in widths of the wide one.
_COARSE = 1.0
_ENVELOPE = 0.5
_FAINT = 0.01  # The share of detail up to which noise can rival it: a contrast of a tenth.
_FEWEST_PIXELS = 16
_PUNCTATE = 0.15


class _Half(NamedTuple):
    """What half of the pixels show. Both are (stains, places)."""

    level: np.ndarray
    detail: np.ndarray


def texture(cell: Cell, stains: Sequence[str], band: float) -> dict[Column, float]:
    """The granularity of each stain, and the colocalisation of each pair."""
    if not stains:
        return {}
    shares = _shares_of_detail(cell, band)
    powers = np.diag(shares)
    granularities = powers / np.sqrt(np.abs(powers) + _FAINT)
    contrasts = np.sqrt(np.hypot(powers, _FAINT))
    correlations = np.clip(shares / np.outer(contrasts, contrasts), -1, 1)
    numbers = {
        Column(GRANULARITY, "ratio", channel=stain): float(granularity)
        for stain, granularity in zip(stains, granularities, strict=True)
    }
    for first, second in combinations(range(len(stains)), 2):
        column = Column(COLOCALISATION, "ratio", channel=stains[first], partner=stains[second])
        numbers[column] = float(correlations[first, second])
    return numbers


def is_punctate(granularities: ArrayLike) -> bool:
    """Whether the typical cell of a group has grains that a mean map would smooth away."""
    values = np.asarray(granularities, float)
    values = values[np.isfinite(values)]
    return len(values) > 0 and bool(np.median(values) > _PUNCTATE)


def _shares_of_detail(cell: Cell, band: float) -> np.ndarray:
    """(stains, stains): the mean product of two details, over that of the stains' levels."""
    stain_count, pixel = len(cell.pixels), cell.grid.pixel_size
    scale = max(band, 2 * pixel[-2:].max())
    products, powers = np.zeros((stain_count, stain_count)), np.zeros(stain_count)
    for inside in _interiors(cell, scale):
        if inside.sum() < _FEWEST_PIXELS:
            continue
        black, white = _halves(cell.places[inside], cell.pixels[:, inside], pixel, scale)
        products += np.einsum("ak,bk->ab", black.detail, white.detail)
        powers += np.einsum("ak,ak->a", black.level, white.level)
    levels = np.sqrt(np.where(powers > 0, powers, np.nan))
    return np.asarray((products + products.T) / 2 / np.outer(levels, levels))


def _interiors(cell: Cell, scale: float) -> list[np.ndarray]:
    """Which pixels lie well within the cytoplasm, and which well within the nucleus."""
    depths = cell.depths
    scale *= 1 + 1e-9  # So that rounding takes no pixel away.
    inner = depths.cell[cell.mask] > scale
    if depths.nucleus is None or depths.away is None:
        return [inner]
    sides = depths.away, depths.nucleus
    return [inner & (depth[cell.mask] > _ENVELOPE * scale) for depth in sides]


def _halves(places: np.ndarray, values: np.ndarray, pixel: np.ndarray, scale: float) -> list[_Half]:
    fine = _FINE * scale / pixel
    coarse = fine.copy()
    coarse[-2:] = _COARSE * scale / pixel[-2:]
    sides = np.maximum(1.5 * fine + 1e-6, 1).astype(int)
    tiles = (places - places.min(axis=0)) // sides
    shape = tuple(tiles.max(axis=0) + 1)
    size = math.prod(shape)
    bins = np.ravel_multi_index(tuple(tiles.T), shape) + size * (places.sum(axis=1) % 2)
    means = values.mean(axis=1, keepdims=True)
    rows = [np.ones(len(bins)), *(values - means)]
    sums = np.array([np.bincount(bins, row, 2 * size) for row in rows])
    counts = sums[0, :size] + sums[0, size:]
    filled = np.flatnonzero(counts)
    blurs = []
    for sigmas in fine, coarse:
        widths = np.sqrt(sigmas**2 - (sides**2 - 1) / 12) / sides
        blur = blurred(sums.reshape(-1, 2, *shape), (0, 0, *widths))
        blur = blur.reshape(-1, 2, size)[..., filled].astype(float)
        blurs.append(blur[1:] / np.maximum(blur[0], 1e-30))
    weights = np.sqrt(counts[filled])
    levels, details = (blurs[0] + means[..., None]) * weights, (blurs[0] - blurs[1]) * weights
    return [_Half(levels[:, half], details[:, half]) for half in range(2)]
