"""Laying a mask or labels over the input that they belong to."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Grid, apply_affine, bounding_box, make_affine
from napari_wsbary.core.units import PIXEL, required_conversion
from napari_wsbary.formats.sources import UNKNOWN_AXIS, Raster, Shape, ShapeSet, Source
from napari_wsbary.reading.frames import Frame
from napari_wsbary.reading.layout import Layout, find_layout
from napari_wsbary.reading.regions import (
    Regions,
    as_labels,
    in_pieces,
    label_regions,
    polygon_regions,
    row_of,
)
from napari_wsbary.reading.settings import ReadSettings
from napari_wsbary.reading.strokes import shapes_in_frame
from napari_wsbary.reading.volumes import (
    Volume,
    channel_names,
    extruded,
    projected,
    resampled,
    volume_of,
)


def regions_on(other: Source, frame: Frame, grid: Grid, as_ids: bool = False) -> Regions:
    """The objects of `other`, a mask or labels, on `grid`, which lies in the frame's world.

    `as_ids` refuses grey values, and splits a mask of one value into its pieces.
    """
    if isinstance(other, Raster):
        volume = _on_grid(other, frame, grid).held()
        volume = in_pieces(as_labels(other, volume)) if as_ids else volume
        return label_regions(volume, other.name, other.features)
    if not isinstance(other, ShapeSet):
        raise InputError(
            f"{other.name!r} holds points, so it marks no region. Use labels or shapes."
        )
    layout = _layout(other, frame)
    to_indices = _to_world(other, layout, frame)
    flat = min(len(grid.shape), len(layout.spatial))
    to_indices = (
        np.linalg.inv(grid.affine[-flat - 1 :, -flat - 1 :]) @ to_indices[-flat - 1 :, -flat - 1 :]
    )
    shapes = []
    for row, label, shape in shapes_in_frame(other, layout, frame.time):
        features = row_of(other.features, row)
        vertices = apply_affine(to_indices, shape.vertices[:, -flat:])
        if other.is_roi_set:
            stack = len(frame.layout.spatial) == 3
            shown = features["frame"] or (0 if stack else features["slice"])
            if shown and frame.time not in (None, shown - 1):
                continue
            if features["slice"] and len(grid.shape) == 3:
                vertices = np.insert(vertices, 0, features["slice"] - 1, axis=1)
        shapes.append((label, shape._replace(vertices=vertices), features))
    regions = polygon_regions(shapes, grid)
    if shapes and not regions.objects:
        raise _apart(other, frame)
    return regions


def shapes_in_world(other: ShapeSet, frame: Frame) -> list[tuple[int, Shape]]:
    """Those of this frame, each with its row, in the frame's world.

    A layer lies where the viewer shows it, and a tracing with no unit is in the image's. CytoSeg's
    graphs are in the image's pixels.
    """
    is_drawn = other.is_layer and frame.source.is_layer and "invented" not in other.features
    layout, is_rescaled = _layout(other, frame), frame.settings.spacing is not None
    as_it_is = layout.unit is None or (is_drawn and layout.unit == PIXEL and not is_rescaled)
    to_world = layout.affine if as_it_is else _to_world(other, layout, frame)
    return [
        (row, shape._replace(vertices=apply_affine(to_world, shape.vertices)))
        for row, _, shape in shapes_in_frame(other, layout, frame.time)
    ]


def own_regions(other: Source, frame: Frame, points: np.ndarray) -> Regions:
    """The objects of `other`, on a grid fine enough to sort the frame's `points` into them."""
    if isinstance(other, Raster):
        grid = _volume(other, frame).grid
        if len(grid.shape) > points.shape[1]:
            raise _other_dimension(other, frame)
    else:
        low, extent = points.min(0), np.ptp(points, axis=0)
        size = np.append([1.0] * (points.shape[1] - 2), [extent[-2:].max() / 2000 or 1.0] * 2)
        size[:-2] = max(frame.layout.pixel_size[0], extent[0] / 100)
        grid = Grid.of(extent / size + 3, make_affine(size, low - size))
    return regions_on(other, frame, grid)


def channels_on(other: Raster, frame: Frame, grid: Grid) -> list[tuple[str, Volume]]:
    """Each channel of another image of the frame's field, with its name."""
    names = channel_names(other, layout := _layout(other, frame))
    frames = (
        replace(frame, settings=replace(frame.settings, channel=k)) for k in range(len(names))
    )
    if "C" not in layout.axes:
        return [("", _on_grid(other, frame, grid, frame.settings.project))]
    return [
        (name, _on_grid(other, own, grid, frame.settings.project))
        for name, own in zip(names, frames, strict=True)
    ]


