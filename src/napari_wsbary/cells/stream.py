"""Reading inputs a few cells at a time, so that only what is made of each is kept."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from napari_wsbary.cells.frames import Frame, Skipped, skip_notes
from napari_wsbary.cells.geometry import PointCells, ShapeCells
from napari_wsbary.cells.images import ImageCells
from napari_wsbary.core.average import as_measure
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.frozen import FrozenMap
from napari_wsbary.core.info import gather_notes
from napari_wsbary.core.measure import Measure, amended, described, in_unit
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.options import changed_options, unused
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.dataset.inputs import REGIONS, Input, check_input_count
from napari_wsbary.formats.sources import PointSet, Raster, ShapeSet
from napari_wsbary.formats.wsbary.average import read_average

T = TypeVar("T")

_AT_ONCE, _IMAGES_AT_ONCE = 16, 4


class First(NamedTuple):
    """Of the first measure, whose unit and dimension all others must have."""

    name: str | None
    unit: str | None
    ndim: int


@dataclass(frozen=True)
class Reading(Generic[T]):
    values: list[T]
    skipped: list[Skipped]
    first: First | None
    used: set[str]
    """The options that had an effect on some input."""

    def check(self, inputs: Sequence[Input], strict: bool = True) -> None:
        """Refuse an empty reading and, if `strict`, an option that no input had a use for."""
        if not self.values:
            why = " ".join(skip_notes(self.skipped, ()))
            raise InputError(f"Nothing is left to average. {why} Choose other inputs.")
        for one in inputs if strict else ():
            for name in sorted(_asked(one) - self.used):
                needs = "an image, a layer or a file, and not a measure" if one.is_measure else None
                raise unused(one.settings, name, needs)


def read(
    inputs: Sequence[Input],
    workers: Workers,
    task: Callable[[int, Measure], T],
    strict: bool = True,
) -> Steps[Reading[T]]:
    """``task(index, measure)`` for every measure, all in the unit of the first."""
    reading = yield from read_part(inputs, workers, task)
    reading.check(inputs, strict)
    return reading


def read_part(
    inputs: Sequence[Input],
    workers: Workers,
    task: Callable[[int, Measure], T],
    before: int = 0,
    first: First | None = None,
) -> Steps[Reading[T]]:
    """`read` without its checks, for inputs that have `before` measures ahead of them."""
    values, skipped, used = list[T](), list[Skipped](), set[str]()
    # An input opens into frames, and a frame into cells. The cells go first, to free their memory.
    unopened, frames, cells = deque(inputs), deque[Any](), deque[Any]()
    while waiting := len(unopened) + len(frames) + len(cells):
        event = Progress("Reading the inputs", len(values), len(values) + waiting)
        if cells:
            outcomes = yield from workers.map(_measure, _some(cells), event)
            skipped += [one for one in outcomes if isinstance(one, Skipped)]
            measures = [one for one in outcomes if isinstance(one, Measure)]
            numbered = list(enumerate(measures, before + len(values)))
            check_input_count(before + len(values) + len(measures))
            for place, (index, measure) in enumerate(numbered):
                first = first or First(measure.name, measure.unit, measure.points.shape[1])
                numbered[place] = index, _like(first, measure)
            values += yield from workers.map(lambda pair: task(*pair), numbered, event)
        elif frames:
            most = (
                _AT_ONCE
                if all(frame is None for _, frame in islice(frames, _AT_ONCE))
                else _IMAGES_AT_ONCE
            )
            for one, found in (yield from workers.map(_load, _some(frames, most), event)):
                idle = _asked(one) & found.unused
                used |= _asked(one) - idle
                cells.extend((one, found, cell, idle) for cell in found.cells)
                skipped += [] if found.cells else [found.frame.skipped("no objects")]
        else:
            for opened in (yield from workers.map(_open, _some(unopened), event)):
                frames.extend(opened)
    return Reading(values, skipped, first, used)


def all_measures(inputs: Sequence[Input], workers: Workers) -> Steps[list[Measure]]:
    """The last one carries the notes on what was skipped."""
    reading = yield from read(inputs, workers, lambda _, measure: measure)
    *measures, last = reading.values
    notes = last.info.skipped + skip_notes(reading.skipped, inputs[0].settings.exclude)
    return [*measures, described(last, skipped=notes)]


def two_measures(inputs: Sequence[Input], workers: Workers) -> Steps[list[Measure]]:
    measures = yield from all_measures(inputs, workers)
    if len(measures) != 2:
        raise InputError(
            f"a and b hold {len(measures)} measures. Give one each, or average them first."
        )
    return measures


def notes_of(measures: Sequence[Measure]) -> tuple[Note, ...]:
    return gather_notes([str(one.name) for one in measures], [one.info for one in measures])


def _some(waiting: deque[T], most: int = _AT_ONCE) -> list[T]:
    return [waiting.popleft() for _ in range(min(len(waiting), most))]


def _asked(one: Input) -> set[str]:
    """The options that ask for something. No background and the first scene are always given."""
    changed = changed_options(one.settings)
    free = {
        "exclude",
        *(k for k, v in (("background", None), ("scene", 0)) if changed.get(k, "") == v),
    }
    return changed.keys() - free | {role for role in REGIONS if getattr(one, role)}


def _open(one: Input) -> list[tuple[Input, Frame | None]]:
    return [(one, None)] if one.is_measure else [(one, frame) for frame in one.frames()]


def _load(opened: tuple[Input, Frame | None]) -> tuple[Input, Any]:
    one, frame = opened
    if frame is None:
        return one, _ReadyMade(one)
    kinds: dict[type, Any] = {Raster: ImageCells, PointSet: PointCells, ShapeSet: ShapeCells}
    return one, kinds[type(frame.source)](frame, frame.source)


def _measure(waiting: tuple[Input, Any, Any, set[str]]) -> Measure | Skipped:
    """A cell's measure, with what only its input knows."""
    one, found, cell, idle = waiting
    measure: Measure | Skipped = found.measure(cell)
    if isinstance(measure, Skipped):
        return measure
    info = one.tagged(measure.info, measure.name)
    regions = {role: getattr(one, role).field for role in REGIONS if getattr(one, role)}
    note = warning(f"These options hold for other inputs only: {', '.join(sorted(idle))}.")
    return described(
        measure,
        features=info.features,
        regions=info.regions if one.is_measure else FrozenMap(regions),
        notes=info.notes + (note,) * bool(idle),
    )


