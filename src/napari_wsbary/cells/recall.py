"""Reading a result's full inputs again, and checking that they are the same."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from napari_wsbary.cells.stream import read
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import FieldId, alive
from napari_wsbary.core.info import Info
from napari_wsbary.core.measure import Measure, in_unit
from napari_wsbary.core.options import take_options
from napari_wsbary.core.steps import Steps, Workers
from napari_wsbary.dataset.inputs import Input, gather, listed
from napari_wsbary.dataset.listing import Lookup, set_of
from napari_wsbary.dataset.pairing import pair
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.opening import is_single_input

T = TypeVar("T")


class InputsDiffer(InputError):
    pass


def recalled(
    infos: Sequence[Info], names: Sequence[str], given: Any, options: Mapping[str, Any]
) -> list[Input]:
    """The inputs that have these records: those `given`, or else the ones that are still there."""
    if given is not None and options:
        return gather(given, options)
    if options:
        raise InputError(
            f"{next(iter(options))}= says how to read inputs, but none were given. Give inputs= "
            "too, or drop it to have them read as they were."
        )
    if given is not None:
        return _as_before(infos, gather(listed(given, lookup=lookup_of(infos)), {}))
    found: dict[Hashable, Input] = {}
    for info, name in zip(infos, names, strict=True):
        measure = alive(info.measure_key)
        way = (
            info.measure_key
            if measure
            else (info.cell.field.key, _settings(info), *info.regions.values())
        )
        if way not in found:
            item = measure or _item(info.cell.field)
            if item is None or not (measure or all(map(_is_there, info.regions.values()))):
                raise InputError(
                    f"{name!r} is no longer at hand. Give the result's inputs again, as inputs=."
                )
            found[way] = _as_recorded(Input.of(item, info.cell.field.name), info)
    return list(found.values())


def lookup_of(infos: Sequence[Info]) -> Lookup:
    """For images that belong to these cells."""
    fields = list(dict.fromkeys(info.cell.field for info in infos))
    lookup = Lookup.beside(fields, infos[0].options.get("name_pattern", "auto"))
    is_movie = any(info.frame is not None for info in infos)
    return lookup if is_movie else replace(lookup, axes=lookup.axes.replace("T", ""))


def read_again(
    inputs: Sequence[Input],
    result: Any,
    workers: Workers,
    task: Callable[[int, Measure], T],
    only_these: bool = False,
) -> Steps[list[T]]:
    """``task(index, measure)`` for each input of `result`, which is known by its content."""
    wanted = defaultdict(list)
    for index, info in enumerate(result.infos):
        wanted[info.hash].append(index)

    def match(_: int, measure: Measure) -> dict[int, T]:
        measure = in_unit(measure, result.unit, "the result")
        return {index: task(index, measure) for index in wanted.pop(measure.info.hash, ())}

    matches = (yield from read(inputs, workers, match, strict=False)).values
    if wanted or (only_these and len(matches) > len(result.infos)):
        name = result.names[min(map(min, wanted.values()), default=0)]
        raise InputsDiffer(
            f"{name!r} is missing or has changed since the average was made. Give the same "
            "inputs, with the same options, as inputs=."
        )
    answers = {index: answer for found in matches for index, answer in found.items()}
    return [answers[index] for index in range(len(result.infos))]


def _as_before(infos: Sequence[Info], inputs: list[Input]) -> list[Input]:
    """Each of the inputs, to be read as the one that it stands for was."""
    records = {}
    with suppress(InputError):  # Other inputs than the result's own are read like its first.
        partners, _ = pair([info.cell for info in infos], [one.field for one in inputs], "inputs")
        records = dict(zip(partners, infos, strict=True))
    return [_as_recorded(one, records.get(k, infos[0])) for k, one in enumerate(inputs)]


def _as_recorded(one: Input, info: Info) -> Input:
    if one.is_measure:
        return one
    regions: dict[str, Any] = {
        role: Input.of(_item(own), own.name) for role, own in info.regions.items() if _is_there(own)
    }
    return replace(one, settings=_settings(info), **regions)


def _settings(info: Info) -> ReadSettings:
    return ReadSettings(**take_options(ReadSettings, dict(info.options)))


def _is_there(field: FieldId) -> bool:
    return _item(field) is not None


def _item(field: FieldId) -> Any:
    """The layer or array itself, or else its file."""
    if (item := alive(field.key)) is not None:
        return item
    if field.joining is not None:
        return set_of(field)
    return Path(field.path) if field.path and is_single_input(Path(field.path)) else None
