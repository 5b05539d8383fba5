"""Each cell's share of its signal in regions that are drawn on the average."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import FieldId
from napari_wsbary.core.steps import Steps, in_a_step
from napari_wsbary.formats.sources import PointSet, Raster, Shape, ShapeSet, Source, in_world
from napari_wsbary.reading.frames import frames_of
from napari_wsbary.reading.geometry import contains
from napari_wsbary.reading.layers import from_layer, is_layer
from napari_wsbary.reading.overlay import own_regions
from napari_wsbary.reading.settings import ReadSettings

if TYPE_CHECKING:
    import pandas as pd


def measuring_shares(found: Carried | Atlas, region: Any) -> Steps["pd.DataFrame"]:
    if not isinstance(found, Carried | Atlas) or not found.channels:
        raise InputError(
            f"shares takes the maps of wb.atlas or wb.carry, not a {type(found).__name__}."
        )
    return in_a_step(partial(_shares, found, _as_source(region, found)), "Measuring")


def _shares(found: Carried | Atlas, drawn: Source) -> "pd.DataFrame":
    points = found._places
    place = in_world(points.shape[1], found.mean.unit)
    average = PointSet(name="the average", points=points, is_layer=True, **place)
    (frame,) = frames_of(average, ReadSettings(label_values="ids"), FieldId(), None, None)
    inside = {
        one.label: contains(one, points)
        for one in own_regions(drawn, frame, points, "mask").objects
    }
    if not any(own.any() for own in inside.values()):
        raise InputError(f"{drawn.name!r} covers no part of the average. Draw a region on it.")
    return _table(found, inside)


def _table(found: Carried | Atlas, regions: Mapping[Any, np.ndarray]) -> "pd.DataFrame":
    """A row for each cell, channel and region. `regions` says which places lie in each."""
    import pandas as pd

    parts = []
    for region, inside in regions.items():
        (values, weights), (_, whole) = (found._shares_of(own) for own in (inside, inside | True))
        area = float(weights.sum())
        for channel, own in zip(found.channels, values, strict=True):
            # A cell with no signal has no share.
            with np.errstate(invalid="ignore", divide="ignore"):
                share = own @ weights / (own @ whole)
                columns = {"share": share, "share_of_cell": area, "enrichment": share / area}
            parts.append(
                found._average._identities.assign(channel=channel, region=region, **columns)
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
