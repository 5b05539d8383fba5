"""The result of a comparison."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_wsbary.analyses.average.methods import averaged
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.compare.differences import difference_map
from napari_wsbary.analyses.result import Result, titled
from napari_wsbary.core.frozen import saved
from napari_wsbary.core.units import unit_label
from napari_wsbary.draw.pictures import COLOURS, MASS, Marks, Panel, Picture, Sheet, Strip
from napari_wsbary.draw.rendering import Look, Rendering, render_series
from napari_wsbary.stats.two_sample import Outcome

if TYPE_CHECKING:
    import pandas as pd

SCOPES = {
    "cells": "Cells were permuted as if independent. If they share dishes, give their replicates.",
    "replicates": "Whole replicates were permuted, and are the units of the interval.",
    "within replicates": "Cells were permuted inside dishes, so this speaks of these dishes only.",
}

_PERMUTED = {
    "cells": "cells",
    "replicates": "whole replicates",
    "within replicates": "cells within replicates",
}


@saved
@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """The difference between two groups.

    Attributes
    ----------
    distance, p_value, effect, interval
        The distance between the averages; its studentised permutation p-value; the bias-corrected
        squared distance over the variance within groups; and that effect's 95% interval.
    smallest_p : float
        The least that this design and number of permutations can give.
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
    images: Rendering
    difference: Rendering
    arrows: np.ndarray
    _cells: "pd.DataFrame"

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
        (a, b), (low, high) = self.names, self.interval
        return (
            f"The averages of {a} and {b} lie {self.distance:.3g} "
            f"{unit_label(self.averages[0].unit)} apart, p = {self.p_value:.2g} (this design can "
            f"reach {self.smallest_p:.2g}). The effect is {self.effect:.2g} (95% interval "
            f"{low:.2g} to {high:.2g}). Size: {self.size_ratio:.3g} times, p = "
            f"{self.size.p_value:.2g}. Shape at equal size: p = {self.shape.p_value:.2g}."
        )

    def _tables(self) -> dict[str, "pd.DataFrame"]:
        return {"Table": self.table, "Table of the cells": self.cells}

    def _honours(self, option: str, look: Look) -> bool:
        return option == "smoothing"

    def _maps(self, look: Look) -> tuple[Rendering, Rendering]:
        if look == Look():
            return self.images, self.difference
        images = render_series(self.averages, look.smoothing)
        return images, difference_map(*self.averages, images, 0)

    def _pictures(self, look: Look) -> list[Picture | Marks]:
        images, change = self._maps(look)
        return [
            *(Picture(f"Average of {name}", images.step(k)) for k, name in enumerate(self.names)),
            Picture("Gained and lost (descriptive)", change, "difference"),
            Marks("Arrows (descriptive)", self.arrows, change.grid.pixel_size, change.unit),
        ]

    def _sheet(self, look: Look) -> Sheet:
        images, difference = self._maps(look)
        both = [Panel(images.step(k), titled(self.names[k], self.averages[k])) for k in (0, 1)]
        change = [
            Panel(difference, "Gained and lost (descriptive)"),
            Panel(difference, "Arrows (descriptive)", arrows=self.arrows),
        ]
        strips = [Strip(both, MASS), Strip(change, "change in relative density", "difference")]
        return Sheet(
            strips, [partial(self._plot_cells, name) for name in ("along_difference", "size")]
        )

    def _methods(self, look: Look) -> str:
        return (
            f"{averaged(self.averages)} The matched positions of {self.names[0]} (n = "
            f"{self.units[0]}) and {self.names[1]} (n = {self.units[1]}) were compared by a "
            f"studentised permutation test ({self.permutations:,} permutations of "
            f"{_PERMUTED[self.design]}), and the effect is the bias-corrected squared distance "
            "between their means over the variance within groups."
        )

    def _plot_cells(self, column: str, axes: Any) -> None:
        """Every cell as a dot, and the means of replicates as diamonds."""
        cells, rng = self.cells, np.random.default_rng(0)
        for place, name in enumerate(self.names):
            own = cells[cells["group"] == name]
            axes.scatter(
                place + rng.uniform(-0.2, 0.2, len(own)),
                own[column],
                s=7,
                color=COLOURS[place],
                alpha=0.6,
            )
            if self.design != "cells":
                means = own.groupby("replicate")[column].mean()
                axes.scatter(
                    np.full(len(means), place),
                    means,
                    marker="D",
                    s=20,
                    color="white",
                    edgecolor="black",
                )
        unit = unit_label(self.averages[0].unit)
        low, high = self.interval
        if column == "size":
            axes.set(
                ylabel=f"size ({unit})",
                title=f"size p = {self.size.p_value:.2g}\n"
                f"shape at equal size p = {self.shape.p_value:.2g}",
            )
        else:
            title = (
                f"p = {self.p_value:.2g}, permuting {self.design}\neffect {self.effect:.2g} "
                f"({low:.2g} to {high:.2g})"
            )
            axes.set(ylabel=f"along difference ({unit})", title=title)
        axes.set_xticks([0, 1], self.names, parse_math=False)
        axes.set_xlim(-0.6, 1.6)
