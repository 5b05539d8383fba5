"""An average as an image."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy.spatial import KDTree

from napari_wsbary.core.average import Average
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.frozen import Frozen
from napari_wsbary.core.grid import Grid
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.options import check_options, option
from napari_wsbary.rendering.canvas import check_pixels, default_grid, deposit, grid_around

# The distance to this neighbour, times the factor, is a width at which filled shapes look even.
_NEIGHBOUR = {"stratified": 8, "iid": 24}
_WIDTH_FACTOR = 0.7
_PROBES = 2_000
_MOST_PROBED_AVERAGES = 9
_PREVIEW_POINTS, _PREVIEW_PIXELS = 20_000, 2**18


@dataclass(frozen=True, eq=False, repr=False)
class Rendering(Frozen):
    """An image with its place in the world.

    Attributes
    ----------
    data : float32 array
        Any leading axis beyond those of space holds channels or the steps of a slider.
    spacing, origin : tuple of float
        The pixel size, and the position of the first pixel's centre, in `unit`.
    affine : (d + 1, d + 1) array
        From indices to the world. It says more than `spacing` only on a rotated or sheared grid.
    smoothing : float
        The standard deviation of the blur, in `unit`.
    outside : float
        The share of the mass that fell outside the grid.
    """

    data: np.ndarray
    grid: Grid
    unit: str | None
    smoothing: float = 0.0
    outside: float = 0.0

    @property
    def affine(self) -> np.ndarray:
        return self.grid.affine

    @property
    def spacing(self) -> tuple[float, ...]:
        linear = self.affine[:-1, :-1]
        upright = np.allclose(np.abs(np.diag(linear)), self.grid.pixel_size, rtol=1e-9, atol=0)
        return tuple((np.diag(linear) if upright else self.grid.pixel_size).tolist())

    @property
    def origin(self) -> tuple[float, ...]:
        return tuple(self.affine[:-1, -1].tolist())

    @property
    def leading_axes(self) -> str:
        """The letters that a TIFF gives to the axes before those of space."""
        return ("", "C", "TC")[self.data.ndim - len(self.grid.shape)]

    @property
    def notes(self) -> tuple[Note, ...]:
        if self.outside < 1e-9:
            return ()
        text = f"{100 * self.outside:.3g}% of the average lies outside the image's grid."
        return (warning(text),)

    def step(self, index: int) -> "Rendering":
        """One channel, or one step of a slider. An image with neither is its own step 0."""
        if self.data.ndim == len(self.grid.shape):
            return self
        return replace(self, data=self.data[index])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.data, dtype) if copy else np.asarray(self.data, dtype)

    def __repr__(self) -> str:
        return f"<Rendering {self.data.shape}, spacing {self.spacing} {self.unit or ''}>"


def render_average(
    average: Average,
    smoothing: float | str = "auto",
    spacing: Sequence[float] | None = None,
    grid: Grid | None = None,
) -> Rendering:
    """An image of the average in the inputs' own values, on `grid` or else at `spacing`."""
    width = smoothing_width(average, smoothing)
    ndim = average.points.shape[1]
    if spacing is not None and len(spacing) not in (1, ndim):
        raise InputError(f"The result is {ndim}D but spacing= has {len(spacing)} values.")
    sizes = None if spacing is None else np.resize(spacing, ndim)
    cloud = average.points, average.weights
    grid = grid or default_grid([cloud], average.infos, 3 * width, sizes, average.is_turned)
    return draw_points(average.points, average, grid, width)


def common_canvas(
    averages: Sequence[Average], smoothing: float | str = "auto"
) -> tuple[Grid, float]:
    """One grid and one smoothing for several averages, so that they can be compared."""
    probes = averages[:: math.ceil(len(averages) / _MOST_PROBED_AVERAGES)]
    width = float(np.median([smoothing_width(average, smoothing) for average in probes]))
    infos = [info for average in averages for info in average.infos]
    clouds = [(average.points, average.weights) for average in averages]
    is_turned = any(average.is_turned for average in averages)
    grid = default_grid(clouds, infos, 3 * width, is_turned=is_turned)
    check_pixels((len(averages), *grid.shape))
    return grid, width


