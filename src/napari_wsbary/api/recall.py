"""Reading a result's full inputs again, and checking that they are the same."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from napari_wsbary.api.gathering import Entry, Request, entries_of
from napari_wsbary.errors import InputError
from napari_wsbary.files.formats import is_single_input
from napari_wsbary.inputs.settings import ReadSettings
from napari_wsbary.measure import Info, Measure, in_unit
from napari_wsbary.solvers.result import Barycenter
from napari_wsbary.steps import Steps, Workers


class InputsDiffer(InputError):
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

        answers = {
            k: v
            for found in (yield from self.request.each(workers, match))
            for k, v in found.items()
        }
        for indices in wanted.values():
            raise InputsDiffer(
                f"{result.names[indices[0]]!r} is missing or has changed since the average was "
                "made. Give the same inputs, with the same options, as inputs=."
            )
        return [answers[index] for index in range(len(result.infos))]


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
            mask, labels = (_file(info.options.get(role)) for role in ("mask", "labels"))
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
        kept = (
            regions[index]
            if len(regions) == len(entries)
            else [_file(info.options.get(r)) for r in ("mask", "labels")]
        )
        is_measure = isinstance(entry.item, Measure)
        again.append(
            entry
            if is_measure
            else replace(entry, settings=_recorded(info), mask=kept[0], labels=kept[1])
        )
    return again


def _recorded(info: Info) -> ReadSettings:
    return ReadSettings(
        **{f.name: info.options[f.name] for f in fields(ReadSettings) if f.name in info.options}
    )


def _file(text: str | None) -> Path | None:
    return Path(text) if text and Path(text).is_absolute() and is_single_input(Path(text)) else None
