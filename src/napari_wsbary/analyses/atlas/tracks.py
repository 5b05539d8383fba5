"""The rows of an atlas's table, by track and frame."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_wsbary.analyses.atlas.fields import ImageKey, image_key
from napari_wsbary.cells.table import CellTable
from napari_wsbary.cells.tracking.columns import PARENT, TRACK
from napari_wsbary.core.frozen import Frozen
from napari_wsbary.core.identity import CellId


@dataclass(frozen=True, eq=False, repr=False)
class Tracks(Frozen):
    """A track is known by its movie and its id, as ids that were given may repeat among movies."""

    rows: np.ndarray
    """(tracks, frames): the row of the table, or -1 where the track has no cell."""
    frames: tuple[int, ...]
    ids: np.ndarray
    parents: np.ndarray
    """The id of the track of the same movie that divided into each, or NaN."""
    movies: np.ndarray
    """The number of each track's movie, in the order of the table."""
    names: tuple[str, ...]
    """Such as "movie.tif, track 12"."""

    @classmethod
    def of(cls, table: CellTable) -> Self | None:
        """None if the cells were not tracked. A cell of a still image is on no track."""
        if TRACK not in table.numbers:
            return None
        cells, ids = table.cell_ids, table.numbers[TRACK]
        tracked = np.flatnonzero(~np.isnan(ids))
        if not len(tracked):
            return None
        movie_numbers: dict[ImageKey, int] = {}
        movies_and_ids = np.empty((len(tracked), 2), int)
        for index, row in enumerate(tracked):
            movie = movie_numbers.setdefault(image_key(cells[row]), len(movie_numbers))
            movies_and_ids[index] = movie, ids[row]
        keys, firsts, track_of = np.unique(
            movies_and_ids, return_index=True, return_inverse=True, axis=0
        )
        first_rows = tracked[firsts]

        frames = np.unique([cell.frame for cell in cells if cell.frame is not None])
        steps = np.searchsorted(frames, [cells[row].frame or 0 for row in tracked])
        rows = np.full((len(keys), len(frames)), -1)
        rows[track_of.ravel(), steps] = tracked
        names = [f"{CellId(cells[row].field).name}, track {ids[row]:.0f}" for row in first_rows]
        return cls(
            rows=rows,
            frames=tuple(frames.tolist()),
            ids=keys[:, 1],
            parents=table.numbers[PARENT][first_rows],
            movies=keys[:, 0],
            names=tuple(names),
        )

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def lengths(self) -> np.ndarray:
        """How many frames each track has a cell in."""
        return np.asarray((self.rows >= 0).sum(axis=1))

    @property
    def first_rows(self) -> np.ndarray:
        """The row of each track's first cell."""
        first_steps = (self.rows >= 0).argmax(axis=1)
        return np.asarray(self.rows[np.arange(len(self)), first_steps])

    def of_cells(self, cell_count: int) -> np.ndarray:
        """For each row of the table, the index of its track, or -1."""
        indices = np.full(cell_count, -1)
        tracks, steps = np.nonzero(self.rows >= 0)
        indices[self.rows[tracks, steps]] = tracks
        return indices

    def steps_of_cells(self, cell_count: int) -> np.ndarray:
        """For each row of the table, the index of its frame, or -1 if it is on no track."""
        indices = np.full(cell_count, -1)
        tracks, steps = np.nonzero(self.rows >= 0)
        indices[self.rows[tracks, steps]] = steps
        return indices

    def laid_out(self, values: np.ndarray) -> np.ndarray:
        """(tracks, frames), from a number for each row of the table. Gaps are NaN."""
        return np.where(self.rows >= 0, values[self.rows], np.nan)
