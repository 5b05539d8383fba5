"""Weighted points with a unit, a name and a record of where they came from."""

import hashlib
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.frozen import read_only
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note
from napari_wsbary.core.units import parse_unit, required_conversion, unit_label

MAX_COORDINATE = 1e100  # Its square must still be finite.


class Measure:
    """A distribution of mass on points in 2D or 3D. It cannot be changed.

    Parameters
    ----------
    points : (n, d) array
        World coordinates in napari's order, (z,) y, x.
    weights : (n,) array, optional
        The mass at each point, equal by default. It is scaled to sum to 1.
    unit : str, optional
        The unit of the coordinates, such as ``"µm"``.
    name : str, optional
        The name in tables and messages.

    Examples
    --------
    >>> import napari_wsbary as wb
    >>> wb.Measure([(0, 0), (0, 10)], [1, 3], unit="um").weights
    array([0.25, 0.75])
    """

    def __init__(
        self,
        points: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        unit: str | None = None,
        name: str | None = None,
    ) -> None:
        title = "The measure" if name is None else repr(name)
        self._points = read_only(_checked_points(points, title))
        count = len(self._points)
        self._weights = read_only(normalised(weights, count, f"{title}: weights", "point"))
        self._unit = parse_unit(unit)
        self._name = None if name is None else str(name)
        total = float(count if weights is None else np.sum(np.asarray(weights, float)))
        self._info = Info(hash=_digest(self._points, self._weights), total_intensity=total)
        self._region: Measure | None = None

    @property
    def points(self) -> np.ndarray:
        return self._points

    @property
    def weights(self) -> np.ndarray:
        return self._weights

    @property
    def unit(self) -> str | None:
        return self._unit

    @property
    def name(self) -> str | None:
        return self._name

    @property
    def info(self) -> Info:
        return self._info

    @property
    def region(self) -> "Measure | None":
        """The shape of the label or mask that it was cut out with, if any."""
        return self._region

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        read_only(self._points)  # Unpickled arrays are writable.
        read_only(self._weights)

    def __repr__(self) -> str:
        count, ndim = self.points.shape
        return f"<Measure {self.name!r}: {count:,} points in {ndim}D, in {unit_label(self.unit)}>"


def amended(
    measure: Measure, *, info: Info, name: str | None = None, region: Measure | None = None
) -> Measure:
    """A copy that shares the arrays, with another `info`, and any `name` or `region` given."""
    changed = copy(measure)
    changed._info = info
    if name is not None:
        changed._name = name
    if region is not None:
        changed._region = region
    return changed


def in_unit(measure: Measure, unit: str | None, other: str | None) -> Measure:
    """`measure` converted to `unit`, which is that of the input named `other`."""
    remedy = "Give every input its pixel size and unit (spacing= and unit=)."
    factor = required_conversion(str(measure.name), measure.unit, repr(other), unit, remedy)
    if factor == 1:
        return measure
    points = read_only(measure.points * factor)
    info = measure.info.scaled(factor, points.shape[1])
    note = Note(f"Converted from {measure.unit} to {unit}.")
    info = replace(info, hash=_digest(points, measure.weights), notes=(*info.notes, note))
    region = None if measure.region is None else in_unit(measure.region, unit, other)
    converted = amended(measure, info=info, region=region)
    converted._points, converted._unit = points, unit
    return converted


def centroid(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The mean of (n, d) `points`, whose `weights` sum to 1."""
    return np.asarray(np.einsum("k,kd->d", weights, points))


def covariance(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The (d, d) covariance of `points`, whose `weights` sum to 1."""
    centred = points - centroid(points, weights)
    return np.asarray(np.einsum("ka,kb->ab", centred * weights[:, None], centred))


def rms_radius(points: np.ndarray, weights: np.ndarray) -> float:
    """The root mean square distance of `points` from their centroid."""
    return float(np.sqrt(np.trace(covariance(points, weights))))


def normalised(weights: ArrayLike | None, count: int, title: str, item: str) -> np.ndarray:
    """`count` weights, checked and scaled to sum to 1. None stands for equal ones.

    In messages they are called `title`, and what each is the weight of is an `item`.
    """
    values = np.ones(count) if weights is None else _numbers(weights, title)
    if values.shape != (count,):
        raise InputError(f"{title} has {values.size} values for {count} {item}s. Give one each.")
    if not np.isfinite(values).all() or (values < 0).any() or not values.any():
        raise InputError(f"{title} must be finite and not negative, and one must be above 0.")
    values /= values.max()  # First, so that the sum cannot overflow.
    values /= values.sum()
    return values


def _numbers(values: ArrayLike, title: str) -> np.ndarray:
    """A new array of floats from the `values`, which messages call `title`."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        return np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{title} must be an array of real numbers ({error}).") from error


def _checked_points(points: ArrayLike, title: str) -> np.ndarray:
    values = _numbers(points, f"{title}: points")
    if values.size == 0:
        raise InputError(f"{title} has no points. Add some, or leave it out.")
    if values.ndim != 2 or values.shape[1] not in (2, 3):
        raise InputError(
            f"{title} has points of shape {values.shape}. "
            "Give a row a point, as (y, x) or (z, y, x)."
        )
    are_finite = values.max() < MAX_COORDINATE and values.min() > -MAX_COORDINATE
    if not are_finite:
        raise InputError(f"{title} has coordinates that are NaN or infinite. Remove those points.")
    return values


def _digest(points: np.ndarray, weights: np.ndarray) -> str:
    """The hash by which a saved result knows an input again."""
    digest = hashlib.sha256(points.data)
    digest.update(weights.data)
    return digest.hexdigest()
