import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import napari_wsbary as wb


def clouds_and_distance(count, p, seed=0):
    x, y = np.random.default_rng(seed).uniform(0, 100, (2, count, 2))
    costs = cdist(x, y) ** p
    return wb.Measure(x), wb.Measure(y), costs[linear_sum_assignment(costs)].mean() ** (1 / p)


@pytest.mark.parametrize("p", [3, 10, 20, 50])
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_the_distance_is_scipys(p, scale):
    a, b, expected = clouds_and_distance(300, p)
    distance = wb.distance(wb.Measure(a.points * scale), wb.Measure(b.points * scale), p=p)
    assert distance == pytest.approx(expected * scale, rel=1e-5, abs=0)


@given(st.integers(0, 10**6), st.sampled_from([8, 20, 50]))
@settings(max_examples=20)
def test_on_a_line_weighted_points_go_in_their_order(seed, p):
    rng = np.random.default_rng(seed)
    places = np.sort(rng.uniform(0, 100, (2, 40)))
    counts = rng.multinomial(360, np.ones(40) / 40, 2) + 1
    gaps = np.abs(np.repeat(places[0], counts[0]) - np.repeat(places[1], counts[1]))
    a, b = (wb.Measure(np.outer(x, [0, 1]), n) for x, n in zip(places, counts, strict=True))
    assert wb.distance(a, b, p=p) == pytest.approx(np.mean(gaps**p) ** (1 / p), rel=1e-5)


@pytest.mark.parametrize("p", [10, 20, 50])
@pytest.mark.parametrize(("method", "count"), [("exact", 40), ("sua", 300)])
def test_the_barycenter_of_two_lies_half_way(p, method, count):
    a, b, distance = clouds_and_distance(count, p)
    result = wb.barycenter([a, b], p=p, method=method, align="none")
    np.testing.assert_allclose(result.table["distance"], distance / 2, rtol=1e-3)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_an_f_that_no_float_holds_is_refused_and_distances_are_still_right(scale):
    ends = [wb.Measure([(0, 0)]), wb.Measure([(0, 2 * scale)])]
    result = wb.barycenter(ends, p=50, align="none")
    np.testing.assert_allclose(result.table["distance"], scale, rtol=1e-6)
    assert "typical distance" in repr(result)
    for call in (
        lambda: result.frechet,
        lambda: wb.frechet(result),
        lambda: wb.error_bound(ends, 9, p=50),
    ):
        with pytest.raises(wb.InputError, match="no number can hold"):
            call()
