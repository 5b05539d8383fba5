import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from napari_wsbary.transport.auction import assign
from napari_wsbary.transport.blocks import rematch_blocks
from napari_wsbary.transport.ordering import random_blocks, tree_order
from napari_wsbary.transport.tuple_sums import tuple_means
from napari_wsbary.transport.turning import turned_matches
from napari_wsbary.transport.weighted import exact_match, exact_plan

CLOUDS = {
    "plain": lambda rng, n, d: rng.normal(size=(n, d)),
    "ties": lambda rng, n, d: rng.integers(0, 4, (n, d)).astype(float),
    "repeated": lambda rng, n, d: rng.normal(size=(3, d))[rng.integers(0, 3, n)],
    "collinear": lambda rng, n, d: np.outer(rng.random(n), np.arange(1, d + 1)),
    "one point": lambda rng, n, d: np.ones((n, d)),
    "far clusters": lambda rng, n, d: rng.normal(size=(n, d)) + 1e3 * (rng.random((n, 1)) < 0.3),
}


@st.composite
def pairs(draw, most):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    count, ndim = draw(st.integers(1, most)), draw(st.sampled_from([2, 3]))
    return [CLOUDS[draw(st.sampled_from(list(CLOUDS)))](rng, count, ndim) for _ in range(2)]


def cost(x, y):
    return ((x - y) ** 2).sum(1).mean()


def least_cost(x, y):
    return cost(x, y[linear_sum_assignment(cdist(x, y, "sqeuclidean"))[1]])


def is_permutation(match):
    return np.array_equal(np.sort(match), np.arange(len(match)))


@given(pairs(64))
def test_a_block_is_matched_exactly(pair):
    samples, weights, count = np.array(pair), np.array([0.5, 0.5]), len(pair[0])
    match = np.tile(np.arange(count), (2, 1))
    means = tuple_means(samples, weights, match)
    rematch_blocks(samples, weights, match, means, np.arange(count), np.array([0, count]))
    assert all(map(is_permutation, match))
    x, y = samples[0, match[0]], samples[1, match[1]]
    assert cost(x, y) - least_cost(*pair) <= 1e-5 * np.sqrt(x.var(0).sum() * y.var(0).sum()) + 1e-9
    np.testing.assert_allclose(means, (x + y) / 2, atol=1e-9)


@given(pairs(400), st.sampled_from([1e-2, 1e-7]), st.sampled_from([1e-30, 1.0, 1e30]))
def test_the_auction_keeps_its_tolerance(pair, tolerance, scale):
    x, y = (scale * (z - z.mean(0)) for z in pair)
    assignment = assign(x, y[tree_order(y)], tolerance * scale**2, np.arange(len(x)))
    assert is_permutation(assignment.match)
    assert assignment.tolerance <= max(tolerance, 1e-6) * scale**2
    assert (
        cost(x, y[tree_order(y)][assignment.match]) - least_cost(x, y)
        <= 1.01 * assignment.tolerance
    )


@pytest.mark.parametrize("kind", CLOUDS)
def test_the_auction_agrees_with_pot_even_from_bad_prices(kind):
    rng = np.random.default_rng(0)
    x, y = CLOUDS["plain"](rng, 1500, 2), CLOUDS[kind](rng, 1500, 2)
    assignment = assign(x, y, 1e-5, rng.permutation(1500), heights=rng.normal(0, 50, 1500))
    optimum = ot.emd2([], [], ot.dist(x, y), numItermax=10**8)
    assert cost(x, y[assignment.match]) == pytest.approx(optimum, abs=1e-5, rel=1e-9)


@given(pairs(64))
def test_turned_matches_are_exact(pair):
    x, y = (z / max(1, np.abs(z).max()) for z in pair)
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(x.shape[1],) * 2))[0]
    (match,) = turned_matches(x, y, rotation[None])
    assert cost(x, y[match] @ rotation.T) == pytest.approx(least_cost(x, y @ rotation.T), abs=1e-5)


@given(pairs(40), st.sampled_from([1e-9, 1.0, 1e9]))
def test_pot_is_given_costs_that_it_can_handle(pair, scale):
    x, y = pair
    match = exact_match(x * scale, y * scale)
    assert cost(x, y[match]) == pytest.approx(least_cost(x, y), 1e-6, 1e-9)
    equal = np.full(len(x), 1 / len(x))
    plan = exact_plan(x * scale, equal, y * scale, equal)
    assert (plan.distance / scale) ** 2 == pytest.approx(least_cost(x, y), 1e-6, 1e-9)


@given(pairs(700))
def test_orders_are_permutations_with_compact_runs(pair):
    points = pair[0]
    order = tree_order(points)
    assert is_permutation(order)
    if len(points) > 2:
        half = 1 << (len(points) - 1).bit_length() - 1
        assert (points[order[:half]].max(0) <= points[order[half:]].min(0)).any()
    order, edges = random_blocks(points, 64, np.random.default_rng(0))
    assert is_permutation(order)
    assert edges[0] == 0
    assert edges[-1] == len(points)
    assert np.diff(edges).min() > 0
    assert np.diff(edges).max() <= 64
