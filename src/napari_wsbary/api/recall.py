"""Reading a result's full inputs again, and checking that they are the same."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from napari_wsbary.api.entries import Entry
from napari_wsbary.api.gathering import entries_of
from napari_wsbary.api.request import Request
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import Info, Measure, in_unit
from napari_wsbary.core.steps import Steps, Workers
from napari_wsbary.formats.opening import is_single_input
from napari_wsbary.reading.settings import ReadSettings
from napari_wsbary.solve.result import Barycenter


class _InputsDiffer(InputError):
    pass


class Recall:
    """The inputs of `result`: those given, or else the ones that it can still find."""

    def __init__(self, result: Barycenter, inputs: Any, options: Mapping[str, Any]) -> None:
        self._result = result
        if inputs is None:
            self.request = Request(found_entries(result))
        else:
            self.request = Request(
                entries_of(inputs, options) if options else _as_before(result, inputs)
            )

    def each(self, workers: Workers, task: Callable[[int, Measure], Any]) -> Steps[list[Any]]:
        """``task(index, measure)`` for each of the result's inputs, in the result's order."""
        result, wanted = self._result, defaultdict(list)
        for index, info in enumerate(result.infos):
            wanted[info.hash].append(index)

        def match(_: int, measure: Measure) -> dict[int, Any]:
            measure = in_unit(measure, result.unit, "the result")
            return {index: task(index, measure) for index in wanted.pop(measure.info.hash, ())}

        matches = yield from self.request.each(workers, match)
        answers = {index: answer for found in matches for index, answer in found.items()}
        for indices in wanted.values():
            raise _InputsDiffer(
                f"{result.names[indices[0]]!r} is missing or has changed since the average was "
                "made. Give the same inputs, with the same options, as inputs=."
            )
        return [answers[index] for index in range(len(result.infos))]

    def has_just_the_inputs(self, workers: Workers) -> Steps[bool]:
        """Whether reading gives all of the result's inputs, and no others."""
        try:
            yield from self.each(workers, lambda *_: None)
        except _InputsDiffer:
            return False
        return len(self.request.origins) == len(self._result.infos)


def found_entries(result: Barycenter) -> list[Entry]:
    entries: dict[Any, Entry] = {}
    finders = result._finders or [(lambda: None, None)] * len(result.infos)
    for name, info, (alive, reopener) in zip(result.names, result.infos, finders, strict=True):
        measure, entry = alive(), reopener and reopener.entry()
        if measure is not None:
            entries[id(measure)] = Entry(measure, name, ReadSettings())
        elif entry is not None:
            entries[id(reopener)] = entry
        elif (path := _file(info.source)) is not None:
            mask, labels = _region_files(info)
            settings = _recorded(info)
            entries[path, settings, mask, labels] = Entry(path, name, settings, mask, labels)
        else:
            raise InputError(
                f"{name!r} is no longer at hand. Give the result's inputs again, as inputs=."
            )
    return list(entries.values())


def _as_before(result: Barycenter, inputs: Any) -> list[Entry]:
    """The given inputs, to be read as the result's own were."""
    entries = entries_of(inputs, {})
    infos = list({info.source: info for info in result.infos}.values())
    reopeners = {id(reopener): reopener for _, reopener in result._finders if reopener}
    regions = [reopener.regions() for reopener in reopeners.values()]
    again = []
    for index, entry in enumerate(entries):
        info = infos[index] if len(infos) == len(entries) else infos[0]
        mask, labels = regions[index] if len(regions) == len(entries) else _region_files(info)
        as_before = replace(entry, settings=_recorded(info), mask=mask, labels=labels)
        again.append(entry if isinstance(entry.item, Measure) else as_before)
    return again


def _recorded(info: Info) -> ReadSettings:
    return ReadSettings(
        **{f.name: info.options[f.name] for f in fields(ReadSettings) if f.name in info.options}
    )


def _region_files(info: Info) -> list[Path | None]:
    return [_file(info.options.get(role)) for role in ("mask", "labels")]


def _file(text: str | None) -> Path | None:
    return Path(text) if text and Path(text).is_absolute() and is_single_input(Path(text)) else None
