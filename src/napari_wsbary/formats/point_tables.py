"""Tables of points, from napari, ImageJ, trackers, localisation software and spreadsheets."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.units import PIXEL, conversion, is_physical, parse_unit
from napari_wsbary.formats.errors import reading
from napari_wsbary.formats.sources import (
    OBJECT_COLUMNS,
    UNKNOWN_AXIS,
    PointSet,
    ShapeSet,
    Source,
    napari_shape,
)
from napari_wsbary.formats.table_dialects import IMAGE, Dialect, dialect_of
from napari_wsbary.formats.text import Table, read_table

MAX_ROWS = 10_000_000

_WITH_UNIT = re.compile(
    r"(.*?)[\s_]*(?:\[(.*)\]|\((.*)\)|[\s_/]?(nm|um|µm|μm|mm|px|pix|pixels?|microns?))"
)
_PLACE = "(?:position|pos|centroid|center|centre|location|coordinate|coord)"
_COORDINATE = re.compile(rf"([xyz])|{_PLACE}_?([xyz])|([xyz])_?{_PLACE}|([xyz])[mc]")
_NUMBERED = re.compile(r"(?:axis|centroid)_(\d)")
_ALIASES = {
    "t": "frame",
    "time_point": "frame",
    "ch": "channel",
    "weights": "weight",
    "first_frame": "frame",
}
_TEXT_COLUMNS = (*OBJECT_COLUMNS, "channel", "slice", "frame", "shape_type", "index", IMAGE)
_SUMMARIES = {"mean", "sd", "min", "max", "total", "sum", "average"}

_ON_SLICES = warning(
    "Its points lie on several slices but were read as 2D. For 3D, add a column z."
)
_DEEPEST = 20  # Times the width.
_FAR_TOO_DEEP = warning(
    f"Its z spans over {_DEEPEST} times its x and y. If they are in different units, say so in the "
    "headings, as in 'x [px]' and 'z [nm]', or give spacing= for z, y and x."
)


class _Column(NamedTuple):
    rank: tuple[int, int]
    """Lowest is best: a physical unit before none before pixels, then a plain name."""
    place: int
    unit: str | None


def open_point_table(path: Path) -> list[Source]:
    with reading(path, "a table"):
        table = read_table(path, _has_coordinates, "x and y, such as 'x [nm]' and 'y [nm]'")
        dialect = dialect_of(table.header)
        keys = list(map(_key, _in_plain_words(table.header)))
        axes = _coordinate_columns(table)
        extras = {key: keys.index(key) for key in (*_TEXT_COLUMNS, "weight") if key in keys}
        if "shape_type" not in extras:
            extras.pop("index", None)
        cells, lines, units_row, notes = _cells(table, axes, extras, dialect)
        numeric = [column.place for column in axes.values()]
        if "weight" in extras:
            numeric.append(extras["weight"])
        numbers = table.numbers({table.header[k]: cells[k] for k in numeric}, lines)

    coordinates = {axis: numbers[table.header[column.place]] for axis, column in axes.items()}
    units = {axis: column.unit or units_row.get(column.place) for axis, column in axes.items()}
    if "Z" in axes and not coordinates["Z"].any():
        del coordinates["Z"], units["Z"]
    features = {key: _ids(cells[place]) for key, place in extras.items() if key != "weight"}
    if dialect.no_object is not None and "cell" in features:
        features["cell"] = np.where(features["cell"] == dialect.no_object, -1, features["cell"])
    if "weight" in extras:
        features["weight"] = numbers[table.header[extras["weight"]]]
    if "Z" not in coordinates and len(set(features.get("slice", ())) - {None}) > 1:
        notes += (_ON_SLICES,)
    common: dict[str, Any] = {
        "name": path.name,
        "path": str(path),
        "axes": "".join(axis if axis in "ZYX" else UNKNOWN_AXIS for axis in coordinates),
        "affine": np.eye(len(coordinates) + 1),
        "units": tuple(units.values()),
        "notes": notes + tuple(filter(None, [dialect.note])),
        "calibration_doubts": (_FAR_TOO_DEEP,) * _is_far_too_deep(coordinates, units),
    }
    points = np.column_stack(list(coordinates.values()))
    if "shape_type" not in features or "index" not in features:
        return _by_image(PointSet(points=points, features=features, **common))
    starts = np.flatnonzero(np.append(True, features["index"][1:] != features["index"][:-1]))
    with reading(path, "a table of napari's shapes"):
        shapes = map(napari_shape, np.split(points, starts[1:]), features["shape_type"][starts])
        return [ShapeSet(shapes=tuple(shapes), **common)]


def _by_image(source: PointSet) -> list[Source]:
    """CellProfiler lists the objects of all images in one table. Each is a scene."""
    images = source.features.get(IMAGE, np.zeros(1, int))
    if images.dtype.kind != "i" or not images.max() > images.min():
        return [source]
    order = np.argsort(images, kind="stable")
    numbers, starts = np.unique(images[order], return_index=True)
    return [
        replace(
            source,
            name=f"{source.name}, image {number}",
            points=source.points[rows],
            features={name: column[rows] for name, column in source.features.items()},
        )
        for number, rows in zip(numbers, np.split(order, starts[1:]), strict=True)
    ]


def _is_far_too_deep(coordinates: dict[str, np.ndarray], units: dict[str, str | None]) -> bool:
    if "Z" not in coordinates or len(coordinates["Z"]) < 10:
        return False
    factor = conversion(units["Z"], units["X"])
    depth, *widths = (np.ptp(np.quantile(own / 2, [0.05, 0.95])) for own in coordinates.values())
    return bool(factor and depth * factor > _DEEPEST * max(widths) > 0)


def _in_plain_words(header: list[str]) -> list[str]:
    headings = dialect_of(header).headings
    return [headings.get(heading, heading) for heading in header]


def _key(heading: str) -> str:
    key = re.sub(r"[\s.\-_]+", "_", heading.strip().lower())
    return _ALIASES.get(key, key)


def _candidates(header: list[str]) -> dict[str, list[_Column]]:
    """The columns that could be each axis. napari's numbered axes go by their number."""
    found = defaultdict(list)
    for place, heading in enumerate(_in_plain_words(header)):
        name, unit = heading.strip().lower(), None
        if len(name) > 100:
            continue
        if match := _WITH_UNIT.fullmatch(name):
            name = match[1]
            with suppress(InputError):
                unit = parse_unit(next(text for text in match.groups()[1:] if text is not None))
        if match := _NUMBERED.fullmatch(_key(name)):
            found[match[1]].append(_Column((1, 0), place, unit or PIXEL))
        elif match := _COORDINATE.fullmatch(_key(name)):
            rank = (0 if is_physical(unit) else 1 if unit is None else 2, match.lastindex or 0)
            found[match[match.lastindex or 0].upper()].append(_Column(rank, place, unit))
    return found


