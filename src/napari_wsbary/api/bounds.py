"""``error_bound`` and ``samples_needed``: the paper's a priori bound, and its inverse."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_wsbary.api.console import run
from napari_wsbary.api.gathering import gather
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import Measure, normalised
from napari_wsbary.core.steps import in_background
from napari_wsbary.solve import bounds
from napari_wsbary.solve.settings import SolveSettings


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

    request = gather(inputs, options)
    p = SolveSettings(p=p).p
    outlines = run(in_background(lambda workers: request.each(workers, outline)))
    supports = [count for count, _ in outlines]
    corners = np.vstack([own for _, own in outlines])
    weights = normalised(weights, len(supports), "input_weights", "input")
    return bounds.frechet_constant(supports, weights, corners.shape[1], bounds.diameter(corners), p)
