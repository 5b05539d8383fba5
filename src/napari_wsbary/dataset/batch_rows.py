"""A row for each image of a table or a folder, with its labels, nuclei and spots."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import FieldId
from napari_wsbary.core.notes import Note
from napari_wsbary.dataset.inputs import Input, listed, partners_of
from napari_wsbary.dataset.listing import Lookup, named_singly, with_columns
from napari_wsbary.formats.batch_table import BESIDE, BatchRow, read_batch_table
from napari_wsbary.formats.file_sets import files_of
from napari_wsbary.formats.sources import Role

Warn = Callable[[Iterable[Note]], object]
_ROLES: dict[str, Role] = {"labels": "cells", "nuclei": "nuclei"}


def lookup_for(options: Mapping[str, Any], is_atlas: bool, are_labels: bool = False) -> Lookup:
    """`are_labels` says that the inputs themselves are the cells' labels."""
    lookup = Lookup.of(options)
    if is_atlas:
        lookup = replace(lookup, axes="CZT", needs_channels=not are_labels)
    return replace(lookup, role="cells") if are_labels else lookup


def with_partners(
    rows: list[BatchRow], role: str, given: Any, lookup: Lookup, warn: Warn
) -> list[BatchRow]:
    if given is None:
        return rows
    files = [Input.of(row.file, "", True) for row in rows]
    own = Lookup.beside([one.field for one in files], lookup.pattern, _ROLES.get(role))
    offered = listed(given, lookup=own)
    partners, notes = partners_of(files, offered, role, shared=role in _ROLES)
    warn(notes)
    return [replace(row, **{role: offered[k].item}) for row, k in zip(rows, partners, strict=True)]


def expanded(row: BatchRow, lookup: Lookup, warn: Warn) -> list[BatchRow]:
    """A row may name a folder or a pattern."""
    own = replace(
        lookup,
        needs_channels=lookup.needs_channels or row.channel is not None,
        role=lookup.role if row.labels is None else None,
    )
    rows = [replace(row, file=one.item) for one in listed(row.file, lookup=own)]
    for role in BESIDE:
        rows = with_partners(rows, role, getattr(row, role), lookup, warn)
    return rows


def table_rows(path: Path, columns: Sequence[str], lookup: Lookup, warn: Warn) -> list[BatchRow]:
    """Rows that differ only in their file may be the channels of one image."""
    rows, alike = list[BatchRow](), defaultdict(list)
    for row in (listing := read_batch_table(path, columns)):
        if isinstance(row.file, Path) and row.file.is_file():
            alike[replace(row, file=path)].append(row.file)
    kept: dict[Any, Any] = {
        (rest, files_of(one.item)[0]): one.item
        for rest, files in alike.items()
        for one in named_singly(files, lookup)
    }
    for row in listing:
        rest = replace(row, file=path)
        if (rest, row.file) in kept:
            rows.append(replace(row, file=kept[rest, row.file]))
        elif row.file not in alike.get(rest, ()):
            try:
                rows += expanded(row, lookup, warn)
            except InputError:
                rows.append(row)  # It fails later, with its own group only.
    return rows


def field_of(row: BatchRow, lookup: Lookup) -> FieldId:
    return with_columns(Input.of(row.file, "").field, lookup.pattern)
