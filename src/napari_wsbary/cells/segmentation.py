"""Nuclei and cells in raw pixels, by threshold and watershed.

Lengths are in the finest pixels, and `voxel` gives each axis's step in those. Every threshold is
relative to the image's own level, so that a constant added or a gain applied changes nothing.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_li
from skimage.measure import regionprops
from skimage.segmentation import watershed

from napari_wsbary.cells.pixels import finite_pixels
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.imaging.filters import blurred, greatest_near
from napari_wsbary.imaging.masks import depth_in
from napari_wsbary.imaging.pieces import pieces_of, without_holes
from napari_wsbary.imaging.tops import tops_of

_NOISE = 4  # Standard deviations of the smoothed background, under which nothing counts.
_SMALLEST = 0.15  # Of a typical object's size. Less is debris.
_NECK, _NECK_OF_LOBED = 0.9, 0.6  # An object is split where it narrows to this share of its width.
_CONVEX = 0.9  # The solidity from which objects count as round.

_MOST = 0.6  # Of what is stained, which nuclei cover if there is nothing else.
_BLUR, _SPECK = 1.2, 3  # Pixels.
_NUCLEAR_BLURS = 12  # In a diameter.
_THICKEST_LINE = 10  # Half its width.
_TINY = float(np.finfo(np.float32).tiny)
_RING, _REACH = 0.4, 3  # Nuclear diameters that a cell extends with no stain, and with no edge.


def typical_diameter(stain: np.ndarray, voxel: np.ndarray, nuclear: bool) -> float:
    """The width of a typical nucleus, or else of a typical cell. 0 if nothing stands out."""
    smooth, noise = _above_floor(stain, 1.5 / voxel)
    bright = without_holes(smooth > max(_threshold(smooth), _NOISE * noise))
    diameter = _typical_width(bright, voxel)
    if diameter <= _SPECK:
        return 0.0
    # Clumps make the first guess too large, so it is taken again from what that guess tells apart.
    nuclei = find_nuclei(stain, voxel, diameter)
    stained = None if nuclear else _stained(stain, voxel)[0]
    if stained is not None and not _are_all(nuclei, stained):
        return _typical_width(_bridged(stained, voxel), voxel)
    return width_from_above(nuclei, voxel) or diameter


def width_from_above(nuclei: np.ndarray, voxel: np.ndarray) -> float:
    """That of a disc as large as a typical object's widest section."""
    planes = nuclei.reshape(-1, nuclei.shape[-2] * nuclei.shape[-1])
    areas = np.max([np.bincount(plane, minlength=nuclei.max() + 1) for plane in planes], axis=0)[1:]
    if not len(areas):
        return 0.0
    return round(2 * math.sqrt(_weighted_median(areas, areas) * voxel[-2:].prod() / np.pi), 1)


def find_nuclei(stain: np.ndarray, voxel: np.ndarray, diameter: float) -> np.ndarray:
    smooth, noise = _above_floor(stain, diameter / _NUCLEAR_BLURS / voxel)
    level = max(_threshold(smooth), _NOISE * noise)
    peak = greatest_near(smooth, _window(diameter, voxel))
    # A blurred edge lies at half the height of what is inside it, for dim and bright nuclei alike.
    inside = (smooth > np.maximum(peak, level) / 2) & (peak > level)
    return _separated(without_holes(inside), smooth, voxel, diameter, _NECK)


def find_by_own_stain(stain: np.ndarray, voxel: np.ndarray, diameter: float) -> np.ndarray:
    """Cells that gaps or necks tell apart. Round, evenly stained ones are found as nuclei are."""
    stained, _ = _stained(stain, voxel)
    as_nuclei = find_nuclei(stain, voxel, diameter)
    if _are_all(as_nuclei, stained):
        if diameter / _NUCLEAR_BLURS <= _SPECK:
            return as_nuclei
        # The blur that tells large cells apart would round their corners off.
        return np.asarray(
            watershed(_depth(as_nuclei == 0, voxel), as_nuclei * stained, mask=stained),
            np.int32,
        )
    return _separated(_bridged(stained, voxel), None, voxel, diameter, _NECK_OF_LOBED)


def grow_cells(
    nuclei: np.ndarray, stains: Sequence[np.ndarray], voxel: np.ndarray, diameter: float
) -> np.ndarray:
    """Each nucleus's cell, with its id: what the stains cover, divided along dim lines."""
    if not nuclei.any():
        return np.zeros_like(nuclei)
    away = _depth(nuclei == 0, voxel) / diameter
    inside, brightness = nuclei > 0, np.zeros(nuclei.shape, np.float32)
    for stain in stains:
        stained, smooth = _stained(stain, voxel)
        inside |= stained
        if stained.any():
            typical = float(np.median(_some(smooth[stained])))
            brightness += np.log(np.maximum(smooth / max(typical, _TINY), 0.1)) / len(stains)
    if not stains:
        inside = away <= _RING
    elif inside[(away > 0) & (away < _RING / 2)].mean() < 0.3:  # A monolayer has no background.
        inside = away <= _REACH
    checkpoint()
    return np.asarray(
        watershed(away - brightness / 4, nuclei, mask=without_holes(inside)),
        np.int32,
    )


