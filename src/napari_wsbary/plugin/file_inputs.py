"""Files and folders as the panel's inputs. None of them becomes a layer."""

import os
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_wsbary.cells.field import fields_of
from napari_wsbary.cells.loading import stains_of
from napari_wsbary.core.design import TAGS
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import CellId, FieldId
from napari_wsbary.dataset.file_fields import (
    FILE_ROLES,
    FileField,
    Given,
    Listing,
    list_fields,
    with_roles,
)
from napari_wsbary.dataset.items import Item
from napari_wsbary.dataset.layout import Layout
from napari_wsbary.dataset.selection_fields import Stains
from napari_wsbary.dataset.stains import atlas_dataset
from napari_wsbary.formats.batch_table import BESIDE
from napari_wsbary.formats.packed import Packed
from napari_wsbary.plugin.found_labels import labelling
from napari_wsbary.plugin.requests import CellSearch, Request

_ATLAS_OPTIONS = {"labels": "cells"}


class OwnLabels(NamedTuple):
    """Labels that were found or corrected in the panel, and are in no file."""

    labels: Packed
    nuclei: Packed | None
    methods: str
    diameter: float | None
    corrected: bool


class FileInputs:
    def __init__(self) -> None:
        self.given: list[Given] = []
        self.reading: dict[str, Any] = {}
        """The options that say how to read the files."""
        self.unticked: set[str] = set()
        self.typed: dict[str, dict[str, str]] = {}
        self.own: dict[str, OwnLabels] = {}
        """This and the two before it are by `key`."""
        self.listing = Listing([], (), False)

    def relist(self) -> None:
        self.listing = Listing([], (), False)
        if self.given:
            self.listing = list_fields(self.given, self.reading.get("name_pattern", "auto"))

    def add(self, paths: Sequence[Path]) -> None:
        has_images = any(one.role == "file" for one in self.given)
        absolute = [Path(os.path.abspath(path)) for path in paths]
        self.given = list(dict.fromkeys([*self.given, *with_roles(absolute, has_images)]))

    def ticked(self) -> list[FileField]:
        fields = [one for one in self.listing.fields if key(one) not in self.unticked]
        if not fields:
            raise InputError("There is nothing to average. Add files under Cells, and tick them.")
        return fields

    def first_look(self) -> tuple[tuple[str, ...], Layout | None]:
        """The channels and the layout of the first field, if it is an image."""
        with suppress(InputError):
            field = self.ticked()[0]
            images, cells = (None, field.item) if self.listing.are_labels else (field.item, None)
            options = self.reading | {"scene": field.row.scene}
            first = fields_of(atlas_dataset(images, options | {"cells": cells}).rows[0])[0]
            return tuple(stains_of(first)), first.layout
        return (), None

    def status(self, field: FileField) -> str:
        """Where its cells' labels come from."""
        if (own := self._own(field)) is not None:
            return "corrected" if own.corrected else "found"
        return "file" if field.row.labels or self.listing.are_labels else ""

    def labels_of(self, field: FileField) -> str:
        """What gives its cells their numbers. Correcting them changes none."""
        if (own := self._own(field)) is not None and own.methods:
            return "found"
        return Item.of(field.row.labels).id.key if field.row.labels else ""

    def checksums(self, field: FileField) -> list[int]:
        """Of the labels that were found or corrected here."""
        own = self._own(field)
        return [zlib.crc32(one.compressed.data) for one in (own[:2] if own else ()) if one]

    def overruled(self) -> list[str]:
        """The fields whose files of labels are not used, since found ones have been corrected."""
        fields = (one for one in self.listing.fields if one.row.labels)
        return [one.id.name for one in fields if self.labels_of(one) == "found"]

    def average_call(self, of_shapes: bool, unticked: Sequence[CellId]) -> Request:
        fields, layout = self.ticked(), self.first_look()[1]
        options = self._options(fields, "channel") | self._beside(fields, "labels")
        if of_shapes and not self.status(fields[0]):
            raise InputError(
                "Typical shape needs the cells' labels. Add them, or press Find cells."
            )
        parts = {"object": self.listing.are_labels, "frame": layout and "T" in layout.axes}
        if each := tuple(filter(parts.get, parts)):
            options["each"] = each
        if any(one.row.weight != 1 for one in fields):
            options["input_weights"] = [one.row.weight for one in fields]
        return Request([one.item for one in fields], options, _names_of(unticked, fields))

    def atlas_call(self, stains: Stains, unticked: Sequence[CellId]) -> Request:
        fields = self.ticked()
        if any(one.row.weight != 1 or one.row.channel is not None for one in fields):
            raise InputError(
                "An atlas takes every channel, and no weights. Remove those columns of the table."
            )
        items, options = [one.item for one in fields], self._options(fields) | stains.options()
        for role in BESIDE:
            options |= {_ATLAS_OPTIONS.get(k, k): v for k, v in self._beside(fields, role).items()}
        own = list(filter(None, map(self._own, fields)))
        labelled = labelling([one.methods for one in own], any(one.corrected for one in own))
        if self.listing.are_labels:
            return Request(None, options | {"cells": items}, _names_of(unticked, fields))
        return Request(items, options, _names_of(unticked, fields), labelled)

    def search(self, stains: Stains) -> CellSearch:
        """For the fields with no labels; or if all have some, for those that were not corrected."""
        lacking = [one for one in self.ticked() if not self.status(one)]
        fields = lacking or [one for one in self.ticked() if self.status(one) == "found"]
        if not fields:
            raise InputError("Each field has its labels, from a file or corrected by you.")
        others = (self.own[key(one)].diameter for one in self.ticked() if key(one) in self.own)

        def take(found: Sequence[Any]) -> None:
            for field, one in zip(fields, found, strict=True):
                self.own[key(field)] = OwnLabels(one[0], one[1], one.methods, one.diameter, False)

        options = self._options(fields) | stains.options()
        options.pop("plate", None)
        diameter = next(filter(None, others), None) if lacking else None
        keys = {one.id.key for one in fields}
        return CellSearch([one.item for one in fields], options, keys, diameter, Packed.of, take)

    def field_of(self, wanted: FieldId) -> FileField | None:
        fitting = (one for one in self.listing.fields if one.id.key == wanted.key)
        return next((one for one in fitting if one.row.scene in (None, wanted.scene)), None)

    def correct(self, field: FileField, labels: np.ndarray, nuclei: np.ndarray | None) -> None:
        before = self._own(field)
        methods, diameter = (before.methods, before.diameter) if before else ("", None)
        packed = None if nuclei is None else Packed.of(nuclei)
        self.own[key(field)] = OwnLabels(Packed.of(labels), packed, methods, diameter, True)

    def _own(self, field: FileField) -> OwnLabels | None:
        """A file wins over labels that were merely found."""
        own = self.own.get(key(field))
        return own if own and (own.corrected or not field.row.labels) else None

    def _options(self, fields: Sequence[FileField], *columns: str) -> dict[str, Any]:
        options = dict(self.reading)
        for name in "scene", *columns:
            own = [getattr(one.row, name) for one in fields]
            if any(value is not None for value in own):
                options[name] = own
        plates = [one.paths[0] for one in self.given if one.role == "plate"]
        return options | ({"plate": plates[0]} if plates else {})

    def _beside(self, fields: Sequence[FileField], role: str) -> dict[str, list[Any]]:
        items = [self._partner(one, role) for one in fields]
        lacking = [one.id.name for one, item in zip(fields, items, strict=True) if item is None]
        if 0 < len(lacking) < len(fields):
            remedy = "Press Find cells, add" if role == "labels" else "Add"
            raise InputError(
                f"{len(lacking)} of the fields, such as {lacking[0]!r}, have no "
                f"{FILE_ROLES[role]}. "
                f"{remedy} their files, or untick them."
            )
        return {} if lacking else {role: items}

    def _partner(self, field: FileField, role: str) -> Any:
        packed, in_file = getattr(self._own(field), role, None), getattr(field.row, role)
        if packed is None or (role == "nuclei" and in_file and self.status(field) == "found"):
            return in_file
        name = f"{field.id.name} ({FILE_ROLES[role]})"
        return Item(packed, FieldId(f"{key(field)}/{role}", name=name))


def key(field: FileField) -> str:
    """It stays a path, so that it moves with its file."""
    scene = field.row.scene
    return field.id.key if scene is None else os.path.join(field.id.key, str(scene))


def _names_of(cells: Sequence[CellId], fields: Sequence[FileField]) -> dict[str, CellId]:
    keys = {one.id.key for one in fields}
    return {cell.full_name: cell for cell in cells if cell.field.key in keys}


def features_of(field: FileField) -> list[str]:
    """What its name, the tables and the lists of values say of it."""
    snapshot = getattr(field.item, "snapshot", None)
    listed = [tag for tag in TAGS if getattr(field.row, tag)]
    return [*dict(field.id.columns), *listed, *(snapshot.features if snapshot else ())]
