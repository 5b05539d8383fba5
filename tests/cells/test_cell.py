"""Cells are measured side by side."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np

from napari_wsbary.cells.cell import Cell
from napari_wsbary.core.grid import Grid
from napari_wsbary.core.info import Info


def test_no_cell_waits_for_another_to_work_out_its_pixels():
    both_are_reading = Barrier(2, timeout=10)

    class SlowImage(np.ndarray):
        def __getitem__(self, where):
            both_are_reading.wait()
            return np.asarray(self)[where]

    grid, mask = Grid.of((2, 2), np.eye(3)), np.ones((2, 2), bool)
    cells = [
        Cell(Info(), grid, mask, (np.full((2, 2), level).view(SlowImage),), np.ones(1))
        for level in (3, 5)
    ]
    with ThreadPoolExecutor(2) as pool:
        pixels = list(pool.map(lambda cell: cell.pixels, cells))
    assert [values.mean() for values in pixels] == [2, 4]
    assert cells[0].pixels is pixels[0]
