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

_LEAST_SIGNAL = 4  # In standard deviations of the smoothed background.
_SMALLEST_OBJECT = 0.15  # Of a typical object's size. Less is debris.
_NECK = 0.9  # A round object is split where it narrows to this share of its width.
_NECK_OF_LOBED = 0.6  # The same for a cell that has lobes of its own.
_ROUND_SOLIDITY = 0.9  # The solidity from which objects count as round.
_MOST_OF_THE_STAIN = 0.6  # The share of the stained area that nuclei cover if nothing else is.
_WIDEST_MARGIN = 0.6  # The share of an image that a blank margin may take.
_FINE_BLUR = 1.2  # Pixels. It keeps a cell's outline.
_SPECK = 3  # Pixels across.
_BLURS_IN_A_NUCLEUS = 12  # A nucleus's diameter over the blur that it is looked for with.
_THICKEST_LINE = 10  # Half its width, in pixels.
_RING_WIDTH = 0.4  # In nuclear diameters: how far a cell extends if it has no stain.
_MONOLAYER_REACH = 3  # In nuclear diameters: how far a cell extends if it has no edge.
_TINY = float(np.finfo(np.float32).tiny)


def typical_diameter(stain: np.ndarray, voxel: np.ndarray, nuclear: bool) -> float:
    """The width of a typical nucleus, or cell if the stain is not `nuclear`. 0 if there is none."""
    smooth, noise = _above_background(stain, 1.5 / voxel)
    bright = without_holes(smooth > max(_threshold(smooth), _LEAST_SIGNAL * noise))
    first_guess = _typical_width(bright, voxel)
    if first_guess <= _SPECK:
        return 0.0
    # Clumps make the first guess too large, so it is taken again from what that guess tells apart.
    nuclei = find_nuclei(stain, voxel, first_guess)
    if not nuclear:
        stained, _ = _stained(stain, voxel)
        if not _are_round_cells(nuclei, stained):
            return _typical_width(_meshes_filled(stained, voxel), voxel)
    return width_from_above(nuclei, voxel) or first_guess


def width_from_above(nuclei: np.ndarray, voxel: np.ndarray) -> float:
    """The diameter of a disc as large as a typical labelled object's widest slice."""
    planes = nuclei.reshape(-1, nuclei.shape[-2] * nuclei.shape[-1])
    label_count = nuclei.max() + 1
    areas_by_plane = [np.bincount(plane, minlength=label_count)[1:] for plane in planes]
    areas = np.max(areas_by_plane, axis=0)
    if len(areas) == 0:
        return 0.0
    typical_area = _typical(areas) * voxel[-2:].prod()
    return round(2 * math.sqrt(typical_area / np.pi), 1)


def find_nuclei(stain: np.ndarray, voxel: np.ndarray, diameter: float) -> np.ndarray:
    """Labels of the round, bright objects of about this `diameter`."""
    smooth, noise = _above_background(stain, diameter / _BLURS_IN_A_NUCLEUS / voxel)
    threshold = max(_threshold(smooth), _LEAST_SIGNAL * noise)
    peak = greatest_near(smooth, _window(diameter, voxel))
    # A blurred edge lies at half the height of what is inside it, for dim and bright nuclei alike.
    inside = (smooth > np.maximum(peak, threshold) / 2) & (peak > threshold)
    brightness = np.maximum(smooth, 0) / np.maximum(peak, _TINY)
    return _separated(without_holes(inside), voxel, diameter, _NECK, brightness)


def find_by_own_stain(stain: np.ndarray, voxel: np.ndarray, diameter: float) -> np.ndarray:
    """Labels of cells that gaps or necks tell apart. Round, even ones are found as nuclei are."""
    stained, _ = _stained(stain, voxel)
    round_objects = find_nuclei(stain, voxel, diameter)
    if not _are_round_cells(round_objects, stained):
        return _separated(_meshes_filled(stained, voxel), voxel, diameter, _NECK_OF_LOBED)
    if diameter / _BLURS_IN_A_NUCLEUS <= _SPECK:
        return round_objects
    # The blur that tells large cells apart would round their corners off.
    distance = _depth(round_objects == 0, voxel)
    seeds = np.where(stained, round_objects, 0)
    return np.asarray(watershed(distance, seeds, mask=stained), np.int32)


