"""What may mislead in a test of a movie's tracks, and what such a test leaves out."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import stats

from napari_wsbary.analyses.groups.measures import Comparable
from napari_wsbary.analyses.groups.track_units import Origin, TrackUnits, tracks_in
from napari_wsbary.analyses.traces.choosing import usual_measures
from napari_wsbary.analyses.traces.doubts import (
    about_bleaching,
    about_drift,
    cell_out_of_step,
    doubts_of_the_movie,
)
from napari_wsbary.analyses.traces.making import traces_of
from napari_wsbary.core.notes import Note, several, warning

_CHANCE = 0.002  # That groups whose tracks are lost alike seem not to be.
_LEAST_SHIFT = 0.05  # Of the frames that are averaged.


def doubts_about_tracks(units: TrackUnits) -> tuple[Note, ...]:
    """Notes on which tracks are tested, and on how they came to their groups."""
    notes = (
        _about_the_baseline(units.origin),
        _about_circular_groups(units),
        _about_unused_tracks(units),
        _about_unused_cells(units),
        _about_unlike_times(units),
    )
    return tuple(note for note in notes if note is not None)


def doubts_about_time(origin: Origin, means: Comparable, names: Sequence[str]) -> tuple[Note, ...]:
    """What changes with time alone. It matters only where times are set against each other."""
    movie, traces, basis = origin
    notes = doubts_of_the_movie(movie)
    if basis != "pairs":
        return notes + about_bleaching(movie, ())
    columns = means.measured.measures
    tested = [columns[name] for name in names if name in columns]
    amounts = {column.channel for column in tested if column.kind == "amount"}
    notes += about_bleaching(movie, amounts)
    if traces is not None:
        return notes + about_drift(traces)
    if movie.stimulus is not None and cell_out_of_step(movie) is None:
        for name in usual_measures(movie):
            if name in names:
                notes += about_drift(traces_of(movie, name))
    return notes


def _about_the_baseline(origin: Origin) -> Note | None:
    if origin.basis != "pairs" or origin.traces is None or origin.traces.baseline_from != "onset":
        return None
    return warning(
        "No stimulus was marked, so before and after were parted where these same traces start to "
        "move, which makes p too small. Mark the stimulus (stimulus=), or give baseline=."
    )


def _about_circular_groups(units: TrackUnits) -> Note | None:
    movie, traces, _ = units.origin
    measured = set(movie.cell_table.measures)
    if traces is not None:
        measured |= set(traces.track_table.columns)
    if units.heading not in measured - set(movie.cell_table.feature_names):
        return None
    return warning(
        f"The groups were made from {units.heading!r}, which was measured in these same cells. "
        "They must then differ in that and in all that goes with it, even if it is only noise."
    )


def _about_unused_tracks(units: TrackUnits) -> Note | None:
    used = {unit.track for unit in units.units} - {None}
    unused = len(tracks_in(units.origin.movie)) - len(used)
    if not unused:
        return None
    reason = "as they lack enough frames in one of the times that are compared"
    if units.origin.basis == "means":
        reason = "as they may be the same cells as others, before or after a break or a division"
    return Note(
        f"The tests have {several(len(used), 'track')}. They leave out "
        f"{several(unused, 'track')}, {reason}."
    )


def _about_unused_cells(units: TrackUnits) -> Note | None:
    movie, _, basis = units.origin
    is_still = movie.frame_of_cells < 0
    is_untracked = ~is_still & (tracks_in(movie).of_cells(len(is_still)) < 0)
    phrases = []
    if basis != "means" and is_still.any():
        phrases.append(f"{several(int(is_still.sum()), 'cell')} of still images")
    if is_untracked.any():
        phrases.append(f"{several(int(is_untracked.sum()), 'cell')} on no track, frame by frame")
    if not phrases:
        return None
    return Note(f"The tests leave out {' and '.join(phrases)}.")


def _about_unlike_times(units: TrackUnits) -> Note | None:
    """A course that all groups share gives other means where their tracks see other parts of it."""
    movie, _, basis = units.origin
    tracked = [unit for unit in units.units if unit.track is not None]
    if basis == "pairs" or len({unit.track for unit in tracked}) < len(tracked):
        return None
    frames, middles = movie.frame_of_cells, defaultdict(list)
    for unit in tracked:
        middles[unit.group].append(frames[unit.rows].mean())
    if len(middles) < 2:
        return None
    early, *_, late = sorted(middles, key=lambda group: float(np.mean(middles[group])))
    span = np.ptp(frames[np.concatenate([unit.rows for unit in tracked])])
    shift = np.mean(middles[late]) - np.mean(middles[early])
    if shift <= _LEAST_SHIFT * span or stats.kruskal(*middles.values()).pvalue > _CHANCE:
        return None
    return warning(
        f"The tracks of {early!r} lie earlier in their movies than those of {late!r}, by "
        f"{shift:.2g} frames, as when they are lost sooner. Whatever changes with time then passes "
        "for a difference. Take the frames that most tracks have (atlas.subset)."
    )
