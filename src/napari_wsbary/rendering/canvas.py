"""Choosing the grid that a result is drawn on, and putting points on it."""

import math
from collections.abc import Sequence
from itertools import product
from typing import TypeAlias

import numpy as np
from scipy import ndimage

from napari_wsbary.core.average import Average, shared_grid
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Grid, make_affine
from napari_wsbary.core.info import Info
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.core.units import PIXEL, required_conversion
from napari_wsbary.dataset.items import Inputs, listed
from napari_wsbary.dataset.layout import find_layout
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.sources import UNKNOWN_AXIS, Raster

MAX_PIXELS = 2**28
_MOST_AUTOMATIC_PIXELS = 2**24
_MOST_WIDENED_PIXELS = 2**26
_STRAY = 0.005  # A share of the mass that is not worth another frame, such as specks in corners.
# The fewest, the usual and the most pixels across a set of points, in 2D and in 3D.
_PIXELS_ACROSS = {2: (16, 256, 2048), 3: (16, 96, 256)}

Cloud: TypeAlias = tuple[np.ndarray, np.ndarray]
"""Points and their weights."""


def default_grid(
    clouds: Sequence[Cloud],
    infos: Sequence[Info],
    margin: float,
    spacing: np.ndarray | None = None,
    is_turned: bool = False,
) -> Grid:
    """The grid that whole images share, or else one around the `clouds` at the finest pixel size.

    The shared grid is widened if alignment has moved more than stray mass beyond it. What
    `is_turned` has no reason to fit the inputs' frame, and loses nothing.
    """
    low = np.min([points.min(axis=0) for points, _ in clouds], axis=0) - margin
    high = np.max([points.max(axis=0) for points, _ in clouds], axis=0) + margin
    if spacing is not None:
        check_pixels((high - low) / spacing + 5)
        return grid_around(low, high, spacing, math.inf)
    if (shared := shared_grid(infos)) is not None:
        stray = 0 if is_turned else _STRAY
        if all(_share_outside(shared, cloud) <= stray for cloud in clouds):
            return shared
        widened = _widened(shared, clouds, margin)
        if math.prod(widened.shape) <= _MOST_WIDENED_PIXELS:
            return widened
    return grid_around(low, high, _finest_pixels(infos, high - low), _MOST_AUTOMATIC_PIXELS)


def _share_outside(grid: Grid, cloud: Cloud) -> float:
    points, weights = cloud
    return float(weights[~_are_within(grid, grid.to_indices(points))].sum() / weights.sum())


def _are_within(grid: Grid, indices: np.ndarray) -> np.ndarray:
    return np.asarray(((indices >= -0.5) & (indices < np.array(grid.shape) - 0.5)).all(axis=1))


def _widened(grid: Grid, clouds: Sequence[Cloud], margin: float) -> Grid:
    """The grid with more pixels, and a `margin`, on each side where points lie beyond it."""
    low = np.min([grid.to_indices(points).min(axis=0) for points, _ in clouds], axis=0)
    high = np.max([grid.to_indices(points).max(axis=0) for points, _ in clouds], axis=0)
    shape, room = np.array(grid.shape), margin / grid.pixel_size
    starts = np.where(low < -0.5, np.floor(low - room), 0).astype(int)
    stops = np.where(high >= shape - 0.5, np.ceil(high + room) + 1, shape).astype(int)
    return grid.cropped(tuple(map(slice, starts.tolist(), stops.tolist())))


def grid_around(low: np.ndarray, high: np.ndarray, spacing: np.ndarray, most: float) -> Grid:
    """A grid on multiples of `spacing`, which is widened until at most `most` pixels are needed."""
    while True:
        first = np.floor(low / spacing + 1e-6) - 2
        last = np.ceil(high / spacing - 1e-6) + 2
        shape = last - first + 1
        if shape.prod() <= most:
            return Grid.of(shape, make_affine(spacing, first * spacing))
        spacing = np.maximum(spacing, 2 * spacing[shape > 8].min())


