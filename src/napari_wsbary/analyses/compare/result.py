"""The result of a comparison."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from napari_wsbary.analyses.average.methods import averaged
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.compare.differences import difference_map
from napari_wsbary.analyses.groups.testing import LEVEL
from napari_wsbary.analyses.result import Result
from napari_wsbary.analyses.sheets import RADIUS, counted, dots_plot, grouping_of, titled
from napari_wsbary.core.units import unit_label
from napari_wsbary.draw.pictures import QUIET, Marks, Picture
from napari_wsbary.draw.plots import p_text
from napari_wsbary.draw.sheet import MASS, Panel, Plot, Sheet, Strip
from napari_wsbary.rendering.images import Look, Rendering, render_series
from napari_wsbary.rendering.palette import Palette
from napari_wsbary.rendering.solid import as_solid, solid_size
from napari_wsbary.stats.effects import Outcome

if TYPE_CHECKING:
    import pandas as pd

SCOPES = {
    "cells": "Cells were permuted as if independent. If they share dishes, give their replicates.",
    "replicates": "Whole replicates are the units of the test and of the interval.",
    "paired replicates": "Each replicate's own difference is a unit of the test and the interval.",
    "within replicates": "Cells were permuted inside dishes, so this speaks of these dishes only.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """The difference between two groups.

    Attributes
    ----------
    distance, p_value, effect, interval
        The distance between the averages; its studentised permutation p-value; the bias-corrected
        squared distance over the variance within groups; and that effect's 95% interval.
    smallest_p : float
        The least that permutations can give in this design. An F-test can give less.
    test : str
        Which test it was.
    descriptors : DataFrame
        Tests of plain numbers such as the solidity, as in the table of `compare_groups`.
    size, shape
        The same four for the logarithm of the size, and for the shape at equal size.
    size_ratio : float
        The typical size of the second group over that of the first.
    averages : two Barycenters
    difference : Rendering
        The mass gained (positive) and lost from the first to the second, against a typical density.
    arrows : (A, 2, d) array
        Starts on the first average, and steps to the second.
    cells : DataFrame
        A row a cell, with its group, its size and its place along the difference.
    """

    names: tuple[str, str]
    averages: tuple[Barycenter, Barycenter]
    overall: Outcome
    size: Outcome
    shape: Outcome
    size_ratio: float
    design: str
    units: tuple[int, int]
    permutations: int
    smallest_p: float
    test: str
    images: Rendering
    difference: Rendering
    arrows: np.ndarray
    _cells: "pd.DataFrame"
    _descriptors: "pd.DataFrame"

    @property
    def distance(self) -> float:
        return self.overall.distance

    @property
    def p_value(self) -> float:
        return self.overall.p_value

    @property
    def effect(self) -> float:
        return self.overall.effect

    @property
    def interval(self) -> tuple[float, float]:
        return self.overall.interval

    @property
    def cells(self) -> "pd.DataFrame":
        return self._cells.copy()

    @property
    def descriptors(self) -> "pd.DataFrame":
        return self._descriptors.copy()

    @property
    def table(self) -> "pd.DataFrame":
        """A row each for the whole difference, the size, and the shape at equal size."""
        import pandas as pd

        unit = self.averages[0].unit
        aspects = {
            "overall": (self.overall, unit),
            "size": (self.size, "log ratio"),
            "shape at equal size": (self.shape, unit),
        }
        shared = {
            "smallest_p": self.smallest_p,
            "permuted": self.design,
            "test": self.test,
            "group_a": self.names[0],
            "group_b": self.names[1],
            "n_a": self.units[0],
            "n_b": self.units[1],
        }
        return pd.DataFrame(
            {
                "aspect": name,
                "p_value": own.p_value,
                "effect": own.effect,
                "effect_low": own.interval[0],
                "effect_high": own.interval[1],
                "distance": own.distance,
                "unit": own_unit,
                **shared,
            }
            for name, (own, own_unit) in aspects.items()
        )

    @property
    def summary(self) -> str:
        (a, b), (low, high), first = self.names, self.interval, self.averages[0]
        differing = self._descriptors[self._descriptors["p_adjusted"] < LEVEL]
        plain = ", ".join(
            f"{row.measure} (adjusted p = {row.p_adjusted:.2g})" for row in differing.itertuples()
        )
        return (
            f"On average, {first.traits.what} of {a} and {b} lie {self.distance:.3g} "
            f"{unit_label(first.unit)} apart, p = {self.p_value:.2g} by {self.test}. The effect is "
            f"{self.effect:.2g} (95% interval {low:.2g} to {high:.2g}). Radius: "
            f"{self.size_ratio:.3g} "
            f"times, p = {self.size.p_value:.2g}. Shape at equal size: p = "
            f"{self.shape.p_value:.2g}. "
            f"Descriptors that differ: {plain or 'none'}."
        )

    def _tables(self) -> dict[str, "pd.DataFrame"]:
        return {
            "Table": self.table,
            "Table of the cells": self.cells,
            "Descriptors": self.descriptors,
        }

    def _honours(self, option: str, look: Look) -> bool:
        return option == "smoothing" or (option == "solid" and all(map(solid_size, self.averages)))

    def _maps(self, look: Look) -> tuple[Rendering, Rendering]:
        if look.smoothing == "auto":
            return as_solid(
                self.images, list(map(solid_size, self.averages)), look
            ), self.difference
        images = render_series(self.averages, look.smoothing)
        return images, difference_map(*self.averages, images, 0)

    def _limit(self, change: Rendering) -> float | None:
        """A difference that chance explains is drawn pale."""
        return None if self.p_value < LEVEL else QUIET * float(np.abs(change.data).max())

    def _pictures(self, look: Look) -> list[Picture | Marks]:
        images, change = self._maps(look)
        return [
            *(Picture(f"Average of {name}", images.step(k)) for k, name in enumerate(self.names)),
            Picture(
                f"{self.names[1]} minus {self.names[0]} (not tested)",
                change,
                "difference",
                limit=self._limit(change),
            ),
            Marks(
                f"From {self.names[0]} to {self.names[1]}",
                self.arrows,
                change.grid.pixel_size,
                change.unit,
            ),
        ]

    def _sheet(self, look: Look) -> Sheet:
        (images, difference), palette = self._maps(look), look.palette
        (a, b), limit = map(palette.group, self.names), self._limit(difference)
        both = [
            Panel(images.step(k), titled(self.names[k], self.averages[k], palette)) for k in (0, 1)
        ]
        change = [Panel(difference, f"{b} minus {a}" + " (not significant)" * bool(limit))]
        change += [Panel(difference, f"from {a} to {b}", arrows=self.arrows)] * (not limit)
        legend = "Where the averages differ. Single places were not tested."
        legend += " Arrows show how the mass moves from one to the other." * (not limit)
        strips = [
            Strip("Averages", "The average of each group.", both, MASS),
            Strip(
                "Difference",
                legend,
                change,
                "change (typical density = 1)",
                "difference",
                limit=limit,
            ),
        ]
        counts = counted(self.averages, self.names, palette)
        return Sheet(f"The average cells of {a} and {b}.", strips, self._plots(palette), counts)

    def _methods(self, look: Look) -> str:
        return (
            f"{averaged(self.averages)} The matched positions of {self.names[0]} (n = "
            f"{self.units[0]}) and {self.names[1]} (n = {self.units[1]}) were compared by "
            f"{self.test}{f' ({self.permutations:,} permutations)' * bool(self.permutations)}, and "
            "the effect is the bias-corrected squared distance "
            "between their means over the variance within groups."
        )

    def _plots(self, palette: Palette) -> list[Plot]:
        by_replicate = self.design in ("replicates", "paired replicates")
        grouping = replace(
            grouping_of(self.averages, self.names, palette), by_replicate=by_replicate
        )
        cells = self._cells.sort_values(
            "group", key=lambda own: own == self.names[1], kind="stable"
        )
        (a, b), unit = map(palette.group, self.names), unit_label(self.averages[0].unit)
        score = (
            f"The score places each cell on the line from the average of {a} to that of {b}. "
            "P is by "
            f"{self.test}. The effect is {self.effect:.2g} (95% interval {self.interval[0]:.2g} to "
            f"{self.interval[1]:.2g})."
        )
        radius = f"{RADIUS} For the shape at equal size, {p_text(self.shape.p_value)}."
        return [
            dots_plot(
                name, f"{label} ({unit})", cells[column].to_numpy(), grouping, {"1": p}, about=about
            )
            for name, label, column, p, about in (
                (
                    "shape score",
                    f"shape score, {a} to {b}",
                    "along_difference",
                    self.p_value,
                    score,
                ),
                ("radius", "radius", "size", self.size.p_value, radius),
            )
        ]
