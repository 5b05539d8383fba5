"""A carried signal from the centre to the edge, and along the long axis."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.core.measure import centroid, covariance
from napari_wsbary.rendering.images import Rendering
from napari_wsbary.stats.bands import mean_and_band

if TYPE_CHECKING:
    import pandas as pd

_BINS = 12


RADIAL, AXIAL = "centre to edge", "long axis"


def profiles_of(
    result: Barycenter, channels: Sequence[str], values: np.ndarray, outline: Rendering
) -> "pd.DataFrame":
    import pandas as pd

    parts = []
    for axis, places in (
        (RADIAL, _centre_to_edge(result, outline)),
        (AXIAL, _along_long_axis(result)),
    ):
        low, high = (0, 1) if axis == RADIAL else (places.min(), places.max())
        edges = np.linspace(low, high, _BINS + 1)
        members = (np.digitize(places, edges[1:-1])[:, None] == np.arange(_BINS)) * result.weights[
            :, None
        ]
        filled = members.any(axis=0)
        curves = values @ (members[:, filled] / members[:, filled].sum(axis=0))
        middles = ((edges[1:] + edges[:-1]) / 2)[filled]
        for channel, own in zip(channels, curves, strict=True):
            band = mean_and_band(own, result.design, result.input_weights)
            parts.append(
                pd.DataFrame({"channel": channel, "axis": axis, "position": middles, **band})
            )
    return pd.concat(parts, ignore_index=True)


def _centre_to_edge(result: Barycenter, outline: Rendering) -> np.ndarray:
    """Each point's distance from the centre, as a share of that plus its distance to the edge."""
    grid = outline.grid
    depth = ndimage.distance_transform_edt(
        np.pad(ndimage.binary_fill_holes(outline.data > 0.5), 1), grid.pixel_size
    )
    to_edge = ndimage.map_coordinates(depth, grid.to_indices(result.points).T + 1, order=1)
    to_edge = np.maximum(to_edge - grid.pixel_size.min() / 2, 0)
    to_centre = np.linalg.norm(result.points - centroid(result.points, result.weights), axis=1)
    return np.asarray(to_centre / np.maximum(to_centre + to_edge, 1e-300))


def _along_long_axis(result: Barycenter) -> np.ndarray:
    axis = np.linalg.eigh(covariance(result.points, result.weights))[1][:, -1]
    axis *= np.sign(axis[np.abs(axis).argmax()])
    return np.asarray((result.points - centroid(result.points, result.weights)) @ axis)
