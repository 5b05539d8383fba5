"""From whatever the user passed to parts that any thread can read.

Layers are looked at here and now, on the caller's thread. No pixel is read yet.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from difflib import get_close_matches
from numbers import Number
from typing import Any

import numpy as np

from napari_wsbary.api.entries import Entry, Tag, paired
from napari_wsbary.api.request import Request
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import Measure
from napari_wsbary.core.options import take_options
from napari_wsbary.draw.rendering import Rendering
from napari_wsbary.formats.paths import expand_path, pair_paths
from napari_wsbary.formats.sources import Source
from napari_wsbary.reading.channels import channel_groups
from napari_wsbary.reading.layers import is_layer
from napari_wsbary.reading.settings import ReadSettings
from napari_wsbary.solve.result import Barycenter
from napari_wsbary.solve.settings import check_size

_LISTABLE = "axes", "channel", "scene"
PAIRED_OPTIONS = "mask", "labels", "group", "replicate"
"""The options of ``to_measures`` that are no settings, as they go with single inputs."""


def gather(source: Any, options: Mapping[str, Any]) -> Request:
    return Request(entries_of(source, options))


def entries_of(source: Any, options: Mapping[str, Any]) -> list[Entry]:
    """`options` are those of ``to_measures``."""
    options = dict(options)
    beside = {name: options.pop(name, None) for name in PAIRED_OPTIONS}
    listed = [name for name in _LISTABLE if isinstance(options.get(name), list | tuple)]
    one_each = {name: list(options.pop(name)) for name in listed}
    settings = ReadSettings(**take_options(ReadSettings, options))
    refuse_unknown(options, ReadSettings)
    items = flatten(source)
    if not items:
        raise InputError("There is nothing to average. Select or pass some images or other inputs.")
    check_size(len(items), 1, 1)
    entries = _by_channel([Entry(item, f"array {k}", settings) for k, item in enumerate(items, 1)])
    for name, values in one_each.items():
        pairs = zip(entries, paired(values, len(entries), name), strict=True)
        entries = [replace(e, settings=replace(e.settings, **{name: own})) for e, own in pairs]
    for name in "group", "replicate":
        if beside[name] is not None:
            entries = _tagged(entries, name, beside[name])
    for name in "mask", "labels":
        regions = _regions(beside[name], [entry.item for entry in entries], name)
        entries = [replace(e, **{name: own}) for e, own in zip(entries, regions, strict=True)]
    return entries


def refuse_unknown(options: Mapping[str, Any], *known: type) -> None:
    for name in options:
        close = get_close_matches(name, [f.name for kind in known for f in fields(kind)], 1)
        raise TypeError(
            f"There is no option {name!r}." + (f" Is it {close[0]!r}?" if close else "")
        )


def flatten(source: Any) -> list[Any]:
    """The single layers, arrays, files and measures in `source`."""
    if isinstance(source, str | os.PathLike):
        return expand_path(source)
    if isinstance(source, Measure | Barycenter | Rendering | Source) or is_layer(source):
        return [source]
    if hasattr(source, "shape") and hasattr(source, "dtype"):
        return [source]
    is_table = hasattr(source, "columns")
    if is_table or isinstance(source, bytes | Mapping) or not isinstance(source, Iterable):
        raise InputError(
            f"A {type(source).__name__} cannot be averaged. Pass layers, arrays, paths or "
            "wb.Measure(points), or a list of these."
        )
    members = first = list(source)
    while isinstance(first, list | tuple) and first:
        first = first[0]
    if isinstance(first, Number):
        return [np.asarray(members)]
    return [item for member in members for item in flatten(member)]


def _tagged(entries: list[Entry], name: str, value: Any) -> list[Entry]:
    for_all = not np.ndim(value)
    values = [value] * len(entries) if for_all else paired(list(value), len(entries), name)
    return [
        replace(entry, tags=(*entry.tags, Tag(name, own, is_rule=for_all)))
        for entry, own in zip(entries, values, strict=True)
    ]


def _regions(regions: Any, items: list[Any], option: str) -> list[Any]:
    if isinstance(regions, list | tuple) and any(one is None for one in regions):
        return paired(
            [one if one is None else flatten(one)[0] for one in regions], len(items), option
        )
    found: list[Any] = [None] if regions is None else flatten(regions)
    if isinstance(regions, str | os.PathLike) and not os.path.isfile(regions):
        return pair_paths(items, found, option)
    return found * len(items) if len(found) == 1 else paired(found, len(items), option)


def _by_channel(entries: list[Entry]) -> list[Entry]:
    """Of layers that are channels of one image, take the chosen one, or else warn."""
    groups = channel_groups([entry.item for entry in entries if is_layer(entry.item)])
    group_of = {id(layer): group for group in groups for layer in group.layers}
    kept = []
    for entry in entries:
        group = group_of.get(id(entry.item))
        channel = entry.settings.channel
        if group is None or (channel is not None and not group.certain and entry.item.ndim > 2):
            kept.append(entry)
        elif channel is None:
            kept.append(replace(entry, warning=group.warning))
        elif group.layer(channel) is entry.item:
            kept.append(replace(entry, settings=replace(entry.settings, channel=None)))
    return kept
