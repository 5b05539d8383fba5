"""Where a partner lies in the world of its image: labels, another stain, lines or spots."""

from dataclasses import replace

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Grid, apply_affine, make_affine
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.units import PIXEL, conversion, is_physical, required_conversion
from napari_wsbary.dataset.axes import axes_as_recorded, axes_by_lengths, axes_like
from napari_wsbary.dataset.layout import Layout, find_layout
from napari_wsbary.dataset.points import in_channel, with_time_axis
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.packed_fields import PackedScene
from napari_wsbary.formats.sources import UNKNOWN_AXIS, PointSet, Raster, Source

_PIXEL_SIZE_TOLERANCE = 0.02
_OTHER_PIXEL_SIZE = warning(
    "Its labels state another pixel size, but have its shape, so they pair pixel by pixel."
)


def partner_layout(partner: Source, main: Layout) -> Layout:
    """A partner in its own world. Unnamed or renamed axes are read as those of its image are."""
    if isinstance(partner, Raster):
        if isinstance(partner.data, PackedScene):  # It was made field by field, so it knows them.
            return find_layout(partner, ReadSettings(axes=partner.axes))
        axes = axes_by_lengths(partner, main.source, main.axes, bool(main.settings.project))
        if axes is not None:
            return find_layout(replace(partner, axes=axes), ReadSettings())
    if UNKNOWN_AXIS in partner.axes[:-2] or main.settings.axes:
        return find_layout(partner, ReadSettings(axes=axes_like(partner, main.source, main.axes)))
    return find_layout(partner, ReadSettings())


def pairs_by_index(partner: Layout, main: Layout) -> bool:
    """Whether a partner has no place of its own, so that its pixels are those of its image."""
    source = partner.source
    has_no_scale = np.array_equal(source.affine, np.eye(len(source.affine)))
    is_unplaced = has_no_scale and source.units[-1] == PIXEL
    if source.is_layer and main.source.is_layer:
        is_main_placed = main.source.units[-1] not in (PIXEL, None) and "S" not in main.source.axes
        return is_unplaced and is_main_placed
    if is_unplaced or not isinstance(source, Raster):
        return is_unplaced
    on_file = _as_on_file(main)
    # Segmenters copy a pixel size, rightly or not, but only a shift is a place.
    is_shifted = (
        partner.affine[:-1, -1].any() and conversion(partner.unit, on_file.unit) is not None
    )
    return _plane_of(partner) == _plane_of(on_file) and not is_shifted


def to_main_world(partner: Layout, main: Layout) -> np.ndarray:
    """The matrix from a partner's spatial indices to the world of its image."""
    ndim = min(len(main.spatial), len(partner.spatial))
    last = slice(-ndim - 1, None)
    affine = np.eye(len(partner.affine))
    if pairs_by_index(partner, main):
        affine[last, last] = main.affine[last, last]
        return affine
    on_file = _as_on_file(main)
    factor = required_conversion(
        partner.source.name,
        partner.unit,
        repr(main.source.name),
        on_file.unit,
        "Set both pixel sizes.",
    )
    respacing = (main.affine @ np.linalg.inv(on_file.affine))[last, last]
    affine[last, last] = respacing @ make_affine([factor] * ndim) @ partner.affine[last, last]
    return affine


def pixel_size_doubts(labels: Layout, main: Layout) -> tuple[Note, ...]:
    on_file = _as_on_file(main)
    factor = conversion(labels.unit, on_file.unit)
    if not factor or not is_physical(on_file.unit) or not pairs_by_index(labels, main):
        return ()
    stated = factor * labels.pixel_size[-2:]
    if np.allclose(stated, on_file.pixel_size[-2:], rtol=_PIXEL_SIZE_TOLERANCE, atol=0):
        return ()
    return (_OTHER_PIXEL_SIZE,)


def signal_layout(signal: Source, info: Info, ndim: int, axes: str | None) -> Layout:
    """A signal as the cell with this record was read, unless the user has named its `axes`."""
    settings = ReadSettings(
        axes=axes or axes_as_recorded(signal, info, ndim),
        spacing=info.options.get("spacing"),
        unit=info.options.get("unit"),
    )
    return find_layout(signal, settings)


def spots_in_world(
    spots: PointSet,
    info: Info,
    ndim: int,
    unit: str | None,
    axes: str | None = None,
    channel: int | str | None = None,
) -> np.ndarray:
    """The spots in the frame and position of the cell with this record, in that cell's world."""
    if not len(spots.points):
        return np.zeros((0, ndim))
    if info.frame is not None and axes is None:
        spots = with_time_axis(spots)
    is_array = not spots.is_layer and spots.path is None  # No pixel size scales an array.
    layout = signal_layout(spots, replace(info, options={}) if is_array else info, ndim, axes)
    points = spots.points[in_channel(spots, channel)]
    for letter, step in ("T", info.frame), ("P", info.cell.field.position):
        if letter in layout.axes and step is not None:
            points = points[np.rint(points[:, layout.axes.index(letter)]) == step]
    points = apply_affine(layout.affine, points[:, layout.spatial])
    if info.options.get("project"):
        points = points[:, -ndim:]
    if points.shape[1] != ndim or not np.isfinite(points).all():
        raise InputError(
            f"{spots.name!r} does not hold finite {ndim}D points, as the result does. Give such "
            "spots."
        )
    if is_array and layout.unit is None:
        return points
    if layout.unit == PIXEL and is_physical(unit) and info.grid is not None:
        return info.grid.to_world(points)
    remedy = "Name the unit in its headings, as in 'x [µm]', or set the layer's pixel size."
    return points * required_conversion(spots.name, layout.unit, "the result", unit, remedy)


def grid_of(layout: Layout) -> Grid:
    """The pixels of an image."""
    assert isinstance(layout.source, Raster)
    return Grid.of([layout.source.data.shape[axis] for axis in layout.spatial], layout.affine)


def _as_on_file(layout: Layout) -> Layout:
    """The layout without the user's pixel size, which a partner's own place knows nothing of."""
    settings = layout.settings
    if settings.spacing is None and settings.unit is None:
        return layout
    return find_layout(layout.source, replace(settings, spacing=None, unit=None))


def _plane_of(layout: Layout) -> list[int | None]:
    return [layout.source.lengths[axis] for axis in layout.spatial[-2:]]
