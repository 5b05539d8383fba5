"""The plain mean of the inputs' pixels, to set beside their barycenter."""

import numpy as np

from napari_wsbary.analysis.canvas import default_grid, deposit
from napari_wsbary.analysis.rendering import Rendering, smoothing_width, total_on
from napari_wsbary.grid import apply_affine
from napari_wsbary.measure import Measure
from napari_wsbary.solvers.result import Barycenter


class PixelMean:
    """Adds up the result's inputs as they are read again.

    Whole images stay where they are. Objects cut from a field are moved as the result moved them,
    since in place they would not overlap at all.
    """

    def __init__(self, result: Barycenter) -> None:
        self._result, self._added = result, 0
        self._moved = any(info.label is not None for info in result.infos)
        spans = [
            own if self._moved else apply_affine(np.linalg.inv(transform), own)
            for own, transform in zip(result.partners, result.transforms, strict=True)
        ]
        corners = np.array([end(own, axis=0) for own in spans for end in (np.min, np.max)])
        self._grid = default_grid(corners, result.infos, 3 * smoothing_width(result))
        self._sum = np.zeros(self._grid.shape, np.float32)

    def add(self, measure: Measure) -> None:
        index, self._added = self._added, self._added + 1
        points, own = measure.points, measure.info.grid
        if self._moved:
            points = apply_affine(self._result.transforms[index], points)
        on_grid = own is not None and own.matches(self._grid)
        coarsest = measure.info.pixel_size if measure.info.from_pixels else self._grid.pixel_size
        image, _ = deposit(
            points, measure.weights, self._grid, 0 if on_grid else np.min(coarsest) / 2
        )
        self._sum += image * (
            self._result.input_weights[index] * total_on(self._grid, measure.info)
        )

    def rendering(self) -> Rendering:
        return Rendering(self._sum, self._grid, self._result.unit)