def _like(first: First, measure: Measure) -> Measure:
    if (ndim := measure.points.shape[1]) != first.ndim:
        raise InputError(
            f"{measure.name!r} is {ndim}D but {first.name!r} is {first.ndim}D. Average 2D and 3D "
            "inputs apart, or flatten the stacks with project='max'."
        )
    return in_unit(measure, first.unit, first.name)


class _ReadyMade:
    """An input that is a measure, or an average, already. A cell keeps the identity that it has."""

    def __init__(self, one: Input) -> None:
        item = read_average(one.item) if isinstance(one.item, Path) else one.item
        self._given = one
        self.cells = [item if isinstance(item, Measure) else as_measure(item)]

    @property
    def unused(self) -> set[str]:
        """All that it was not read with."""
        measure, asked = self.cells[0], vars(self._given.settings)
        own = {**measure.info.options, "unit": measure.unit}
        return {name for name in asked if own.get(name) != asked[name]} | set(REGIONS)

    def measure(self, measure: Measure) -> Measure | Skipped:
        cell, field = measure.info.cell, self._given.field
        number = field.places[0][0] + 1 if field.places else 1
        measure = amended(measure, name=measure.name or f"input {number}")
        if cell.field.key:
            # This list is explicit, even if the measure was first found in a folder.
            given = "path" if cell.field.given == "folder" else cell.field.given
            field = replace(cell.field, places=field.places + cell.field.places, given=given)
        cell = replace(cell, field=field)
        if measure.name in self._given.settings.exclude:
            return Skipped(cell, str(measure.name), "left out on request")
        return described(measure, cell=cell, measure_key=self._given.field.key)
