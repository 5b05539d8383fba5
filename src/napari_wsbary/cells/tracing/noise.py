"""How much noise curves an image, at each brightness of its background.

Noise curves the image in every direction, but a filament or an edge leaves one direction flat. So
the flattest curvature shows the noise even beside filaments. It is measured at the filaments' own
scale, since smooth noise hides from the differences of single pixels.
"""

import math

import numpy as np

from napari_wsbary.cells.tracing.curvature import Smoothed, curvatures
from napari_wsbary.cells.tracing.paths import norms
from napari_wsbary.imaging.filters import blurred

_SAMPLE_STEP = 1.5  # Sigmas. Closer samples repeat one another.
_MOST_SAMPLES = 500_000  # It bounds the time and the memory for a large field.
_LEAST_SAMPLES = 400  # At one brightness. Their quartile is then good to a tenth.
_LEVELS = 24  # Steps of brightness.
# The flattest curvature of noise, in standard deviations of its curvature along one axis: its
# upper quartile, and the square of its mean root. They are the same for white and smooth noise.
_FLATTEST_QUARTILE = {2: 0.71, 3: 0.5}
_FLATTEST_NEARBY = {2: 0.42, 3: 0.3}
_MEDIAN_OF_NORMAL = 0.6745  # Of its absolute values, in standard deviations.
_NEIGHBOURHOOD = 2.7  # Samples. The sigma of the neighbourhood of a sample.
# Noise of any smoothness has an order of 0.13, and crowded filaments have 0.3 and more.
_ORDERS = (0.18, 0.3)
_NOISE_SHARES = (1.0, 0.33)  # How much of the flattest curvature is noise, at those orders.
_GREY_STEP_NOISE = 0.4  # Steps. Lone photons and rounded haze have no median to show.


def noise_of(image: np.ndarray, smoothed: Smoothed, background: np.ndarray) -> np.ndarray:
    """For each pixel, the standard deviation of the curvature that noise gives along one axis."""
    counts = _sample_counts(image.shape, smoothed.sigmas)
    axes = list(map(_spread, image.shape, counts))
    pixels = np.array(np.meshgrid(*axes, indexing="ij")).reshape(image.ndim, -1).T
    values, levels = image[tuple(pixels.T)], background[tuple(pixels.T)]
    hessians = smoothed.derivatives(pixels)[1]
    flattest = np.abs(curvatures(hessians)).min(axis=0)
    # Padding, saturation and a background cut off at zero have no noise to show.
    noisy = np.flatnonzero((flattest > 0) & (values > 0))
    if not len(noisy):
        return np.zeros(image.shape, np.float32)
    noisy = noisy[np.argsort(levels[noisy])]
    steps = np.split(noisy, _cuts_between_levels(levels[noisy]))
    middles = [levels[step[len(step) // 2]] for step in steps]

    def by_level(samples: np.ndarray, quantile: float = 0.5) -> np.ndarray:
        """For each sample, the quantile of those at its brightness."""
        rank = [int(quantile * len(step)) for step in steps]
        picks = [np.partition(samples[step], k)[k] for step, k in zip(steps, rank, strict=True)]
        return np.asarray(np.interp(levels, middles, picks))

    # Where filaments cross and crowd, they curve every direction too. Their order betrays them.
    order = _order(hessians, counts, steps[0])
    share = np.interp(by_level(order), _ORDERS, _NOISE_SHARES)
    texture = by_level(flattest, 0.75) / _FLATTEST_QUARTILE[image.ndim]
    gain = smoothed.white_noise_gain()
    white = gain * by_level(_pixel_noise(image, pixels)) / _MEDIAN_OF_NORMAL
    noise = np.maximum(share * texture, np.minimum(white, texture))

    # One place may be noisier than others as bright, as in a stitched or a compressed image.
    share = np.minimum(share, np.interp(_nearby(order, counts), _ORDERS, _NOISE_SHARES))
    texture = _nearby(np.sqrt(flattest), counts) ** 2 / _FLATTEST_NEARBY[image.ndim]
    noise = np.maximum(noise, share * texture)

    noise = np.maximum(noise, gain * _GREY_STEP_NOISE * _grey_step(values))
    enlarged = noise.astype(np.float32).reshape(counts)
    for axis, length in enumerate(image.shape):
        enlarged = enlarged.take(_spread(counts[axis], length), axis)
    return enlarged


def _sample_counts(shape: tuple[int, ...], sigmas: np.ndarray) -> list[int]:
    """How many samples to take along each axis."""
    counts = shape / (_SAMPLE_STEP * sigmas)
    excess = max(counts.prod() / _MOST_SAMPLES, 1)
    return [math.ceil(count) for count in counts / excess ** (1 / len(shape))]


def _spread(length: int, count: int) -> np.ndarray:
    """`count` indices, spread evenly over an axis."""
    return np.linspace(0, length - 1, count).round().astype(int)


def _nearby(samples: np.ndarray, counts: list[int]) -> np.ndarray:
    """The mean round each sample, in its slice."""
    sigmas = [0.0] * (len(counts) - 2) + [_NEIGHBOURHOOD] * 2
    return blurred(samples.reshape(counts), sigmas).ravel()


def _order(hessians: np.ndarray, counts: list[int], darkest: np.ndarray) -> np.ndarray:
    """How well the ridges and valleys round each sample agree in direction, from 0 to 1.

    A direction that the `darkest` samples have too is the noise's own, as from a scanner.
    """
    (yy, yx), (_, xx) = hessians[-2:, -2:]
    doubled = np.array([yy - xx, 2 * yx]) * np.sign(yy + xx)  # Twice the angle, as a vector.
    doubled /= np.maximum(norms(doubled.T), np.finfo(float).tiny)
    means = np.column_stack([_nearby(part, counts) for part in doubled])
    return np.asarray(np.minimum(norms(means), norms(means - doubled[:, darkest].mean(axis=1))))


def _pixel_noise(image: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """A sample of white noise at each pixel, from differences too fine for filaments to show."""
    flat, row = image.ravel(), image.shape[-1]
    here = np.ravel_multi_index(tuple(pixels.T), image.shape)
    differences = np.zeros(len(here), np.float32)
    for dy, y_weight in (-1, 1), (0, -2), (1, 1):
        for dx, x_weight in (-1, 1), (0, -2), (1, 1):
            differences += y_weight * x_weight * flat.take(here + (dy * row + dx), mode="clip")
    return np.abs(differences) / 6  # The root of the sum of the squared weights.


def _grey_step(values: np.ndarray) -> float:
    """The least difference between two of the values."""
    gaps = np.diff(np.unique(values))
    return float(gaps.min()) if len(gaps) else 0.0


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
