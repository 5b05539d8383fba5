"""How good a result is: its guaranteed bracket, and how far it would move on other data."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from napari_wsbary.core.units import unit_label
from napari_wsbary.solve.result import Barycenter
from napari_wsbary.transport.powers import ROUGH_STEPS, p_centres

if TYPE_CHECKING:
    import pandas as pd

_NEAR_ZERO = 2e-3  # Of the inputs' variance.
_RESAMPLES, _TUPLES = 200, 500


@dataclass(frozen=True, eq=False)
class Certificate:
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


@dataclass(frozen=True, eq=False)
class Stability:
    """How far the average's mass moves, in `unit`, when its data are drawn anew."""

    pixels: float
    """With fresh samples of the same inputs."""
    cells: float
    """With the inputs resampled. NaN for a single input."""
    unit: str | None
    names: tuple[str, ...]
    distances: np.ndarray
    floors: np.ndarray
    """For each input, the distance that sampling alone would give it."""

    @property
    def table(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(
            {"name": self.names, "distance": self.distances, "sampling_floor": self.floors}
        )

    @property
    def advice(self) -> str:
        if not self.cells > self.pixels / 2:
            return "More detail would help most." if self.pixels > 0 else "Sampling adds no error."
        if self.cells > 2 * self.pixels:
            return "More cells would help; more detail would hardly do so."
        return "More cells and more detail would both help."

    @property
    def summary(self) -> str:
        unit = unit_label(self.unit)
        cells = f"With the cells resampled it moves by {self.cells:.2g} {unit}.\n" * (
            self.cells >= 0
        )
        return (
            f"With the pixels sampled afresh the average moves by {self.pixels:.2g} "
            f"{unit}.\n{cells}Sampling alone puts about {np.median(self.floors):.2g} {unit} under "
            f"each input's distance. {self.advice}"
        )


def bootstrap_movement(result: Barycenter, rng: np.random.Generator) -> float:
    """The root mean square move of the points when inputs are drawn with replacement."""
    used = np.flatnonzero(result.input_weights)
    if len(used) < 2:
        return float("nan")
    tuples = rng.choice(len(result.points), _TUPLES, p=result.weights)
    offsets = result.partners[:, tuples][used] - result.points[tuples]
    scale = float(np.abs(offsets).max()) or 1.0
    offsets = np.ascontiguousarray(offsets / scale)
    match = np.tile(np.arange(_TUPLES), (len(used), 1))
    squares = []
    for _ in range(_RESAMPLES):
        weights = (
            rng.multinomial(len(used), np.full(len(used), 1 / len(used)))
            * result.input_weights[used]
        )
        weights /= weights.sum()
        if result.settings.p == 2:
            moves = np.einsum("i,ikd->kd", weights, offsets)
        else:
            moves, _ = p_centres(offsets, weights, match, result.settings.p, ROUGH_STEPS)
        squares.append((moves**2).sum(axis=1).mean())
    return scale * float(np.sqrt(np.mean(squares)))
