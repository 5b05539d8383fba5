"""A study, from version 3 to version 4.

Version 3 held the state of each widget under the titles and captions that the panel showed. The
tables here are frozen: their keys are the words in those files.
"""

import ast
import re
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from napari_wsbary.formats.wsbary import upgrade_parts as parts
from napari_wsbary.formats.wsbary.container import Record

_QUESTIONS = {
    "Signal and regions": "regions",
    "Classes": "classes",
    "Variation": "variation",
    "Split": "split",
    "Time course": "time_course",
    "Morph": "morph",
    "Compare": "compare",
}
_CHOICES = {
    "Region": "region",
    "Sort by": "by",
    "Classes": "count",
    "Split by": "by",
    "Bins": "bins",
    "Frames": "frames",
    "From": "from",
    "To": "to",
    "Alignment": "align",
    "Control": "control",
    "Test over": "over",
    "Measures": "measures",
}
_ANSWERS = {
    "Sort by": {"shape": ""},
    "Classes": {"Automatic": "auto"},
    "Frames": {"Those that any movie has": "available", "Those that all have": "common"},
    "Alignment": {"Leave in place": "none", "Centre": "center"},
    "Test over": {"Replicates, if there are any": "auto", "Cells": "cells"},
}
_ROLES = {"file": "image", "input": "image", "labels": "cells", "align_on": "guide"}
_TYPED_IN_THE_TABLE = -1
_LAYER_BASIS = re.compile(r"\(\d+, Use\(role='(\w+)', axes='(.*)'\), (\[.*\])\)")


def study(old: Record, refer: Callable[[Record], int]) -> Record:
    steps = old["_steps"]
    results = [_result(kept, steps["Figure"]["ticks"], refer) for kept in old["_results"]]
    return {
        "kind": "study",
        "results": results,
        "current": None if old["_chosen"] is None else results[old["_chosen"]]["id"],
        "options": _options(steps, old["_layers"]),
        "table": _table(steps["Cells"]),
        "layers": [_layer(layer) for layer in old["_layers"]],
        "origins": [
            parts.unchanged(file, "path", "witness", "checksum") for file in old["_origins"]
        ],
        "folder": old["_folder"],
    }


def _result(old: Record, ticks_by_class: Record, refer: Callable[[Record], int]) -> Record:
    findings = {_QUESTIONS[title]: finding for title, finding in old["findings"].items()}
    panels = []
    for part, result in {"main": old["result"], **findings}.items():
        for name, is_shown in ticks_by_class.get(result["class"], {}).items():
            panels.append({"of": part, "name": name, "is_shown": is_shown})
    return parts.unchanged(old, "title", "showing", "channels", "groups") | {
        "id": _id(old),
        "result": refer(old["result"]),
        "findings": {question: refer(finding) for question, finding in findings.items()},
        "panels": panels,
        "left_out": [parts.cell_id(cell) for cell in old["left_out"].values()],
        "found_by": _numbering(old["found_by"]) if old["found_by"] else None,
        "basis": _basis(old["basis"]),
    }


def _id(old: Record) -> str:
    """The same whenever the file is opened. Titles differ within a study, and numbers between."""
    checksum = zlib.crc32(" ".join(old["basis"].values()).encode())
    for value in old["result"].values():
        if isinstance(value, np.ndarray):
            checksum = zlib.crc32(np.ascontiguousarray(value).data, checksum)
    return f"{checksum:08x}-{zlib.crc32(old['title'].encode()):08x}"


def _numbering(old: Sequence[Any]) -> Record:
    if len(old) == 1:
        return {"labels": old[0]}
    return dict(zip(("diameter", "nucleus_channel", "cell_channel", "project"), old, strict=True))


def _basis(old: Record) -> Record | None:
    """It was the text of Python's literals: under "" the settings, and else a field's facts."""
    if not old:
        return None
    try:
        settings = _with_tuples(ast.literal_eval(old[""]))
        fields = {key: _facts(text) for key, text in old.items() if key}
    except (SyntaxError, ValueError):  # A setting such as nan has no literal.
        return None
    return {"settings": settings, "fields": fields}


