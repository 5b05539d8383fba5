"""From the atlas of a movie to its traces."""

import math
from dataclasses import replace
from numbers import Real

import numpy as np
from immutabledict import immutabledict

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.traces.choosing import (
    Baseline,
    baseline_frames,
    check_tracked,
    checked_measure,
    usual_measures,
)
from napari_wsbary.analyses.traces.courses import Courses
from napari_wsbary.analyses.traces.doubts import (
    about_a_short_baseline,
    about_blank_frames,
    about_bleaching,
    about_drift,
    about_short_tracks,
    about_single_frames,
    cell_out_of_step,
    doubts_of_the_movie,
)
from napari_wsbary.analyses.traces.numbers import track_numbers
from napari_wsbary.analyses.traces.result import BaselineSource, Scale, Traces
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.frozen import read_only
from napari_wsbary.core.notes import Note, several, warning
from napari_wsbary.core.options import invalid
from napari_wsbary.stats.responses import FEWEST_BEFORE_AN_ONSET, common_onset

SCALES = None, "ratio", "difference"
_USUAL_LEAST_CHANGE = 0.1


def traces_of(
    atlas: Atlas,
    measure: str | None = None,
    *,
    baseline: Baseline = None,
    scale: Scale = None,
    least_change: float | str = "auto",
) -> Traces:
    """What ``traces`` gives, which has these options."""
    check_tracked(atlas)
    if (name := cell_out_of_step(atlas)) is not None:
        raise InputError(
            f"{name!r} is at another time than that frame of the other movies, so their traces "
            "have no mean. Take the movies of each interval by themselves (atlas.subset), or "
            "correct the time between frames (interval=)."
        )
    notes: tuple[Note, ...] = ()
    if measure is None:
        measure = usual_measures(atlas)[0]
        notes += (Note(f"{measure!r} was traced. measure= names another column."),)
    courses = Courses.of(atlas, checked_measure(atlas, measure))
    if np.isnan(courses.values).all():
        raise InputError(
            f"No tracked cell has a value of {measure!r}. Check that its channel has signal, or "
            "choose another column.",
            option="measure",
        )
    _check_scale(scale, courses, measure)
    least = _least_change(least_change, courses)

    frames, source = _baseline(atlas, baseline, courses, least)
    stimulus = _first_frame_after(atlas, frames)
    steps = np.flatnonzero(np.isin(atlas.frames, frames))
    numbers = track_numbers(courses, atlas.times, steps, atlas.frames.index(stimulus), least)
    traces = Traces(
        atlas=atlas,
        measure=measure,
        baseline=frames,
        baseline_from=source,
        stimulus=stimulus,
        scale=scale,
        least_change=least,
        numbers=immutabledict({column: read_only(values) for column, values in numbers.items()}),
    )

    notes += _about_baseline(traces) + about_a_short_baseline(traces) + about_short_tracks(traces)
    notes += about_single_frames(traces) + about_blank_frames(traces) + doubts_of_the_movie(atlas)
    is_amount = courses.column.kind == "amount"
    notes += about_bleaching(atlas, [courses.column.channel] if is_amount else [])
    if source in ("given", "stimulus") and not _overruns_the_stimulus(traces):
        notes += about_drift(traces)
    return replace(traces, notes=notes)


def _check_scale(scale: object, courses: Courses, measure: str) -> None:
    if not isinstance(scale, str | None) or scale not in SCALES:
        raise invalid("scale", scale, "None, 'ratio' or 'difference'")
    if scale != "ratio":
        return
    if courses.column.kind == "angle" or not np.nanmedian(courses.values) > 0:
        raise InputError(
            f"{measure!r} has no baseline above 0 to divide by. Use scale='difference'.",
            option="scale",
        )


def _least_change(least_change: object, courses: Courses) -> float:
    if isinstance(least_change, str) and least_change == "auto":
        return _USUAL_LEAST_CHANGE if courses.is_by_factor else 0.0
    if isinstance(least_change, Real) and not isinstance(least_change, bool):
        change = float(least_change)
        if 0 <= change < math.inf:
            return change
    raise invalid("least_change", least_change, "'auto' or a number from 0")


def _baseline(
    atlas: Atlas, baseline: Baseline, courses: Courses, least_change: float
) -> tuple[tuple[int, ...], BaselineSource]:
    frames = atlas.frames
    if baseline is not None:
        return baseline_frames(baseline, frames), "given"
    if atlas.stimulus_step is not None:
        return frames[: atlas.stimulus_step], "stimulus"
    onset = common_onset(courses.levelled, atlas.times, courses.levelled_change(least_change))
    if onset is not None:
        return frames[:onset], "onset"
    return frames[: min(FEWEST_BEFORE_AN_ONSET, len(frames) // 2)], "start"


def _first_frame_after(atlas: Atlas, baseline: tuple[int, ...]) -> int:
    """A baseline may end before the stimulus that was marked. It then does not move that."""
    earliest = baseline[-1] + 1
    if atlas.stimulus is not None and atlas.stimulus <= atlas.frames[-1]:
        earliest = max(earliest, atlas.stimulus)
    return next(frame for frame in atlas.frames if frame >= earliest)


def _about_baseline(traces: Traces) -> tuple[Note, ...]:
    frames = several(len(traces.baseline), "frame")
    remedy = "Mark the stimulus (stimulus=), or give baseline=."
    if traces.baseline_from == "onset":
        text = (
            f"No stimulus was marked. The mean starts to move at "
            f"{traces.in_time(traces.stimulus_time)}, so the {frames} before that are the "
            f"baseline, and times count from there. {remedy}"
        )
        return (Note(text),)
    if traces.baseline_from == "start":
        text = f"No stimulus was marked, so the baseline is the first {frames}. {remedy}"
        return (Note(text),)
    if _overruns_the_stimulus(traces):
        text = (
            f"The baseline goes on to frame {traces.baseline[-1]}, though the stimulus is marked "
            f"at frame {traces.atlas.stimulus}. A response to it is then taken for the baseline, "
            f"and times count from frame {traces.stimulus}. Leave baseline= out, or end it sooner."
        )
        return (warning(text),)
    return ()


def _overruns_the_stimulus(traces: Traces) -> bool:
    """A part of an atlas that has only later frames has no stimulus to overrun."""
    marked = traces.atlas.stimulus
    return marked is not None and traces.frames[0] < marked <= traces.baseline[-1]
