"""How noisy an image is, also where most pixels are equal or the noise has been smoothed."""

from typing import NamedTuple, Self

import numpy as np
from scipy import stats

from napari_wsbary.imaging.filters import blurred

_PIXELS_LOOKED_AT = 50_000
_PATCH = 256  # Pixels along the side of the part in which the grain is measured.
_FINE, _COARSE = 1.5, 12.0  # The blurs between which noise has its grain, in pixels.
_MOST_SKEW, _MOST_KURTOSIS = 0.5, 0.8  # Of what is noise alone. A normal distribution has 0 and 0.
_LARGEST_GRAIN = 3.0  # In pixels. A wider blur begins to take it away.
_LEAST_LEFT = 0.06  # Of a pixel's noise. No blur takes a camera's patterns out.


class Noise(NamedTuple):
    """Standard deviations."""

    of_a_pixel: float
    grain: float
    """That of the slightly blurred image, if its middle shows nothing but noise. Otherwise 0.

    Compression, denoising and enlarging make neighbours alike, which hides the noise of a pixel.
    """

    @classmethod
    def of(cls, pixels: np.ndarray) -> Self:
        return cls(_of_a_pixel(pixels), _grain(pixels))

    def after(self, sigmas: np.ndarray, factors: tuple[int, ...]) -> float:
        """What is left once the image is binned by `factors`, and blurred by `sigmas` bins."""
        lengths = np.maximum(2 * np.sqrt(np.pi) * sigmas, 1) * factors
        white = self.of_a_pixel * max(float(lengths.prod()) ** -0.5, _LEAST_LEFT)
        blur = float(sigmas[-1] * factors[-1])
        grain = self.grain * max(1, np.sqrt(_FINE / blur)) * min(1, _LARGEST_GRAIN / blur)
        return float(max(white, grain))


def _of_a_pixel(pixels: np.ndarray) -> float:
    """From second differences two pixels apart, as interpolation makes direct neighbours alike."""
    rows = pixels.reshape(-1, pixels.shape[-1])
    rows = rows[:: rows.size // _PIXELS_LOOKED_AT | 1, ::2]
    if rows.shape[1] < 3:
        return 0.0
    bends = np.abs(np.diff(rows, 2)).ravel() / np.sqrt(6)
    typical = float(np.median(bends) / stats.norm.ppf(0.75))
    if typical > 0:
        return typical
    # Most pixels are equal, as with few photons or a background that was clipped. Noise is what
    # then stands alone between equal pixels, while an object's pixels lie together.
    rows = pixels.reshape(-1, pixels.shape[-1])[:: pixels.size // _PIXELS_LOOKED_AT | 1]
    is_alone = rows[:, :-2] == rows[:, 2:]
    steps = (rows[:, 1:-1] - rows[:, 2:])[is_alone]
    return float(np.sqrt(np.mean(steps**2))) if len(steps) else 0.0


def _grain(pixels: np.ndarray) -> float:
    plane = pixels[len(pixels) // 2] if pixels.ndim == 3 else pixels
    top, left = (max(0, (length - _PATCH) // 2) for length in plane.shape)
    patch = plane[top : top + _PATCH, left : left + _PATCH]
    detail = (blurred(patch, [_FINE] * 2) - blurred(patch, [_COARSE] * 2)).ravel().astype(float)
    spread = detail.std()
    if spread == 0:
        return 0.0
    scores = (detail - detail.mean()) / spread
    skew, kurtosis = np.mean(scores**3), np.mean(scores**2 * scores**2) - 3
    is_noise = abs(skew) < _MOST_SKEW and abs(kurtosis) < _MOST_KURTOSIS
    # Noise has most of its grain at the finest scale, while cells that fill a field have not.
    is_fine = blurred(detail.reshape(patch.shape), [_LARGEST_GRAIN * 2] * 2).std() < spread / 3
    return float(spread) if is_noise and is_fine else 0.0
