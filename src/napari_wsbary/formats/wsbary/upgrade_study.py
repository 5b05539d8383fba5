"""A study, from version 3 to version 4."""

from collections.abc import Callable

from napari_wsbary.formats.wsbary import upgrade_parts as parts
from napari_wsbary.formats.wsbary.container import Record


def study(old: Record, refer: Callable[[Record], int]) -> Record:
    return {
        "kind": "study",
        "entries": [_entry(entry, refer) for entry in old["_results"]],
        "chosen": old["_chosen"],
        "layers": [_layer(layer) for layer in old["_layers"]],
        "steps": old["_steps"] | {"Cells": _cells_step(old["_steps"]["Cells"])},
        "origins": [
            parts.unchanged(file, "path", "witness", "checksum") for file in old["_origins"]
        ],
        "folder": old["_folder"],
    }


def _entry(old: Record, refer: Callable[[Record], int]) -> Record:
    return parts.unchanged(old, "title", "showing", "channels", "found_by", "groups", "basis") | {
        "result": refer(old["result"]),
        "findings": {question: refer(finding) for question, finding in old["findings"].items()},
        "left_out": {name: parts.cell_id(cell) for name, cell in old["left_out"].items()},
    }


def _layer(old: Record) -> Record:
    properties = dict(old["properties"])
    features = properties.pop("features", None)
    has_pixels = isinstance(old["data"], dict)
    return parts.unchanged(old, "key", "path", "place", "shape") | {
        "type": old["kind"].lower(),
        "properties": properties,
        "features": None if features is None else parts.table(features),
        "pixels": _packed(old["data"]) if has_pixels else None,
        "coordinates": None if has_pixels else old["data"],
    }


def _cells_step(old: Record) -> Record:
    labels_by_field = {
        key: (_packed(cells), _packed(nuclei), *rest)
        for key, (cells, nuclei, *rest) in old["files"]["own"].items()
    }
    return old | {
        "files": old["files"] | {"own": labels_by_field},
        "unticked": [(parts.cell_id(cell), found_by) for cell, found_by in old["unticked"]],
    }


def _packed(old: Record | None) -> Record | None:
    if old is None:
        return None
    return {"shape": old["shape"], "type": old["type_name"], "zlib": old["compressed"]}
