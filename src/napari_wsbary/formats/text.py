"""Text files as people, spreadsheets and other programs save them."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import some_of
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.formats.errors import check_bytes, unreadable
from napari_wsbary.formats.workbook import read_workbook

MAX_TEXT_BYTES = 1_000_000_000
_LINES_BEFORE_HEADER = 100
_DELIMITERS = "\t;,| "
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 and 1.234 can be read in two ways.
_WELL_GROUPED = {
    ".": re.compile(r"[+-]?\d{1,3}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?\d{1,3}(\.\d{3})+(,\d*)?"),
}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", **dict.fromkeys("\u00a0\u202f\u2009'\u2019")})


def read_text(path: Path) -> str:
    check_bytes(path, path.stat().st_size, MAX_TEXT_BYTES)
    raw = path.read_bytes()
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16").rstrip("\x1a")
    # Zeiss's Elyra ends its table with a zero byte, and adds settings behind it.
    if ending := re.search(rb"\n\0\s*(\w+ ?:|$)", raw) if b"\0" in raw else None:
        raw = raw[: ending.start()]
    if b"\0" in raw[:1000]:
        raise unreadable(path, "is not text", "Save it as CSV.")
    try:
        return raw.decode("utf-8-sig").rstrip("\x1a")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace").rstrip("\x1a")


def sheets_of(path: Path) -> dict[str, str]:
    """The text of each sheet of a workbook, by its name. A text file is one sheet with no name."""
    with open(path, "rb") as file:
        is_workbook = file.read(4) == b"PK\x03\x04"
    return read_workbook(path) if is_workbook else {"": read_text(path)}


@dataclass(frozen=True)
class Table:
    """A header, and the text under it."""

    path: Path
    header: list[str]
    delimiter: str
    text: str
    header_line: int

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The line number and the cells of each row, without blank rows, comments and headers."""
        lines: Iterator[str] = islice(io.StringIO(self.text, newline=None), self.header_line, None)
        if self.delimiter == " ":
            lines = (line.strip() for line in lines)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        width = len(self.header)
        for count, cells in enumerate(reader):
            if count % 50_000 == 0:
                checkpoint()
            cells = _unwrapped(cells, self.delimiter) if width > 1 else [c.strip() for c in cells]
            comment = cells and cells[0].startswith("#") and not any(cells[1:] if width > 1 else ())
            if not any(cells) or (comment and width > 1) or cells[:width] == self.header:
                continue
            line = self.header_line + reader.line_num
            if any(cells[width:]):
                raise self.error(line, f"has {len(cells)} cells under {width} headings", _RAGGED)
            yield line, cells

    def error(self, line: int, problem: str, remedy: str) -> InputError:
        return InputError(f"{str(self.path)!r}, line {line}, {problem}. {remedy}")

    def numbers(
        self, columns: dict[str, Sequence[str]], lines: Sequence[int]
    ) -> dict[str, np.ndarray]:
        """The columns as finite numbers. One decimal mark holds for all of them."""
        has_commas = any("," in cell for cells in columns.values() for cell in cells)
        mark = self._decimal_mark(columns, lines) if has_commas else "."
        found = {}
        for name, cells in columns.items():
            try:
                values = np.array(cells if not has_commas else [None], dtype=float)
            except ValueError:
                values = np.array([np.nan])
            if len(values) != len(cells) or not np.isfinite(values).all():
                values = np.array([_number(cell, mark) for cell in cells])
            for row in np.flatnonzero(~np.isfinite(values))[:1]:
                problem = f"has {cells[row]!r} under {name!r}, which is not a number"
                raise self.error(lines[row], problem, "Correct it, or remove the row.")
            found[name] = values
        return found

    def _decimal_mark(self, columns: dict[str, Sequence[str]], lines: Sequence[int]) -> str:
        marked = [c for cells in columns.values() for c in cells if "," in c or "." in c]
        for cell in marked:
            if not _GROUPED.fullmatch(cell):
                last = max(".,", key=cell.rfind)
                return last if cell.count(last) == 1 else ".,".replace(last, "")
        if self.delimiter == ";" and not any("." in cell for cell in marked):
            return ","
        line = next(
            lines[k] for cells in columns.values() for k, c in enumerate(cells) if c == marked[0]
        )
        raise self.error(
            line,
            f"has {marked[0]!r}, which could have decimals or thousands",
            "Save the numbers with a decimal point and no thousands separator.",
        )


_RAGGED = "If numbers have decimal commas, save the table with semicolons or tabs between cells."


def read_table(path: Path, is_header: Callable[[list[str]], bool], needed: str) -> Table:
    """The table under the first line that `is_header`. Only one sheet may have such a line."""
    sheets = sheets_of(path)
    found = {name: find_table(path, text, is_header) for name, text in sheets.items()}
    tables = {name: table for name, table in found.items() if table}
    if len(tables) > 1:
        raise InputError(
            f"{str(path)!r} has such a table on several sheets ({some_of(list(tables))}). Put them "
            "on one sheet, or hide those that are not meant."
        )
    if not tables:
        raise InputError(f"{str(path)!r} has no row of headings with {needed}. Add or rename them.")
    return tables.popitem()[1]


def find_table(path: Path, text: str, is_header: Callable[[list[str]], bool]) -> Table | None:
    """Whatever separates its cells."""
    top = islice(io.StringIO(text[:1_000_000], newline=None), _LINES_BEFORE_HEADER)
    for number, line in enumerate(top, 1):
        line = line.rstrip("\n").removeprefix("#")
        present = [mark for mark in _DELIMITERS[:-1] if mark in line]
        for delimiter in sorted(present, key=line.count, reverse=True) or [",", " "]:
            cells = next(
                csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), []
            )
            header = _unwrapped(cells, delimiter)
            while header and not header[-1]:
                header.pop()
            if header and is_header(header):
                return Table(path, header, delimiter, text, number)
    return None


def plain_text(cell: str) -> str:
    """Without the differences that cannot be seen."""
    return " ".join(unicodedata.normalize("NFC", cell).strip("\u200b\ufeff").split())


def _unwrapped(cells: list[str], delimiter: str) -> list[str]:
    """Some programs quote a whole row as one cell."""
    if len(cells) == 1 and delimiter in cells[0] and delimiter != " ":
        cells = next(csv.reader([cells[0].replace("\n", " ")], delimiter=delimiter))
    return [cell.strip() for cell in cells]


def _number(cell: str, mark: str) -> float:
    cell = cell.translate(_TYPOGRAPHY)
    if re.fullmatch(r"[+-]?\d{1,3}( \d{3})+([.,]\d*)?", cell):
        cell = cell.replace(" ", "")
    grouping = ".,".replace(mark, "")
    if grouping in cell and not _WELL_GROUPED[mark].fullmatch(cell):
        return np.nan
    try:
        return float(cell.replace(grouping, "").replace(",", "."))
    except ValueError:
        return np.nan
