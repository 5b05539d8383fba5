"""One layer, array, file or measure of a call, and the way back to it."""

import os
import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_wsbary.api.opening import as_measure, opener
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import Measure, amended
from napari_wsbary.core.options import changed_options
from napari_wsbary.formats.archive import read_result
from napari_wsbary.formats.sources import Source
from napari_wsbary.reading.parts import Part, Skipped
from napari_wsbary.reading.reading import parts_of
from napari_wsbary.reading.settings import ReadSettings
from napari_wsbary.solve.result import Barycenter

_ROLES = "item", "mask", "labels"


class Tag(NamedTuple):
    """An entry's group or replicate."""

    name: str
    value: Any
    is_rule: bool
    """Whether the value may name a feature, or be "folder"."""

    def of(self, measure: Measure) -> str | None:
        info, value = measure.info, self.value
        if self.is_rule and value in info.features:
            value = info.features[value]
        elif self.is_rule and value == "folder":
            if not Path(info.source or "").is_absolute():
                raise InputError(
                    f"{measure.name!r} is from no file, so no folder gives its {self.name}. "
                    "Type one."
                )
            value = Path(str(info.source)).parent.name
        return None if value is None or value != value or value == "" else str(value)


@dataclass(frozen=True)
class Entry:
    """One layer, array, file or measure, with how to read it."""

    item: Any
    name: str
    settings: ReadSettings
    mask: Any = None
    labels: Any = None
    warning: str | None = None
    tags: tuple[Tag, ...] = ()

    def part(self) -> Part:
        if isinstance(self.item, Measure | Barycenter):
            return partial(_ready_made, as_measure(self.item), self.settings)
        if isinstance(self.item, Path) and self.item.suffix.lower() == ".wsbary":
            return lambda: _ready_made(as_measure(read_result(self.item)), self.settings)
        given = self.settings.axes is not None
        own = opener(self.item, self.name, given, self.settings.scene)
        mask, labels = (
            None if other is None else opener(other, f"{role} of {self.name}", True)
            for role, other in (("mask", self.mask), ("labels", self.labels))
        )
        return partial(_open, own, mask, labels, self.settings, self.warning)


class Reopener:
    """Finds an entry again without keeping its data alive."""

    def __init__(self, entry: Entry | None) -> None:
        self._entry = entry and replace(entry, **{role: _weak(entry, role) for role in _ROLES})

    def entry(self) -> Entry | None:
        if self._entry is None:
            return None
        held = {role: getattr(self._entry, role) for role in _ROLES}
        alive: dict[str, Any] = {
            role: it() for role, it in held.items() if isinstance(it, weakref.ref)
        }
        return None if any(it is None for it in alive.values()) else replace(self._entry, **alive)

    def regions(self) -> list[Any]:
        """The mask and the labels, where they are still there."""
        held = [getattr(self._entry, role, None) for role in _ROLES[1:]]
        return [it() if isinstance(it, weakref.ref) else it for it in held]

    def __reduce__(self) -> tuple[type, tuple[None]]:
        return Reopener, (None,)


def paired(values: list[Any], count: int, option: str) -> list[Any]:
    if len(values) != count:
        raise InputError(
            f"{option}= has {len(values)} entries for {count} input(s). Give one each."
        )
    return values


def _weak(entry: Entry, role: str) -> Any:
    held = getattr(entry, role)
    try:
        return held if held is None or isinstance(held, os.PathLike) else weakref.ref(held)
    except TypeError:  # What cannot be held weakly counts as gone.
        return weakref.ref(np.empty(0))


def _open(
    own: Callable[[], list[Source]],
    mask: Callable[[], list[Source]] | None,
    labels: Callable[[], list[Source]] | None,
    settings: ReadSettings,
    warning: str | None,
) -> list[Part]:
    sources = own()
    if warning is not None:
        sources = [replace(source, doubts=(*source.doubts, warning)) for source in sources]

    def beside(other: Callable[[], list[Source]] | None) -> list[Any]:
        found = [None] if other is None else other()
        if len(found) > 1 and settings.scene is not None:
            found = found[settings.scene : settings.scene + 1]
        return found * len(sources) if len(found) == 1 else paired(found, len(sources), "labels")

    scenes = zip(sources, beside(mask), beside(labels), strict=True)
    return [part for source, *regions in scenes for part in parts_of(source, settings, *regions)]


def _ready_made(measure: Measure, settings: ReadSettings) -> Measure | Skipped:
    if measure.name in settings.exclude:
        return Skipped(str(measure.name), "left out on request")
    if ignored := sorted(changed_options(settings).keys() - {"exclude"}):
        note = f"It is a measure already, so these options did not apply: {', '.join(ignored)}."
        return amended(measure, info=measure.info.noting(note, warn=True))
    return measure
