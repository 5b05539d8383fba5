"""The shortest path from one shape to another."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_wsbary.analyses.result import Result
from napari_wsbary.cells.measures import notes_of, two_measures
from napari_wsbary.core.average import Average
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import Measure, centroid, rms_radius
from napari_wsbary.core.options import check_count, invalid
from napari_wsbary.core.steps import Progress, Steps, Workers, in_background
from napari_wsbary.core.units import unit_label
from napari_wsbary.dataset.items import Inputs
from napari_wsbary.dataset.making import dataset_of
from napari_wsbary.rendering.images import Rendering, render_series
from napari_wsbary.rendering.solid import solid_size
from napari_wsbary.solve.distances import coupling
from napari_wsbary.solve.solution import Cloud
from napari_wsbary.solve.warm_up import warm_up

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Morph(Result):
    """The shortest path between two shapes. `ends` are (2, K, d) matched points with `weights`."""

    names: tuple[str, str]
    ends: np.ndarray
    weights: np.ndarray
    image: Rendering
    solid_sizes: tuple[float | None, ...] = (None,)
    """The area or volume of each step, if it can be drawn as a solid."""

    @property
    def distance(self) -> float:
        return float(np.sqrt(self.weights @ ((self.ends[1] - self.ends[0]) ** 2).sum(axis=1)))

    def at(self, fraction: float) -> Measure:
        """The shape that lies `fraction` of the way along, from 0 to 1."""
        if not 0 <= fraction <= 1:
            raise InputError(f"{fraction!r} is not on the path. Use a fraction from 0 to 1.")
        points = (1 - fraction) * self.ends[0] + fraction * self.ends[1]
        return Measure(points, self.weights, unit=self.image.unit, name=f"morph at {fraction:g}")

    @property
    def table(self) -> "pd.DataFrame":
        import pandas as pd

        fractions = np.linspace(0, 1, len(self.image.data))
        sizes = [rms_radius(self.at(fraction).points, self.weights) for fraction in fractions]
        return pd.DataFrame(
            {"fraction": fractions, "distance": fractions * self.distance, "size": sizes}
        )

    @property
    def summary(self) -> str:
        return (
            f"From {self.names[0]} to {self.names[1]}, the mass moves {self.distance:.3g} "
            f"{unit_label(self.image.unit)}."
        )


def morphing(
    a: Inputs, b: Inputs, count: int, align: str, options: Mapping[str, Any]
) -> Steps[Morph]:
    check_count("steps", count, 2, 1000)
    if align not in ("none", "center"):
        raise invalid("align", align, "'none' or 'center' for a morph")
    inputs = dataset_of([a, b], options)

    def steps(workers: Workers) -> Steps[Morph]:
        yield from warm_up(workers)
        first, second = yield from two_measures(inputs, workers)
        task = partial(_shortest_path, first, second, count, centred=align == "center")
        return (yield from workers.run(task, Progress("Matching")))

    return in_background(steps)


def _shortest_path(first: Measure, second: Measure, count: int, centred: bool) -> Morph:
    """The path in `count` even steps. A `centred` one changes in place, midway between the two."""
    start, end = Cloud(first.points, first.weights), Cloud(second.points, second.weights)
    ends, weights, notes = coupling(start, end)
    if centred:
        centres = np.array([centroid(*start), centroid(*end)])
        ends = ends + (centres.mean(axis=0) - centres)[:, None]
    path = []
    for fraction in np.linspace(0, 1, count):
        points = (1 - fraction) * ends[0] + fraction * ends[1]
        shares = np.array([1 - fraction, fraction])
        path.append(Average(points, weights, first.unit, (first.info, second.info), shares))
    return Morph(
        names=(str(first.name), str(second.name)),
        ends=ends,
        weights=weights,
        image=render_series(path),
        solid_sizes=tuple(map(solid_size, path)),
        notes=notes + notes_of([first, second]),
    )
