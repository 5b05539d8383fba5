"""From a result whose cells have groups to their comparison."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.result import Barycenter, refuse_reach
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.analyses.groups.measures import chosen_measures, map_name, measures_of
from napari_wsbary.analyses.groups.plan import GroupPlan, plan_for
from napari_wsbary.analyses.groups.result import GroupComparison
from napari_wsbary.analyses.groups.testing import tested
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import Note, some_of, warning
from napari_wsbary.core.options import check_count, unused
from napari_wsbary.core.steps import Progress, Steps, Workers, in_background
from napari_wsbary.core.units import unit_label
from napari_wsbary.rendering.images import checked_smoothing
from napari_wsbary.stats.moments import Sample

_LARGE_FOLD = 3
_LARGE_SHIFT = 0.2  # Of the signal.


def check_cells(found: Any, function: str) -> None:
    if not isinstance(found, Atlas | Carried | Barycenter):
        raise InputError(
            f"{function} takes an atlas, a carried signal or a barycenter, not a "
            f"{type(found).__name__}."
        )
    refuse_reach(found.population.settings, function)


def comparing_groups(
    found: Atlas | Carried | Barycenter,
    groups: Any,
    replicates: Any,
    control: Any,
    measures: Any,
    over: str,
    smoothing: Any,
    seed: int,
) -> Steps[GroupComparison]:
    check_cells(found, "compare_groups")
    check_count("seed", seed, 0, 2**63)
    plan, notes = plan_for(found.population, groups, replicates, control, over)
    return in_background(
        partial(_compare, found, plan, notes, measures, checked_smoothing(smoothing), seed)
    )


def _compare(
    found: Any,
    plan: GroupPlan,
    notes: tuple[Note, ...],
    asked: Any,
    smoothing: Any,
    seed: int,
    workers: Workers,
) -> Steps[GroupComparison]:
    import pandas as pd

    event = Progress("Measuring")
    traits = yield from workers.run(lambda: found.traits, event)
    names, maps = chosen_measures(traits, asked), traits.maps
    channels = tuple(c for c in (maps.channels if maps else ()) if map_name(c) in names)
    if smoothing != "auto" and not channels:
        raise unused(None, "smoothing", "a map among the measures")
    width = float(smoothing) if smoothing != "auto" else maps.usual_smoothing if channels else 0.0
    unit = found.population.unit
    measures = yield from workers.run(partial(measures_of, traits, names, width, unit), event)
    findings = yield from tested(plan, measures, maps and maps.weights, seed, workers)
    contrasts, others = plan.contrasts(), plan.names[1:]
    rows = {one.name: one.rows for one in measures}
    shape = len(others), len(channels), len(maps.weights) if maps else 0
    differences, scores = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    for (g, group), (c, channel) in product(enumerate(others), enumerate(channels)):
        contrast, name = contrasts[group], map_name(channel)
        differences[g, c] = Sample(contrast, rows[name]).observed().difference[0]
        scores[g, c] = findings[group].scores.get(name, 0)
    vague = tuple(group for group in others if channels and not findings[group].scores)
    if vague:
        notes += (
            warning(
                f"For {some_of(vague)} there are too few replicates to locate a change, or too "
                "unlike ones, so nothing "
                "is "
                "outlined. Each experiment's own map is shown: look for what they share."
            ),
        )
    if channels:
        notes += (Note(f"The maps were smoothed by {width:g} {unit_label(unit)} for the test."),)
    table = pd.DataFrame([row for own in findings.values() for row in own.rows])
    return GroupComparison(
        found,
        plan,
        channels,
        width,
        seed,
        table,
        differences,
        scores,
        vague,
        asked is not None,
        notes=notes + _confounds(found.population, traits, channels, plan),
    )


def _confounds(
    average: Any, traits: Any, channels: Sequence[str], plan: GroupPlan
) -> tuple[Note, ...]:
    """Differences between the groups that can pass for other ones."""
    table, notes = average.table, []
    for channel in channels:
        amounts = traits.maps.values[traits.maps.channels.index(channel)] @ traits.maps.weights
        means = [float(amounts[plan.design.members(name)].mean()) for name in plan.names]
        if max(means) > _LARGE_FOLD * min(means):
            notes.append(
                warning(
                    f"The groups differ over {_LARGE_FOLD}-fold in the amount of {channel}. Dim "
                    "cells and few spots are noisier, which alone can make its map and its "
                    "polarity differ."
                )
            )
    for column in (name for name in table if name.split()[-1] == "background"):
        levels = [table[column].iloc[plan.design.members(name)].median() for name in plan.names]
        signal = table.get(column.replace("background", "mean"), table[column]).abs().median()
        if np.ptp(levels) > _LARGE_SHIFT * signal > 0:
            notes.append(
                warning(
                    f"The {column} differs between the groups, from {min(levels):.3g} to "
                    f"{max(levels):.3g}. Check that they were imaged alike."
                )
            )
    return tuple(notes)
