"""A track's frames taken as one cell: for intervals and tests, and in notes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_wsbary.analyses.atlas.tracks import Tracks
from napari_wsbary.cells.table import CellTable
from napari_wsbary.core.design import Design
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note, several, some_of


@dataclass(frozen=True, eq=False)
class Individuals:
    """Each track, and each cell of a still image. A track that changes its group is one in each."""

    of_cells: np.ndarray
    """For each row of the table, its individual. It is -1 for a movie's cell with no track."""
    design: Design

    @classmethod
    def of(cls, table: CellTable, tracks: Tracks) -> Self:
        design, track_of = table.design, tracks.of_cells(len(table))
        numbers: dict[object, int] = {}
        of_cells, first_rows = np.full(len(table), -1), []
        for row, info in enumerate(table.infos):
            if track_of[row] < 0 and info.frame is not None:
                continue
            in_design = track_of[row], design.groups[row], design.replicates[row]
            key = row if info.frame is None else in_design
            if key not in numbers:
                numbers[key] = len(numbers)
                first_rows.append(row)
            of_cells[row] = numbers[key]
        return cls(of_cells, design.subset(first_rows))

    @property
    def frame_counts(self) -> np.ndarray:
        return np.bincount(self.of_cells[self.of_cells >= 0])

    def means(self, values: np.ndarray) -> np.ndarray:
        """From a row for each cell to one for each individual. NaN is passed over."""
        owners, values = self.of_cells[self.of_cells >= 0], values[self.of_cells >= 0]
        sums, counts = np.zeros((2, len(self.design.groups), *values.shape[1:]))
        np.add.at(sums, owners, np.nan_to_num(values))
        np.add.at(counts, owners, ~np.isnan(values))
        return np.asarray(sums / np.where(counts > 0, counts, np.nan))


def notes_by_track(table: CellTable, infos: Sequence[Info], tracks: Tracks) -> tuple[Note, ...]:
    """The cells' notes, each said once and led by the tracks that it is about."""
    rows_by_note: dict[Note, list[int]] = defaultdict(list)
    for row, info in enumerate(infos):
        for note in info.notes:
            rows_by_note[note].append(row)
    track_of, notes = tracks.of_cells(len(table)), []
    for note, rows in rows_by_note.items():
        cell_names = [table.names[row] for row in rows]
        if (track_of[rows] < 0).any():
            notes.append(note.about(cell_names, len(table)))
            continue
        names = [tracks.names[track] for track in np.unique(track_of[rows])]
        lead = "All cells"
        if len(rows) < len(table):
            share = f"{len(names):,} of {several(len(tracks), 'track')}"
            lead = f"{share} ({some_of(names)}), in {len(rows):,} of their frames"
        notes.append(Note(f"{lead}: {note}", note.level, cell_names, note.kind))
    return tuple(notes)
