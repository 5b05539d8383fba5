"""Notes on the cells that a test lacks, and on those that it has by a rule of its own."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from napari_wsbary.analyses.groups.measures import Comparable, Tested
from napari_wsbary.analyses.groups.plan import GroupPlan
from napari_wsbary.analyses.groups.ratios import is_of_compartments, values_of
from napari_wsbary.core.notes import Note, several, some_of, warning
from napari_wsbary.stats.rates import Rate, fisher_p

_UNLIKE_SHARES = 0.1
_LEVEL = 0.01
_GROUPS_NAMED = 4


def about_missing_values(plan: GroupPlan, measures: Sequence[Tested]) -> tuple[Note, ...]:
    """It is a warning where the groups lose unlike shares, for the rest may not be typical."""
    names_by_cells = defaultdict(list)
    for measure in measures:
        if not measure.parts:
            is_missing = measure.is_missing & (plan.wells.of_cell >= 0)
            names_by_cells[tuple(np.flatnonzero(is_missing))].append(measure.name)

    notes = []
    for cells, names in names_by_cells.items():
        if not cells:
            continue
        rates = _by_group(plan, np.array(cells))
        have = "has" if len(cells) == 1 else "have"
        text = (
            f"{several(len(cells), 'cell')} ({_in_words(rates)}) {have} no value of "
            f"{some_of(names)}, as when there is no signal or no nucleus, and could not be tested "
            "in that."
        )
        if any(_are_unlike(rate, rates[plan.control], len(rates) - 1) for rate in rates.values()):
            text += " The groups lose unlike shares, which may be the effect itself: look at them."
            notes.append(warning(text))
        else:
            notes.append(Note(text))
    return tuple(notes)


def about_empty_cytoplasm(
    result: Comparable, plan: GroupPlan, measures: Sequence[Tested], marker: str | None
) -> tuple[Note, ...]:
    """Warnings on the ratios that are infinite in some cells."""
    notes = []
    for measure in measures:
        column = result.measured.measures.get(measure.name)
        if column is None or not is_of_compartments(column):
            continue
        is_empty = np.isinf(values_of(result, column, marker)) & (plan.wells.of_cell >= 0)
        if not is_empty.any():
            continue
        if plan.classic:
            fate = "The classic test leaves them out, and test='auto' counts them."
        else:
            fate = (
                "They are tested as wholly nuclear. The size of the fold change then hangs on the "
                "background, so check that."
            )
        rates = _by_group(plan, np.flatnonzero(is_empty))
        text = (
            f"In {several(int(is_empty.sum()), 'cell')} ({_in_words(rates)}) no signal is left "
            f"outside the nucleus, so the ratio {measure.name!r} is empty. {fate}"
        )
        notes.append(warning(text))
    return tuple(notes)


def _by_group(plan: GroupPlan, cells: np.ndarray) -> dict[str, Rate]:
    members = {name: plan.design.members(name) for name in plan.names}
    return {
        name: Rate(int(np.isin(indices, cells).sum()), len(indices))
        for name, indices in members.items()
    }


def _in_words(rates: dict[str, Rate]) -> str:
    worst_first = sorted(rates, key=lambda name: -rates[name].share)
    phrases = [
        f"{rates[name].hits} of {rates[name].total} in {name!r}"
        for name in worst_first
        if rates[name].hits
    ]
    if len(phrases) > _GROUPS_NAMED:
        phrases[_GROUPS_NAMED:] = ["..."]
    return ", ".join(phrases)


def _are_unlike(rate: Rate, other: Rate, tests: int) -> bool:
    lower, higher = sorted([rate, other], key=lambda side: side.share)
    is_large = higher.share - lower.share >= _UNLIKE_SHARES
    return is_large and fisher_p(higher, lower) * tests < _LEVEL
