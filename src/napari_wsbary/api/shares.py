"""``shares``."""

from typing import TYPE_CHECKING, Any

import numpy as np

from napari_wsbary.analyses.localisation import Carried, shares_in
from napari_wsbary.api.opening import opener
from napari_wsbary.core.errors import InputError
from napari_wsbary.formats.sources import PointSet, Raster, Shape, ShapeSet, Source, in_world
from napari_wsbary.reading.geometry import contains
from napari_wsbary.reading.layers import is_layer
from napari_wsbary.reading.layout import find_layout
from napari_wsbary.reading.overlay import own_regions
from napari_wsbary.reading.parts import Job
from napari_wsbary.reading.settings import ReadSettings

if TYPE_CHECKING:
    import pandas as pd


def shares(found: Carried, region: Any) -> "pd.DataFrame":
    """Each cell's share of its signal inside regions that are drawn on the average.

    Parameters
    ----------
    region : Shapes or Labels layer, array on the grid of ``found.mean``, or (n, 2) polygon

    Returns
    -------
    DataFrame
        A row for each cell, channel and region: ``share`` of the signal, the region's
        ``share_of_cell``, and their ratio, ``enrichment``.
    """
    if not isinstance(found, Carried):
        raise InputError(f"shares takes the result of wb.carry, not a {type(found).__name__}.")
    points = found.result.points
    place = in_world(points.shape[1], found.result.unit)
    average = PointSet(name="the average", points=points, is_layer=True, **place)
    job = Job(average, ReadSettings(), find_layout(average, ReadSettings()))
    drawn = _as_source(region, found)
    inside = {one.label: contains(one, points) for one in own_regions(drawn, job, points).objects}
    if not any(own.any() for own in inside.values()):
        raise InputError(f"{drawn.name!r} covers no part of the average. Draw a region on it.")
    return shares_in(found, inside)


def _as_source(region: Any, found: Carried) -> Source:
    if is_layer(region) or isinstance(region, Source):
        return opener(region, "region", True)()[0]
    grid, unit = found.mean.grid, found.result.unit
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
