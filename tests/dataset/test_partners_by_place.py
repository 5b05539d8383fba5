"""What belongs to one position, scene or time point serves no other."""

import numpy as np
import pytest
import tifffile
from napari.layers import Shapes

import napari_wsbary as wb
from simulated import disc

CELL = disc(radius=20).astype(np.uint8)
POSITIONS = np.array([CELL] * 3)


@pytest.mark.parametrize("axis_labels", [None, ("position", "y", "x")])
def test_each_position_gets_its_own_outlines_and_lines(axis_labels):
    boxes = [[(k, 20, 20), (k, 20, 30), (k, 30, 30), (k, 30, 20)] for k in range(3)]
    outlines = Shapes(boxes, shape_type="polygon", axis_labels=axis_labels)
    cells = wb.to_measures(9.0 * POSITIONS, axes="PYX", labels=outlines, background=None)
    assert [cell.name for cell in cells] == [
        f"array 1, position {k}, object {k + 1}" for k in range(3)
    ]
    paths = [[(k, 30, 25), (k, 30, 30 + 4 * k)] for k in range(3)]
    lines = Shapes(paths, shape_type="path", axis_labels=axis_labels)
    table = wb.atlas(None, cells=POSITIONS, axes="PYX", filaments=lines).table
    np.testing.assert_allclose(table["filaments length/area"] * table["area"], [5, 9, 13])
