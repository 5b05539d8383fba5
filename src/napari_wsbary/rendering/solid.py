"""An average of masks as the solid shape that it stands for.

Its density has veins where the masks' protrusions meet, which look like fibres and mean nothing.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_wsbary.core.average import Average
from napari_wsbary.core.grid import Grid
from napari_wsbary.core.measure import covariance
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.rendering.images import Rendering

_COMPACT = 0.35  # Of the ellipse with the same moments. Networks and outlines fill less.
_MOSTLY = 0.8
_ROUNDING = 0.16  # Of the standard deviation along each axis.


def softened(mask: np.ndarray, grid: Grid, unit: str | None) -> Rendering:
    """1 inside and 0 outside, with an edge whose contour is smooth."""
    width = np.maximum(1.8 * grid.pixel_size.min() / grid.pixel_size, 0.6)
    return Rendering(ndimage.gaussian_filter(mask.astype(np.float32), width), grid, unit)


def solid_size(average: Average) -> float | None:
    """The mean area or volume of its inputs, if they are compact masks."""
    sizes = [info.mask_size for info in average.infos]
    if not all(sizes) or np.mean([info.is_one_piece for info in average.infos]) < _MOSTLY:
        return None
    size, ndim = (
        average.mass_kept * float(average.input_weights @ np.array(sizes)),
        average.points.shape[1],
    )
    moments = np.linalg.det((ndim + 2) * covariance(average.points, average.weights))
    ellipse = (np.pi if ndim == 2 else 4 / 3 * np.pi) * np.sqrt(max(moments, 0))
    return size if size > _COMPACT * ellipse > 0 else None


def as_solid(image: Rendering, sizes: Sequence[float | None]) -> Rendering:
    """With a size for each step. The image itself, unless all have one."""
    if not all(sizes):
        return image
    steps = image.data.reshape(-1, *image.grid.shape)
    solids = [
        _solid(step, float(size or 0) / image.grid.pixel_volume)
        for step, size in zip(steps, sizes, strict=True)
    ]
    return replace(image, data=np.array(solids).reshape(image.data.shape))


def silhouette(image: Rendering) -> Rendering:
    """The sample of one mask, with its protrusions but without the grain that sampling gives."""
    inside = (image.data**2).sum() / image.data.sum()
    return replace(image, data=np.clip(4 * image.data / inside - 1.5, 0, 1))


def _solid(density: np.ndarray, pixels: float) -> np.ndarray:
    checkpoint()
    solid, places = np.zeros(density.shape, np.float32), np.argwhere(density > 0)
    if not len(places):
        return solid
    box = tuple(
        slice(max(low - 2, 0), high + 3)
        for low, high in zip(places.min(0), places.max(0), strict=True)
    )
    widths = _ROUNDING * np.sqrt(np.diag(covariance(places, density[density > 0] / density.sum())))
    full = np.minimum(density[box] / ((density[box] ** 2).sum() / density[box].sum()), 1)
    soft = ndimage.gaussian_filter(full, np.maximum(widths, 0.5), mode="constant")
    level = np.sort(soft, axis=None)[-int(np.clip(round(pixels), 1, soft.size))]
    slope = np.sqrt(sum(own**2 for own in np.gradient(np.pad(soft, 1))))[
        (slice(1, -1),) * soft.ndim
    ]
    solid[box] = np.clip(0.5 + (soft - level) / np.maximum(slope, 1e-9), 0, 1)
    return solid
