"""How much noise curves an image, at each brightness of its background.

Noise curves the image in every direction, but a filament or an edge leaves one direction flat. So
the flattest curvature shows the noise even beside filaments. It is measured at the filaments' own
scale, since smooth noise hides from the differences of single pixels.
"""

import math

import numpy as np

from napari_wsbary.cells.tracing.curvature import Smoothed, curvatures
from napari_wsbary.cells.tracing.paths import norms
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.imaging.filters import blurred

_SAMPLE_STEP = 1.5  # Sigmas. Closer samples repeat one another.
_MOST_SAMPLES = 500_000  # It bounds the time and the memory for a large field.
_LEVELS = 24  # Steps of brightness.
_LEAST_SAMPLES = 400  # At one brightness. Their quartile is then good to a tenth.
_DARK_SHARE = 0.15  # Of the samples. Even a tight box round a cell has that much background.
_NEIGHBOURHOOD = 2.7  # Samples. As a sigma, it takes in about ninety.

# The flattest curvature of noise, in standard deviations of its curvature along one axis: its
# upper quartile, and the square of its mean root. They are the same for white and smooth noise.
_FLATTEST_QUARTILE = {2: 0.71, 3: 0.5}
_FLATTEST_NEARBY = {2: 0.42, 3: 0.3}
_MEDIAN_OF_NORMAL = 0.6745  # Of its absolute values, in standard deviations.

# Crowded filaments curve every direction too. Three signs say that a texture is theirs.
_NOISE_SHARES = (1.0, 0.33)  # How much of a texture is noise, without a sign and with one.
_ORDERS = (0.16, 0.25)  # Noise of any smoothness has an order of 0.14, and filaments 0.3.
_SKEWS = (1.4, 2.0)  # The height of peaks over the depth of pits. Noise has 1, and short rods 3.
_EXTREME = 0.97  # The quantile of the peaks and the pits.
_EXCESSES = (4.0, 8.0)  # A texture over what the noise of its pixels would give.
_WHITENESSES = (0.5, 0.7)  # Fourth differences of pixels over second ones. White noise has 1.

_LEAST_BLANK = 0.1  # Of the samples. Noise, even if cut off, leaves few of them quite flat.
_PLATEAU = 0.35  # The median over the top of what is not blank. Noise that is cut off has 0.26.

_MOST_EXCESS = 4.0  # Of a place's noise over that of its brightness. More is from structure.
_GREY_STEP_NOISE = 0.4  # Steps. Lone photons and rounded haze have no quartile to show.
_TINY = 1e-12  # In place of 0, to divide by.