def grow_cells(
    nuclei: np.ndarray, stains: Sequence[np.ndarray], voxel: np.ndarray, diameter: float
) -> np.ndarray:
    """Each nucleus's cell, with its label: what the stains cover, divided along dim lines.

    `diameter` is that of the nuclei. With no stain, a cell is a ring round its nucleus.
    """
    if not nuclei.any():
        return np.zeros_like(nuclei)
    distance = _depth(nuclei == 0, voxel) / diameter
    inside = nuclei > 0
    log_brightness = np.zeros(nuclei.shape, np.float32)
    for stain in stains:
        stained, smooth = _stained(stain, voxel)
        inside |= stained
        if stained.any():
            typical = max(float(np.median(_sample(smooth[stained]))), _TINY)
            log_brightness += np.log(np.maximum(smooth / typical, 0.1)) / len(stains)
    if stains:
        beside_nuclei = (distance > 0) & (distance < _RING_WIDTH / 2)
        # A monolayer has no background, so that its cytoplasm was taken for that.
        if beside_nuclei.any() and inside[beside_nuclei].mean() < 0.3:
            inside = distance <= _MONOLAYER_REACH
    else:
        inside = distance <= _RING_WIDTH
    checkpoint()
    cells = watershed(distance - log_brightness / 4, nuclei, mask=without_holes(inside))
    return np.asarray(cells, np.int32)


