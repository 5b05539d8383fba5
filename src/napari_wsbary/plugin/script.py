"""A run of the panel as Python."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from napari_wsbary.core.errors import InputError
from napari_wsbary.dataset.items import Item
from napari_wsbary.dataset.layers import is_layer
from napari_wsbary.formats.file_sets import FileSet, files_of
from napari_wsbary.plugin.averaging import Call


def as_python(call: Call) -> str:
    """Code for napari's console. Names appear only as string literals, so they stay text."""
    options, show = call.sorted_options()
    lines = [
        "import napari_wsbary as wb",
        "",
        "layers = [",
        *(f"    {_code(one)}," for one in call.layers),
        "]",
    ]
    if show.get("pixel_mean"):
        everything = {"each": None} | options | show
        lines.append(
            f"result = {_call('average_layers', ['viewer', 'layers'], everything)}.result()"
        )
    else:
        lines.append(f"result = {_call('barycenter', ['layers'], options)}")
        lines.append(_call("add_to_viewer", ["viewer", "result"], show))
    return "\n".join(lines) + "\n"


def atlas_as_python(call: Call) -> str:
    return (
        f"import napari_wsbary as wb\n\nimages = {_code(call.layers)}\n"
        f"atlas = {_call('atlas', ['images'], call.options)}\nwb.add_to_viewer(viewer, atlas)\n"
    )


def _call(function: str, arguments: list[str], options: Mapping[str, Any]) -> str:
    keywords = [f"{name}={_code(value)}" for name, value in options.items()]
    return f"wb.{function}({', '.join(arguments + keywords)})"


def _code(value: Any) -> str:
    if is_layer(value):
        return f"viewer.layers[{value.name!r}]"
    if isinstance(value, Path | FileSet):
        files = [str(own) for own in files_of(value)]
        return repr(files if len(files) > 1 else files[0])
    if isinstance(value, Item):
        raise InputError(
            f"{value.id.name!r} exists only in this study, so code cannot name it. Press Save "
            "study, and read that in Python with load."
        )
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name!r}: {_code(own)}" for name, own in value.items()) + "}"
    return f"[{', '.join(map(_code, value))}]" if isinstance(value, list) else repr(value)
