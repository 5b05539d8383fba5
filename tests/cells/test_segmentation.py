"""Cells that are grown from their nuclei."""

import numpy as np
import pytest

from napari_wsbary.cells.finding.growing import cells_by_stain
from napari_wsbary.cells.finding.stain import Stain


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_nuclei_too_small_to_have_a_rim_grow_without_numpys_warnings():
    nuclei = np.zeros((60, 60), np.int32)
    nuclei[28:32, 28:32] = 1
    stain = np.zeros(nuclei.shape)
    stain[20:40, 20:40] = 100
    cells = cells_by_stain(nuclei, Stain.of(stain, np.ones(2)), diameter=4, is_network=False)
    assert (cells[22:38, 22:38] == 1).all()
    assert not cells[:15].any()
