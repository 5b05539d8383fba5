"""Smooth surfaces over a field. A place is a row and a column, each from -1 to 1."""

import numpy as np

_ROUNDS = 10
_SIGMA_OF_A_MEDIAN_DEVIATION = 1.4826


def places_of_bins(shape: tuple[int, ...]) -> np.ndarray:
    """The middles of the bins of a field that is cut into this shape, as (*shape, 2)."""
    along_axes = [(2 * np.arange(length) + 1) / length - 1 for length in shape]
    return np.stack(np.meshgrid(*along_axes, indexing="ij"), axis=-1)


def values_at(plane: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The values at (n, 2) places of a picture that covers the field."""
    rows, columns = ((places + 1) / 2 * plane.shape).astype(int).T
    return np.asarray(plane[rows, columns])


def terms_at(places: np.ndarray, aspect: float) -> np.ndarray:
    """The terms of a lamp along a last axis: a round fall, a tilt, a stretch, and finer ones.

    `aspect` is the field's height over its width. There is no constant among them.
    """
    y, x = np.moveaxis(places * (aspect, 1) / np.hypot(aspect, 1), -1, 0)
    fall = y**2 + x**2
    return np.stack([fall, y, x, y**2 - x**2, y * x, fall**2, y * fall, x * fall, fall**3], axis=-1)


def fitted_from_below(terms: np.ndarray, values: np.ndarray) -> tuple[float, np.ndarray]:
    """The constant and the coefficients of a fit that passes beneath the values which stand out."""
    design = np.column_stack([np.ones(len(values)), terms])
    is_used = np.ones(len(values), bool)
    for _ in range(_ROUNDS):
        coefficients = np.linalg.lstsq(design[is_used], values[is_used], rcond=1e-6)[0]
        residuals = values - design @ coefficients
        limit = max(2 * spread_of(residuals[is_used]), np.median(residuals))
        is_used = residuals <= limit
    return float(coefficients[0]), coefficients[1:]


def spread_of(values: np.ndarray) -> float:
    """A standard deviation that outliers hardly change."""
    return float(_SIGMA_OF_A_MEDIAN_DEVIATION * np.median(np.abs(values - np.median(values))))
