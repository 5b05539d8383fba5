"""Placing the rows on a plate, whose map gives each well its group and other columns."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import FieldId
from napari_wsbary.core.notes import several, some_of, warning
from napari_wsbary.dataset.dataset import Dataset
from napari_wsbary.formats.plate_map import read_plate_map

WELLS_LEFT_OUT = "wells left out"
"""The kind of the warning on wells that the map lacks."""

_FOLDERS_SEARCHED = 3


def with_plate(dataset: Dataset, plate: object) -> Dataset:
    """Each row with the columns of its well. Rows whose well is not on the map are left out."""
    if not isinstance(plate, str | os.PathLike):
        raise InputError("plate= is not valid. Give the path of a plate map, in Excel or as CSV.")
    wells = read_plate_map(Path(plate).expanduser())
    plate_names = {entry.get("plate") for entries in wells.values() for entry in entries}
    plates = _plates_of([row.main.id for row in dataset.rows], plate_names)
    rows, absent_wells = [], []
    for row, plate_name in zip(dataset.rows, plates, strict=True):
        columns = dict(row.main.id.columns)
        if "well" not in columns:
            raise InputError(
                f"The name of {row.main.id.name!r} shows no well, so the plate map cannot place "
                "it. Say where the well stands with name_pattern=, as in '*_{well}_*'."
            )
        well = columns["well"]
        entries = [entry for entry in wells.get(well, ()) if entry.get("plate") == plate_name]
        if entries:
            field = replace(row.main.id, columns=tuple((columns | entries[0]).items()))
            rows.append(replace(row, main=replace(row.main, id=field)))
        elif well not in absent_wells:
            absent_wells.append(well)
    if not rows:
        raise InputError(
            f"{os.fspath(plate)!r} has none of the images' plates and wells "
            f"({some_of(absent_wells)}). Check the map."
        )
    if absent_wells:
        note = warning(
            f"The plate map has nothing for {several(len(absent_wells), 'well')}. Left out: "
            f"{some_of(absent_wells)}.",
            WELLS_LEFT_OUT,
        )
        rows = [row.with_notes([note]) for row in rows]
    return Dataset(rows)


def _plates_of(fields: Sequence[FieldId], plate_names: set[str | None]) -> list[str | None]:
    """Each field's plate. A map of one plate serves all, unless some are named after it."""
    candidates = [
        [name for name in plate_names if name and _is_of_plate(field, name)] for field in fields
    ]
    if len(plate_names) == 1 and not any(candidates):
        return list(plate_names) * len(fields)
    for field, names in zip(fields, candidates, strict=True):
        if len(names) > 1:
            raise InputError(
                f"{field.path!r} could be of the plates {some_of(sorted(names))}. Say which with "
                "{plate} in name_pattern=."
            )
    return [names[0] if names else "" for names in candidates]


def _is_of_plate(field: FieldId, plate_name: str) -> bool:
    """By the pattern's {plate}, or else by a folder's name or by how the file's name begins."""
    columns = dict(field.columns)
    if columns.get("plate"):
        clues = [columns["plate"]]
    else:
        path = Path(str(field.path))
        clues = [*path.parent.parts[-_FOLDERS_SEARCHED:], path.name.split("_")[0]]
    return _bare(plate_name) in map(_bare, clues)


def _bare(plate_name: str) -> str:
    """ "Plate_01" and "1" are the same plate."""
    return re.sub(r"[\W_]|^plate[\W_]*0*", "", plate_name.lower())
