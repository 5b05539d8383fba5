"""Whether the structure of an average would come back with other cells."""

import math
from functools import partial
from typing import Any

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

_AGREEMENT = 0.5
_FINEST, _COARSEST = 0.7, 0.4  # Blurs: of the pixel or the smoothing; of the radius.
_WIDTH = 2.8  # Of the features that a band passes, in its blurs.


def halves_of(result: Barycenter, workers: Workers) -> Steps[tuple[Rendering | None, float]]:
    """The averages of two random halves, each solved afresh; and the finest width that they share.

    None for masks, which are drawn without such structure.
    """
    used = np.flatnonzero(result.input_weights)
    if len(used) < 2 or solid_size(result):
        return None, math.nan
    order = stream(result.settings.seed, 0, "halves").permutation(used)
    parts = yield from solved_apart(result, {str(k): np.sort(order[k::2]) for k in (0, 1)}, workers)
    event = Progress("Comparing the halves")
    images = yield from workers.run(partial(render_series, list(parts.values())), event)
    radius = rms_radius(result.points, result.weights)
    return images, (yield from workers.run(partial(finest_agreement, images, radius), event))


def finest_agreement(halves: Rendering, radius: float) -> float:
    """From coarse to fine, the last band in which the two correlate. Infinite if none does."""
    pixel, agreed = halves.grid.pixel_size, math.inf
    box: Any = bounding_box(np.argwhere(halves.data.max(axis=0) > 0), halves.grid.shape, 2) or ()
    images, blur = halves.data[(..., *box)], _COARSEST * radius
    shape, axes = (
        [scipy.fft.next_fast_len(int(1.3 * n), True) for n in images.shape[1:]],
        range(1, images.ndim),
    )
    first, second = scipy.fft.rfftn(images, shape, axes)
    frequencies = [scipy.fft.fftfreq(n, step) for n, step in zip(shape, pixel, strict=True)]
    frequencies[-1] = scipy.fft.rfftfreq(shape[-1], pixel[-1])
    squares = sum((2 * np.pi * own) ** 2 for own in np.ix_(*frequencies))
    products = np.array([(first * second.conj()).real, np.abs(first) ** 2, np.abs(second) ** 2])
    while blur >= _FINEST * max(pixel.min(), halves.smoothing):
        checkpoint()
        band = (np.exp(-squares * blur**2 / 2) - np.exp(-squares * (1.6 * blur) ** 2 / 2)) ** 2
        shared, *own = np.tensordot(products, band, band.ndim)
        if not shared > _AGREEMENT * math.sqrt(own[0] * own[1]):
            break
        agreed, blur = _WIDTH * blur, blur / math.sqrt(2)
    return agreed
