"""A run of the panel as Python."""

from collections.abc import Mapping
from typing import Any

from napari_wsbary.inputs.snapshots import is_layer
from napari_wsbary.options import take_options
from napari_wsbary.plugin.layer_data import ShowSettings


def as_python(layers: list[Any], options: Mapping[str, Any]) -> str:
    """Code for napari's console. Names appear only as string literals, so they stay text."""
    options = dict(options)
    lines = [
        "import napari_wsbary as wb",
        "",
        "layers = [",
        *(f"    {_code(one)}," for one in layers),
        "]",
    ]
    if options.get("pixel_mean"):
        lines.append(f"result = {_call('average_layers', ['viewer', 'layers'], options)}.result()")
    else:
        show = take_options(ShowSettings, options)
        lines.append(f"result = {_call('barycenter', ['layers'], options)}")
        lines.append(_call("add_to_viewer", ["viewer", "result"], show))
    return "\n".join(lines) + "\n"


def _call(function: str, arguments: list[str], options: Mapping[str, Any]) -> str:
    keywords = [f"{name}={_code(value)}" for name, value in options.items()]
    return f"wb.{function}({', '.join(arguments + keywords)})"


def _code(value: Any) -> str:
    if is_layer(value):
        return f"viewer.layers[{value.name!r}]"
    return f"[{', '.join(map(_code, value))}]" if isinstance(value, list) else repr(value)
