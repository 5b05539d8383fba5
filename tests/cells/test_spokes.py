"""The tilt of simulated spokes, whatever else lies in the cell."""

import numpy as np
import pytest
from spoke_cells import MIDDLE, arcs, clutter, spokes

from napari_wsbary.cells.spokes import radial_share_and_tilt
from napari_wsbary.core.graph import Graph


def share_and_tilt(paths, shift=0):
    return radial_share_and_tilt(Graph.of(paths, 2), np.array([MIDDLE, MIDDLE + shift]))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("tilt", [35, 15, 0, -15, -35])
def test_arcs_do_not_move_the_tilt(tilt, rng):
    for arc_paths in [], arcs(), arcs(3):
        assert share_and_tilt(spokes(tilt, rng) + arc_paths)[1] == pytest.approx(tilt, abs=0.05)


@pytest.mark.parametrize("tilt", [35, 15])
def test_clutter_twice_as_long_as_the_spokes_does_not_pull_it_to_zero(tilt, rng):
    tilts = [share_and_tilt(spokes(tilt, rng) + clutter(130, rng))[1] for _ in range(20)]
    np.testing.assert_allclose(tilts, tilt, atol=2)
    assert np.mean(tilts) == pytest.approx(tilt, abs=0.4)


@pytest.mark.parametrize("tilt", [30, 15, 0])
def test_a_centre_that_is_off(tilt, rng):
    assert share_and_tilt(spokes(tilt, rng) + arcs(), shift=20)[1] == pytest.approx(tilt, abs=2)


def test_a_mirror_changes_its_sign(rng):
    paths = spokes(12, rng) + arcs() + clutter(100, rng)
    share, tilt = share_and_tilt(paths)
    mirrored = [(2 * MIDDLE, 0) + path * (-1, 1) for path in paths]
    assert share_and_tilt(mirrored) == pytest.approx((share, -tilt))


def test_the_radial_share_is_of_the_length(rng):
    spoke_paths = spokes(15, rng)
    lengths = [Graph.of(paths, 2).length for paths in (spoke_paths, arcs())]
    assert share_and_tilt(spoke_paths + arcs())[0] == pytest.approx(lengths[0] / sum(lengths))
    assert share_and_tilt(clutter(3000, rng))[0] == pytest.approx(0.5, abs=0.03)


def test_a_cell_with_no_spokes_has_no_tilt(rng):
    assert share_and_tilt(arcs()) == pytest.approx((0, np.nan), nan_ok=True)
    assert np.isnan(share_and_tilt(arcs() + spokes(15, rng, count=2))[1])
    assert np.isnan(share_and_tilt(spokes(60, rng))[1])
    assert np.isnan(share_and_tilt([])).all()
    tilts = [share_and_tilt(clutter(200, rng) + arcs())[1] for _ in range(100)]
    assert np.isfinite(tilts).mean() < 0.15


def test_a_straight_spoke_counts_the_same_with_two_vertices_as_with_many(rng):
    ends = [path[[0, -1]] for path in spokes(15, rng)]
    divided = [np.linspace(*pair, 100) for pair in ends]
    assert share_and_tilt(ends) == pytest.approx(share_and_tilt(divided), abs=0.05)


def test_a_stack_is_seen_from_above(rng):
    rising = [np.column_stack([np.linspace(0, 40, len(path)), path]) for path in spokes(15, rng)]
    upright = np.array([(0.0, 100, 100), (40, 100, 100)])
    found = radial_share_and_tilt(Graph.of([*rising, upright], 3), np.array([20, MIDDLE, MIDDLE]))
    assert found == pytest.approx((1, 15), abs=0.05)
