"""What a comparison of a movie's tracks tests unasked, and how it words that."""

from functools import partial

import numpy as np

from napari_wsbary.analyses.groups.choosing import ALL, Corrections, chosen_measures
from napari_wsbary.analyses.groups.measures import Comparable, map_name
from napari_wsbary.analyses.groups.plan import GroupPlan
from napari_wsbary.analyses.groups.track_units import Origin
from napari_wsbary.analyses.traces.choosing import usual_measures
from napari_wsbary.analyses.traces.numbers import (
    AREA,
    BASELINE,
    CHANGE,
    FOLD_CHANGE,
    PEAK,
    RESPONDED,
    TIME_TO_PEAK,
)
from napari_wsbary.core.notes import several

_FEWEST_WITH_A_VALUE = 2  # In each group.


def usual_of_tracks(
    origin: Origin, means: Comparable, plan: GroupPlan, corrections: Corrections
) -> list[str]:
    """For traces, their own numbers and their channel's map. Else as for cells, and the traced."""
    choose = partial(chosen_measures, means, within_tracks=bool(plan.pairs))
    possible = choose(ALL, plan.classic, corrections)
    usual = choose(None, plan.classic, corrections)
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


def about_the_basis(origin: Origin) -> str:
    """A sentence for a caption and the methods."""
    movie, traces, basis = origin
    if basis == "means":
        return "Each track counted once, with its mean over its frames."
    if basis == "pairs":
        return "Each track had one mean for each group of frames, and was its own control."
    count = movie.stimulus_step if traces is None else len(traces.baseline)
    assert count is not None
    return (
        f"Each track counted once, with its change from its mean over {several(count, 'frame')} "
        "before the stimulus to its mean after it. Maps and the cells' measures show that change "
        "added to the mean start of all tracks."
    )


def _all_groups_have(values: np.ndarray, plan: GroupPlan) -> bool:
    counts = [np.isfinite(values[plan.design.members(name)]).sum() for name in plan.names]
    return bool(min(counts) >= _FEWEST_WITH_A_VALUE)
