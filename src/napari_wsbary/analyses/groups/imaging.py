"""Signs that the groups were not imaged or traced alike."""

import numpy as np

from napari_wsbary.analyses.groups.plan import GroupPlan
from napari_wsbary.cells.network_numbers import TRACED_WIDTH
from napari_wsbary.cells.table import CellTable
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.units import unit_label

_LARGE_SHIFT = 0.2  # Of the signal.
_UNLIKE_WIDTHS = 1.25  # The cells of one dish differ by nearly as much.


def unlike_backgrounds(table: CellTable, plan: GroupPlan) -> tuple[Note, ...]:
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


def unlike_widths(table: CellTable, plan: GroupPlan, unit: str | None) -> tuple[Note, ...]:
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
