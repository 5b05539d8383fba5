"""``distance`` and ``frechet``."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_wsbary.api.checks import only_two
from napari_wsbary.api.console import ProgressOption, run, warn
from napari_wsbary.api.gathering import gather
from napari_wsbary.api.measures import all_measures
from napari_wsbary.api.recall import Recall
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import apply_affine
from napari_wsbary.core.measure import Measure, in_unit, normalised
from napari_wsbary.core.steps import Steps, Workers, in_a_step, in_background
from napari_wsbary.solve.distances import estimate_samples, exact_cost, is_cheap, sampled_cost
from napari_wsbary.solve.result import Barycenter
from napari_wsbary.solve.settings import SolveSettings
from napari_wsbary.solve.solution import Cloud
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
    first, second = only_two(run(all_measures(gather([a, b], options)), progress))
    cost = run(in_a_step(lambda: costs.between(first, second), "Matching"), progress)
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
    cost = partial(costs.between, found[0])

    def steps(workers: Workers) -> Steps[tuple[list[float], Any]]:
        recall = Recall(candidate, inputs, options) if is_result else None
        if recall and (inputs is None or (yield from recall.has_just_the_inputs(workers))):
            moves = candidate.transforms
            each = yield from recall.each(workers, lambda i, one: cost(one, moves[i]))
            return each, candidate.input_weights
        each = yield from gather(inputs, options).each(workers, lambda _, one: cost(one))
        return each, None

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
