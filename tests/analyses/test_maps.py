"""Maps give the same answers whether they are in memory or read a few cells at a time."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import napari_wsbary as wb
from planting import atlas_of, simulated_cells

COUNT = 14
CELLS_AT_ONCE = 3


class WatchedRows:
    """Rows that are no array, and that note how many of them were read at once."""

    def __init__(self, array):
        self.shape, self.dtype = array.shape, array.dtype
        self.most_read = 0
        self._array = array

    def __len__(self):
        return len(self._array)

    def __getitem__(self, rows):
        self.most_read = max(self.most_read, np.arange(len(self))[rows].size)
        return self._array[rows]


@pytest.fixture(scope="module")
def atlas():
    rng = np.random.default_rng(0)

    def signal(cell, nucleus):
        return np.array([cell, cell + rng.uniform(0, 2) * nucleus]) * rng.uniform(
            40, 60, cell.shape
        )

    groups = ["control", "treated"] * (COUNT // 2)
    return atlas_of(simulated_cells(COUNT), signal, group=groups, channel_names=["a", "b"])


def answers_of(atlas):
    treated = atlas.subset(atlas.table["group"] == "treated")
    tests = wb.compare_groups(atlas, measures=["a map", "b map"])
    images = [atlas.mean.data, atlas.spread.data, treated.mean.data, treated.warped(2)]
    tables = [atlas.profiles, tests.table, wb.shares(atlas, atlas.nucleus)]
    return [*images, tests.difference("treated", "b"), atlas.most_typical], tables


def test_maps_are_read_in_blocks_to_the_same_answers(atlas, monkeypatch):
    arrays, tables = answers_of(atlas)
    rows = WatchedRows(atlas.maps.values)
    monkeypatch.setattr("napari_wsbary.core.rows._VALUES_AT_ONCE", CELLS_AT_ONCE * rows[0].size)
    lazy_arrays, lazy_tables = answers_of(replace(atlas, maps=replace(atlas.maps, values=rows)))
    assert rows.most_read == CELLS_AT_ONCE
    for lazy, whole in zip(lazy_arrays, arrays, strict=True):
        np.testing.assert_allclose(lazy, whole, 1e-5, 1e-6)
    for lazy, whole in zip(lazy_tables, tables, strict=True):
        pd.testing.assert_frame_equal(lazy, whole, rtol=1e-5)


def test_the_mean_and_the_spread_are_those_of_the_warped_cells(atlas):
    cells = np.array([atlas.warped(index) for index in range(COUNT)])
    np.testing.assert_allclose(atlas.mean.data, cells.mean(axis=0), 1e-5)
    np.testing.assert_allclose(atlas.spread.data, cells.std(axis=0, ddof=1), 1e-3)
