import numpy as np
import pytest

from napari_wsbary.core.design import Design
from napari_wsbary.stats.wells import Wells

CELLS = 12
PAIRS = [f"track {index}" for index in range(CELLS)] * 2
WELLS = Wells.of(Design(("a",) * CELLS + ("b",) * CELLS, ("1",) * 2 * CELLS))


def test_the_scatter_is_that_of_each_cells_own_change():
    rng = np.random.default_rng(0)
    before = rng.normal(0, 100, CELLS)
    changes = rng.normal(3, 1, CELLS)
    wells = WELLS.paired_means_of(np.append(before, before + changes)[:, None], PAIRS)
    assert wells.means[:, 0] == pytest.approx([before.mean(), (before + changes).mean()])
    assert wells.scatters.sum() == pytest.approx(CELLS * changes.var())


def test_a_cell_that_lacks_one_value_counts_in_neither_group():
    rows = np.tile(np.arange(CELLS, dtype=float), 2)[:, None]
    rows[-1] = np.nan
    wells = WELLS.paired_means_of(rows, PAIRS)
    assert wells.means[:, 0] == pytest.approx([5, 5])
    assert wells.counts.tolist() == [CELLS - 1] * 2
