"""The tilt of simulated spokes, whatever else lies in the cell."""

import numpy as np
import pytest
from spoke_cells import MIDDLE, WITHOUT_SPOKES, arcs, clutter, curves, spokes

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


@pytest.mark.parametrize("tilt", [35, -30])
def test_steep_spokes_under_dense_arcs_and_off_centre(tilt, rng):
    assert share_and_tilt(spokes(tilt, rng) + arcs(9), shift=20)[1] == pytest.approx(tilt, abs=2)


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
    assert np.isnan(share_and_tilt(spokes(43, rng))[1])


@pytest.mark.parametrize("kind", WITHOUT_SPOKES)
def test_false_tilts_are_rare(kind, rng):
    tilts = [share_and_tilt(WITHOUT_SPOKES[kind](rng))[1] for _ in range(100)]
    assert np.isfinite(tilts).mean() <= (0.06 if "200" in kind else 0.03)


@pytest.mark.parametrize("tilt", [0, 15, -35])
def test_it_takes_five_spokes_however_many_sectors_each_crosses(tilt, rng):
    assert np.isnan(share_and_tilt(spokes(tilt, rng, count=4))[1])
    assert share_and_tilt(spokes(tilt, rng, count=5))[1] == pytest.approx(tilt, abs=0.05)


def test_spokes_that_arcs_cut_into_pieces_count_once(rng):
    paths = spokes(35, rng, count=4)
    pieces = [path[start : start + 10] for path in paths for start in range(0, 45, 9)]
    rungs = [[piece[0], piece[0] + (0.5, 0.5)] for piece in pieces]
    assert np.isnan(share_and_tilt(pieces + list(np.array(rungs)))[1])


def test_spokes_must_lie_all_round(rng):
    paths = spokes(15, rng, count=40)
    assert np.isnan(share_and_tilt(paths[:20])[1])
    assert np.isnan(share_and_tilt(paths[:5] + paths[20:25])[1])


def test_spokes_may_meet_in_one_point():
    radians = np.arange(8) * np.pi / 4
    tips = 100 * np.column_stack([np.sin(radians), np.cos(radians)])
    assert share_and_tilt([MIDDLE + np.array([(0, 0), tip]) for tip in tips])[1] == 0


def test_spokes_are_found_among_twice_as_many_curves(rng):
    tilts = [share_and_tilt(spokes(15, rng, count=12) + curves(24, rng))[1] for _ in range(20)]
    np.testing.assert_allclose(tilts, 15, atol=3)


def test_a_straight_spoke_counts_the_same_with_two_vertices_as_with_many(rng):
    ends = [path[[0, -1]] for path in spokes(15, rng)]
    divided = [np.linspace(*pair, 100) for pair in ends]
    assert share_and_tilt(ends) == pytest.approx(share_and_tilt(divided), abs=0.05)


def test_a_stack_is_seen_from_above(rng):
    rising = [np.column_stack([np.linspace(0, 40, len(path)), path]) for path in spokes(15, rng)]
    upright = np.array([(0.0, 100, 100), (40, 100, 100)])
    found = radial_share_and_tilt(Graph.of([*rising, upright], 3), np.array([20, MIDDLE, MIDDLE]))
    assert found == pytest.approx((1, 15), abs=0.05)
