"""From a result whose cells have groups to their comparison."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import chain

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas, rules_counted
from napari_wsbary.analyses.average.result import Barycenter, refuse_reach
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.analyses.groups.doubts import doubts_about_fields, groups_without_cells
from napari_wsbary.analyses.groups.measures import (
    Comparable,
    Tested,
    chosen_measures,
    map_name,
    mapped_channels,
    maps_of,
    measures_of,
)
from napari_wsbary.analyses.groups.outlines import doubts_about_outlines
from napari_wsbary.analyses.groups.plan import GroupPlan, plan_for
from napari_wsbary.analyses.groups.result import GroupComparison
from napari_wsbary.analyses.groups.testing import Findings, all_findings
from napari_wsbary.cells.network_numbers import TRACED_WIDTH
from napari_wsbary.cells.skipping import WITHOUT_FILAMENTS
from napari_wsbary.cells.table import CellTable, Rule
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import Note, some_of, warning
from napari_wsbary.core.options import check_count, unused
from napari_wsbary.core.steps import Progress, Steps, Workers, in_background
from napari_wsbary.core.units import unit_label
from napari_wsbary.rendering.images import checked_smoothing
from napari_wsbary.stats.moments import Sample

_LARGE_FOLD = 3
_LARGE_SHIFT = 0.2  # Of the signal.
_UNLIKE_WIDTHS = 1.25  # The cells of one dish differ by nearly as much.


def check_cells(result: object, function: str) -> None:
    """Refuse what has no cells that can be tested."""
    if not isinstance(result, Atlas | Carried | Barycenter):
        raise InputError(
            f"{function} takes an atlas, a carried signal or a barycenter, not a "
            f"{type(result).__name__}."
        )
    if isinstance(result.population, Barycenter):
        refuse_reach(result.population.settings, function)


def comparing_groups(
    result: Comparable,
    groups: Rule | None,
    replicates: Rule | None,
    control: str | float | None,
    measures: str | Iterable[str] | None,
    over: str,
    smoothing: float | str,
    seed: int,
) -> Steps[GroupComparison]:
    check_cells(result, "compare_groups")
    check_count("seed", seed, 0, 2**63)
    cells = result.population
    plan, notes = plan_for(
        cells.cell_table,
        cells.table,
        groups=groups,
        replicates=replicates,
        control=control,
        over=over,
        emptied=groups_without_cells(result, groups) if isinstance(result, Atlas) else (),
    )
    if isinstance(result, Atlas):
        notes += doubts_about_fields(result, plan, groups) + doubts_about_outlines(result, plan)
        if result.settings.keep is not None:
            notes += (Note(rules_counted([result])),)
    smoothing = checked_smoothing(smoothing)
    return in_background(partial(_compare, result, plan, notes, measures, smoothing, seed))


def _compare(
    result: Comparable,
    plan: GroupPlan,
    notes: tuple[Note, ...],
    asked: str | Iterable[str] | None,
    smoothing: float | str,
    seed: int,
    workers: Workers,
) -> Steps[GroupComparison]:
    import pandas as pd

    event = Progress("Measuring")
    names = yield from workers.run(partial(chosen_measures, result, asked), event)
    channels = mapped_channels(result, names)
    width = yield from workers.run(partial(_smoothing_width, result, channels, smoothing), event)
    measures = yield from workers.run(partial(measures_of, result, names, width), event)
    findings = yield from all_findings(plan, measures, seed, workers)

    by_name = {measure.name: measure for measure in measures}
    maps = [by_name[map_name(channel)] for channel in channels]
    differences, scores = _changes(plan, maps, findings)
    unlocated = tuple(group for group in plan.names[1:] if maps and not findings[group].scores)
    if unlocated:
        text = (
            f"For {some_of(unlocated)} there are too few replicates to locate a change, or too "
            "unlike ones, so nothing is outlined. Each experiment's own map is shown: look for "
            "what they share."
        )
        notes += (warning(text),)
    if channels:
        unit = unit_label(result.population.unit)
        notes += (Note(f"The maps were smoothed by {width:g} {unit} for the test."),)
    notes += _unlike_amounts(result, channels, plan) + _unlike_backgrounds(result.measured, plan)
    notes += _unlike_widths(result.measured, plan, result.population.unit)
    notes += tuple(note for note in result.notes if note.kind == WITHOUT_FILAMENTS)
    return GroupComparison(
        result=result,
        plan=plan,
        channels=channels,
        smoothing=width,
        seed=seed,
        differences=differences,
        scores=scores,
        unlocated=unlocated,
        were_chosen=asked is not None,
        _table=pd.DataFrame(chain.from_iterable(part.rows for part in findings.values())),
        notes=notes,
    )


def _smoothing_width(result: Comparable, channels: Sequence[str], smoothing: float | str) -> float:
    if channels:
        return maps_of(result).usual_smoothing if smoothing == "auto" else float(smoothing)
    if smoothing != "auto":
        raise unused(None, "smoothing", "a map among the measures")
    return 0.0


def _changes(
    plan: GroupPlan, maps: Sequence[Tested], findings: Mapping[str, Findings]
) -> tuple[np.ndarray, np.ndarray]:
    """The `differences` and the `scores` of a `GroupComparison`."""
    groups = plan.names[1:]
    patch_count = maps[0].rows.shape[1] if maps else 0
    differences = np.zeros((len(groups), len(maps), patch_count), np.float32)
    scores = np.zeros_like(differences)
    for row, group in enumerate(groups):
        for column, measure in enumerate(maps):
            moments = Sample(plan.contrasts[group], measure.rows).observed()
            differences[row, column] = moments.difference[0]
            scores[row, column] = findings[group].scores.get(measure.name, 0)
    return differences, scores


def _unlike_amounts(
    result: Comparable, channels: Sequence[str], plan: GroupPlan
) -> tuple[Note, ...]:
    """Warnings on the tested channels that are far dimmer in one group than in another."""
    if not channels:
        return ()
    amounts = maps_of(result).amounts()
    means = np.array([amounts[plan.design.members(name)].mean(axis=0) for name in plan.names])
    are_unlike = means.max(axis=0) > _LARGE_FOLD * means.min(axis=0)
    return tuple(
        warning(
            f"The groups differ over {_LARGE_FOLD}-fold in the amount of {channel}. Dim cells and "
            "few spots are noisier, which alone can make its map and its polarity differ."
        )
        for channel in channels
        if are_unlike[result.channels.index(channel)]
    )


def _unlike_backgrounds(table: CellTable, plan: GroupPlan) -> tuple[Note, ...]:
    """Warnings on backgrounds that differ by much of their channel's signal, or of themselves."""
    import pandas as pd

    notes = []
    for name, column in table.columns.items():
        if column.quantity != "background":
            continue
        backgrounds = pd.Series(table.numbers[column])
        levels = [backgrounds.iloc[plan.design.members(group)].median() for group in plan.names]
        signal = pd.Series(table.numbers[table.find("mean", column.channel) or column])
        if np.ptp(levels) > _LARGE_SHIFT * signal.abs().median() > 0:
            text = (
                f"The {name} differs between the groups, from {min(levels):.3g} to "
                f"{max(levels):.3g}. Check that they were imaged alike."
            )
            notes.append(warning(text))
    return tuple(notes)


def _unlike_widths(table: CellTable, plan: GroupPlan, unit: str | None) -> tuple[Note, ...]:
    """A finer tracing finds more filament in the same cell."""
    import pandas as pd

    if TRACED_WIDTH not in table.numbers:
        return ()
    widths = pd.Series(table.numbers[TRACED_WIDTH])
    medians = pd.Series([widths.iloc[plan.design.members(group)].median() for group in plan.names])
    if not medians.max() > _UNLIKE_WIDTHS * medians.min():
        return ()
    text = (
        f"The groups' filaments were traced at different widths, from {medians.min():.3g} to "
        f"{medians.max():.3g} {unit_label(unit)}, which by itself changes their lengths and "
        "counts. Check that the findings hold with one Filament width (filament_width=) for all."
    )
    return (warning(text),)
