"""The centre lines of the filaments in an image or a mask. The method is in ``docs/method.md``."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_wsbary.cells.tracing.curvature import SIGMAS_IN_A_WIDTH
from napari_wsbary.cells.tracing.curves import Curves, evenly_spaced
from napari_wsbary.cells.tracing.doubts import NO_WIDTH, doubts_of
from napari_wsbary.cells.tracing.hot_pixels import without_hot_pixels
from napari_wsbary.cells.tracing.linking import LEAST_SCORE, curves_along
from napari_wsbary.cells.tracing.masks import curves_in
from napari_wsbary.cells.tracing.ridges import Ridges, ridges_of
from napari_wsbary.cells.tracing.width import USUAL_WIDTH, axial_sigma, filament_width
from napari_wsbary.core.notes import Note

_SENSITIVITY_RANGE = 2.0  # At either end of the sensitivity, scores count this much more or less.
_LEAST_SLICES = 4  # Fewer cannot show that a filament fades above and below.


class Tracing(NamedTuple):
    """The filaments of one image."""

    lines: list[np.ndarray]
    """(n, d) indices, each from a junction or an end to the next. Lines that meet share their end
    vertex to the bit, and a ring has its first vertex again at its end."""
    brightness: np.ndarray
    """The mean grey value along each line, above the local background. A mask gives NaN."""
    width: float
    """The filaments' full width at half maximum, in the finest pixels."""
    doubts: tuple[Note, ...] = ()
    """Warnings that the lines may be wrong."""


class Survey(NamedTuple):
    """The costly part of a tracing, which serves every sensitivity."""

    ridges: Ridges
    pixel_size: np.ndarray
    """In the finest pixels."""
    width: float
    grey_range: float
    """The grey values that the ridges' 0 to 1 stand for."""
    slice_index: float | None
    """Where the lines lie in a stack so thin that it was flattened."""
    doubts: tuple[Note, ...]


def trace_image(
    pixels: np.ndarray, pixel_size: np.ndarray, width: float | None = None, sensitivity: float = 0.5
) -> Tracing:
    """Trace the bright filaments of a 2D or 3D image. One with two values is taken as a mask.

    `width` is in the finest pixels, and is measured if None. `sensitivity` is from 0 to 1.
    """
    return trace_survey(survey_image(pixels, pixel_size, width), sensitivity)


def survey_image(
    pixels: np.ndarray, pixel_size: np.ndarray, width: float | None = None
) -> Survey | Tracing:
    """Do all that does not depend on the sensitivity. For a mask, that is the whole tracing."""
    if not _is_mask(pixels):  # In a stack, a mask's lone pixels may be a line along z.
        pixels = without_hot_pixels(pixels)
    darkest, brightest = pixels.min(), pixels.max()
    if _is_mask(pixels):
        return trace_mask(pixels > darkest, pixel_size)
    grey_range = float(brightest) - float(darkest)
    image = np.empty(pixels.shape, np.float32)
    for scaled, part in zip(image, pixels, strict=True):  # In parts, as doubles take much memory.
        scaled[:] = (part.astype(float) - float(darkest)) / grey_range

    pixel_size = np.divide(pixel_size, np.min(pixel_size))
    slice_index = None
    if image.ndim == 3 and len(image) < _LEAST_SLICES:
        slice_index = (len(image) - 1) / 2
        image, pixel_size = image.max(axis=0), pixel_size[1:]
    doubts: tuple[Note, ...] = ()
    if width is None:
        width = filament_width(image, pixel_size)
        if width is None:
            width, doubts = USUAL_WIDTH * pixel_size[-2:].min(), (NO_WIDTH,)
        width = _rounded(width)
    sigmas = width / SIGMAS_IN_A_WIDTH / pixel_size
    if image.ndim == 3:
        sigmas[0] = axial_sigma(image, sigmas)
    ridges = ridges_of(image, sigmas, LEAST_SCORE / _SENSITIVITY_RANGE)
    return Survey(ridges, pixel_size, width, grey_range, slice_index, doubts)


def trace_survey(survey: Survey | Tracing, sensitivity: float = 0.5) -> Tracing:
    """Finish a tracing at one sensitivity, from 0 to 1."""
    if isinstance(survey, Tracing):
        return survey
    ridges = survey.ridges
    scores = ridges.scores * _SENSITIVITY_RANGE ** (2 * sensitivity - 1)
    curves = curves_along(ridges._replace(scores=scores))
    if curves is None:
        return Tracing([], np.zeros(0), survey.width)
    paths, points = evenly_spaced(curves.paths, curves.points * survey.pixel_size)
    curves = Curves(paths, points / survey.pixel_size)

    doubts = survey.doubts + doubts_of(curves, ridges)
    places = curves.vertices
    values = ndimage.map_coordinates(ridges.image, places.T, order=1, mode="nearest")
    brightness = paths.sums(values - ridges.background_at(places)) / paths.sizes
    if survey.slice_index is not None:
        curves = Curves(paths, np.insert(curves.points, 0, survey.slice_index, axis=1))
    return Tracing(curves.lines(), brightness * survey.grey_range, survey.width, doubts)


def trace_mask(inside: np.ndarray, pixel_size: np.ndarray) -> Tracing:
    """Trace a binary image or a skeleton, with all its loops and its pieces but lone pixels."""
    curves, width = curves_in(inside, np.divide(pixel_size, np.min(pixel_size)))
    lines = [] if curves is None else curves.lines()
    return Tracing(lines, np.full(len(lines), np.nan), _rounded(width))


def _is_mask(pixels: np.ndarray) -> bool:
    darkest, brightest = pixels.min(), pixels.max()
    return all(((part == darkest) | (part == brightest)).all() for part in pixels)


def _rounded(width: float) -> float:
    """A width that can be shown and typed in again, to the same result."""
    return float(f"{width:.2g}")
