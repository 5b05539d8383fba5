"""When traces leave their baseline by more than they would by themselves.

A trace is a row with a value for each frame, and NaN in its gaps. The noise of its values should
not depend on their level, so ratios and amounts come as logarithms.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

SPREADS = 3
"""How many standard deviations of its own wandering a trace must go beyond."""
_SHARED = 0.25  # One frame is no glitch if this share of the traces is beyond the bar in it.
_FEWEST_SHARING = 3
_POOLED_FRAMES = 10  # What the noise of all traces counts for, beside a trace's own frames.
_LONGEST_LAG = 10
_VARIANCES_IN_A_BEND = 6  # It is a - 2b + c, of three frames.
_CLEAR = 8  # Times its noise: a mean that moves so far has an onset that chance did not put there.
FEWEST_BEFORE_AN_ONSET = 3


def mean_of_known(values: np.ndarray, axis: int) -> np.ndarray:
    """As `np.nanmean`, without its warning where nothing is known."""
    is_known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(is_known, values, 0).sum(axis) / is_known.sum(axis))


class Excursions(NamedTuple):
    """(traces, frames): where traces are away from their baselines."""

    are_beyond: np.ndarray
    """By more than noise."""
    are_lasting: np.ndarray
    """Beside another such frame. An outline that slips once is no response."""
    are_shared: np.ndarray
    """In a frame in which many are."""

    @property
    def are_responses(self) -> np.ndarray:
        return np.asarray(self.are_lasting | self.are_shared)


def excursions_of(
    deviations: np.ndarray,
    baseline: np.ndarray,
    first_after: int,
    least: float,
    cohorts: Sequence[np.ndarray] = (),
) -> Excursions:
    """Those by at least `least`, from the column `first_after` on.

    `deviations` are from each trace's mean over the columns `baseline`. A frame may be shared by
    many of all traces, or of one of the `cohorts`, which are rows that were treated together.
    """
    steps, is_known = np.arange(deviations.shape[1]), np.isfinite(deviations)
    counts = is_known[:, baseline].sum(axis=1).clip(1)
    jitter = _jitter(deviations) ** 2 * (1 + 1 / counts)
    wandering = _wandering(deviations[:, baseline], baseline) * np.abs(steps - baseline.mean())
    bars = np.maximum(SPREADS * np.sqrt(jitter[:, None] + wandering), least)

    sides = np.where(np.abs(deviations) > bars, np.sign(deviations), 0)
    sides[:, :first_after] = 0
    is_beyond = sides != 0
    is_lasting = is_beyond
    if first_after < steps[-1]:  # Otherwise one frame is all there is.
        is_lasting = is_beyond & _has_like_neighbour(sides, is_known)
    is_shared = np.zeros_like(is_beyond)
    for rows in [np.arange(len(deviations)), *cohorts]:
        enough = np.maximum(_SHARED * is_known[rows].sum(axis=0), _FEWEST_SHARING)
        is_shared[rows] |= is_beyond[rows] & (is_beyond[rows].sum(axis=0) >= enough)
    return Excursions(is_beyond, is_lasting, is_shared)


def shows_noise(traces: np.ndarray) -> bool:
    """Whether any has the three frames in a row that it takes to tell noise from a change."""
    return bool(np.isfinite(np.diff(traces, 2, axis=1)).any())


def onset_of(deviations: np.ndarray, times: np.ndarray, earliest: int, peak: int) -> int:
    """The first column of one trace's rise towards its `peak`, and not one before `earliest`.

    A level line that turns into a slope is fitted up to where the trace is first half way there
    and stays so. Of several pulses, that is in the first.
    """
    rise = deviations / deviations[peak]
    known = np.flatnonzero(np.isfinite(rise[: peak + 1]))
    is_high = (rise[known] >= 0.5) & (known >= earliest)
    stays_high = is_high & np.append(is_high[1:], True)
    known = known[: stays_high.argmax() + 1]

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


def _has_like_neighbour(sides: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """Where a trace is on the same side as in its frame before or after, across any gap."""
    traces, steps = np.nonzero(is_known)
    known_sides = sides[traces, steps]
    goes_on = (traces[1:] == traces[:-1]) & (known_sides[1:] == known_sides[:-1])
    has_neighbour = np.zeros(sides.shape, bool)
    has_neighbour[traces, steps] = np.append(goes_on, False) | np.append(False, goes_on)
    return has_neighbour


def _jitter(traces: np.ndarray) -> np.ndarray:
    """Each trace's noise from frame to frame. Its bends tell it, of which a response makes few."""
    if not shows_noise(traces):
        return np.zeros(len(traces))
    bends = np.abs(np.diff(traces, 2, axis=1))
    counts = np.isfinite(bends).sum(axis=1)
    variances = np.zeros(len(traces))
    if np.nanmedian(bends) > 0:
        variances[counts > 0] = _robust_variance(bends[counts > 0], axis=1)
        pooled = _robust_variance(bends)
    else:  # Small counts mostly stay as they are, so that a median sees no noise.
        variances[counts > 0] = np.nanmean(bends[counts > 0] ** 2, axis=1)
        pooled = np.nanmean(bends**2)
    of_bends = (counts * variances + _POOLED_FRAMES * pooled) / (counts + _POOLED_FRAMES)
    return np.asarray(np.sqrt(of_bends / _VARIANCES_IN_A_BEND))


def _robust_variance(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    """Of normal values round 0, by their median size."""
    return np.asarray((np.nanmedian(np.abs(values), axis) / stats.norm.ppf(0.75)) ** 2)


def _wandering(traces: np.ndarray, steps: np.ndarray) -> float:
    """By how much the variance of a trace's change grows with each frame that it is left alone."""
    lags, variances = [], []
    for lag in range(1, min(_LONGEST_LAG, len(steps) - 1) + 1):
        changes = traces[:, lag:] - traces[:, :-lag]
        if np.isfinite(changes).any():
            lags.append((steps[lag:] - steps[:-lag]).mean())
            variances.append(_robust_variance(changes))
    if len(lags) < 2:
        return 0.0
    return max(float(np.polyfit(lags, variances, 1)[0]), 0.0)
