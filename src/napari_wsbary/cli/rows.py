"""From the command's inputs to a row for each image, with its labels, group and replicate."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

from napari_wsbary.api.console import warn
from napari_wsbary.cli.messages import say
from napari_wsbary.core.design import TAGS, column_called
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import FieldId
from napari_wsbary.dataset.batch_rows import field_of, table_rows, with_partners
from napari_wsbary.dataset.inputs import listed
from napari_wsbary.dataset.listing import Lookup, on_plate
from napari_wsbary.formats.batch_table import (
    COLUMNS,
    BatchRow,
    is_batch_table,
)
from napari_wsbary.formats.opening import WORKBOOK, open_file


def batch_rows(
    inputs: Sequence[str],
    lookup: Lookup,
    design: Namespace,
    columns: Sequence[str] = COLUMNS,
    **beside: str | None,
) -> list[BatchRow]:
    """`beside` has the flags that give each file its labels, nuclei or spots."""
    rows: list[BatchRow] = []
    for is_table, texts in groupby(inputs, lambda text: is_batch_table(Path(text))):
        if is_table:
            rows += [row for text in texts for row in table_rows(Path(text), columns, lookup, warn)]
        else:
            found = listed([_refusing_plate_maps(text) for text in texts], lookup=lookup)
            notes = dict.fromkeys(note for one in found for note in one.notes)
            for note in notes:  # No result records them, as it is given the files one by one.
                say("warning. " * (note.level == "warning") + note, sys.stderr)
            rows += [BatchRow(one.item) for one in found]
    for role, given in beside.items():
        if given is not None and any(getattr(row, role) for row in rows):
            raise InputError(f"The table has {role}, and so has --{role}. Give them in one place.")
    rows = _with_design(rows, lookup, design)
    for role, given in beside.items():
        rows = with_partners(rows, role, given, lookup, warn)
    return rows


def _with_design(rows: list[BatchRow], lookup: Lookup, flags: Namespace) -> list[BatchRow]:
    """With the groups and replicates of the file names and the plate map."""
    plate, by = flags.plate, {"group": flags.group_by, "replicate": flags.replicate_by}
    fields: Sequence[FieldId | None] = [field_of(row, lookup) for row in rows]
    if plate is not None:
        fields, notes = on_plate([field_of(row, lookup) for row in rows], plate)
        warn(notes)
    placed = []
    for row, field in zip(rows, fields, strict=True):
        if field is None:
            continue
        columns = {"folder": Path(str(field.path)).parent.name} | dict(field.columns)
        tags: dict[str, Any] = {
            tag: columns.get(column_called(by[tag] or tag, columns) or "") for tag in TAGS
        }
        for tag, value in tags.items():
            if by[tag] and value is None:
                raise InputError(
                    f"--{tag}-by {by[tag]} is no column of {field.name!r}. It has: "
                    f"{', '.join(columns)}."
                )
            if value is not None and getattr(row, tag) not in (None, value):
                raise InputError(
                    f"{field.name!r} has one {tag} in the table, and another by its name or well. "
                    "Give it in one place."
                )
        placed.append(replace(row, **{tag: value for tag, value in tags.items() if value}))
    return placed


def _refusing_plate_maps(text: str) -> str:
    """A workbook that lists no files is meant as one, unless it holds points."""
    if Path(text).suffix.lower() in WORKBOOK:
        try:
            open_file(Path(text))
        except InputError as error:
            raise InputError(
                f"{text!r} lists no files. If it is a plate map, give the images' folder, and "
                f"--plate {text}. If it holds points: {error}"
            ) from error
    return text
