"""The centre lines of the filaments in a raw image."""

import numpy as np
from scipy import ndimage
from skimage.filters import apply_hysteresis_threshold
from skimage.morphology import skeletonize

from napari_wsbary.core.steps import checkpoint

_STRONG = 6.0  # Times the ridge filter's noise. Each filament is that strong somewhere.
_WEAK = 3.0  # Times the ridge filter's noise. A filament is followed as far as it is that strong.
_FAINTEST = 0.02  # Of the strongest ridges.
_FAINTEST_IN_A_CELL = 0.15  # Or bright filaments would grow spurs, and measure longer.
_MOST_NOISE = 1.5  # Times that of single pixels. What is more comes from crowded filaments.
_SHORTEST = 3  # Filament widths.
_PIXELS_AT_ONCE = 200_000  # Between two chances to cancel.


def filament_skeleton(
    pixels: np.ndarray, pixel_size: np.ndarray, width: float, inside: np.ndarray | None = None
) -> np.ndarray:
    """A mask of the filaments' centre lines, by ridge filter, hysteresis threshold and thinning.

    `width` is a filament's, in the finest pixels. The noise is that of the whole image, or else
    that `inside` a cell. A binary image is only thinned.
    """
    is_binary = np.isin(pixels, (pixels.min(), pixels.max())).all()
    if is_binary:
        return np.asarray(skeletonize(pixels > pixels.min()), bool)
    sigmas = width / 2 * pixel_size.min() / pixel_size
    ridges, noise = _ridges(pixels, sigmas, inside)
    strongest = float(np.quantile(ridges, 0.999))
    if inside is None:
        faintest = _FAINTEST * strongest
    else:
        faintest = _FAINTEST_IN_A_CELL * strongest
        noise = min(noise, _MOST_NOISE * _white_noise(pixels, sigmas, inside))
    weak = max(_WEAK * noise, faintest)
    strong = max(_STRONG * noise, 2 * faintest)
    on_ridge = apply_hysteresis_threshold(ridges, weak, strong)
    checkpoint()
    pieces, _ = ndimage.label(skeletonize(on_ridge), np.ones((3,) * pixels.ndim))
    is_long = np.bincount(pieces.ravel()) >= _SHORTEST * width
    is_long[0] = False  # The background.
    return np.asarray(is_long[pieces])


def _ridges(
    pixels: np.ndarray, sigmas: np.ndarray, inside: np.ndarray | None = None
) -> tuple[np.ndarray, float]:
    """How sharply the image curves down in all directions but one, and the noise of that."""
    from skimage.feature import hessian_matrix_eigvals  # It takes a second to load.

    sigmas = np.maximum(sigmas, 0.6)  # Any less cannot be differentiated.
    smooth = ndimage.gaussian_filter((pixels - np.median(pixels)).astype(np.float32), sigmas)
    slopes = np.gradient(smooth, *(1 / sigmas))
    hessian = []  # Its upper triangle, row by row.
    for first_axis in range(pixels.ndim):
        checkpoint()
        for axis in range(first_axis, pixels.ndim):
            hessian.append(np.gradient(slopes[first_axis], 1 / sigmas[axis], axis=axis))
    curvature_along_x = hessian[-1]
    noise = _robust_deviation(curvature_along_x if inside is None else curvature_along_x[inside])

    ridges = np.empty(pixels.shape, np.float32)
    rows_at_once = max(1, _PIXELS_AT_ONCE * len(pixels) // pixels.size)
    for start in range(0, len(pixels), rows_at_once):
        checkpoint()
        rows = slice(start, start + rows_at_once)
        eigenvalues = hessian_matrix_eigvals([entry[rows] for entry in hessian])
        ridges[rows] = -eigenvalues[1]  # They come largest first, and that is along the filament.
    return ridges, noise


def _white_noise(pixels: np.ndarray, sigmas: np.ndarray, inside: np.ndarray) -> float:
    """The ridge filter's noise, from differences so fine that filaments hardly show in them."""
    differences = pixels.astype(np.float32)
    for axis in -2, -1:
        differences = ndimage.correlate1d(differences, [1, -2, 1], axis)
    pixel_noise = _robust_deviation(differences[inside]) / 6  # The two passes amplify it by 6.
    unit_noise = np.random.default_rng(0).normal(size=(8, 64, 64)[-pixels.ndim :])
    _, response_to_unit_noise = _ridges(unit_noise, sigmas)
    return pixel_noise * response_to_unit_noise


def _robust_deviation(values: np.ndarray) -> float:
    """The standard deviation of normal noise about 0, which a few large `values` do not raise."""
    return 1.4826 * float(np.median(np.abs(values)))


def skeleton_lengths(skeleton: np.ndarray, pixel_size: np.ndarray) -> np.ndarray:
    """The length of line through each pixel, in the finest pixels.

    It is the mean distance to the pixel's neighbours on the line, so a diagonal step is longer.
    """
    offsets = np.moveaxis(np.indices((3,) * skeleton.ndim), 0, -1) - 1
    distances = np.linalg.norm(offsets * pixel_size / pixel_size.min(), axis=-1)
    filled = skeleton.astype(np.float32)
    summed_distances = ndimage.correlate(filled, distances, mode="constant")
    neighbours = ndimage.correlate(filled, distances > 0, mode="constant")
    return np.where(skeleton, np.maximum(summed_distances, 1) / np.maximum(neighbours, 1), 0.0)
