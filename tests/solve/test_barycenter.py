import pickle
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import sqrtm
from scipy.spatial import KDTree

import napari_wsbary as wb
import real_data
from napari_wsbary.solve.sampling import Reserve
from napari_wsbary.solve.settings import SolveSettings
from simulated import (
    centre,
    clouds,
    disc,
    full_cost,
    moments,
    network,
    planted,
    transport_cost,
)

both_methods = pytest.mark.parametrize("method", ["sua", "descent"])


def furthest_from(points, truth):
    return KDTree(truth).query(points)[0].max()


@both_methods
@pytest.mark.parametrize(("weights", "expected"), [((0.3, 0.7), 7), ((3, 7), 7), ((1, 0), 0)])
def test_two_point_masses(method, weights, expected):
    inputs = [wb.Measure([[0, 0]]), wb.Measure([[0, 10]])]
    result = wb.barycenter(inputs, input_weights=weights, align="none", method=method)
    np.testing.assert_allclose(result.points, [[0, expected]], atol=1e-9)
    np.testing.assert_allclose(result.table["distance"], [expected, 10 - expected], atol=1e-9)


@both_methods
@pytest.mark.parametrize("ndim", [2, 3])
def test_translated_and_scaled_copies(method, ndim):
    base = np.random.default_rng(0).normal(size=(150, ndim))
    scales, shifts, weights = np.array([1, 2, 4]), np.array([0, 30, -5]), np.array([0.5, 0.3, 0.2])
    inputs = [wb.Measure(base * a + b) for a, b in zip(scales, shifts, strict=True)]
    result = wb.barycenter(
        inputs, input_weights=weights, align="none", detail="fine", method=method
    )
    assert furthest_from(result.points, base * (weights @ scales) + weights @ shifts) < 1e-9
    assert result.converged
    table = result.table
    offsets = np.array([centre(measure) - centre(result) for measure in inputs])
    np.testing.assert_allclose(
        table["distance"] ** 2, table["shape_distance"] ** 2 + (offsets**2).sum(1)
    )


def test_gaussians_meet_the_fixed_point_of_their_covariances():
    spreads = [
        np.array(c, float)
        for c in ([[90, 40], [40, 30]], [[20, -15], [-15, 70]], [[40, 0], [0, 9]])
    ]
    offsets = np.moveaxis(np.indices((101, 101)), 0, -1) - 50
    images = [
        np.exp(-0.5 * np.einsum("yxa,ab,yxb->yx", offsets, np.linalg.inv(c), offsets))
        for c in spreads
    ]
    expected = np.eye(2)
    for _ in range(100):
        root = sqrtm(expected)
        expected = np.mean([sqrtm(root @ c @ root) for c in spreads], axis=0)
    np.testing.assert_allclose(moments(wb.barycenter(images, detail="fine")), expected, atol=0.3)


@pytest.mark.parametrize(("count", "ndim"), [(1001, 2), (3000, 2), (777, 3)])
def test_fine_finds_a_planted_barycenter(count, ndim):
    truth = np.random.default_rng(1).normal(size=(count, ndim))
    inputs, optimum = planted(truth, 5)
    result = wb.barycenter(inputs, align="none", detail="fine")
    assert result.frechet == pytest.approx(optimum, rel=2e-4)


def test_fine_keeps_real_filaments_sharp(data):
    result = wb.barycenter(real_data.planted(), align="none", detail="fine", samples=14410)
    assert result.frechet == pytest.approx(real_data.PLANTED_OPTIMUM, rel=2e-4)
    truth = np.argwhere(real_data.image("actin_skeletons/*_0.tif"))
    assert (KDTree(truth).query(result.points)[0] <= 0.5).mean() >= 0.98


def test_ellipses_come_near_the_known_optimum(data):
    inputs = real_data.ellipses()
    result = wb.barycenter(inputs, align="none", samples=1000)
    assert 1 - 1e-6 <= full_cost(result, inputs) / real_data.ELLIPSES_OPTIMUM <= 1.001


