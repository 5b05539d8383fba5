"""Keeping what the user has painted in one field, scene or frame."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from napari_wsbary.analyses.atlas.browsing import label_images
from napari_wsbary.analyses.study import MadeLabels
from napari_wsbary.cells.field import Field, fields_of
from napari_wsbary.cells.loading import with_regions
from napari_wsbary.core.steps import Progress, finish, in_background
from napari_wsbary.dataset.dataset import PartnerRole, Row
from napari_wsbary.dataset.layers import is_layer
from napari_wsbary.dataset.placing import grid_of, partner_layout, to_main_world
from napari_wsbary.formats.packed import Packed
from napari_wsbary.formats.packed_fields import FieldPlace
from napari_wsbary.session import labels
from napari_wsbary.session.session import Session
from napari_wsbary.session.table import InputTable, is_own_labels

Correct: TypeAlias = Callable[[np.ndarray, np.ndarray | None], None]
"""It is given the labels of the cells, and those of the nuclei if the field was given such."""
_ROLES: tuple[PartnerRole, ...] = "cells", "nuclei"


def corrector(session: Session, field: Field) -> Correct | None:
    """The way to correct a field's labels, if they are those of a file or were found here."""
    if "cells" not in field.partners or is_own_labels(field.row):
        return None
    if session.table.from_files:
        row = session.table.row_of(field.id)
        return None if row is None else partial(_correct_file, session, row, field)
    roles = [role for role in _ROLES if role in field.partners]
    if all(_is_a_found_layer(field, role) for role in roles):
        return partial(_correct_layers, field)
    return None


def _correct_file(
    session: Session, row: Row, field: Field, cells: np.ndarray, nuclei: np.ndarray | None
) -> None:
    table, cell = session.table, field.cell_id(None)
    packed = labels.corrected(
        _labels_as_read(table, row, field), FieldPlace.of(cell), *_packed(cells, nuclei)
    )
    table.keep_labels({table.key_of(row): packed})
    session.sheet.note_corrections([cell])


def _labels_as_read(table: InputTable, row: Row, field: Field) -> MadeLabels:
    """Those of all the row's fields. They are read unless the session holds them in that form."""
    made = table.made_labels(row)
    if made is not None and (made.is_corrected or "nuclei" not in row.partners):
        held = made.cells.images.get(FieldPlace.of(field.cell_id(None)))
        has_the_nuclei = made.nuclei is not None or "nuclei" not in field.partners
        if held is not None and held.shape == field.grid.shape and has_the_nuclei:
            return made
    fields = fields_of(field.row)
    images = finish(in_background(lambda workers: workers.map(_read, fields, Progress("Reading"))))
    by_place = {
        FieldPlace.of(other.cell_id(None)): pair for other, pair in zip(fields, images, strict=True)
    }
    if made is None:
        return labels.packed_labels(by_place, "", None)
    as_read = labels.packed_labels(by_place, made.methods, made.found_by)
    # An older study does not say which frames of a movie were corrected.
    are_places_known = made.corrected <= by_place.keys()
    return replace(as_read, corrected=made.corrected if are_places_known else frozenset(by_place))


def _read(field: Field) -> tuple[Packed, Packed | None]:
    return _packed(*label_images(with_regions(field, "cells", "nuclei")))


def _packed(cells: np.ndarray, nuclei: np.ndarray | None) -> tuple[Packed, Packed | None]:
    return Packed.of(cells), None if nuclei is None else Packed.of(nuclei)


def _is_a_found_layer(field: Field, role: PartnerRole) -> bool:
    """Whether Find cells made the layer, and it still has the field's pixels."""
    layer = field.row.partners[role].content
    if not is_layer(layer) or labels.image_key_of(layer) is None:
        return False
    layout = partner_layout(field.partners[role], field.layout)
    return grid_of(replace(layout, affine=to_main_world(layout, field.layout))).matches(field.grid)


def _correct_layers(field: Field, cells: np.ndarray, nuclei: np.ndarray | None) -> None:
    for role, image in zip(_ROLES, (cells, nuclei), strict=True):
        if image is None:
            continue
        layer = field.row.partners[role].content
        axes = partner_layout(field.partners[role], field.layout).axes
        pixels = layer.data
        pixels[tuple(field.steps.get(letter, slice(None)) for letter in axes)] = image
        layer.data = pixels  # napari then redraws it, and tells those who listen.
