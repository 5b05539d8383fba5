"""The fields that files, folders and tables stand for, where each was given a role."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import FieldId
from napari_wsbary.core.names import mask_key
from napari_wsbary.core.notes import Note
from napari_wsbary.dataset.batch_rows import field_of, lookup_for, table_rows, with_partners
from napari_wsbary.dataset.inputs import Input, check_input_count, listed
from napari_wsbary.dataset.listing import on_plate
from napari_wsbary.formats.arrays import is_piecewise_constant
from napari_wsbary.formats.batch_table import ATLAS_COLUMNS, BESIDE, BatchRow, is_batch_table
from napari_wsbary.formats.opening import is_single_input, open_file
from napari_wsbary.formats.outline_lists import read_values
from napari_wsbary.formats.paths import expand_path, natural
from napari_wsbary.formats.plate_map import read_plate_map
from napari_wsbary.formats.sources import Raster, ShapeSet

FILE_ROLES = {
    "file": "images",
    "labels": "cell labels",
    "nuclei": "nuclei",
    "spots": "spots",
    "filaments": "filaments",
    "plate": "plate map",
    "values": "a value for each outline",
}
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
_LOOKED_AT = 8  # Files of one folder whose pixels may decide their role.


class Given(NamedTuple):
    role: str
    paths: tuple[str, ...]


@dataclass(frozen=True)
class FileField:
    row: BatchRow
    id: FieldId
    item: Any
    """What a call is given for it."""


class Listing(NamedTuple):
    fields: list[FileField]
    notes: tuple[Note, ...]
    are_labels: bool
    """Whether there are no images, so that the fields are the cells' labels."""


def with_roles(paths: Sequence[Path], has_images: bool) -> list[Given]:
    """A folder of folders stands for those. Files of one role stay together."""
    given, files = list[Given](), dict[str, list[str]]()
    for path in paths:
        if is_single_input(path):
            role = _role_of(path, path)
            if role in ("plate", "values"):
                given.append(Given(role, (str(path),)))
            else:
                files.setdefault(role, []).append(str(path))
        else:
            given += _of_folder(path, True)
    given = [*(Given(role, tuple(own)) for role, own in files.items()), *given]
    if has_images or any(one.role in ("file", "labels") for one in given):
        return given
    return [one._replace(role="file") if one.role in BESIDE else one for one in given]


def _of_folder(folder: Path, may_descend: bool) -> list[Given]:
    inner = sorted((one for one in folder.glob("[!.]*") if one.is_dir()), key=natural)
    try:
        files = expand_path(folder).paths
    except InputError:
        files = []
    if may_descend and inner and all(one.suffix.lower() in _TABLES for one in files):
        return [own for one in inner for own in _of_folder(one, False)] + with_roles(files, True)
    if not files:
        return [Given("file", (str(folder),))] * may_descend
    roles = {_role_of(one, one) for one in files} if len(files) <= _LOOKED_AT else set()
    if len(roles) > 1:
        return with_roles(files, False)
    given = [Given(_role_of(files[0], folder), (str(folder),))]
    with suppress(InputError):
        if given[0].role == "file" and not set(files) & set(expand_path(folder, "cells").paths):
            given.append(Given("labels", (str(folder),)))
    return given


def _role_of(path: Path, named: Path) -> str:
    """Labels must be called so, or lie in a folder that is, and must look the part."""
    is_table = path.suffix.lower() in _TABLES
    if is_batch_table(path):
        return "file"
    with suppress(InputError):
        if is_table and read_plate_map(path):
            return "plate"
    try:
        source = open_file(path)[0]
        words = re.findall(r"[a-z]+", named.stem.lower())
        role = "nuclei" if any(word.startswith("nuc") for word in words) else "labels"
        if isinstance(source, ShapeSet):
            return "filaments" if source.is_graph else role
        if not isinstance(source, Raster):
            return "spots"
        is_named = mask_key(path)[0] or re.fullmatch(
            r"cells?|nuc[a-z]*|labels?|masks?", words[-1] if words else ""
        )
        middle = tuple(length // 2 for length in source.data.shape[:-2])
        is_flat = is_named and is_piecewise_constant(
            np.asarray(source.data[(*middle, slice(None), slice(None))])
        )
        return role if source.is_labels or is_flat else "file"
    except InputError:
        return "values" if is_table else "file"


def list_fields(given: Sequence[Given], pattern: str | None) -> Listing:
    paths = {
        role: [path for one in given if one.role == role for path in one.paths]
        for role in FILE_ROLES
    }
    are_labels, notes = not paths["file"], list[Note]()
    own = paths["file"] or paths.pop("labels")
    lookup = lookup_for({"name_pattern": pattern}, True, are_labels)
    tables = [path for path in own if is_batch_table(Path(path))]
    rows = [
        row
        for path in tables
        for row in table_rows(Path(path), ATLAS_COLUMNS, lookup, notes.extend)
    ]
    found = listed([path for path in own if path not in tables], lookup=lookup)
    notes += [note for one in found for note in one.notes]
    rows = list(dict.fromkeys([*rows, *(BatchRow(one.item) for one in found)]))
    check_input_count(len(rows))
    ids: Sequence[FieldId | None] = [field_of(row, lookup) for row in rows]
    if len(paths["plate"]) > 1:
        raise InputError("There are several plate maps. Remove all but one.")
    if paths["plate"] and rows:
        ids, said = on_plate([field_of(row, lookup) for row in rows], paths["plate"][0])
        rows = [row for row, own_id in zip(rows, ids, strict=True) if own_id]
        notes += said
    for role in (role for role in BESIDE if paths.get(role) and rows):
        if any(getattr(row, role) for row in rows):
            raise InputError(f"The table has its own {FILE_ROLES[role]}. Remove the others.")
        rows = with_partners(rows, role, paths[role], lookup, notes.extend)
    fields = [
        FileField(row, one, row.file) for row, one in zip(rows, filter(None, ids), strict=True)
    ]
    if paths["values"]:
        fields = [_with_values(fields, paths["values"])]
    return Listing(fields, tuple(dict.fromkeys(notes)), are_labels)


def _with_values(fields: Sequence[FileField], paths: Sequence[str]) -> FileField:
    """Each list becomes a feature, with the name of its file."""
    one = Input.of(fields[0].item, "") if len(fields) == 1 else None
    source = one.scenes()[0][1] if one else None
    if one is None or not isinstance(source, ShapeSet):
        raise InputError(
            f"{Path(paths[0]).name!r} is read as a value for each outline, which needs just one "
            "file of outlines and no images. Remove it, or give it another role."
        )
    lists = {Path(own).stem: np.array(read_values(Path(own), len(source.shapes))) for own in paths}
    snapshot = replace(source, features={**source.features, **lists})
    return replace(fields[0], item=replace(one, snapshot=snapshot))
