"""Two groups of cells, compared in the frame of their pooled average."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

from napari_wsbary.analyses.differences import difference_arrows, difference_map
from napari_wsbary.analyses.finding import Finding, Picture, identities, part_of, render_series
from napari_wsbary.core.measure import rms_radius
from napari_wsbary.core.streams import stream
from napari_wsbary.core.units import unit_label
from napari_wsbary.draw.rendering import Rendering
from napari_wsbary.solve.result import Barycenter
from napari_wsbary.stats.two_sample import Design, Outcome, two_sample_test

if TYPE_CHECKING:
    import pandas as pd

_NO_SPREAD = 1e12
_SCOPES = {
    "cells": "Cells were permuted as if independent. If they share dishes, give their replicates.",
    "replicates": "Whole replicates were permuted, and are the units of the interval.",
    "within replicates": "Cells were permuted inside dishes, so this speaks of these dishes only.",
}
DESCRIPTIVE = "The map and the arrows are descriptive: no place in them has been tested."


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Finding):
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

    def _pictures(self) -> list[Picture]:
        both = [
            Picture(f"Average of {name}", self.images.step(k)) for k, name in enumerate(self.names)
        ]
        return [*both, Picture("Gained and lost (descriptive)", self.difference, "difference")]


def compare_within(
    result: Barycenter,
    in_b: np.ndarray,
    names: tuple[str, str],
    replicates: Sequence[Any] | None,
    permutations: int,
    seed: int,
) -> Comparison:
    """`result` is the pooled average, which was made without knowing `in_b`."""
    design = Design.of(in_b, replicates)
    whole, sizes, shapes = _aspects(result)
    overall, size, shape = (
        two_sample_test(rows, design, permutations, stream(seed, 0, "permute"))
        for rows in (whole, sizes, shapes)
    )

    contrast = (design.contrast(design.in_b) / np.bincount(design.unit_of))[design.unit_of]
    first, second = (
        part_of(result, np.flatnonzero(own), np.abs(contrast[own])) for own in (~in_b, in_b)
    )
    images = render_series([first, second])
    cells = identities(result).assign(
        group=np.array(names)[in_b.astype(int)],
        size=result.sizes,
        along_difference=_held_out_places(whole, contrast),
    )
    confounds = _confounds(result, in_b)
    if overall.effect > _NO_SPREAD:
        confounds += ("The cells of each group are all the same, so the effect means nothing.",)
    return Comparison(
        names=names,
        averages=(first, second),
        overall=overall,
        size=size,
        shape=shape,
        size_ratio=float(np.exp(contrast @ sizes[:, 0])),
        design=design.kind,
        units=(int((~design.in_b).sum()), int(design.in_b.sum())),
        permutations=min(permutations, design.arrangements),
        smallest_p=design.smallest_p(permutations),
        images=images,
        difference=difference_map(first, second, images, rms_radius(result.points, result.weights)),
        arrows=difference_arrows(first, second),
        _cells=cells if replicates is None else cells.assign(replicate=list(replicates)),
        notes=(_SCOPES[design.kind], DESCRIPTIVE, *confounds, *result.notes),
        warnings=(*confounds, *result.warnings),
    )


def _aspects(result: Barycenter) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A row a cell for each of: its displacement, its log size, and its shape at equal size."""
    count = len(result.partners)
    root = np.sqrt(result.weights)[:, None]
    centred = result.partners - np.einsum("k,ikd->id", result.weights, result.partners)[:, None]
    radii = np.sqrt(np.einsum("k,ikd,ikd->i", result.weights, centred, centred))
    tiny = 1e-9 * radii.max() + 1e-300
    whole = (result.partners - result.points) * root
    sizes = np.log(np.maximum(result.sizes, tiny))
    shapes = centred * root * (radii.mean() / radii.clip(tiny))[:, None, None]
    return whole.reshape(count, -1), sizes[:, None], shapes.reshape(count, -1)


def _held_out_places(rows: np.ndarray, contrast: np.ndarray) -> np.ndarray:
    """Each cell along the difference as the other cells give it.

    Its own pull would part any groups.
    """
    difference = contrast @ rows
    own = np.einsum("ik,ik->i", rows, rows)
    length = max(float(np.linalg.norm(difference)), 1e-300)
    return np.asarray((rows @ difference - contrast * own) / length)


def _confounds(result: Barycenter, in_b: np.ndarray) -> tuple[str, ...]:
    """Differences in how the images were read, which can pass for a difference in shape."""
    table, found = result.table, []
    for column, words in (
        ("background", "background"),
        ("share_kept", "the share of the signal kept"),
    ):
        a, b = (table[column][own].dropna().to_numpy() for own in (~in_b, in_b))
        if min(len(a), len(b)) < 2:
            continue
        gap = abs(a.mean() - b.mean())
        error = np.sqrt(a.var(ddof=1) / len(a) + b.var(ddof=1) / len(b))
        is_large = gap > 0.05 * max(abs(a.mean()), abs(b.mean()))
        if is_large and gap > stats.t.ppf(0.975, len(a) + len(b) - 2) * error:
            found.append(
                f"The groups differ in {words} ({a.mean():.3g} and {b.mean():.3g}), which can "
                "look like a difference in shape. Check the imaging, or compare masks."
            )
    return tuple(found)
