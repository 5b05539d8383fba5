"""Whether flags go with a group or a time, on simulated flags."""

import numpy as np
import pytest
from scipy import stats

from napari_wsbary.analyses.atlas.flagged import spell_of
from napari_wsbary.stats.rates import Rate, fisher_p, unlike_the_control


def test_fishers_test_is_scipys():
    rng = np.random.default_rng(0)
    for _ in range(50):
        totals = rng.integers(1, 200, 2)
        hits = rng.integers(0, totals + 1)
        expected = stats.fisher_exact(np.c_[hits, totals - hits], "greater").pvalue
        assert fisher_p(*map(Rate, hits, totals)) == pytest.approx(expected)


@pytest.mark.parametrize(("groups", "fields"), [(2, 2), (2, 3), (2, 30), (8, 3), (40, 9), (30, 1)])
def test_stray_flags_seldom_go_with_a_group(groups, fields):
    draws = np.random.default_rng(0).binomial(fields, 0.05, (400, groups))
    alarms = [
        bool(unlike_the_control({str(k): Rate(hits, fields) for k, hits in enumerate(draw)}, "0"))
        for draw in draws
    ]
    assert np.mean(alarms) < 0.025


@pytest.mark.parametrize(("groups", "fields"), [(2, 1), (2, 3), (100, 2)])
def test_a_group_that_is_flagged_throughout_is_found(groups, fields):
    rates = {str(group): Rate(fields * (group == 1), fields) for group in range(groups)}
    assert unlike_the_control(rates, "0") == ["1"]


@pytest.mark.parametrize(("movies", "length"), [(1, 10), (1, 60), (6, 12)])
def test_stray_flags_seldom_go_with_time(movies, length):
    rng, frames = np.random.default_rng(0), list(range(length)) * movies
    alarms = [spell_of(frames, rng.random(len(frames)) < 0.05) is not None for _ in range(200)]
    assert np.mean(alarms) < 0.025


def test_a_spell_is_found_among_stray_flags():
    frames = np.arange(20)
    is_flagged = (frames >= 12) | (frames == 3)
    assert spell_of(frames.tolist(), is_flagged) == "frames 12 to 19"
    assert spell_of(frames.tolist(), frames >= 0) is None
