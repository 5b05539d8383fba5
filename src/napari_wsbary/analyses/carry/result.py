"""Signals carried into the average cell through its matches."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from immutabledict import immutabledict

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.carry.patches import PointPatches, maps_on
from napari_wsbary.analyses.carry.profiles import profiles_of
from napari_wsbary.analyses.maps import Maps
from napari_wsbary.analyses.result import Result
from napari_wsbary.cells.columns import Column, Dimension
from napari_wsbary.cells.table import CellTable
from napari_wsbary.core.grid import Grid
from napari_wsbary.core.notes import Note, several
from napari_wsbary.rendering.images import Rendering, common_canvas
from napari_wsbary.rendering.local_means import LocalMeans

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Carried(Result):
    """Where signals lie in the average cell.

    Attributes
    ----------
    mean, spread : Rendering
        The mean over the cells and their standard deviation, NaN outside the matched mass. With
        several channels, these are the first axis.
    channels, value_units : tuple of str
    values : (C, N, K) array
        Each cell's signal at the place that is matched to each point of `result`.
    """

    result: Barycenter
    channels: tuple[str, ...]
    value_units: tuple[str, ...]
    dimensions: tuple[Dimension, ...]
    """What each channel is measured in, which `value_units` puts in words."""
    values: np.ndarray
    sources: Mapping[str, tuple[str, ...]]
    """For each signal, the file or layer that each cell took it from."""
    treatment: str
    """What was done to the values, for the methods."""
    mean: Rendering
    spread: Rendering
    outline: Rendering

    @classmethod
    def drawn(
        cls,
        result: Barycenter,
        values: np.ndarray,
        canvas: tuple[Grid, float],
        *,
        channels: tuple[str, ...],
        value_units: tuple[str, ...],
        dimensions: tuple[Dimension, ...],
        sources: Mapping[str, tuple[str, ...]],
        treatment: str,
        notes: tuple[Note, ...],
    ) -> Self:
        """The `values` with their mean and spread, on the canvas's grid and with its smoothing."""
        local = LocalMeans(result, *canvas)
        mean, spread = _mean_and_spread(values, result.input_weights, local)
        return cls(
            result=result,
            channels=channels,
            value_units=value_units,
            dimensions=dimensions,
            values=values,
            sources=sources,
            treatment=treatment,
            mean=mean,
            spread=spread,
            outline=local.outline(),
            notes=notes,
        )

    def split_into(self, bins: Mapping[str, np.ndarray]) -> dict[str, Self]:
        """The signals of each named set of cells, on one grid.

        Each keeps the common matches, since its values were read at those.
        """
        shapes = self.result.split_into(bins)
        canvas = common_canvas(list(shapes.values()), self.mean.smoothing)
        return {
            name: self.drawn(
                shapes[name],
                self.values[:, members],
                canvas,
                channels=self.channels,
                value_units=self.value_units,
                dimensions=self.dimensions,
                sources=self._sources_of(members),
                treatment=self.treatment,
                notes=self.notes,
            )
            for name, members in bins.items()
        }

    def _sources_of(self, members: np.ndarray) -> Mapping[str, tuple[str, ...]]:
        chosen = {}
        for signal, sources in self.sources.items():
            chosen[signal] = tuple(sources[row] for row in members)
        return immutabledict(chosen)

    @property
    def population(self) -> Barycenter:
        return self.result

    @property
    def places(self) -> np.ndarray:
        return self.result.points

    @cached_property
    def measured(self) -> CellTable:
        """The average's numbers, and each cell's mean in each channel."""
        means = self.values @ self.result.weights
        numbers = {
            Column("mean", "amount", dimension, channel): values
            for channel, dimension, values in zip(
                self.channels, self.dimensions, means, strict=True
            )
        }
        return self.result.measured.with_numbers(numbers)

    @cached_property
    def maps(self) -> Maps[PointPatches]:
        """The `values` on fewer patches, for tests."""
        return maps_on(self.result, self.channels, self.values, self.mean)

    def amounts_in(self, inside: np.ndarray) -> tuple[np.ndarray, float]:
        """The (cells, channels) signal in some of the `places`, and their share of the cell."""
        weights = np.where(inside, self.result.weights, 0)
        return (self.values @ weights).T, float(weights.sum())

    @property
    def pairs(self) -> "pd.DataFrame":
        """A row a cell, with the file or layer that each of its signals came from."""
        columns = {f"signal {name}".strip(): sources for name, sources in self.sources.items()}
        return self.result.pairs.assign(**columns)

    @property
    def table(self) -> "pd.DataFrame":
        """A row a cell, with its mean in each channel."""
        means = zip(self.channels, self.values @ self.result.weights, strict=True)
        columns = {f"mean {channel}": values for channel, values in means}
        return self.result.cell_table.frame(columns)

    @property
    def summary(self) -> str:
        cells = self.result.cell_count
        signals = several(len(self.channels), "signal")
        return f"{signals} of {cells} cells, carried into their average shape."

    @property
    def profiles(self) -> "pd.DataFrame":
        """The mean from the centre (0) to the edge (1), and along the long axis, with a 95% band.

        The band is over replicates where every cell has one, and otherwise over cells.
        """
        return self._profiles.copy()

    @cached_property
    def _profiles(self) -> "pd.DataFrame":
        return profiles_of(self.result, self.channels, self.values, self.outline)


def _mean_and_spread(
    values: np.ndarray, weights: np.ndarray, local: LocalMeans
) -> tuple[Rendering, Rendering]:
    """Images of the weighted mean and standard deviation over the cells of (C, N, K) values."""
    freedom = max(1 - (weights**2).sum(), 1e-12)
    means, spreads = [], []
    for cells in values:
        mean = np.einsum("i,ik->k", weights, cells)
        pairs = zip(weights, cells, strict=True)
        squares = sum(weight * local.means(cell - mean) ** 2 for weight, cell in pairs)
        means.append(local.means(mean))
        spreads.append(np.sqrt(squares / freedom))
    if len(values) == 1:  # A single channel has no axis of channels.
        return local.image(means[0]), local.image(spreads[0])
    return local.image(np.array(means)), local.image(np.array(spreads))
