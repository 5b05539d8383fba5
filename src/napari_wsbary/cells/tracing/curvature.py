"""The slope and the curvature of a smoothed image, at chosen pixels."""

from itertools import combinations

import numpy as np
from scipy import ndimage

from napari_wsbary.imaging.filters import blurred

SIGMAS_IN_A_WIDTH = 2.355  # The full width at half maximum of a Gaussian.
_LEAST_SIGMA = 0.8  # Pixels. With less, differences depend on a filament's angle.


class Smoothed:
    """An image blurred to match filaments of one width.

    Its derivatives are by `sigmas` along each axis, so that noise is alike in all directions.
    """

    def __init__(self, image: np.ndarray, sigmas: np.ndarray) -> None:
        self.sigmas = np.maximum(sigmas, _LEAST_SIGMA)
        self._padded = np.pad(blurred(image, self.sigmas), 1, "edge")
        self.values = self._padded[(slice(1, -1),) * image.ndim]

    @property
    def spacing(self) -> np.ndarray:
        """The pixel size that makes the filaments round. Its least is 1."""
        return np.asarray(self.sigmas.max() / self.sigmas)

    @property
    def width(self) -> float:
        """The filaments' width at that `spacing`."""
        return float(self.sigmas.max() * SIGMAS_IN_A_WIDTH)

    def at(self, places: np.ndarray) -> np.ndarray:
        """The values at (..., d) indices, which need not be whole or inside."""
        indices = np.moveaxis(places, -1, 0) + 1
        return np.asarray(ndimage.map_coordinates(self._padded, indices, order=1, mode="nearest"))

    def window(self, reach: float) -> list[int]:
        """The odd sides of a box that reaches so many sigmas from its middle."""
        return [2 * round(reach * sigma) + 1 for sigma in self.sigmas]

    def white_noise_gain(self) -> float:
        """The standard deviation of the curvature along x, for pixels of unit white noise."""
        spots = [blurred(np.pad([1.0], round(5 * sigma)), [sigma]) for sigma in self.sigmas]
        spots[-1] = np.diff(spots[-1], 2) * self.sigmas[-1] ** 2
        return float(np.prod([np.linalg.norm(spot) for spot in spots]))

    def steepest_bend(self) -> np.ndarray:
        """For every pixel, the sum of the downward curvatures along the axes. No ridge has more."""
        total = np.zeros(self.values.shape, np.float32)
        for axis, sigma in enumerate(self.sigmas):
            inner = [slice(1, -1)] * total.ndim
            inner[axis] = slice(None, -2)
            bend = 2 * self.values - self._padded[tuple(inner)]
            inner[axis] = slice(2, None)
            bend -= self._padded[tuple(inner)]
            bend *= np.float32(sigma**2)
            total += np.maximum(bend, 0, out=bend)
        return total

    def derivatives(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradients (d, n) and the Hessians (d, d, n) at (n, d) whole indices."""
        flat = self._padded.ravel()
        steps = np.array(self._padded.strides) // flat.itemsize
        here = np.ravel_multi_index(tuple(pixels.T + 1), self._padded.shape)
        ndim = len(steps)
        gradients = np.empty((ndim, len(here)))
        hessians = np.empty((ndim, ndim, len(here)))
        middle = flat[here]
        for axis, (step, sigma) in enumerate(zip(steps, self.sigmas, strict=True)):
            rise, fall = flat[here + step] - middle, middle - flat[here - step]
            gradients[axis] = (rise + fall) * (sigma / 2)
            hessians[axis, axis] = (rise - fall) * sigma**2
        for first, second in combinations(range(ndim), 2):
            ahead, behind, step = here + steps[first], here - steps[first], steps[second]
            twist = flat[ahead + step] - flat[ahead - step]
            twist -= flat[behind + step] - flat[behind - step]
            twist *= self.sigmas[first] * self.sigmas[second] / 4
            hessians[first, second] = hessians[second, first] = twist
        return gradients, hessians


def curvatures(hessians: np.ndarray) -> np.ndarray:
    """The eigenvalues (d, n), lowest first. Closed forms are many times as quick as LAPACK."""
    ndim = len(hessians)
    mean = np.trace(hessians) / ndim
    if ndim == 2:
        half_gap = np.sqrt((hessians[0, 0] - mean) ** 2 + hessians[0, 1] ** 2)
        return np.array([mean - half_gap, mean + half_gap])
    (a, d, e), (_, b, f), (_, _, c) = hessians
    a, b, c = a - mean, b - mean, c - mean
    spread = np.sqrt((a * a + b * b + c * c + 2 * (d * d + e * e + f * f)) / 6)
    determinant = a * b * c + 2 * d * e * f - a * f * f - b * e * e - c * d * d
    cosine = determinant / np.maximum(2 * spread**3, np.finfo(float).tiny)
    angle = np.arccos(cosine.clip(-1, 1)) / 3
    return np.asarray(mean + 2 * spread * np.cos(angle + np.c_[[2, 4, 0]] * np.pi / 3))


def principal_axes(hessians: np.ndarray) -> np.ndarray:
    """The eigenvectors, in the order of `curvatures`: (d vectors, n, d)."""
    if len(hessians) == 3:
        return np.asarray(np.linalg.eigh(hessians.T)[1].transpose(2, 0, 1))
    angle = np.arctan2(2 * hessians[0, 1], hessians[0, 0] - hessians[1, 1]) / 2
    sine, cosine = np.sin(angle), np.cos(angle)
    return np.array([np.column_stack([-sine, cosine]), np.column_stack([cosine, sine])])
