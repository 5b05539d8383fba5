"""When the frames of a movie were taken, where its file says so. All times are in minutes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from napari_wsbary.core.durations import minutes, rounded
from napari_wsbary.core.info import Moment

PLACEHOLDER = minutes(1, "ms")
"""The interval that converters write where they know none."""

_SHORTEST, _LONGEST = 1e-11, 1e7  # Under a nanosecond, and nineteen years.
_JITTER = 0.1  # In intervals. A frame that is no further from its planned time counts as on time.


@dataclass(frozen=True)
class Clock:
    """What is known of a movie's times."""

    interval: float | None = None
    """From one frame to the next. If that varies, the usual time."""
    times: tuple[float, ...] = ()
    """Of each frame since the first, if they are not a whole number of intervals."""
    steps: tuple[int, ...] = ()
    """How many intervals each frame lies after the first, if some frames are missing."""
    is_of_layer: bool = False
    is_from_stamps: bool = field(default=False, compare=False)
    """Whether the interval is that between the file's own planes, and not one that it states."""

    def moment_of(self, frame: int) -> Moment | None:
        """None if nothing is known but the frame's number."""
        step = self.steps[frame] if self.steps else frame
        if self.interval is None:
            return Moment(step) if self.steps else None
        time = self.times[frame] if self.times else rounded(step * self.interval)
        return Moment(step, time, self.interval, self.is_of_layer)


ClockReader: TypeAlias = Callable[[], Clock]
"""It may have to open a file, which only the analysis of a movie waits for."""


def known(clock: Clock) -> ClockReader:
    """The reader of a clock that has been read already."""
    return partial(replace, clock)


def clock_from(
    planned: float | None, stamps: Iterable[float | None] = (), steps: tuple[int, ...] = ()
) -> Clock:
    """From the interval that was `planned`, and the time at which each frame was taken.

    The `stamps` rule, as a microscope may fall behind or be paused. They count only if every frame
    has one and they rise, since programs write zeros for those that they do not know.
    """
    if planned is not None and (planned == PLACEHOLDER or not _SHORTEST < planned < _LONGEST):
        planned = None
    times = np.array([np.nan if stamp is None else stamp for stamp in stamps], float)
    if len(times) < 2 or not np.isfinite(times).all() or not (np.diff(times) > 0).all():
        return Clock(planned, steps=steps)
    times -= times[0]
    counts = np.array(steps) if steps else np.arange(len(times))
    mean = times[-1] / counts[-1]
    in_round_seconds = float(f"{mean * 60:.3g}") / 60
    for interval in planned, in_round_seconds, mean:
        if interval is not None and np.abs(times - counts * interval).max() <= _JITTER * interval:
            return Clock(rounded(interval), steps=steps, is_from_stamps=True)
    usual = float(np.median(np.diff(times) / np.diff(counts)))
    if planned is not None and abs(usual - planned) <= _JITTER * planned:
        usual = planned
    return Clock(rounded(usual), tuple(map(rounded, times.tolist())), steps, is_from_stamps=True)


def first_of_each_frame(planes: Iterable[tuple[int, float | None]], frames: int) -> list[float]:
    """The earliest stamp of each frame, from planes as (frame, stamp). Empty if one has none."""
    stamps: dict[int, float] = {}
    for frame, stamp in planes:
        if stamp is not None:
            stamps[frame] = min(stamp, stamps.get(frame, stamp))
    if not all(frame in stamps for frame in range(frames)):
        return []
    return [stamps[frame] for frame in range(frames)]


def steps_between(
    numbers: Sequence[int], first: int | None = None, stride: int = 1
) -> tuple[int, ...]:
    """The `Clock.steps` of frames with these rising numbers.

    Time begins at the number `first`, and the numbers rise by `stride` in an interval.
    """
    start = numbers[0] if first is None else first
    steps = tuple((number - start) // stride for number in numbers)
    return () if steps[-1] == len(steps) - 1 else steps
