"""The width of an image's filaments."""

import numpy as np
from scipy import ndimage

from napari_wsbary.cells.tracing.curvature import SIGMAS_IN_A_WIDTH, Smoothed, curvatures
from napari_wsbary.cells.tracing.masks import curves_in
from napari_wsbary.cells.tracing.ridges import Ridges, ridges_of
from napari_wsbary.imaging.filters import blurred

_LEAST_SCORE = 3.0  # Deviations of the noise. Weaker crests are not measured.
_SURE_SCORE = 5.0  # Stronger ones are no noise, however narrow.
_PROBE_SIGMA = 1.4  # Pixels. Ridges are measured at this scale, at each binning.
_BINNINGS = 3  # By 1, 2 and 4.
_LEAST_SIDE = 24  # Pixels. A smaller image cannot show its noise.
_STRONG = 0.93  # A quantile of the crests. Stronger ones count no more, or a speck could decide.
_PREFERENCE = 4  # The power of its ridges' weight by which a binning counts.
_CORRECTIONS = (0.87, 1.07)  # The least and the greatest factor. Upwards lie the cells' bodies.
_SPARSE = 0.1  # The share of a segmented stack that is not blank.
_BRIGHT = 0.35  # The mean of that share. The specks that a subtracted background leaves have less.
_NARROWEST = 0.5  # A sigma in pixels, for a width of 1.2. What is narrower is mostly noise.
_WIDEST = 6.8  # A sigma in pixels, for a width of 16. What is wider is haze, or a cell's body.
_DIFFERENCE_BLUR = 1 / 3  # The variance that differences of pixels add, in square pixels.
_MOST_ELONGATION = 3.0  # A confocal microscope's blur along z, against that across it.

USUAL_WIDTH = _PROBE_SIGMA * SIGMAS_IN_A_WIDTH
"""In pixels. It serves where no width can be measured."""


def filament_width(image: np.ndarray, pixel_size: np.ndarray) -> float | None:
    """The filaments' full width at half maximum, in the units of `pixel_size`, if there are any.

    Real filaments look wider at a coarser scale, so a search for the scale that matches them can
    run far on a small change. So this is a mean over fixed scales, with one small correction.
    """
    if image.ndim == 2:
        return _width_in_plane(image, pixel_size)
    if _is_segmented(image):  # Its projection would be a solid patch wherever filaments crowd.
        curves, width = curves_in(image > 0.5, pixel_size)
        if curves is not None and width <= _WIDEST * SIGMAS_IN_A_WIDTH:
            return width
    return _width_in_plane(image.max(axis=0), pixel_size)


def _is_segmented(stack: np.ndarray) -> bool:
    """Whether it is nearly all blank, and the rest is bright."""
    filled = np.count_nonzero(stack)
    return bool(filled < _SPARSE * stack.size and stack.sum() > _BRIGHT * filled)


def _width_in_plane(plane: np.ndarray, pixel_size: np.ndarray) -> float | None:
    side = pixel_size[-2:].min()
    if pixel_size[-2] != pixel_size[-1]:
        plane = ndimage.zoom(plane, pixel_size[-2:] / side, order=1)
    pyramid = [plane]
    while len(pyramid) < _BINNINGS and min(pyramid[-1].shape) >= 2 * _LEAST_SIDE:
        pyramid.append(_halved(pyramid[-1]))
    mean = _mean_sigma(pyramid)
    sigma = None if mean is None else _at_its_own_scale(pyramid, mean)
    return None if sigma is None else float(sigma * SIGMAS_IN_A_WIDTH * side)


def _mean_sigma(pyramid: list[np.ndarray]) -> float | None:
    """The mean over the binnings that show filaments, by the weight of their ridges."""
    measured = [_measured(binned, level, _PROBE_SIGMA) for level, binned in enumerate(pyramid)]
    sigmas, weights = np.transpose(measured)
    counts = (sigmas >= _NARROWEST) & (sigmas <= _WIDEST)
    if not counts.any():
        return None
    return float(np.exp(np.average(np.log(sigmas[counts]), weights=weights[counts] ** _PREFERENCE)))


