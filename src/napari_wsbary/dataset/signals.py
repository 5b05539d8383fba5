"""What the user passed as stains or spots, sorted by their names."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import FieldId, key_of
from napari_wsbary.core.measure import Measure
from napari_wsbary.dataset.channels import channel_groups
from napari_wsbary.dataset.items import Inputs, Item, listed
from napari_wsbary.dataset.layers import is_layer
from napari_wsbary.dataset.listing import Lookup
from napari_wsbary.formats.sources import PointSet, in_world


def named_signals(
    signals: Inputs, noun: str, lookup: Lookup, channel: int | str | None = None
) -> dict[str, list[Item]]:
    """The items of each signal by its name, which is empty if it has none.

    Arrays are called by the `noun`. Of several channels, only the one asked for counts.
    """
    if isinstance(signals, Mapping):
        by_name = {str(name): _items(inputs, noun, lookup) for name, inputs in signals.items()}
    else:
        by_name = {"": _items(signals, noun, lookup)}
    if not by_name or not all(by_name.values()):
        raise InputError(
            "There is no signal to carry. Give images or spots that pair with the inputs."
        )
    if not isinstance(signals, Mapping):
        layers_by_channel = _layers_by_channel(by_name[""], channel)
        if layers_by_channel:
            return layers_by_channel
    return {
        name: [replace(item, channel=channel) for item in items] for name, items in by_name.items()
    }


def _items(inputs: Inputs, noun: str, lookup: Lookup) -> list[Item]:
    members = [inputs]
    if isinstance(inputs, list | tuple) and any(map(_is_spots, inputs)):
        members = list(inputs)
    for index, member in enumerate(members):
        if _is_spots(member):
            members[index] = _spots_item(member, f"{noun} {index + 1}")
    return listed(members, noun, lookup)


def _is_spots(member: object) -> bool:
    """None and an empty array stand for a cell with no spots."""
    if isinstance(member, np.ndarray):
        return not member.size or (member.ndim == 2 and member.shape[1] in (2, 3))
    return member is None or isinstance(member, Measure)


def _spots_item(spots: object, name: str) -> Item:
    """Spots from an array or a measure, which are in the result's world already."""
    points, unit = np.zeros((0, 2)), None
    if isinstance(spots, Measure):
        points, unit = np.array(spots.points), spots.unit
    elif isinstance(spots, np.ndarray) and spots.size:
        points = np.array(spots, float)
    snapshot = PointSet(name=name, points=points, **in_world(points.shape[1], unit))
    return Item(None, FieldId(key_of(spots), name=name), snapshot)


def _layers_by_channel(items: list[Item], channel: int | str | None) -> dict[str, list[Item]]:
    """Empty unless all the items are layers that are the same channels of some images."""
    layers = [item.content for item in items if is_layer(item.content)]
    images = [group for group in channel_groups(layers) if group.certain]
    are_all_channels = sum(len(image.layers) for image in images) == len(items)
    if not are_all_channels or len({frozenset(image.channels) for image in images}) != 1:
        return {}
    names = images[0].channels
    if channel is not None:
        names = (names[images[0].index_of(channel)],)
    item_of_layer = {id(item.content): item for item in items}
    return {name: [item_of_layer[id(image.layer(name))] for image in images] for name in names}
