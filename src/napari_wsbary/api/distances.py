"""``distance``, ``frechet``, and the paper's a priori bounds."""

import math
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_wsbary.api.console import ProgressOption, run, warn
from napari_wsbary.api.gathering import gather
from napari_wsbary.api.measures import all_measures
from napari_wsbary.api.recall import InputsDiffer, Recall
from napari_wsbary.errors import InputError
from napari_wsbary.grid import apply_affine
from napari_wsbary.measure import Measure, in_unit, normalised
from napari_wsbary.solvers import bounds
from napari_wsbary.solvers.distances import estimate_samples, exact_cost, is_cheap, sampled_cost
from napari_wsbary.solvers.result import Barycenter
from napari_wsbary.solvers.settings import SolveSettings
from napari_wsbary.solvers.solution import Cloud
from napari_wsbary.steps import Steps, Workers, in_a_step, in_background
from napari_wsbary.transport.weighted import check_pairs


class _Default(int):
    """A value that can be told from the same one passed on purpose."""


_TWO = _Default(2)


def distance(
    a: Any,
    b: Any,
    *,
    p: float = 2,
    samples: int | str | None = "auto",
    seed: int = 0,
    progress: ProgressOption = None,
    **options: Any,
) -> float:
    """The Wasserstein distance W_p between two inputs or results, in the unit of `a`.

    Neither is moved first. An estimate is a little too high for inputs that are nearly the same.

    Parameters
    ----------
    samples : "auto", int or None
        "auto" is exact where that is cheap, and otherwise estimates from samples with a warning.
        A number estimates from that many. None is exact, or refused if too large.
    **options
        Those of `to_measures`.
    """
    costs = _Costs(p, samples, seed)
    measures = run(all_measures(gather([a, b], options)), progress)
    if len(measures) != 2:
        raise InputError(
            f"a and b hold {len(measures)} measures. Give one each, or average them first."
        )
    task = in_a_step(lambda: costs.between(measures[0], measures[1]), "Matching")
    cost = run(task, progress)
    warn(costs.warnings)
    return float(cost ** (1 / p))


def frechet(
    candidate: Any,
    inputs: Any = None,
    *,
    p: float = _TWO,
    input_weights: ArrayLike | None = None,
    samples: int | str | None = "auto",
    seed: int = 0,
    progress: ProgressOption = None,
    **options: Any,
) -> float:
    """F: the weighted mean of W_p^p between `candidate` and the full inputs.

    With the inputs that it was made from, a result brings its own alignment, weights and p. It
    looks for those inputs itself if none are given. `samples` is as in `distance`.
    """
    is_result = isinstance(candidate, Barycenter)
    costs = _Costs(candidate.settings.p if is_result and p is _TWO else p, samples, seed)
    found = run(all_measures(gather(candidate, {})), False)
    if len(found) != 1:
        raise InputError(f"The candidate holds {len(found)} measures. Give one.")

    def steps(workers: Workers) -> Steps[tuple[list[float], Any]]:
        if is_result:
            with suppress(*(() if inputs is None else (InputsDiffer,))):
                recall = Recall(candidate, inputs, options)
                yield from recall.each(workers, lambda *_: None)
                if len(recall.request.origins) == len(candidate.infos) or inputs is None:
                    aligned = yield from recall.each(
                        workers,
                        lambda i, one: costs.between(found[0], one, candidate.transforms[i]),
                    )
                    return aligned, candidate.input_weights
        plain = yield from gather(inputs, options).each(
            workers, lambda _, one: costs.between(found[0], one)
        )
        return plain, np.ones(len(plain))

    each, weights = run(in_background(steps), progress)
    warn(costs.warnings)
    weights = weights if input_weights is None else input_weights
    return float(normalised(weights, len(each), "input_weights", "input") @ each)


class _Costs:
    def __init__(self, p: float, samples: int | str | None, seed: int) -> None:
        self._settings = SolveSettings(
            p=p, samples="auto" if samples is None else samples, seed=seed
        )
        self._exact_only = samples is None
        self.warnings = set[str]()

    def between(
        self, first: Measure, second: Measure, transform: np.ndarray | None = None
    ) -> float:
        if first.points.shape[1] != second.points.shape[1]:
            raise InputError(
                f"{first.name!r} and {second.name!r} differ in dimension. Give both in 2D or 3D."
            )
        second = in_unit(second, first.unit, first.name)
        p = self._settings.p
        samples = self._settings.samples
        moved = second.points if transform is None else apply_affine(transform, second.points)
        clouds = Cloud(first.points, first.weights), Cloud(moved, second.weights)
        if self._exact_only:
            check_pairs(len(first.points), len(moved), "Use samples='auto' for an estimate.")
        if self._exact_only or (samples == "auto" and is_cheap(*clouds)):
            return exact_cost(*clouds, p)
        if not isinstance(samples, int):
            samples = estimate_samples(p)
            self.warnings.add(
                f"The inputs are large, so this is an estimate from {samples:,} samples of each."
            )
        return sampled_cost(*clouds, p, samples, self._settings.seed)


def error_bound(
    inputs: Any,
    samples: int,
    *,
    p: float = 2,
    input_weights: ArrayLike | None = None,
    **options: Any,
) -> float:
    """The paper's bound on the expected excess of F that `samples` draws of each input cause.

    It holds for independent draws, unaligned inputs and an exact solver. It is far too loose to
    choose `samples` by: `certify` gives a bracket that is of use.
    """
    if isinstance(samples, bool) or not isinstance(samples, Real) or not float(samples) >= 1:
        raise InputError(f"samples={samples!r} is not valid. Use a number from 1.")
    return _constant(inputs, p, input_weights, options) / math.sqrt(samples)


def samples_needed(
    inputs: Any,
    error: float,
    *,
    p: float = 2,
    input_weights: ArrayLike | None = None,
    **options: Any,
) -> int:
    """The fewest samples for which `error_bound` is at most `error`."""
    if not isinstance(error, Real) or not float(error) > 0:
        raise InputError(
            f"error={error!r} is not valid. Use a positive number, in the unit to the power p."
        )
    constant = _constant(inputs, p, input_weights, options)
    ratio = constant / float(error)
    if ratio > 1e150:
        raise InputError(f"No number of samples reaches error={error!r}. Allow a larger one.")
    near = max(1, math.ceil(ratio**2))
    return next((s for s in (near - 1, near) if s and constant / math.sqrt(s) <= error), near + 1)


def _constant(
    inputs: Any, p: float, weights: ArrayLike | None, options: Mapping[str, Any]
) -> float:
    def outline(_: int, measure: Measure) -> tuple[int, np.ndarray]:
        points = measure.points[measure.weights > 0]
        return len(points), bounds.extreme_points(points)

    request, p = gather(inputs, options), SolveSettings(p=p).p
    supports, corners = zip(
        *run(in_background(lambda workers: request.each(workers, outline))), strict=True
    )
    weights = normalised(
        np.ones(len(supports)) if weights is None else weights,
        len(supports),
        "input_weights",
        "input",
    )
    return bounds.frechet_constant(
        supports, weights, corners[0].shape[1], bounds.diameter(np.vstack(corners)), p
    )
