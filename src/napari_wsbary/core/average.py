"""Weighted points that stand for several inputs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from napari_wsbary.core.frozen import Frozen
from napari_wsbary.core.grid import Grid
from napari_wsbary.core.info import Info
from napari_wsbary.core.measure import Measure, described

_MOST_SHARED_PIXELS = 2**24


@dataclass(frozen=True, eq=False, repr=False)
class Average(Frozen):
    """Weighted points, with what it takes to draw them like the inputs. A preview is no more."""

    points: np.ndarray
    weights: np.ndarray
    unit: str | None
    infos: tuple[Info, ...]
    input_weights: np.ndarray
    _sampling: str = field(default="stratified", kw_only=True)
    """How the points were drawn, which sets the blur that hides them."""
    _kept: float = field(default=1.0, kw_only=True)
    """Its mass over the mean of the inputs'. It is 1 without a reach."""


def moved(average: Average, points: np.ndarray) -> Average:
    rest = average.weights, average.unit, average.infos, average.input_weights
    return Average(points, *rest, _sampling=average._sampling)


def shared_grid(infos: Sequence[Info]) -> Grid | None:
    first = infos[0].grid
    if first is None or not all(
        info.label is None and info.grid and info.grid.matches(first) for info in infos
    ):
        return None
    return first if math.prod(first.shape) <= _MOST_SHARED_PIXELS else None


def as_measure(average: Average) -> Measure:
    """An average as an input, which draws as the average does."""
    first = average.infos[0]
    volumes = [info.intensity_volume or 1.0 for info in average.infos]
    totals = average.input_weights * [info.total_intensity for info in average.infos] * volumes
    sizes = [info.mask_size for info in average.infos]
    name = f"average of {len(average.infos)}"
    return described(
        Measure(average.points, average.weights, unit=average.unit, name=name),
        grid=shared_grid(average.infos),
        from_pixels=first.from_pixels,
        pixel_size=first.pixel_size,
        intensity_volume=first.intensity_volume,
        is_one_piece=all(info.is_one_piece for info in average.infos),
        even_pixels=round(float(average.input_weights @ np.array(sizes)) / volumes[0])
        if all(sizes)
        else 0,
        total_intensity=average._kept * float(totals.sum() / volumes[0]),
    )
