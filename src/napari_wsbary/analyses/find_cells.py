"""Labels for a raw image."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_wsbary.cells.field import Field, fields_of
from napari_wsbary.cells.finding.search import how_found, search
from napari_wsbary.cells.finding.settings import FindSettings
from napari_wsbary.cells.finding.survey import settled_finding, spread_out
from napari_wsbary.cells.loading import stains_of, with_stains
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.options import take_options
from napari_wsbary.core.steps import Progress, Steps, Workers, in_background
from napari_wsbary.dataset.dataset import Dataset
from napari_wsbary.dataset.items import Inputs
from napari_wsbary.dataset.stains import atlas_dataset

_Labels = tuple[np.ndarray, np.ndarray | None]


class FoundCells(tuple[np.ndarray, np.ndarray | None]):
    """The cells and the nuclei. Beside them it has the `diameter` used, and the image's `axes`."""

    total: int
    diameter: float
    settings: FindSettings
    axes: str
    methods: str
    notes: tuple[Note, ...]


def summary_of(labelled_fields: Sequence[FoundCells]) -> str:
    count = sum(labels.total for labels in labelled_fields)
    return f"Found {count:,} cells, at a diameter of {labelled_fields[0].diameter:g} pixels."


def finding_cells(
    images: Inputs,
    options: Mapping[str, Any],
    one_only: bool = False,
    keep: Callable[[np.ndarray], Any] = np.asarray,
    names: Sequence[str] | None = None,
) -> Steps[list[FoundCells]]:
    """Labels for each field, all at one diameter. A movie's labels have its frames.

    `keep` gives the form in which labels are held, and `names` what the methods call the channels.
    """
    reading = dict(options)
    settings = FindSettings(**take_options(FindSettings, reading))
    dataset = atlas_dataset(images, reading)
    if one_only and len(dataset.rows) > 1:
        raise InputError(
            f"find_cells takes one field, and these are {len(dataset.rows)}. Give each by itself."
        )
    return in_background(partial(_find, dataset, settings, keep, names or ()))


def _find(
    dataset: Dataset,
    settings: FindSettings,
    keep: Callable[[np.ndarray], Any],
    names: Sequence[str],
    workers: Workers,
) -> Steps[list[FoundCells]]:
    event = Progress("Finding the cells", 0, len(dataset.rows))
    frames_by_row = yield from workers.map(fields_of, dataset.rows, event)
    order = list((yield from workers.run(partial(stains_of, frames_by_row[0][0]), event)))
    load = partial(with_stains, order=order)
    fields = spread_out([field for frames in frames_by_row for field in frames])
    settings, choices = yield from settled_finding(settings, fields, load, workers)

    def labels_of(field: Field) -> _Labels:
        return search(load(field), settings)

    methods = how_found(settings, names if len(names) == len(order) else order, dataset.rows[0])
    labelled_fields = []
    for done, frames in enumerate(frames_by_row):
        if len({field.id for field in frames}) > 1:
            raise InputError(
                f"{frames[0].source.name!r} has several scenes or positions. Choose one (scene=), "
                "or let the atlas find the cells in each."
            )
        labels_by_frame = yield from workers.map(labels_of, frames, replace(event, done=done))
        labels = _stacked(frames[0], labels_by_frame, keep)
        labels.diameter, labels.methods = float(settings.diameter), methods
        labels.settings, labels.notes = settings, labels.notes + choices
        labelled_fields.append(labels)
    return labelled_fields


def _stacked(
    first: Field, labels_by_frame: list[_Labels], keep: Callable[[np.ndarray], Any]
) -> FoundCells:
    def as_one(frames: Sequence[np.ndarray | None]) -> Any:
        if frames[0] is None:
            return None
        return keep(frames[0] if first.time is None else np.array(frames))

    cells, nuclei = zip(*labels_by_frame, strict=True)
    labels = FoundCells((as_one(cells), as_one(nuclei)))
    labels.total = sum(int(frame.max()) for frame in cells)
    labels.axes, labels.notes = first.layout.axes, first.layout.notes
    if not labels.total:
        text = f"No cell was found in {first.source.name!r}. Check the channels and the diameter."
        labels.notes += (warning(text),)
    return labels
