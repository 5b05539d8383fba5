"""How the inputs vary about their average: where, and in which modes."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_wsbary.analyses.average.methods import averaged
from napari_wsbary.analyses.average.result import Barycenter, check_average
from napari_wsbary.analyses.groups.plan import control_first
from napari_wsbary.analyses.result import Result
from napari_wsbary.analyses.sheets import counted, titled
from napari_wsbary.core.average import moved
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.options import check_count
from napari_wsbary.core.steps import Steps, in_a_step
from napari_wsbary.core.units import unit_label
from napari_wsbary.draw.pictures import Picture
from napari_wsbary.draw.plots import cell_dots
from napari_wsbary.draw.sheet import MASS, Numbers, Panel, Plot, Sheet, Strip, some_steps
from napari_wsbary.rendering.images import Look, Rendering, render_series
from napari_wsbary.rendering.local_means import LocalMeans
from napari_wsbary.rendering.palette import COLOURS, Palette
from napari_wsbary.rendering.solid import as_solid, solid_size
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
        return self.result.identities.assign(
            **{f"mode_{m}": own for m, own in enumerate(self.scores.T, 1)}
        )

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

    def _sizes(self, mode: int) -> list[float | None]:
        """At each step of a mode: the masks' size, as it changes with their score."""
        if not solid_size(self.result):
            return [None]
        sizes = np.log([float(info.mask_size or 0) for info in self.result.infos])
        slope = np.polyfit(self.scores[:, mode], sizes, 1, w=np.sqrt(self.result.input_weights))[0]
        return list(
            float(solid_size(self.result) or 0) * np.exp(slope * self.deviations[mode] * DEVIATIONS)
        )

    def _honours(self, option: str, look: Look) -> bool:
        return option == "solid" and bool(solid_size(self.result))

    def _pictures(self, look: Look) -> list[Picture]:
        steps = tuple(f"{deviation:+g} SD" for deviation in DEVIATIONS)
        pairs = enumerate(zip(self.images, self.explained, strict=True), 1)
        modes = [
            Picture(
                f"Mode {m} ({share:.0%})", as_solid(image, self._sizes(m - 1), look), steps=steps
            )
            for m, (image, share) in pairs
        ]
        return [
            *modes,
            Picture(f"Variation ({unit_label(self.result.unit)})", self.spread, "distance"),
        ]

    def _sheet(self, look: Look) -> Sheet:
        unit, palette = unit_label(self.result.unit), look.palette
        legend = "The average along a mode, which explains the given share of the variance."
        strips = [
            Strip(one.name, legend, some_steps(one), MASS) for one in self._pictures(look)[:-1]
        ]
        spread = Panel(self.spread, titled("", self.result, palette))
        legend = "How far the cells lie from each place of the average, as a root mean square."
        strips.append(Strip("Variation", legend, [spread], f"distance ({unit})", "distance"))
        plots = [
            Plot("cells by mode", "Each dot is a cell.", partial(self._plot_scores, palette)),
            Plot("variance by mode", "The variance that each mode explains.", self._plot_explained),
        ]
        return Sheet("How the cells vary.", strips, plots, counted([self.result], [""], palette))

    def _methods(self, look: Look) -> str:
        return (
            f"{averaged([self.result])} Modes of shape are the principal components of the matched "
            "positions."
        )

    def _plot_scores(self, palette: Palette, axes: Any) -> Numbers:
        design, rows = self.result.design, Numbers()
        groups = np.array([group or "" for group in design.groups])
        names, dots = (
            list(dict.fromkeys([*control_first(design), *groups])),
            np.pad(self.scores, [(0, 0), (0, 1)])[:, :2],
        )
        for group, (name, colour) in zip(names, palette.of_groups(names), strict=True):
            own = np.flatnonzero(groups == group)
            cells = [self.result.infos[k] for k in own]
            cell_dots(
                axes, dots[own, 0], dots[own, 1], cells, s=9, color=colour, label=name or None
            )
            rows += [
                {"shows": "modes 1 and 2", "group": name or None, "cell": self.result.names[k]}
                | {"x": dots[k, 0], "value": dots[k, 1]}
                for k in own
            ]
        unit = unit_label(self.result.unit)
        labels = [f"mode {m} ({share:.0%}), {unit}" for m, share in enumerate(self.explained, 1)]
        axes.set(xlabel=labels[0], ylabel=[*labels, ""][1])
        return rows

    def _plot_explained(self, axes: Any) -> Numbers:
        shares, label = dict(enumerate(100 * self.explained, 1)), "variance explained (%)"
        axes.bar(list(map(str, shares)), list(shares.values()), color=COLOURS[0])
        axes.set(xlabel="mode", ylabel=label)
        return [{"shows": label, "x": mode, "value": share} for mode, share in shares.items()]


def finding_modes(result: Barycenter, count: int) -> Steps[Modes]:
    check_average(result, "modes", squared=True)
    check_count("count", count, 1, 50)
    return in_a_step(lambda: _find_modes(result, count), "Finding the modes")


def _find_modes(result: Barycenter, count: int) -> Modes:
    """PCA of the partners, in the inner product that the points' weights give."""
    weights = result.input_weights
    used = int(np.count_nonzero(result.input_weights))
    if used < _FEWEST_INPUTS:
        raise InputError(
            f"Modes need at least {_FEWEST_INPUTS} inputs, and this result has {used}. Add more "
            "cells."
        )
    offsets = result.partners - np.einsum("i,ikd->kd", weights, result.partners)
    rows = (offsets * np.sqrt(result.weights)[:, None]).reshape(len(offsets), -1)
    variances, axes = principal_axes(rows * np.sqrt(weights)[:, None])
    if not variances[0] > 1e-20 * np.mean(result.sizes**2):
        raise InputError("The inputs are all the same, so they have no modes. Add different cells.")
    kept = np.flatnonzero(variances[: min(count, used - 1)] > 1e-12 * variances[0])
    axes = axes[kept]
    scores = rows @ axes.T
    signs = np.where(weights @ scores**3 < 0, -1, 1)  # An SVD leaves them to chance.
    directions = np.einsum("i,im,ikd->mkd", weights, scores * signs / variances[kept], offsets)
    deviations = np.sqrt(variances[kept] / (1 - (weights**2).sum()))
    steps = (directions * deviations[:, None, None])[:, None] * DEVIATIONS[:, None, None]
    series = render_series([moved(result, result.points + step) for own in steps for step in own])
    images = [replace(series, data=own) for own in np.split(series.data, len(steps))]
    field = LocalMeans(result, series.grid, series.smoothing)
    spread = field.image(np.sqrt(field.means(np.einsum("i,ikd,ikd->k", weights, offsets, offsets))))
    arrays = variances[kept] / variances.sum(), deviations, directions, scores * signs
    return Modes(result, spread, *arrays, tuple(images))