def _stained(stain: np.ndarray, voxel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A mask of what holds any stain, out to half the height of its edge; and the smooth image."""
    smooth, noise = _above_background(stain, _FINE_BLUR / voxel)
    inside = without_holes(smooth > max(_threshold(smooth, dim=True), _LEAST_SIGNAL * noise))
    window = _window(6 * _FINE_BLUR, voxel)
    at_the_edge = greatest_near(~inside, window)
    glow = at_the_edge & (smooth < greatest_near(smooth, window) / 2)
    return without_holes(inside & ~glow), smooth


def _are_round_cells(labels: np.ndarray, stained: np.ndarray) -> bool:
    """Whether the labelled objects are round, mostly apart, and cover most of what is stained."""
    from_above = labels.max(axis=0) if labels.ndim == 3 else labels
    objects = regionprops(from_above)[:200]
    if not objects or labels.max() > 3 * pieces_of(labels > 0).total:
        return False
    if (labels[stained] > 0).sum() <= _MOST_OF_THE_STAIN * stained.sum():
        return False
    return bool(np.median([region.solidity for region in objects]) >= _ROUND_SOLIDITY)


def _typical_width(inside: np.ndarray, voxel: np.ndarray) -> float:
    """The diameter of the largest disc that fits into a typical piece of a mask."""
    pieces = pieces_of(inside)
    if pieces.total == 0:
        return 0.0
    if inside.ndim == 3:
        # Cells on a dish are flat, so the slices are moved too far apart to limit the depth.
        voxel = voxel * [1e3, 1, 1]
    depths = _depth(inside, voxel)[inside].clip(max=max(inside.shape))
    radii = np.zeros(pieces.total)
    np.maximum.at(radii, pieces.pixel_ids - 1, depths)
    return round(2 * _typical(radii), 1)


def _above_background(stain: np.ndarray, sigmas: np.ndarray) -> tuple[np.ndarray, float]:
    """The smoothed image less the level of its dark part, and that part's noise."""
    checkpoint()
    pixels = finite_pixels(stain, invert=False)[0].astype(np.float32)
    margin = _blank_margin(pixels)
    if margin is not None:
        pixels[margin] = np.quantile(_sample(pixels[~margin]), 0.2)
    smooth = blurred(pixels, sigmas)
    values = np.sort(_sample(smooth if margin is None else smooth[~margin])).astype(float)
    ranks = np.arange(float(len(values)))
    low, level = np.interp(np.multiply(ranks[-1], (0.02, 0.1)), ranks, values)
    # Climbs from the dark tail to the middle of the background. The quantile 0.16 of normal noise
    # lies one standard deviation under its median.
    for _ in range(4):
        last_of_background = np.searchsorted(values, level + 3 * (level - low), "right") - 1
        low, level = np.interp(np.multiply(last_of_background, (0.16, 0.5)), ranks, values)
    smooth -= np.float32(level)
    return smooth, float(level - low)


def _blank_margin(pixels: np.ndarray) -> np.ndarray | None:
    """A mask of the zeros that stitching or turning leaves round a noisy background, if any."""
    values = _sample(pixels)
    if values.min() != 0 or not 0 < (values == 0).mean() < _WIDEST_MARGIN:
        return None
    low, level, high = np.quantile(values[values != 0], (0.02, 0.25, 0.99))
    spread = level - low
    has_other_background = 0 < spread < min(low, (high - level) / 8)
    return pixels == 0 if has_other_background else None


def _threshold(smooth: np.ndarray, dim: bool = False) -> float:
    """Li's threshold, or infinity for a flat image.

    For `dim` parts to count, it is taken on the square roots.
    """
    values = _sample(smooth).clip(0)
    ceiling = np.quantile(values, 0.995)
    if ceiling > 0:
        values = np.minimum(values, ceiling)
    if dim:
        values = np.sqrt(values)
    if np.ptp(values) == 0:
        return np.inf
    threshold = float(threshold_li(values, tolerance=1e-3 * float(values.max())))
    if not dim:
        return threshold
    typical_signal = float(np.median(values[values > threshold])) ** 2
    return max(threshold**2, 0.05 * typical_signal)


def _sample(image: np.ndarray) -> np.ndarray:
    """Enough of the pixels for a quantile, evenly spread."""
    # An odd step does not stay in the same few columns, as the width is usually even.
    return image.ravel()[:: _odd(image.size // 100_000)]


def _meshes_filled(inside: np.ndarray, voxel: np.ndarray) -> np.ndarray:
    """If the pieces of a mask are meshes or broken outlines, the areas that they span."""
    pieces, count = ndimage.label(inside)
    if count == 0:
        return inside
    largest = 1 + np.argmax(np.bincount(pieces.ravel())[1:])
    points = np.argwhere(pieces == largest) * voxel
    radius = float(np.sqrt(points.var(axis=0).sum()))
    is_solid = _depth(inside, voxel).max() > min(radius / 4, _THICKEST_LINE)
    if is_solid:
        return inside
    grown = without_holes(_dilated(inside, voxel, radius / 3))
    shrunk_again = ~_dilated(~grown, voxel, radius / 3)
    return np.asarray(inside | shrunk_again)


def _separated(
    inside: np.ndarray,
    voxel: np.ndarray,
    diameter: float,
    neck: float,
    brightness: np.ndarray | None = None,
) -> np.ndarray:
    """Labels from 1 for the objects of a mask, split at their necks and without debris.

    With each pixel's `brightness`, from 0 to 1, they are split along dim lines too.
    """
    height = blurred(_depth(inside, voxel), diameter / 16 / voxel)
    if brightness is not None:
        height *= brightness
    checkpoint()
    tops = pieces_of(tops_of(height, 0.5, neck) & inside, diagonal=True)
    labels = np.asarray(watershed(-height, tops.painted(tops.ids), mask=inside), np.int32)
    sizes = np.bincount(labels[inside])[1:]
    if len(sizes) == 0:
        return labels
    typical_size = _typical(sizes) if inside.ndim == 3 else np.pi / 4 * diameter**2
    is_kept = np.append(False, sizes >= _SMALLEST_OBJECT * typical_size)
    new_labels = np.where(is_kept, np.cumsum(is_kept), 0)
    labels[inside] = new_labels[labels[inside]]
    return labels


def _depth(inside: np.ndarray, voxel: np.ndarray) -> np.ndarray:
    """Each pixel's distance to the outside of a mask, or 1 if it has no outside."""
    return np.ones(inside.shape) if inside.all() else depth_in(inside, voxel)


def _dilated(inside: np.ndarray, voxel: np.ndarray, distance: float) -> np.ndarray:
    """All that lies within this `distance` of a mask."""
    if not inside.any():
        return inside
    return np.asarray(_depth(~inside, voxel) <= distance)


def _window(width: float, voxel: np.ndarray) -> list[int]:
    """The shape of a filter of this `width` that has a middle pixel."""
    return [_odd(int(width / step)) for step in voxel]


def _odd(number: int) -> int:
    return number if number % 2 else number + 1


def _typical(sizes: np.ndarray) -> float:
    """The median of the `sizes`, each weighted by itself so that specks hardly count."""
    ordered = np.sort(sizes)
    totals = np.cumsum(ordered)
    return float(ordered[np.searchsorted(totals, totals[-1] / 2)])
