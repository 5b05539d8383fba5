"""The time of each cell of some movies, from what was typed or from what their files say."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from napari_wsbary.core.durations import duration_in_words, parse_duration, rounded
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.info import Info, Moment
from napari_wsbary.core.notes import Note, some_of, warning
from napari_wsbary.core.options import invalid

INTERVAL = "interval"
"""The kind of the notes on where the times came from."""
STIMULUS = "stimulus"
"""The kind of the notes on when the stimulus came."""

_OUT_OF_STEP = 0.25  # In intervals.
_CLOCKS_DIFFER = 0.02  # Of the length of the movie.
_SHORTEST, _LONGEST = 1e-12, 1e9  # Minutes.


@dataclass(frozen=True)
class Timing:
    """The times of some cells."""

    times: np.ndarray
    """Since the first frame of each cell's movie, and NaN for a cell of a still image."""
    interval: float | None
    """In minutes, as the `times` then are. With None they are in frames."""
    notes: tuple[Note, ...]


def checked_interval(interval: object) -> float | str | None:
    """The option as "auto", None or minutes."""
    if interval is None or (isinstance(interval, str) and interval == "auto"):
        return interval
    time = None
    if isinstance(interval, str):
        time = parse_duration(interval)
    elif isinstance(interval, Real) and not isinstance(interval, bool):
        time = float(interval)
    if time is None or not _SHORTEST <= time <= _LONGEST:
        allowed = "'auto', None, a positive number of minutes, or a time such as '30 s' or '1.5 h'"
        raise invalid("interval", interval, allowed)
    return time


def checked_stimulus(stimulus: object) -> int | str | None:
    """The option as None, a frame, or a text that is a time with its unit."""
    if stimulus is None:
        return None
    if isinstance(stimulus, str):
        text = stimulus.strip()
        if text.isdecimal():
            return int(text)
        if text.rstrip(".")[-1:].isalpha() and parse_duration(text) is not None:
            return text
    elif isinstance(stimulus, Real) and not isinstance(stimulus, bool):
        frame = float(stimulus)
        if frame >= 0 and frame.is_integer():
            return int(frame)
    allowed = "the number of the first frame after it, or a time with its unit, such as '30 min'"
    raise invalid("stimulus", stimulus, allowed)


def timing_of(infos: Sequence[Info], asked: float | str | None) -> Timing:
    """The times of these cells, of which some are of movies. `asked` is a checked interval."""
    in_movies = [info for info in infos if info.frame is not None]
    moments = [info.moment or Moment(info.frame or 0) for info in in_movies]
    stated = [moment.interval for moment in moments if moment.interval is not None]
    steps = np.array([moment.step for moment in moments], float)
    if isinstance(asked, float):
        interval, times = asked, np.array([rounded(step * asked) for step in steps])
        notes = [_about_typed(asked, moments)]
    elif asked is None:
        interval, times = None, steps
        notes = [Note("Time is counted in frames (interval=None).")]
    elif len(stated) == len(moments):
        interval = float(np.median(np.unique(stated)))
        times = np.array([moment.time for moment in moments], float)
        notes = [_about_stated(moments)]
    else:
        interval, times = None, steps
        notes = [_about_unknown(in_movies, moments)]
    if any(moment.step != info.frame for info, moment in zip(in_movies, moments, strict=True)):
        text = "Times follow the frames' numbers, which have gaps. The interval is that from one "
        notes.append(Note(f"{text}number to the next."))
    notes += _out_of_step(in_movies, times, interval)
    if asked != "auto":
        notes += _unlike_intervals(stated)
    every_time = np.full(len(infos), np.nan)
    every_time[[info.frame is not None for info in infos]] = times
    of_kind = tuple(Note(note, note.level, kind=INTERVAL) for note in notes)
    return Timing(every_time, interval, of_kind)


def clock_tolerance(times: np.ndarray) -> float:
    """By how much a movie may miss these usual times of its frames, and still share a mean."""
    return float(max(np.median(np.diff(times)), _CLOCKS_DIFFER * times[-1]))


def _about_typed(interval: float, moments: Sequence[Moment]) -> Note:
    text = f"The frames are {duration_in_words(interval)} apart, as given (interval=)."
    stated = {moment.interval for moment in moments if moment.interval is not None}
    if any(not math.isclose(other, interval, rel_tol=1e-3) for other in stated):
        text += f" That replaces the movie's own {_range_in_words(sorted(stated))}."
    if _are_uneven(moments):
        text += " The file's own times, which are uneven, were not used."
    return Note(text)


def _about_stated(moments: Sequence[Moment]) -> Note:
    intervals = sorted({moment.interval for moment in moments if moment.interval is not None})
    origins = {"the layer's time axis" if moment.is_of_layer else "the file" for moment in moments}
    text = f"The frames are {_range_in_words(intervals)} apart, by {' and '.join(sorted(origins))}."
    if _are_uneven(moments):
        text += " Not all came on time, so each has the time at which it was taken."
    return Note(f"{text} interval= overrides that.")


def _about_unknown(infos: Sequence[Info], moments: Sequence[Moment]) -> Note:
    if all(moment.interval is None for moment in moments):
        return Note(
            "The time between frames is not known, so time is counted in frames. For minutes, give "
            "it (interval=)."
        )
    lacking = dict.fromkeys(
        CellId(info.cell.field).name
        for info, moment in zip(infos, moments, strict=True)
        if moment.interval is None
    )
    return warning(
        f"Some movies state the time between their frames, but not {some_of(list(lacking))}. They "
        "were averaged frame by frame, and time is counted in frames. If all have one interval, "
        "give it (interval=). Otherwise analyse them apart."
    )


def _out_of_step(infos: Sequence[Info], times: np.ndarray, interval: float | None) -> list[Note]:
    """A warning if one frame is at different times in different movies."""
    rows_by_frame = defaultdict(list)
    for row, info in enumerate(infos):
        rows_by_frame[info.frame].append(row)
    rows = max(rows_by_frame.values(), key=lambda rows: np.ptp(times[rows]))
    if np.ptp(times[rows]) <= _OUT_OF_STEP * (interval or 1):
        return []
    places = []
    for row in rows[times[rows].argmin()], rows[times[rows].argmax()]:
        time = f"step {times[row]:g}" if interval is None else duration_in_words(times[row])
        places.append(f"{time} in {CellId(infos[row].cell.field).name!r}")
    text = (
        f"The movies were not taken at the same times: frame {infos[rows[0]].frame} is at "
        f"{' and at '.join(places)}. They were averaged frame by frame, which mixes those times. "
        "Analyse them apart, or give movies with the same time points."
    )
    return [warning(text)]


def _unlike_intervals(stated: Sequence[float]) -> list[Note]:
    """The option holds for all movies, which their files may contradict."""
    if not stated or math.isclose(min(stated), max(stated), rel_tol=0.02):
        return []
    text = (
        f"The movies state different times between their frames ({_range_in_words(sorted(stated))}"
        "), and were averaged frame by frame. If they do differ, analyse them apart."
    )
    return [warning(text)]


def _are_uneven(moments: Sequence[Moment]) -> bool:
    return any(
        not math.isclose(moment.time, moment.step * moment.interval)
        for moment in moments
        if moment.time is not None and moment.interval is not None
    )


def _range_in_words(rising: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(map(duration_in_words, (rising[0], rising[-1]))))
