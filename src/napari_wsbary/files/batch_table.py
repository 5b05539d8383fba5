"""The table of a batch: a row for each file, as people make it in a spreadsheet."""

import os
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_wsbary.errors import InputError
from napari_wsbary.files.errors import reading
from napari_wsbary.files.text import Table, read_table

COLUMNS = ("file", "labels", "scene", "channel", "group", "replicate", "weight")
_PLURALS = {
    "files": "file",
    "label": "labels",
    "groups": "group",
    "replicates": "replicate",
    "weights": "weight",
}


@dataclass(frozen=True)
class BatchRow:
    file: Path
    labels: Path | None = None
    scene: int | None = None
    channel: int | str | None = None
    group: str | None = None
    replicate: str | None = None
    weight: float = 1.0


def is_batch_table(path: Path) -> bool:
    if path.suffix.lower() not in (".csv", ".tsv", ".txt") or not path.is_file():
        return False
    try:
        _table(path)
    except InputError:
        return False
    return True


def read_batch_table(path: Path) -> list[BatchRow]:
    """Paths are relative to the table. Other columns are ignored."""
    table = _table(path)
    keys = list(map(_key, table.header))
    for name in COLUMNS:
        if keys.count(name) > 1:
            raise table.error(table.header_line, f"has the column {name!r} twice", "Remove one.")
    with reading(path, "a table"):
        rows = [
            (
                line,
                {
                    k: cell if k in ("file", "labels") else _plain(cell)
                    for k, cell in zip(keys, cells, strict=False)
                    if k in COLUMNS and cell
                },
            )
            for line, cells in table.rows()
        ]
    if not rows:
        raise table.error(
            table.header_line, "has headings but no rows under them", "List the files."
        )
    weights = table.numbers(
        {"weight": [row.get("weight", "1") for _, row in rows]}, [line for line, _ in rows]
    )
    filled = {name for _, row in rows for name in row}
    found = []
    for (line, row), weight in zip(rows, weights["weight"], strict=True):
        for name in sorted(
            ({"file"} | filled & {"group", "replicate", "labels", "weight"}) - row.keys()
        ):
            raise table.error(
                line, f"has no {name}", "Fill it in on every row; merged cells are saved empty."
            )
        scene = _whole(row.get("scene"))
        channel = _whole(row.get("channel"))
        if weight < 0 or isinstance(scene, str):
            raise table.error(
                line, "has a weight or a scene that is not valid", "Use numbers from 0."
            )
        labels = _path(path, row["labels"]) if "labels" in row else None
        found.append(
            BatchRow(
                _path(path, row["file"]),
                labels,
                scene,
                channel,
                row.get("group"),
                row.get("replicate"),
                float(weight),
            )
        )
    _check_spelling(
        table, [(line, row.group) for (line, _), row in zip(rows, found, strict=True) if row.group]
    )
    return found


def _table(path: Path) -> Table:
    with reading(path, "a table"):
        return read_table(path, lambda header: "file" in map(_key, header), "'file'")


def _key(heading: str) -> str:
    return _PLURALS.get(heading.lower(), heading.lower())


def _plain(cell: str) -> str:
    """Without the differences that cannot be seen."""
    return " ".join(unicodedata.normalize("NFC", cell).strip("\u200b\ufeff").split())


def _whole(cell: str | None) -> Any:
    """A number from 0, however the spreadsheet wrote it. Anything else stays text."""
    head, _, tail = (cell or "").replace(",", ".").partition(".")
    return int(head) if head.isdecimal() and len(head) < 10 and not tail.strip("0") else cell


def _path(table: Path, cell: str) -> Path:
    """Tables travel between systems, with their slashes and their ways to write an accent."""
    spellings = [
        cell,
        *(
            unicodedata.normalize(form, _plain(cell).strip('"').replace("\\", "/"))
            for form in ("NFC", "NFD")
        ),
    ]
    paths = [Path(os.path.abspath(table.parent / os.path.expanduser(text))) for text in spellings]
    return next((path for path in paths if os.path.exists(path)), paths[1])


def _check_spelling(table: Table, groups: list[tuple[int, str]]) -> None:
    first: dict[str, str] = {}
    for line, name in groups:
        other = first.setdefault(name.casefold(), name)
        if other != name:
            raise table.error(
                line,
                f"has the group {name!r}, and an earlier row {other!r}",
                "Spell them alike, or clearly apart.",
            )
