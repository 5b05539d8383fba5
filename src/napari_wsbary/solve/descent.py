"""The paper's Algorithm 2, on POT: the reference for the fast solver.

It departs from the printed algorithm in one place. The rows of a plan T sum to 1/S, so the matched
positions are S·T·Y, not T·Y.
"""

import math
from functools import partial

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.solve.settings import SolveSettings
from napari_wsbary.solve.solution import Solution
from napari_wsbary.transport.weighted import MAX_PAIRS, check_pairs, exact_match

_SETTLED = 1e-14  # The squared gradient, as a share of the samples' variance.


def check_descent_size(samples: int) -> None:
    remedy = (
        f"With method='descent' use at most {math.isqrt(MAX_PAIRS):,} samples, or use method='sua'."
    )
    check_pairs(samples, samples, remedy)


def solve_descent(
    samples: np.ndarray,
    weights: np.ndarray,
    settings: SolveSettings,
    rng: np.random.Generator,
    workers: Workers,
) -> Steps[Solution]:
    """Subgradient descent on S equally heavy points, after a warm start of stochastic steps."""
    inputs, count, _ = samples.shape
    points = _start(samples, settings, rng)

    def matched(sample: np.ndarray) -> np.ndarray:
        return sample.take(exact_match(points, sample), axis=0)

    warm_steps = int(settings.warm_start)
    for step, i in enumerate(rng.choice(inputs, warm_steps, p=weights)):
        event = Progress("Warm start", step, warm_steps, points)
        target = yield from workers.run(partial(matched, samples[i]), event)
        points = points - settings.warm_step_size * 2 * (points - target)

    step_sizes = np.atleast_1d(settings.step_size)
    at_once = max(1, MAX_PAIRS // count**2)
    settled = _SETTLED * samples.var(axis=(0, 1)).sum()
    partners = np.empty_like(samples)
    for step in range(settings.max_steps):
        event = Progress("Descending", step, step + 2, points)
        for first in range(0, inputs, at_once):
            batch = slice(first, first + at_once)
            partners[batch] = yield from workers.map(matched, samples[batch], event)
        gradient = 2 * np.einsum("i,ikd->kd", weights, points - partners)
        if (gradient**2).sum(1).mean() <= settled:
            return Solution.uniform(points - gradient / 2, partners, converged=True)
        points = points - step_sizes[min(step, len(step_sizes) - 1)] * gradient
    return Solution.uniform(points, partners, converged=False)


def _start(samples: np.ndarray, settings: SolveSettings, rng: np.random.Generator) -> np.ndarray:
    if settings.start == "first":
        return np.array(samples[0])
    if settings.start == "pooled":
        return rng.choice(samples.reshape(-1, samples.shape[2]), samples.shape[1], replace=False)
    points = np.array(settings.start)
    if points.shape != samples.shape[1:]:
        raise InputError(
            f"start= has the shape {points.shape}, but the samples have {samples.shape[1:]}. "
            f"Give points of the inputs' dimension, and samples={len(points)}."
        )
    return points
