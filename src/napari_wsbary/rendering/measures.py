"""The inputs' own mass as an image."""

from collections.abc import Sequence

import numpy as np

from napari_wsbary.core.grid import Grid, bounding_box
from napari_wsbary.core.info import Info
from napari_wsbary.core.measure import Measure
from napari_wsbary.rendering.canvas import check_pixels, default_grid, deposit
from napari_wsbary.rendering.images import Rendering, total_on

_PROBES = 100


def drawn_in_place(measures: Sequence[Measure]) -> Rendering:
    """The measures of one source in one image, with a slider if they span several frames."""
    infos = [measure.info for measure in measures]
    grid = default_grid([(measure.points, measure.weights) for measure in measures], infos, 0)
    frames = max(info.frame or 0 for info in infos) + 1
    check_pixels((frames, *grid.shape))
    movie = np.zeros((frames, *grid.shape), np.float32)
    for measure in measures:
        box = bounding_box(grid.to_indices(measure.points), grid.shape)
        assert box is not None
        image = draw_mass(measure.points, measure.weights, measure.info, grid.cropped(box))
        movie[measure.info.frame or 0][box] += image
    return Rendering(movie if frames > 1 else movie[0], grid, measures[0].unit)


def draw_mass(points: np.ndarray, weights: np.ndarray, info: Info, grid: Grid) -> np.ndarray:
    """An input in its own values.

    Pixels that fall on those of `grid` are kept as they are. Others are spread just enough.
    """
    pixel_size = np.array(info.pixel_size) if info.from_pixels else grid.pixel_size
    probes = grid.to_indices(points[:: max(1, len(points) // _PROBES)])
    has_its_size = np.allclose(pixel_size, grid.pixel_size, atol=0)
    is_on_grid = has_its_size and np.allclose(probes, np.rint(probes), rtol=0, atol=1e-3)
    image, _ = deposit(points, weights, grid, 0 if is_on_grid else pixel_size.min() / 2)
    return image * np.float32(total_on(grid, info))
