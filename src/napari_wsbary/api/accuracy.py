"""``certify`` and ``stability``."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_wsbary.analyses.accuracy import Certificate, Stability, bootstrap_movement
from napari_wsbary.api.checks import check_result
from napari_wsbary.api.console import ProgressOption, run
from napari_wsbary.api.recall import Recall
from napari_wsbary.core.grid import apply_affine
from napari_wsbary.core.measure import Measure, centroid, covariance
from napari_wsbary.core.steps import Progress, Steps, Workers, in_background, restaged
from napari_wsbary.core.streams import stream
from napari_wsbary.solve.distances import exact_cost, sampled_cost
from napari_wsbary.solve.intake import Sampled
from napari_wsbary.solve.lower_bound import Lattice, lower_bound
from napari_wsbary.solve.resampling import Problem, solve_problem
from napari_wsbary.solve.result import Barycenter
from napari_wsbary.solve.solution import Cloud
from napari_wsbary.solve.upper_bound import upper_bound
from napari_wsbary.solve.warm_up import warm_up

_ROUNDING = 1e-10  # Of the second moments: more than floating point can lose.


def certify(
    result: Barycenter, inputs: Any = None, *, progress: ProgressOption = None, **options: Any
) -> Certificate:
    """Bracket the best possible F, and the result's, on the full inputs. For p = 2.

    No probability is involved. It bounds the fit, not where the average lies.

    Parameters
    ----------
    inputs : optional
        Needed only if the result can no longer find its inputs. They must be unchanged.
    **options
        Those of `to_measures`. By default the inputs are read as they were for the result.

    Returns
    -------
    Certificate
        With ``lower``, ``upper``, ``gap``, ``relative_gap`` and ``summary``.
    """
    return run(certifying(result, inputs, options), progress)


def stability(
    result: Barycenter, inputs: Any = None, *, progress: ProgressOption = None, **options: Any
) -> Stability:
    """How far the average moves with fresh samples, and with resampled inputs.

    The arguments are those of `certify`.

    Returns
    -------
    Stability
        With ``pixels`` and ``cells`` in the result's unit, each input's sampling floor in
        ``table``, ``advice`` and ``summary``.
    """
    return run(shaking(result, inputs, options), progress)


def certifying(result: Barycenter, inputs: Any, options: dict[str, Any]) -> Steps[Certificate]:
    check_result(result, "certify", squared=True)
    recall = Recall(result, inputs, options)
    return in_background(lambda workers: _certify(result, recall, workers))


def shaking(result: Barycenter, inputs: Any, options: dict[str, Any]) -> Steps[Stability]:
    check_result(result, "stability")
    recall = Recall(result, inputs, options)
    return in_background(lambda workers: _shake(result, recall, workers))


def _certify(result: Barycenter, recall: Recall, workers: Workers) -> Steps[Certificate]:
    """F splits exactly into the scatter of the centroids and the F of the centred inputs."""
    weights = result.input_weights
    own = Cloud(result.points, result.weights)

    def aligned(i: int, measure: Measure) -> Cloud:
        return Cloud(apply_affine(result.transforms[i], measure.points), measure.weights)

    def from_above(i: int, measure: Measure) -> tuple[Any, ...]:
        full = aligned(i, measure)
        middle = centroid(*full)
        box = np.array([full.points.min(0), full.points.max(0)])
        return upper_bound(own, full), middle, np.trace(covariance(*full)), box - middle

    yield from warm_up(workers)
    found = yield from restaged(
        recall.each(workers, from_above), lambda e: replace(e, stage="Bounding from above")
    )
    costs, middles, variances, boxes = map(np.array, zip(*found, strict=True))
    upper = float(weights @ costs)
    variance = float(weights @ variances)
    lower = 0.0
    if np.ptp(boxes, axis=1).any():
        lattice = Lattice.over(boxes.min(axis=(0, 1)), boxes.max(axis=(0, 1)), len(weights))
        spread = yield from recall.each(
            workers,
            lambda i, one: lattice.spread(Cloud(aligned(i, one).points - middles[i], one.weights)),
        )
        masses, excesses = map(np.array, zip(*spread, strict=True))
        lower = (yield from lower_bound(masses, weights, lattice, workers)) - float(
            weights @ excesses
        )
    lower = max(lower, 0.0) + float(np.trace(covariance(middles, weights)))
    margin = _ROUNDING * (variance + upper)
    return Certificate(max(lower - margin, 0.0), upper + margin, result.unit, variance)


def _shake(result: Barycenter, recall: Recall, workers: Workers) -> Steps[Stability]:
    own = result.settings
    count = len(result.names)
    p = result.settings.p
    fresh_seed = int(stream(own.seed, 0, "stability").integers(2**62))
    method = own.method if own.method in ("descent", "exact") else "sua"
    samples = own.samples if own.samples or method == "exact" else len(result.points)
    settings = replace(
        own, seed=fresh_seed, method=method, samples=samples, align="none", equal_size=False
    )
    yield from warm_up(workers)
    inputs = yield from recall.each(workers, lambda i, measure: Sampled.of(measure, i, settings))
    problem = Problem(inputs, result.input_weights, result.transforms, settings, (), ())
    again = yield from restaged(
        solve_problem(problem, workers), lambda e: Progress("Sampling afresh", e.done, e.total)
    )

    def apart(i: int) -> float:
        first, second = (
            Cloud(r.points if i == count else r.partners[i], r.weights) for r in (result, again)
        )
        if len(first.points) * len(second.points) <= 40_000:
            return float(exact_cost(first, second, p) ** (1 / p))
        return float(sampled_cost(first, second, p, len(first.points), 0, "standard") ** (1 / p))

    *between_samples, pixels = yield from workers.map(
        apart, range(count + 1), Progress("Comparing")
    )
    cells = yield from workers.run(
        lambda: bootstrap_movement(result, stream(own.seed, 0, "bootstrap")),
        Progress("Resampling the cells"),
    )
    # Two samples of an input are √2 times as far apart as each is from their middle.
    floors = np.array(between_samples) / np.sqrt(2)
    return Stability(
        pixels, cells, result.unit, result.names, result.table["distance"].to_numpy(), floors
    )
