"""The result of a comparison."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.groups.verdict import LEVEL
from napari_wsbary.analyses.result import Result
from napari_wsbary.core.units import unit_label
from napari_wsbary.rendering.images import Rendering
from napari_wsbary.stats.effects import Outcome

if TYPE_CHECKING:
    import pandas as pd

SCOPES = {
    "cells": "Cells were permuted as if independent. If they share dishes, give their replicates.",
    "replicates": "Whole replicates are the units of the test and of the interval.",
    "paired replicates": "Each replicate's own difference is a unit of the test and the interval.",
    "within replicates": "Cells were permuted inside dishes, so this speaks of these dishes only.",
}
"""What a comparison speaks of, by its `design`."""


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
                "p_value": outcome.p_value,
                "effect": outcome.effect,
                "effect_low": outcome.interval[0],
                "effect_high": outcome.interval[1],
                "distance": outcome.distance,
                "unit": distance_unit,
                **shared,
            }
            for name, (outcome, distance_unit) in aspects.items()
        )

    @property
    def summary(self) -> str:
        first, second = self.names
        low, high = self.interval
        average = self.averages[0]
        differing = self._descriptors[self._descriptors["p_adjusted"] < LEVEL]
        descriptors = ", ".join(
            f"{row.measure} (adjusted p = {row.p_adjusted:.2g})" for row in differing.itertuples()
        )
        return (
            f"On average, {average.clouds_are} of {first} and {second} lie {self.distance:.3g} "
            f"{unit_label(average.unit)} apart, p = {self.p_value:.2g} by {self.test}. "
            f"The effect is {self.effect:.2g} (95% interval {low:.2g} to {high:.2g}). "
            f"Radius: {self.size_ratio:.3g} times, p = {self.size.p_value:.2g}. "
            f"Shape at equal size: p = {self.shape.p_value:.2g}. "
            f"Descriptors that differ: {descriptors or 'none'}."
        )
