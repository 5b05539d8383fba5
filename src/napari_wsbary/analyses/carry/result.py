"""Signals carried into the average cell through its matches."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.carry.profiles import (
    profiles_of,
)
from napari_wsbary.analyses.result import Result
from napari_wsbary.analyses.traits import Maps, Traits, patches_of
from napari_wsbary.core.frozen import FrozenMap
from napari_wsbary.core.grid import Grid
from napari_wsbary.core.notes import several
from napari_wsbary.rendering.images import Rendering, common_canvas
from napari_wsbary.rendering.local_means import LocalMeans

if TYPE_CHECKING:
    import pandas as pd

_PATCHES = 2048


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
    values: np.ndarray
    _sources: Mapping[str, tuple[str, ...]]
    """For each signal, the file or layer that each cell took it from."""
    _treatment: str
    """What was done to the values, for the methods."""
    mean: Rendering
    spread: Rendering
    outline: Rendering

    @classmethod
    def _drawn(
        cls, result: Barycenter, values: np.ndarray, canvas: tuple[Grid, float], **parts: Any
    ) -> Self:
        local, weights = LocalMeans(result, *canvas), result.input_weights
        means, spreads = [], []
        for own in values:
            middle = np.einsum("i,ik->k", weights, own)
            pairs = zip(weights, own, strict=True)
            squares = sum(weight * local.means(cell - middle) ** 2 for weight, cell in pairs)
            means.append(local.means(middle))
            spreads.append(np.sqrt(squares / max(1 - (weights**2).sum(), 1e-12)))
        mean, spread = (local.image(np.array(m) if len(m) > 1 else m[0]) for m in (means, spreads))
        return cls(
            result, values=values, mean=mean, spread=spread, outline=local.outline(), **parts
        )

    def split_into(self, bins: Mapping[str, np.ndarray]) -> dict[str, Self]:
        """Each bin keeps the common matches, which its signal values hang on."""
        shapes = {name: self.result.part(members) for name, members in bins.items()}
        canvas = common_canvas(list(shapes.values()), self.mean.smoothing)
        same = {k: getattr(self, k) for k in ("channels", "value_units", "_treatment", "notes")}
        parts = {}
        for name, members in bins.items():
            sources = FrozenMap({k: tuple(v[i] for i in members) for k, v in self._sources.items()})
            values = self.values[:, members]
            parts[name] = self._drawn(shapes[name], values, canvas, _sources=sources, **same)
        return parts

    @property
    def population(self) -> Barycenter:
        return self.result

    @property
    def places(self) -> np.ndarray:
        return self.result.points

    @cached_property
    def traits(self) -> Traits:
        result, own = self.result, self.result.traits
        patch_of, means = patches_of(result.points, result.weights, _PATCHES)
        local = LocalMeans(result, self.mean.grid, self.mean.smoothing)

        def draw(values: np.ndarray) -> Rendering:
            rows = [local.means(row[patch_of]) for row in values.reshape(-1, values.shape[-1])]
            return local.image(np.reshape(rows, (*values.shape[:-1], -1)))

        maps = Maps(
            self.channels,
            np.array([(means @ values.T).T for values in self.values], np.float32),
            means @ result.points,
            np.bincount(patch_of, result.weights),
            np.zeros(means.shape[0]),
            draw,
        )
        amounts = {
            f"{c} mean": v @ result.weights for c, v in zip(self.channels, self.values, strict=True)
        }
        return replace(
            own, numbers=own.numbers.assign(**amounts), ratios=own.ratios.union(amounts), maps=maps
        )

    def shares_of(self, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its values, and the share of the cell that each has `inside` some of the `places`."""
        return self.values, self.result.weights * inside

    @property
    def pairs(self) -> "pd.DataFrame":
        """A row a cell, with the file or layer that each of its signals came from."""
        return self.result.pairs.assign(
            **{f"signal {k}".strip(): v for k, v in self._sources.items()}
        )

    @property
    def table(self) -> "pd.DataFrame":
        """A row a cell, with its mean in each channel."""
        means = self.values @ self.result.weights
        return self.result.identities.assign(
            **{f"mean {c}": m for c, m in zip(self.channels, means, strict=True)}
        )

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
