"""What may pass for a response in a movie, or hide one."""

from collections.abc import Collection

import numpy as np
from scipy import special

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.atlas.tracking import DOUBTFUL_TRACKS
from napari_wsbary.analyses.times import INTERVAL, clock_tolerance
from napari_wsbary.analyses.traces.courses import Courses
from napari_wsbary.analyses.traces.numbers import PEAK, RESPONDED
from napari_wsbary.analyses.traces.result import Traces
from napari_wsbary.cells.tracking.columns import TIME
from napari_wsbary.core.notes import Level, Note, several, warning
from napari_wsbary.stats.responses import common_course, mean_of_known, shows_noise

BLEACHING = "bleaching"
"""The kind of the note on a channel that fades."""
_FADED = 0.1
_FEWEST_STEPS = 3
_SURE_DRIFT, _SURE_CHANGE = 0.003, 0.05  # The chances of so large a one where there is none.
_EXPLAINED = 0.5  # The share of a change that a drift of the baseline may account for.
_LEAST_JUDGED = 1 / 3  # Of the cells in the last frame before the stimulus.
_MANY = 0.25  # Of the tracks.
_FEWEST_OF_MANY = 3


def cell_out_of_step(atlas: Atlas) -> str | None:
    """The name of a cell whose frame is at another time in its movie than in the others."""
    times, frames = atlas.cell_table.numbers[TIME], atlas.frame_of_cells
    in_movies = np.flatnonzero(frames >= 0)
    usual = atlas.times[np.searchsorted(atlas.frames, frames[in_movies])]
    offsets = np.abs(times[in_movies] - usual)
    if offsets.max() <= clock_tolerance(atlas.times):
        return None
    return atlas.names[in_movies[offsets.argmax()]]


def doubts_of_the_movie(atlas: Atlas) -> tuple[Note, ...]:
    """The warnings on its tracks and its times, which hold for all that is made of them."""
    inherited = tuple(note for note in atlas.warnings if note.kind in (DOUBTFUL_TRACKS, INTERVAL))
    return inherited + _about_lengths(atlas)


def fading_of(atlas: Atlas, channel: str) -> float:
    """The share of a stain that a steady loss takes over the movie.

    It goes by the median step from frame to frame, which a sudden response leaves alone.
    """
    (name,) = atlas.cell_table.names_of([atlas.cell_table.find("mean", channel)])
    if np.isnan(atlas.cell_table.values("mean", channel)).all():
        return 0.0
    courses = Courses.of(atlas, name)
    if not courses.is_by_factor or len(atlas.frames) <= _FEWEST_STEPS:
        return 0.0
    course = common_course(courses.levelled)
    steady_loss = np.median(np.diff(course)) * (len(course) - 1)
    return float(-np.expm1(max(steady_loss, course[-1])))


def about_bleaching(atlas: Atlas, as_amounts: Collection[str | None]) -> tuple[Note, ...]:
    """A note on each stain that fades. It is a warning for those that are read `as_amounts`."""
    notes = []
    for channel in atlas.stains:
        loss = fading_of(atlas, channel)
        if loss < _FADED:
            continue
        text = f"{channel!r} fades by about {loss:.0%} over the movie, as it would by bleaching."
        if channel in as_amounts:
            text += " That alone lowers its amount. A ratio of two compartments is not affected."
        level: Level = "warning" if channel in as_amounts else "info"
        notes.append(Note(text, level, [channel], BLEACHING))
    return tuple(notes)


def about_drift(traces: Traces) -> tuple[Note, ...]:
    """A warning if the mean was on its way before the stimulus."""
    steps, times = traces.baseline_steps, traces.times
    levelled = traces.courses.levelled
    levelled = levelled[np.isfinite(levelled[:, steps]).all(axis=1)]
    if len(steps) < _FEWEST_STEPS or len(levelled) < _FEWEST_STEPS:
        return ()
    slopes = np.polyfit(times[steps], levelled[:, steps].T, 1)[0]
    if not _differs_from_zero(slopes, _SURE_DRIFT):
        return ()
    after = slice(traces.stimulus_step, None)
    deviations = levelled[:, after] - levelled[:, steps].mean(axis=1, keepdims=True)
    changes = np.nan_to_num(mean_of_known(deviations, axis=0))
    peak = np.abs(changes).argmax()
    if not _differs_from_zero(deviations[:, peak], _SURE_CHANGE):
        return ()
    expected = slopes.mean() * (times[after][peak] - times[steps].mean())
    if expected * changes[peak] <= _EXPLAINED * changes[peak] ** 2:
        return ()
    text = (
        f"{traces.measure} was {'rising' if expected > 0 else 'falling'} before the stimulus, "
        "fast enough to explain most of its change after it. Check that the stimulus is marked at "
        "the right frame, and compare with a movie that had none."
    )
    return (warning(text),)


