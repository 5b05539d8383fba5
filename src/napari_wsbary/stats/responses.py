"""When traces leave their baseline by more than they would by themselves.

A trace is a row with a value for each frame, and NaN in its gaps. The noise of its values should
not depend on their level, so ratios and amounts come as logarithms.
"""

import numpy as np
from scipy import stats

SPREADS = 3
"""How many standard deviations of its own wandering a trace must go beyond."""
_SHARED = 0.25  # One frame is no glitch if this share of the traces is beyond the bar in it.
_FEWEST_SHARING = 3
_POOLED_FRAMES = 10  # What the noise of all traces counts for, beside a trace's own frames.
_LONGEST_LAG = 10
_CLEAR = 8  # Times its noise: a mean that moves so far has an onset that chance did not put there.
FEWEST_BEFORE_AN_ONSET = 3


def mean_of_known(values: np.ndarray, axis: int) -> np.ndarray:
    """As `np.nanmean`, without its warning where nothing is known."""
    is_known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(is_known, values, 0).sum(axis) / is_known.sum(axis))


def beyond_chance(deviations: np.ndarray, baseline: np.ndarray, least: float) -> np.ndarray:
    """(traces, frames): where each is away from its baseline, by `least` and by more than noise.

    `deviations` are from each trace's mean over the columns `baseline`. A frame counts only beside
    another, unless many traces share it, since an outline that slips once is no response.
    """
    steps = np.arange(deviations.shape[1])
    counts = np.isfinite(deviations[:, baseline]).sum(axis=1).clip(1)
    jitter = _jitter(deviations) ** 2 * (1 + 1 / counts)
    wandering = _wandering(deviations[:, baseline], baseline) * np.abs(steps - baseline.mean())
    bars = np.maximum(SPREADS * np.sqrt(jitter[:, None] + wandering), least)

    sides = np.where(np.abs(deviations) > bars, np.sign(deviations), 0)
    sides[:, : baseline.max() + 1] = 0
    is_beyond = sides != 0
    if baseline.max() + 2 == len(steps):
        return np.asarray(is_beyond)
    goes_on = is_beyond[:, :-1] & (sides[:, :-1] == sides[:, 1:])
    has_neighbour = np.pad(goes_on, ((0, 0), (0, 1))) | np.pad(goes_on, ((0, 0), (1, 0)))
    enough = np.maximum(_SHARED * np.isfinite(deviations).sum(axis=0), _FEWEST_SHARING)
    return np.asarray(has_neighbour | (is_beyond & (is_beyond.sum(axis=0) >= enough)))


def onset_of(deviations: np.ndarray, times: np.ndarray, earliest: int, peak: int) -> int:
    """The first column of one trace's rise to its `peak`, and not one before `earliest`.

    A level line that turns into a slope is fitted up to where the trace is half way there.
    """
    rise = deviations / deviations[peak]
    is_high = rise >= 0.5
    half_way = peak
    while half_way > earliest and (is_high[half_way - 1] or np.isnan(rise[half_way - 1])):
        half_way -= 1
    half_way += int(is_high[half_way:].argmax())
    known = np.flatnonzero(np.isfinite(rise[: half_way + 1]))

    onsets = known[known >= earliest]
    ramps = (times[known] - times[onsets - 1, None]).clip(0)
    ramps -= ramps.mean(axis=1, keepdims=True)
    explained = (ramps @ rise[known]) / np.linalg.norm(ramps, axis=1)
    return int(onsets[explained.argmax()])


def common_course(traces: np.ndarray) -> np.ndarray:
    """Their mean from 0, built up from each trace's own steps, so that none leaves a jump in it."""
    steps = mean_of_known(np.diff(traces, axis=1), axis=0)
    return np.concatenate([[0], np.cumsum(np.nan_to_num(steps))])


def common_onset(traces: np.ndarray, times: np.ndarray, least: float) -> int | None:
    """The column in which their mean leaves a level start, if it plainly does, and by `least`."""
    if len(times) <= FEWEST_BEFORE_AN_ONSET:
        return None
    course = common_course(traces)
    course -= course[:FEWEST_BEFORE_AN_ONSET].mean()
    peak = int(np.abs(course).argmax())
    height = abs(course[peak])
    if peak < FEWEST_BEFORE_AN_ONSET or height <= max(least, _CLEAR * _jitter(course[None])[0]):
        return None
    onset = onset_of(course, times, 1, peak)
    if onset < FEWEST_BEFORE_AN_ONSET:
        return None
    was_level = np.ptp(course[:onset]) < height / 4
    return onset if was_level else None


def _jitter(traces: np.ndarray) -> np.ndarray:
    """Each trace's noise from frame to frame. Its bends tell it, of which a response makes few."""
    bends = np.abs(np.diff(traces, 2, axis=1))
    counts = np.isfinite(bends).sum(axis=1)
    if not counts.any():
        return np.zeros(len(traces))
    medians = np.zeros(len(traces))
    medians[counts > 0] = np.nanmedian(bends[counts > 0], axis=1)
    squares = (counts * medians**2 + _POOLED_FRAMES * np.nanmedian(bends) ** 2) / (
        counts + _POOLED_FRAMES
    )
    return np.asarray(np.sqrt(squares / 6) / stats.norm.ppf(0.75))


def _wandering(traces: np.ndarray, steps: np.ndarray) -> float:
    """By how much the variance of a trace's change grows with each frame that it is left alone."""
    lags, variances = [], []
    for lag in range(1, min(_LONGEST_LAG, len(steps) - 1) + 1):
        changes = traces[:, lag:] - traces[:, :-lag]
        if np.isfinite(changes).any():
            lags.append((steps[lag:] - steps[:-lag]).mean())
            variances.append((np.nanmedian(np.abs(changes)) / stats.norm.ppf(0.75)) ** 2)
    if len(lags) < 2:
        return 0.0
    return max(float(np.polyfit(lags, variances, 1)[0]), 0.0)
