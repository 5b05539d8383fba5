"""From whatever the user passed as signals to sources that pair with a result's inputs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from napari_wsbary.api.gathering import flatten
from napari_wsbary.api.opening import opener
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import Measure
from napari_wsbary.formats.sources import PointSet, Source, in_world
from napari_wsbary.reading.channels import channel_groups
from napari_wsbary.reading.layers import is_layer
from napari_wsbary.solve.result import Barycenter

Opener = Callable[[], list[Source]]


@dataclass(frozen=True, kw_only=True, eq=False)
class _WorldSpots(PointSet):
    """Spots that are in the result's world already."""


def signal_openers(signals: Any) -> dict[str, list[Opener]]:
    """By the name of the signal, which is empty if it was given none."""
    named = signals if isinstance(signals, Mapping) else _by_channel(signals)
    openers = {
        str(name): [_opener(item, f"signal {k}") for k, item in enumerate(_items(own), 1)]
        for name, own in named.items()
    }
    if not openers or not all(openers.values()):
        raise InputError(
            "There is no signal to carry. Give images or spots that pair with the inputs."
        )
    return openers


def paired_with_inputs(result: Barycenter, sources: list[Source]) -> list[tuple[Source, list[int]]]:
    """Each source with the indices of the inputs that it covers.

    There is a source for each input, or for each layer or file that the inputs came from.
    """
    infos = result.infos
    sources = [_with_unit(source, result.unit) for source in sources]
    fields = [list(own) for _, own in groupby(range(len(infos)), lambda i: infos[i].field_key(i))]
    if len(sources) == len(fields):
        return list(zip(sources, fields, strict=True))
    # Where empty fields were skipped, each of the others still knows its place among those given.
    entries = filter(None, (infos[own[0]].entry for own in fields))
    places = dict.fromkeys(place for place, total in entries if total == len(sources))
    if len(places) == len(fields):
        return [(sources[place], own) for place, own in zip(places, fields, strict=True)]
    if len(sources) == len(infos):
        return [(source, [i]) for i, source in enumerate(sources)]
    shown = ", ".join(repr(source.name) for source in sources[:3])
    more = ", ..." if len(sources) > 3 else ""
    raise InputError(
        f"There are {len(sources)} signal(s) ({shown}{more}) for {len(infos)} inputs from "
        f"{len(fields)} image(s). Give one for each, and several channels as a dict by name."
    )


def _with_unit(source: Source, unit: str | None) -> Source:
    if isinstance(source, _WorldSpots) and source.units[0] is None:
        return replace(source, units=(unit,) * len(source.axes))
    return source


def _is_spots(item: Any) -> bool:
    """None and an empty array stand for a cell with no spots."""
    if isinstance(item, np.ndarray):
        return not item.size or (item.ndim == 2 and item.shape[1] in (2, 3))
    return item is None


def _items(signals: Any) -> list[Any]:
    if isinstance(signals, list | tuple) and any(map(_is_spots, signals)):
        return [item for own in signals for item in ([own] if _is_spots(own) else flatten(own))]
    return flatten(signals)


def _by_channel(signals: Any) -> dict[str, Any]:
    """Layers that are the channels of images, sorted into those channels."""
    items = _items(signals)
    groups = [group for group in channel_groups(list(filter(is_layer, items))) if group.certain]
    all_grouped = sum(len(group.layers) for group in groups) == len(items)
    if not all_grouped or len({group.channels for group in groups}) != 1:
        return {"": items}
    names = groups[0].channels
    return {name: [group.layers[k] for group in groups] for k, name in enumerate(names)}


def _opener(item: Any, name: str) -> Opener:
    if isinstance(item, Measure):
        points, unit = item.points, item.unit
    elif _is_spots(item):
        empty = item is None or not item.size
        points, unit = np.zeros((0, 2)) if empty else np.array(item, float), None
    else:
        return opener(item, name, False)
    return lambda: [_WorldSpots(name=name, points=points, **in_world(points.shape[1], unit))]
