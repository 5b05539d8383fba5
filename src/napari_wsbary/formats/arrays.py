"""Arrays, in memory and in NumPy's own files."""

from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Grid
from napari_wsbary.core.units import PIXEL
from napari_wsbary.formats.cellpose import open_seg_npy
from napari_wsbary.formats.errors import reading
from napari_wsbary.formats.file_pixels import RawPixels
from napari_wsbary.formats.safe_pickle import npy_header
from napari_wsbary.formats.sources import UNKNOWN_AXIS, Index, Pixels, Raster, Source


class Rendered(Protocol):
    """An image that this package has drawn, such as an average's rendering."""

    @property
    def data(self) -> np.ndarray: ...

    @property
    def grid(self) -> Grid: ...

    @property
    def unit(self) -> str | None: ...

    @property
    def leading_axes(self) -> str: ...


def from_array(array: Pixels, name: str, axes_given: bool) -> Raster:
    """An uncalibrated image. Unless the user names its axes, the last may be taken for colours."""
    shape = tuple(array.shape)
    if len(shape) == 2 and shape[1] in (2, 3) and not axes_given:
        raise InputError(
            f"{name!r} has the shape {shape}, which could be points or a narrow image. "
            "Pass points as wb.Measure(points), or an image with axes='YX'."
        )
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(float), np.nan)
    axes = UNKNOWN_AXIS * len(shape)
    if not axes_given and len(shape) > 2 and min(shape[-3:-1]) > 4 and _has_colours(array):
        axes = axes[:-1] + "S"
    affine = np.eye(len(shape) + 1)
    units = (PIXEL,) * len(shape)
    return Raster(name=name, data=array, axes=axes, affine=affine, units=units)


def from_rendering(image: Rendered, name: str) -> Raster:
    """A rendering in its place. Axes before those of space are named as they are in its TIFF."""
    space = len(image.grid.shape)
    affine = np.eye(image.data.ndim + 1)
    affine[-space - 1 :, -space - 1 :] = image.grid.affine
    axes = image.leading_axes + "ZYX"[-space:]
    units = (image.unit,) * image.data.ndim
    return Raster(name=name, data=image.data, axes=axes, affine=affine, units=units)


def _has_colours(array: Pixels) -> bool:
    """Whether the last axis is RGB, or RGBA with nothing transparent."""
    if array.shape[-1] == 4 and isinstance(array, np.ndarray | RawPixels):
        alpha: Index = (slice(None),) * (len(array.shape) - 1) + (3,)
        return bool(array.dtype == np.uint8 and (array[alpha] == 255).all())
    return bool(array.shape[-1] == 3 and array.dtype != bool)


def open_array(path: Path) -> list[Source]:
    """The image in a ``.npy`` file. One that holds objects can only be Cellpose's masks."""
    with reading(path, "a plain NumPy array"):
        with open(path, "rb") as file:
            _, dtype = npy_header(file)
        if dtype.hasobject:
            return open_seg_npy(path)
        # The map only gives the layout. None of its pages is touched.
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
        pixels = RawPixels(path, mapped.offset, mapped.dtype, mapped.shape, np.isfortran(mapped))
        return [replace(from_array(pixels, path.name, axes_given=False), path=str(path))]


def is_piecewise_constant(values: np.ndarray) -> bool:
    """Whether most foreground pixels repeat a neighbour, as labels do and grey values do not."""
    here, beside = values[..., 1:], values[..., :-1]
    both = (here != 0) & (beside != 0)
    return bool(np.count_nonzero(both & (here == beside)) >= 0.7 * np.count_nonzero(both))
