"""The numbers that sum up each track. docs/movies.md defines them."""

import numpy as np
from scipy.integrate import trapezoid

from napari_wsbary.analyses.traces.courses import Courses
from napari_wsbary.cells.columns import Column
from napari_wsbary.stats.responses import onset_of, shows_noise

BASELINE = Column("baseline", "offset")
PEAK = Column("peak", "offset")
CHANGE = Column("change", "offset")
FOLD_CHANGE = Column("fold change", "ratio")
TIME_TO_ONSET = Column("time to onset", "offset")
TIME_TO_PEAK = Column("time to peak", "offset")
AREA = Column("area under the curve", "offset")
RESPONDED = Column("responded", "offset")
"""1 or 0, and NaN for a track that is too short to tell."""
OF_TRACKS = BASELINE, PEAK, CHANGE, FOLD_CHANGE, TIME_TO_ONSET, TIME_TO_PEAK, AREA, RESPONDED
OF_SOME_TRACKS = TIME_TO_ONSET, TIME_TO_PEAK, AREA
"""In a test, only responders have the times, and only tracks that reach the end have the area."""

FEWEST_BEFORE = 2
LEAST_AFTER = 0.5
"""A track that is lost soon after the stimulus would pass for one that did not respond."""


def are_long_enough(is_known: np.ndarray, baseline: np.ndarray, first_after: int) -> np.ndarray:
    """From (tracks, frames): whether each track was seen enough before and after the stimulus."""
    has_baseline = is_known[:, baseline].sum(axis=1) >= min(FEWEST_BEFORE, len(baseline))
    return np.asarray(has_baseline & (is_known[:, first_after:].mean(axis=1) >= LEAST_AFTER))


def track_numbers(
    courses: Courses, times: np.ndarray, baseline: np.ndarray, first_after: int, least_change: float
) -> dict[Column, np.ndarray]:
    """`baseline` and `first_after` are columns of the courses."""
    is_judged = are_long_enough(np.isfinite(courses.values), baseline, first_after)
    deviations = courses.deviations(baseline)
    is_beyond = courses.excursions(baseline, first_after, least_change).are_responses
    differences, since_stimulus = courses.differences(baseline), times - times[first_after]

    numbers = {column: np.full(len(is_judged), np.nan) for column in OF_TRACKS}
    numbers[BASELINE] = courses.baselines(baseline)
    for track in np.flatnonzero(is_judged):
        has_responded = is_beyond[track].any()
        heights = np.abs(deviations[track])
        if has_responded:
            heights = np.where(is_beyond[track], heights, np.nan)
        peak = first_after + int(np.nanargmax(heights[first_after:]))
        numbers[PEAK][track] = courses.continuous[track, peak]
        numbers[CHANGE][track] = differences[track, peak]
        numbers[TIME_TO_PEAK][track] = since_stimulus[peak]
        numbers[AREA][track] = _area(differences[track, first_after:], times[first_after:])
        numbers[RESPONDED][track] = has_responded
        if has_responded:
            onset = onset_of(deviations[track], times, first_after, peak)
            numbers[TIME_TO_ONSET][track] = since_stimulus[onset]

    if not shows_noise(deviations):
        numbers[RESPONDED].fill(np.nan)
        numbers[TIME_TO_ONSET].fill(np.nan)
    if courses.is_by_factor:
        baselines = np.where(numbers[BASELINE] > 0, numbers[BASELINE], np.nan)
        numbers[FOLD_CHANGE] = numbers[PEAK] / baselines
    else:
        del numbers[FOLD_CHANGE]
    return numbers


def _area(differences: np.ndarray, times: np.ndarray) -> float:
    """A missed frame is filled in. A track that ends earlier has no area that is like others'."""
    is_known = np.isfinite(differences)
    if len(times) < 2 or not is_known[-2:].any():
        return np.nan
    return float(trapezoid(np.interp(times, times[is_known], differences[is_known]), times))
