"""Laying a mask or labels over the input that they belong to."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_wsbary.cells.frames import Frame
from napari_wsbary.cells.labels import as_ids, label_volume, split_apart
from napari_wsbary.cells.polygons import plane_of, polygon_regions
from napari_wsbary.cells.regions import (
    Regions,
    label_regions,
    row_of,
)
from napari_wsbary.cells.strokes import shapes_in_frame
from napari_wsbary.cells.volumes import (
    Volume,
    channel_names,
    extruded,
    projected,
    resampled,
    volume_of,
)
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Grid, apply_affine, bounding_box, make_affine
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.options import unused
from napari_wsbary.core.units import PIXEL, conversion, is_physical, required_conversion
from napari_wsbary.dataset.layout import Layout, find_layout
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.sources import UNKNOWN_AXIS, Raster, Role, Shape, ShapeSet, Source

_MOST_CHANNELS = 4


def regions_on(other: Source, frame: Frame, grid: Grid, role: Role) -> Regions:
    """The objects of `other` on `grid`, which lies in the frame's world."""
    if isinstance(other, Raster):
        return _labelled(other, frame, grid, role)
    if not isinstance(other, ShapeSet):
        raise InputError(
            f"{other.name!r} holds points, so it marks no region. Use labels or shapes."
        )
    if frame.settings.label_values != "auto" and role == "cells":
        raise unused(frame.settings, "label_values")
    return _drawn(other.nuclei if role == "nuclei" and other.nuclei else other, frame, grid)


def _labelled(other: Raster, frame: Frame, grid: Grid, role: Role) -> Regions:
    layout, at = _placed(other, frame)
    counts = {
        source.lengths[axes.index("C")] if "C" in axes else 1
        for source, axes in ((other, layout.axes), (frame.source, frame.layout.axes))
    }
    is_one_a_channel = role == "mask" and len(counts) == 1 and counts != {1}
    volume, notes = label_volume(
        other, layout, at, role, frame.settings.channel if is_one_a_channel else None
    )
    volume, more = as_ids(volume, other, role, frame.settings.label_values)
    regions = label_regions(_on_grid(volume, other, frame, grid), other.name, other.features)
    regions = replace(regions, notes=notes + more + _other_pixel_size(other, frame))
    return (
        split_apart(regions)
        if role == "cells" and frame.settings.label_values == "auto"
        else regions
    )


def _drawn(other: ShapeSet, frame: Frame, grid: Grid) -> Regions:
    layout = _layout(other, frame)
    to_indices = _to_world(other, layout, frame)
    flat = min(len(grid.shape), len(layout.spatial))
    to_indices = (
        np.linalg.inv(grid.affine[-flat - 1 :, -flat - 1 :]) @ to_indices[-flat - 1 :, -flat - 1 :]
    )
    stretch = np.linalg.norm(to_indices[:-1, -2])
    shapes = []
    for row, label, shape in shapes_in_frame(other, layout, frame.time):
        features, own = row_of(other.features, row), other.shapes[row].vertices
        if not set(plane_of(own)) <= set(layout.spatial[-flat:]) and np.ptp(own, axis=0).any():
            raise InputError(
                f"{other.name!r} has a shape ({label}) that was drawn from the side, so it marks "
                "no "
                f"region of {frame.source.name!r}. Draw it from above."
            )
        vertices = apply_affine(to_indices, shape.vertices[:, -flat:])
        if other.is_roi_set:
            stack, plane = len(frame.layout.spatial) == 3, features.get("slice")
            shown = features.get("frame") or (0 if stack else plane)
            if shown and frame.time not in (None, shown - 1):
                continue
            if plane and len(grid.shape) == 3:
                vertices = np.insert(vertices, 0, plane - 1, axis=1)
        shapes.append((label, Shape(vertices, shape.closed, shape.width * stretch), features))
    regions = polygon_regions(shapes, grid)
    if shapes and not regions.objects:
        raise _apart(other, frame)
    return replace(regions, notes=other.notes)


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


def own_regions(other: Source, frame: Frame, points: np.ndarray, role: Role) -> Regions:
    """The objects of `other`, on a grid fine enough to sort the frame's `points` into them."""
    if isinstance(other, Raster):
        layout = _placed(other, frame)[0]
        grid = Grid.of([other.data.shape[axis] for axis in layout.spatial], layout.affine)
        if len(grid.shape) > points.shape[1]:
            raise _other_dimension(other, frame)
    else:
        low, extent = points.min(0), np.ptp(points, axis=0)
        size = np.append([1.0] * (points.shape[1] - 2), [extent[-2:].max() / 2000 or 1.0] * 2)
        size[:-2] = max(frame.layout.pixel_size[0], extent[0] / 100)
        grid = Grid.of(extent / size + 3, make_affine(size, low - size))
    return regions_on(other, frame, grid, role)


