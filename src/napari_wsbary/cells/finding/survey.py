"""The choices of the finder, which are made once so that no treatment is outlined another way."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from napari_wsbary.cells.field import Field
from napari_wsbary.cells.finding.search import diameter_in
from napari_wsbary.cells.finding.settings import LEAST_DIAMETER, MOST_DIAMETER, FindSettings
from napari_wsbary.core.notes import Note
from napari_wsbary.core.steps import Progress, Steps, Workers

FIELDS_SURVEYED = 4
_USUAL_DIAMETER = 20  # Where those fields are empty.
_GOLDEN_SECTION = 0.618034

T = TypeVar("T")


def settled_finding(
    settings: FindSettings,
    fields: Sequence[Field],
    load: Callable[[Field], Field],
    workers: Workers,
) -> Steps[tuple[FindSettings, tuple[Note, ...]]]:
    """The settings with every automatic choice made, and a note on each choice.

    The first few `fields` are looked at, which `load` gives their channels and any nuclei.
    """
    if settings.diameter != "auto":
        return settings, ()
    diameters = yield from workers.map(
        lambda field: diameter_in(load(field), settings),
        fields[:FIELDS_SURVEYED],
        Progress("Measuring the cells"),
    )
    typical = np.median([diameter for diameter in diameters if diameter] or [_USUAL_DIAMETER])
    diameter = float(np.clip(typical, LEAST_DIAMETER, MOST_DIAMETER))
    note = Note(f"Cells were found at a diameter of {diameter:g} pixels.")
    return replace(settings, diameter=diameter), (note,)


def spread_out(items: Sequence[T]) -> list[T]:
    """The items in an order of which every beginning is from all over the list."""
    order = np.argsort(np.arange(len(items)) * _GOLDEN_SECTION % 1, kind="stable")
    return [items[index] for index in order]
