"""The calls of the API that the panel's rows stand for."""

from collections.abc import Sequence
from typing import Any

from napari_wsbary.core.errors import InputError
from napari_wsbary.plugin.layer_data import OURS_KEY
from napari_wsbary.plugin.selection import Row, guessed_axes, rows_of, ticked_inputs
from napari_wsbary.reading.layers import is_layer, layer_kind

OPTION_ROLES = ("labels", "mask", "align_on", "landmarks")


def default_call(layers: list[Any]) -> tuple[list[Any], dict[str, Any]]:
    """What the panel would run on these layers untouched, except that no channel is chosen."""
    if not layers or not all(is_layer(layer) and layer_kind(layer) for layer in layers):
        return layers, {}
    return call_of(rows_of(layers, group_channels=False), None)


def call_of(
    rows: Sequence[Row], channel: int | None, guide: int | None = None
) -> tuple[list[Any], dict[str, Any]]:
    """The inputs of ``barycenter``, and the options that the rows stand for."""
    inputs = ticked_inputs(rows)
    if not inputs:
        raise InputError(
            "There is nothing to average. Select layers in the layer list, and tick them here."
        )
    options = _role_options(rows) | _axis_options(inputs)
    if channel is not None and any(len(row.layers) == 1 and row.channels for row in inputs):
        options["channel"] = channel
    if guide is not None:
        split = all(len(row.layers) > 1 for row in inputs)
        options["align_on"] = [row.layer(guide) for row in inputs] if split else guide
    if any(row.weight != 1 for row in inputs):
        options["input_weights"] = [row.weight for row in inputs]
    return [row.layer(channel) for row in inputs], options


def _role_options(rows: Sequence[Row]) -> dict[str, Any]:
    candidates = [
        row for row in rows if row.is_input and (row.used or OURS_KEY not in row.layers[0].metadata)
    ]
    options = {}
    for role in OPTION_ROLES:
        others = [row for row in rows if row.reading.role == role]
        if len(others) == len(candidates) > 1:  # They pair in order, so a tick covers both.
            others = [other for other, own in zip(others, candidates, strict=True) if own.used]
        if layers := [row.layers[0] for row in others if row.used]:
            options[role] = layers if len(layers) > 1 else layers[0]
    return options


def _axis_options(inputs: Sequence[Row]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    splits = {
        "object": any(row.reading.role == "objects" for row in inputs),
        "frame": any("T" in row.reading.axes for row in inputs),
    }
    if each := tuple(part for part, wanted in splits.items() if wanted):
        options["each"] = each if len(each) > 1 else each[0]
    if any(row.reading.axes != guessed_axes(row.source, splits["frame"]) for row in inputs):
        axes = [row.reading.axes for row in inputs]
        options["axes"] = axes if len(set(axes)) > 1 else axes[0]
    return options


def has_cells(rows: Sequence[Row]) -> bool:
    """Whether there are labels, and something that is to be found in them."""
    has_labels = any(row.used and row.reading.role == "labels" for row in rows)
    return has_labels and any(row.is_input for row in rows)


def shape_rows(rows: Sequence[Row]) -> list[Row]:
    """The rows for averaging the cells' shapes. Images that share their labels are channels."""
    further_channels = ticked_inputs(rows)[1:] if _one_field(rows) else []
    return [row for row in rows if row not in further_channels]


def signals_of(rows: Sequence[Row]) -> dict[str, list[Any]]:
    """What ``carry`` is given: by name, a layer for each field."""
    images = ticked_inputs(rows)
    spots = [row for row in rows if row.used and row.reading.role == "spots"]
    if not _one_field(rows):
        of_spots = {"spots": [row.layers[0] for row in spots]} if spots else {}
        return _by_channel(images, "") | of_spots
    signals: dict[str, list[Any]] = {}
    for row in images:
        signals |= _by_channel([row], row.name if len(images) > 1 else "")
    return signals | {row.name: [row.layers[0]] for row in spots}


def _by_channel(fields: Sequence[Row], name_of_only: str) -> dict[str, list[Any]]:
    names = fields[0].channel_names or [name_of_only]
    return {name: [row.layer(k) for row in fields] for k, name in enumerate(names)}


def _one_field(rows: Sequence[Row]) -> bool:
    return sum(row.reading.role == "labels" for row in rows) == 1
