import gc

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import napari_wsbary as wb
import real_data
from napari_wsbary.solve import lower_bound, upper_bound
from napari_wsbary.solve.bounds import sampling_constant
from simulated import camera, clouds, disc, full_cost, planted, transport_cost


@pytest.fixture(scope="class")
def small_grids():
    """The bound must hold on any grid, and coarse ones test its corrections hardest."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lower_bound, "_NODES_IN_ALL", 12_000)
        patch.setattr(lower_bound, "_MOST_STEPS", 40)
        patch.setattr(upper_bound, "_PAIRS", 100)
        yield


@pytest.mark.parametrize("p", [1, 2, 3])
def test_small_distances_are_exact(p):
    a, b = clouds(2, 60)
    assert wb.distance(a, b, p=p) == pytest.approx(transport_cost(a, b, p) ** (1 / p))


@pytest.mark.parametrize("p", [1, 2])
def test_large_distances_are_estimated_with_a_warning(p):
    first, second = disc((300, 300), (100, 100), 70), disc((300, 300), (130, 140), 70)
    with pytest.warns(wb.InputWarning, match="estimate"):
        assert wb.distance(first, second, p=p, spacing=0.1, unit="um") == pytest.approx(5, rel=0.01)
    with pytest.raises(wb.InputError, match="GB"):
        wb.distance(first, second, samples=None)


def test_frechet_of_a_result_brings_its_alignment_weights_and_power():
    inputs, weights = clouds(3, 40), [1, 2, 3]
    result = wb.barycenter(inputs, input_weights=weights, p=1.5)
    with_inputs = wb.frechet(result, inputs)
    assert with_inputs == pytest.approx(result.frechet, rel=1e-5)
    assert wb.frechet(result) == with_inputs
    bare = wb.Measure(result.points)
    weighted_cost = full_cost(bare, inputs, weights)
    assert wb.frechet(bare, inputs, input_weights=weights) == pytest.approx(weighted_cost)
    others = clouds(2, 30, seed=5)
    assert wb.frechet(result, others, p=2) == pytest.approx(full_cost(bare, others))


def test_the_constants_are_the_theorems():
    assert sampling_constant(1024, 2) == pytest.approx(2 * 2**0.5 * 6)
    assert sampling_constant(64, 3) == pytest.approx(2 * 3**0.5 * 2 * (1 + 2**0.5 / (2**0.5 - 1)))
    inputs = clouds(3, 1024)
    diameter = pdist(np.vstack([cloud.points for cloud in inputs])).max()
    assert wb.error_bound(inputs, 400) == pytest.approx(4 * diameter**2 * 12 * 2**0.5 / 20)
    needed = wb.samples_needed(inputs, 0.37)
    assert wb.error_bound(inputs, needed) <= 0.37
    assert wb.error_bound(inputs, needed - 1) > 0.37


@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize("ndim", [2, 3])
def test_the_bounds_hold_in_simulation(p, ndim):
    inputs = clouds(3, 6, ndim)
    options = {"method": "exact", "align": "none", "p": p}
    optimum = wb.barycenter(inputs, **options).frechet
    excesses, sampling_costs = [], []
    for seed in range(10):
        result = wb.barycenter(inputs, samples=30, sampling="iid", seed=seed, **options)
        excesses.append(full_cost(result, inputs, p=p) - optimum)
        sample = wb.Measure(result.partners[0], result.weights)
        sampling_costs.append(transport_cost(sample, inputs[0], p))
    assert 0 < np.mean(excesses) <= wb.error_bound(inputs, 30, p=p)
    diameter = pdist(inputs[0].points).max()
    sampling_bound = sampling_constant(6, ndim, p) * diameter**p / 30**0.5
    assert 0 < np.mean(sampling_costs) <= sampling_bound


@pytest.mark.usefixtures("small_grids")
class TestTheBracketIsNeverViolated:
    @given(
        st.integers(0, 10**6),
        st.sampled_from([2, 3]),
        st.sampled_from(["iid", "stratified"]),
        st.integers(1, 2),
        st.sampled_from([1e-6, 1, 1e5]),
    )
    @settings(max_examples=25)
    def test_against_the_exact_program(self, seed, ndim, sampling, repeats, scale):
        rng = np.random.default_rng(seed)
        sizes = rng.integers(1, 9, rng.integers(1, 5))
        spreads = np.where(rng.random(ndim) < 0.85, scale, 0)  # Some problems are flat.
        inputs = [wb.Measure(spreads * rng.normal(size=(n, ndim)), rng.random(n)) for n in sizes]
        options = {"input_weights": rng.random(len(sizes)), "align": "none"}
        result = wb.barycenter(
            inputs, samples=int(rng.integers(1, 40)), sampling=sampling, repeats=repeats, **options
        )
        bracket = wb.certify(result)
        exact = wb.barycenter(inputs, method="exact", **options)
        assert 0 <= bracket.lower <= exact.frechet
        unscaled_result = wb.Measure(result.points / scale, result.weights)
        unscaled_inputs = [wb.Measure(cloud.points / scale, cloud.weights) for cloud in inputs]
        cost = full_cost(unscaled_result, unscaled_inputs, options["input_weights"])
        assert cost <= bracket.upper / scale**2 + 1e-12
        assert wb.certify(exact).upper >= exact.frechet * (1 - 1e-9)

    @given(st.integers(0, 10**6), st.sampled_from([2, 3]))
    @settings(max_examples=8)
    def test_against_planted_barycenters(self, seed, ndim):
        inputs, optimum = planted(np.random.default_rng(seed).random((300, ndim)), 4, seed)
        result = wb.barycenter(inputs, samples=200, align="none")
        bracket = wb.certify(result)
        assert bracket.lower <= optimum <= full_cost(result, inputs) <= bracket.upper


def test_the_bracket_is_tight_on_the_ellipses(data):
    inputs = real_data.ellipses()
    bracket = wb.certify(wb.barycenter(inputs, samples=4000, align="none"))
    assert bracket.lower <= real_data.ELLIPSES_OPTIMUM <= bracket.upper
    assert bracket.relative_gap <= 0.005


def test_the_bracket_is_tight_at_full_size(data):
    result = wb.barycenter(data / "actin_skeletons", samples=20_000, align="none")
    assert 0 < wb.certify(result).relative_gap <= 0.01


@pytest.mark.usefixtures("small_grids")
class TestFindingTheInputs:
    def test_no_percentage_near_zero(self):
        masks = [disc(), disc(centre=(20.5, 20.5))]
        bracket = wb.certify(wb.barycenter(masks))
        assert bracket.lower == 0
        assert bracket.relative_gap is None
        assert "%" not in bracket.summary

    def test_from_files_or_given_again_and_unchanged(self, tmp_path):
        images = [camera(50 * disc(radius=r), r) for r in (5, 9)]
        for k, image in enumerate(images):
            tifffile.imwrite(tmp_path / f"{k}.tif", image)
        options = {"mode": "outline", "spacing": 0.5, "unit": "um"}

        def reopened_average(source):
            return wb.load(wb.save(wb.barycenter(source, **options), tmp_path / "a.wsbary"))

        from_files = reopened_average(tmp_path)
        from_arrays = reopened_average([image.copy() for image in images])
        assert wb.certify(from_files).upper == wb.certify(from_arrays, images).upper
        gc.collect()
        with pytest.raises(wb.InputError, match="inputs="):
            wb.certify(from_arrays)
        tifffile.imwrite(tmp_path / "1.tif", images[1][::-1, 1:])
        with pytest.raises(wb.InputError, match=r"'1\.tif' is missing or has changed"):
            wb.certify(from_files)


def test_stability_tells_pixels_from_cells():
    base = np.random.default_rng(0).random((4000, 2))
    shifts = np.random.default_rng(1).normal(size=(12, 2))
    moved = [wb.Measure(base + shift) for shift in shifts]
    medium = wb.stability(wb.barycenter(moved, samples=400, align="none"))
    assert medium.cells == pytest.approx(np.sqrt(shifts.var(axis=0).sum() / 12), rel=0.15)
    assert "More cells would help" in medium.advice
    coarse = wb.stability(wb.barycenter(moved, samples=100))
    fine = wb.stability(wb.barycenter(moved, samples=4000))
    assert "More detail" in coarse.advice
    assert fine.pixels < 0.1 * coarse.pixels
    np.testing.assert_allclose(
        coarse.table["sampling_floor"].mean(), coarse.table["distance"].mean(), rtol=0.3
    )


def test_the_bracket_sees_the_grain_of_small_inputs(monkeypatch):
    """A grid as coarse as the pixels blurs them, and they hold much of F."""
    monkeypatch.setattr(lower_bound, "_NODES_IN_ALL", 60_000)
    rng = np.random.default_rng(0)
    inputs = [
        wb.Measure(np.argwhere(disc((20, 20), rng.uniform(9, 11, 2), r))) for r in range(3, 8)
    ]
    result = wb.barycenter(inputs, detail="fine")
    fitted = wb.certify(result)
    monkeypatch.setattr("napari_wsbary.analyses.certificate._NEAR_ZERO", np.inf)
    assert fitted.gap < 0.7 * wb.certify(result).gap
    assert fitted.lower <= wb.frechet(result) <= fitted.upper