def render_series(averages: Sequence[Average], smoothing: float | str = "auto") -> Rendering:
    """The averages as the steps of one image."""
    grid, width = common_canvas(averages, smoothing)
    images = [draw_points(average.points, average, grid, width) for average in averages]
    data = np.array([image.data for image in images])
    return Rendering(data, grid, averages[0].unit, width, max(image.outside for image in images))


def draw_points(points: np.ndarray, average: Average, grid: Grid, width: float) -> Rendering:
    """`points`, which stand in for those of `average`, with its weights and total."""
    image, outside = deposit(points, average.weights, grid, width)
    totals = [total_on(grid, info) for info in average.infos]
    image *= average.mass_kept * float((average.input_weights * totals).sum())
    return Rendering(image, grid, average.unit, width, outside)


def render_aligned(average: Average, partners: np.ndarray, smoothing: float | str) -> Rendering:
    """Each input's sample after alignment, along a slider."""
    width = smoothing_width(average, smoothing)
    clouds = [(sample, average.weights) for sample in partners]
    grid = default_grid(clouds, average.infos, 3 * width, is_turned=average.is_turned)
    check_pixels((len(partners), *grid.shape))
    images = [draw_points(sample, average, grid, width).data for sample in partners]
    return Rendering(np.array(images), grid, average.unit, width)


def total_on(grid: Grid, info: Info) -> float:
    """The input's total on `grid`. An intensity keeps its values when the pixel size changes."""
    ratio = 1.0 if info.intensity_volume is None else info.intensity_volume / grid.pixel_volume
    return info.total_intensity * ratio


def render_preview(average: Average) -> Rendering:
    """A small, quick picture, with a peak of 1."""
    points = average.points[:: max(1, len(average.points) // _PREVIEW_POINTS)]
    width = _width_hiding(points, _NEIGHBOUR["stratified"])
    low = points.min(0) - 3 * width
    high = points.max(0) + 3 * width
    weights = np.ones(len(points))
    spacing = default_grid([(points, weights)], average.infos, 3 * width).pixel_size
    grid = grid_around(low, high, spacing, _PREVIEW_PIXELS)
    image, _ = deposit(points, weights, grid, width)
    return Rendering(image / image.max(), grid, average.unit, width)


def display_limit(data: np.ndarray) -> float:
    """A white point that a few bright pixels do not set."""
    probes = data.ravel()[:: max(1, data.size // 200_000) | 1]
    peak = float(np.nanmax(data, initial=0))
    filled = probes[probes > 0.01 * peak]
    if len(filled) > 100:
        return float(np.quantile(filled, 0.999))
    return peak or 1.0


def smoothing_option(needs: str = "", applies: Callable[[Any], bool] = lambda _: True) -> Any:
    """The field of a settings dataclass for the width of the blur."""
    return option(
        "auto",
        "Smoothing",
        "The width of the blur, in the unit of the pixel size. Automatic just hides the sampling.",
        choices={"auto": "auto"},
        number=float,
        least=0,
        needs=needs,
        applies=applies,
    )


@dataclass(frozen=True)
class _Blur:
    smoothing: float | str = smoothing_option()


def checked_smoothing(smoothing: float | str) -> float | str:
    """The value of the option, as "auto" or a plain number. Anything else is refused."""
    blur = _Blur(smoothing)
    check_options(blur)
    return blur.smoothing


def smoothing_width(average: Average, smoothing: float | str = "auto") -> float:
    """The width of the blur as a number, in the average's unit."""
    if checked_smoothing(smoothing) != "auto":
        return float(smoothing)
    return _width_hiding(average.points, _NEIGHBOUR[average.sampling])


def _width_hiding(points: np.ndarray, neighbour: int) -> float:
    """The blur that hides the gaps between points. A handful of points is shown as it is."""
    if len(points) <= 4 * neighbour:
        return 0.0
    probes = points[:: max(1, len(points) // _PROBES)]
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    width = _WIDTH_FACTOR * float(np.median(tree.query(probes, [neighbour + 1])[0]))
    return float(f"{width:.3g}") if width > 1e-9 * np.abs(points).max() else 0.0
