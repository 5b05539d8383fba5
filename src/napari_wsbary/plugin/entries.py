"""A result in the panel, with its name, its layers and what was found out about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from napari_wsbary.analyses.study import SavedResult
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.titles import shared_words
from napari_wsbary.plugin.averaging import Call
from napari_wsbary.plugin.layer_data import colour_of

OWN = ""
"""Among an entry's layers, the key of the result's own."""
_LONGEST_TITLE = 28
_KINDS = {
    "Barycenter": "Average",
    "Carried": "Signal",
    "GroupComparison": "Comparison",
    "TimeCourse": "Time course",
}


@dataclass(eq=False)
class Entry:
    result: Any
    title: str
    showing: dict[str, Any] = field(default_factory=dict)
    """The options that its layers were drawn with."""
    call: Call | None = None
    left_out: dict[str, CellId] = field(default_factory=dict)
    channels: dict[str, Sequence[str]] = field(default_factory=dict)
    """As in `Palette`."""
    findings: dict[str, Any] = field(default_factory=dict)
    layers: dict[str, list[Any]] = field(default_factory=dict)
    """Both are by the question that they answer."""
    found_by: tuple[Any, ...] = ()
    """If it found its cells itself: the settings that decided their numbers."""
    groups: dict[str, Sequence[str]] = field(default_factory=dict)
    """As in `Palette`."""
    basis: dict[str, str] = field(default_factory=dict)
    """What the panel held when it ran: a text for each input's key, and under OWN the settings."""

    @classmethod
    def of(cls, saved: SavedResult) -> Self:
        return cls(
            saved.result,
            saved.title,
            dict(saved.showing),
            left_out=dict(saved.left_out),
            channels=dict(saved.channels),
            findings=dict(saved.findings),
            found_by=saved.found_by,
            groups=dict(saved.groups),
            basis=dict(saved.basis),
        )

    @property
    def caption(self) -> str:
        kind, cells = type(self.result).__name__, self.result.population
        return f"{self.title}: {_KINDS.get(kind, kind).lower()}" + (
            f" of {cells.cell_count:,}" if cells else ""
        )

    @property
    def field_keys(self) -> set[str]:
        cells = self.result.population
        return {cell.field.key for cell in cells.cell_ids} if cells else set()

    @property
    def every_layer(self) -> list[Any]:
        return [layer for own in self.layers.values() for layer in own]

    def saved(self) -> SavedResult:
        return SavedResult(
            self.result,
            self.title,
            dict(self.showing),
            dict(self.channels),
            dict(self.findings),
            dict(self.left_out),
            self.found_by,
            dict(self.groups),
            dict(self.basis),
        )


def title_of(result: Any) -> str:
    """What its inputs have in common: their group, a part of their names, or their folder."""
    if (cells := result.population) is None:
        return ""
    fields = list(dict.fromkeys(info.cell.field for info in cells.infos))
    groups = set(cells.design.groups)
    folders = {Path(one.path or "").parent for one in fields}
    folder = folders.pop() if len(folders) == 1 else Path()
    name = folder.parent.name if folder.name.lower() in ("images", "cells", "raw") else folder.name
    words = shared_words([one.name.partition(" :: ")[0] for one in fields])
    title = (len(groups) == 1 and groups.pop()) or words or name
    return str(title)[:_LONGEST_TITLE].strip()


def colours_of(images: Any, names: Sequence[str] | None) -> dict[str, Sequence[str]]:
    """Those of the layers of each channel, if no two are alike."""
    if not isinstance(images, Mapping):
        return {}
    colours = [colour_of(layers[0]) for layers in images.values()]
    if len(set(colours)) < max(2, len(colours)) or len(names or images) != len(colours):
        return {}
    return {name: ("", colour) for name, colour in zip(names or images, colours, strict=True)}
