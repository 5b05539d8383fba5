from itertools import combinations

import numpy as np
import pytest
from napari.layers import Labels
from scipy import ndimage, stats

import napari_wsbary as wb
import real_data
from napari_wsbary.analyses.compare import outcomes
from napari_wsbary.core.design import Design
from simulated import blobs, camera, centre, clouds, disc, network, radius, transport_cost

SPREADS = np.geomspace(1, 0.05, 12) / np.linalg.norm(np.geomspace(1, 0.05, 12))


def family(count, ndim=2, seed=0, stretch=0.0):
    """Balls that are stretched along x, and less along y, at random; and those two stretches."""
    rng = np.random.default_rng(seed)
    ball = np.argwhere(disc((11,) * ndim, radius=5 if ndim == 2 else 3)) - 5.0
    stretches = rng.normal(0, (0.05, 0.12), (count, 2)) + np.array([0, stretch])
    scales = np.ones((count, ndim))
    scales[:, -2:] += stretches
    return [wb.Measure(ball * scale, unit="um") for scale in scales], stretches


def outcome_of(a, b, replicates=None, seed=0):
    groups = ("a",) * len(a) + ("b",) * len(b)
    dishes = (None,) * len(groups) if replicates is None else tuple(map(str, replicates))
    design = Design(groups, dishes)
    contrast = outcomes.contrast_for(
        design, ("a", "b"), "cells" if design.kind == "paired" else "auto"
    )
    return outcomes.outcome_of(np.vstack([a, b]), design, contrast, 199, seed)


@pytest.mark.parametrize("ndim", [2, 3])
def test_two_planted_modes_are_recovered(tmp_path, ndim):
    cells, factors = family(60, ndim)
    modes = wb.modes(wb.load(wb.save(wb.barycenter(cells), tmp_path / "a.wsbary")))
    assert abs(np.corrcoef(modes.scores[:, 0], factors[:, 1])[0, 1]) > 0.98
    assert abs(np.corrcoef(modes.scores[:, 1], factors[:, 0])[0, 1]) > 0.95
    variances = np.linalg.eigvalsh(np.cov(factors.T))[::-1]
    np.testing.assert_allclose(modes.explained[:2], variances / variances.sum(), atol=0.01)
    np.testing.assert_allclose(modes.scores[:, :2].std(0, ddof=1), modes.deviations[:2])
    assert len(modes.images[0].data) == 9
    assert modes.spread.unit == "µm"
    assert wb.save(modes, tmp_path / "a.png").stat().st_size > 10_000


def test_the_map_of_variation_is_a_distance():
    shifts = np.array([(0, -3), (0, 3), (4, 0), (-4, 0)])
    masks = [disc(centre=31 + shift) for shift in shifts]
    spread = wb.modes(wb.barycenter(masks, align="none", spacing=2, unit="um")).spread.data
    np.testing.assert_allclose(spread[np.isfinite(spread)], 2 * 12.5**0.5, rtol=1e-4)
    with pytest.raises(wb.InputError, match="at least 3"):
        wb.modes(wb.barycenter(clouds(2, 9)))


def test_in_one_dimension_it_is_the_exact_welch_permutation_test():
    a, b = np.random.default_rng(0).normal((0, 1), (1, 2), (5, 2)).T
    exact = stats.permutation_test(
        (a[:4], b),
        lambda x, y: stats.ttest_ind(x, y, equal_var=False).statistic ** 2,
        alternative="greater",
        vectorized=False,
    )
    assert outcome_of(a[:4, None], b[:, None]).p_value == pytest.approx(exact.pvalue)


@pytest.mark.parametrize("spreads", [(1, 2), (2, 1)])
def test_the_level_holds_for_unequal_groups_and_spreads(spreads):
    rng = np.random.default_rng(0)
    alarms = []
    for seed in range(500):
        many = rng.normal(0, spreads[0] * SPREADS, (60, 12))
        few = rng.normal(0, spreads[1] * SPREADS, (20, 12))
        alarms.append(outcome_of(many, few, seed=seed).p_value <= 0.05)
    assert 0.02 <= np.mean(alarms) <= 0.08


@pytest.mark.parametrize("spanning", [False, True])
def test_dish_effects_raise_no_false_alarms(spanning):
    rng = np.random.default_rng(0)
    if spanning:
        dishes = np.r_[np.repeat([0, 1, 2], [20, 10, 4]), np.repeat([0, 1, 2], [4, 10, 20])]
    else:
        dishes = np.repeat(range(10), 7)
    alarms_with_dishes, alarms_without = [], []
    for seed in range(300):
        cells = rng.normal(0, SPREADS, (len(dishes), 12)) + rng.normal(0, SPREADS, (10, 12))[dishes]
        a, b = np.split(cells, 2)
        alarms_with_dishes.append(outcome_of(a, b, dishes, seed).p_value <= 0.05)
        alarms_without.append(outcome_of(a, b, None, seed).p_value <= 0.05)
    assert 0.015 <= np.mean(alarms_with_dishes) <= 0.085
    assert np.mean(alarms_without) > 0.3


