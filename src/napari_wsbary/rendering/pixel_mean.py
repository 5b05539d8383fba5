"""The inputs' own mass as an image: in place, or as the plain mean to set beside a barycenter."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_wsbary.cells.measures import read_again
from napari_wsbary.core.grid import Grid, apply_affine, bounding_box
from napari_wsbary.core.measure import Measure
from napari_wsbary.core.steps import Steps, Workers, restaged
from napari_wsbary.dataset.dataset import Dataset
from napari_wsbary.rendering.canvas import check_pixels, default_grid, deposit
from napari_wsbary.rendering.images import Rendering, smoothing_width, total_on


def pixel_mean(result: Any, inputs: Dataset, workers: Workers) -> Steps[Rendering]:
    """The plain mean of an average's inputs, which are read again.

    Whole images stay where they are. Objects cut from a field are moved as the result moved them,
    since in place they would not overlap at all.
    """
    are_objects = any(info.label is not None for info in result.infos)
    spans = [
        own if are_objects else apply_affine(np.linalg.inv(transform), own)
        for own, transform in zip(result.partners, result.transforms, strict=True)
    ]
    corners = np.array([end(own, axis=0) for own in spans for end in (np.min, np.max)])
    grid = default_grid(corners, result.infos, 3 * smoothing_width(result))
    total, lock = np.zeros(grid.shape), threading.Lock()

    def add(index: int, measure: Measure) -> None:
        points = measure.points
        points = apply_affine(result.transforms[index], points) if are_objects else points
        image = result.input_weights[index] * _drawn(measure, points, grid)
        with lock:
            np.add(total, image, out=total)

    steps = read_again(inputs, result, workers, add)
    yield from restaged(steps, lambda event: replace(event, stage="Taking the pixel mean"))
    return Rendering(total.astype(np.float32), grid, result.unit)


def drawn_in_place(measures: Sequence[Measure]) -> Rendering:
    """The measures of one source in one image, with a slider if they span several frames."""
    corners = np.array([end(one.points, axis=0) for one in measures for end in (np.min, np.max)])
    grid = default_grid(corners, [one.info for one in measures], 0)
    frames = max(one.info.frame or 0 for one in measures) + 1
    check_pixels((frames, *grid.shape))
    movie = np.zeros((frames, *grid.shape), np.float32)
    for one in measures:
        box = bounding_box(grid.to_indices(one.points), grid.shape)
        assert box is not None
        movie[one.info.frame or 0][box] += _drawn(one, one.points, grid.cropped(box))
    return Rendering(movie if frames > 1 else movie[0], grid, measures[0].unit)


def _drawn(measure: Measure, points: np.ndarray, grid: Grid) -> np.ndarray:
    """Pixels that fall on those of `grid` are kept as they are. Others are spread just enough."""
    some = grid.to_indices(points[:: max(1, len(points) // 100)])
    own = np.array(measure.info.pixel_size) if measure.info.from_pixels else grid.pixel_size
    on_grid = np.allclose(own, grid.pixel_size, atol=0) and np.allclose(
        some, np.rint(some), 0, 1e-3
    )
    image, _ = deposit(points, measure.weights, grid, 0 if on_grid else own.min() / 2)
    return image * np.float32(total_on(grid, measure.info))
