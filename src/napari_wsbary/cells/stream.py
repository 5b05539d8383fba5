"""The one loop over cells. Rows open into fields and fields into cells, a few at a time."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import Generic, TypeVar

from napari_wsbary.cells.field import Field, fields_of
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.dataset.dataset import Row, check_input_count
from napari_wsbary.formats.sources import Raster

IMAGES_AT_ONCE = 4
_LIGHT_THINGS_AT_ONCE = 16

T = TypeVar("T")
Thing = TypeVar("Thing")


class CellStream(Generic[T]):
    """Runs a task for each cell on the workers, with only a few fields in memory at a time.

    `tasks_of` reads a field, and gives a task for each of its cells. Their values come in order.
    """

    def __init__(
        self,
        rows_or_fields: Iterable[Row | Field],
        tasks_of: Callable[[Field], Sequence[Callable[[], T]]],
        workers: Workers,
        stage: str,
    ) -> None:
        self._tasks_of, self._workers, self._stage = tasks_of, workers, stage
        self._unopened = deque(rows_or_fields)
        self._fields = deque[Field]()
        self._tasks = deque[Callable[[], T]]()
        self._fields_read = 0
        self._cells_done = 0

    @property
    def progress(self) -> Progress:
        """In cells. Fields that are still to be read are taken to hold as many as the others."""
        cells_seen = self._cells_done + len(self._tasks)
        cells_a_field = cells_seen / self._fields_read if self._fields_read else 1
        fields_left = len(self._unopened) + len(self._fields)
        total = cells_seen + round(cells_a_field * fields_left)
        return Progress(self._stage, self._cells_done, total)

    def take(self, most: int | None = None) -> Steps[list[T]]:
        """The values of the next cells, and an empty list at the end."""
        while not self._tasks and (self._fields or self._unopened):
            yield from self._read_fields()
        event, tasks = self.progress, _popped(self._tasks, most or len(self._tasks))
        values = yield from self._workers.map(lambda task: task(), tasks, event)
        self._cells_done += len(values)
        return values

    def take_all(self) -> Steps[list[T]]:
        values: list[T] = []
        while batch := (yield from self.take()):
            values += batch
            check_input_count(len(values))
        return values

    def _read_fields(self) -> Steps[None]:
        event = self.progress
        if len(self._fields) < IMAGES_AT_ONCE:
            count = IMAGES_AT_ONCE
            if all(map(_is_measure, islice(self._unopened, _LIGHT_THINGS_AT_ONCE))):
                count = _LIGHT_THINGS_AT_ONCE
            rows = _popped(self._unopened, count)
            for fields in (yield from self._workers.map(_open, rows, event)):
                self._fields += fields
        count = _LIGHT_THINGS_AT_ONCE
        if any(isinstance(field.source, Raster) for field in islice(self._fields, count)):
            count = IMAGES_AT_ONCE
        fields = _popped(self._fields, count)
        for tasks in (yield from self._workers.map(self._tasks_of, fields, event)):
            self._tasks += tasks
        self._fields_read += len(fields)


def _open(row_or_field: Row | Field) -> list[Field]:
    return fields_of(row_or_field) if isinstance(row_or_field, Row) else [row_or_field]


def _is_measure(row_or_field: Row | Field) -> bool:
    return isinstance(row_or_field, Row) and row_or_field.main.is_measure


def _popped(queue: deque[Thing], most: int) -> list[Thing]:
    return [queue.popleft() for _ in range(min(len(queue), most))]
