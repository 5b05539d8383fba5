"""The unbalanced barycenter and distance, against their definitions."""

from functools import partial

import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from napari.components import ViewerModel
from scipy.spatial.distance import cdist

import napari_wsbary as wb
from napari_wsbary.transport.partial import Matching, match_within
from simulated import (
    camera,
    clouds,
    damaged,
    disc,
    least_reach_cost,
    network,
    on_and_found,
    reach_cost,
)

TRUTH = np.argwhere(network((130, 130), 10)).astype(float)


@pytest.fixture(scope="module")
def inputs():
    return damaged(TRUTH, 8, np.random.default_rng(0), 3)


@pytest.fixture(scope="module")
def result(inputs):
    return wb.barycenter(
        list(map(wb.Measure, inputs)), reach=12, align="none", group=list("ab" * 4)
    )


@given(
    st.integers(0, 999),
    st.integers(1, 90),
    st.integers(1, 90),
    st.sampled_from([2, 3]),
    st.floats(0.02, 3),
)
def test_the_auction_finds_the_best_partial_matching_from_any_prices(
    seed, rows, columns, ndim, reach
):
    rng = np.random.default_rng(seed)
    x, y = rng.random((rows, ndim)), rng.random((columns, ndim)).round(seed % 3 + 1)
    prices = rng.random(columns) * reach**2 if seed % 2 else np.zeros(columns)
    start = Matching(np.full(rows, -1), prices)
    match = match_within(x, y, reach, 1e-5, start).match
    paired = match[match >= 0]
    assert len(set(paired)) == len(paired)
    alone = (rows + columns) / 2 - len(paired)
    cost = ((x[match >= 0] - y[paired]) ** 2).sum() + reach**2 * alone
    assert cost == pytest.approx(reach_cost(x, [y], reach), abs=2e-5 * max(rows, columns))


def test_small_cases_against_the_linear_program():
    rng, excess = np.random.default_rng(1), []
    for _ in range(15):
        sets, reach = [rng.random((rng.integers(4, 8), 2)) for _ in range(3)], rng.uniform(0.4, 0.8)
        average = wb.barycenter(list(map(wb.Measure, sets)), reach=reach, mass="own", align="none")
        assert average.frechet == pytest.approx(reach_cost(average.points, sets, reach), rel=5e-3)
        excess.append(average.frechet / least_reach_cost(sets, reach) - 1)
    assert min(excess) > -1e-9
    assert np.median(excess) < 0.005


def test_a_large_reach_gives_the_ordinary_barycenter_or_the_median_mass():
    sets = clouds(4, 100)
    np.testing.assert_array_equal(wb.barycenter(sets, reach=50).points, wb.barycenter(sets).points)
    assert wb.barycenter(sets).present.all()
    images = [level * disc(radius=8) / disc(radius=8).sum() for level in (1, 2, 7)]
    average = wb.barycenter(images, reach=1e4, mass="own")
    assert average.mass == pytest.approx(2, rel=0.01)
    assert wb.render(average).data.sum() == pytest.approx(2, rel=0.01)
    np.testing.assert_allclose(average.table["share_used"], [1, 1, 2 / 7], rtol=0.01)


@pytest.mark.parametrize("mass", ["equal", "own"])
@pytest.mark.parametrize("reach", [0.1, 0.4, 1e6])
def test_the_distance_is_the_best_of_pots_partial_transports(mass, reach):
    a, b = np.split(np.random.default_rng(0).random((30, 2)), [12])
    weights = [np.ones(len(a)), np.ones(len(b))]
    if mass == "equal":
        weights = [side / len(side) for side in weights]
    totals = [side.sum() for side in weights]
    squares = cdist(a, b, "sqeuclidean")
    moved = np.linspace(0, min(totals) * (1 - 1e-12), 37)
    costs = [ot.partial.partial_wasserstein2(*weights, squares, m) if m else 0 for m in moved]
    least = min(costs + reach**2 * (np.mean(totals) - np.linspace(0, min(totals), 37)).round(12))
    between = partial(wb.distance, wb.Measure(a), wb.Measure(b), reach=reach, mass=mass)
    assert between() ** 2 == pytest.approx(least, rel=1e-6)
    assert between(samples=360) ** 2 == pytest.approx(least, rel=0.01)


