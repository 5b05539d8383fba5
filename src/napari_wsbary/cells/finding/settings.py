"""The options that say how cells and nuclei are found."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from napari_wsbary.cells.finding.segmenters import CELLPOSE, checked_segmenter, gives_nuclei
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.options import changed_options, check_options, invalid, option, unused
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
        "or a list of such. By default, the one that shows the cells best is chosen.",
        free=True,
        needs="cells to find by a stain, and not by a ring, a function or given labels",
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
    stain_rule: str = option(
        "auto",
        "Stain's rule",
        "How the cell stain is read. Automatic chooses once for all fields.",
        choices={
            "auto": "Automatic",
            "filled": "It fills the cells",
            "network": "Its structures span the cells",
            "round": "Round cells with no nuclei",
        },
        needs="outlines by a stain that lies in the cells (outline='stain' or 'single')",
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
        applies=lambda settings: settings.segmenter == CELLPOSE,
    )

    def __post_init__(self) -> None:
        check_options(self)
        checked_segmenter(self.segmenter)
        if isinstance(self.cell_channel, list | tuple | np.ndarray):
            channels = tuple(np.array(self.cell_channel, object).tolist())
            if not channels:
                raise invalid("cell_channel", self.cell_channel, "at least one channel, or None")
            object.__setattr__(self, "cell_channel", channels)
        if isinstance(self.cellpose_model, os.PathLike):
            object.__setattr__(self, "cellpose_model", os.fspath(self.cellpose_model))
        if not isinstance(self.cellpose_model, str | None):
            raise invalid("cellpose_model", self.cellpose_model, "the path of a file of weights")

    @property
    def is_settled(self) -> bool:
        """Whether the built-in method has no choice left to make."""
        if "auto" in (self.diameter, self.outline):
            return False
        has_rule = self.outline == "membrane" or self.stain_rule != "auto"
        return self.outline == "ring" or (self.cell_channel is not None and has_rule)

    def has_nuclei(self, row: Row) -> bool:
        return "nuclei" in row.partners or self.nucleus_channel is not None

    def finds_nuclei(self, row: Row) -> bool:
        if "nuclei" in row.partners or gives_nuclei(self.segmenter):
            return False
        return self.nucleus_channel is not None

    def finds_something(self, row: Row) -> bool:
        return "cells" not in row.partners or self.finds_nuclei(row)

    def refuse_idle(self, row: Row) -> None:
        """Refuse what the row's own labels, or the other settings, leave with no effect."""
        has_cells, is_function = "cells" in row.partners, callable(self.segmenter)
        is_built_in = not has_cells and self.segmenter is None
        uses_diameter = self.finds_nuclei(row) if is_function else self.finds_something(row)
        is_idle = {
            "cell_channel": has_cells or is_function or self.outline == "ring",
            "nucleus_channel": has_cells and "nuclei" in row.partners,
            "diameter": not uses_diameter,
            "outline": not is_built_in,
            "stain_rule": not is_built_in or self.outline in ("ring", "membrane"),
            "segmenter": has_cells,
            "cellpose_model": self.segmenter != CELLPOSE,
        }
        for name in changed_options(self):
            if is_idle[name]:
                raise unused(self, name)
        if self.outline == "ring" and not self.has_nuclei(row):
            raise InputError(
                "outline='ring' needs nuclei. Choose the nuclear stain (nucleus_channel=), or give "
                "their labels (nuclei=).",
                option="outline",
            )
        if self.stain_rule == "round" and self.has_nuclei(row):
            raise unused(self, "stain_rule", "cells with no nuclei to grow from, to be 'round'")
