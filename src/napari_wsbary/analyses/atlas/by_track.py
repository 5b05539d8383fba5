"""A track's frames taken as one cell: for intervals and tests, and in notes."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from napari_wsbary.analyses.atlas.tracks import Tracks
from napari_wsbary.cells.table import CellTable
from napari_wsbary.core.design import Design
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note, several, some_of
from napari_wsbary.stats.responses import mean_of_known

_GOLDEN = 0.618  # Its multiples spread evenly round a circle.


@dataclass(frozen=True, eq=False)
class Individuals:
    """Each track, and each cell of a still image. A track that changes its group is one in each."""

    tracks: Tracks
    cell_design: Design
    """The group and the replicate of each row of the table."""
    members: tuple[np.ndarray, ...]
    """The rows of the table of each. A movie's cell that is on no track is in none."""

    @classmethod
    def of(cls, tracks: Tracks, cell_design: Design, still_rows: np.ndarray) -> Self:
        members: list[np.ndarray] = []
        for rows in tracks.rows:
            by_well = defaultdict(list)
            for row in rows[rows >= 0].tolist():
                by_well[cell_design.groups[row], cell_design.replicates[row]].append(row)
            members += map(np.array, by_well.values())
        members += [np.array([row]) for row in still_rows]
        return cls(tracks, cell_design, tuple(members))

    @cached_property
    def design(self) -> Design:
        return self.cell_design.subset([rows[0] for rows in self.members])

    @cached_property
    def track_indices(self) -> list[int | None]:
        """It is None for the cell of a still image."""
        track_of = self.tracks.of_cells(len(self.cell_design.groups))
        return [None if track_of[rows[0]] < 0 else int(track_of[rows[0]]) for rows in self.members]

    @property
    def frame_counts(self) -> np.ndarray:
        return np.array([len(rows) for rows in self.members])

    @property
    def one_frame_each(self) -> np.ndarray:
        """A row of each, taken from all parts of the movie."""
        places = (np.arange(len(self.members)) * _GOLDEN % 1 * self.frame_counts).astype(int)
        return np.sort([rows[place] for rows, place in zip(self.members, places, strict=True)])

    def means(self, values: np.ndarray) -> np.ndarray:
        """From a row for each cell to one for each individual. NaN is passed over."""
        return np.array([mean_of_known(values[rows].astype(float), 0) for rows in self.members])

    def distinct(self) -> Self:
        """Those of each group that are surely different cells. A broken track would count twice."""
        steps = self.tracks.steps_of_cells(len(self.cell_design.groups))
        sets: dict[Hashable, list[int]] = defaultdict(list)
        kept = []
        for index, track in enumerate(self.track_indices):
            if track is None:
                kept.append(index)
            else:
                sets[self.tracks.movies[track], self.design.groups[index]].append(index)
        for indices in sets.values():
            kept += compress(indices, are_together([steps[self.members[k]] for k in indices]))
        return replace(self, members=tuple(self.members[index] for index in sorted(kept)))


def are_together(steps: Sequence[np.ndarray]) -> list[bool]:
    """From the rising frames of some tracks: which span the frame that has most of their cells."""
    lengths = [len(of_track) for of_track in steps]
    fullest = np.bincount(np.concatenate(steps), np.repeat(lengths, lengths)).argmax()
    return [bool(of_track[0] <= fullest <= of_track[-1]) for of_track in steps]


def notes_by_track(table: CellTable, infos: Sequence[Info], tracks: Tracks) -> tuple[Note, ...]:
    """The cells' notes, each said once and led by the tracks that it is about."""
    rows_by_note: dict[Note, list[int]] = defaultdict(list)
    for row, info in enumerate(infos):
        for note in info.notes:
            rows_by_note[note].append(row)
    track_of, notes = tracks.of_cells(len(table)), []
    for note, rows in rows_by_note.items():
        cell_names = [table.names[row] for row in rows]
        names = [tracks.names[track] for track in np.setdiff1d(track_of[rows], -1)]
        if not names:
            notes.append(note.about(cell_names, len(table)))
            continue
        lead, untracked = "All cells", int((track_of[rows] < 0).sum())
        if len(rows) < len(table):
            share = f"{len(names):,} of {several(len(tracks), 'track')}"
            lead = f"{share} ({some_of(names)}), in {len(rows) - untracked:,} of their frames"
            if untracked:
                lead += f", and {several(untracked, 'cell')} on no track"
        notes.append(Note(f"{lead}: {note}", note.level, cell_names, note.kind))
    return tuple(notes)
