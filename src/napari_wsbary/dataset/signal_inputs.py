"""What the user passed as signals: images and spots, sorted by their names."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import FieldId, key_of
from napari_wsbary.core.measure import Measure
from napari_wsbary.dataset.channels import channel_groups
from napari_wsbary.dataset.inputs import Input, listed
from napari_wsbary.dataset.layers import is_layer
from napari_wsbary.dataset.listing import Lookup
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.sources import PointSet, in_world


def signal_inputs(
    signals: Any, settings: ReadSettings, what: str, lookup: Lookup
) -> dict[str, list[Input]]:
    """By the name of the signal, which is empty if it was given none."""
    named = (
        {str(k): _inputs(v, what, lookup) for k, v in signals.items()}
        if isinstance(signals, Mapping)
        else {"": _inputs(signals, what, lookup)}
    )
    if not named or not all(named.values()):
        raise InputError(
            "There is no signal to carry. Give images or spots that pair with the inputs."
        )
    if not isinstance(signals, Mapping) and (
        by_channel := _by_channel(named[""], settings.channel)
    ):
        named, settings = by_channel, replace(settings, channel=None)
    return {name: [replace(one, settings=settings) for one in own] for name, own in named.items()}


def _inputs(signals: Any, what: str, lookup: Lookup) -> list[Input]:
    members = (
        signals if isinstance(signals, list | tuple) and any(map(_is_spots, signals)) else [signals]
    )
    items = [
        _spots(own, f"{what} {k}") if _is_spots(own) else own for k, own in enumerate(members, 1)
    ]
    return listed(items, what, lookup)


def _is_spots(item: Any) -> bool:
    """None and an empty array stand for a cell with no spots."""
    if isinstance(item, np.ndarray):
        return not item.size or (item.ndim == 2 and item.shape[1] in (2, 3))
    return item is None or isinstance(item, Measure)


def _spots(item: Any, name: str) -> Input:
    """They are in the result's world already."""
    points = np.array(getattr(item, "points", () if item is None else item), float)
    points = points if points.size else np.zeros((0, 2))
    place = in_world(points.shape[1], getattr(item, "unit", None))
    return Input(
        None, FieldId(key_of(item), name=name), PointSet(name=name, points=points, **place)
    )


def _by_channel(inputs: list[Input], channel: Any) -> dict[str, list[Input]]:
    """If all are layers that are the channels of images: those of each channel, or of the one."""
    of_layer = {id(one.item): one for one in inputs}
    groups = [
        g for g in channel_groups([one.item for one in inputs if is_layer(one.item)]) if g.certain
    ]
    all_grouped = sum(len(group.layers) for group in groups) == len(inputs)
    if not all_grouped or len({frozenset(group.channels) for group in groups}) != 1:
        return {}
    first = groups[0]
    names = (
        first.channels
        if channel is None
        else [first.channels[first.layers.index(first.layer(channel))]]
    )
    return {name: [of_layer[id(group.layer(name))] for group in groups] for name in names}
