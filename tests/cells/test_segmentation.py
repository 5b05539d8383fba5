"""Cells that are grown from their nuclei."""

import numpy as np
import pytest

from napari_wsbary.cells.finding.segmentation import grow_cells


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_nuclei_too_small_to_have_a_rim_grow_without_numpys_warnings():
    nuclei = np.zeros((60, 60), np.int32)
    nuclei[28:32, 28:32] = 1
    stain = np.zeros(nuclei.shape)
    stain[20:40, 20:40] = 100
    cells = grow_cells(nuclei, [stain], np.ones(2), diameter=4)
    assert (cells[22:38, 22:38] == 1).all()
    assert not cells[:15].any()
