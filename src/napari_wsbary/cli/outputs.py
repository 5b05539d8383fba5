"""The files that the command makes of a result."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from napari_wsbary.api.analyses import split
from napari_wsbary.api.output import figure, methods, save

_AVERAGE = ("average.wsbary", "average.tif", "table.csv", "figure.png", "inputs.png", "methods.txt")
_CARRIED = ("carried.tif", "carried.csv", "profiles.csv")
_TESTS = ("tests.csv", "tests.wsbary", "differences.tif")
_ATLAS = (
    "atlas.wsbary",
    "maps.tif",
    "cells.csv",
    "profiles.csv",
    "left_out.csv",
    "figure.png",
    "figure.pdf",
    "methods.txt",
)
COMPARISON_FILES = (
    "comparison.csv",
    "cells.csv",
    "descriptors.csv",
    "maps.tif",
    "figure.png",
    "figure.pdf",
    "methods.txt",
)


def average_names(with_carried: bool) -> tuple[str, ...]:
    return _AVERAGE + _CARRIED if with_carried else _AVERAGE


def average_files(result: Any, carried: Any, smoothing: Any) -> dict[str, bytes]:
    from napari_wsbary.present.page.contact_sheet import contact_sheet
    from napari_wsbary.rendering.images import render_average

    shown = carried or result
    image = render_average(result, smoothing)
    notes = [*result.notes, *image.notes, *getattr(carried, "notes", ())]
    text = "\n\n".join([methods(shown, smoothing=smoothing), *notes])
    drawing = figure(shown, smoothing=smoothing)
    things = [result, image, result.table, drawing, contact_sheet(result), text]
    if carried:
        things += [carried, carried.table, carried.profiles]
    return _as_bytes(dict(zip(average_names(bool(carried)), things, strict=True)))


def atlas_names(with_tests: bool) -> tuple[str, ...]:
    return _ATLAS + _TESTS if with_tests else _ATLAS


def atlas_files(atlas: Any, tested: Any) -> dict[str, bytes]:
    """With several groups, the maps and the profiles are those of each group."""
    notes = [*atlas.notes, *([tested.summary, *tested.notes] if tested else ())]
    drawing, text = figure(tested or atlas), "\n\n".join([methods(tested or atlas), *notes])
    maps, profiles = atlas, atlas.profiles
    if len(atlas.design.group_names) > 1 and len(atlas.frames) < 2:
        import pandas as pd

        maps = split(atlas, "group", progress=False)
        parts: Mapping[str, Any] = maps.parts
        profiles = pd.concat(part.profiles.assign(group=name) for name, part in parts.items())
    things = [atlas, maps, atlas.table, profiles, atlas.left_out, drawing, drawing, text]
    things += [tested] * len(_TESTS) if tested else []
    files = dict(zip(atlas_names(bool(tested)), things, strict=True))
    return _as_bytes({k: v for k, v in files.items() if k != _TESTS[-1] or tested.channels})


def comparison_files(found: Any, smoothing: Any) -> dict[str, bytes]:
    drawing = figure(found, smoothing=smoothing)
    text = "\n\n".join([methods(found), found.summary, *found.notes])
    things = [found, found.cells, found.descriptors, found, drawing, drawing, text]
    return _as_bytes(dict(zip(COMPARISON_FILES, things, strict=True)), smoothing)


def _as_bytes(things: Mapping[str, Any], smoothing: Any = "auto") -> dict[str, bytes]:
    """Bytes can travel from a worker, and are all there before the first is written."""
    files = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, thing in things.items():
            if isinstance(thing, str):
                files[name] = f"{thing}\n".encode()
            else:
                blur: Any = smoothing if name.endswith(".tif") else "auto"
                files[name] = save(thing, Path(folder) / name, smoothing=blur).read_bytes()
    return files
