"""What every result has, and what those with a row for each cell have."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import numpy as np

from napari_wsbary.cells.table import CellTable
from napari_wsbary.core.design import Design
from napari_wsbary.core.frozen import Frozen
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note, warnings_in

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Result(Frozen):
    """What an analysis found. It is data: `present` shows it, and `store` saves it."""

    notes: tuple[Note, ...] = field(default=(), kw_only=True)

    @property
    def warnings(self) -> tuple[Note, ...]:
        return warnings_in(self.notes)

    @property
    def table(self) -> "pd.DataFrame":
        raise NotImplementedError

    @property
    def summary(self) -> str:
        raise NotImplementedError

    @property
    def population(self) -> "Population | None":
        """The barycenter or atlas whose cells it is about, if there is one."""
        return None

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.summary.partition('. ')[0].rstrip('.')}>"


class Population:
    """A result that has a row for each of its cells: a barycenter or an atlas."""

    if TYPE_CHECKING:  # Each is a field of one of the two, and a property of the other.

        @property
        def cell_table(self) -> CellTable: ...

        @property
        def names(self) -> tuple[str, ...]: ...

        @property
        def infos(self) -> tuple[Info, ...]: ...

        @property
        def input_weights(self) -> np.ndarray: ...

    @property
    def population(self) -> Self:
        return self

    @property
    def cell_count(self) -> int:
        """How many of the cells have weight."""
        return int(np.count_nonzero(self.input_weights))

    @property
    def cell_ids(self) -> list[CellId]:
        return self.cell_table.cell_ids

    @property
    def design(self) -> Design:
        return self.cell_table.design

    @property
    def places(self) -> np.ndarray:
        """Points all over its average."""
        raise NotImplementedError

    @property
    def nearest(self) -> int:
        raise NotImplementedError
