"""The plain mean of an average's inputs, to set beside it."""

import threading
from dataclasses import replace
from functools import partial

import numpy as np

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.cells.measures import read_again
from napari_wsbary.core.grid import apply_affine
from napari_wsbary.core.measure import Measure
from napari_wsbary.core.steps import Steps, Workers, restaged
from napari_wsbary.dataset.dataset import Dataset
from napari_wsbary.rendering.canvas import default_grid
from napari_wsbary.rendering.images import Rendering, smoothing_width
from napari_wsbary.rendering.measures import draw_mass


def pixel_mean(result: Barycenter, inputs: Dataset, workers: Workers) -> Steps[Rendering]:
    """The weighted mean of the inputs' pixels, which are read again.

    Whole images stay where they are. Objects cut from a field are moved as the result moved them,
    since in place they would not overlap at all.
    """
    are_moved = any(info.label is not None for info in result.infos)
    samples = list(result.partners)
    if not are_moved:
        samples = list(map(apply_affine, np.linalg.inv(result.transforms), samples))
    clouds = [(sample, result.weights) for sample in samples]
    grid = default_grid(
        clouds, result.infos, 3 * smoothing_width(result), is_turned=result.is_turned
    )
    total, lock = np.zeros(grid.shape), threading.Lock()

    def add(index: int, measure: Measure) -> None:
        points = measure.points
        if are_moved:
            points = apply_affine(result.transforms[index], points)
        image = result.input_weights[index] * draw_mass(points, measure.weights, measure.info, grid)
        with lock:
            np.add(total, image, out=total)

    reading = read_again(inputs, result, workers, add)
    yield from restaged(reading, partial(replace, stage="Taking the pixel mean"))
    return Rendering(total.astype(np.float32), grid, result.unit)