@pytest.mark.parametrize("ndim", [2, 3])
def test_fine_ends_where_the_descent_would_stop(ndim):
    inputs = clouds(5, 300, ndim)
    fast, slow = (
        wb.barycenter(inputs, detail="fine", method=m, align="none") for m in ("sua", "descent")
    )
    assert fast.frechet <= 1.0002 * slow.frechet
    assert full_cost(fast, inputs) == pytest.approx(fast.frechet, rel=2e-4)
    assert full_cost(slow, inputs) == pytest.approx(slow.frechet, rel=1e-9)


def test_two_inputs_get_their_exact_match():
    inputs = clouds(2, 900)
    result = wb.barycenter(inputs, detail="fine", align="none")
    assert 4 * result.frechet == pytest.approx(transport_cost(*inputs), rel=2e-4)


@given(
    st.integers(1, 5),
    st.integers(1, 300),
    st.integers(1, 9),
    st.sampled_from(["preview", "standard", "fine"]),
)
def test_any_result_is_a_coupling_of_real_points(count, samples, distinct, detail):
    inputs = clouds(count, distinct, seed=samples)
    result = wb.barycenter(inputs, samples=samples, detail=detail, align="none")
    np.testing.assert_allclose(result.points, result.partners.mean(0), atol=1e-12)
    for measure, partners in zip(inputs, result.partners, strict=True):
        gaps, nearest = KDTree(measure.points).query(partners)
        assert gaps.max() == 0
        assert np.abs(np.bincount(nearest, minlength=distinct) - samples / distinct).max() < 1


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@both_methods
def test_the_scale_plays_no_part(method, scale):
    inputs = clouds(4, 200)
    plain = wb.barycenter(inputs, method=method)
    scaled = wb.barycenter([wb.Measure((m.points + 1e4) * scale) for m in inputs], method=method)
    assert scaled.frechet / scale**2 == pytest.approx(plain.frechet, rel=5e-3)


@pytest.mark.parametrize(
    "options", [{"detail": "fine"}, {"align": "rigid"}, {"sampling": "iid", "repeats": 2}]
)
def test_one_seed_gives_one_result_on_any_number_of_threads(options):
    inputs = clouds(5, 3000)
    first, second, other = (
        wb.barycenter(inputs, samples=1500, threads=threads, seed=seed, **options)
        for threads, seed in ((1, 3), (5, 3), (1, 4))
    )
    np.testing.assert_array_equal(first.partners, second.partners)
    assert not np.array_equal(first.points, other.points)


@pytest.mark.parametrize("sampling", ["stratified", "iid"])
@pytest.mark.parametrize("samples", [7, "auto"])
def test_sampling_is_unbiased(sampling, samples):
    rng = np.random.default_rng(0)
    points = rng.random((12_000, 2))
    measure = wb.Measure(points, points[:, 0] ** 3)
    result = wb.barycenter(
        measure,
        samples=samples,
        sampling=sampling,
        detail="preview",
        repeats=300 if samples == 7 else 3,
    )
    np.testing.assert_allclose(centre(result), centre(measure), atol=0.02)


def test_repeats_are_pooled_and_not_averaged():
    inputs = clouds(3, 500)
    once, thrice = (wb.barycenter(inputs, samples=50, repeats=r) for r in (1, 3))
    np.testing.assert_array_equal(thrice.points[thrice.repeat == 0], once.points)
    np.testing.assert_allclose(thrice.weights, 1 / 150)
    assert not np.array_equal(thrice.points[thrice.repeat == 1], once.points)


def test_automatic_samples_suit_the_inputs():
    assert wb.barycenter(clouds(3, 77)).settings.samples == 77
    few, many = (wb.barycenter(clouds(n, 9000), detail="preview") for n in (3, 100))
    assert few.settings.samples > many.settings.samples
    assert many.settings.samples == len(many.points)
    assert f"{many.settings.samples:,}" in many.notes[-1]


def test_many_inputs_get_the_samples_of_a_typical_one():
    inputs = clouds(50, 1100) + clouds(1, 5000)
    assert wb.barycenter(inputs, detail="preview").settings.samples == 1100
    of_two = wb.barycenter(inputs, detail="preview", input_weights=[0] * 49 + [1, 1])
    assert of_two.settings.samples > 1900


