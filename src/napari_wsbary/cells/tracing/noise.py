"""The background under the filaments, and how much noise curves the image at each brightness."""

import math

import numpy as np

from napari_wsbary.cells.tracing.curvature import Smoothed, curvatures
from napari_wsbary.imaging.filters import greatest_near

_BACKGROUND_REACH = 6  # Sigmas. A smoothed filament has fallen to nothing well within it.
_SAMPLE_STEP = 1.5  # Sigmas. Closer samples repeat one another.
_MOST_SAMPLES = 300_000
_LEAST_SAMPLES = 400  # At one brightness. Their median is then good to a tenth.
_LEVELS = 24  # Steps of brightness.
# The median of the flattest curvature of noise, in standard deviations of its curvature along
# one axis. It is the same for white and for smooth noise.
_FLATTEST_OF_NOISE = {2: 0.43, 3: 0.33}


def background_of(smoothed: Smoothed) -> np.ndarray:
    """The image without what is as narrow as a filament: a grey opening, which keeps edges."""
    window = [2 * round(_BACKGROUND_REACH * sigma) + 1 for sigma in smoothed.sigmas]
    return greatest_near(-greatest_near(-smoothed.values, window), window)


def noise_by_level(smoothed: Smoothed, background: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Levels of the background, and the standard deviation of the curvature of noise at each.

    Noise curves the image in every direction, but a filament or an edge leaves one direction
    flat. So the flattest curvature shows the noise even among crowded filaments. It is measured
    at the filaments' own scale, since smooth noise hides from the differences of single pixels.
    """
    pixels = _lattice(background.shape, smoothed.sigmas)
    flattest = np.abs(curvatures(smoothed.derivatives(pixels)[1])).min(axis=0)
    levels = background[tuple(pixels.T)]
    has_noise = flattest > 0  # Padding and saturated areas have none.
    if not has_noise.any():
        return np.zeros(1), np.zeros(1)
    order = np.argsort(levels[has_noise], kind="stable")
    levels, flattest = levels[has_noise][order], flattest[has_noise][order]
    cuts = _cuts_between_levels(levels)
    middles = [part[len(part) // 2] for part in np.split(levels, cuts)]
    medians = [np.median(part) for part in np.split(flattest, cuts)]
    return np.array(middles), np.array(medians) / _FLATTEST_OF_NOISE[background.ndim]


def _lattice(shape: tuple[int, ...], sigmas: np.ndarray) -> np.ndarray:
    """Evenly spaced pixels, as (n, d) indices."""
    steps = _SAMPLE_STEP * sigmas
    excess = math.prod(shape / steps) / _MOST_SAMPLES
    steps = steps * max(excess, 1) ** (1 / len(shape))
    axes = [
        np.linspace(0, length - 1, math.ceil(length / step)).round().astype(int)
        for length, step in zip(shape, steps, strict=True)
    ]
    return np.stack(np.meshgrid(*axes, indexing="ij")).reshape(len(shape), -1).T


def _cuts_between_levels(levels: np.ndarray) -> list[int]:
    """Where to cut sorted levels into steps of about equal photon noise, each with enough samples.

    Steps of equal counts would depend on how much dark margin the image has.
    """
    edges = levels[0] + (levels[-1] - levels[0]) * np.linspace(0, 1, _LEVELS + 1)[1:-1] ** 2
    cuts = [0]
    for cut in np.searchsorted(levels, edges, "right"):
        if min(cut - cuts[-1], len(levels) - cut) >= _LEAST_SAMPLES:
            cuts.append(int(cut))
    return cuts[1:]
