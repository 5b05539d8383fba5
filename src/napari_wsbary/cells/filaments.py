"""The centre lines of the filaments in a raw image."""

import numpy as np
from scipy import ndimage
from skimage.filters import apply_hysteresis_threshold
from skimage.morphology import skeletonize

from napari_wsbary.core.steps import checkpoint

_STRONG, _WEAK = 6.0, 3.0  # Times the ridge filter's noise.
_FAINTEST = 0.02  # Of the strongest ridges.
_FAINTEST_IN_A_CELL = 0.15  # Or bright filaments would grow spurs, and measure longer.
_MOST_NOISE = 1.5  # Times that of single pixels. What is more comes from crowded filaments.
_SHORTEST = 3  # Filament widths.


def filament_skeleton(
    pixels: np.ndarray, pixel_size: np.ndarray, width: float, inside: np.ndarray | None = None
) -> np.ndarray:
    """Ridge filter, hysteresis threshold and skeleton. `width` is in the finest pixels.

    The noise is that of the whole image, or else that `inside` a cell.
    """
    if np.isin(pixels, (pixels.min(), pixels.max())).all():
        return np.asarray(skeletonize(pixels > pixels.min()), bool)
    sigmas = width / 2 * pixel_size.min() / pixel_size
    ridges, noise = _ridges(pixels, sigmas, inside)
    if inside is not None:
        noise = min(noise, _MOST_NOISE * _white_noise(pixels, sigmas, inside))
    floor = (_FAINTEST if inside is None else _FAINTEST_IN_A_CELL) * float(
        np.quantile(ridges, 0.999)
    )
    found = apply_hysteresis_threshold(
        ridges, max(_WEAK * noise, floor), max(_STRONG * noise, 2 * floor)
    )
    checkpoint()
    pieces, _ = ndimage.label(skeletonize(found), np.ones((3,) * pixels.ndim))
    long = np.bincount(pieces.ravel()) >= _SHORTEST * width
    long[0] = False
    return np.asarray(long[pieces])


def _ridges(
    pixels: np.ndarray, sigmas: np.ndarray, inside: np.ndarray | None
) -> tuple[np.ndarray, float]:
    """How sharply the image curves down in all directions but one, and the noise of that."""
    from skimage.feature import hessian_matrix_eigvals  # It takes a second to load.

    sigmas = np.maximum(sigmas, 0.6)  # Any less cannot be differentiated.
    smooth = ndimage.gaussian_filter((pixels - np.median(pixels)).astype(np.float32), sigmas)
    slopes = np.gradient(smooth, *(1 / sigmas))
    hessian = []
    for first in range(pixels.ndim):
        checkpoint()
        hessian += [
            np.gradient(slopes[first], 1 / sigmas[k], axis=k) for k in range(first, pixels.ndim)
        ]
    noise = 1.4826 * float(
        np.median(np.abs(hessian[-1] if inside is None else hessian[-1][inside]))
    )
    ridges = np.empty(pixels.shape, np.float32)
    rows = max(1, 200_000 * len(pixels) // pixels.size)
    for start in range(0, len(pixels), rows):
        checkpoint()
        part = slice(start, start + rows)
        ridges[part] = -hessian_matrix_eigvals([entry[part] for entry in hessian])[1]
    return ridges, noise


def _white_noise(pixels: np.ndarray, sigmas: np.ndarray, inside: np.ndarray) -> float:
    """The ridge filter's noise, from differences so fine that filaments hardly show in them."""
    fine = pixels.astype(np.float32)
    for axis in -2, -1:
        fine = ndimage.correlate1d(fine, [1, -2, 1], axis)
    unit = np.random.default_rng(0).normal(size=(8,) * (pixels.ndim - 2) + (64, 64))
    return 1.4826 * float(np.median(np.abs(fine[inside]))) / 6 * _ridges(unit, sigmas, None)[1]


def skeleton_lengths(skeleton: np.ndarray, pixel_size: np.ndarray) -> np.ndarray:
    """The length of line through each pixel, in the finest pixels: a diagonal step is longer."""
    steps = (np.indices((3,) * skeleton.ndim).T - 1) * pixel_size / pixel_size.min()
    distances = np.linalg.norm(steps, axis=-1).T
    filled = skeleton.astype(np.float32)
    lengths = ndimage.correlate(filled, distances, mode="constant")
    neighbours = ndimage.correlate(filled, distances > 0, mode="constant")
    return np.where(skeleton, np.maximum(lengths, 1) / np.maximum(neighbours, 1), 0.0)
