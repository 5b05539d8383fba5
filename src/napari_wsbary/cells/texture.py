"""How grainy each stain of a cell is, and how far two stains share their grains.

Both come from the product of the details of two halves of the pixels, to which noise adds nothing.
docs/atlas.md defines them.
"""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from napari_wsbary.cells.cell import Cell
from napari_wsbary.cells.columns import Column
from napari_wsbary.imaging.details import LEAST_SCALE, NARROW, details_of_halves

GRANULARITY = "granularity"
COLOCALISATION = "colocalisation"
PUNCTATE = 0.12
"""A granularity above that of a diffuse protein (0.05) and of the usual cytoskeleton (0.1)."""

_EDGE = 1.5  # What is left out along the outline, in bands: a bright rim spills over its band.
_FEWEST_PIXELS = 16
_MOST_GAIN = 8  # By which the dimmer compartment is raised.
_FAINT = 0.02  # The share of detail below which both numbers shrink towards 0.
_MOST_ERROR = 0.05  # The standard error of a share of detail that is still reported.


def texture(cell: Cell, stains: Sequence[str], band: float) -> dict[Column, float]:
    """The granularity of each stain, and the colocalisation of each pair.

    `band` is the width of the wide blur, and of what is left out on each side of the envelope.
    """
    if not stains:
        return {}
    shares = _shares_of_detail(cell, band)
    variances = np.diag(shares)
    # A bare root would be steep near 0, where noise would then move its mean.
    contrasts = np.sqrt(np.hypot(variances, _FAINT))
    granularities = variances / contrasts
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
    return len(values) > 0 and bool(np.median(values) > PUNCTATE)


def _shares_of_detail(cell: Cell, band: float) -> np.ndarray:
    """(stains, stains): the covariance of two details, over the stains' root mean square levels.

    It is NaN for a stain that does not stand out from its background and its noise.
    """
    stain_count, pixel = len(cell.pixels), cell.grid.pixel_size
    scale = max(band, LEAST_SCALE * pixel[-2:].max())
    interiors = [pixels for pixels in _interiors(cell, scale) if len(pixels) >= _FEWEST_PIXELS]
    if not interiors:
        return np.full((stain_count, stain_count), np.nan)
    compartments = [cell.pixels.take(interior, axis=1) for interior in interiors]
    products = np.zeros((stain_count, stain_count))
    totals, powers, noises = np.zeros((3, stain_count))
    for interior, values in zip(interiors, _equally_bright(compartments), strict=True):
        places = cell.places.take(interior, axis=0)
        levels, details = details_of_halves(places, values, scale / pixel)
        products += np.einsum("ak,bk->ab", details[0], details[1])
        powers += (levels[0] * levels[1]).sum(axis=1)
        noises += ((levels[0] - levels[1]) ** 2).sum(axis=1) / 2
        totals += values.sum(axis=1)
    pixels_in_a_blur = np.maximum(math.sqrt(2 * math.pi) * NARROW * scale / pixel, 1).prod()
    independent_places = sum(map(len, interiors)) / pixels_in_a_blur
    stands_out = (totals > 0) & (noises < _MOST_ERROR * math.sqrt(independent_places) * powers)
    brightness = np.sqrt(np.where(stands_out, powers, np.nan))
    return np.asarray((products + products.T) / 2 / np.outer(brightness, brightness))


def _equally_bright(compartments: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Each over its mean, so that it does not matter how a stain is shared out between them.

    One that is nearly empty is raised less, or its noise would drown the other.
    """
    means = np.array([values.mean(axis=1, keepdims=True) for values in compartments])
    means = np.maximum(means, means.max(axis=0) / _MOST_GAIN)
    means[means <= 0] = np.inf
    return [values / mean for values, mean in zip(compartments, means, strict=True)]


def _interiors(cell: Cell, margin: float) -> list[np.ndarray]:
    """The indices of the pixels well within the cytoplasm, and of those well within the nucleus."""
    depths = cell.depths
    margin *= 1 + 1e-9  # So that rounding adds no pixel.
    is_inner = depths.cell[cell.mask] > _EDGE * margin
    if depths.nucleus is None or depths.away is None:
        return [np.flatnonzero(is_inner)]
    return [
        np.flatnonzero(is_inner & (from_envelope[cell.mask] > margin))
        for from_envelope in (depths.away, depths.nucleus)
    ]