def _on_grid(other: Raster, frame: Frame, grid: Grid, projection: str | None = "max") -> Volume:
    volume = _volume(other, frame)
    if len(volume.grid.shape) > len(grid.shape):
        if frame.settings.project is None:
            raise _other_dimension(other, frame)
        volume = projected(volume, str(projection))
    flat = len(volume.grid.shape)
    target = Grid.of(grid.shape[-flat:], grid.affine[-flat - 1 :, -flat - 1 :])
    if not volume.grid.matches(target):
        if _by_index(other, frame):
            raise InputError(
                f"{other.name!r} has {volume.grid.shape} pixels but {frame.source.name!r} has "
                f"{target.shape}. Give labels of the same size, or set both pixel sizes."
            )
        if bounding_box(target.to_indices(volume.grid.corners), target.shape) is None:
            raise _apart(other, frame)
        volume = resampled(volume, target)
    return volume if flat == len(grid.shape) else extruded(volume, grid)


def _volume(other: Raster, frame: Frame) -> Volume:
    layout = _layout(other, frame)
    at = {"T": frame.time or 0, "P": frame.field.position or 0}
    for letter in set(at) & set(layout.axes):
        own = other.data.shape[layout.axes.index(letter)]
        lengths: dict[str, Any] = dict(zip(frame.layout.axes, frame.source.lengths, strict=True))
        if own == 1:
            at[letter] = 0
        elif lengths.get(letter, 1) not in (own, None) or at[letter] >= own:
            raise InputError(
                f"{other.name!r} has {own} frames or positions, which {frame.source.name!r} does "
                "not. Give labels with one for each, or with just one."
            )
    placed = replace(layout, affine=_to_world(other, layout, frame))
    several = "C" in layout.axes and other.data.shape[layout.axes.index("C")] > 1
    return volume_of(other, placed, at, frame.settings.channel if several else None)


def _layout(other: Source, frame: Frame) -> Layout:
    """Unnamed axes, and those that the user has renamed, are read like the input's last ones."""
    axes, count = None, len(other.axes)
    if UNKNOWN_AXIS in other.axes[:-2] or frame.settings.axes:
        own = frame.layout.axes.replace("S", "")
        own = own if count == len(own) else own.replace("C", "")
        axes = own[-count:] if count <= len(own) and set("YX") <= set(own[-count:]) else None
    return find_layout(other, ReadSettings(axes=axes))


def _by_index(other: Source, frame: Frame) -> bool:
    """Whether `other` has no place of its own, so that its pixels are the input's."""
    unplaced = np.array_equal(other.affine, np.eye(len(other.affine))) and other.units[-1] == PIXEL
    if other.is_layer and frame.source.is_layer:
        return (
            unplaced
            and frame.source.units[-1] not in (PIXEL, None)
            and "S" not in frame.source.axes
        )
    lengths = [
        n
        for n, letter in zip(frame.source.lengths, frame.layout.axes, strict=True)
        if letter in "YX"
    ]
    return unplaced or (isinstance(other, Raster) and list(other.lengths[-2:]) == lengths)


def _to_world(other: Source, layout: Layout, frame: Frame) -> np.ndarray:
    """From the spatial indices of `other` to the frame's world."""
    own = find_layout(frame.source, replace(frame.settings, spacing=None, unit=None))
    actual = find_layout(frame.source, frame.settings).affine
    flat = min(len(own.spatial), len(layout.spatial))
    last = slice(-flat - 1, None)
    affine = np.eye(len(layout.affine))
    if _by_index(other, frame):
        affine[last, last] = actual[last, last]
        return affine
    remedy = "Set both pixel sizes."
    factor = required_conversion(other.name, layout.unit, repr(frame.source.name), own.unit, remedy)
    override = (actual @ np.linalg.inv(own.affine))[last, last]
    affine[last, last] = override @ make_affine([factor] * flat) @ layout.affine[last, last]
    return affine


def _apart(other: Source, frame: Frame) -> InputError:
    return InputError(
        f"{other.name!r} and {frame.source.name!r} do not overlap. "
        "Check that they belong together, and that their scales and positions are right."
    )


def _other_dimension(other: Source, frame: Frame) -> InputError:
    return InputError(f"{other.name!r} is 3D but {frame.source.name!r} is 2D. Give 2D labels.")
