"""The exact program, any p, solvers of the user's own, and the best of several repeats."""

from itertools import product

import numpy as np
import ot
import pytest
from scipy.optimize import linprog, minimize

import napari_wsbary as wb
import real_data
from simulated import centre, clouds, full_cost, planted, transport_cost


def weighted(count, size, seed):
    rng = np.random.default_rng(seed)
    return [wb.Measure(rng.random((size + k, 2)), rng.random(size + k)) for k in range(count)]


def least_cost_of(points, weights, p):
    def cost(x):
        return weights @ np.linalg.norm(points - x, axis=1) ** p

    minimum = minimize(
        cost, weights @ points, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-13}
    )
    return min(minimum.fun, *map(cost, points))


@pytest.mark.parametrize("p", [1, 1.5, 2, 3])
def test_the_exact_program_against_one_written_out_in_full(p):
    inputs, weights = weighted(3, 3, 0), np.array([0.45, 0.35, 0.2])
    tuples = np.array(list(product(*(range(len(m.points)) for m in inputs))))
    costs = [
        least_cost_of(np.array([m.points[k] for m, k in zip(inputs, t, strict=True)]), weights, p)
        for t in tuples
    ]
    rows = [tuples[:, i] == k for i, m in enumerate(inputs) for k in range(len(m.points))]
    optimum = linprog(costs, A_eq=rows, b_eq=np.concatenate([m.weights for m in inputs])).fun
    result = wb.barycenter(inputs, input_weights=weights, method="exact", p=p, align="none")
    assert result.frechet == pytest.approx(optimum, rel=1e-6)
    assert full_cost(result, inputs, weights, p) == pytest.approx(optimum, rel=1e-6)


def test_the_exact_program_on_closed_forms_and_in_resampling(tmp_path):
    inputs, optimum = planted(np.random.default_rng(0).random((12, 3)) * 1e-7, 4)
    tiny = wb.barycenter(inputs, method="exact", align="none")
    assert tiny.frechet == pytest.approx(optimum, rel=1e-7, abs=0)
    pair = weighted(2, 150, 1)
    result = wb.barycenter(pair, method="exact", align="none")
    assert 4 * result.frechet == pytest.approx(transport_cost(*pair))
    assert wb.load(wb.save(result, tmp_path / "a.wsbary")).settings.samples is None
    sampled = wb.barycenter(clouds(3, 5000), method="exact", samples=10, repeats=2)
    assert np.bincount(sampled.repeat, sampled.weights) == pytest.approx([0.5, 0.5])


def test_a_program_that_is_too_large_is_refused_with_its_size():
    with pytest.raises(wb.InputError, match=r"100,000,000 variables.*samples=37"):
        wb.barycenter(clouds(4, 100), method="exact")


@pytest.mark.parametrize("p", [1, 1.5, 3])
@pytest.mark.parametrize("seed", range(3))
def test_sua_against_the_exact_program_at_other_powers(p, seed):
    inputs = clouds(4, 10, seed=seed)
    fast, exact = (wb.barycenter(inputs, p=p, method=m, align="none") for m in ("sua", "exact"))
    assert 1 - 1e-6 <= fast.frechet / exact.frechet <= 1.005


@pytest.mark.parametrize("p", [1, 1.5, 3])
def test_other_powers_on_many_points(p):
    inputs = clouds(3, 700)
    result = wb.barycenter(inputs, p=p, align="none", detail="fine")
    assert full_cost(result, inputs, p=p) == pytest.approx(result.frechet, rel=1e-3)
    assert result.frechet < full_cost(wb.barycenter(inputs, align="none"), inputs, p=p)


def test_the_median_of_points_is_a_point():
    inputs = [wb.Measure([[0, x]]) for x in (0, 1, 100)]
    np.testing.assert_allclose(wb.barycenter(inputs, p=1, align="none").points, [[0, 1]], atol=1e-6)


def test_a_stray_moves_the_median_of_real_cells_less_than_the_mean(data):
    cells = real_data.nuclei(whole_objects=True)[:8]
    stray = wb.to_measures(real_data.image("nuclei_2d/img2d.tif")[:128, :128])
    moves = {}
    for p in 1, 2:
        results = (wb.barycenter(inputs, p=p, samples=600) for inputs in (cells, cells + stray))
        moves[p] = transport_cost(*(wb.Measure(r.points - centre(r)) for r in results)) ** 0.5
    assert moves[1] < moves[2] / 3


def test_restarts_come_near_the_exact_program():
    excess = {"auto": [], 1: []}
    for seed in range(100):
        inputs = [wb.Measure(points) for points in np.random.default_rng(seed).random((4, 20, 2))]
        optimum = wb.barycenter(inputs, method="exact", align="none").frechet
        for restarts in excess:
            result = wb.barycenter(inputs, align="none", restarts=restarts)
            excess[restarts].append(result.frechet / optimum - 1)
    assert min(excess["auto"]) > -1e-7
    assert np.median(excess["auto"]) < 5e-4
    assert np.sort(excess["auto"])[89] < 2e-3
    assert np.mean(excess["auto"]) < np.mean(excess[1])


def test_resampling_around_pot(tmp_path):
    def free_support(measures, weights, p):
        locations, masses = [m.points for m in measures], [m.weights.copy() for m in measures]
        return wb.Measure(
            ot.lp.free_support_barycenter(locations, masses, locations[0][::3], weights=weights)
        )

    inputs = clouds(3, 50)
    result = wb.barycenter(inputs, method=free_support, align="none", repeats=2)
    np.testing.assert_allclose(np.bincount(result.repeat, result.weights), 0.5)
    assert result.frechet == pytest.approx(full_cost(result, inputs), rel=0.02)
    for measure, partners in zip(inputs, result.partners, strict=True):
        assert transport_cost(wb.Measure(partners, result.weights), measure) < 1e-9
    assert wb.load(wb.save(result, tmp_path / "a.wsbary")).settings.method == "custom: free_support"
    with pytest.raises(wb.InputError, match=r"wb\.Measure"):
        wb.barycenter(inputs, method=lambda *_: np.zeros((3, 2)))


def test_the_best_repeat_is_judged_on_the_full_inputs():
    inputs = clouds(3, 300)
    options = {"samples": 12, "repeats": 8, "sampling": "iid", "align": "none"}
    pooled, best = (wb.barycenter(inputs, combine=c, **options) for c in ("pool", "best"))
    costs = [full_cost(wb.Measure(pooled.points[pooled.repeat == r]), inputs) for r in range(8)]
    assert set(best.repeat) == {np.argmin(costs)}
    assert full_cost(best, inputs) == pytest.approx(min(costs))


def test_large_inputs_judge_the_repeats_on_a_fresh_sample():
    best = wb.barycenter(clouds(3, 9000), samples=100, repeats=3, combine="best")
    assert len(best.points) == 100
    assert "a fresh sample" in best.notes[-1]


def test_what_needs_p_2_refuses_other_powers():
    with pytest.raises(wb.InputError, match="p=2 only"):
        wb.barycenter(clouds(2, 5), method="descent", p=1)
    with pytest.raises(wb.InputError, match="p=2 only"):
        wb.certify(wb.barycenter(clouds(2, 5), p=1))
    with pytest.raises(wb.InputError, match=r"p=0\.5"):
        wb.barycenter(clouds(2, 5), p=0.5)
