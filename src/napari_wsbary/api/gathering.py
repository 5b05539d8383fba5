"""From whatever the user passed to parts that any thread can read.

Layers are looked at here and now, on the caller's thread. No pixel is read yet.
"""

import os
import weakref
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from functools import partial
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np

from napari_wsbary.analysis.rendering import Rendering
from napari_wsbary.api.channels import channel_groups
from napari_wsbary.api.opening import as_measure, opener
from napari_wsbary.errors import InputError
from napari_wsbary.files.archive import read_result
from napari_wsbary.files.finding import expand_path, pair_paths
from napari_wsbary.inputs.parts import Part, Skipped
from napari_wsbary.inputs.reading import Tally, parts_of, read_parts
from napari_wsbary.inputs.settings import ReadSettings
from napari_wsbary.inputs.snapshots import is_layer
from napari_wsbary.inputs.sources import Source
from napari_wsbary.measure import FrozenMap, Measure, amended, described, reopener_of
from napari_wsbary.options import changed_options, take_options
from napari_wsbary.solvers.result import Barycenter
from napari_wsbary.solvers.settings import check_size
from napari_wsbary.steps import Progress, Steps, Workers


@dataclass(frozen=True)
class Entry:
    """One layer, array, file or measure, with how to read it."""

    item: Any
    name: str
    settings: ReadSettings
    mask: Any = None
    labels: Any = None
    warning: str | None = None
    tags: tuple[tuple[str, Any, bool], ...] = ()
    """Its group and its replicate: the tag, the value, and whether that may name a feature or
    "folder".
    """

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


_ROLES = "item", "mask", "labels"
PAIRED_OPTIONS = "mask", "labels", "group", "replicate"
"""The options of ``to_measures`` that are no settings, as they go with single inputs."""


def _weak(entry: Entry, role: str) -> Any:
    held = getattr(entry, role)
    try:
        return held if held is None or isinstance(held, os.PathLike) else weakref.ref(held)
    except TypeError:
        return weakref.ref(np.empty(0))


class Request:
    """The inputs of one call. They can be read any number of times."""

    def __init__(self, entries: list[Entry]) -> None:
        self.entries = entries
        self.parts = [entry.part() for entry in entries]
        self._reopeners = [Reopener(entry) for entry in entries]
        self.origins: list[int] = []
        """For each measure of the last reading, the index of its entry."""

    def read(
        self,
        workers: Workers,
        consume: Callable[[list[Measure], Progress], Steps[None]],
        carried_on: Tally | None = None,
    ) -> Steps[None]:
        self.origins = []

        def noted(measures: list[Measure], origins: list[int], event: Progress) -> Steps[None]:
            self.origins += origins
            check_size(len(self.origins), 1, 1)
            yield from consume(list(map(self.traced, measures, origins)), event)

        yield from read_parts(
            self.parts, workers, noted, self.entries[0].settings.exclude, carried_on
        )

    def traced(self, measure: Measure, origin: int) -> Measure:
        """The measure with its tags, and with the way back to its entry."""
        entry = self.entries[origin]
        if entry.tags:
            tags = {tag: _tag_value(measure, tag, *how) for tag, *how in entry.tags}
            measure = described(measure, features=FrozenMap({**measure.info.features, **tags}))
        if reopener_of(measure):
            return measure
        return amended(
            described(measure, entry=(origin, len(self.entries))), reopen=self._reopeners[origin]
        )

    def each(self, workers: Workers, task: Callable[[int, Measure], Any]) -> Steps[list[Any]]:
        """``task(index, measure)`` for every measure. Only the answers are kept."""
        answers: list[Any] = []

        def consume(measures: list[Measure], event: Progress) -> Steps[None]:
            numbered = enumerate(measures, len(answers))
            answers.extend((yield from workers.map(lambda pair: task(*pair), numbered, event)))

        yield from self.read(workers, consume)
        return answers


def gather(source: Any, options: Mapping[str, Any]) -> Request:
    return Request(entries_of(source, options))


def entries_of(source: Any, options: Mapping[str, Any]) -> list[Entry]:
    """`options` are those of ``to_measures``."""
    options = dict(options)
    mask = options.pop("mask", None)
    labels = options.pop("labels", None)
    tags = {
        tag: value
        for tag in ("group", "replicate")
        if (value := options.pop(tag, None)) is not None
    }
    listed = [
        name for name in ("axes", "channel", "scene") if isinstance(options.get(name), list | tuple)
    ]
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
    for tag, value in tags.items():
        values = (
            paired(list(value), len(entries), tag) if np.ndim(value) else [value] * len(entries)
        )
        entries = [
            replace(e, tags=(*e.tags, (tag, own, not np.ndim(value))))
            for e, own in zip(entries, values, strict=True)
        ]
    items = [entry.item for entry in entries]
    regions = zip(_regions(mask, items, "mask"), _regions(labels, items, "labels"), strict=True)
    return [replace(e, mask=m, labels=lab) for e, (m, lab) in zip(entries, regions, strict=True)]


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
    if (
        not isinstance(source, Iterable)
        or isinstance(source, bytes | Mapping)
        or hasattr(source, "columns")
    ):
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


def paired(values: list[Any], count: int, option: str) -> list[Any]:
    if len(values) != count:
        raise InputError(
            f"{option}= has {len(values)} entries for {count} input(s). Give one each."
        )
    return values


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
        found = (
            found[settings.scene :][:1] if len(found) > 1 and settings.scene is not None else found
        )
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


def _tag_value(measure: Measure, tag: str, value: Any, is_rule: bool) -> str | None:
    info = measure.info
    if is_rule and value in info.features:
        value = info.features[value]
    elif is_rule and value == "folder":
        if not Path(info.source or "").is_absolute():
            raise InputError(
                f"{measure.name!r} is from no file, so no folder gives its {tag}. Type one."
            )
        value = Path(str(info.source)).parent.name
    return None if value is None or value != value or value == "" else str(value)
