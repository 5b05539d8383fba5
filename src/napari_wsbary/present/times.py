"""A movie's times in words, and the frames that a figure shows of it."""

from collections.abc import Iterable, Sequence
from numbers import Integral

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.options import invalid

_MOST_DECIMALS = 4
_SHORT_MOVIE = 2  # Minutes. The clock of a shorter one shows seconds.
_OFF_TIME = 0.25  # In intervals.
_MOST_FRAMES = 40  # In a figure.


def time_label(unit: str) -> str:
    """What an axis of time is called."""
    return "frame" if unit == "frames" else f"time ({unit})"


def shared_times(
    frames: Sequence[int], groups: Sequence[tuple[Sequence[int], np.ndarray]]
) -> np.ndarray:
    """For each frame, the median over those of the groups' (frames, times) that have it."""
    times = np.full((len(groups), len(frames)), np.nan)
    for row, (its_frames, its_times) in zip(times, groups, strict=True):
        row[np.searchsorted(frames, its_frames)] = its_times
    return np.asarray(np.nanmedian(times, axis=0))


def time_names(times: np.ndarray, unit: str) -> tuple[str, ...]:
    """Such as "4.5 min" or "frame 3". All have the same decimals, so that a clock stands still."""
    if unit == "frames":
        return tuple(f"frame {time:g}" for time in times)
    if times.max() < _SHORT_MOVIE:
        times, unit = 60 * times, "s"
    tolerance = np.min(np.abs(np.diff(times)) / 5, initial=0.05)
    decimals = 0
    while decimals < _MOST_DECIMALS and np.abs(times.round(decimals) - times).max() > tolerance:
        decimals += 1
    return tuple(f"{time:.{decimals}f} {unit}" for time in times)


def even_interval(times: np.ndarray, unit: str) -> float | None:
    """The minutes from frame to frame, if they are known and no frame is far off its time."""
    if unit == "frames" or len(times) < 2:
        return None
    even, interval = np.linspace(times[0], times[-1], len(times), retstep=True)
    return float(interval) if np.abs(times - even).max() <= _OFF_TIME * interval else None


def checked_frames(frames: Sequence[int]) -> tuple[int, ...]:
    """The value of the option, as plain numbers. Anything else is refused."""
    listed = list(frames) if isinstance(frames, Iterable) and not isinstance(frames, str) else []
    are_whole = all(isinstance(frame, Integral) and not isinstance(frame, bool) for frame in listed)
    if not are_whole or not 1 <= len(listed) <= _MOST_FRAMES:
        raise invalid("frames", frames, f"a list of 1 to {_MOST_FRAMES} frames, such as [0, 8, 20]")
    return tuple(map(int, listed))


def steps_of(asked: Sequence[int], frames: Sequence[int]) -> list[int]:
    """Where the frames that the user has chosen lie among those that there are."""
    for frame in asked:
        if frame not in frames:
            raise InputError(
                f"frames= asks for frame {frame}, which has no cells. Choose among the result's "
                f".frames, from {frames[0]} to {frames[-1]}.",
                option="frames",
            )
    return [frames.index(frame) for frame in asked]
