"""A guaranteed bracket on how well an average fits its full inputs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from napari_wsbary.analyses.average.result import Barycenter, check_average
from napari_wsbary.analyses.result import Result
from napari_wsbary.cells.measures import read_again
from napari_wsbary.core.grid import apply_affine
from napari_wsbary.core.measure import Measure, centroid, covariance
from napari_wsbary.core.steps import Steps, Workers, in_background, restaged
from napari_wsbary.core.units import unit_label
from napari_wsbary.dataset.dataset import Dataset
from napari_wsbary.dataset.items import Inputs
from napari_wsbary.dataset.recall import recalled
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


def certifying(
    result: Barycenter, inputs: Inputs, options: Mapping[str, Any]
) -> Steps[Certificate]:
    check_average(result, "certify", squared=True)
    return in_background(
        partial(_certify, result, recalled(result.infos, result.names, inputs, options))
    )


class _Measured(NamedTuple):
    """What one reading of an aligned input tells."""

    cost: float
    """An upper bound on its squared distance from the average."""
    centre: np.ndarray
    variance: float
    box: np.ndarray
    """The (2, d) corners of its points, about its centre."""


def _certify(result: Barycenter, inputs: Dataset, workers: Workers) -> Steps[Certificate]:
    """F splits exactly into the scatter of the centroids and the F of the centred inputs."""
    weights = result.input_weights
    yield from warm_up(workers)
    reading = read_again(inputs, result, workers, partial(_measure, result))
    measured = yield from restaged(reading, partial(replace, stage="Bounding from above"))
    costs, centres, variances, boxes = map(np.array, zip(*measured, strict=True))
    upper = float(weights @ costs)
    variance = float(weights @ variances)
    lower = scatter = float(np.trace(covariance(centres, weights)))

    def of_each_centred(task: Callable[[int, Cloud], np.ndarray | float]) -> Steps[np.ndarray]:
        def of_centred(index: int, measure: Measure) -> np.ndarray | float:
            points, masses = _aligned(result, index, measure)
            return task(index, Cloud(points - centres[index], masses))

        reading = read_again(inputs, result, workers, of_centred)
        answers = yield from restaged(reading, partial(replace, stage="Bounding from below"))
        return np.array(answers)

    if np.ptp(boxes, axis=1).any():
        lattice = Lattice.over(boxes.min(axis=(0, 1)), boxes.max(axis=(0, 1)), len(weights))
        masses = yield from of_each_centred(lambda _, cloud: lattice.spread(cloud))
        floor = yield from lower_bound(masses, weights, lattice, variance, upper - scatter, workers)
        lower += max(floor.value, 0.0)
        is_worth_fitting = upper - lower > _TIGHT * upper or floor.potentials.size <= _FEW_NODES
        if is_worth_fitting and upper > _NEAR_ZERO * variance:
            fitted = yield from of_each_centred(floor.fitted)
            floor = replace(floor, potentials=fitted - np.einsum("i,i...->...", weights, fitted))
            exact = yield from of_each_centred(floor.exactly)
            lower = max(lower, scatter + float(weights @ exact))
    margin = _ROUNDING * (variance + upper)
    return Certificate(max(lower - margin, 0.0), upper + margin, result.unit, variance)


def _aligned(result: Barycenter, index: int, measure: Measure) -> Cloud:
    return Cloud(apply_affine(result.transforms[index], measure.points), measure.weights)


def _measure(result: Barycenter, index: int, measure: Measure) -> _Measured:
    cloud = _aligned(result, index, measure)
    average = Cloud(result.points, result.weights)
    sampled_cost = float(result.distances[index] ** 2)
    slack = _SLACK * max(sampled_cost, result.frechet)
    cost = upper_bound(average, cloud, len(result.names), sampled_cost, slack)
    centre = centroid(*cloud)
    box = np.array([cloud.points.min(0), cloud.points.max(0)]) - centre
    return _Measured(cost, centre, np.trace(covariance(*cloud)), box)