def test_a_large_image_among_many_is_thinned_without_bias():
    (image,) = wb.to_measures(np.tile([1, 3], (256, 128)), background=None)
    settings = SolveSettings(samples=1000)
    drawn = np.array([Reserve.of(image, 60, key, settings).draws[0] for key in range(10)])
    assert np.mean(drawn[..., 1] % 2) == pytest.approx(0.75, abs=0.015)
    centres = drawn.mean(axis=1) - (127.5, 127.75)
    assert np.sqrt((centres**2).mean()) < 2.3 / 2  # Half of what independent draws would give.


def test_centring_puts_the_result_amid_the_inputs():
    result = wb.barycenter([disc(centre=(15, 15)), disc(centre=(45, 35))], input_weights=[2, 1])
    np.testing.assert_allclose(centre(result), (25, 15 + 20 / 3))
    assert result.frechet < 1e-12


def test_the_descent_takes_its_options():
    inputs, options = clouds(3, 20), {"method": "descent", "align": "none", "warm_start": 0}
    start = inputs[1].points + 5
    result = wb.barycenter(inputs, start=start, step_size=0.25, max_steps=1, **options)
    np.testing.assert_allclose(result.points, (start + result.partners.mean(0)) / 2)
    assert not result.converged
    assert wb.barycenter(inputs, start="pooled", step_size=[0.1, 0.5], **options).converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"input_weights": [1, -1]}, "negative"),
        ({"input_weights": [1, 2, 3]}, "3 values for 2"),
        ({"input_weights": [0, 0]}, "above 0"),
        ({"samples": 0}, "samples=0"),
        ({"samples": 2.5}, "whole number"),
        ({"samples": 10**9}, "5,000,000"),
        ({"samples": 10**6, "repeats": 900}, "limit"),
        ({"samples": 50_000, "method": "descent"}, "GB"),
        ({"detail": "best"}, "'fine'"),
        ({"threads": 0}, "threads"),
        ({"step_size": 2}, "step_size"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(wb.InputError, match=message):
        wb.barycenter(clouds(2, 5), **options)


def test_a_misspelt_option_is_named():
    with pytest.raises(TypeError, match="'background'"):
        wb.barycenter(clouds(2, 5), backgroud=3)


def test_a_result_is_immutable_and_lets_its_inputs_go():
    image = disc().astype(float)
    alive, result = weakref.ref(image), wb.barycenter([image, disc(radius=5)])
    del image
    assert alive() is None
    with pytest.raises(ValueError, match="read-only"):
        result.points[0] = 0
    with pytest.raises(AttributeError):
        result.unit = "nm"
    table = result.table
    table["distance"] = -1
    assert (result.table["distance"] > 0).all()
    assert pickle.loads(pickle.dumps(result)).frechet == result.frechet


def test_progress_is_reported_and_can_end_the_run(capsys):
    stages = []
    wb.barycenter(
        clouds(3, 500), progress=lambda stage, done, total: stages.append((stage, done <= total))
    )
    assert {("Reading the inputs", True), ("Matching", True)} <= set(stages)
    wb.barycenter(clouds(3, 500), progress=True)
    assert "00:00" in capsys.readouterr().err

    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        wb.barycenter(clouds(3, 500), progress=interrupt)


def test_simulated_filaments_stay_sharp_and_the_bracket_on_them_is_tight():
    truth = np.argwhere(network()).astype(float)
    inputs, optimum = planted(truth, 5, strength=0.6)
    result = wb.barycenter(inputs, align="none", detail="fine")
    assert result.frechet == pytest.approx(optimum, rel=2e-4)
    assert (KDTree(truth).query(result.points)[0] <= 0.5).mean() >= 0.98
    assert full_cost(wb.barycenter(inputs, align="none"), inputs) <= 1.01 * optimum
    bracket = wb.certify(result)
    assert bracket.lower <= optimum <= bracket.upper
    assert bracket.relative_gap <= 0.01