def _has_coordinates(header: list[str]) -> bool:
    found = _candidates(header).keys()
    return found >= {"X", "Y"} or found >= {"0", "1"}


def _coordinate_columns(table: Table) -> dict[str, _Column]:
    found = _candidates(table.header)
    named = found.keys() >= {"X", "Y"}
    numbered = sorted(axis for axis in found if axis.isdigit())
    if named and numbered and not is_physical(min(found["X"]).unit):
        named = False  # napari's own axes, beside features that happen to be called x and y.
    chosen = {}
    for axis in [a for a in "ZYX" if a in found] if named else numbered:
        best, *others = sorted(found[axis])
        same = [other for other in others if other.rank == best.rank and other.unit == best.unit]
        if same:
            first, second = (table.header[column.place] for column in (best, same[0]))
            problem = f"has both {first!r} and {second!r}, and either could be {axis.lower()}"
            raise table.error(table.header_line, problem, "Remove or rename one of them.")
        chosen[axis] = best
    return chosen


def _cells(
    table: Table, axes: dict[str, _Column], extras: dict[str, int], dialect: Dialect
) -> tuple[dict[int, list[str]], list[int], dict[int, str | None], tuple[Note, ...]]:
    """The wanted columns, their line numbers, a row of units if there is one, and notes."""
    places = [column.place for column in axes.values()]
    cells: dict[int, list[str]] = {place: [] for place in (*places, *extras.values())}
    lines = list[int]()
    units = dict[int, str | None]()
    summaries = rejected = 0
    for line, row in table.rows():
        if any(cell.lower() in _SUMMARIES for cell in row[:2]):
            summaries += 1
            continue
        if len(row) < len(table.header):
            problem = f"has {len(row)} cells under {len(table.header)} headings"
            raise table.error(
                line, problem, "If the file is cut short, copy it again; else mend the row."
            )
        if not lines and not units and all(row[place].strip("[]()").isalpha() for place in places):
            if all(row[place].upper() in tuple("XYZ") for place in places):
                continue  # TrackMate heads its columns three times.
            with suppress(InputError):
                units = {place: parse_unit(row[place].strip("[]()")) for place in places}
                continue
        if dialect.rejected and row[extras["channel"]] == dialect.rejected:
            rejected += 1
            continue
        for place, column in cells.items():
            column.append(row[place])
        lines.append(line)
        if len(lines) > MAX_ROWS:
            raise table.error(line, f"is past the limit of {MAX_ROWS:,} rows", "Split the table.")
    if not lines:
        raise table.error(table.header_line, "has headings but no rows under them", "Leave it out.")
    notes = (Note("Rows that sum up the table (Mean, SD, Total) are not points."),) * bool(
        summaries
    )
    if rejected:
        notes += (
            Note(f"{rejected:,} point(s) are marked {dialect.rejected!r}, and were left out."),
        )
    return cells, lines, units, notes


def _ids(cells: list[str]) -> np.ndarray:
    """Whole numbers however they are spelt, or else text. An empty cell is None."""
    with suppress(ValueError):
        numbers = np.array([cell.replace(",", ".") for cell in cells], float)
        if (numbers == np.rint(numbers)).all() and np.abs(numbers).max() < 2**53:
            return numbers.astype(np.int64)
    return np.array([cell or None for cell in cells], object)
