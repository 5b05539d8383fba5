"""What was in each well of a plate: as a list with a row a well, or as grids of wells."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import TypeAlias

from napari_wsbary.core.design import TAGS, plain_heading, refuse_twins
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.file_names import well_name
from napari_wsbary.formats.errors import reading
from napari_wsbary.formats.text import Table, find_table, plain_text, sheets_of

_WELL_HEADINGS = "well", "wells", "well id", "well name", "well position", "metadata well"
_USUAL = {"groups": "group", "replicates": "replicate", "col": "column"}
_AS_GROUP = "treatment", "condition", "compound", "drug"
_TALLEST = 66  # Lines of a grid, with blank ones between its rows.
_UNTITLED = "untitled"
_A_PLATE = re.compile(r"plate ?\d+")
_UNNAMED_SHEET = re.compile(r"(?i)(sheet|tabelle|feuil|hoja|foglio|blad)?\s?\d*")

Wells: TypeAlias = dict[str, list[dict[str, str]]]
"""For each well its values by column. It has several entries if there are several plates."""


def read_plate_map(path: Path) -> Wells:
    """Without empty wells. The group is "group", or else the treatment, or the only column."""
    with reading(path, "a plate map"):
        entries: dict[tuple[str, str], dict[str, str]] = {}
        for sheet, text in sheets_of(path).items():
            for line, well, values in _listed(path, text) or _in_grids(path, text, sheet):
                own = entries.setdefault((well, values.get("plate", "")), {})
                for name, value in values.items():
                    if own.setdefault(name, value) != value:
                        raise InputError(
                            f"{str(path)!r}, line {line}, gives the well {well} a second value as "
                            f"{name!r}. "
                            "Give each grid a title of its own, or list several plates with a "
                            "column 'plate'."
                        )
    filled = {key: own for key, own in entries.items() if own.keys() - {"plate"}}
    if not filled:
        raise InputError(
            f"{str(path)!r} is no plate map. Give a list with the headings 'well' and 'group', or "
            "a "
            "grid with 1, 2, 3 above it and A, B, C beside it."
        )
    names = list(dict.fromkeys(name for own in filled.values() for name in own))
    others = [name for name in names if name not in ("replicate", "plate")]
    group = next(
        (n for n in ("group", *_AS_GROUP, _UNTITLED) if n in names),
        others[0] if len(others) == 1 else None,
    )
    wells: Wells = defaultdict(list)
    for (well, _), own in filled.items():
        if group is None or group in own:
            own |= {"group": own[group]} if group else {}
            wells[well].append({k: v for k, v in own.items() if not k == group == _UNTITLED})
    for tag in TAGS:
        refuse_twins(
            (own.get(tag) for one in wells.values() for own in one), f"{tag}s in {path.name}"
        )
    return dict(wells)


def _key(heading: str) -> str:
    key = plain_heading(plain_text(heading)).rstrip(":")
    return "well" if key in _WELL_HEADINGS else _USUAL.get(key, key)


def _has_wells(header: list[str]) -> bool:
    keys = set(map(_key, header))
    return ("well" in keys or keys >= {"row", "column"}) and not any(_runs(header))


def _listed(path: Path, text: str) -> list[tuple[int, str, dict[str, str]]]:
    if (table := find_table(path, text, _has_wells)) is None:
        return []
    keys, entries = list(map(_key, table.header)), []
    if twice := [key for key in keys if key and keys.count(key) > 1]:
        raise table.error(table.header_line, f"has the column {twice[0]!r} twice", "Remove one.")
    for line, cells in table.rows():
        values = {
            k: plain_text(c) for k, c in zip(keys, cells, strict=False) if k and plain_text(c)
        }
        row, column = values.pop("row", ""), values.pop("column", "").removesuffix(".0")
        by_number = f"r{row:0>2}c{column:0>2}" if row.isdecimal() else row + column
        if (well := well_name(written := values.pop("well", by_number))) is None:
            raise table.error(
                line, f"has the well {written!r}", "Name one well a row, as in 'B02'."
            )
        entries.append((line, well, values))
    return entries


def _runs(cells: list[str]) -> list[tuple[int, int]]:
    """The start and the end of each rising run of numbers, unless it is a row of a grid itself."""
    filled = [k for k, cell in enumerate(cells) if cell]
    runs: list[list[int]] = []
    for before, k in pairwise([0, *filled]):
        if k and _column(cells[k]):
            if runs and runs[-1][-1] == before and _column(cells[before]) < _column(cells[k]):
                runs[-1].append(k)
            else:
                runs.append([before, k])
    return [
        (run[1], run[-1] + 1) for run in runs if len(run) > 2 and not _is_row_letter(cells, run[0])
    ]


def _column(cell: str) -> int:
    match = re.fullmatch(r"(\d\d?)([.,]0+)?", cell.strip())
    return int(match[1]) if match else 0


def _in_grids(path: Path, text: str, sheet: str) -> Iterator[tuple[int, str, dict[str, str]]]:
    """Each grid is a column. It is named in its corner, above it, or by its sheet."""
    table = find_table(path, text, lambda header: any(_runs(header)))
    if table is None:
        return
    lines = csv.reader(io.StringIO(text, newline=None), delimiter=table.delimiter)
    rows = [list(map(plain_text, cells)) for cells in lines]
    for top, cells in enumerate(rows):
        for start, end in _runs(cells):
            name, plate = _titles(rows, top, start, end, sheet)
            for line, own in _grid_rows(table, rows, top, start, end):
                for heading, value in zip(cells[start:end], own[start:], strict=False):
                    if value and heading:
                        yield (
                            line,
                            f"{own[start - 1].upper()}{_column(heading):02}",
                            {name: value} | plate,
                        )


def _grid_rows(
    table: Table, rows: list[list[str]], top: int, start: int, end: int
) -> Iterator[tuple[int, list[str]]]:
    """Those under the heading in the row `top`, with their line numbers."""
    below = enumerate(rows[top + 1 : top + _TALLEST], top + 2)
    filled, last = [(line, own) for line, own in below if any(own[start - 1 : end])], ""
    for (line, own), (_, following) in pairwise([*filled, (0, [])]):
        if not _is_row_letter(own, start - 1):
            goes_on = _is_row_letter(following, start - 1) and following[start - 1] > last > ""
            if goes_on and own[start:end] != rows[top][start:end]:
                raise table.error(
                    line,
                    "has no row's letter",
                    "Give each well one cell, and each kind of value its own grid.",
                )
            return
        last = own[start - 1]
        yield line, own


def _is_row_letter(cells: list[str], at: int) -> bool:
    return at < len(cells) and bool(re.fullmatch("[A-Za-z]|A[A-F]", cells[at]))


def _titles(
    rows: list[list[str]], top: int, start: int, end: int, sheet: str
) -> tuple[str, dict[str, str]]:
    """What a grid's values are, and its plate if it is called such as "Plate 2"."""
    lines = (row[start - 1 : end] for row in rows[max(top - 2, 0) : top][::-1])
    above = next((own for own in lines if any(own)), [])
    above = [] if _is_row_letter(above, 0) else above
    titles = [rows[top][start - 1], *above, "" if _UNNAMED_SHEET.fullmatch(sheet) else sheet]
    keys = [key for key in map(_key, titles) if key not in ("", "well", "row", "<>", "row/column")]
    plate = next(({"plate": key} for key in keys if _A_PLATE.fullmatch(key)), {})
    keys = [key for key in keys if not _A_PLATE.fullmatch(key)]
    return next(
        (key for key in keys if key in (*TAGS, *_AS_GROUP)), keys[0] if keys else _UNTITLED
    ), plate
