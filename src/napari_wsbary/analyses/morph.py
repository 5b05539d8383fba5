"""The shortest path from one shape to another."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_wsbary.analyses.result import Result
from napari_wsbary.cells.stream import notes_of, two_measures
from napari_wsbary.core.average import Average
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import Measure, centroid, rms_radius
from napari_wsbary.core.options import check_count
from napari_wsbary.core.steps import Progress, Steps, Workers, in_background
from napari_wsbary.core.units import unit_label
from napari_wsbary.dataset.inputs import gather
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
    _sizes: tuple[float | None, ...] = (None,)
    """Of each step, if it is drawn as a solid."""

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


def morphing(a: Any, b: Any, count: int, align: str, options: Mapping[str, Any]) -> Steps[Morph]:
    check_count("steps", count, 2, 1000)
    if align not in ("none", "center"):
        raise InputError(f"align={align!r} is not valid for a morph. Use 'none' or 'center'.")
    inputs = gather([a, b], options)

    def steps(workers: Workers) -> Steps[Morph]:
        yield from warm_up(workers)
        first, second = yield from two_measures(inputs, workers)
        task = partial(_shortest_path, first, second, count, centred=align == "center")
        return (yield from workers.run(task, Progress("Matching")))

    return in_background(steps)


def _shortest_path(first: Measure, second: Measure, count: int, centred: bool) -> Morph:
    """`count` even steps. A `centred` path changes in place, midway between the two."""
    clouds = Cloud(first.points, first.weights), Cloud(second.points, second.weights)
    ends, weights, notes = coupling(*clouds)
    if centred:
        middles = np.array([centroid(*cloud) for cloud in clouds])
        ends = ends + (middles.mean(axis=0) - middles)[:, None]

    def at(t: float) -> Average:
        points = (1 - t) * ends[0] + t * ends[1]
        infos = first.info, second.info
        return Average(points, weights, first.unit, infos, np.array([1 - t, t]))

    path = [at(t) for t in np.linspace(0, 1, count)]
    image, sizes = render_series(path), tuple(map(solid_size, path))
    names = str(first.name), str(second.name)
    return Morph(names, ends, weights, image, sizes, notes=notes + notes_of([first, second]))
