"""Labels for a raw image."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_wsbary.cells.fields import FieldInputs, Naming, View, gather_fields
from napari_wsbary.cells.finding import (
    DIAMETER_VIEWS,
    Finder,
    FindSettings,
    how_found,
    spread_out,
    with_diameter,
)
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.options import take_options
from napari_wsbary.core.steps import Progress, Steps, Workers, in_background


class FoundCells(tuple[np.ndarray, np.ndarray | None]):
    """The cells and the nuclei. Beside them it has the `diameter` used, and the image's `axes`."""

    total: int
    diameter: float
    axes: str
    methods: str
    notes: tuple[Note, ...]


def summary_of(found: Sequence[FoundCells]) -> str:
    count = sum(one.total for one in found)
    return f"Found {count:,} cells, at a diameter of {found[0].diameter:g} pixels."


def finding_cells(
    images: Any,
    options: Mapping[str, Any],
    one_only: bool = False,
    keep: Callable[[np.ndarray], Any] = np.asarray,
    names: Sequence[str] | None = None,
) -> Steps[list[FoundCells]]:
    """For each field, all at one diameter. A movie's labels have its frames.

    `keep` gives the form in which labels are held, and `names` what the methods call the channels.
    """
    rest = dict(options)
    settings = FindSettings(**take_options(FindSettings, rest))
    fields = gather_fields(images, None, None, None, None, None, rest)
    if one_only and len(fields) > 1:
        raise InputError(
            f"find_cells takes one field, and these are {len(fields)}. Give each by itself."
        )
    return in_background(partial(_find, fields, settings, keep, names or ()))


def _find(
    fields: list[FieldInputs],
    settings: FindSettings,
    keep: Callable[[np.ndarray], Any],
    names: Sequence[str],
    workers: Workers,
) -> Steps[list[FoundCells]]:
    event = Progress("Finding the cells", 0, len(fields))
    opened = yield from workers.map(FieldInputs.views, fields, event)
    naming = yield from workers.run(partial(Naming.of, opened[0][0]), event)
    if settings.diameter == "auto":
        some = spread_out([view for views in opened for view in views])[:DIAMETER_VIEWS]
        settings = yield from with_diameter(settings, some, naming, workers)

    def labels(view: View) -> tuple[np.ndarray, np.ndarray | None]:
        finder = Finder(*naming.channels(view), settings, view.frame.name())
        nuclei = finder.nuclei(float(settings.diameter))
        return finder.cells(nuclei, float(settings.diameter)), nuclei

    found, called = [], tuple(names) if len(names) == len(naming.own) else naming.own
    for done, views in enumerate(opened):
        frame = views[0].frame
        if len({view.frame.field for view in views}) > 1:
            raise InputError(
                f"{frame.source.name!r} has several scenes or positions. Choose one with scene=."
            )
        cells, nuclei = zip(
            *(yield from workers.map(labels, views, replace(event, done=done))), strict=True
        )
        is_movie = frame.time is not None
        stacks: Any = [
            None if own[0] is None else np.array(own) if is_movie else own[0]
            for own in (cells, nuclei)
        ]
        one = FoundCells(None if own is None else keep(own) for own in stacks)
        one.total = sum(int(own.max()) for own in cells)
        one.diameter, one.axes = float(settings.diameter), frame.layout.axes
        nothing = warning(
            f"No cell was found in {frame.source.name!r}. Check the channels and the diameter."
        )
        one.notes = frame.layout.notes + (nothing,) * (not one.total)
        has_nuclei = stacks[1] is not None
        one.methods = how_found(settings, called, True, has_nuclei, has_nuclei)
        found.append(one)
    return found
