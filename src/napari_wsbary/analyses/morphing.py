"""The shortest path from one measure to another."""

import numpy as np

from napari_wsbary.analyses.finding import render_series
from napari_wsbary.analyses.series import Morph
from napari_wsbary.core.measure import Measure, centroid, read_only
from napari_wsbary.solve.distances import coupling
from napari_wsbary.solve.result import Average
from napari_wsbary.solve.settings import SolveSettings
from napari_wsbary.solve.solution import Cloud


def shortest_path(first: Measure, second: Measure, count: int, centred: bool) -> Morph:
    """`count` even steps. A `centred` path changes in place, midway between the two."""
    clouds = Cloud(first.points, first.weights), Cloud(second.points, second.weights)
    ends, weights, notes = coupling(*clouds)
    if centred:
        middles = np.array([centroid(*cloud) for cloud in clouds])
        ends = ends + (middles.mean(axis=0) - middles)[:, None]

    def at(t: float) -> Average:
        points = (1 - t) * ends[0] + t * ends[1]
        infos = first.info, second.info
        return Average(points, weights, first.unit, infos, np.array([1 - t, t]), SolveSettings())

    image = render_series([at(t) for t in np.linspace(0, 1, count)])
    names = str(first.name), str(second.name)
    return Morph(names, read_only(ends), read_only(weights), image, notes=notes)