def about_a_short_baseline(traces: Traces) -> tuple[Note, ...]:
    if not shows_noise(traces.courses.values):
        return (Note("It takes three frames in a row to tell a response from noise."),)
    if len(traces.baseline) > _FEWEST_STEPS:
        return ()
    text = (
        f"A baseline of {several(len(traces.baseline), 'frame')} hardly shows how far a resting "
        "cell wanders, so slow changes may count as responses. Raise least_change= to be stricter."
    )
    return (Note(text),)


def about_short_tracks(traces: Traces) -> tuple[Note, ...]:
    is_judged = np.isfinite(traces.numbers[PEAK])
    if is_judged.all():
        return ()
    text = (
        f"{several(int((~is_judged).sum()), 'track')} had too few frames before or after the "
        "stimulus to be judged. Such tracks count in the mean, and have no peak."
    )
    at_the_start = (traces.tracks.rows[:, traces.baseline_steps[-1]] >= 0).sum()
    if is_judged.sum() >= _LEAST_JUDGED * at_the_start:
        return (Note(text),)
    text += (
        f" Only {is_judged.sum():,} of the {at_the_start:,} cells at the stimulus are left, and "
        "they may be untypical. Look at the tracks, or take fewer frames (atlas.subset)."
    )
    return (warning(text),)


def about_single_frames(traces: Traces) -> tuple[Note, ...]:
    """Notes on what lasts for only one frame, which may be a brief response or a bad picture."""
    is_judged = np.isfinite(traces.numbers[RESPONDED])
    excursions = traces.courses.excursions(
        traces.baseline_steps, traces.stimulus_step, traces.least_change
    )
    is_brief = is_judged & ~excursions.are_lasting.any(axis=1)
    is_shared = excursions.are_shared[is_brief]
    has_responded = is_shared.any(axis=1)
    responders = (traces.numbers[RESPONDED] == 1).sum()
    notes = []
    if has_responded.sum() >= max(_MANY * responders, _FEWEST_OF_MANY):
        frame = traces.frames[is_shared.sum(axis=0).argmax()]
        text = (
            f"{has_responded.sum():,} of the {responders:,} responses last for a single frame, "
            f"most often frame {frame}. A slip of the focus or the light does that too. Look at "
            "that frame, and if it is bad, leave it out (atlas.subset)."
        )
        notes.append(warning(text))
    lone = (excursions.are_beyond[is_brief].any(axis=1) & ~has_responded).sum()
    if lone >= max(_MANY * is_judged.sum(), _FEWEST_OF_MANY):
        text = (
            f"{lone:,} tracks left their baseline for a single frame only, which does not count as "
            "a response. If those are spikes and no slips of the outline, film more often."
        )
        notes.append(Note(text))
    return tuple(notes)


def about_blank_frames(traces: Traces) -> tuple[Note, ...]:
    """A warning on frames in which most cells lack a value that they have at other times."""
    is_present, is_known = traces.tracks.rows >= 0, np.isfinite(traces.courses.values)
    is_expected = is_present & is_known.any(axis=1, keepdims=True)
    lacking = (is_expected & ~is_known).sum(axis=0)
    is_blank = (lacking > is_expected.sum(axis=0) / 2) & (lacking >= _FEWEST_OF_MANY)
    if not is_blank.any():
        return ()
    first, *others = np.compress(is_blank, traces.frames)
    frames = f"frame {first}"
    if others:
        frames += f" and {several(len(others), 'other')}"
    text = (
        f"In {frames}, most cells have no {traces.measure}, so their traces have gaps. "
        "Check that the channel is not blank there."
    )
    return (warning(text),)


def _differs_from_zero(values: np.ndarray, chance: float) -> bool:
    """By a t-test of those that are known."""
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return False
    error = values.std(ddof=1) / np.sqrt(len(values))
    return bool(abs(values.mean()) > special.stdtrit(len(values) - 1, 1 - chance / 2) * error)


def _about_lengths(atlas: Atlas) -> tuple[Note, ...]:
    """A warning if some movies end well before others."""
    tracks = atlas.tracks
    assert tracks is not None
    last_steps = np.zeros(tracks.movies.max() + 1, int)
    track_of, steps = np.nonzero(tracks.rows >= 0)
    np.maximum.at(last_steps, tracks.movies[track_of], steps)
    if np.ptp(last_steps) <= 1:
        return ()
    text = (
        f"Some movies have no cells after frame {tracks.frames[last_steps.min()]}, and others go "
        f"on to frame {tracks.frames[-1]}, so their peaks and late means are not alike. To compare "
        "them, take the frames that all have (atlas.subset)."
    )
    return (warning(text),)
