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

RADIAL, AXIAL = "centre to edge", "long axis"
_BINS = 12


def profiles_of(
    result: Barycenter, channels: Sequence[str], values: np.ndarray, outline: Rendering
) -> "pd.DataFrame":
    """A row for each axis, channel and position, with the mean of the (C, N, K) values there."""
    import pandas as pd

    along = _along_long_axis(result)
    courses = {
        RADIAL: _binned(_centre_to_edge(result, outline), 0, 1, result.weights),
        AXIAL: _binned(along, along.min(), along.max(), result.weights),
    }
    tables = []
    for axis, (positions, averaging) in courses.items():
        for channel, curves in zip(channels, values @ averaging, strict=True):
            band = mean_and_band(curves, result.design, result.input_weights)
            columns = {"channel": channel, "axis": axis, "position": positions}
            tables.append(pd.DataFrame(columns | band))
    return pd.concat(tables, ignore_index=True)


def _binned(
    places: np.ndarray, low: float, high: float, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The middles of the bins that hold mass, and the (K, bins) matrix that takes their means."""
    edges = np.linspace(low, high, _BINS + 1)
    masses = np.zeros((len(places), _BINS))
    masses[np.arange(len(places)), np.digitize(places, edges[1:-1])] = weights
    filled = masses.any(axis=0)
    middles = (edges[1:] + edges[:-1]) / 2
    return middles[filled], masses[:, filled] / masses[:, filled].sum(axis=0)


def _centre_to_edge(result: Barycenter, outline: Rendering) -> np.ndarray:
    """Each point's distance from the centre, as a share of that plus its distance to the edge."""
    grid = outline.grid
    padded = np.pad(ndimage.binary_fill_holes(outline.data > 0.5), 1)
    depth = ndimage.distance_transform_edt(padded, grid.pixel_size)
    to_edge = ndimage.map_coordinates(depth, grid.to_indices(result.points).T + 1, order=1)
    to_edge = np.maximum(to_edge - grid.pixel_size.min() / 2, 0)
    to_centre = np.linalg.norm(result.points - centroid(result.points, result.weights), axis=1)
    return np.asarray(to_centre / np.maximum(to_centre + to_edge, 1e-300))


def _along_long_axis(result: Barycenter) -> np.ndarray:
    """Each point's place along the average's long axis, from its centre."""
    axis = np.linalg.eigh(covariance(result.points, result.weights)).eigenvectors[:, -1]
    axis *= np.sign(axis[np.abs(axis).argmax()])  # Its sign would be left to chance.
    return np.asarray((result.points - centroid(result.points, result.weights)) @ axis)
