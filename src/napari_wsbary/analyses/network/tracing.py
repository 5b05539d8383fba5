"""From a call of ``trace`` to its network. It reads the one input as an average would."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from napari_wsbary.analyses.network.result import Network
from napari_wsbary.cells.field import Field, fields_of
from napari_wsbary.cells.images import FAR_APART, NO_FILAMENTS
from napari_wsbary.cells.measures import read_rows
from napari_wsbary.core.errors import InputError, NoFilaments, UnusedOption
from napari_wsbary.core.graph import Filaments, Graph
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.options import invalid, unused
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.core.tracing_options import is_width_in_words
from napari_wsbary.dataset.dataset import Dataset, Row
from napari_wsbary.dataset.items import Inputs
from napari_wsbary.dataset.layout import find_layout
from napari_wsbary.dataset.making import dataset_of
from napari_wsbary.formats.rois import as_one_network
from napari_wsbary.formats.sources import Raster, ShapeSet


def tracing(
    image: Inputs, width: float | str, frame: int | None, options: Mapping[str, Any]
) -> Steps[Network]:
    """A `width` that is a number is in the unit of the image."""
    if frame is not None and (isinstance(frame, bool) or not isinstance(frame, Integral)):
        raise invalid("frame", frame, "a whole number from 0")
    dataset = dataset_of(image, {**options, "mode": "filaments"})
    if len(dataset.rows) > 1:
        raise InputError(
            f"trace takes one image, and this is {len(dataset.rows)}. Trace each by itself, or "
            "average their filaments with wb.barycenter(images, mode='filaments')."
        )
    with Workers() as workers:
        event = Progress("Opening")
        field, notes = yield from workers.run(lambda: _one_field(dataset.rows[0], frame), event)
        field = _with_width(field, width)
        try:
            network = yield from _read(field, workers)
        except UnusedOption as error:
            if error.option != "filament_width":
                raise
            raise unused(None, "width", "an image of grey values") from None
    return replace(network, notes=notes + network.notes)


def _one_field(row: Row, frame: int | None) -> tuple[Field, tuple[Note, ...]]:
    """The frame that was asked for, or else the first, with a warning if there are others."""
    if row.main.is_measure:
        raise InputError(
            f"{row.main.id.name!r} is a measure or an average. Give an image or a graph. The "
            "network of an average is wb.typical_network(average)."
        )
    _, source = row.main.scenes(is_image=row.settings.axes is not None)[0]
    if isinstance(source, ShapeSet) and source.is_roi_set:
        source = as_one_network(source)
        row = replace(row, main=replace(row.main, snapshot=source))
    if "T" in find_layout(source, row.settings).axes:
        row = replace(row, settings=replace(row.settings, each="frame"))
    fields = fields_of(row)
    name, frames = row.main.id.name, [field.time or 0 for field in fields]
    if len({field.id for field in fields}) > 1:
        raise InputError(
            f"{name!r} shows several places. Choose one with scene=, or pass one as an array.",
            option="scene",
        )
    if frame is None and len(fields) > 1:
        doubt = warning(
            f"{name!r} has {len(fields)} frames, and this is the first. Choose one with frame=."
        )
        return fields[0], (doubt,)
    if frame is None:
        return fields[0], ()
    if frame not in frames:
        remedy = f"Choose one from {frames[0]} to {frames[-1]}."
        if len(frames) == 1:
            remedy = "Drop frame=, or if its slices are frames, say so with axes='TYX'."
        raise InputError(f"{name!r} has no frame {frame}. {remedy}", option="frame")
    return fields[frames.index(frame)], ()


def _with_width(field: Field, width: float | str) -> Field:
    if isinstance(width, Real) and not isinstance(width, bool) and 0 < float(width) < math.inf:
        width = f"{float(width) / _pixel_size(field).min():.12g} px"
    if not is_width_in_words(width):
        raise invalid("width", width, "'auto', a number in the image's unit, or such as '3 px'")
    settings = replace(field.settings, filament_width=width)
    layout = replace(field.layout, settings=settings)
    return replace(field, layout=layout, row=replace(field.row, settings=settings))


def _pixel_size(field: Field) -> np.ndarray:
    sides = field.layout.pixel_size
    return sides[-2:] if field.settings.project else sides


def _read(field: Field, workers: Workers) -> Steps[Network]:
    try:
        reading = yield from read_rows([field], workers, lambda _, measure: measure.info)
    except NoFilaments:
        return _empty_network(field)
    if not reading.values:
        return _empty_network(field)
    reading.check(Dataset([field.row]))
    (info,) = reading.values
    if isinstance(field.source, Raster):  # A large image was read in blocks of its pixels.
        info = replace(info, grid=field.grid)
    notes = tuple(note for note in info.notes if note.kind != FAR_APART)  # It is for averages.
    return Network(field.name, field.layout.unit, info, notes=notes)


def _empty_network(field: Field) -> Network:
    pixel_size = tuple(_pixel_size(field).tolist())
    filaments = Filaments(Graph.empty(len(pixel_size)))
    info = field.record(None, Info(pixel_size=pixel_size, filaments=filaments))
    where = " inside its mask" if "mask" in field.partners else ""
    words = NO_FILAMENTS if isinstance(field.source, Raster) else f"has no lines{where}."
    nothing = warning(f"{field.name!r} {words}")
    return Network(field.name, field.layout.unit, info, notes=(*info.notes, nothing))
