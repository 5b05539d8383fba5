"""The width of an image's filaments."""

import numpy as np
from scipy import ndimage

from napari_wsbary.cells.tracing.curvature import SIGMAS_IN_A_WIDTH, Smoothed, curvatures
from napari_wsbary.cells.tracing.ridges import Ridges, ridges_of
from napari_wsbary.imaging.filters import blurred

_LEAST_SCORE = 3.0  # Deviations of the noise. Weaker crests are not measured.
_FIRST_SIGMA = 1.4  # Pixels. The search starts here, at each binning.
_BINNINGS = 3  # By 1, 2 and 4.
_LEAST_SIDE = 24  # Pixels. A smaller image cannot show its noise.
_ROUNDS = 4  # Real images settle in two or three.
_SETTLED = 0.04  # The change in a round, which is then near the rounding of the width.
_NARROWEST = 0.5  # A sigma in pixels, for a width of 1.2. What is narrower is noise.
_WIDEST = 6.8  # A sigma in pixels, for a width of 16. What is wider is haze, or a cell's body.
_DIFFERENCE_BLUR = 1 / 3  # The variance that differences of pixels add, in square pixels.
_MOST_ELONGATION = 3.0  # A confocal microscope's blur along z, against that across it.


def filament_width(image: np.ndarray, pixel_size: np.ndarray) -> float:
    """The filaments' full width at half maximum, in the units of `pixel_size`.

    A stack is measured on its projection. Without filaments, it is where the search starts.
    """
    plane, side = image.max(axis=0) if image.ndim == 3 else image, pixel_size[-2:].min()
    if pixel_size[-2] != pixel_size[-1]:
        plane = ndimage.zoom(plane, pixel_size[-2:] / side, order=1)
    pyramid = [plane]
    while len(pyramid) < _BINNINGS and min(pyramid[-1].shape) >= 2 * _LEAST_SIDE:
        pyramid.append(_halved(pyramid[-1]))
    surveys = [ridges_of(binned, np.full(2, _FIRST_SIGMA), _LEAST_SCORE) for binned in pyramid]
    worth = np.array([_weights(ridges).sum() for ridges in surveys])
    sigma = _FIRST_SIGMA
    for level in np.argsort(-worth, kind="stable"):
        settled = _settled_sigma(pyramid, int(level), surveys[level])
        if settled is not None:
            sigma = settled
            break
    return float(sigma * SIGMAS_IN_A_WIDTH * side)


def _settled_sigma(pyramid: list[np.ndarray], level: int, ridges: Ridges) -> float | None:
    """Measure the ridges, and find them again at that width. None if they are no filaments."""
    sigma = _FIRST_SIGMA * 2**level
    for _ in range(_ROUNDS):
        if not _weights(ridges).any():
            return None
        binning_blur = (4**level - 1) / 12
        variance = _variance_across(ridges) * 4**level - binning_blur
        previous, sigma = sigma, max(variance, 0.0) ** 0.5
        if not _NARROWEST <= sigma <= _WIDEST:
            return None
        if abs(sigma / previous - 1) < _SETTLED:
            break
        level = int(np.clip(np.log2(sigma / _FIRST_SIGMA), 0, len(pyramid) - 1))
        ridges = ridges_of(pyramid[level], np.full(2, sigma / 2**level), _LEAST_SCORE)
    return float(sigma)


def _halved(image: np.ndarray) -> np.ndarray:
    rows, columns = np.array(image.shape) // 2 * 2
    pairs = image[:rows:2] + image[1:rows:2]
    return np.asarray((pairs[:, :columns:2] + pairs[:, 1:columns:2]) / 4)


def _weights(ridges: Ridges) -> np.ndarray:
    """How much each pixel of a crest counts: strong filaments most, and spots hardly."""
    along = curvatures(ridges.smoothed.derivatives(ridges.pixels)[1])[-1]
    return np.asarray(np.maximum(ridges.strengths - 2 * np.abs(along), 0) ** 2)


def _variance_across(ridges: Ridges) -> float:
    """The variance of the filaments' profile, from how much a further blur flattens them.

    The curvature at the crest of a Gaussian ridge goes as its variance to the power -3/2.
    """
    sigmas = ridges.smoothed.sigmas
    sharp, blunt = (
        -curvatures(smoothed.derivatives(ridges.pixels)[1])[0]
        for smoothed in (ridges.smoothed, Smoothed(ridges.smoothed.values, sigmas))
    )
    ratios, weights = blunt / sharp, _weights(ridges)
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