def _facts(text: str) -> Record:
    of_a_layer = _LAYER_BASIS.fullmatch(text)
    if of_a_layer:  # Its groups were kept as a checksum, which cannot be undone.
        role, axes, scale = of_a_layer.groups()
        return {
            "role": _ROLES.get(role, role),
            "axes": axes,
            "scale": tuple(ast.literal_eval(scale)),
        }
    (reading, (channel, guide)), (group, replicate), status, checksums = ast.literal_eval(text)
    return {
        "file_options": _with_tuples(reading),
        "channel": channel,
        "guide_channel": guide,
        "group": group,
        "replicate": replicate,
        "labels": status,
        "checksums": tuple(checksums),
    }


def _with_tuples(pairs: Sequence[tuple[str, Any]]) -> Record:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in pairs}


def _options(steps: Record, layers: Sequence[Record]) -> Record:
    atlas, figure = steps["Cells"]["atlas"], steps["Figure"]
    controls = steps["Explore"]["controls"] | steps["Compare"]["controls"]
    layer_keys = {layer["properties"]["name"]: layer["key"] for layer in layers}
    answers = []
    for title, captions in controls.items():
        for label, caption in captions.items():
            answer = _answer(label, caption, layer_keys)
            answers.append(
                {"question": _QUESTIONS[title], "choice": _CHOICES[label], "answer": answer}
            )
    return {
        "goal": "average",
        "average": steps["Average"],
        "atlas": atlas["settings"],
        "stains": {option: name for option, name in atlas["stains"].items() if name is not None},
        "channel_names": [
            {"channels": channels.split(", "), "names": _names(typed)}
            for channels, typed in atlas["names"].items()
        ],
        "question": _QUESTIONS[steps["Explore"]["question"]],
        "answers": answers,
        "figure_of": _QUESTIONS.get(figure["of"], "main"),
        "figure_width": figure["width"],
    }


def _answer(label: str, caption: Any, layer_keys: dict[str, str]) -> Any:
    if label in ("Region", "From", "To"):
        return layer_keys.get(caption, "")
    if label in ("Classes", "Bins") and caption.isdecimal():
        return int(caption)
    return _ANSWERS.get(label, {}).get(caption, caption)


def _names(typed: str) -> list[str]:
    names = [name.strip() for name in typed.split(",")]
    return names if any(names) else []


def _table(cells: Record) -> Record:
    layers, files = cells["layers"], cells["files"]
    in_use = files if cells["from_files"] else layers
    channel, guide = in_use["channels"]
    edits = layers["edits"]
    return {
        "from_files": cells["from_files"],
        "files": [
            {"role": _ROLES.get(role, role), "paths": paths} for role, paths in files["given"]
        ],
        "file_options": files["reading"],
        "selected_layers": layers["selected"],
        "roles": {key: _ROLES.get(role, role) for key, (role, _) in layers["uses"].items()},
        "axes": {key: axes for key, (_, axes) in layers["uses"].items()},
        "channels_are_cells": layers["separate"],
        "channel": channel,
        "guide_channel": guide,
        "ticks": {key: edit[0] for key, edit in edits.items()}
        | dict.fromkeys(files["unticked"], False),
        "weights": {key: edit[1] for key, edit in edits.items()},
        "tag_rules": {tag: _tag_rule(rule) for tag, rule in in_use["groups"].items()},
        "typed_tags": {key: edit[2] for key, edit in edits.items()} | files["typed"],
        "labels": {key: _labels(*labels) for key, labels in files["own"].items()},
        "unticked_cells": [
            {"cell": parts.cell_id(cell), "numbering": _numbering(numbering)}
            for cell, numbering in cells["unticked"]
        ],
    }


def _tag_rule(old: int | str | None) -> Record:
    if old is None:
        return {"kind": "usual", "which": ""}
    if old == _TYPED_IN_THE_TABLE:
        return {"kind": "typed", "which": ""}
    if old == "folder":
        return {"kind": "folder", "which": ""}
    return {"kind": "name part" if isinstance(old, int) else "column", "which": old}


def _labels(
    cells: Record, nuclei: Record | None, methods: str, diameter: float | None, is_corrected: bool
) -> Record:
    return {
        "cells": _packed(cells),
        "nuclei": _packed(nuclei),
        "methods": methods,
        "diameter": diameter,
        "is_corrected": is_corrected,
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


def _packed(old: Record | None) -> Record | None:
    if old is None:
        return None
    return {"shape": old["shape"], "type": old["type_name"], "zlib": old["compressed"]}
