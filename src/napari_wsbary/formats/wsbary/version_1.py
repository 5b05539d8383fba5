"""The reader of version 1, which held only an average. It is frozen.

It gives the dict that the reader of version 3 would give for the same average.
"""

import re
import zipfile
from collections.abc import Collection, Iterable
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any

from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.formats.wsbary.members import read_array

_ARRAYS = "points", "weights", "partners", "repeat", "transforms", "input_weights", "sizes"
_FIELD_NAME = re.compile(
    r"(?P<name>.*?(?:, scene (?P<scene>\d+))?)(?:, position (?P<position>\d+))?", re.DOTALL
)


def read_version_1(archive: zipfile.ZipFile, header: Record) -> Record:
    header = _with_tuples(header)
    arrays = {name: read_array(archive, f"{name}.npy") for name in _ARRAYS}
    return arrays | {
        "class": "Barycenter",
        "version": header["version"],
        "unit": header["unit"],
        "converged": header["converged"],
        "names": header["names"],
        "settings": header["settings"],
        "_sampling": header["settings"]["sampling"],
        "notes": _notes(header["notes"], header["warnings"]),
        "infos": [_info(info, index) for index, info in enumerate(header["infos"])],
    }


def _with_tuples(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_with_tuples, value))
    if isinstance(value, dict):
        return {key: _with_tuples(item) for key, item in value.items()}
    return value


def _notes(texts: Iterable[str], warnings: Collection[str]) -> list[tuple[str, str, tuple[()]]]:
    return [(text, "warning" if text in warnings else "info", ()) for text in texts]


def _info(info: Record, index: int) -> Record:
    regions = {}
    for role in "mask", "labels":
        source = info["options"].get(role)
        if source:
            regions[role] = _field(source, key=source)
    return info | {
        "cell": {"field": _field_of(info, index), "frame": info["frame"], "label": info["label"]},
        "regions": regions,
        "measure_key": "",
        "channel": None,
        "notes": _notes(info["notes"], info["warnings"]),
        "skipped": _notes(info["skipped"], ()),
    }


def _field_of(info: Record, index: int) -> Record:
    """Version 1 knew a field by its name, and by its place in the list of inputs."""
    entry, source = info["entry"], info["source"]
    parts = _FIELD_NAME.fullmatch(info["scene"] or "")
    assert parts is not None  # The pattern fits any text.
    return _field(source, key=f"{source} {list(entry) if entry else index}") | {
        "name": parts["name"],
        "scene": int(parts["scene"]) if parts["scene"] else None,
        "position": int(parts["position"]) if parts["position"] else None,
        "places": (entry,) if entry else (),
    }


def _field(source: str | None, key: str) -> Record:
    """The field of a file if `source` is a path on any system, or else that of an array."""
    field: Record = {"scene": None, "position": None, "places": ()}
    for path in PurePosixPath(source or ""), PureWindowsPath(source or ""):
        if path.is_absolute():
            return field | {"key": source, "name": path.name, "path": source, "given": "folder"}
    return field | {"key": key, "name": source or "", "path": None, "given": "array"}
