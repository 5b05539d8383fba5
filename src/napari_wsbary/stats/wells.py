"""All the wells of a design, and what a test needs to know of a measure in each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from napari_wsbary.core.design import Design


class WellMeans(NamedTuple):
    """Each array has a row for each well."""

    means: np.ndarray
    """NaN where no cell has a value."""
    counts: np.ndarray
    """The cells that have a value."""
    scatters: np.ndarray
    """The sums of their squared distances from the mean."""
    is_whole: bool
    """Whether every cell has one whole number, such as a count."""


@dataclass(frozen=True)
class Wells:
    """A well is the cells of one group in one replicate."""

    of_cell: np.ndarray
    """Each cell's well, or -1 if it has no group."""
    table: np.ndarray
    """(replicates, groups): the index of each well, or -1 where there is none."""

    @classmethod
    def of(cls, design: Design, by_replicate: bool = True, control: str | None = None) -> Self:
        """Unless they go `by_replicate`, each group is one well.

        The `control` comes first, so that what it is called does not change the random rotations.
        """
        cells = np.flatnonzero([group is not None for group in design.groups])
        grouped = design.subset(cells)
        names = sorted(grouped.group_names, key=lambda name: (name != control, name))
        groups = np.empty(len(cells), int)
        for index, name in enumerate(names):
            groups[grouped.members(name)] = index
        replicates = grouped.replicate_numbers() if by_replicate else np.zeros_like(groups)
        table = np.full((replicates.max() + 1, groups.max() + 1), -1)
        table[replicates, groups] = 0
        exists = table == 0
        table[exists] = np.arange(exists.sum())
        of_cell = np.full(len(design.groups), -1)
        of_cell[cells] = table[replicates, groups]
        return cls(of_cell, table)

    def __len__(self) -> int:
        return int(self.table.max()) + 1

    def means_of(self, rows: np.ndarray) -> WellMeans:
        cells = np.flatnonzero((self.of_cell >= 0) & np.isfinite(rows[:, 0]))
        members = sparse.csr_array(
            (np.ones(len(cells)), (self.of_cell[cells], cells)), (len(self), len(rows))
        )
        counts = members.sum(axis=1)
        with np.errstate(invalid="ignore"):
            means = members @ rows / counts[:, None]
        deviations = rows - means.astype(rows.dtype)[self.of_cell]
        is_whole = rows.shape[1] == 1 and not (rows[cells] % 1).any()
        return WellMeans(means, counts, members @ deviations**2, is_whole)

    def paired_means_of(self, rows: np.ndarray, pairs: Sequence[str]) -> WellMeans:
        """As `means_of`, where the rows that share a name in `pairs` are one cell in each group.

        A cell counts only if it has all its values. How cells differ in level is no noise of a
        contrast within them, so it is no part of the scatter.
        """
        _, cell_of = np.unique(pairs, return_inverse=True)
        group_count = self.table.shape[1]
        by_cell = np.argsort(cell_of, kind="stable").reshape(-1, group_count)
        levels = rows[by_cell].mean(axis=1)[cell_of]
        scatters = self.means_of(rows - levels).scatters * group_count / (group_count - 1)
        return self.means_of(np.where(np.isnan(levels), np.nan, rows))._replace(scatters=scatters)

    def deviations(self, rows: np.ndarray) -> np.ndarray:
        """Each cell's row less the mean of its well. It is NaN for a cell that has no group."""
        means = self.means_of(rows).means.astype(rows.dtype)
        return np.where(self.of_cell[:, None] >= 0, rows - means[self.of_cell], np.nan)
