"""The options that say how cells and nuclei are found."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from napari_wsbary.core.options import changed_options, check_options, option, unused
from napari_wsbary.dataset.dataset import Row

LEAST_DIAMETER, MOST_DIAMETER = 3, 5000

Channel: TypeAlias = int | str
Segmenter: TypeAlias = Callable[[np.ndarray], np.ndarray | tuple[np.ndarray, np.ndarray | None]]
"""From an array (channels, *grid) to the labels of its cells, or of its cells and its nuclei."""


@dataclass(frozen=True)
class FindSettings:
    """A survey settles all that is "auto". Given again, the settled ones find the same cells."""

    cell_channel: Channel | tuple[Channel, ...] | None = option(
        None,
        "Cell stain",
        "The channel that fills the cells or marks their membranes, by name or by number from 0, "
        "or a list of such. By default, the channels that show the cells are chosen.",
        free=True,
        needs="cells to find, but they are given",
    )
    nucleus_channel: Channel | None = option(
        None,
        "Nuclear stain",
        "The channel that shows the nuclei, by name or by number from 0.",
        free=True,
        needs="nuclei to find, but they are given",
    )
    diameter: float | str = option(
        "auto",
        "Diameter",
        "The width of a typical nucleus in pixels, or of a cell where there are no nuclei.",
        choices={"auto": "auto"},
        number=float,
        least=LEAST_DIAMETER,
        most=MOST_DIAMETER,
        needs="cells or nuclei to find",
    )
    outline: str = option(
        "auto",
        "Outline",
        "What gives a cell its edge. Automatic chooses once for all fields, and says why.",
        choices={
            "auto": "Automatic",
            "stain": "A stain that fills the cell",
            "membrane": "A stain of membranes or junctions",
            "ring": "A ring round the nucleus",
            "single": "One cell in each image",
        },
        needs="cells to find by the built-in method",
    )
    segmenter: str | Segmenter | None = option(
        None,
        "Segmenter",
        "What finds the cells in place of the built-in method: 'cellpose', or a function of an "
        "array (channels, *grid) that gives the labels of the cells, or of the cells and nuclei.",
        choices={None: "Built in", "cellpose": "Cellpose"},
        free=True,
        needs="cells to find, but they are given",
    )
    cellpose_model: str | None = option(
        None,
        "Cellpose model",
        "The file of a model's weights. By default, Cellpose downloads its own.",
        free=True,
        needs="Cellpose as the segmenter (segmenter='cellpose')",
        applies=lambda settings: settings.segmenter == "cellpose",
    )

    def __post_init__(self) -> None:
        check_options(self)

    def finds_nuclei(self, row: Row) -> bool:
        return "nuclei" not in row.partners and self.nucleus_channel is not None

    def finds_something(self, row: Row) -> bool:
        return "cells" not in row.partners or self.finds_nuclei(row)

    def refuse_idle(self, row: Row) -> None:
        """Refuse what the row's own labels leave with no effect."""
        has_cells = "cells" in row.partners
        is_idle = {
            "cell_channel": has_cells,
            "nucleus_channel": has_cells and "nuclei" in row.partners,
            "diameter": not self.finds_something(row),
            "outline": has_cells or self.segmenter is not None,
            "segmenter": has_cells,
            "cellpose_model": self.segmenter != "cellpose",
        }
        for name in changed_options(self):
            if is_idle[name]:
                raise unused(self, name)
