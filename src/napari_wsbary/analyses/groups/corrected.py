"""Notes on what ``relative_to=`` and ``adjust_for=`` did, and on choices of them that mislead."""

from collections.abc import Sequence

from napari_wsbary.analyses.groups.choosing import is_divided
from napari_wsbary.analyses.groups.likeness import CONFOUNDED
from napari_wsbary.analyses.groups.measures import Comparable
from napari_wsbary.analyses.groups.plan import GroupPlan
from napari_wsbary.analyses.groups.ratios import values_of
from napari_wsbary.analyses.traces.numbers import OF_TRACKS
from napari_wsbary.cells.columns import NUCLEUS_OVER_CYTOPLASM
from napari_wsbary.core.notes import Note, some_of, warning

_UNEVEN = 4  # A thick cell's nucleus holds up to about three times the volume of its cytoplasm.


def about_the_marker(result: Comparable, marker: str, names: Sequence[str]) -> tuple[Note, ...]:
    """`names` are those of the measures."""
    text = f"Maps and ratios were divided by those of {marker!r}"
    if undivided := [name for name in names if not is_divided(result, name)]:
        text += f", and the other measures ({some_of(undivided)}) were not"
    notes = [Note(f"{text}.")]
    if not _fills_the_cells(result, marker):
        text = (
            f"In most cells, {marker!r} keeps to the nucleus or to the cytoplasm, so it does not "
            "tell their volume. Give relative_to= a stain that fills both."
        )
        notes.append(warning(text))
    return tuple(notes)


def about_the_covariates(
    result: Comparable,
    plan: GroupPlan,
    covariates: Sequence[str],
    apart: Sequence[str],
    as_changes: bool,
) -> tuple[Note, ...]:
    """`apart` are the contrasts whose groups have no like cells.

    With `as_changes`, the cells' own numbers are the changes of tracks from their baselines.
    """
    columns, phrases = result.measured.measures, []
    for name in covariates:
        is_change = as_changes and name in columns and columns[name] not in OF_TRACKS
        phrases.append(f"the change of {name!r}" if is_change else repr(name))
    listed = ", ".join(phrases)
    notes = [Note(f"The tests are among cells that are alike in {listed}.")]
    amounts = [
        name
        for name in covariates
        if name in columns and columns[name].kind == "amount" and columns[name].channel
    ]
    if amounts:
        text = (
            f"Adjusting for {some_of(amounts)} does not take out what unspecific stain does to dim "
            "cells, and can itself make that channel seem to move. Check a finding without it."
        )
        notes.append(warning(text))
    subjects = []
    if groups := [name for name in apart if name in plan.names]:
        subjects.append(f"The cells of {some_of(groups)} do not overlap with the control's")
    if len(groups) < len(apart):
        subjects.append("In the trend, the cells of one dose do not overlap with those of the next")
    for subject in subjects:
        text = (
            f"{subject} in {listed}, so the treatment and that difference cannot be told apart, "
            "and nothing was tested there. It takes cells that are alike in both groups."
        )
        notes.append(warning(text, CONFOUNDED))
    return tuple(notes)


def _fills_the_cells(result: Comparable, marker: str) -> bool:
    column = result.measured.find(NUCLEUS_OVER_CYTOPLASM, marker)
    if column is None:
        return True
    ratios = values_of(result, column, None)
    return bool(((ratios > _UNEVEN) | (ratios < 1 / _UNEVEN)).mean() <= 0.5)
