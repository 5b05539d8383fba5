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
from napari_wsbary.dataset.dataset import Dataset, Row, check_input_count
from napari_wsbary.dataset.items import Item
from napari_wsbary.dataset.listing import Lookup
from napari_wsbary.dataset.partners import with_partners
from napari_wsbary.dataset.plates import with_plate
from napari_wsbary.dataset.tables import files_dataset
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
    lookup = Lookup.for_atlas({"name_pattern": pattern}, are_labels)
    dataset = files_dataset(own, lookup, ATLAS_COLUMNS)
    dataset = Dataset(list({_batch_row(row): row for row in dataset.rows}.values()))
    check_input_count(len(dataset.rows))
    if len(paths["plate"]) > 1:
        raise InputError("There are several plate maps. Remove all but one.")
    if paths["plate"] and dataset.rows:
        dataset = with_plate(dataset, paths["plate"][0])
    for role in BESIDE:
        if paths.get(role) and dataset.rows:
            dataset = with_partners(dataset, role, paths[role])
    notes += dataset.notes
    fields = [FileField(_batch_row(row), row.main.id, row.main.content) for row in dataset.rows]
    if paths["values"]:
        fields = [_with_values(fields, paths["values"])]
    return Listing(fields, tuple(dict.fromkeys(notes)), are_labels)


def _batch_row(row: Row) -> BatchRow:
    files = {role: item.content for role, item in (*row.partners.items(), *row.spots.items())}
    return BatchRow(
        row.main.content,
        labels=files.pop("cells", None),
        scene=row.settings.scene,
        channel=row.settings.channel,
        group=row.tags.get("group"),
        replicate=row.tags.get("replicate"),
        weight=row.weight,
        **files,
    )


def _with_values(fields: Sequence[FileField], paths: Sequence[str]) -> FileField:
    """Each list becomes a feature, with the name of its file."""
    one = Item.of(fields[0].item, "") if len(fields) == 1 else None
    source = one.scenes()[0][1] if one else None
    if one is None or not isinstance(source, ShapeSet):
        raise InputError(
            f"{Path(paths[0]).name!r} is read as a value for each outline, which needs just one "
            "file of outlines and no images. Remove it, or give it another role."
        )
    lists = {Path(own).stem: np.array(read_values(Path(own), len(source.shapes))) for own in paths}
    snapshot = replace(source, features={**source.features, **lists})
    return replace(fields[0], item=replace(one, snapshot=snapshot))
