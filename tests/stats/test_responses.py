import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from napari_wsbary.core.design import Design
from napari_wsbary.stats.bands import band_with_gaps
from napari_wsbary.stats.responses import common_onset, excursions_of, onset_of

BASELINE = np.arange(8)
TIMES = np.arange(30.0)


def responders(traces, cohorts=()):
    deviations = traces - np.nanmean(traces[:, BASELINE], axis=1, keepdims=True)
    return excursions_of(deviations, BASELINE, 8, 0, cohorts).are_responses.any(axis=1)


@pytest.mark.parametrize("wander", [0, 0.3, 1])
def test_noise_and_random_walks_are_seldom_a_response(wander):
    rng = np.random.default_rng(0)
    traces = rng.normal(size=(2000, 30)) + wander * rng.normal(size=(2000, 30)).cumsum(axis=1)
    assert responders(traces).mean() < 0.05


def test_noisy_cells_get_a_higher_bar():
    rng = np.random.default_rng(1)
    traces = rng.normal(size=(1000, 30))
    traces[:100] *= 3
    assert responders(traces)[:100].mean() < 0.1


def test_a_step_of_six_deviations_is_found_in_either_direction_and_over_gaps():
    rng = np.random.default_rng(2)
    traces = rng.normal(size=(200, 30))
    traces[:100, 12:] += 6 * rng.choice([-1, 1], (100, 1))
    traces[rng.random(traces.shape) < 0.05] = np.nan
    assert responders(traces)[:100].all()


def test_one_frame_counts_only_if_many_share_it():
    traces = np.random.default_rng(3).normal(size=(40, 30))
    traces[0, 20] += 50
    assert not responders(traces)[0]
    traces[1:20, 20] += 50
    assert responders(traces)[:20].all()


def test_a_brief_response_of_one_movie_counts_however_many_others_there_are():
    traces = np.random.default_rng(6).normal(size=(200, 30))
    traces[:20, 12] += 50
    has_responded = responders(traces, np.split(np.arange(200), 10))
    assert has_responded[:20].all()
    assert has_responded[20:].mean() < 0.05


def test_a_response_counts_if_every_second_frame_is_missed():
    traces = np.random.default_rng(7).normal(size=(100, 30))
    traces[:10, 12:] += 20
    traces[:10, 13::2] = np.nan
    assert responders(traces)[:10].all()


@pytest.mark.parametrize("mean", [0.05, 0.1, 0.2, 1])
def test_small_counts_that_come_and_go_are_seldom_a_response(mean):
    counts = np.random.default_rng(8).poisson(mean, (1000, 30)).astype(float)
    assert responders(counts).mean() < 0.1


def test_a_count_that_rises_by_one_and_stays_is_a_response():
    counts = np.ones((10, 30))
    counts[:3, 15:] = 2
    assert responders(counts).tolist() == [True] * 3 + [False] * 7


@pytest.mark.parametrize("onset", [8, 11, 14])
@pytest.mark.parametrize("period", [5, 8])
def test_the_onset_of_growing_pulses_is_that_of_the_first(onset, period):
    since = (TIMES - onset + 1).clip(0)
    trace = np.sin(np.pi * since / period) ** 2 * (1 + since / 100)
    assert abs(onset_of(trace, TIMES, 8, trace.argmax()) - onset) <= 1


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.integers(8, 20), st.integers(1, 9), st.floats(0.1, 100), st.sampled_from([-1, 1]))
def test_the_onset_of_a_ramp_is_exact(onset, length, height, sign):
    trace = sign * height * ((TIMES - onset + 1) / length).clip(0, 1)
    assert onset_of(trace, TIMES, 8, onset + length - 1) == onset


def test_the_common_onset_is_that_of_a_response_and_not_of_a_steady_loss():
    rng = np.random.default_rng(4)
    traces = rng.normal(0, 0.03, (30, 30)) + rng.normal(size=(30, 1))
    traces[:10, :15] = np.nan  # Cells that come later leave no step in the mean.
    assert common_onset(traces, TIMES, 0.1) is None
    assert common_onset(traces - 0.03 * TIMES, TIMES, 0.1) is None
    assert common_onset(traces + ((TIMES - 8) / 3).clip(0, 1), TIMES, 0.1) == 9


def test_a_band_is_scipys_interval_over_what_is_known():
    curves = np.random.default_rng(5).normal(size=(12, 3))
    curves[:5, 1] = np.nan
    band = band_with_gaps(curves, Design((None,) * 12, (None,) * 12))
    for frame in range(3):
        interval = stats.ttest_1samp(curves[:, frame], 0, nan_policy="omit").confidence_interval()
        assert (band["low"][frame], band["high"][frame]) == pytest.approx(interval)

    band = band_with_gaps(curves, Design((None,) * 12, tuple("abc" * 4)))
    means = [curves[k::3, 0].mean() for k in range(3)]
    interval = stats.ttest_1samp(means, 0).confidence_interval()
    assert (band["low"][0], band["high"][0]) == pytest.approx(interval)
    assert (band["n"], band["over"]) == (3, "replicates")
