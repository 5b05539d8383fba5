"""Each cell's numbers as they are tested, with the ratios that the table of cells leaves empty."""

import numpy as np

from napari_wsbary.analyses.groups.measures import Comparable, Tested, maps_of
from napari_wsbary.cells.columns import NUCLEUS_OVER_CYTOPLASM, Column
from napari_wsbary.cells.table import CellTable

MOST_FOLD = 100
"""Beyond it, a ratio is mostly the noise of its smaller part, and would rule a logarithm's mean."""


def values_of(result: Comparable, column: Column, marker: str | None) -> np.ndarray:
    """A ratio of compartments is divided by the `marker`'s, and may be 0 or infinite."""
    if not column.is_of_compartments:
        return result.measured.numbers[column]
    ratios = _ratios(result, column)
    if marker is None:
        return ratios
    references = _ratios(result, column._replace(channel=marker))
    return np.asarray(
        ratios / np.where((references > 0) & (references < np.inf), references, np.nan)
    )


def fold_measure(name: str, ratios: np.ndarray) -> Tested:
    """Their logarithms, or else r / (1 + r), which has room for 0 and for infinity."""
    known = ratios[~np.isnan(ratios)]
    if ((known >= 1 / MOST_FOLD) & (known <= MOST_FOLD)).all():
        return Tested(name, np.log(ratios)[:, None], "logarithm", "ratio")
    return Tested(name, 1 - 1 / (1 + ratios[:, None]), "odds", "ratio")


def _ratios(result: Comparable, column: Column) -> np.ndarray:
    """A cell that has only noise has NaN."""
    table, maps = result.measured, maps_of(result)
    if column not in table.numbers:
        return np.full(len(table), np.nan)
    ratios = table.numbers[column].clip(0)
    if column.compartment is None:  # The nucleus is above the line.
        ratios = np.where(np.isnan(ratios) & _lacks_cytoplasm(table, column), np.inf, ratios)
    return np.where(maps.has_signal[:, maps.channels.index(str(column.channel))], ratios, np.nan)


def _lacks_cytoplasm(table: CellTable, column: Column) -> np.ndarray:
    """The cells whose cytoplasm has pixels, but none of the signal of this column's channel."""
    nuclei = table.values("nucleus area")
    has_both_parts = (nuclei > 0) & (nuclei < table.values("area") * (1 - 1e-9))

    ratios = table.values(NUCLEUS_OVER_CYTOPLASM, column.channel)
    return np.asarray(has_both_parts & ~(ratios <= MOST_FOLD))
