"""Each cell's share of its signal in regions that are drawn on the average."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from skimage.measure import find_contours, subdivide_polygon

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.analyses.result import Result
from napari_wsbary.cells.frames import frames_of
from napari_wsbary.cells.geometry import contains
from napari_wsbary.cells.overlay import own_regions
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.frozen import FrozenMap
from napari_wsbary.core.grid import Grid
from napari_wsbary.core.identity import FieldId
from napari_wsbary.core.steps import Steps, in_a_step
from napari_wsbary.dataset.layers import from_layer, is_layer
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.sources import PointSet, Raster, Shape, ShapeSet, Source, in_world

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Shares(Result):
    """The regions that the panel measured on `result`. Its `table` is that of `shares`."""

    result: Any
    _table: "pd.DataFrame"
    _outlines: Mapping[str, tuple[np.ndarray, ...]]
    """By the region's number, the paths round it as seen from above."""

    @property
    def table(self) -> "pd.DataFrame":
        return self._table.copy()

    @property
    def summary(self) -> str:
        means = self._table.groupby(["region", "channel"], sort=False)["enrichment"].mean()
        said = [
            f"{channel} {value:.3g}" + f" in region {region}" * (len(self._outlines) > 1)
            for (region, channel), value in means.items()
        ]
        return f"The region is this many times as bright as the whole cell: {', '.join(said)}."

    @property
    def population(self) -> Any:
        return self.result.population

    def _check(self) -> None:
        self.result._check()
        _ = self.summary


def measuring_shares(found: Carried | Atlas, region: Any) -> Steps[Shares]:
    if not isinstance(found, Carried | Atlas) or not found.channels:
        raise InputError(
            f"shares takes the maps of wb.atlas or wb.carry, not a {type(found).__name__}."
        )
    return in_a_step(partial(_shares, found, _as_source(region, found)), "Measuring")


def _shares(found: Carried | Atlas, drawn: Source) -> Shares:
    points, grid = found.places, found.mean.grid
    place = in_world(points.shape[1], found.mean.unit)
    average = PointSet(name="the average", points=points, is_layer=True, **place)
    (frame,) = frames_of(average, ReadSettings(label_values="ids"), FieldId(), None, None)
    regions = own_regions(drawn, frame, points, "mask").objects
    inside = {one.label: contains(one, points) for one in regions}
    if not any(own.any() for own in inside.values()):
        raise InputError(f"{drawn.name!r} covers no part of the average. Draw a region on it.")
    pixels = np.argwhere(np.isfinite(found.mean.step(0).data))
    outlines = {
        str(one.label): _paths_round(pixels[contains(one, grid.to_world(pixels))], grid)
        for one in regions
    }
    return Shares(found, _table(found, inside), FrozenMap({k: v for k, v in outlines.items() if v}))


def _paths_round(pixels: np.ndarray, grid: Grid) -> tuple[np.ndarray, ...]:
    if not len(pixels):
        return ()
    flat = np.zeros(np.add(grid.shape[-2:], 2))
    flat[tuple(pixels.T[-2:] + 1)] = 1
    height = np.median(pixels[:, :-2], axis=0)
    paths = (subdivide_polygon(own - 1) for own in find_contours(flat, 0.5))
    return tuple(grid.to_world(np.c_[np.tile(height, (len(own), 1)), own]) for own in paths)


def _table(found: Carried | Atlas, regions: Mapping[Any, np.ndarray]) -> "pd.DataFrame":
    """A row for each cell, channel and region. `regions` says which places lie in each."""
    import pandas as pd

    parts = []
    for region, inside in regions.items():
        (values, weights), (_, whole) = (found.shares_of(own) for own in (inside, inside | True))
        area = float(weights.sum())
        for channel, own in zip(found.channels, values, strict=True):
            # A cell with no signal has no share.
            with np.errstate(invalid="ignore", divide="ignore"):
                share = own @ weights / (own @ whole)
                columns = {"share": share, "share_of_cell": area, "enrichment": share / area}
            parts.append(
                found.population.identities.assign(channel=channel, region=region, **columns)
            )
    return pd.concat(parts, ignore_index=True)


def _as_source(region: Any, found: Carried | Atlas) -> Source:
    if is_layer(region):
        return from_layer(region)
    grid, unit = found.mean.grid, found.mean.unit
    if np.shape(region) == grid.shape:
        place = in_world(len(grid.shape), unit, grid.affine)
        return Raster(name="region", data=np.asarray(region), is_layer=True, **place)
    if np.ndim(region) == 2 and np.shape(region)[1] == 2:
        polygon = Shape(np.array(region, float), True)
        return ShapeSet(name="region", shapes=(polygon,), is_layer=True, **in_world(2, unit))
    raise InputError(
        f"The region has the shape {np.shape(region)}. Give a layer, a polygon, or an array "
        f"of {grid.shape}."
    )