@pytest.mark.parametrize("effect", [0, 0.25, 1])
@pytest.mark.parametrize("axis", [0, 11])
@pytest.mark.parametrize("nested", [False, True])
def test_the_interval_covers_the_planted_effect(effect, axis, nested):
    rng = np.random.default_rng(0)
    shift = np.sqrt(effect) * np.eye(12)[axis]
    dishes = np.repeat(range(10), 6) if nested else None
    outcomes = []
    for _ in range(200):
        cells = rng.normal(0, SPREADS, (60, 12))
        if nested:
            cells = 0.9**0.5 * cells + 0.1**0.5 * rng.normal(0, SPREADS, (10, 12))[dishes]
        outcomes.append(outcome_of(cells[:30], cells[30:] + shift, dishes))
    low, high = np.array([outcome.interval for outcome in outcomes]).T
    assert ((low <= effect) & (effect <= high)).mean() >= 0.9
    mean_effect = np.mean([outcome.effect for outcome in outcomes])
    assert mean_effect == pytest.approx(effect, abs=0.03 + 0.07 * effect)
    if effect == 1:
        assert (low > 0).mean() > 0.8


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_comparison_tells_size_from_shape(tmp_path, ndim):
    control, longer = family(15, ndim)[0], family(15, ndim, 1, stretch=0.4)[0]
    larger = [wb.Measure(1.5 * cell.points, unit="um") for cell in family(15, ndim, 2)[0]]
    sized, shaped = wb.compare(control, larger), wb.compare(control, longer)
    assert sized.p_value < 0.01
    assert sized.size.p_value < 0.01
    assert sized.shape.p_value > 0.01
    assert shaped.shape.p_value < 0.01
    assert sized.size_ratio == pytest.approx(1.5, rel=0.06)
    assert sized.distance**2 == pytest.approx(transport_cost(*sized.averages), rel=0.02)
    assert np.corrcoef(sized.arrows[:, 0].ravel(), sized.arrows[:, 1].ravel())[0, 1] > 0.97
    change = sized.difference.data
    middle = tuple(np.array(change.shape) // 2)
    assert change[middle] < 0
    assert change.max() > 0
    for suffix in "csv", "tif", "png":
        assert wb.save(sized, tmp_path / f"a.{suffix}").stat().st_size > 200


def test_the_frame_does_not_see_the_groups():
    cells = clouds(8, 3000)
    pooled = []
    for count in 3, 5:
        comparison = wb.compare(cells[:count], cells[count:][::-1], samples=200, align="axes")
        points = [average.points for average in comparison.averages]
        pooled.append(np.average(points, axis=0, weights=comparison.units))
    np.testing.assert_allclose(*pooled, atol=1e-12)


def test_designs_are_told_apart():
    a, b = family(6)[0], family(6, seed=1, stretch=1)[0]
    nested = wb.compare(a, b, replicates=(list("aabbcc"), list("ddeeff")))
    assert nested.design == "replicates"
    assert nested.units == (3, 3)
    assert nested.smallest_p == 0.1
    assert nested.p_value < 0.01
    assert "F-test" in nested.test
    paired = wb.compare(a, b, replicates=list("aabbcc") * 2)
    assert paired.design == "paired replicates"
    assert paired.units == (3, 3)
    sizes = np.log(paired.cells["size"]).to_numpy().reshape(2, 3, 2).mean(axis=2)
    assert paired.size.p_value == pytest.approx(stats.ttest_rel(*sizes).pvalue, rel=1e-3)
    spanning = wb.compare(a, b, replicates=list("aaabbb") * 2, over="cells")
    assert spanning.smallest_p == 2 / len(list(combinations(range(6), 3))) ** 2
    assert "these dishes only" in spanning.notes[0]
    assert wb.compare(a, b, replicates=list("aaabbbaaaccc")).units == (2, 2)
    pooled = wb.barycenter(a + b, group=["a"] * 6 + ["b"] * 6, replicate=list("aabbccddeeff"))
    assert wb.compare("a", "b", within=pooled).effect == pytest.approx(nested.effect, rel=1e-3)
    for arguments, options, message in [
        ((a, b), {"over": "replicates"}, "two or more"),
        ((a[:1], b), {}, "too few"),
        ((a, clouds(3, 9)), {}, "unit"),
    ]:
        with pytest.raises(wb.InputError, match=message):
            wb.compare(*arguments, **options)


def test_groups_that_differ_in_background_get_a_warning():
    a, b = ([camera(50 * disc(radius=8 + k), k, offset) for k in range(3)] for offset in (100, 300))
    with pytest.warns(wb.InputWarning, match="differ in background"):
        wb.compare(a, b, samples=200)


def test_real_outlines_differ_under_a_drug(data):
    control, treated = (real_data.outlines("dunn", name, 40) for name in ("control", "cytd"))
    assert wb.compare(control, treated, samples=300).p_value < 0.01


def movie(start, frames, radius=6):
    return np.array([disc((40, 80), (start[0], start[1] + 4 * t), radius) for t in range(frames)])


def test_a_time_course_keeps_motion_and_follows_its_rule():
    movies = [movie((10, 10), 6), movie((30, 30), 4, 8)]
    course = wb.time_course(movies)
    assert course.table["n"].tolist() == [2, 2, 2, 2, 1, 1]
    np.testing.assert_allclose(
        course.table[["y", "x"]], [(20, 20 + 4 * t) for t in range(6)], atol=0.05
    )
    assert course.image.data.shape == (6, 40, 80)
    assert wb.time_course(movies, frames="common").frames == (0, 1, 2, 3)
    tracked = Labels(1 * movies[0][:4] + 7 * movies[1])
    np.testing.assert_allclose(
        wb.time_course(tracked).table[["x", "size"]], course.table[["x", "size"]][:4], atol=0.05
    )
    with pytest.raises(wb.InputError, match="no frames"):
        wb.time_course([disc(), disc()])


def test_a_time_course_and_a_split_in_3d():
    balls = [[disc((16, 20, 30), (8, 10, 8 + 3 * t), r) for t in range(3)] for r in (3, 4, 6, 7)]
    course = wb.time_course([np.stack(frames) for frames in balls], axes="TZYX", samples=500)
    assert course.image.data.shape == (3, 16, 20, 30)
    np.testing.assert_allclose(course.table["x"], (8, 11, 14), atol=0.1)
    halves = wb.split(wb.barycenter([frames[0] for frames in balls], samples=500), "size", bins=2)
    # A ball's root mean square radius is sqrt(3 / 5) of its own.
    radii = [radius(part) / np.sqrt(0.6) for part in halves.parts.values()]
    np.testing.assert_allclose(radii, (3.5, 6.5), rtol=0.05)


def assert_no_flicker(frames):
    stills = [np.array([frame] * 3) for frame in (frames[0], frames[1].T, frames[2][::-1])]
    first, _, last = wb.time_course(stills, samples=3000).results
    apart = [wb.barycenter([still[0] for still in stills], samples=3000, seed=s) for s in (0, 1)]
    assert transport_cost(first, last) < 0.2 * transport_cost(*apart)


def test_a_real_time_course_does_not_flicker(data):
    assert_no_flicker(real_data.image("cytoseg/actin_control.tif")[:, ::2, ::2])
    assert wb.time_course(data / "cytoseg", samples=500).frames == (0, 1, 2)


def test_a_simulated_time_course_does_not_flicker():
    assert_no_flicker([ndimage.gaussian_filter(1.0 * network(seed=k), 1) for k in range(3)])


def test_simulated_outlines_differ_when_they_are_longer():
    options = {"mode": "outline", "samples": 200, "align": "axes"}
    assert wb.compare(blobs(20), blobs(20, 1, length=1.3), **options).p_value < 0.01


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_morph_runs_evenly_between_its_ends(tmp_path, ndim):
    a = wb.Measure(clouds(1, 40, ndim)[0].points, np.arange(40) + 1)
    b = wb.load(wb.save(wb.barycenter(clouds(3, 30, ndim, 1)), tmp_path / "b.wsbary"))
    path = wb.morph(a, b, steps=5)
    assert transport_cost(path.at(0), a) + transport_cost(path.at(1), b) < 1e-12
    np.testing.assert_allclose(
        [transport_cost(a, path.at(t)) ** 0.5 for t in np.linspace(0, 1, 5)],
        path.table["distance"],
        atol=1e-7,
    )
    assert path.distance**2 == pytest.approx(transport_cost(a, b))
    assert "Heinemann" in wb.methods(path)


def test_a_morph_of_large_images():
    path = wb.morph(disc((200, 200), (60, 60), 30), disc((200, 200), (120, 140), 50))
    np.testing.assert_allclose(centre(path.at(0.5)), (90, 100), atol=0.1)
    assert path.image.data[-1][120, 140] == pytest.approx(1, abs=0.15)
    assert len(wb.figure(path).axes) >= 7


def test_groups_of_exactly_equal_size_can_be_compared():
    cells = family(5, stretch=1)[0]
    comparison = wb.compare(cells, [wb.Measure(cell.points[:, ::-1], unit="um") for cell in cells])
    assert comparison.p_value < 0.01
    assert comparison.size.p_value > 0.9
