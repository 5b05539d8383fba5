"""An average of masks as the solid shape that it stands for.

Its density has veins where the masks' protrusions meet, which look like fibres and mean nothing.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_wsbary.core.average import Average
from napari_wsbary.core.grid import Grid, bounding_box
from napari_wsbary.core.measure import covariance
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.rendering.images import Rendering

_COMPACT = 0.35  # Of the ellipse with the same moments. Networks and outlines fill less.
_MOSTLY = 0.8  # The share of the masks that must be in one piece.
_ROUNDING = 0.16  # Of the standard deviation along each axis.


def softened(mask: np.ndarray, grid: Grid, unit: str | None) -> Rendering:
    """1 inside and 0 outside, with an edge whose contour is smooth."""
    width = np.maximum(1.8 * grid.pixel_size.min() / grid.pixel_size, 0.6)
    return Rendering(ndimage.gaussian_filter(mask.astype(np.float32), width), grid, unit)


def solid_size(average: Average) -> float | None:
    """The mean area or volume of the average's inputs, if they are compact masks."""
    sizes = [info.mask_size for info in average.infos]
    if not all(sizes) or np.mean([info.is_one_piece for info in average.infos]) < _MOSTLY:
        return None
    size = average.mass_kept * float(average.input_weights @ np.array(sizes))
    ndim = average.points.shape[1]
    moments = np.linalg.det((ndim + 2) * covariance(average.points, average.weights))
    ellipse = (np.pi if ndim == 2 else 4 / 3 * np.pi) * np.sqrt(max(moments, 0))
    return size if size > _COMPACT * ellipse > 0 else None


def as_solid(image: Rendering, sizes: Sequence[float | None]) -> Rendering:
    """Each step of the image as a solid of its size. If any has no size, the image as it is."""
    if not all(sizes):
        return image
    steps = image.data.reshape(-1, *image.grid.shape)
    pixel_counts = np.array(sizes) / image.grid.pixel_volume
    solids = [_solid(step, count) for step, count in zip(steps, pixel_counts, strict=True)]
    return replace(image, data=np.array(solids).reshape(image.data.shape))


def silhouette(image: Rendering) -> Rendering:
    """The sample of one mask, with its protrusions but without the grain that sampling gives."""
    return replace(image, data=np.clip(4 * image.data / _typical(image.data) - 1.5, 0, 1))


def _typical(density: np.ndarray) -> np.floating:
    """The density that a typical bit of the mass lies at."""
    typical: np.floating = (density**2).sum() / density.sum()
    return typical


def _solid(density: np.ndarray, pixel_count: float) -> np.ndarray:
    """1 on about this many pixels where the density is highest, with an edge one pixel wide."""
    checkpoint()
    solid = np.zeros(density.shape, np.float32)
    places = np.argwhere(density > 0)
    if not len(places):
        return solid
    box = bounding_box(places, density.shape, 2)
    deviations = np.sqrt(np.diag(covariance(places, density[density > 0] / density.sum())))
    without_veins = np.minimum(density[box] / _typical(density[box]), 1)
    widths = np.maximum(_ROUNDING * deviations, 0.5)
    soft = ndimage.gaussian_filter(without_veins, widths, mode="constant")
    level = np.sort(soft, axis=None)[-int(np.clip(round(pixel_count), 1, soft.size))]
    padded_slope = np.sqrt(sum(slope**2 for slope in np.gradient(np.pad(soft, 1))))
    slope = padded_slope[(slice(1, -1),) * soft.ndim]
    solid[box] = np.clip(0.5 + (soft - level) / np.maximum(slope, 1e-9), 0, 1)
    return solid
