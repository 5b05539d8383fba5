"""Reading the entries of a call, as often as it takes."""

from collections.abc import Callable
from typing import Any

from napari_wsbary.api.entries import Entry, Reopener
from napari_wsbary.core.measure import FrozenMap, Measure, amended, described, reopener_of
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.reading.reading import Tally, read_parts
from napari_wsbary.solve.settings import check_size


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
            tags = {tag.name: tag.of(measure) for tag in entry.tags}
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
