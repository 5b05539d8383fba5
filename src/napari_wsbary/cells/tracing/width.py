"""The width of an image's filaments."""

import numpy as np

from napari_wsbary.cells.tracing.curvature import SIGMAS_IN_A_WIDTH
from napari_wsbary.cells.tracing.ridges import ridges_of

_LEAST_SCORE = 4.0


def responses(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if image.ndim == 3:
        image = image.max(axis=0)
    sigmas: list[float] = []
    sums = []
    binning, ladder = 1, [1.0, 2**0.5, 2.0]
    while not sigmas or (min(image.shape) >= 24 and binning <= 8):
        for sigma in ladder:
            ridges = ridges_of(image, np.full(2, sigma), _LEAST_SCORE)
            whole = sigma * binning
            sigmas.append(whole)
            sums.append(binning * np.sum(ridges.strengths**2) / whole)
        rows, columns = np.array(image.shape) // 2 * 2
        image = image[:rows:2] + image[1:rows:2]
        image = (image[:, :columns:2] + image[:, 1:columns:2]) / 4
        binning, ladder = binning * 2, [2**0.5, 2.0]
    return np.array(sigmas), np.array(sums)


def filament_width(image: np.ndarray) -> float:
    """The full width at half maximum, in pixels, at which the image's ridges are strongest."""
    sigmas, sums = responses(image)
    best = int(sums.argmax())
    sigma = sigmas[best]
    if 0 < best < len(sums) - 1:
        before, peak, after = sums[best - 1 : best + 2]
        sigma *= 2 ** ((after - before) / (2 * peak - before - after) / 4)
    return float(f"{sigma * SIGMAS_IN_A_WIDTH:.2g}")
