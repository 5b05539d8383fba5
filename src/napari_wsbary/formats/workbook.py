"""Excel's workbooks, as rows of what their cells show. No formula is run."""

import datetime
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING

from napari_wsbary.formats.errors import check_bytes, reading, unreadable

if TYPE_CHECKING:
    from openpyxl.cell import Cell
    from openpyxl.worksheet.worksheet import Worksheet

MAX_BYTES = 30_000_000
MAX_CELLS = 1_000_000
_RANGE = re.compile(rb'<(?:\w+:)?(?:mergeCell|hyperlink)\b[^>]*?\bref=["\']([^"\']*:[^"\']*)')


def is_workbook(path: Path) -> bool:
    """Whether a file that should hold a table is a ZIP archive, as workbooks are."""
    with open(path, "rb") as file:
        return file.read(4) == b"PK\x03\x04"


def read_workbook(path: Path) -> dict[str, list[list[str]]]:
    """The rows of each visible sheet, by its name. Merged cells each have the value they show."""
    from openpyxl import load_workbook

    with reading(path, "an Excel workbook"), warnings.catch_warnings(action="ignore"):
        check_bytes(path, path.stat().st_size, MAX_BYTES)
        content = path.read_bytes()
        _check_unpacked_size(path, content)
        values = load_workbook(io.BytesIO(content), data_only=True, keep_links=False)
        formulas = load_workbook(io.BytesIO(content), data_only=False, keep_links=False)
        visible = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
        _check_cell_count(path, sum(sheet.max_row * sheet.max_column for sheet in visible))
        for sheet in visible:
            _check_formulas_have_values(path, sheet, formulas[sheet.title])
        return {sheet.title: _rows(sheet) for sheet in visible}


def _check_unpacked_size(path: Path, content: bytes) -> None:
    """openpyxl makes an object for every cell of a range, so a few bytes could fill the memory."""
    from openpyxl.worksheet.cell_range import CellRange

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked_bytes = sum(member.file_size for member in archive.infolist())
        check_bytes(path, unpacked_bytes, MAX_BYTES, "unpacks to")
        cells_in_ranges = 0
        for name in archive.namelist():
            for reference in _RANGE.findall(archive.read(name)):
                size = CellRange(reference.decode()).size
                cells_in_ranges += size["rows"] * size["columns"]
    _check_cell_count(path, cells_in_ranges)


def _check_cell_count(path: Path, count: int) -> None:
    if count > MAX_CELLS:
        raise unreadable(path, f"spans over {MAX_CELLS:,} cells", "Save the table as CSV.")


def _check_formulas_have_values(path: Path, values: "Worksheet", formulas: "Worksheet") -> None:
    """A script that writes a formula saves no value with it, and the cell would seem empty."""
    for row in formulas.iter_rows():
        for cell in row:
            if cell.data_type != "f":
                continue
            saved = values[cell.coordinate]
            if saved.value is None and saved.data_type == "n":
                problem = f"has a formula with no value in {values.title}!{cell.coordinate}"
                raise unreadable(path, problem, "Open it in a spreadsheet program, and save it.")


def _rows(sheet: "Worksheet") -> list[list[str]]:
    rows = [list(map(_shown, row)) for row in sheet.iter_rows(min_row=1, min_col=1)]
    for merged in sheet.merged_cells.ranges:
        for row, column in merged.cells:
            rows[row - 1][column - 1] = rows[merged.min_row - 1][merged.min_col - 1]
    return rows


def _shown(cell: "Cell") -> str:
    """The cell's value as one line of text."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        is_percentage = cell.number_format.endswith("%") and '"' not in cell.number_format
        return f"{100 * value:.12g}%" if is_percentage else f"{value:.15g}"
    return " ".join(str(value).splitlines()).strip()