def _at_its_own_scale(pyramid: list[np.ndarray], sigma: float) -> float | None:
    """Correct a sigma a little, by the ridges that match it. None if they are no filaments."""
    level = int(np.clip(np.log2(sigma / _PROBE_SIGMA), 0, len(pyramid) - 1))
    measured_sigma, _ = _measured(pyramid[level], level, sigma / 2**level)
    if measured_sigma > _WIDEST:  # The rim of a body passes for a ridge only at a finer scale.
        return None
    if measured_sigma < _NARROWEST:
        return sigma
    return sigma * float(np.clip(measured_sigma / sigma, *_CORRECTIONS))


def _measured(binned: np.ndarray, level: int, probe: float) -> tuple[float, float]:
    """The ridges' sigma in unbinned pixels, and their weight. Without any, both are 0."""
    ridges = ridges_of(binned, np.full(2, probe), _LEAST_SCORE)
    weights = _weights(ridges)
    if not weights.any():
        return 0.0, 0.0
    binning_blur = (4**level - 1) / 12
    variance = _variance_across(ridges, weights) * 4**level - binning_blur
    is_sure = level == 0 and np.average(ridges.scores, weights=weights) > _SURE_SCORE
    return max(variance, _NARROWEST**2 if is_sure else 0.0) ** 0.5, float(weights.sum())


def _halved(image: np.ndarray) -> np.ndarray:
    rows, columns = np.array(image.shape) // 2 * 2
    pairs = image[:rows:2] + image[1:rows:2]
    return np.asarray((pairs[:, :columns:2] + pairs[:, 1:columns:2]) / 4)


def _weights(ridges: Ridges) -> np.ndarray:
    """How much each pixel of a crest counts: strong filaments most, and spots hardly."""
    along = curvatures(ridges.smoothed.derivatives(ridges.pixels)[1])[-1]
    excess = np.maximum(ridges.strengths - 2 * np.abs(along), 0)
    if excess.any():
        excess = np.minimum(excess, np.quantile(excess[excess > 0], _STRONG))
    return np.asarray(excess**2)


def _variance_across(ridges: Ridges, weights: np.ndarray) -> float:
    """The variance of the filaments' profile, from how much a further blur flattens them.

    The curvature at the crest of a Gaussian ridge goes as its variance to the power -3/2.
    """
    sigmas = ridges.smoothed.sigmas
    sharp, blunt = (
        -curvatures(smoothed.derivatives(ridges.pixels)[1])[0]
        for smoothed in (ridges.smoothed, Smoothed(ridges.smoothed.values, sigmas))
    )
    ratios = blunt / sharp
    order = np.argsort(ratios)
    reached = np.cumsum(weights[order])
    median = np.interp(reached[-1] / 2, reached, ratios[order])
    share = np.clip(median, 0.01, 0.99) ** (2 / 3)
    return float(sigmas[0] ** 2 * (share / (1 - share) - 1) - _DIFFERENCE_BLUR)


def axial_sigma(stack: np.ndarray, sigmas: np.ndarray) -> float:
    """The filaments' sigma along z in slices, given `sigmas` that would make them round.

    A microscope draws them out along z. Those that lie flat show by how much.
    """
    flattened = blurred(stack, (0, *sigmas[1:]))
    ridges = ridges_of(flattened.max(axis=0), sigmas[1:], _LEAST_SCORE)
    if not len(ridges.pixels):
        return float(sigmas[0] * _MOST_ELONGATION)
    strong = ridges.pixels[ridges.strengths >= np.quantile(ridges.strengths, 0.75)]
    columns = flattened[:, strong[:, 0], strong[:, 1]]
    halves = (columns.max(axis=0) + columns.min(axis=0)) / 2
    depth = np.quantile((columns >= halves).sum(axis=0), 0.25)
    return float(np.clip(depth / SIGMAS_IN_A_WIDTH, sigmas[0], sigmas[0] * _MOST_ELONGATION))
