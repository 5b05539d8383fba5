"""The calls of the API that selected layers stand for."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import CellId, FieldId, key_of
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.dataset.layers import OURS_KEY, is_layer, layer_kind
from napari_wsbary.dataset.pairing import pair
from napari_wsbary.dataset.selection import ROLES, Selected, guessed_axes, rows_of, ticked_inputs

OPTION_ROLES = ("labels", "mask", "align_on", "landmarks")


def default_call(
    layers: list[Any], by_channel: bool
) -> tuple[list[Any], dict[str, Any], list[Note]]:
    """What the panel would run on these layers untouched, and its doubts. No channel is chosen."""
    if not layers or not all(is_layer(layer) and layer_kind(layer) for layer in layers):
        return layers, {}, []
    rows = rows_of(layers, group_channels=by_channel)
    inputs = [layer for row in ticked_inputs(rows) for layer in row.layers]
    notes = [note for role in OPTION_ROLES for note in companions(rows, role)[1]]
    return inputs, call_of(rows, None)[1], notes


def call_of(
    rows: Sequence[Selected], channel: int | None, guide: int | None = None
) -> tuple[list[Any], dict[str, Any]]:
    """The inputs of ``barycenter``, and the options that the rows stand for."""
    inputs = ticked_inputs(rows)
    if not inputs:
        raise InputError(
            "There is nothing to average. Select layers in the layer list, and tick them here."
        )
    options = _role_options(rows) | axis_options(inputs)
    like = max(rows, key=lambda row: len(row.channels))
    if channel is not None and any(len(row.layers) == 1 and row.channels for row in inputs):
        options["channel"] = channel
    if guide is not None:
        if "align_on" in options:
            raise InputError("Both a channel and layers are to be aligned on. Choose one of them.")
        split = all(len(row.layers) > 1 for row in inputs)
        options["align_on"] = [row.layer(guide, like) for row in inputs] if split else guide
    if any(row.weight != 1 for row in inputs):
        options["input_weights"] = [row.weight for row in inputs]
    return [row.layer(channel, like) for row in inputs], options


def companions(
    rows: Sequence[Selected], role: str
) -> tuple[dict[Selected, Selected], tuple[Note, ...]]:
    """For each ticked input, the row of this role that is its own. Empty if none is ticked."""
    inputs, others = ticked_inputs(rows), [row for row in rows if row.use.role == role]
    if not inputs or not any(row.used for row in others):
        return {}, ()
    own, notes = dict[Selected, Selected](), tuple[Note, ...]()
    with suppress(InputError):  # Unticked inputs keep their claims, so that a tick moves no pair.
        everyone = [
            r for r in rows if r.is_input and (r.used or OURS_KEY not in r.layers[0].metadata)
        ]
        own, notes = _paired(everyone, others, role)
    taken = {other for row, other in own.items() if not row.used}
    if not own or not all(own[row].used for row in inputs):
        free = [row for row in others if row.used and row not in taken]
        if len(free) < min(len(inputs) if own else 1, len(others)):
            lone = next(row for row in inputs if not own[row].used)
            raise InputError(
                f"{lone.name!r} has no {ROLES[role]}. Tick {own[lone].name!r}, or untick it."
            )
        own, notes = _paired(inputs, free, role)
    spare = [row.name for row in others if row.used and row not in own.values()]
    notes += tuple(warning(f"{name!r} belongs to no input, and is not used.") for name in spare)
    return {row: own[row] for row in inputs}, notes


def _paired(
    inputs: list[Selected], others: list[Selected], role: str
) -> tuple[dict[Selected, Selected], tuple[Note, ...]]:
    ids = [
        [
            FieldId(key_of(row.layers[0]), name=row.name, path=row.source.path, given="layer")
            for row in side
        ]
        for side in (inputs, others)
    ]
    first, second = (
        np.array([r.layers[0].extent.world[:, -2:] for r in side]) for side in (inputs, others)
    )
    overlap: Any = ((first[:, None, 0] <= second[:, 1]) & (second[:, 0] <= first[:, None, 1])).all(
        axis=2
    )
    what = f"layers read as {ROLES[role]}"
    partners, notes = pair(list(map(CellId, ids[0])), ids[1], what, shared=True, overlap=overlap)
    return {row: others[k] for row, k in zip(inputs, partners, strict=True)}, notes


def _role_options(rows: Sequence[Selected]) -> dict[str, Any]:
    options = {}
    for role in OPTION_ROLES:
        if layers := [other.layers[0] for other in companions(rows, role)[0].values()]:
            options[role] = layers if len(set(map(id, layers))) > 1 else layers[0]
    return options


def axis_options(inputs: Sequence[Selected]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    splits = {
        "object": any(row.use.role == "objects" for row in inputs),
        "frame": any("T" in row.use.axes for row in inputs),
    }
    if each := tuple(part for part, wanted in splits.items() if wanted):
        options["each"] = each if len(each) > 1 else each[0]
    if any(row.use.axes != guessed_axes(row.source, splits["frame"]) for row in inputs):
        axes = [row.use.axes for row in inputs]
        options["axes"] = axes if len(set(axes)) > 1 else axes[0]
    return options


def has_cells(rows: Sequence[Selected]) -> bool:
    """Whether there are labels, and something that is to be found in them."""
    has_labels = any(row.used and row.use.role == "labels" for row in rows)
    return has_labels and any(row.is_input for row in rows)


def shape_rows(rows: Sequence[Selected]) -> list[Selected]:
    """The rows for averaging the cells' shapes. Images that share their labels are channels."""
    further_channels = ticked_inputs(rows)[1:] if is_one_field(rows) else []
    return [row for row in rows if row not in further_channels]


def is_one_field(rows: Sequence[Selected]) -> bool:
    labels = [row for row in rows if row.use.role == "labels"]
    return len(labels) == 1 or len(ticked_inputs(rows)) == sum(r.is_input for r in rows) == 1


def tickable_cells(infos: Sequence[Info]) -> list[CellId]:
    """Labels that mark one image name its cells, so that a tick holds for all of its channels."""
    pairs = {(info.cell.field.key, info.regions.get("labels")) for info in infos}
    served = Counter(labels for _, labels in pairs)
    cells = []
    for info in infos:
        labels, cell = info.regions.get("labels"), info.cell
        own = labels and labels.given == "layer" and served[labels] == 1
        cells.append(
            replace(cell, field=replace(cell.field, key=labels.key)) if labels and own else cell
        )
    return cells


def names_of(
    cells: Sequence[CellId], rows: Sequence[Selected], layers: Sequence[Any]
) -> dict[str, CellId]:
    """What ``exclude=`` calls those of the `cells` that are in `layers`, the inputs of `rows`."""
    labels, names = companions(rows, "labels")[0], {}
    for row, layer in zip(ticked_inputs(rows), layers, strict=True):
        keys = set(map(key_of, row.layers + (labels[row].layers if labels else ())))
        for cell in (one for one in cells if one.field.key in keys):
            names[replace(cell, field=replace(cell.field, name=layer.name)).name] = cell
    return names
