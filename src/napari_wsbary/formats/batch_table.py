"""The table of a batch: a row for each file, as people make it in a spreadsheet."""

import os
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_wsbary.core.design import TAGS, refuse_twins
from napari_wsbary.core.errors import InputError
from napari_wsbary.formats.errors import reading
from napari_wsbary.formats.file_sets import FileSet
from napari_wsbary.formats.opening import WORKBOOK
from napari_wsbary.formats.text import Table, plain_text, read_table

COLUMNS = ("file", "labels", "scene", "channel", "group", "replicate", "weight")
ATLAS_COLUMNS = (*COLUMNS, "cells", "nuclei", "spots", "filaments")
BESIDE = "labels", "nuclei", "spots", "filaments"
_PATHS = "file", *BESIDE
_PLURALS = {
    "files": "file",
    "label": "labels",
    "nucleus": "nuclei",
    "groups": "group",
    "replicates": "replicate",
    "weights": "weight",
}


@dataclass(frozen=True)
class BatchRow:
    file: Path | FileSet
    labels: Path | FileSet | None = None
    scene: int | None = None
    channel: int | str | None = None
    group: str | None = None
    replicate: str | None = None
    weight: float = 1.0
    nuclei: Path | FileSet | None = None
    spots: Path | None = None
    filaments: Path | None = None


def is_batch_table(path: Path) -> bool:
    if path.suffix.lower() not in (".csv", ".tsv", ".txt", *WORKBOOK) or not path.is_file():
        return False
    try:
        _table(path)
    except InputError:
        return False
    return True


def read_batch_table(path: Path, columns: Sequence[str] = COLUMNS) -> list[BatchRow]:
    """Paths are relative to the table. Other columns are ignored."""
    table = _table(path)
    keys = [key if key in columns else "" for key in map(_key, table.header)]
    keys = ["labels" if key == "cells" else key for key in keys]
    for name in columns:
        if keys.count(name) > 1:
            raise table.error(table.header_line, f"has the column {name!r} twice", "Remove one.")
    with reading(path, "a table"):
        by_line = {line: _filled(keys, cells) for line, cells in table.rows()}
        if not by_line:
            problem = "has headings but no rows under them"
            raise table.error(table.header_line, problem, "List the files.")
        texts = [cells.get("weight", "1") for cells in by_line.values()]
        weights = table.numbers({"weight": texts}, list(by_line))["weight"]
        _check_complete(table, by_line)
        for tag in TAGS:
            refuse_twins((cells.get(tag) for cells in by_line.values()), f"{tag}s in {path.name}")
        pairs = zip(by_line.items(), weights, strict=True)
        return [_row(table, line, cells, float(weight)) for (line, cells), weight in pairs]


def _filled(keys: list[str], cells: list[str]) -> dict[str, str]:
    """A row's cells by column, without the empty ones."""
    known = {key: cell for key, cell in zip(keys, cells, strict=False) if key and cell}
    return {key: cell if key in _PATHS else plain_text(cell) for key, cell in known.items()}


def _row(table: Table, line: int, cells: dict[str, str], weight: float) -> BatchRow:
    scene = _whole(cells.get("scene"))
    if weight < 0 or isinstance(scene, str):
        raise table.error(line, "has a weight or a scene that is not valid", "Use numbers from 0.")
    paths: dict[str, Any] = {key: _path(table.path, cells[key]) for key in _PATHS if key in cells}
    return BatchRow(
        **paths,
        scene=scene,
        channel=_whole(cells.get("channel")),
        group=cells.get("group"),
        replicate=cells.get("replicate"),
        weight=weight,
    )


def _table(path: Path) -> Table:
    with reading(path, "a table"):
        return read_table(path, lambda header: "file" in map(_key, header), "'file'")


def _key(heading: str) -> str:
    return _PLURALS.get(heading.lower(), heading.lower())


def _whole(cell: str | None) -> Any:
    """A number from 0, however the spreadsheet wrote it. Anything else stays text."""
    head, _, tail = (cell or "").replace(",", ".").partition(".")
    return int(head) if head.isdecimal() and len(head) < 10 and not tail.strip("0") else cell


def _path(table: Path, cell: str) -> Path:
    """Tables travel between systems, with their slashes and their ways to write an accent."""
    cleaned = plain_text(cell).strip('"').replace("\\", "/")
    as_typed, composed, decomposed = (
        Path(os.path.abspath(table.parent / os.path.expanduser(text)))
        for text in (cell, cleaned, unicodedata.normalize("NFD", cleaned))
    )
    return next(filter(os.path.exists, (as_typed, composed, decomposed)), composed)


def _check_complete(table: Table, by_line: dict[int, dict[str, str]]) -> None:
    used = {name for cells in by_line.values() for name in cells}
    needed = {"file"} | (used - {"scene", "channel"})
    for line, cells in by_line.items():
        if missing := sorted(needed - cells.keys()):
            remedy = "Fill it in on every row; merged cells are saved empty."
            raise table.error(line, f"has no {missing[0]}", remedy)