def test_two_points_in_closed_form():
    a, b = wb.Measure([(0, 0)]), wb.Measure([(3, 4)])
    assert wb.distance(a, b, reach=2) == pytest.approx(2)
    assert wb.distance(a, b, reach=6) == pytest.approx(5)
    with pytest.raises(wb.InputError, match=r"Nothing is shared.*larger reach"):
        wb.barycenter([a, b], reach=2, align="none")


def test_a_network_survives_gaps_and_debris(inputs, result):
    assert min(on_and_found(result.points, TRUTH)) > 0.85
    assert (result.support > 4).all()
    assert (np.linalg.norm(result.partners - result.points, axis=2) <= 12).all()
    # A fifth is debris, which can lie near.
    assert result.table["share_used"].between(0.7, 0.9).all()
    again = wb.barycenter(list(map(wb.Measure, inputs)), reach=12, align="none", threads=1)
    np.testing.assert_array_equal(again.points, result.points)


@pytest.mark.parametrize("ndim", [2, 3])
def test_centring_and_the_suggested_reach_are_not_dragged_by_debris(ndim):
    rng = np.random.default_rng(0)
    truth = np.argwhere(network((110,) * ndim, 10)).astype(float)
    shifts = rng.normal(0, 40, (8, ndim))
    moved = damaged(truth, 8, rng, 3) + (shifts - shifts.mean(axis=0))[:, None]
    average = wb.barycenter(list(map(wb.Measure, moved)), reach="auto")
    assert min(on_and_found(average.points, truth, 2)) > 0.85
    assert f"reach of {average.settings.reach:g}" in average.summary


def share_of_strays(average):
    gaps = np.linalg.norm(average.points - np.median(average.points, axis=0), axis=1)
    return (gaps > 15).mean()


def test_a_reach_removes_the_halo_of_debris():
    rng = np.random.default_rng(0)
    images = []
    for seed in range(8):
        places = [50 + 38 * np.array([np.sin(t), np.cos(t)]) for t in rng.uniform(0, 7, 3)]
        specks = sum(disc((100, 100), place, 2) for place in places)
        images.append(camera(60.0 * (disc((100, 100), radius=12) + specks), seed))
    assert share_of_strays(wb.barycenter(images)) > 0.03
    assert share_of_strays(wb.barycenter(images, reach="auto")) < 0.003


def test_it_saves_and_shows_what_was_left_out(inputs, result, tmp_path):
    loaded = wb.load(wb.save(result, tmp_path / "a.wsbary"))
    np.testing.assert_array_equal(loaded.present, result.present)
    assert loaded.table.equals(result.table)
    assert wb.methods(loaded) == wb.methods(result)
    aligned, average, lost, *_, points = wb.add_to_viewer(
        ViewerModel(), loaded, left_out=True, kind="both", aligned=True, typical=True
    )
    assert average.data.sum() == pytest.approx(len(result.points), rel=1e-3)
    assert lost.data.sum() == pytest.approx(
        len(TRUTH) * (1 - result.table["share_used"].mean()), rel=1e-3
    )
    assert lost.get_value(inputs[0][-50:].mean(axis=0), world=True) > 0.1 * lost.data.max()
    assert aligned.data[0].sum() == pytest.approx(len(TRUTH), rel=1e-3)
    np.testing.assert_array_equal(points.features["support"], result.support)


def test_what_needs_every_partner_refuses(inputs, result):
    measures = list(map(wb.Measure, inputs))
    for call in (
        partial(wb.modes, result),
        partial(wb.certify, result),
        partial(wb.stability, result),
        partial(wb.split, result),
        partial(wb.classes, result),
        partial(wb.compare_groups, result),
        partial(wb.frechet, result),
        partial(wb.carry, result, inputs),
        partial(wb.compare, "a", "b", within=result),
        partial(wb.compare, measures[:4], measures[4:], reach=9),
        partial(wb.time_course, np.ones((2, 9, 9)), reach=9),
        partial(wb.barycenter, measures, reach=9, p=1),
        partial(wb.barycenter, measures, mass="own"),
        partial(wb.distance, *measures[:2], reach="auto"),
    ):
        with pytest.raises(wb.InputError, match="reach"):
            call()


@pytest.mark.parametrize("masses", [(1, 1, 20), (1, 2, 10), (1, 1, 1000)])
def test_one_bright_input_does_not_rule(masses):
    line = np.c_[np.zeros(100), np.arange(100.0)]
    average = wb.barycenter(
        [wb.Measure(line, np.full(100, mass)) for mass in masses], reach=5, mass="own"
    )
    assert average.mass == pytest.approx(100 * masses[1], rel=0.08)
