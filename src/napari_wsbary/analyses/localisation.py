"""Signals carried into the average cell through its matches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import ndimage, stats

from napari_wsbary.analyses.finding import Finding, Picture, identities
from napari_wsbary.core.grid import Grid
from napari_wsbary.core.measure import centroid, covariance, read_only
from napari_wsbary.draw.local_means import LocalMeans
from napari_wsbary.draw.rendering import Rendering
from napari_wsbary.solve.result import Barycenter

if TYPE_CHECKING:
    import pandas as pd

_BINS = 12
RADIAL, AXIAL = "centre to edge", "long axis"


@dataclass(frozen=True, eq=False, repr=False)
class Carried(Finding):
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
    mean: Rendering
    spread: Rendering
    outline: Rendering

    @property
    def table(self) -> "pd.DataFrame":
        """A row a cell, with its mean in each channel."""
        means = self.values @ self.result.weights
        return identities(self.result).assign(
            **{f"mean {c}": m for c, m in zip(self.channels, means, strict=True)}
        )

    @property
    def summary(self) -> str:
        cells = np.count_nonzero(self.result.input_weights)
        return f"{len(self.channels)} signal(s) of {cells} cells, carried into their average shape."

    @property
    def profiles(self) -> "pd.DataFrame":
        """The mean from the centre (0) to the edge (1), and along the long axis, with a 95% band.

        The band is over replicates where every cell has one, and otherwise over cells.
        """
        return self._profiles.copy()

    @cached_property
    def _profiles(self) -> "pd.DataFrame":
        import pandas as pd

        result, parts = self.result, []
        over, pooling, weights = _units(result)
        for axis, places in (RADIAL, _centre_to_edge(self)), (AXIAL, _along_long_axis(result)):
            low, high = (0, 1) if axis == RADIAL else (places.min(), places.max())
            edges = np.linspace(low, high, _BINS + 1)
            members = (
                np.digitize(places, edges[1:-1])[:, None] == np.arange(_BINS)
            ) * result.weights[:, None]
            filled = members.any(axis=0)
            curves = pooling @ (self.values @ (members[:, filled] / members[:, filled].sum(axis=0)))
            for channel, own in zip(self.channels, curves, strict=True):
                mean, half = _mean_and_band(own, weights)
                middles = ((edges[1:] + edges[:-1]) / 2)[filled]
                columns = {
                    "position": middles,
                    "mean": mean,
                    "low": mean - half,
                    "high": mean + half,
                }
                parts.append(
                    pd.DataFrame(
                        {"channel": channel, "axis": axis, **columns, "n": len(own), "over": over}
                    )
                )
        return pd.concat(parts, ignore_index=True)

    def _pictures(self) -> list[Picture]:
        spreads = [
            Picture(f"{name} (spread)", self.spread.step(k), "spread")
            for k, name in enumerate(self.channels)
        ]
        means = [
            Picture(name, self.mean.step(k), "channel") for k, name in enumerate(self.channels)
        ]
        return [*means, *spreads, Picture("Average outline", self.outline, "outline")]


def carried(
    result: Barycenter,
    channels: Sequence[str],
    value_units: Sequence[str],
    values: np.ndarray,
    canvas: tuple[Grid, float],
    notes: Sequence[str] = (),
) -> Carried:
    field = LocalMeans(result, *canvas)
    weights = result.input_weights
    means, spreads = [], []
    for own in values:
        middle = np.einsum("i,ik->k", weights, own)
        squares = sum(
            w * field.means(cell - middle) ** 2 for w, cell in zip(weights, own, strict=True)
        )
        means.append(field.means(middle))
        spreads.append(np.sqrt(squares / max(1 - (weights**2).sum(), 1e-12)))
    mean, spread = (
        field.image(np.array(maps) if len(maps) > 1 else maps[0]) for maps in (means, spreads)
    )
    return Carried(
        result,
        tuple(channels),
        tuple(value_units),
        read_only(values),
        mean,
        spread,
        field.outline(),
        notes=tuple(notes),
    )


def shares_in(found: Carried, regions: Mapping[Any, np.ndarray]) -> "pd.DataFrame":
    """A row for each cell, channel and region. `regions` says which points lie in each."""
    import pandas as pd

    weights, parts = found.result.weights, []
    for region, inside in regions.items():
        area = weights[inside].sum()
        for channel, own in zip(found.channels, found.values, strict=True):
            # A cell with no signal has no share.
            with np.errstate(invalid="ignore", divide="ignore"):
                share = own @ (weights * inside) / (own @ weights)
                columns = {"share": share, "share_of_cell": area, "enrichment": share / area}
            parts.append(identities(found.result).assign(channel=channel, region=region, **columns))
    return pd.concat(parts, ignore_index=True)


def _units(result: Barycenter) -> tuple[str, np.ndarray, np.ndarray]:
    """What is independent; the matrix that averages cells into those units; their weights."""
    used = result.input_weights > 0
    replicates = [info.features.get("replicate") for info in result.infos]
    if None in replicates:
        return "cells", np.eye(len(used))[used], result.input_weights[used]
    names = np.array(replicates, str)
    members = (np.unique(names[used])[:, None] == names) * result.input_weights
    return (
        "replicates",
        members / members.sum(axis=1, keepdims=True),
        np.full(len(members), 1 / len(members)),
    )


def _mean_and_band(curves: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean, count = weights @ curves, 1 / (weights**2).sum()
    if len(curves) < 2:
        return mean, np.full(len(mean), np.nan)
    return mean, stats.t.ppf(0.975, count - 1) * np.sqrt(
        weights @ (curves - mean) ** 2 / (count - 1)
    )


def _centre_to_edge(found: Carried) -> np.ndarray:
    """Each point's distance from the centre, as a share of that plus its distance to the edge."""
    result, grid = found.result, found.outline.grid
    depth = ndimage.distance_transform_edt(
        np.pad(ndimage.binary_fill_holes(found.outline.data > 0.5), 1), grid.pixel_size
    )
    to_edge = ndimage.map_coordinates(depth, grid.to_indices(result.points).T + 1, order=1)
    to_edge = np.maximum(to_edge - grid.pixel_size.min() / 2, 0)
    to_centre = np.linalg.norm(result.points - centroid(result.points, result.weights), axis=1)
    return np.asarray(to_centre / np.maximum(to_centre + to_edge, 1e-300))


def _along_long_axis(result: Barycenter) -> np.ndarray:
    axis = np.linalg.eigh(covariance(result.points, result.weights))[1][:, -1]
    axis *= np.sign(axis[np.abs(axis).argmax()])
    return np.asarray((result.points - centroid(result.points, result.weights)) @ axis)
