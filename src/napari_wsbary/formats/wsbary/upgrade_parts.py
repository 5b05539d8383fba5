"""The parts that results share, from version 3 to version 4.

A default stands for what the earlier files of versions 1 and 2 lack.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from napari_wsbary.formats.wsbary.columns import Column, to_column
from napari_wsbary.formats.wsbary.container import Record

OldNote: TypeAlias = tuple[str, str, tuple[str, ...]]
OldTable: TypeAlias = Sequence[tuple[str, str, Sequence[Any]]]

_UNCHANGED_COLUMNS = (
    "source",
    "hash",
    "measure_key",
    "from_pixels",
    "channel",
    "pixel_size",
    "total_intensity",
    "intensity_volume",
    "background",
    "share_kept",
    "cut_by_border",
    "features",
    "options",
)
_NUMPY_TYPES = {np.dtype(code).name for code in "?bBhHiIqQefd"}


def unchanged(old: Record, *names: str) -> Record:
    """The fields that have kept their name and their meaning."""
    return {name: old[name] for name in names}


def settings(old: Record) -> Record:
    return {name: value for name, value in old.items() if name != "class"}


def notes(old: Iterable[OldNote]) -> list[Record]:
    return [
        {"text": text, "level": level, "about": about, "kind": ""} for text, level, about in old
    ]


def grid(old: Record | None) -> Record | None:
    return None if old is None else {"shape": old["shape"], "affine": old["matrix"]}


def image(old: Record) -> Record:
    return unchanged(old, "data", "unit", "smoothing", "outside") | {"grid": grid(old["grid"])}


def field(old: Record) -> Record:
    joining = old.get("joining")
    if joining is not None:
        joining = unchanged(joining, "axes", "pattern", "source")
    return unchanged(old, "key", "scene", "position", "name", "path", "places") | {
        "given_as": old["given"],
        "joining": joining,
        "columns": old.get("columns", ()),
    }


def cell_id(old: Record) -> Record:
    return unchanged(old, "frame", "label") | {"field": field(old["field"])}


def cells(names: Sequence[str], infos: Sequence[Record]) -> Record:
    columns: Record = {"name": names}
    for name in _UNCHANGED_COLUMNS:
        columns[name] = to_column([info[name] for info in infos])
    return columns | {
        "field": to_column([info["cell"]["field"] for info in infos], field),
        "frame": to_column([info["cell"]["frame"] for info in infos]),
        "label": to_column([info["cell"]["label"] for info in infos]),
        "regions": to_column([info["regions"] for info in infos], _regions),
        "grid": to_column([info["grid"] for info in infos], grid),
        "notes": to_column([info["notes"] for info in infos], notes),
        "skipped": to_column([info["skipped"] for info in infos], notes),
        "even_pixels": to_column([info.get("even_pixels", 0) for info in infos]),
        "is_one_piece": to_column([info.get("is_one_piece", True) for info in infos]),
    }


def _regions(old: Record) -> Record:
    return {role: field(region) for role, region in old.items()}


def table(old: OldTable) -> Record:
    columns = [
        {"name": name, "type": type_name, "values": _table_column(type_name, values)}
        for name, type_name, values in old
    ]
    return {"length": len(old[0][2]) if old else 0, "columns": columns}


def _table_column(type_name: str, values: Sequence[Any]) -> Column:
    if type_name not in _NUMPY_TYPES:
        return to_column(values)
    return np.array([math.nan if value is None else value for value in values], type_name)


def plan(old: Record) -> Record:
    return {
        "length": len(old["groups"]),
        "group": to_column(old["groups"]),
        "replicate": to_column(old["replicates"]),
        "group_order": old["names"],
        "by_replicate": old["by_replicate"],
        "doses": old["doses"],
    }
