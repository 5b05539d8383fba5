"""The value of another image, or the spots of a point set, at given places of an input."""

from dataclasses import replace

import numpy as np

from napari_wsbary.cells.background import find_signal
from napari_wsbary.cells.frames import with_time_axis
from napari_wsbary.cells.geometry import in_channel
from napari_wsbary.cells.pixels import finite_pixels
from napari_wsbary.cells.volumes import Volume, projected, volume_of
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import apply_affine, bounding_box
from napari_wsbary.core.info import Info
from napari_wsbary.core.units import PIXEL, conversion, is_physical, required_conversion
from napari_wsbary.dataset.layout import Layout, find_layout
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.sources import UNKNOWN_AXIS, PointSet, Raster, Source

_MOST_OUTSIDE = 0.01


def signal_layout(source: Source, info: Info, ndim: int, axes: str | None) -> Layout:
    """Axes as the input had them. One more, unnamed, is time in a movie and channels otherwise."""
    own = str(info.options.get("axes", ""))
    deep = ndim == 3 or (info.options.get("project") and "Z" in own)
    guessed = ("" if info.frame is None else "T") + ("ZYX" if deep else "YX")
    unnamed = UNKNOWN_AXIS in source.axes[:-2] and not source.axes.endswith("S")
    renamed = (
        len(own) == len(source.axes)
        and ("T" in own or unnamed)
        and ("C" in source.axes) <= ("C" in own)
    )
    if axes is None and renamed and isinstance(source, Raster):
        axes = own
    elif axes is None and unnamed and len(source.axes) <= len(guessed) + 1:
        axes = guessed[-len(source.axes) :] if len(source.axes) <= len(guessed) else "C" + guessed
        if len(axes) > 3 and "C" in axes:
            raise InputError(
                f"{source.name!r} has {len(axes)} unnamed axes. Name them with axes=, such as "
                "'ZCYX'."
            )
    return find_layout(
        source,
        ReadSettings(axes=axes, spacing=info.options.get("spacing"), unit=info.options.get("unit")),
    )


def positions(source: Raster, layout: Layout) -> int:
    return int(source.data.shape[layout.axes.index("P")]) if "P" in layout.axes else 1


def signal_volume(
    source: Raster, layout: Layout, info: Info, unit: str | None, channel: int, name: str
) -> Volume:
    """One channel of the frame that the input `name` is from, placed in the result's world."""
    frames = source.data.shape[layout.axes.index("T")] if "T" in layout.axes else 1
    position = info.cell.field.position
    if positions(source, layout) > 1 and (
        position is None or position >= positions(source, layout)
    ):
        raise InputError(
            f"{source.name!r} holds positions that {name!r} is none of. Give its image."
        )
    if frames > 1 and (info.frame is None or info.frame >= frames):
        raise InputError(
            f"{source.name!r} has {frames} frames, and {name!r} is none of them. Give its frame."
        )
    at = {
        "T": (info.frame or 0) * (frames > 1),
        "P": (position or 0) * (positions(source, layout) > 1),
    }
    volume = volume_of(source, layout, at, channel)
    if info.options.get("project") and len(volume.grid.shape) == 3:
        volume = projected(volume, info.options["project"])
    factor = conversion(layout.unit, unit)
    same_shape = info.grid and info.grid.shape == volume.grid.shape
    if info.grid and same_shape and (not source.is_layer or factor is None):
        return replace(volume, grid=info.grid)
    if factor is None or (
        info.grid and not source.is_layer and source.units[-1] == PIXEL and not volume.is_large
    ):
        raise InputError(
            f"{source.name!r} has {volume.grid.shape} pixels in {layout.unit or 'no unit'}, which "
            f"do not fit {name!r}. Give the image that it was taken with, or set the pixel sizes "
            "of both."
        )
    return replace(volume, grid=volume.grid.scaled(factor))


def background_of(volume: Volume) -> float:
    return find_signal(finite_pixels(volume.load()[0], invert=False)[0]).background


def values_at(volume: Volume, points: np.ndarray, signal: str, name: str) -> np.ndarray:
    shape = volume.grid.shape
    if len(shape) != points.shape[1]:
        raise InputError(
            f"{signal!r} is {len(shape)}D but {name!r} is {points.shape[1]}D. Give a matching "
            "signal."
        )
    indices = volume.grid.to_indices(points)
    outside = ((indices < -0.51) | (indices > np.array(shape) - 0.49)).any(axis=1).mean()
    box = bounding_box(indices, shape)
    if outside > _MOST_OUTSIDE or box is None:
        raise InputError(
            f"{signal!r} does not cover {name!r}: {outside:.0%} of it lies outside. Check that the "
            "signals pair with the inputs, and have their scale and position."
        )
    pixels, grid = volume.cropped(box).load()
    nearest = np.clip(np.rint(grid.to_indices(points)).astype(int), 0, np.array(pixels.shape) - 1)
    return np.array(pixels[tuple(nearest.T)], float)


def spots_of(
    source: PointSet, info: Info, ndim: int, unit: str | None, settings: ReadSettings
) -> np.ndarray:
    """The spots of the input's frame, in the result's world."""
    if not len(source.points):
        return np.zeros((0, ndim))
    axes = settings.axes
    source = with_time_axis(source) if info.frame is not None and axes is None else source
    in_world = not source.is_layer and source.path is None  # An array, which no pixel size scales.
    layout = signal_layout(source, replace(info, options={}) if in_world else info, ndim, axes)
    points = source.points[in_channel(source, settings.channel)]
    if "T" in layout.axes and info.frame is not None:
        points = points[np.rint(points[:, layout.axes.index("T")]) == info.frame]
    points = apply_affine(layout.affine, points[:, layout.spatial])
    points = points[:, -ndim:] if info.options.get("project") else points
    if points.shape[1] != ndim or not np.isfinite(points).all():
        raise InputError(
            f"{source.name!r} does not hold finite {ndim}D points, as the result does. Give such "
            "spots."
        )
    if in_world and layout.unit is None:
        return points
    if layout.unit == PIXEL and is_physical(unit) and info.grid is not None:
        return info.grid.to_world(points)
    remedy = "Name the unit in its headings, as in 'x [µm]', or set the layer's pixel size."
    return points * required_conversion(source.name, layout.unit, "the result", unit, remedy)
