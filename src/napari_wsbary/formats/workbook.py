"""Excel's workbooks, as the text that they would give if saved with tabs. No formula is run."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from napari_wsbary.formats.errors import check_bytes, reading, unreadable

MAX_BYTES = 30_000_000
MAX_CELLS = 1_000_000
_RANGE = re.compile(rb'<(?:\w+:)?(?:mergeCell|hyperlink)\b[^>]*?\bref=["\']([^"\']*:[^"\']*)')


def read_workbook(path: Path) -> dict[str, str]:
    """By the names of the visible sheets. Merged cells each have the value that they show."""
    import openpyxl

    with reading(path, "an Excel workbook"), warnings.catch_warnings(action="ignore"):
        content = _checked_content(path)
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), data_only=only, keep_links=False)
            for only in (True, False)
        )
        shown = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
        _check_cells(path, sum(sheet.max_row * sheet.max_column for sheet in shown))
        return {sheet.title: _text(path, sheet, formulas[sheet.title]) for sheet in shown}


def _checked_content(path: Path) -> bytes:
    """openpyxl makes an object for every cell of a range, so a few bytes could fill the memory."""
    from openpyxl.worksheet.cell_range import CellRange

    check_bytes(path, path.stat().st_size, MAX_BYTES)
    with zipfile.ZipFile(io.BytesIO(content := path.read_bytes())) as archive:
        check_bytes(path, sum(one.file_size for one in archive.infolist()), MAX_BYTES, "unpacks to")
        ranges = (own for name in archive.namelist() for own in _RANGE.findall(archive.read(name)))
        sizes = (CellRange(own.decode()).size for own in ranges)
        _check_cells(path, sum(size["rows"] * size["columns"] for size in sizes))
    return content


def _check_cells(path: Path, count: int) -> None:
    if count > MAX_CELLS:
        raise unreadable(path, f"spans over {MAX_CELLS:,} cells", "Save the table as CSV.")


def _text(path: Path, sheet: Any, formulas: Any) -> str:
    rows = [list(map(_shown, row)) for row in sheet.iter_rows(min_row=1, min_col=1)]
    for row in formulas.iter_rows():
        for cell in (one for one in row if one.data_type == "f"):
            own = sheet[cell.coordinate]
            if own.value is None and own.data_type == "n":
                problem = f"has a formula with no value in {sheet.title}!{cell.coordinate}"
                raise unreadable(path, problem, "Open it in a spreadsheet program, and save it.")
    for merged in sheet.merged_cells.ranges:
        for row, column in merged.cells:
            rows[row - 1][column - 1] = rows[merged.min_row - 1][merged.min_col - 1]
    csv.writer(text := io.StringIO(), delimiter="\t").writerows([*row, ""] for row in rows)
    return text.getvalue()


def _shown(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        is_share = cell.number_format.endswith("%") and '"' not in cell.number_format
        return f"{100 * value:.12g}%" if is_share else f"{value:.15g}"
    return "" if value is None else " ".join(str(value).splitlines())
