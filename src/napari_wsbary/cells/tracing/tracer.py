"""The centre lines of the filaments in an image or a mask."""

from typing import NamedTuple

import numpy as np

from napari_wsbary.cells.tracing import tidying
from napari_wsbary.cells.tracing.curvature import SIGMAS_IN_A_WIDTH
from napari_wsbary.cells.tracing.curves import evenly_spaced, smoothed
from napari_wsbary.cells.tracing.ends import bridged, ended_at_half_height, values_near
from napari_wsbary.cells.tracing.paths import Paths, paths_of
from napari_wsbary.cells.tracing.ridges import Ridges, ridges_of
from napari_wsbary.cells.tracing.skeleton import links_between, thinned
from napari_wsbary.cells.tracing.width import filament_width
from napari_wsbary.core.steps import checkpoint

_LEAST_SCORE = 2.5
_LEAST_EVIDENCE = 8.0
_SENSITIVITY_RANGE = 2.0


class Tracing(NamedTuple):
    """The filaments of one image."""

    lines: list[np.ndarray]
    """(n, d) indices, each from a junction or an end to the next. Lines that meet share their end
    vertex to the bit, and a ring has its first vertex again at its end."""
    brightness: np.ndarray
    """The mean grey value along each line, above the local background. A mask gives NaN."""
    width: float
    """The filaments' full width at half maximum, in the finest pixels."""


class Survey(NamedTuple):
    """The costly part of a tracing, which serves every sensitivity."""

    ridges: Ridges
    pixel_size: np.ndarray
    width: float
    grey_range: float


def trace_image(
    pixels: np.ndarray, pixel_size: np.ndarray, width: float | None = None, sensitivity: float = 0.5
) -> Tracing:
    """Trace the bright filaments of a 2D or 3D image. One with two values is taken as a mask."""
    return trace_survey(survey_image(pixels, pixel_size, width), sensitivity)


def survey_image(
    pixels: np.ndarray, pixel_size: np.ndarray, width: float | None = None
) -> Survey | Tracing:
    """Do all that does not depend on the sensitivity. For a mask, that is the whole tracing."""
    darkest, brightest = pixels.min(), pixels.max()
    if ((pixels == darkest) | (pixels == brightest)).all():
        return trace_mask(pixels > darkest, pixel_size)
    grey_range = float(brightest) - float(darkest)
    image = ((pixels - float(darkest)) / grey_range).astype(np.float32)
    pixel_size = np.divide(pixel_size, np.min(pixel_size))
    if width is None:
        width = filament_width(image)
    sigmas = width / SIGMAS_IN_A_WIDTH / pixel_size
    ridges = ridges_of(image, sigmas, _LEAST_SCORE / _SENSITIVITY_RANGE)
    return Survey(ridges, pixel_size, width, grey_range)


def trace_survey(survey: Survey | Tracing, sensitivity: float = 0.5) -> Tracing:
    """Finish a tracing at one sensitivity, from 0 to 1."""
    if isinstance(survey, Tracing):
        return survey
    ridges, pixel_size = survey.ridges, survey.pixel_size
    width = max(survey.width, SIGMAS_IN_A_WIDTH)
    nothing = Tracing([], np.zeros(0), survey.width)
    shape = ridges.background.shape
    scores = ridges.scores * _SENSITIVITY_RANGE ** (2 * sensitivity - 1)
    mask = np.zeros(shape, bool)
    mask[tuple(ridges.pixels[scores > _LEAST_SCORE].T)] = True
    pixels = thinned(mask)
    if not len(pixels):
        return nothing
    checkpoint()
    rows = np.searchsorted(
        np.ravel_multi_index(tuple(ridges.pixels.T), shape),
        np.ravel_multi_index(tuple(pixels.T), shape),
    )
    points, scores = ridges.crests[rows] * pixel_size, scores[rows]
    paths = paths_of(links_between(pixels, shape), len(pixels))
    paths = _tidied(paths, points, width)
    excess = np.minimum(scores, 8) - _LEAST_SCORE
    evidence = paths.sums(paths.steps(points) * excess[paths.nodes]) / width
    pieces = tidying.pieces_of_paths(paths)
    paths = tidying.without(paths, np.bincount(pieces, evidence)[pieces] < _LEAST_EVIDENCE)
    if not len(paths.sizes):
        return nothing
    image = ridges.smoothed, ridges.background, pixel_size, width
    curves = smoothed(evenly_spaced(paths, points), width / 2, width)
    curves = evenly_spaced(*ended_at_half_height(curves, *image))
    checkpoint()
    paths = _tidied(bridged(curves, *image), curves.points, width)
    paths, points = tidying.with_junctions_merged(paths, curves.points, 2 * width)
    paths = _tidied(paths, points, width)
    pieces = tidying.pieces_of_paths(paths)
    paths = tidying.without(paths, np.bincount(pieces, paths.lengths(points))[pieces] < 2.5 * width)
    if not len(paths.sizes):
        return nothing
    curves = smoothed(evenly_spaced(paths, points), 0.7 * width, 1.5 * width)
    curves = curves._replace(points=curves.points.clip(0, np.subtract(shape, 1) * pixel_size))
    places = curves.points[curves.paths.nodes] / pixel_size
    heights = ridges.smoothed.at(places) - values_near(ridges.background, places)
    brightness = curves.paths.sums(heights) / curves.paths.sizes * survey.grey_range
    return Tracing(curves.lines(pixel_size), brightness, survey.width)


def _tidied(paths: Paths, points: np.ndarray, width: float) -> Paths:
    while True:
        count = len(paths.sizes)
        paths = tidying.without_small_loops(paths, points, 4 * width)
        paths = tidying.without_spurs(paths, paths.lengths(points) / (1.5 * width))
        if len(paths.sizes) == count:
            return paths


def trace_mask(inside: np.ndarray, pixel_size: np.ndarray) -> Tracing:
    """Trace a binary image or a skeleton, keeping its pieces, junctions and loops."""
    pixel_size = np.divide(pixel_size, np.min(pixel_size))
    pixels = thinned(inside)
    if not len(pixels):
        return Tracing([], np.zeros(0), 1.0)
    paths = paths_of(links_between(pixels, inside.shape), len(pixels))
    if not len(paths.sizes):
        return Tracing([], np.zeros(0), 1.0)
    paths, points = tidying.with_junctions_merged(paths, pixels * pixel_size, 1.5)
    curves = smoothed(evenly_spaced(paths, points), 2.0)
    width = float(f"{np.count_nonzero(inside) / len(pixels):.2g}")
    return Tracing(curves.lines(pixel_size), np.full(len(paths.sizes), np.nan), width)
