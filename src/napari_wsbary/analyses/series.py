"""Averages along a slider: a time course, and the path from one shape to another."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from napari_wsbary.analyses.finding import Finding, Picture
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import Measure, centroid, rms_radius
from napari_wsbary.core.units import unit_label
from napari_wsbary.draw.rendering import Rendering
from napari_wsbary.solve.result import Barycenter

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class TimeCourse(Finding):
    """`results` holds the average at each of `frames`, and `image` has them on a slider."""

    frames: tuple[int, ...]
    results: tuple[Barycenter, ...]
    image: Rendering

    @property
    def table(self) -> "pd.DataFrame":
        """A row a time point: the movies in it, their distance from it, and its size and centre."""
        import pandas as pd

        rows = []
        for frame, result in zip(self.frames, self.results, strict=True):
            centre = centroid(result.points, result.weights)
            row = {"frame": frame, "n": len(result.names), "distance": np.sqrt(result.frechet)}
            row["size"] = rms_radius(result.points, result.weights)
            rows.append(row | dict(zip("zyx"[-len(centre) :], centre, strict=True)))
        return pd.DataFrame(rows)

    @property
    def summary(self) -> str:
        counts = sorted({len(result.names) for result in self.results})
        movies = str(counts[0]) if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
        return f"{len(self.frames)} time points, each the average of {movies} movie(s) or tracks."

    def _pictures(self) -> list[Picture]:
        return [
            Picture(
                "Time course", self.image, steps=tuple(f"frame {frame}" for frame in self.frames)
            )
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Morph(Finding):
    """The shortest path between two shapes. `ends` are (2, K, d) matched points with `weights`."""

    names: tuple[str, str]
    ends: np.ndarray
    weights: np.ndarray
    image: Rendering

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

    def _pictures(self) -> list[Picture]:
        steps = tuple(f"{fraction:.0%}" for fraction in np.linspace(0, 1, len(self.image.data)))
        return [Picture("Morph", self.image, steps=steps)]
