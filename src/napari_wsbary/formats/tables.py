"""Finding a table in a text or a workbook, whatever stands above it and separates its cells."""

import csv
import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import TypeAlias

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import some_of
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.formats.errors import bad_line
from napari_wsbary.formats.table_numbers import as_numbers, decimal_mark
from napari_wsbary.formats.text import read_text
from napari_wsbary.formats.workbook import is_workbook, read_workbook

Worksheet: TypeAlias = str | list[list[str]]
"""The text of a file, which is yet to be split into cells, or the rows of a workbook's sheet."""

HeaderTest: TypeAlias = Callable[[list[str]], bool]
"""Tells whether a row's cells are the headings of the table that is wanted."""

_LINES_BEFORE_HEADER = 100
_DELIMITERS = "\t;,|"


@dataclass(frozen=True)
class Table:
    """A row of headings, and the sheet in which it stands."""

    path: Path
    sheet: Worksheet
    header: list[str]
    header_line: int
    """Counted from 1, as all lines are."""
    delimiter: str = ""
    """What separates the cells of a text. A workbook has none."""

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The line and the cells of each row, without blank rows, comments and repeated headers."""
        width = len(self.header)
        for count, (line, cells) in enumerate(self._rows_under_header()):
            if count % 50_000 == 0:
                checkpoint()
            if not any(cells) or cells[:width] == self.header:
                continue
            if width > 1 and cells[0].startswith("#") and not any(cells[1:]):
                continue
            if any(cells[width:]):
                raise self._too_many_cells(line, len(cells))
            yield line, cells

    def whole_sheet(self) -> list[list[str]]:
        """Every row as it stands, also those above the header."""
        if isinstance(self.sheet, str):
            return list(csv.reader(_lines(self.sheet), delimiter=self.delimiter))
        return self.sheet

    def numbers(
        self, columns: Mapping[str, Sequence[str]], lines: Sequence[int]
    ) -> dict[str, np.ndarray]:
        """The columns as finite numbers, by heading. One decimal mark holds for all of them."""
        mark = self._decimal_mark(columns, lines)
        numbers = {}
        for heading, cells in columns.items():
            numbers[heading] = as_numbers(cells, mark)
            is_finite = np.isfinite(numbers[heading])
            if not is_finite.all():
                row = int(np.argmin(is_finite))
                problem = f"has {cells[row]!r} under {heading!r}, which is not a number"
                raise self.error(lines[row], problem, "Correct it, or remove the row.")
        return numbers

    def error(self, line: int, problem: str, remedy: str) -> InputError:
        return bad_line(self.path, line, problem, remedy)

    def _rows_under_header(self) -> Iterator[tuple[int, list[str]]]:
        if not isinstance(self.sheet, str):
            yield from enumerate(self.sheet[self.header_line :], self.header_line + 1)
            return
        lines: Iterator[str] = islice(_lines(self.sheet), self.header_line, None)
        if self.delimiter == " ":
            lines = (line.strip() for line in lines)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        has_columns = len(self.header) > 1
        for cells in reader:
            if has_columns and len(cells) == 1:
                cells = _unwrapped(cells[0], self.delimiter)
            yield self.header_line + reader.line_num, [cell.strip() for cell in cells]

    def _too_many_cells(self, line: int, count: int) -> InputError:
        remedy = "Give each column a heading."
        if self.delimiter:
            remedy = (
                "If numbers have decimal commas, save the table with semicolons or tabs between "
                "cells."
            )
        return self.error(line, f"has {count} cells under {len(self.header)} headings", remedy)

    def _decimal_mark(self, columns: Mapping[str, Sequence[str]], lines: Sequence[int]) -> str:
        if not any("," in "".join(cells) for cells in columns.values()):
            return "."
        mark = decimal_mark(chain.from_iterable(columns.values()))
        has_points = any(
            "." in cell and "," not in cell for cell in chain.from_iterable(columns.values())
        )
        if mark is None and self.delimiter == ";" and not has_points:
            return ","
        # A workbook's true numbers come with a decimal point, whatever its text cells have.
        is_mixed = mark == "," and has_points and not self.delimiter
        if mark is not None and not is_mixed:
            return mark
        cells_by_line = (zip(lines, cells, strict=True) for cells in columns.values())
        line, cell = next(pair for pair in chain.from_iterable(cells_by_line) if "," in pair[1])
        raise self.error(
            line,
            f"has {cell!r}, which could have decimals or thousands",
            "Save the numbers with a decimal point and no thousands separator.",
        )


def sheets_of(path: Path) -> Mapping[str, Worksheet]:
    """The visible sheets of a workbook, by name. A text file is one sheet with no name."""
    if is_workbook(path):
        return read_workbook(path)
    return {"": read_text(path)}


def read_table(path: Path, is_header: HeaderTest, needed: str) -> Table:
    """The table under the first row that `is_header`. Only one sheet may have such a row.

    `needed` names the headings, for the message if there are none.
    """
    tables = {}
    for name, sheet in sheets_of(path).items():
        if table := find_table(path, sheet, is_header):
            tables[name] = table
    if len(tables) > 1:
        raise InputError(
            f"{str(path)!r} has such a table on several sheets ({some_of(list(tables))}). Put them "
            "on one sheet, or hide those that are not meant."
        )
    if not tables:
        raise InputError(f"{str(path)!r} has no row of headings with {needed}. Add or rename them.")
    return next(iter(tables.values()))


def find_table(path: Path, sheet: Worksheet, is_header: HeaderTest) -> Table | None:
    """The table under the sheet's first row that `is_header`, or None if it has no such row."""
    if isinstance(sheet, str):
        return _find_in_text(path, sheet, is_header)
    for line, cells in enumerate(sheet[:_LINES_BEFORE_HEADER], 1):
        header = _as_header([cells[0].removeprefix("#"), *cells[1:]])
        if header and is_header(header):
            return Table(path, sheet, header, line)
    # A spreadsheet that expects another delimiter opens a CSV with each line in one cell.
    if not any(any(cells[1:]) for cells in sheet):
        return _find_in_text(path, "\n".join(cells[0] for cells in sheet), is_header)
    return None


def _find_in_text(path: Path, text: str, is_header: HeaderTest) -> Table | None:
    for number, line in enumerate(islice(_lines(text[:1_000_000]), _LINES_BEFORE_HEADER), 1):
        line = line.rstrip("\n").removeprefix("#")
        delimiters = [mark for mark in _DELIMITERS if mark in line]
        delimiters.sort(key=line.count, reverse=True)
        for delimiter in delimiters or [",", " "]:
            reader = csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True)
            cells = next(reader, [])
            header = _as_header(_unwrapped(cells[0], delimiter) if len(cells) == 1 else cells)
            if header and is_header(header):
                return Table(path, text, header, number, delimiter)
    return None


def _lines(text: str) -> Iterator[str]:
    """The lines, whichever system's ends they have."""
    return io.StringIO(text, newline=None)


def _as_header(cells: list[str]) -> list[str]:
    """The cells up to the last one that is filled."""
    header = [cell.strip() for cell in cells]
    while header and not header[-1]:
        header.pop()
    return header


def _unwrapped(cell: str, delimiter: str) -> list[str]:
    """The cells of a row that came as one, since some programs put a whole row in quotes."""
    if delimiter == " " or delimiter not in cell:
        return [cell]
    return next(csv.reader([cell.replace("\n", " ")], delimiter=delimiter))
