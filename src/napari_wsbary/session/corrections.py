"""Keeping what the user has painted in one field, scene or frame."""

from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from napari_wsbary.analyses.atlas.browsing import FieldPictures, label_images, numbers_of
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

_ROLES: tuple[PartnerRole, ...] = "cells", "nuclei"


class Corrector(Protocol):
    def begin(self) -> None:
        """The user has begun to paint."""

    def keep(self, cells: np.ndarray, nuclei: np.ndarray | None) -> None:
        """Take the labels of the cells, and those of the nuclei if the field was given such."""


def corrector(session: Session, pictures: FieldPictures) -> Corrector | None:
    """The way to correct a field's labels, if they are those of a file or were found here."""
    field = pictures.field
    if "cells" not in field.partners or is_own_labels(field.row):
        return None
    if session.table.from_files:
        row = session.table.row_of(field.id)
        return None if row is None else _FileCorrector(session, row, pictures)
    roles = [role for role in _ROLES if role in field.partners]
    if all(_is_a_found_layer(field, role) for role in roles):
        return _LayerCorrector(field)
    return None


def has_new_bare_nuclei(cells: np.ndarray, nuclei: np.ndarray, nuclei_before: np.ndarray) -> bool:
    """Whether a nucleus has been painted that lies in no cell, and so would not be measured."""
    painted = np.unique(nuclei[(nuclei != nuclei_before) & (nuclei > 0)])
    return not np.isin(painted, nuclei[cells > 0]).all()


def painted_through(stack: np.ndarray, shown: np.ndarray, painted: np.ndarray) -> np.ndarray:
    """A stack of labels with the changes that were made to the flat picture that was `shown`.

    A stroke on a cell goes through all its slices. Beside the cells, it fills the slices that its
    label has, or for a new label those that any has.
    """
    changed = stack.copy()
    for label in np.unique(painted[painted != shown]):
        stroke = (painted == label) & (shown != label)
        changed[stroke & (shown > 0) & (stack == shown)] = label
        changed[_slices_for(label, stack) & stroke & (shown == 0)] = label
    return changed


class _FileCorrector:
    """The session holds all fields of a corrected file. The others are read as the user paints."""

    def __init__(self, session: Session, row: Row, pictures: FieldPictures) -> None:
        self._session, self._pictures = session, pictures
        self._key, self._made = session.table.key_of(row), session.table.made_labels(row)
        self._has_a_file_of_nuclei = "nuclei" in row.partners
        self._axes = session.table.axes_that_mean(pictures.field.layout)
        self._reading: Future[MadeLabels] | None = None

    def begin(self) -> None:
        if self._reading is None:
            thread = ThreadPoolExecutor(1, "wsbary labels")
            self._reading = thread.submit(self._all_labels)
            thread.shutdown(wait=False)

    def keep(self, cells: np.ndarray, nuclei: np.ndarray | None) -> None:
        made = self._all_labels() if self._reading is None else self._reading.result()
        pictures = self._pictures
        field = pictures.field.cell_id(None)
        place = FieldPlace.of(field)
        assert pictures.cells is not None
        packed_cells = _like(made.cells.images[place], pictures.cells.data, cells)
        packed_nuclei = None
        if nuclei is not None and made.nuclei is not None and pictures.nuclei is not None:
            packed_nuclei = _like(made.nuclei.images[place], pictures.nuclei.data, nuclei)
        made = labels.corrected(made, place, packed_cells, packed_nuclei)
        if self._made is None:
            _number_the_ticks(self._session.table, pictures.field.row)
        self._session.table.keep_labels({self._key: made})
        self._session.sheet.note_corrections([field])

    def _all_labels(self) -> MadeLabels:
        field, made = _unflattened(self._pictures.field), self._made
        if made is not None and self._is_held(made, field):
            return made
        by_place = _read_all(field.row)
        if made is None:
            return labels.packed_labels(by_place, "", None, self._axes)
        # An older study does not say which frames of a movie were corrected.
        are_places_known = made.corrected <= by_place.keys()
        return replace(
            labels.packed_labels(by_place, made.methods, made.found_by, self._axes),
            corrected=made.corrected if are_places_known else frozenset(by_place),
        )

    def _is_held(self, made: MadeLabels, field: Field) -> bool:
        """Whether the session has the labels that are read, field by field."""
        if self._has_a_file_of_nuclei and (made.nuclei is None or not made.is_corrected):
            return False
        image = made.cells.images.get(FieldPlace.of(field.cell_id(None)))
        return image is not None and image.shape == field.grid.shape


