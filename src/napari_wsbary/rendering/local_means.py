"""Values on the average's points as an image: local means, with nothing outside the mass."""

import numpy as np
from scipy import ndimage

from napari_wsbary.core.average import Average
from napari_wsbary.core.grid import Grid, bounding_box
from napari_wsbary.rendering.canvas import deposit
from napari_wsbary.rendering.images import Rendering

_FAINTEST = 0.02  # Of the typical density.


class LocalMeans:
    """Draws values on the points of an average, blurred by `width`, where the average has mass."""

    def __init__(self, average: Average, grid: Grid, width: float) -> None:
        self._average = average
        self.grid = grid
        self.width = width
        reach = np.ceil(3 * width / grid.pixel_size).astype(int) + 1
        whole = tuple(slice(0, length) for length in grid.shape)
        self._box = bounding_box(grid.to_indices(average.points), grid.shape, reach) or whole
        self._density = self._spread(average.weights)
        self._inside = _body_of(self._density, reach, is_blurred=width > 0)

    @property
    def inside(self) -> np.ndarray:
        inside = np.zeros(self.grid.shape, bool)
        inside[self._box] = self._inside
        return inside

    def means(self, values: np.ndarray) -> np.ndarray:
        """For each pixel inside, the mean of the `values` of the points around it."""
        sums = self._spread(self._average.weights * values)
        return np.asarray(sums[self._inside].astype(float) / self._density[self._inside])

    def image(self, means: np.ndarray) -> Rendering:
        """`means`, which may have a leading axis, with NaN outside."""
        data = np.full((*means.shape[:-1], *self.grid.shape), np.nan, np.float32)
        data[(..., *self._box)][..., self._inside] = means
        return Rendering(data, self.grid, self._average.unit, self.width)

    def outline(self) -> Rendering:
        """1 inside and 0 outside, a little softened so that its contour is smooth."""
        soft = ndimage.gaussian_filter(self.inside.astype(np.float32), 1.2)
        return Rendering(soft, self.grid, self._average.unit, self.width)

    def _spread(self, mass: np.ndarray) -> np.ndarray:
        return deposit(self._average.points, mass, self.grid.cropped(self._box), self.width)[0]


def _body_of(density: np.ndarray, reach: np.ndarray, is_blurred: bool) -> np.ndarray:
    """The pixels inside the edge of a density whose blur reaches this many pixels."""
    typical = float((density.astype(float) ** 2).sum())
    nearby = ndimage.maximum_filter(density, 2 * np.ceil(reach / 2).astype(int) + 1)
    inside = density > _FAINTEST * typical
    if is_blurred:  # A blurred edge lies at half the height of what is just inside it.
        inside &= density > 0.45 * nearby
    thin_places = ndimage.binary_fill_holes(inside) & (density > 0.1 * nearby)
    return np.asarray(inside | thin_places)
