"""A guaranteed bracket on how well an average fits its full inputs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_wsbary.analyses.average.result import Barycenter, check_average
from napari_wsbary.analyses.result import Result
from napari_wsbary.cells.recall import read_again, recalled
from napari_wsbary.core.grid import apply_affine
from napari_wsbary.core.measure import Measure, centroid, covariance
from napari_wsbary.core.steps import Steps, Workers, in_background, restaged
from napari_wsbary.core.units import unit_label
from napari_wsbary.dataset.inputs import Input
from napari_wsbary.solve.lower_bound import Lattice, lower_bound
from napari_wsbary.solve.solution import Cloud
from napari_wsbary.solve.upper_bound import upper_bound
from napari_wsbary.solve.warm_up import warm_up

if TYPE_CHECKING:
    import pandas as pd

_NEAR_ZERO = 2e-3  # Of the inputs' variance.
_TIGHT = 0.02  # A wider gap is worth reading the inputs twice more.
_SLACK = 0.003  # Of F: what the upper end may lose to haste.
_FEW_NODES = 1_000_000
_ROUNDING = 1e-10  # Of the second moments: more than floating point can lose.


@dataclass(frozen=True, eq=False, repr=False)
class Certificate(Result):
    """``lower ≤ F(optimum) ≤ F(result) ≤ upper`` on the full, aligned inputs, in `unit` squared.

    It certifies the fit given this alignment and background. ``result.frechet`` is a value on the
    samples, and may lie outside it.
    """

    lower: float
    upper: float
    unit: str | None
    variance: float
    """The inputs' mean squared radius: the scale against which F counts as near 0."""

    @property
    def gap(self) -> float:
        return self.upper - self.lower

    @property
    def relative_gap(self) -> float | None:
        """The gap as a share of `upper`, or None when F is too near 0 for that to mean anything."""
        near_zero = self.lower == 0 or self.upper <= _NEAR_ZERO * self.variance
        return None if near_zero else self.gap / self.upper

    @property
    def table(self) -> "pd.DataFrame":
        import pandas as pd

        names = "lower", "upper", "gap", "relative_gap", "unit"
        return pd.DataFrame([{name: getattr(self, name) for name in names}])

    @property
    def summary(self) -> str:
        area = f"{unit_label(self.unit)}²"
        share = "" if self.relative_gap is None else f" ({100 * self.relative_gap:.2g}%)"
        return (
            f"This average is guaranteed to be within {self.gap:.2g} {area}{share} of the best "
            f"possible fit, given this alignment and background. The mean squared distance to the "
            f"inputs is between {self.lower:.4g} and {self.upper:.4g} {area}."
        )


def certifying(result: Barycenter, inputs: Any, options: Mapping[str, Any]) -> Steps[Certificate]:
    check_average(result, "certify", squared=True)
    return in_background(
        partial(_certify, result, recalled(result.infos, result.names, inputs, options))
    )


def _certify(result: Barycenter, inputs: list[Input], workers: Workers) -> Steps[Certificate]:
    """F splits exactly into the scatter of the centroids and the F of the centred inputs."""
    weights = result.input_weights
    own = Cloud(result.points, result.weights)

    def aligned(i: int, measure: Measure) -> Cloud:
        return Cloud(apply_affine(result.transforms[i], measure.points), measure.weights)

    def from_above(i: int, measure: Measure) -> tuple[Any, ...]:
        full = aligned(i, measure)
        middle, cost = centroid(*full), float(result.distances[i] ** 2)
        box = np.array([full.points.min(0), full.points.max(0)])
        return (
            upper_bound(own, full, len(weights), cost, _SLACK * max(cost, result.frechet)),
            middle,
            np.trace(covariance(*full)),
            box - middle,
        )

    yield from warm_up(workers)
    found = yield from restaged(
        read_again(inputs, result, workers, from_above),
        lambda e: replace(e, stage="Bounding from above"),
    )
    costs, middles, variances, boxes = map(np.array, zip(*found, strict=True))
    upper = float(weights @ costs)
    variance = float(weights @ variances)
    lower = scatter = float(np.trace(covariance(middles, weights)))

    def of_centred(task: Callable[[int, Cloud], Any]) -> Steps[np.ndarray]:
        def centred(i: int, one: Measure) -> Any:
            return task(i, Cloud(aligned(i, one).points - middles[i], one.weights))

        steps = read_again(inputs, result, workers, centred)
        return np.array((yield from restaged(steps, partial(replace, stage="Bounding from below"))))

    if np.ptp(boxes, axis=1).any():
        lattice = Lattice.over(boxes.min(axis=(0, 1)), boxes.max(axis=(0, 1)), len(weights))
        masses = yield from of_centred(lambda _, cloud: lattice.spread(cloud))
        floor = yield from lower_bound(masses, weights, lattice, variance, upper - scatter, workers)
        lower += max(floor.value, 0.0)
        is_worth_fitting = upper - lower > _TIGHT * upper or floor.potentials.size <= _FEW_NODES
        if is_worth_fitting and upper > _NEAR_ZERO * variance:
            fitted = yield from of_centred(floor.fitted)
            floor = replace(floor, potentials=fitted - np.einsum("i,i...->...", weights, fitted))
            lower = max(lower, scatter + float(weights @ (yield from of_centred(floor.exactly))))
    margin = _ROUNDING * (variance + upper)
    return Certificate(max(lower - margin, 0.0), upper + margin, result.unit, variance)
