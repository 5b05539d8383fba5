"""Recognising layers that are the channels of one image."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.file_names import parse_name
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.dataset.layers import from_layer, layer_kind, layer_path
from napari_wsbary.formats.paths import natural

_MOST_CHANNELS = 6  # More layers that are merely numbered are taken for cells.
_PATTERNS = [
    re.compile(pattern, re.DOTALL)
    for pattern in (r"(.*) :: (.+)", r"(.*): (.+)", r"(.*) layer (\d+)", r"(.*) \[(\d+)\]")
]


@dataclass(frozen=True)
class ChannelGroup:
    name: str
    layers: tuple[Any, ...]
    channels: tuple[str, ...]
    certain: bool
    """False where the names could as well be those of numbered cells."""

    @property
    def warning(self) -> Note:
        return warning(
            f"The {len(self.layers)} layers of {self.name!r} look like channels of one image, "
            "yet each counts as a cell. To average one channel, choose it with channel=."
        )

    def layer(self, channel: int | str) -> Any:
        lowered = [name.lower() for name in self.channels]
        if isinstance(channel, str) and channel.lower() in lowered:
            return self.layers[lowered.index(channel.lower())]
        if isinstance(channel, int) and 0 <= channel < len(self.layers):
            return self.layers[channel]
        raise InputError(
            f"{self.name!r} has no channel {channel!r}. Choose one of "
            f"{', '.join(map(repr, self.channels))}, or a number from 0 to {len(self.layers) - 1}."
        )


def channel_groups(layers: Sequence[Any]) -> list[ChannelGroup]:
    """Image layers on one grid that share a file and the stem of their names, or are named as the
    files of one image are. A group has two or more.
    """
    alike, marks = defaultdict(list), {}
    for layer in layers:
        if layer_kind(layer) == "Image":
            (stem, channel), path = _split(layer.name), layer_path(layer)
            name = parse_name(path) if path and stem == layer.name else None
            if name and "C" in name.marks:
                path, mark = name.without("C"), name.marks["C"]
                stem, channel = Path(path).stem.strip(" _-"), mark.title
                marks[id(layer)] = mark.value, name.is_sure
            place = tuple(layer.data.shape), tuple(layer.scale), tuple(layer.translate)
            alike[stem, path, place].append((layer, channel))
    found = {key: members for key, members in alike.items() if len({c for _, c in members}) > 1}
    groups = []
    for (stem, path, _), members in found.items():
        if is_in_files := all(id(layer) in marks for layer, _ in members):
            members.sort(key=lambda member: natural(marks[id(member[0])][0]))
        own, channels = zip(*members, strict=True)
        if path and "C" in from_layer(own[0]).axes:
            continue  # One file, opened twice: each layer has all of its channels.
        named = not any(channel.isdigit() for channel in channels)
        overlaid = all(layer.blending == "additive" for layer in own[1:])
        certain = bool(path or named or overlaid or len(found) > 1)
        if is_in_files:
            certain = marks[id(own[0])][1]
        if certain or len(own) <= _MOST_CHANNELS:
            groups.append(ChannelGroup(stem, own, channels, certain))
    return groups


def _split(name: str) -> tuple[str, str]:
    matches = (pattern.fullmatch(name) for pattern in _PATTERNS)
    return next(((match[1], match[2]) for match in matches if match), (name, "0"))


def channel_in_name(name: str) -> str | None:
    """As readers name the layers of a split image."""
    return name.rpartition(" :: ")[2] if " :: " in name else None
