"""Weighted points that stand for several inputs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from napari_wsbary.core.frozen import Frozen
from napari_wsbary.core.grid import Grid
from napari_wsbary.core.info import Info
from napari_wsbary.core.measure import Measure, amended

_MOST_SHARED_PIXELS = 2**24


@dataclass(frozen=True, eq=False, repr=False)
class Average(Frozen):
    """Weighted points, with what it takes to draw them like the inputs. A preview is no more."""

    points: np.ndarray
    weights: np.ndarray
    unit: str | None
    infos: tuple[Info, ...]
    input_weights: np.ndarray
    sampling: str = field(default="stratified", kw_only=True)
    """How the points were drawn, which sets the blur that hides them."""
    mass_kept: float = field(default=1.0, kw_only=True)
    """Its mass over the mean of the inputs'. It is 1 without a reach."""

    @property
    def is_turned(self) -> bool:
        """Whether its inputs were turned, mirrored or scaled, and not merely shifted."""
        return False


def moved(average: Average, points: np.ndarray) -> Average:
    """The `average` with its points in other places, and a mass of 1."""
    return Average(
        points,
        average.weights,
        average.unit,
        average.infos,
        average.input_weights,
        sampling=average.sampling,
    )


def shared_grid(infos: Sequence[Info]) -> Grid | None:
    """The grid of the inputs, if all are whole images on one grid that is not too large."""
    grid = infos[0].grid
    if grid is None or math.prod(grid.shape) > _MOST_SHARED_PIXELS:
        return None
    for info in infos:
        if info.label is not None or info.grid is None or not info.grid.matches(grid):
            return None
    return grid


def as_measure(average: Average) -> Measure:
    """An average as an input, which draws as the average does."""
    infos, shares = average.infos, average.input_weights
    first = infos[0]
    # Totals and sizes are counted in the pixels of the first input.
    volumes = [info.intensity_volume or 1.0 for info in infos]
    totals = shares * [info.total_intensity for info in infos] * volumes
    mask_sizes = [info.mask_size for info in infos]
    even_pixels = 0
    if None not in mask_sizes:
        even_pixels = round(float(shares @ np.array(mask_sizes)) / volumes[0])
    name = f"average of {len(infos)}"
    measure = Measure(average.points, average.weights, unit=average.unit, name=name)
    info = replace(
        measure.info,
        grid=shared_grid(infos),
        from_pixels=first.from_pixels,
        pixel_size=first.pixel_size,
        intensity_volume=first.intensity_volume,
        is_one_piece=all(info.is_one_piece for info in infos),
        even_pixels=even_pixels,
        total_intensity=average.mass_kept * float(totals.sum() / volumes[0]),
    )
    return amended(measure, info=info)
