"""Aligning the inputs on something other than themselves: a channel or a mask."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_wsbary.align.poses import Pose
from napari_wsbary.api.entries import Entry
from napari_wsbary.api.gathering import flatten, gather
from napari_wsbary.api.request import Request
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import Measure, in_unit
from napari_wsbary.core.steps import Steps, Workers
from napari_wsbary.reading.layers import is_layer, layer_kind
from napari_wsbary.solve.intake import Sampled
from napari_wsbary.solve.settings import SolveSettings

PLAIN_SIGNAL: dict[str, Any] = {"mode": "auto", "background": "auto"}
"""How a guide is read, whatever is asked of the inputs."""


def is_channel(value: Any) -> bool:
    """Whether `value` names a channel, and not a file."""
    if isinstance(value, str):
        return not os.path.exists(value) and not set(value) & set("*?/\\")
    return isinstance(value, int | np.integer)


def companion_request(companions: Any, entries: Sequence[Entry], option: str) -> Request:
    """Other layers or files, each read with the labels, frames and pixel size of its input."""
    items = flatten(companions)
    if len(items) == 1:
        items *= len(entries)
    if len(items) != len(entries):
        return gather(items, {})
    pairs = enumerate(zip(items, entries, strict=True), 1)
    return Request([_companion(item, f"{option} {k}", entry) for k, (item, entry) in pairs])


def _companion(item: Any, name: str, entry: Entry) -> Entry:
    own = entry.settings
    axes = own.axes
    if axes and "C" in axes:
        axes = axes.replace("C", "")
    elif axes and is_layer(item) and len(axes) != item.ndim:
        axes = None
    settings = replace(own, **PLAIN_SIGNAL, isolate=False, invert=False, channel=None, axes=axes)
    labels = entry.labels
    has_no_objects = is_layer(item) and layer_kind(item) in ("Image", "Points")
    if labels is None and own.splits("object") and has_no_objects:
        labels = entry.item
    return Entry(item, name, settings, entry.mask, labels)


def guided(
    inputs: Sequence[Sampled],
    origins: Sequence[int],
    guides: Request,
    settings: SolveSettings,
    workers: Workers,
) -> Steps[list[Sampled]]:
    """The inputs with the poses of their guides."""
    first = inputs[0]

    def pose(_: int, guide: Measure) -> tuple[Any, Any, Pose]:
        if guide.points.shape[1] != len(first.pose.centre):
            raise InputError(
                f"{guide.name!r} and {first.name!r} differ in dimension, so one cannot align the "
                "other."
            )
        own = Pose.of(in_unit(guide, first.unit, first.name), settings)
        return guide.info.frame, guide.info.label, own

    found = yield from guides.each(workers, pose)
    by_origin: dict[int, dict[Any, Pose]] = defaultdict(dict)
    for origin, (frame, label, own) in zip(guides.origins, found, strict=True):
        by_origin[origin][frame, label] = own
    in_order = len(found) == len(inputs) and (
        len(guides.parts) != origins[-1] + 1 or list(origins) == guides.origins
    )
    paired = []
    for index, (one, origin) in enumerate(zip(inputs, origins, strict=True)):
        own_guides = by_origin[origin] if len(guides.parts) > origins[-1] else {}
        frame, label = one.info.frame, one.info.label
        match = own_guides.get((frame, label)) or own_guides.get((None, label))
        if len(guides.parts) == len(inputs) == len(found) or (match is None and in_order):
            match = found[index][2]
        if match is None:
            raise InputError(
                f"align_on= has nothing for {one.name!r} ({len(found)} guides for {len(inputs)} "
                "inputs). Give one for each input, with signal in every cell."
            )
        paired.append(replace(one, pose=match))
    return paired