@dataclass(frozen=True)
class _LayerCorrector:
    field: Field

    def begin(self) -> None:
        """The layers have all their frames at hand."""

    def keep(self, cells: np.ndarray, nuclei: np.ndarray | None) -> None:
        field = self.field
        for role, image in zip(_ROLES, (cells, nuclei), strict=True):
            if image is None:
                continue
            layer = field.row.partners[role].content
            axes = partner_layout(field.partners[role], field.layout).axes
            pixels = layer.data
            pixels[tuple(field.steps.get(letter, slice(None)) for letter in axes)] = image
            layer.data = pixels  # napari then redraws it, and tells those who listen.


def _slices_for(label: int, stack: np.ndarray) -> np.ndarray:
    for voxels in stack == label, stack > 0:
        if voxels.any():
            return np.asarray(voxels.any(axis=(1, 2), keepdims=True))
    return np.ones((len(stack), 1, 1), bool)


def _number_the_ticks(table: InputTable, row: Row) -> None:
    """ImageJ's ROIs have names. Once corrected they are labels, which have numbers."""
    unticked, key = table.choices.unticked_cells, row.main.id.key
    named = [cell for cell in unticked if isinstance(cell.label, str) and cell.field.key == key]
    if not named:
        return
    for field in fields_of(row):
        if any(field.cell_id(cell.label) == cell for cell in named):
            regions = with_regions(field, "cells").regions["cells"]
            numbered = {
                field.cell_id(region.label): field.cell_id(number)
                for region, number in zip(regions.objects, numbers_of(regions), strict=True)
            }
            moved = numbered.keys() & named
            table.move_ticks(moved, {numbered[cell]: unticked[cell] for cell in moved})


def _unflattened(field: Field) -> Field:
    """With every slice, if its labels have such. They must outlast a look at a projection."""
    row = field.row
    if not row.settings.project:
        return field
    if len(partner_layout(field.partners["cells"], field.layout).spatial) < 3:
        return field
    fields = fields_of(replace(row, settings=replace(row.settings, project=None)))
    return next(other for other in fields if other.cell_id(None) == field.cell_id(None))


def _like(held: Packed, shown: np.ndarray, painted: np.ndarray) -> Packed:
    """The painted labels, with the slices that the session holds."""
    if held.shape == painted.shape:
        return Packed.of(painted)
    return Packed.of(painted_through(held.unpacked(), shown, painted))


def _read_all(row: Row) -> Mapping[FieldPlace, tuple[Packed, Packed | None]]:
    fields = fields_of(row)
    images = finish(in_background(lambda workers: workers.map(_read, fields, Progress("Reading"))))
    places = [FieldPlace.of(field.cell_id(None)) for field in fields]
    return dict(zip(places, images, strict=True))


def _read(field: Field) -> tuple[Packed, Packed | None]:
    cells, nuclei = label_images(with_regions(field, "cells", "nuclei"))
    return Packed.of(cells), None if nuclei is None else Packed.of(nuclei)


def _is_a_found_layer(field: Field, role: PartnerRole) -> bool:
    """Whether Find cells made the layer, and it still has the field's pixels."""
    layer = field.row.partners[role].content
    if not is_layer(layer) or labels.image_key_of(layer) is None:
        return False
    layout = partner_layout(field.partners[role], field.layout)
    return grid_of(replace(layout, affine=to_main_world(layout, field.layout))).matches(field.grid)
