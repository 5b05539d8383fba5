"""From a source to its parts, and from parts to a stream of measures."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import Measure, amended, described, in_unit
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.formats.sources import PointSet, Raster, ShapeSet, Source
from napari_wsbary.reading.geometry import read_points, read_shapes, with_time_axis
from napari_wsbary.reading.images import read_image
from napari_wsbary.reading.layout import check_frames, find_layout
from napari_wsbary.reading.parts import Job, Part, Skipped
from napari_wsbary.reading.settings import ReadSettings
from napari_wsbary.reading.strokes import frame_of

MAX_FRAMES = 100_000
_MOST_AT_ONCE = 4  # Each may hold a whole image.
_NAMES_SHOWN = 3


def parts_of(
    source: Source, settings: ReadSettings, mask: Source | None, labels: Source | None
) -> list[Part]:
    """A part for each frame and position of `source`. No pixel is read yet."""
    if isinstance(source, PointSet) and settings.splits("frame") and settings.axes is None:
        source = with_time_axis(source)
    job = Job(source, settings, find_layout(source, settings), mask, labels)
    frames = _steps_along(job, "T")
    positions = _steps_along(job, "P")
    check_frames(source, job.layout, len(frames), settings)
    if len(frames) * len(positions) > MAX_FRAMES:
        raise InputError(f"{source.name!r} has over {MAX_FRAMES:,} frames. Split it into parts.")
    readers: dict[type, Any] = {Raster: read_image, PointSet: read_points, ShapeSet: read_shapes}
    return [
        partial(readers[type(source)], replace(job, position=position, frame=frame), source)
        for position, frame in product(positions, frames)
    ]


def _steps_along(job: Job, letter: str) -> Sequence[int | None]:
    source, layout = job.source, job.layout
    if letter not in layout.axes:
        return [None]
    axis = layout.axes.index(letter)
    if isinstance(source, Raster):
        return range(source.data.shape[axis]) if source.data.shape[axis] > 1 else [None]
    if letter != "T":
        raise InputError(f"{source.name!r} is no image, so it has no positions. Correct axes=.")
    if isinstance(source, PointSet):
        times = source.points[:, axis]
        return np.unique(np.rint(times[np.isfinite(times)])).astype(int).tolist() or [None]
    assert isinstance(source, ShapeSet)
    return sorted({frame_of(shape, layout) for shape in source.shapes}) or [None]


def read_parts(
    parts: Sequence[Part],
    workers: Workers,
    consume: Callable[[list[Measure], list[int], Progress], Steps[None]],
    exclude: Sequence[str],
    carried_on: "Tally | None" = None,
) -> Steps[None]:
    """Hand the measures to `consume` in order, a few at a time, all in the unit of the first.

    With each comes the index of the part that it came from. With `carried_on`, the parts are some
    of a larger reading, whose owner reports what was skipped.
    """
    waiting = deque[tuple[int, Any]](enumerate(parts))
    tally = carried_on or Tally()
    held: list[tuple[int, Measure]] = []
    while waiting:
        event = Progress("Reading the inputs", tally.count, tally.count + len(waiting))
        batch = [waiting.popleft() for _ in range(min(len(waiting), _MOST_AT_ONCE))]
        outcomes = yield from workers.map(_advance, [part for _, part in batch], event)
        for (origin, _), outcome in reversed(list(zip(batch, outcomes, strict=True))):
            waiting.extendleft((origin, inner) for inner in reversed(outcome))
        while waiting and not callable(waiting[0][1]):
            origin, outcome = waiting.popleft()
            if (measure := tally.admit(outcome)) is not None:
                held.append((origin, measure))
        if not waiting and carried_on is None and (notes := tally.skip_notes(exclude)):
            held[-1] = held[-1][0], described(held[-1][1], skipped=notes)
        # The last one waits, as it is to carry the note on what was skipped.
        passed, held = (held[:-1], held[-1:]) if waiting else (held, [])
        if passed:
            yield from consume([m for _, m in passed], [origin for origin, _ in passed], event)


def _advance(part: Any) -> list[Any]:
    """What a part turns into: its outcome, or the several parts that it falls into."""
    while callable(part):
        part = part()
        if isinstance(part, list):
            if len(part) != 1:
                return part
            (part,) = part
    return [part]


@dataclass
class Tally:
    """Checks each measure against the first, and counts what was skipped."""

    count: int = 0
    first: tuple[str | None, str | None, int] | None = None
    """Its name, unit and dimension."""
    skipped: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def admit(self, outcome: Measure | Skipped) -> Measure | None:
        if isinstance(outcome, Skipped):
            self.skipped[outcome.reason].append(outcome.name)
            return None
        self.count += 1
        if outcome.name is None:
            outcome = amended(outcome, name=f"input {self.count}")
        ndim = outcome.points.shape[1]
        name, unit, first_ndim = self.first = self.first or (outcome.name, outcome.unit, ndim)
        if ndim != first_ndim:
            raise InputError(
                f"{outcome.name!r} is {ndim}D but {name!r} is {first_ndim}D. Average 2D and 3D "
                "inputs apart, or flatten the stacks with project='max'."
            )
        return in_unit(outcome, unit, name)

    def skip_notes(self, exclude: Sequence[str] = ()) -> tuple[str, ...]:
        notes = [
            f"Skipped {len(names)} ({reason}): {', '.join(map(repr, names[:_NAMES_SHOWN]))}"
            + (", ..." if len(names) > _NAMES_SHOWN else ".")
            for reason, names in self.skipped.items()
        ]
        if not self.count:
            raise InputError(f"Nothing is left to average. {' '.join(notes)} Choose other inputs.")
        skipped = {name for names in self.skipped.values() for name in names}
        return (
            *notes,
            *(
                f"exclude= has {name!r}, which is no input's name."
                for name in exclude
                if name not in skipped
            ),
        )
