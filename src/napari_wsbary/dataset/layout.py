"""Where a source's axes of space lie in the world."""

from dataclasses import dataclass, replace

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import make_affine
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.units import PIXEL, conversion, is_physical, parse_unit
from napari_wsbary.dataset.axes import resolve_axes
from napari_wsbary.dataset.planes import axes_to_ask
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.sources import UNKNOWN_AXIS, Raster, Source

_FEW_PLANES = 4
# Far beyond these, volumes and squared distances leave a float's range.
_LEAST_PIXEL_SIZE, _MOST_PIXEL_SIZE = 1e-20, 1e20


@dataclass(frozen=True)
class Layout:
    """A source as some settings read it: with a letter for every axis, and a place."""

    source: Source
    settings: ReadSettings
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

    def length(self, letter: str) -> int | None:
        """The size of an axis: 1 if it has no such axis, and None along points or shapes."""
        return self.source.lengths[self.axes.index(letter)] if letter in self.axes else 1


def find_layout(source: Source, settings: ReadSettings) -> Layout:
    axes, notes = resolve_axes(source, settings)
    spatial = [axes.index(letter) for letter in "ZYX" if letter in axes]
    if len(spatial) == 3 and source.lengths[spatial[0]] == 1:
        del spatial[0]
    if source.is_layer:
        spatial.sort()  # Its own order, or the result would not overlay it.
    affine, unit = _placement(source, spatial, settings)
    layout = Layout(source, settings, axes, tuple(spatial), affine, unit)
    if not all(_LEAST_PIXEL_SIZE <= size <= _MOST_PIXEL_SIZE for size in layout.pixel_size):
        raise InputError(
            f"{source.name!r} has a pixel size that is too near 0, or too large, to compute with. "
            "Give it a real pixel size."
        )
    notes = source.notes + notes + _calibration_notes(layout) + _depth_warnings(layout)
    return replace(layout, notes=notes)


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
            f"({', '.join(map(str, units))}). Give the pixel size (spacing= and unit=)."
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
    sizes = np.array(settings.spacing)
    units = [_length_unit(source, axis) for axis in spatial]
    physical_units = [unit for unit in units if is_physical(unit)]
    has_mixed_units = 0 < len(physical_units) < len(units)
    if has_mixed_units and len(sizes) < len(spatial) and not source.is_layer:
        # As in a table with x and y in pixels and z in nm: the pixel size is for the pixels.
        unit = settings.unit or physical_units[0]
        sizes = np.pad(sizes, (len(spatial) - len(sizes), 0), "edge")
        for axis, axis_unit in enumerate(units):
            if is_physical(axis_unit):
                sizes[axis] = conversion(axis_unit, unit) or sizes[axis]
        return make_affine(sizes) @ affine, unit
    if len(sizes) == len(source.axes) > len(spatial):
        sizes = sizes[spatial]
    elif len(sizes) == 3 and len(spatial) == 2:
        sizes = sizes[1:]
    if len(sizes) not in (1, len(spatial)):
        raise InputError(
            f"{source.name!r} is {len(spatial)}D but spacing= has {len(sizes)} values. "
            "Give one, or one for each of (z,) y, x."
        )
    linear = affine[:-1, :-1]
    stretch = sizes / np.linalg.norm(linear, axis=0)
    unit = settings.unit or (units[-1] if is_physical(units[-1]) else None)
    return make_affine(linear * stretch, affine[:-1, -1] * stretch), unit


def _length_unit(source: Source, axis: int) -> str | None:
    try:
        return parse_unit(source.units[axis])
    except InputError as error:
        raise InputError(f"{source.name!r}, axis {axis}: {error}") from error


def _calibration_notes(layout: Layout) -> tuple[Note, ...]:
    source, settings = layout.source, layout.settings
    if settings.spacing is not None:
        return ()
    stated_unit = _length_unit(source, layout.spatial[-1])
    if settings.unit is not None and stated_unit is None:
        return ()  # The unit was all that it lacked.
    if is_physical(stated_unit) and settings.unit not in (None, stated_unit):
        text = f"Its unit, {stated_unit}, was replaced by {layout.unit}. Its numbers are unchanged."
        return Note(text), *source.calibration_doubts
    return source.calibration_doubts


def _depth_warnings(layout: Layout) -> tuple[Note, ...]:
    source, settings = layout.source, layout.settings
    if not isinstance(source, Raster) or len(layout.spatial) < 3:
        return ()
    texts = []
    is_uncalibrated = layout.unit == PIXEL and settings.spacing is None
    if is_uncalibrated and settings.project is None:
        text = "No voxel size is known, so voxels count as cubes. Set the pixel size."
        is_guessed = settings.axes is None and source.axes[layout.spatial[0]] == UNKNOWN_AXIS
        if is_guessed and (as_movie := axes_to_ask(source).get("frames")):
            text += f" If its planes are the frames of a movie, say so with axes={as_movie!r}."
        texts.append(text)
    if settings.axes is None:
        planes = source.data.shape[layout.spatial[0]]
        if planes <= _FEW_PLANES and (is_uncalibrated or source.calibration_doubts):
            texts.append(
                f"Its {planes} planes were read as depth. If they are frames or channels, read it "
                "as such (axes=)."
            )
        elif source.data.shape[-1] <= _FEW_PLANES and not source.is_layer:
            texts.append("Its short last axis was read as X. If it holds channels, use axes='YXC'.")
    return tuple(map(warning, texts))
