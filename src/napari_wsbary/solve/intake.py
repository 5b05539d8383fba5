"""Taking the inputs in one at a time, and keeping little of each."""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

from napari_wsbary.align.poses import Pose
from napari_wsbary.core.measure import Info, Measure, region_of, reopener_of, rms_radius
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.solve.sampling import Reserve
from napari_wsbary.solve.settings import SolveSettings, check_size

StreamKey = Callable[[Info, int], int]
"""What names an input's random streams, from its record and its place among the inputs."""


@dataclass(frozen=True)
class Sampled:
    """What the solver keeps of one input."""

    name: str
    unit: str | None
    info: Info
    size: float
    reserve: Reserve
    pose: Pose
    finder: Any = None

    @classmethod
    def of(
        cls, measure: Measure, index: int, settings: SolveSettings, key: int | None = None
    ) -> Self:
        region = region_of(measure)
        pose = Pose.of(region or measure, settings)
        return cls(
            measure.name or f"input {index + 1}",
            measure.unit,
            measure.info,
            pose.radius if region is None else rms_radius(measure.points, measure.weights),
            Reserve.of(measure, index, index if key is None else key, settings),
            pose,
            (weakref.ref(measure), reopener_of(measure)),
        )


class Intake:
    """Collects the samples of measures that arrive in batches."""

    def __init__(
        self, settings: SolveSettings, workers: Workers, key: StreamKey, before: int = 0
    ) -> None:
        """`before` inputs come before these, and are sampled elsewhere."""
        self._before = before
        self.inputs: list[Sampled] = []
        self._settings = settings
        self._workers = workers
        self._key = key

    def add(self, measures: Sequence[Measure], event: Progress) -> Steps[None]:
        settings = self._settings
        first = self._before + len(self.inputs)
        samples = settings.samples if isinstance(settings.samples, int) else 1
        check_size(first + len(measures), samples, settings.repeats)
        self.inputs += yield from self._workers.map(
            lambda pair: Sampled.of(pair[1], pair[0], settings, self._key(pair[1].info, pair[0])),
            enumerate(measures, first),
            event,
        )
