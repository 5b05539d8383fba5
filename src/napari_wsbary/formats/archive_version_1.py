"""The document of a version 1 ``.wsbary`` file, rewritten as version 2 has it."""

import re
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any

_ARRAYS = "points", "weights", "partners", "repeat", "transforms", "input_weights", "sizes"


def from_version_1(document: dict[str, Any]) -> dict[str, Any]:
    parts = {name: document[name] for name in ("version", "unit", "converged", "names")}
    parts |= {name: {"array": f"{name}.npy"} for name in _ARRAYS}
    parts |= {
        "settings": {"SolveSettings": document["settings"]},
        "_sampling": document["settings"]["sampling"],
        "notes": _notes(document["notes"], document["warnings"]),
        "infos": [_info(dict(own), index) for index, own in enumerate(document["infos"])],
    }
    return {"Barycenter": parts}


def _notes(notes: list[str], warnings: list[str]) -> list[dict[str, Any]]:
    return [{"note": [note, "warning" if note in warnings else "info"]} for note in notes]


def _info(old: dict[str, Any], index: int) -> dict[str, Any]:
    """Version 1 knew a field by its name and its place in the list."""
    entry, name = old.pop("entry"), old.pop("scene") or ""
    numbers = re.fullmatch(r"(.*?(?:, scene (\d+))?)(?:, position (\d+))?", name, re.DOTALL)
    assert numbers is not None
    scene, position = (text and int(text) for text in numbers.groups()[1:])
    found = _field(old["source"], f"{old['source']} {entry or index}")
    found |= {"scene": scene, "position": position, "name": numbers[1]}
    cell = {"field": {"FieldId": found | {"places": [entry] if entry else []}}}
    regions = {role: old["options"].get(role) for role in ("mask", "labels")}
    new = {
        "cell": {"CellId": cell | {"frame": old.pop("frame"), "label": old.pop("label")}},
        "regions": {"map": {k: {"FieldId": _field(v, v)} for k, v in regions.items() if v}},
        "grid": old["grid"] and {"Grid": old["grid"]},
        "features": {"map": old["features"]},
        "options": {"map": old["options"]},
        "notes": _notes(old["notes"], old.pop("warnings")),
        "skipped": _notes(old["skipped"], []),
    }
    return {"Info": old | new}


def _field(source: str | None, key: str) -> dict[str, Any]:
    for kind in PurePosixPath, PureWindowsPath:
        if (path := kind(source or "")).is_absolute():
            return {"key": source, "name": path.name, "path": source, "given": "folder"}
    return {"key": key, "name": source or ""}
