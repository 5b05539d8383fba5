"""What is kept of each frame while a movie's cells are followed."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_wsbary.cells.cutting import MAX_CELL_PIXELS, factor_into, nucleus_of
from napari_wsbary.cells.field import Field
from napari_wsbary.cells.tracking.linking import NO_ROW
from napari_wsbary.cells.tracking.objects import Objects


@dataclass(frozen=True, eq=False)
class Sighting:
    """All objects of one frame or of a whole movie, also those that an atlas leaves out."""

    cells: Objects
    nuclei: Objects | None
    nucleus_rows: np.ndarray
    """For each cell, the row of its nucleus or `NO_ROW`."""
    roles_given: tuple[str, ...]
    """Which of "cells" and "nuclei" the user gave."""

    @classmethod
    def of(cls, field: Field, unit: str | None) -> Self:
        cells, nuclei = field.regions["cells"], field.regions.get("nuclei")
        frame, to_unit = field.time or 0, factor_into(unit, field)
        rows = np.full(len(cells.objects), NO_ROW)
        roles = tuple(role for role in field.regions if field.row.was_given(role))
        cell_objects = Objects.of(cells, frame, to_unit)
        if nuclei is None:
            return cls(cell_objects, None, rows, roles)
        row_of = {id(nucleus): row for row, nucleus in enumerate(nuclei.objects)}
        for row, cell in enumerate(cells.objects):
            if cell.pixels_in_box <= MAX_CELL_PIXELS:
                rows[row] = row_of.get(id(nucleus_of(cell, nuclei)), NO_ROW)
        return cls(cell_objects, Objects.of(nuclei, frame, to_unit), rows, roles)

    @classmethod
    def joined(cls, frames: list[Self]) -> Self:
        nuclei = [frame.nuclei for frame in frames if frame.nuclei is not None]
        rows, start = [], 0
        for frame in frames:
            rows.append(np.where(frame.nucleus_rows == NO_ROW, NO_ROW, frame.nucleus_rows + start))
            start += 0 if frame.nuclei is None else len(frame.nuclei)
        cells = Objects.joined([frame.cells for frame in frames])
        all_nuclei = Objects.joined(nuclei) if nuclei else None
        return cls(cells, all_nuclei, np.concatenate(rows), frames[0].roles_given)

    @property
    def labelled(self) -> list[Objects]:
        """The cells and the nuclei, as far as they are the user's own labels."""
        by_role = {"cells": self.cells, "nuclei": self.nuclei}
        return [part for role, part in by_role.items() if part and role in self.roles_given]

    @property
    def steadiest(self) -> Objects:
        """What is linked. A nucleus keeps its place and size better than an outline does."""
        return self.cells if self.nuclei is None else self.nuclei

    def rows_in(self, objects: Objects) -> np.ndarray:
        """For each cell, its row in these, which are the `cells` or the `nuclei`."""
        return np.arange(len(self.cells)) if objects is self.cells else self.nucleus_rows


def steadiest_in(unit: str | None, field: Field) -> Objects:
    """The field's nuclei, or else its cells."""
    regions = field.regions.get("nuclei", field.regions["cells"])
    return Objects.of(regions, field.time or 0, factor_into(unit, field))
