"""What can be compared between the cells of a result: their shapes, numbers and maps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from napari_wsbary.analyses.maps import Maps, PatchTemplate
from napari_wsbary.cells.columns import Column
from napari_wsbary.cells.table import CellTable
from napari_wsbary.transport.ordering import tree_order


@dataclass(frozen=True)
class Traits:
    """An atlas, a carried signal and a barycenter all give these, and the tests take no more."""

    what: str
    """What the `clouds` stand for, such as "the outlines"."""
    clouds: np.ndarray
    """(cells, K, d): points of each cell, in one order for all."""
    weights: np.ndarray
    """(K,): the share of a cell that each of these points stands for."""
    table: CellTable
    maps: Maps[PatchTemplate] | None = None

    @property
    def channels(self) -> tuple[str, ...]:
        return () if self.maps is None else self.maps.channels

    @cached_property
    def columns(self) -> dict[str, Column]:
        """By their names, the table's numbers that tell of the cells, and not of the run."""
        columns = self.table.columns.items()
        return {name: column for name, column in columns if column.kind != "record"}


def patches_of(
    points: np.ndarray, weights: np.ndarray, most: int
) -> tuple[np.ndarray, sparse.csr_array]:
    """Each point's compact patch, and the (patches, points) matrix that takes their means."""
    count = len(points)
    patch_size = 2 ** ((count - 1) // most).bit_length()
    patch_of = np.empty(count, int)
    patch_of[tree_order(points)] = np.arange(count) // patch_size
    shares = (weights + 1e-300) / np.bincount(patch_of, weights + 1e-300)[patch_of]
    return patch_of, sparse.csr_array((shares, (patch_of, np.arange(count))))