class _Levels:
    """The samples in steps of brightness."""

    def __init__(self, levels: np.ndarray, usable: np.ndarray) -> None:
        self._levels = levels
        ranked = np.flatnonzero(usable)[np.argsort(levels[usable], kind="stable")]
        self._steps = np.split(ranked, _cuts_between_levels(levels[ranked]))
        self._middles = [levels[step[len(step) // 2]] for step in self._steps]
        self.dark = ranked[: math.ceil(_DARK_SHARE * len(ranked))]

    def quantile(self, values: np.ndarray, share: float = 0.5) -> np.ndarray:
        """For each sample, a quantile of the values of all that are as bright."""
        quantiles = []
        for step in self._steps:
            rank = int(share * len(step))
            quantiles.append(np.partition(values[step], rank)[rank])
        return np.asarray(np.interp(self._levels, self._middles, quantiles))


def noise_of(image: np.ndarray, smoothed: Smoothed, background: np.ndarray) -> np.ndarray:
    """For each pixel, the standard deviation of the curvature that noise gives along one axis."""
    counts = _sample_counts(image.shape, smoothed.sigmas)
    axes = list(map(_spread, image.shape, counts))
    pixels = np.array(np.meshgrid(*axes, indexing="ij")).reshape(image.ndim, -1).T
    values = image[tuple(pixels.T)]
    hessians = smoothed.derivatives(pixels)[1]
    bends = curvatures(hessians)
    flattest = np.abs(bends).min(axis=0)
    # Padding, saturation and a background cut off at zero have no noise to show.
    usable = (flattest > _TINY) & (values > 0)
    if not usable.any():
        return np.zeros(image.shape, np.float32)
    gain = smoothed.white_noise_gain()
    grey_step = _grey_step(values)
    least = gain * _GREY_STEP_NOISE * grey_step
    brightness = background[tuple(pixels.T)]
    is_blank = np.abs(bends).max(axis=0) <= _TINY
    if is_blank.mean() > _LEAST_BLANK and _is_segmented(values[usable], brightness[usable]):
        return np.full(image.shape, least, np.float32)
    levels = _Levels(brightness, usable)

    checkpoint()
    texture = levels.quantile(flattest, 0.75) / _FLATTEST_QUARTILE[image.ndim]
    patches = _patches(image, pixels)
    white = gain * levels.quantile(_pixel_noise(patches, 2))
    order = _order(hessians, counts, levels.dark)
    share = np.minimum(
        np.interp(levels.quantile(order), _ORDERS, _NOISE_SHARES),
        _share_by_skew(bends, white / texture, levels),
    )
    is_whole = usable & (patches.min(axis=(0, 1)) > 0)  # The kinks of a cut would pass for noise.
    if is_whole.sum() >= _LEAST_SAMPLES:
        whole = _Levels(brightness, is_whole)
        share = np.minimum(share, _share_by_excess(texture / gain, patches, whole, grey_step))
    noise = np.maximum(share * texture, np.minimum(white, texture))

    # One place may be noisier than others as bright, as in a stitched or a compressed image.
    share_nearby = np.minimum(share, np.interp(_nearby(order, counts), _ORDERS, _NOISE_SHARES))
    texture_nearby = _nearby(np.sqrt(flattest), counts) ** 2 / _FLATTEST_NEARBY[image.ndim]
    noise = np.clip(share_nearby * texture_nearby, noise, _MOST_EXCESS * noise)

    noise = np.maximum(noise, least)
    enlarged = noise.astype(np.float32).reshape(counts)
    for axis, length in enumerate(image.shape):
        enlarged = enlarged.take(_spread(counts[axis], length), axis)
    return enlarged


def _share_by_skew(bends: np.ndarray, roughness: np.ndarray, levels: _Levels) -> np.ndarray:
    """How much of a texture is noise, given that short rods make peaks and no pits.

    Smoothed photons do so too. But they are as smooth in the dark, so a texture that has the
    `roughness` of the dark stays noise.
    """
    peaks, pits = levels.quantile(-bends[-1], _EXTREME), levels.quantile(bends[0], _EXTREME)
    share = np.interp(peaks / np.maximum(pits, _TINY), _SKEWS, _NOISE_SHARES)
    in_the_dark = np.median(roughness[levels.dark])
    return np.asarray(np.maximum(share, (roughness + _TINY) / (in_the_dark + _TINY)))


def _share_by_excess(
    texture: np.ndarray, patches: np.ndarray, levels: _Levels, grey_step: float
) -> np.ndarray:
    """How much of a texture is noise, given how much the noise of its pixels could make.

    That is known only of white noise. Smooth noise gives any texture with hardly a trace in pixels.
    """
    fine, finest = (levels.quantile(_pixel_noise(patches, order)) + _TINY for order in (2, 4))
    trust = np.interp(finest / fine, _WHITENESSES, (0, 1))
    share = np.interp(trust * texture / fine, _EXCESSES, _NOISE_SHARES)
    # Rounding is white too, and says nothing of the noise that was rounded.
    return np.where(fine > _GREY_STEP_NOISE * grey_step, share, 1)


def _is_segmented(values: np.ndarray, backgrounds: np.ndarray) -> bool:
    """Whether what stands on a blank is narrow and about equally bright, as in a resampled mask."""
    middle, top = np.quantile(values, [0.5, 0.99])
    return bool(middle > _PLATEAU * top and np.median(backgrounds) < _PLATEAU * middle)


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


def _order(hessians: np.ndarray, counts: list[int], dark: np.ndarray) -> np.ndarray:
    """How well the ridges and valleys round each sample agree in direction, from 0 to 1.

    A direction that the `dark` samples have too is the noise's own, as from a scanner.
    """
    (yy, yx), (_, xx) = hessians[-2:, -2:]
    doubled = np.array([yy - xx, 2 * yx]) * np.sign(yy + xx)  # Twice the angle, as a vector.
    doubled /= np.maximum(norms(doubled.T), _TINY)
    means = np.column_stack([_nearby(part, counts) for part in doubled])
    parallel = np.minimum(norms(means), norms(means - doubled[:, dark].mean(axis=1)))
    # In a square mesh twice the angles cancel, and four times the angles agree.
    cosine, sine = doubled
    square = np.hypot(_nearby(cosine**2 - sine**2, counts), _nearby(2 * cosine * sine, counts))
    return np.asarray(np.maximum(parallel, square / 2))


def _patches(image: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """The (5, 5, n) values round each pixel, in its slice."""
    flat, row = image.ravel(), image.shape[-1]
    here = np.ravel_multi_index(tuple(pixels.T), image.shape)
    steps = range(-2, 3)
    return np.array([[flat.take(here + y * row + x, mode="clip") for x in steps] for y in steps])


def _pixel_noise(patches: np.ndarray, order: int) -> np.ndarray:
    """Differences too fine for filaments to show. Their median is the deviation of white noise."""
    middle = slice(2 - order // 2, 3 + order // 2)
    differences = np.diff(np.diff(patches[middle, middle], order, axis=0), order, axis=1)[0, 0]
    return np.asarray(np.abs(differences) / (math.comb(2 * order, order) * _MEDIAN_OF_NORMAL))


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
