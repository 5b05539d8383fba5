"""Where a source's axes of space lie in the world."""

from dataclasses import dataclass, replace

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import make_affine
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.units import PIXEL, conversion, is_physical, parse_unit
from napari_wsbary.dataset.axes import resolve_axes
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.sources import Raster, ShapeSet, Source

_FEW_PLANES = 4
_PIXEL_SIZES = 1e-20, 1e20  # Far beyond these, volumes and squared distances leave a float's range.


@dataclass(frozen=True)
class Layout:
    axes: str
    spatial: tuple[int, ...]
    """The data's axes of space, in the order of the measure's coordinates."""
    affine: np.ndarray
    """From those axes to the world."""
    unit: str | None
    notes: tuple[Note, ...] = ()

    @property
    def pixel_size(self) -> np.ndarray:
        lengths: np.ndarray = np.linalg.norm(self.affine[:-1, :-1], axis=0)
        return lengths


def find_layout(source: Source, settings: ReadSettings) -> Layout:
    axes, notes = resolve_axes(source, settings)
    spatial = [axes.index(letter) for letter in "ZYX" if letter in axes]
    if len(spatial) == 3 and source.lengths[spatial[0]] == 1:
        del spatial[0]
    if source.is_layer:
        spatial.sort()  # Its own order, or the result would not overlay it.
    affine, unit = _placement(source, spatial, settings)
    own = _length_unit(source, spatial[-1])
    if is_physical(own) and settings.unit not in (None, own) and settings.spacing is None:
        notes += (Note(f"Its unit, {own}, was replaced by {unit}. Its numbers are unchanged."),)
    layout = Layout(axes, tuple(spatial), affine, unit, source.notes + notes)
    if not all(_PIXEL_SIZES[0] <= size <= _PIXEL_SIZES[1] for size in layout.pixel_size):
        raise InputError(
            f"{source.name!r} has a pixel size that is too near 0, or too large, to compute with. "
            "Give it a real pixel size."
        )
    settled = settings.spacing or (settings.unit and own is None)
    doubts = () if settled else source.calibration_doubts
    return replace(layout, notes=layout.notes + doubts + _depth_warnings(source, layout, settings))


def check_frames(source: Source, layout: Layout, frames: int, settings: ReadSettings) -> None:
    """Refuse a movie that is not split into frames, and a stack that is."""
    implied = isinstance(source, ShapeSet) and source.is_graph
    if frames > 1 and not settings.splits("frame") and not implied:
        raise InputError(
            f"{source.name!r} is a movie of {frames} frames. Use each='frame' to average them, "
            "or axes= if they are slices."
        )
    tagged_as_stack = "T" not in layout.axes and len(layout.spatial) == 3 and not settings.axes
    if settings.splits("frame") and tagged_as_stack:
        raise InputError(
            f"{source.name!r} is marked as a 3D stack, so it has no frames. If its slices are time "
            f"points, add axes={layout.axes.replace('Z', 'T')!r}; otherwise drop each='frame'."
        )


def _placement(
    source: Source, spatial: list[int], settings: ReadSettings
) -> tuple[np.ndarray, str | None]:
    affine = source.affine[np.ix_([*spatial, -1], [*spatial, -1])]
    if not np.isfinite(affine).all() or np.linalg.matrix_rank(affine[:-1, :-1]) < len(spatial):
        raise InputError(f"{source.name!r} has a scale of 0 or NaN. Give it a real pixel size.")
    if settings.spacing is not None:
        return _respaced(source, affine, spatial, settings)

    units = [_length_unit(source, axis) for axis in spatial]
    factors = [conversion(unit, units[-1]) for unit in units]
    if None in factors:
        raise InputError(
            f"{source.name!r} has a physical unit on some axes only "
            f"({', '.join(map(str, units))}). Give the pixel size (spacing= and unit=, or Pixel "
            "size in the panel)."
        )
    affine = make_affine(np.array(factors)) @ affine
    unit = units[-1]
    if unit == PIXEL and not np.allclose(np.linalg.norm(affine[:-1, :-1], axis=0), 1):
        unit = None  # A scale with no unit: these are not pixels.
    return affine, settings.unit or unit


def _respaced(
    source: Source, affine: np.ndarray, spatial: list[int], settings: ReadSettings
) -> tuple[np.ndarray, str | None]:
    """The placement with the user's pixel size. A shift keeps its length in pixels."""
    sizes, units = np.array(settings.spacing), [_length_unit(source, axis) for axis in spatial]
    if len(set(map(is_physical, units))) > 1 and len(sizes) < len(spatial) and not source.is_layer:
        # As in a table with x and y in pixels and z in nm: the pixel size is for the pixels.
        unit = settings.unit or next(filter(is_physical, units))
        padded = np.pad(sizes, (len(spatial) - len(sizes), 0), "edge")
        factors = [is_physical(own) and conversion(own, unit) for own in units]
        sizes = np.array([factor or size for factor, size in zip(factors, padded, strict=True)])
        return make_affine(sizes) @ affine, unit
    if len(sizes) == len(source.axes):
        sizes = sizes[spatial if len(sizes) > len(spatial) else slice(None)]
    elif len(sizes) == 3 and len(spatial) == 2:
        sizes = sizes[1:]
    if len(sizes) not in (1, len(spatial)):
        raise InputError(
            f"{source.name!r} is {len(spatial)}D but spacing= has {len(sizes)} values. "
            "Give one, or one for each of (z,) y, x."
        )
    linear = affine[:-1, :-1]
    stretch = sizes / np.linalg.norm(linear, axis=0)
    own_unit = _length_unit(source, spatial[-1])
    unit = settings.unit or (own_unit if is_physical(own_unit) else None)
    return make_affine(linear * stretch, affine[:-1, -1] * stretch), unit


def _length_unit(source: Source, axis: int) -> str | None:
    try:
        return parse_unit(source.units[axis])
    except InputError as error:
        raise InputError(f"{source.name!r}, axis {axis}: {error}") from error


def _depth_warnings(source: Source, layout: Layout, settings: ReadSettings) -> tuple[Note, ...]:
    if not isinstance(source, Raster) or len(layout.spatial) < 3:
        return ()
    planes = source.data.shape[layout.spatial[0]]
    warnings = []
    uncalibrated = layout.unit == PIXEL and settings.spacing is None
    if uncalibrated and settings.project is None:
        warnings.append("No voxel size is known, so voxels count as cubes. Set the pixel size.")
    doubtful = uncalibrated or bool(source.calibration_doubts)
    if doubtful and planes <= _FEW_PLANES and settings.axes is None:
        warnings.append(
            f"Its {planes} planes were read as depth. If they are frames or channels, say so with "
            "axes= or with the switch in the panel."
        )
    elif source.data.shape[-1] <= _FEW_PLANES and settings.axes is None and not source.is_layer:
        warnings.append("Its short last axis was read as X. If it holds channels, use axes='YXC'.")
    return tuple(map(warning, warnings))
