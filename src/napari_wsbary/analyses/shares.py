"""Each cell's share of its signal in regions that are drawn on the average."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from immutabledict import immutabledict
from numpy.typing import ArrayLike
from skimage import measure

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.analyses.result import Result
from napari_wsbary.cells.field import fields_of
from napari_wsbary.cells.overlay import contains, regions_round
from napari_wsbary.core.average import shared_grid
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Grid
from napari_wsbary.core.identity import FieldId
from napari_wsbary.core.steps import Steps, in_a_step
from napari_wsbary.dataset.dataset import Row
from napari_wsbary.dataset.items import Item
from napari_wsbary.dataset.layers import Layer, from_layer, is_layer
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.sources import PointSet, Raster, Shape, ShapeSet, Source, in_world

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Shares(Result):
    """The regions that the panel measured on `result`. Its `table` is that of `shares`."""

    result: Atlas | Carried
    measurements: "pd.DataFrame"
    outlines: Mapping[str, tuple[np.ndarray, ...]]
    """The paths round each region as it is seen from above, by the region's number."""

    @property
    def table(self) -> "pd.DataFrame":
        return self.measurements.copy()

    @cached_property
    def has_several_regions(self) -> bool:
        """A region that lies beside the average counts too, though it has no outline."""
        return bool(self.measurements["region"].nunique() > 1)

    @property
    def summary(self) -> str:
        means = self.measurements.groupby(["region", "channel"], sort=False)["enrichment"].mean()
        phrases = []
        for (region, channel), enrichment in means.items():
            place = f" in region {region}" if self.has_several_regions else ""
            phrases.append(f"{channel} {enrichment:.3g}{place}")
        subject = "The region"
        if self.measurements["frame"].nunique() > 1:
            subject = "Over all frames, the region"
        return f"{subject} is this many times as bright as the whole cell: {', '.join(phrases)}."

    @property
    def population(self) -> Atlas | Barycenter:
        return self.result.population


def measuring_shares(result: Carried | Atlas, region: Layer | ArrayLike) -> Steps[Shares]:
    if not isinstance(result, Carried | Atlas) or not result.channels:
        raise InputError(
            f"shares takes the maps of wb.atlas or wb.carry, not a {type(result).__name__}."
        )
    return in_a_step(partial(_shares, result, _as_source(region, result)), "Measuring")


def _shares(result: Carried | Atlas, drawn: Source) -> Shares:
    points, grid = result.places, result.mean.grid
    place = in_world(points.shape[1], result.mean.unit)
    average = PointSet(name="the average", points=points, is_layer=True, **place)
    (field,) = fields_of(Row(Item(None, FieldId(), average), ReadSettings(label_values="ids")))
    regions = regions_round(drawn, field, points, "mask").objects
    inside = {region.label: contains(region, points) for region in regions}
    if not any(places.any() for places in inside.values()):
        raise InputError(f"{drawn.name!r} covers no part of the average. Draw a region on it.")
    pixels = np.argwhere(np.isfinite(result.mean.step(0).data))
    outlines = {}
    for region in regions:
        covered = pixels[contains(region, grid.to_world(pixels))]
        if len(covered):
            outlines[str(region.label)] = _paths_round(covered, grid)
    return Shares(result, _table(result, inside), immutabledict(outlines))


def _paths_round(pixels: np.ndarray, grid: Grid) -> tuple[np.ndarray, ...]:
    """The outlines of some pixels from above, in the world. In 3D they are at the median height."""
    padded = np.zeros(np.add(grid.shape[-2:], 2))
    padded[tuple(pixels.T[-2:] + 1)] = 1
    height = np.median(pixels[:, :-2], axis=0)
    paths = []
    for contour in measure.find_contours(padded, 0.5):
        path = measure.subdivide_polygon(contour - 1)
        paths.append(grid.to_world(np.hstack([np.tile(height, (len(path), 1)), path])))
    return tuple(paths)


def _table(
    result: Carried | Atlas, regions: Mapping[int | str | None, np.ndarray]
) -> "pd.DataFrame":
    """A row for each cell, channel and region. `regions` says which places lie in each."""
    import pandas as pd

    totals, _ = result.amounts_in(np.ones(len(result.places), bool))
    parts = []
    for region, inside in regions.items():
        amounts, area = result.amounts_in(inside)
        with np.errstate(invalid="ignore", divide="ignore"):  # A cell with no signal has no share.
            shares = amounts / totals
            enrichments = shares / area
        for index, channel in enumerate(result.channels):
            columns = {
                "channel": channel,
                "region": region,
                "share": shares[:, index],
                "share_of_cell": area,
                "enrichment": enrichments[:, index],
            }
            parts.append(result.population.cell_table.frame(columns))
    return pd.concat(parts, ignore_index=True)


def _as_source(region: Layer | ArrayLike, result: Carried | Atlas) -> Source:
    """A layer, an array on the result's grid, or a polygon."""
    if is_layer(region):
        return from_layer(region)
    grid, unit, array = result.mean.grid, result.mean.unit, np.asarray(region)
    if isinstance(result, Carried) and array.shape != grid.shape:
        # The maps' grid may be wider than the inputs', on which the region was then drawn.
        inputs = shared_grid(result.result.infos)
        if inputs is not None and array.shape == inputs.shape:
            grid = inputs
    if array.shape == grid.shape:
        place = in_world(len(grid.shape), unit, grid.affine)
        return Raster(name="region", data=array, is_layer=True, **place)
    if array.ndim == 2 and array.shape[1] == 2:
        polygon = Shape(array.astype(float), True)
        return ShapeSet(name="region", shapes=(polygon,), is_layer=True, **in_world(2, unit))
    raise InputError(
        f"The region has the shape {array.shape}. Give a layer, a polygon, or an array of "
        f"{grid.shape}."
    )
