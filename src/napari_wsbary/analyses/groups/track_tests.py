"""What a comparison of a movie's tracks tests unasked, and what it has to say of that."""

from collections.abc import Sequence

import numpy as np

from napari_wsbary.analyses.groups.choosing import ALL, Corrections, chosen_measures
from napari_wsbary.analyses.groups.measures import Comparable, map_name
from napari_wsbary.analyses.groups.plan import GroupPlan
from napari_wsbary.analyses.groups.track_units import Origin
from napari_wsbary.analyses.traces.choosing import usual_measures
from napari_wsbary.analyses.traces.doubts import (
    about_bleaching,
    about_drift,
    cell_out_of_step,
    doubts_of_the_movie,
)
from napari_wsbary.analyses.traces.making import traces_of
from napari_wsbary.analyses.traces.numbers import (
    AREA,
    BASELINE,
    CHANGE,
    FOLD_CHANGE,
    PEAK,
    RESPONDED,
    TIME_TO_PEAK,
)
from napari_wsbary.core.notes import Note, several

_FEWEST_WITH_A_VALUE = 2  # In each group.


def usual_of_tracks(
    origin: Origin, means: Comparable, plan: GroupPlan, corrections: Corrections
) -> list[str]:
    """For traces, their own numbers and their channel's map. Else as for cells, and the traced."""
    possible, usual = (
        chosen_measures(means, asked, plan.classic, corrections, within_tracks=bool(plan.pairs))
        for asked in (ALL, None)
    )
    traces, table = origin.traces, means.measured
    if traces is None:
        usual += usual_measures(origin.movie)
        return [name for name in possible if name in usual]

    names = [traces.measure]
    if origin.basis == "changes":
        change = FOLD_CHANGE if FOLD_CHANGE in table.numbers else CHANGE
        columns = BASELINE, PEAK, change, AREA, TIME_TO_PEAK, RESPONDED
        testable = [column for column in columns if _all_groups_have(table.numbers[column], plan)]
        names = table.names_of(testable)
    names += [map_name(channel) for channel in traces.courses.column.channels]
    return [name for name in names if name in possible] or usual


def doubts_about_time(origin: Origin, means: Comparable, names: Sequence[str]) -> tuple[Note, ...]:
    """What changes with time alone. It matters only where times are set against each other."""
    movie, traces, basis = origin
    notes = doubts_of_the_movie(movie)
    if basis != "pairs":
        return notes + about_bleaching(movie, ())
    columns = means.measured.measures
    tested = [columns[name] for name in names if name in columns]
    notes += about_bleaching(
        movie, {column.channel for column in tested if column.kind == "amount"}
    )
    if traces is not None:
        return notes + about_drift(traces)
    if movie.stimulus is not None and cell_out_of_step(movie) is None:
        for name in usual_measures(movie):
            if name in names:
                notes += about_drift(traces_of(movie, name))
    return notes


def about_the_basis(origin: Origin) -> str:
    """A sentence for a caption and the methods."""
    movie, traces, basis = origin
    if basis == "means":
        return "Each track counted once, with its mean over its frames."
    if basis == "pairs":
        return "Each track had one mean for each group of frames, and was its own control."
    count = (
        len(traces.baseline) if traces else int(np.searchsorted(movie.frames, movie.stimulus or 0))
    )
    return (
        f"Each track counted once, with its change from its mean over {several(count, 'frame')} "
        "before the stimulus to its mean after it. Maps and the cells' measures show that change "
        "added to the mean start of all tracks."
    )


def _all_groups_have(values: np.ndarray, plan: GroupPlan) -> bool:
    counts = [np.isfinite(values[plan.design.members(name)]).sum() for name in plan.names]
    return bool(min(counts) >= _FEWEST_WITH_A_VALUE)