def channels_on(other: Raster, frame: Frame, grid: Grid) -> list[tuple[str, Volume]]:
    """Each channel of another image of the frame's field, with its name."""
    layout, at = _placed(other, frame)
    channels = dict(enumerate(channel_names(other, layout))) if "C" in layout.axes else {None: ""}
    return [
        (
            name,
            _on_grid(volume_of(other, layout, at, k), other, frame, grid, frame.settings.project),
        )
        for k, name in channels.items()
    ]


def _on_grid(
    volume: Volume, other: Raster, frame: Frame, grid: Grid, projection: str | None = "max"
) -> Volume:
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


def _placed(other: Raster, frame: Frame) -> tuple[Layout, dict[str, int]]:
    """Its layout in the frame's world, and the frame's place along its axes."""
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
    return replace(layout, affine=_to_world(other, layout, frame)), at


def _layout(other: Source, frame: Frame) -> Layout:
    """Unnamed axes, and those that the user has renamed, are read like the input's last ones."""
    if isinstance(other, Raster) and (by_lengths := _axes_by_lengths(other, frame)):
        return find_layout(replace(other, axes=by_lengths), ReadSettings())
    axes, count = None, len(other.axes)
    if UNKNOWN_AXIS in other.axes[:-2] or frame.settings.axes:
        own = frame.layout.axes.replace("S", "")
        own = own if count == len(own) else own.replace("C", "")
        axes = own[-count:] if count <= len(own) and set("YX") <= set(own[-count:]) else None
    return find_layout(other, ReadSettings(axes=axes))


def _axes_by_lengths(other: Raster, frame: Frame) -> str | None:
    """For three slices that were saved as colours, and for channels on an axis with no name."""
    pairs = zip(frame.layout.axes, frame.source.lengths, strict=True)
    wanted = {letter: length for letter, length in pairs if letter not in "CS" and length != 1}
    long = {k: length for k, length in enumerate(other.lengths) if length != 1}
    letters = [UNKNOWN_AXIS] * len(other.axes)
    is_whole = list(long.values()) == list(wanted.values())
    if not (is_whole and other.axes == "CYX" and long.get(0) in (3, 4)):
        spare = [
            k
            for k in long
            if other.axes[k] == UNKNOWN_AXIS
            and (long[k] or 0) <= _MOST_CHANNELS
            and [n for axis, n in long.items() if axis != k] == list(wanted.values())
        ]
        if not spare or frame.settings.project or set("CS") & set(other.axes):
            return None
        letters[spare[0]] = "C"
        del long[spare[0]]
    for k, letter in zip(long, wanted, strict=True):
        letters[k] = letter
    return "".join(letters)


def _by_index(other: Source, frame: Frame) -> bool:
    """Whether `other` has no place of its own, so that its pixels are the input's."""
    unplaced = np.array_equal(other.affine, np.eye(len(other.affine))) and other.units[-1] == PIXEL
    if other.is_layer and frame.source.is_layer:
        return (
            unplaced
            and frame.source.units[-1] not in (PIXEL, None)
            and "S" not in frame.source.axes
        )
    if unplaced or not isinstance(other, Raster):
        return unplaced
    own, layout = _as_on_file(frame), _layout(other, frame)
    planes = [
        [source.lengths[k] for k in its.spatial[-2:]]
        for source, its in ((frame.source, own), (other, layout))
    ]
    # Segmenters copy a pixel size, rightly or not, but only a shift is a place.
    is_shifted = layout.affine[:-1, -1].any() and conversion(layout.unit, own.unit) is not None
    return planes[0] == planes[1] and not is_shifted


def _as_on_file(frame: Frame) -> Layout:
    return find_layout(frame.source, replace(frame.settings, spacing=None, unit=None))


def _other_pixel_size(other: Raster, frame: Frame) -> tuple[Note, ...]:
    own, layout = _as_on_file(frame), _layout(other, frame)
    factor = conversion(layout.unit, own.unit) if is_physical(own.unit) else None
    if (
        not factor
        or not _by_index(other, frame)
        or np.allclose(factor * layout.pixel_size[-2:], own.pixel_size[-2:], 0.02, 0)
    ):
        return ()
    return (
        warning(
            "Its labels state another pixel size, but have its shape, so they pair pixel by pixel."
        ),
    )


def _to_world(other: Source, layout: Layout, frame: Frame) -> np.ndarray:
    """From the spatial indices of `other` to the frame's world."""
    own = _as_on_file(frame)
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