def _stained(stain: np.ndarray, voxel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What holds any stain, out to half the height of its edge; and the smoothed image."""
    smooth, noise = _above_floor(stain, _BLUR / voxel)
    inside = without_holes(smooth > max(_threshold(smooth, dim=True), _NOISE * noise))
    window = _window(6 * _BLUR, voxel)
    at_the_edge = greatest_near(~inside, window)
    glow = at_the_edge & (smooth < greatest_near(smooth, window) / 2)
    return without_holes(inside & ~glow), smooth


def _are_all(labels: np.ndarray, stained: np.ndarray) -> bool:
    """Whether the objects are round, mostly apart, and cover most of what is stained."""
    found = regionprops(labels.max(axis=0) if labels.ndim == 3 else labels)[:200]
    if not found or labels.max() > 3 * pieces_of(labels > 0).total:
        return False
    covered = (labels[stained] > 0).sum() > _MOST * stained.sum()
    return bool(covered and np.median([one.solidity for one in found]) >= _CONVEX)


def _typical_width(inside: np.ndarray, voxel: np.ndarray) -> float:
    """Seen from above, as cells on a dish are flat. Large objects count more than specks."""
    pieces = pieces_of(inside)
    if not pieces.total:
        return 0.0
    depth, radii = _depth(inside, voxel * [1e3, 1, 1][-inside.ndim :]), np.zeros(pieces.total)
    np.maximum.at(radii, pieces.pixel_ids - 1, depth[inside].clip(max=max(inside.shape)))
    return round(2 * _weighted_median(radii, radii), 1)


def _above_floor(stain: np.ndarray, sigmas: np.ndarray) -> tuple[np.ndarray, float]:
    """The smoothed image less the level of its dark part, and that part's noise."""
    checkpoint()
    pixels = finite_pixels(stain, False)[0].astype(np.float32)
    if (margin := _margin(pixels)) is not None:
        pixels[margin] = np.quantile(_some(pixels[~margin]), 0.2)
    smooth = blurred(pixels, sigmas)
    some = np.sort(_some(smooth if margin is None else smooth[~margin])).astype(float)
    ranks = np.arange(float(len(some)))
    low, floor = np.interp(np.multiply(ranks[-1], (0.02, 0.1)), ranks, some)
    for _ in range(4):  # Climbs from the dark tail to the middle of the background.
        last = np.searchsorted(some, floor + 3 * (floor - low), "right") - 1
        low, floor = np.interp(np.multiply(last, (0.16, 0.5)), ranks, some)
    smooth -= np.float32(floor)
    return smooth, float(floor - low)


def _margin(pixels: np.ndarray) -> np.ndarray | None:
    """The zeros that stitching or turning leaves round an image with a noisy floor of its own."""
    some = _some(pixels)
    if some.min() != 0 or not 0 < (some == 0).mean() < _MOST:
        return None
    low, floor, high = np.quantile(some[some != 0], (0.02, 0.25, 0.99))
    return pixels == 0 if 0 < floor - low < min(low, (high - floor) / 8) else None


def _threshold(smooth: np.ndarray, dim: bool = False) -> float:
    """Li's. For `dim` parts to count, it is taken on the square roots."""
    some = _some(smooth).clip(0)
    some = np.minimum(some, np.quantile(some, 0.995) or np.inf) ** (0.5 if dim else 1)
    if not np.ptp(some):
        return np.inf
    level = float(threshold_li(some, tolerance=1e-3 * float(some.max())))
    return max(level**2, 0.05 * float(np.median(some[some > level])) ** 2) if dim else level


def _some(image: np.ndarray) -> np.ndarray:
    return image.ravel()[:: max(1, image.size // 100_000) | 1]


def _bridged(inside: np.ndarray, voxel: np.ndarray) -> np.ndarray:
    """Where the objects are meshes or broken outlines, the areas that they span."""
    pieces, count = ndimage.label(inside)
    if not count:
        return inside
    largest = np.argwhere(pieces == 1 + np.argmax(np.bincount(pieces.ravel())[1:])) * voxel
    extent = float(np.sqrt(largest.var(axis=0).sum()))
    if _depth(inside, voxel).max() > min(extent / 4, _THICKEST_LINE):
        return inside
    grown = without_holes(_within(inside, voxel, extent / 3))
    return np.asarray(inside | ~_within(~grown, voxel, extent / 3))


def _separated(
    inside: np.ndarray, smooth: np.ndarray | None, voxel: np.ndarray, diameter: float, neck: float
) -> np.ndarray:
    """Labels from 1 for the objects of a mask, split at their necks and, if given, at dim lines."""
    height = blurred(_depth(inside, voxel), diameter / 16 / voxel)
    if smooth is not None:
        peak = greatest_near(smooth, _window(diameter, voxel))
        height *= np.maximum(smooth, 0) / np.maximum(peak, _TINY)
    checkpoint()
    tops = pieces_of(tops_of(height, 0.5, neck) & inside, diagonal=True)
    labels = np.asarray(watershed(-height, tops.painted(tops.ids), mask=inside), np.int32)
    sizes = np.bincount(labels[inside])[1:]
    if len(sizes):
        typical = _weighted_median(sizes, sizes) if inside.ndim == 3 else np.pi / 4 * diameter**2
        kept = np.append(False, sizes >= _SMALLEST * typical)
        labels[inside] = (np.cumsum(kept) * kept)[labels[inside]]
    return labels


def _depth(inside: np.ndarray, voxel: np.ndarray) -> np.ndarray:
    return np.ones(inside.shape) if inside.all() else depth_in(inside, voxel)


def _within(inside: np.ndarray, voxel: np.ndarray, distance: float) -> np.ndarray:
    return np.asarray(_depth(~inside, voxel) <= distance) & inside.any()


def _window(diameter: float, voxel: np.ndarray) -> list[int]:
    return [int(diameter / step) | 1 for step in voxel]


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    totals = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(totals, totals[-1] / 2)])
