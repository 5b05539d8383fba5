"""The paper's a priori bounds. Both assume independent draws, and the second an exact solver."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import ConvexHull, QhullError
from scipy.spatial.distance import cdist

from napari_wsbary.core.errors import InputError
from napari_wsbary.transport.high_powers import raised

_CORNERS_AT_ONCE = 500


def sampling_constant(support: int, ndim: int, p: float = 1) -> float:
    """C in ``E W_p^p(μ, sample) ≤ C diam^p / √S``: the theorem on one measure, with q = 2."""
    excess = ndim / 2 - p
    factor = 1 if p == 1 else 2**p
    if excess < 0:
        series = factor * 2**excess / (1 - 2**excess)
    elif excess == 0:
        series = 1 + factor * math.log2(support) / ndim
    else:
        series = support ** (1 / 2 - p / ndim) * (1 + factor * 2**excess / (2**excess - 1))
    return float(ndim ** (p / 2) * 2 ** (2 * p - 1) * series)


def frechet_constant(
    supports: Sequence[int], weights: np.ndarray, ndim: int, diameter: float, p: float
) -> float:
    """C in ``E |F(optimum) - F(optimum of the samples)| ≤ C / √S``."""
    constants = [sampling_constant(support, ndim) for support in supports]
    return float(2 * p * raised(diameter, p) * (weights @ constants))


def fewest_samples(constant: float, error: float) -> int:
    """The least S with ``constant / √S ≤ error``."""
    ratio = constant / float(error)
    if ratio > 1e150:
        raise InputError(f"No number of samples reaches error={error!r}. Allow a larger one.")
    near = max(1, math.ceil(ratio**2))
    for samples in near - 1, near:  # Rounding may have moved the square by one, either way.
        if samples > 0 and constant / math.sqrt(samples) <= error:
            return samples
    return near + 1


def extreme_points(points: np.ndarray) -> np.ndarray:
    """The corners of the points' convex hull, which include the two furthest apart."""
    centred = points - points.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1].T[::-1]
    for ndim in range(len(axes), 1, -1):
        try:
            return np.asarray(points[ConvexHull(centred @ axes[:ndim].T).vertices])
        except QhullError:  # They lie in a plane or on a line.
            continue
    along = centred @ axes[0]
    return np.asarray(points[[along.argmin(), along.argmax()]])


def diameter(points: np.ndarray) -> float:
    """The longest distance between two of the points."""
    corners = extreme_points(points)
    batches = np.array_split(corners, math.ceil(len(corners) / _CORNERS_AT_ONCE))
    return max(float(cdist(batch, corners).max()) for batch in batches)
