"""How the inputs vary about their average: where, and in which modes."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from napari_wsbary.analyses.average.result import Barycenter, check_average
from napari_wsbary.analyses.result import Result
from napari_wsbary.core.average import moved
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.options import check_count
from napari_wsbary.core.steps import Steps, in_a_step
from napari_wsbary.core.units import unit_label
from napari_wsbary.rendering.images import Rendering, render_series
from napari_wsbary.rendering.local_means import LocalMeans
from napari_wsbary.stats.clusters import principal_axes

if TYPE_CHECKING:
    import pandas as pd

DEVIATIONS = np.linspace(-2, 2, 9)
_FEWEST_INPUTS = 3


@dataclass(frozen=True, eq=False, repr=False)
class Modes(Result):
    """The principal modes of shape.

    Attributes
    ----------
    spread : Rendering
        The root mean square distance from each place of the average to its partners.
    explained, deviations : (M,) arrays
        Each mode's share of the variance, and its standard deviation in the result's unit.
    directions : (M, K, d) array
        How each point moves along each mode, with a root mean square of 1.
    scores : (N, M) array
        Each input's place along each mode, in the result's unit.
    images : tuple of Rendering
        Each mode from -2 to +2 standard deviations, along the first axis.
    """

    result: Barycenter
    spread: Rendering
    explained: np.ndarray
    deviations: np.ndarray
    directions: np.ndarray
    scores: np.ndarray
    images: tuple[Rendering, ...]

    @property
    def table(self) -> "pd.DataFrame":
        columns = {f"mode_{mode}": scores for mode, scores in enumerate(self.scores.T, 1)}
        return self.result.cell_table.frame(columns)

    @property
    def summary(self) -> str:
        shares = ", ".join(f"{share:.0%}" for share in self.explained)
        typical = f"{np.sqrt(self.result.frechet):.3g} {unit_label(self.result.unit)}"
        return (
            f"The inputs lie {typical} from their average. The first modes explain {shares} of "
            "the variance."
        )

    @property
    def population(self) -> Barycenter:
        return self.result


def finding_modes(result: Barycenter, count: int) -> Steps[Modes]:
    check_average(result, "modes", squared=True)
    check_count("count", count, 1, 50)
    return in_a_step(lambda: _find_modes(result, count), "Finding the modes")


def _find_modes(result: Barycenter, count: int) -> Modes:
    """PCA of the partners, in the inner product that the points' weights give."""
    weights, cells = result.input_weights, result.cell_count
    if cells < _FEWEST_INPUTS:
        raise InputError(
            f"Modes need at least {_FEWEST_INPUTS} inputs, and this result has {cells}. Add more "
            "cells."
        )
    offsets = result.partners - np.einsum("i,ikd->kd", weights, result.partners)
    rows = (offsets * np.sqrt(result.weights)[:, None]).reshape(len(offsets), -1)
    variances, axes = principal_axes(rows * np.sqrt(weights)[:, None])
    if not variances[0] > 1e-20 * np.mean(result.sizes**2):
        raise InputError("The inputs are all the same, so they have no modes. Add different cells.")
    kept = np.flatnonzero(variances[: min(count, cells - 1)] > 1e-12 * variances[0])
    scores = rows @ axes[kept].T
    scores *= np.where(weights @ scores**3 < 0, -1, 1)  # An SVD leaves the signs to chance.
    directions = np.einsum("i,im,ikd->mkd", weights, scores / variances[kept], offsets)
    deviations = np.sqrt(variances[kept] / (1 - (weights**2).sum()))
    images = _mode_images(result, directions * deviations[:, None, None])
    local = LocalMeans(result, images[0].grid, images[0].smoothing)
    squared_distances = np.einsum("i,ikd,ikd->k", weights, offsets, offsets)
    return Modes(
        result=result,
        spread=local.image(np.sqrt(local.means(squared_distances))),
        explained=variances[kept] / variances.sum(),
        deviations=deviations,
        directions=directions,
        scores=scores,
        images=images,
    )


def _mode_images(result: Barycenter, moves: np.ndarray) -> tuple[Rendering, ...]:
    """Each mode's steps, on one grid. `moves` takes the points one standard deviation along it."""
    shapes = []
    for move in moves:
        shapes += [moved(result, result.points + move * deviation) for deviation in DEVIATIONS]
    series = render_series(shapes)
    return tuple(replace(series, data=steps) for steps in np.split(series.data, len(moves)))
