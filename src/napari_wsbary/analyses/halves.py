"""Whether the structure of an average would come back with other cells."""

import math
from functools import partial

import numpy as np
import scipy

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.split import solved_apart
from napari_wsbary.core.grid import bounding_box
from napari_wsbary.core.measure import rms_radius
from napari_wsbary.core.steps import Progress, Steps, Workers, checkpoint
from napari_wsbary.core.streams import stream
from napari_wsbary.rendering.images import Rendering, render_series
from napari_wsbary.rendering.solid import solid_size

_LEAST_CORRELATION = 0.5
_COARSEST_BLUR = 0.4  # Of the average's radius.
_FINEST_BLUR = 0.7  # Of the pixel, or of the smoothing if that is wider.
_FEATURE_WIDTH = 2.8  # Of the features that a band passes, in its blurs.


def halves_of(result: Barycenter, workers: Workers) -> Steps[tuple[Rendering | None, float]]:
    """The averages of two random halves, each solved afresh, and the finest width that they share.

    Masks have no halves, since they are drawn without such structure. Nor has a single input.
    """
    used = np.flatnonzero(result.input_weights)
    if len(used) < 2 or solid_size(result):
        return None, math.nan
    shuffled = stream(result.settings.seed, 0, "halves").permutation(used)
    members = {"first": np.sort(shuffled[::2]), "second": np.sort(shuffled[1::2])}
    halves = yield from solved_apart(result, members, workers)
    event = Progress("Comparing the halves")
    images = yield from workers.run(partial(render_series, list(halves.values())), event)
    radius = rms_radius(result.points, result.weights)
    width = yield from workers.run(partial(finest_agreement, images, radius), event)
    return images, width


def finest_agreement(halves: Rendering, radius: float) -> float:
    """The width of the last band, from coarse to fine, in which the two images correlate.

    It is infinite if they correlate in none.
    """
    spectra, squares = _spectra(halves)
    finest_blur = _FINEST_BLUR * max(halves.grid.pixel_size.min(), halves.smoothing)
    blur, width = _COARSEST_BLUR * radius, math.inf
    while blur >= finest_blur:
        checkpoint()
        # The power that a difference of two Gaussians passes.
        band = (np.exp(-squares * blur**2 / 2) - np.exp(-squares * (1.6 * blur) ** 2 / 2)) ** 2
        shared, first, second = np.tensordot(spectra, band, band.ndim)
        if not shared > _LEAST_CORRELATION * math.sqrt(first * second):
            break
        width = _FEATURE_WIDTH * blur
        blur /= math.sqrt(2)
    return width


def _spectra(halves: Rendering) -> tuple[np.ndarray, np.ndarray]:
    """The two images' cross spectrum and power spectra, and the squared angular frequencies."""
    box = bounding_box(np.argwhere(halves.data.max(axis=0) > 0), halves.grid.shape, 2)
    images = halves.data[(slice(None), *(box or ()))]
    shape = [scipy.fft.next_fast_len(int(1.3 * length), True) for length in images.shape[1:]]
    first, second = scipy.fft.rfftn(images, shape, range(1, images.ndim))
    pixel = halves.grid.pixel_size
    frequencies = list(map(scipy.fft.fftfreq, shape[:-1], pixel[:-1]))
    frequencies.append(scipy.fft.rfftfreq(shape[-1], pixel[-1]))
    squares = sum((2 * np.pi * along_axis) ** 2 for along_axis in np.ix_(*frequencies))
    spectra = np.array([(first * second.conj()).real, np.abs(first) ** 2, np.abs(second) ** 2])
    return spectra, np.asarray(squares)
