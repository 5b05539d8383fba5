"""Keeping the user's ticks on their cells when Find cells gives those new numbers."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from napari_wsbary.analyses.find_cells import Search, SearchedField
from napari_wsbary.analyses.study import FoundBy
from napari_wsbary.cells.field import Field
from napari_wsbary.core.identity import CellId, key_of
from napari_wsbary.core.notes import Note, several, some_of, warning
from napari_wsbary.dataset.layers import Layer
from napari_wsbary.formats.packed import Packed
from napari_wsbary.formats.packed_fields import FieldPlace, PackedFields
from napari_wsbary.session import labels
from napari_wsbary.session.table import InputTable


def successors(
    table: InputTable, layers: Sequence[Layer], search: Search[Packed], found_by: FoundBy
) -> dict[CellId, CellId | None]:
    """For each unticked cell that the search replaces, the new one at its place, if there is one.

    The table and the viewer's `layers` still have the earlier labels.
    """
    searched_at = {
        (item.id.key, FieldPlace.of(searched.record.info.cell)): searched
        for searched in search.fields
        for item in searched.field.row.items
    }
    found_layers = {key_of(layer): layer for layer in layers if labels.image_key_of(layer)}
    unticked, cells_by_field = table.choices.unticked_cells, defaultdict(list)
    for cell in unticked:
        if cell.label is not None:
            cells_by_field[replace(cell, label=None)].append(cell)
    following: dict[CellId, CellId | None] = {}
    for field, cells in cells_by_field.items():
        layer = found_layers.get(field.field.key)
        image_key = field.field.key if layer is None else labels.image_key_of(layer)
        searched = searched_at.get((str(image_key), FieldPlace.of(field)))
        if searched is None:
            continue
        for cell in cells:
            if unticked[cell] == found_by:  # An atlas has found the very same cells.
                following[cell] = searched.field.cell_id(cell.label)
        of_held_labels = [cell for cell in cells if unticked[cell] == labels.FOUND]
        if layer is not None:
            following |= _by_place(cells, _frame_of(layer.data, searched.field), searched)
        elif of_held_labels:
            following |= _by_place(of_held_labels, _held_for(table, searched.field), searched)
    return following


def label_at_the_place_of(region: np.ndarray, cells: np.ndarray) -> int | None:
    """The cell that covers most of a region, if they share over half of the smaller of the two."""
    numbers, overlaps = np.unique(cells[region & (cells > 0)], return_counts=True)
    if not len(numbers):
        return None
    label = int(numbers[overlaps.argmax()])
    smaller = min(np.count_nonzero(region), np.count_nonzero(cells == label))
    return label if 2 * overlaps.max() > smaller else None


def count_again(cells: Collection[CellId], is_another_releases: bool = False) -> Note:
    """The warning that these ticks no longer leave any cell out."""
    names = some_of([cell.name for cell in cells])
    if is_another_releases:
        return warning(
            f"This release numbers the cells otherwise, so those that you had unticked count again "
            f"({names}). The saved atlas stays, with its ticks. Untick them anew under Show the "
            "cells."
        )
    return warning(
        f"The cells have new numbers, so those that you had unticked count again ({names})."
    )


def about_successors(following: Mapping[CellId, CellId | None]) -> list[Note]:
    lost = [cell for cell, successor in following.items() if successor is None]
    kept = set(following.values()) - {None}
    notes = [count_again(lost)] if lost else []
    if kept:
        notes.append(Note(f"Still unticked, by their places: {several(len(kept), 'cell')}."))
    return notes


def _by_place(
    cells: Sequence[CellId], earlier: np.ndarray | None, searched: SearchedField[Packed]
) -> dict[CellId, CellId | None]:
    if earlier is None or earlier.shape != searched.cells.shape:
        return dict.fromkeys(cells)
    image, following = searched.cells.unpacked(), {}
    for cell in cells:
        label = label_at_the_place_of(earlier == cell.label, image)
        following[cell] = None if label is None else searched.field.cell_id(label)
    return following


def _held_for(table: InputTable, field: Field) -> np.ndarray | None:
    made = table.made_labels(field.row)
    return None if made is None else _image_of(made.cells, field)


def _image_of(held: PackedFields, field: Field) -> np.ndarray | None:
    place = FieldPlace.of(field.cell_id(None))
    if place in held.images:
        return held.images[place].unpacked()
    whole_movie = held.images.get(FieldPlace())  # As an older study has it.
    return None if whole_movie is None else _frame_of(whole_movie, field)


def _frame_of(stack: np.ndarray | Packed, field: Field) -> np.ndarray | None:
    """A field's part of labels that have the frames and positions of its image."""
    lengths = {letter: field.layout.length(letter) or 1 for letter in field.layout.axes}
    letters = [letter for letter in lengths if letter in field.steps and lengths[letter] > 1]
    shape = (*(lengths[letter] for letter in letters), *field.grid.shape)
    if isinstance(stack, np.ndarray) and stack.squeeze().shape == shape:
        stack = stack.squeeze()  # A layer may have a single step that spans the channels.
    if stack.shape != shape:
        return None
    return np.asarray(stack[tuple(field.steps[letter] for letter in letters)])