def check_pixels(shape: Sequence[float] | np.ndarray) -> None:
    """Refuse an image of this shape if it is too large to draw."""
    pixels = math.prod(map(float, shape))
    if not pixels <= MAX_PIXELS:
        raise InputError(
            f"The image would have {pixels:,.0f} pixels, and the limit is {MAX_PIXELS:,}. "
            "Use a larger pixel size (spacing=) or less smoothing."
        )


def _finest_pixels(infos: Sequence[Info], extent: np.ndarray) -> np.ndarray:
    """The finest pixel size of the inputs. Points get another if theirs does not suit `extent`."""
    sizes = [info.pixel_size for info in infos if info.pixel_size]
    spacing: np.ndarray = np.min(sizes, axis=0) if sizes else np.ones(len(extent))
    if any(info.from_pixels for info in infos) or not extent.any():
        return spacing
    fewest, usual, most = _PIXELS_ACROSS[len(extent)]
    if sizes and fewest <= (extent / spacing).max() <= most:
        return spacing
    return np.full(len(extent), extent.max() / usual)


def deposit(
    points: np.ndarray, mass: np.ndarray, grid: Grid, smoothing: float
) -> tuple[np.ndarray, float]:
    """The mass in each pixel, and the mass that fell outside.

    With no smoothing a point goes to its nearest pixel. Otherwise it is shared between the pixels
    around it, so that it keeps its position, and blurred by a Gaussian of that width.
    """
    indices = grid.to_indices(points)
    within = _are_within(grid, indices)
    outside = float(mass[~within].sum())
    indices, mass = indices[within].T, mass[within]
    image = np.zeros(grid.shape, np.float32)
    if smoothing == 0:
        nearest = np.floor(indices + 0.5).astype(int)
        _add(image, np.ravel_multi_index(nearest, grid.shape, "clip"), mass)
        return image, outside
    below = np.floor(indices)
    for corner in product((0, 1), repeat=len(grid.shape)):
        checkpoint()
        pixels = below + np.array(corner)[:, None]
        shares = (1 - np.abs(indices - pixels)).prod(axis=0)
        _add(image, np.ravel_multi_index(pixels.astype(int), grid.shape, "clip"), mass * shares)
    for axis, size in enumerate(grid.pixel_size):
        checkpoint()
        # Reflection at the edges keeps the total.
        width = min(smoothing / size, grid.shape[axis])
        if width > 0.1:
            ndimage.gaussian_filter1d(image, width, axis, output=image, mode="reflect", truncate=3)
    return image, outside


def _add(image: np.ndarray, pixels: np.ndarray, mass: np.ndarray) -> None:
    """Add each mass to the pixel that has this flat index."""
    if len(pixels):
        first = pixels.min()
        sums = np.bincount(pixels - first, mass)
        image.ravel()[first : first + len(sums)] += sums


def grid_like(like: Inputs, result: Average) -> Grid:
    """The grid of the first image in `like`, in the result's unit."""
    _, source = listed(like, "like")[0].scenes(is_image=True)[0]
    ndim = result.points.shape[1]
    if not isinstance(source, Raster):
        raise InputError(f"{source.name!r} has no pixels. Give an image or labels as like=.")
    # Beyond the result's own axes, it does not matter what the others are.
    may_be_space = "ZYX" + UNKNOWN_AXIS
    spatial = [axis for axis, letter in enumerate(source.axes) if letter in may_be_space][-ndim:]
    letters, others = iter("ZYX"[-ndim:]), iter("TCPS")
    axes = "".join(next(letters if axis in spatial else others) for axis in range(len(source.axes)))
    layout = find_layout(source, ReadSettings(axes=axes)) if len(spatial) == ndim else None
    if layout is None or len(layout.spatial) != ndim:
        raise InputError(f"{source.name!r} is 2D but the result is 3D. Give a stack as like=.")
    grid = Grid.of([source.data.shape[axis] for axis in layout.spatial], layout.affine)
    check_pixels(grid.shape)
    inputs = shared_grid(result.infos)
    # A file with no calibration that has the inputs' shape is taken to lie where they do.
    if layout.unit == PIXEL and not source.is_layer and inputs and inputs.shape == grid.shape:
        return inputs
    remedy = "Set its pixel size, or use spacing= in place of like=."
    factor = required_conversion(source.name, layout.unit, "the result", result.unit, remedy)
    return grid.scaled(factor)
