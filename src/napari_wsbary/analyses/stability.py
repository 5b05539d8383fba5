"""How far an average would move on other data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_wsbary.analyses.average.result import Barycenter, check_average
from napari_wsbary.analyses.halves import halves_of
from napari_wsbary.analyses.result import Result
from napari_wsbary.cells.measures import read_again
from napari_wsbary.core.measure import Measure
from napari_wsbary.core.steps import Progress, Steps, Workers, in_background, restaged
from napari_wsbary.core.streams import stream
from napari_wsbary.core.units import unit_label
from napari_wsbary.dataset.dataset import Dataset
from napari_wsbary.dataset.items import Inputs
from napari_wsbary.dataset.recall import recalled
from napari_wsbary.rendering.images import Rendering
from napari_wsbary.solve.distances import exact_distance, sampled_distance
from napari_wsbary.solve.resampling import Problem, solve_problem
from napari_wsbary.solve.sampling import Sampled
from napari_wsbary.solve.solution import Cloud
from napari_wsbary.solve.warm_up import warm_up
from napari_wsbary.transport.powers import ROUGH_STEPS, p_centres

if TYPE_CHECKING:
    import pandas as pd

_RESAMPLES, _TUPLES = 200, 500
_MOST_EXACT_PAIRS = 40_000


@dataclass(frozen=True, eq=False, repr=False)
class Stability(Result):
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
    halves: Rendering | None = None
    """The averages of two halves of the inputs. None for masks, and for a single input."""
    agreement: float = math.nan
    """The width of the finest structure that the halves share. Infinite if they share none."""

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
        lines = [f"With the pixels sampled afresh the average moves by {self.pixels:.2g} {unit}."]
        if not math.isnan(self.cells):
            lines.append(f"With the cells resampled it moves by {self.cells:.2g} {unit}.")
        lines.append(
            f"Sampling alone puts about {np.median(self.floors):.2g} {unit} under each input's "
            f"distance. {self.advice}"
        )
        if self.halves is not None:
            lines.append(self.about_halves)
        return "\n".join(lines)

    @property
    def about_halves(self) -> str:
        """How far the averages of the two halves agree. It is empty if there are none."""
        if self.halves is None:
            return ""
        if math.isinf(self.agreement):
            return (
                "Two halves of the cells give averages that share no structure. Read none into it."
            )
        return (
            f"Two halves of the cells agree down to structure {self.agreement:.2g} "
            f"{unit_label(self.unit)} wide. Read nothing into what is finer."
        )


def checking_stability(
    result: Barycenter, inputs: Inputs, options: Mapping[str, Any]
) -> Steps[Stability]:
    check_average(result, "stability")
    return in_background(
        partial(_stability, result, recalled(result.infos, result.names, inputs, options))
    )


def _stability(result: Barycenter, inputs: Dataset, workers: Workers) -> Steps[Stability]:
    yield from warm_up(workers)
    again = yield from _sampled_afresh(result, inputs, workers)
    pairs = [*zip(result.partners, again.partners, strict=True), (result.points, again.points)]

    def distance(pair: tuple[np.ndarray, np.ndarray]) -> float:
        first, second = Cloud(pair[0], result.weights), Cloud(pair[1], again.weights)
        if len(first.points) * len(second.points) <= _MOST_EXACT_PAIRS:
            return exact_distance(first, second, result.settings.p)
        return sampled_distance(first, second, result.settings.p, len(first.points), 0, "standard")

    *between_samples, pixels = yield from workers.map(distance, pairs, Progress("Comparing"))
    resampling = partial(_bootstrap_movement, result, stream(result.settings.seed, 0, "bootstrap"))
    cells = yield from workers.run(resampling, Progress("Resampling the cells"))
    # Two samples of an input are √2 times as far apart as each is from their middle.
    floors = np.array(between_samples) / np.sqrt(2)
    halves, agreement = yield from halves_of(result, workers)
    return Stability(
        pixels, cells, result.unit, result.names, result.distances, floors, halves, agreement
    )


def _sampled_afresh(result: Barycenter, inputs: Dataset, workers: Workers) -> Steps[Barycenter]:
    """The average of the same inputs in the same poses, from another seed."""
    settings = result.settings
    if settings.method not in ("descent", "exact"):
        settings = replace(settings, method="sua")
    if not settings.samples and settings.method != "exact":
        settings = replace(settings, samples=len(result.points))
    seed = int(stream(settings.seed, 0, "stability").integers(2**62))
    settings = replace(settings, seed=seed)

    def sample(index: int, measure: Measure) -> Sampled:
        return Sampled.of(measure, index, index, settings, result.sizes[index])

    samples = yield from read_again(inputs, result, workers, sample)
    problem = Problem(samples, result.input_weights, result.transforms, settings)
    solutions = yield from restaged(
        solve_problem(problem, workers),
        lambda event: Progress("Sampling afresh", event.done, event.total),
    )
    return Barycenter.pooled(problem, solutions)


def _bootstrap_movement(result: Barycenter, rng: np.random.Generator) -> float:
    """The root mean square move of the points when inputs are drawn with replacement."""
    used = np.flatnonzero(result.input_weights)
    if len(used) < 2:
        return math.nan
    tuples = rng.choice(len(result.points), _TUPLES, p=result.weights)
    offsets = result.partners[:, tuples][used] - result.points[tuples]
    scale = float(np.abs(offsets).max()) or 1.0
    offsets = np.ascontiguousarray(offsets / scale)
    in_order = np.tile(np.arange(_TUPLES), (len(used), 1))
    squares = []
    for _ in range(_RESAMPLES):
        times_drawn = rng.multinomial(len(used), np.full(len(used), 1 / len(used)))
        weights = times_drawn * result.input_weights[used]
        weights /= weights.sum()
        if result.settings.p == 2:
            moves = np.einsum("i,ikd->kd", weights, offsets)
        else:
            moves, _ = p_centres(offsets, weights, in_order, result.settings.p, ROUGH_STEPS)
        squares.append((moves**2).sum(axis=1).mean())
    return scale * float(np.sqrt(np.mean(squares)))
