"""A dataset as measures. They stream, so that only what is made of each is kept."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeVar

from napari_wsbary.cells.drawn import drawn_tasks, idle_for_drawn
from napari_wsbary.cells.field import Field, tagged
from napari_wsbary.cells.images import idle_for_image, image_tasks
from napari_wsbary.cells.recording import MeasureTask
from napari_wsbary.cells.skipping import NO_OBJECTS, ON_REQUEST, Skipped, skip_notes
from napari_wsbary.cells.stream import CellStream
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.info import Info, gather_notes
from napari_wsbary.core.measure import Measure, amended, in_unit
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.options import asked_options, unused
from napari_wsbary.core.steps import Steps, Workers
from napari_wsbary.dataset.dataset import Dataset, Row, check_input_count
from napari_wsbary.dataset.recall import RECORDED_ROLES
from napari_wsbary.formats.sources import Raster

_MEASURES_AT_ONCE = 16

T = TypeVar("T")


class InputsDiffer(InputError):
    """What was read is not what a result was made from."""


class Recorded(Protocol):
    """A result, which knows each of its inputs by a hash."""

    @property
    def infos(self) -> Sequence[Info]: ...

    @property
    def names(self) -> Sequence[str]: ...

    @property
    def unit(self) -> str | None: ...


class First(NamedTuple):
    """The first measure, whose unit and dimension all others must have."""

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

    def check(self, dataset: Dataset, strict: bool = True) -> None:
        """Refuse an empty reading and, if `strict`, an option that no input had a use for."""
        if not self.values:
            reasons = " ".join(skip_notes(self.skipped, ()))
            raise InputError(f"Nothing is left to average. {reasons} Choose other inputs.")
        if not strict:
            return
        for row in dataset.rows:
            idle = _options_asked(row) - self.used
            if idle and row.main.is_measure:
                needs = "an image, a layer or a file, and not a measure"
                raise unused(row.settings, min(idle), needs)
            if idle:
                raise unused(row.settings, min(idle))


def read_measures(
    dataset: Dataset, workers: Workers, task: Callable[[int, Measure], T], strict: bool = True
) -> Steps[Reading[T]]:
    """``task(index, measure)`` for every measure, all in the unit of the first."""
    reading = yield from read_rows(dataset.rows, workers, task)
    reading.check(dataset, strict)
    return reading


def read_rows(
    rows: Sequence[Row | Field],
    workers: Workers,
    task: Callable[[int, Measure], T],
    before: int = 0,
    first: First | None = None,
) -> Steps[Reading[T]]:
    """`read_measures` without its checks, for rows that have `before` measures ahead of them."""
    values: list[T] = []
    skipped: list[Skipped] = []
    used: set[str] = set()

    def tasks_of(field: Field) -> Sequence[MeasureTask]:
        asked = _options_asked(field.row)
        idle = asked & _idle_options(field)
        used.update(asked - idle)
        if idle:
            note = warning(f"These options hold for other inputs only: {', '.join(sorted(idle))}.")
            field = replace(field, row=field.row.with_notes([note]))
        return _measure_tasks(field) or [partial(field.skipped, NO_OBJECTS)]

    stream = CellStream(rows, tasks_of, workers, "Reading the inputs")
    while outcomes := (yield from stream.take(_MEASURES_AT_ONCE)):
        jobs: list[Callable[[], T]] = []
        for outcome in outcomes:
            if isinstance(outcome, Skipped):
                skipped.append(outcome)
                continue
            first = first or First(outcome.name, outcome.unit, outcome.points.shape[1])
            jobs.append(partial(task, before + len(values) + len(jobs), _like(first, outcome)))
        check_input_count(before + len(values) + len(jobs))
        del outcomes  # Large measures must not outlive their turn.
        values += yield from workers.map(lambda job: job(), jobs, stream.progress)
        jobs.clear()
    return Reading(values, skipped, first, used)


def all_measures(dataset: Dataset, workers: Workers) -> Steps[list[Measure]]:
    """Every measure. The last one carries the notes on what was skipped."""
    reading = yield from read_measures(dataset, workers, lambda _, measure: measure)
    *measures, last = reading.values
    notes = last.info.skipped + skip_notes(reading.skipped, dataset.rows[0].settings.exclude)
    return [*measures, amended(last, info=replace(last.info, skipped=notes))]


def two_measures(dataset: Dataset, workers: Workers) -> Steps[list[Measure]]:
    measures = yield from all_measures(dataset, workers)
    if len(measures) != 2:
        raise InputError(
            f"a and b hold {len(measures)} measures. Give one each, or average them first."
        )
    return measures


def notes_of(measures: Sequence[Measure]) -> tuple[Note, ...]:
    names = [str(measure.name) for measure in measures]
    return gather_notes(names, [measure.info for measure in measures])


def read_again(
    dataset: Dataset,
    result: Recorded,
    workers: Workers,
    task: Callable[[int, Measure], T],
    only_these: bool = False,
) -> Steps[list[T]]:
    """``task(index, measure)`` for each input of `result`, which is known by its content."""
    awaited = defaultdict(list)
    for index, info in enumerate(result.infos):
        awaited[info.hash].append(index)
    values: dict[int, T] = {}

    def serve(_: int, measure: Measure) -> None:
        measure = in_unit(measure, result.unit, "the result")
        for index in awaited.pop(measure.info.hash, ()):
            values[index] = task(index, measure)

    reading = yield from read_measures(dataset, workers, serve, strict=False)
    if awaited or (only_these and len(reading.values) > len(result.infos)):
        name = result.names[min(map(min, awaited.values()), default=0)]
        raise InputsDiffer(
            f"{name!r} is missing or has changed since the average was made. Give the same "
            "inputs, with the same options, as inputs=. If they are the same, this release reads "
            "them more exactly: average them again."
        )
    return [values[index] for index in range(len(result.infos))]


def _measure_tasks(field: Field) -> Sequence[MeasureTask]:
    if field.row.main.is_measure:
        return [partial(_ready_made, field.row)]
    return image_tasks(field) if isinstance(field.source, Raster) else drawn_tasks(field)


def _options_asked(row: Row) -> set[str]:
    asked = asked_options(row.settings) - {"exclude"}
    return asked | {option for option, role in RECORDED_ROLES.items() if role in row.partners}


def _idle_options(field: Field) -> set[str]:
    """The options that mean nothing to this field."""
    if not field.row.main.is_measure:
        return idle_for_image(field) if isinstance(field.source, Raster) else idle_for_drawn(field)
    measure = field.row.main.content
    read_with = {**measure.info.options, "unit": measure.unit}
    differing = {
        name for name, value in vars(field.settings).items() if read_with.get(name) != value
    }
    return differing | set(RECORDED_ROLES)


def _ready_made(row: Row) -> Measure | Skipped:
    """An input that is a measure already. If it is of a cell, it keeps that cell's identity."""
    measure, field = row.main.content, row.main.id
    number = field.places[0][0] + 1 if field.places else 1
    name = measure.name or f"input {number}"
    origin = measure.info.cell.field
    if origin.key:
        # This list is explicit, even if the measure was first found in a folder.
        how = "path" if origin.given == "folder" else origin.given
        field = replace(origin, places=field.places + origin.places, given=how)
    cell = replace(measure.info.cell, field=field)
    if name in row.settings.exclude:
        return Skipped(cell, name, ON_REQUEST)
    info = replace(measure.info, cell=cell, measure_key=row.main.id.key)
    return amended(measure, name=name, info=tagged(info, row, name))


def _like(first: First, measure: Measure) -> Measure:
    ndim = measure.points.shape[1]
    if ndim != first.ndim:
        raise InputError(
            f"{measure.name!r} is {ndim}D but {first.name!r} is {first.ndim}D. Average 2D and 3D "
            "inputs apart, or flatten the stacks (project='max')."
        )
    return in_unit(measure, first.unit, first.name)
