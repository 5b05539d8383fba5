"""The pixels on the crests of an image's ridges, and how far each stands out from the noise."""

from typing import NamedTuple

import numpy as np

from napari_wsbary.cells.tracing.curvature import Smoothed, curvatures, principal_axes
from napari_wsbary.cells.tracing.noise import background_of, noise_by_level
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.imaging.filters import greatest_near

_CREST_REACH = 0.8  # Pixels from the crest. With less, a diagonal crest would have gaps.
_FLANK = 2.5  # Sigmas from the crest to where the image must have fallen.
_LEAST_FALL = 0.7
_GLARE = 0.02
_GLARE_REACH = 6
_ROUNDING = 1e-4
_PIXELS_AT_ONCE = 200_000  # Between two chances to cancel. It also bounds the memory.


class Ridges(NamedTuple):
    """An image's crests, with a row for each of their pixels."""

    smoothed: Smoothed
    background: np.ndarray
    pixels: np.ndarray
    """Whole indices, (n, d)."""
    crests: np.ndarray
    """The nearest place on the crest, in fractions of indices."""
    strengths: np.ndarray
    """The downward curvature across the ridge. In 3D it is the lesser of the two."""
    scores: np.ndarray
    """The strength, in standard deviations of the noise."""


def ridges_of(image: np.ndarray, sigmas: np.ndarray, least_score: float) -> Ridges:
    """Find the crests of an image whose values span 0 to 1."""
    smoothed = Smoothed(image, sigmas)
    checkpoint()
    background = background_of(smoothed)
    checkpoint()
    bend = smoothed.steepest_bend()
    noise = _noise_at_each_pixel(smoothed, background, bend)
    candidates = np.flatnonzero(bend > least_score * (image.ndim - 1) * noise)
    parts = []
    for part in np.array_split(candidates, len(candidates) // _PIXELS_AT_ONCE + 1):
        checkpoint()
        pixels = np.column_stack(np.unravel_index(part, image.shape))
        parts.append(_on_crests(smoothed, pixels, least_score * noise.ravel()[part]))
    pixels, crests, strengths = map(np.concatenate, zip(*parts, strict=True))
    scores = strengths / noise[tuple(pixels.T)]
    return Ridges(smoothed, background, pixels, crests, strengths, scores)


def _noise_at_each_pixel(
    smoothed: Smoothed, background: np.ndarray, bend: np.ndarray
) -> np.ndarray:
    window = [2 * round(_GLARE_REACH * sigma) + 1 for sigma in smoothed.sigmas]
    noise = np.maximum(_GLARE * greatest_near(bend, window), _ROUNDING)
    levels, deviations = noise_by_level(smoothed, background)
    return np.maximum(noise, np.interp(background, levels, deviations), out=noise)


def _on_crests(
    smoothed: Smoothed, pixels: np.ndarray, least: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Those of the pixels that lie on a crest of the `least` strength, its places and strengths."""
    gradients, hessians = smoothed.derivatives(pixels)
    bends = -curvatures(hessians)[:-1]  # The last is along the ridge.
    strong = np.flatnonzero(bends[-1] > least)
    pixels, least, bends = pixels[strong], least[strong], bends[:, strong]
    normals = principal_axes(hessians[..., strong])[:-1]

    # A Newton step across the ridge leads to its crest.
    steps = np.einsum("knd,dn->kn", normals, gradients[:, strong]) / bends
    normals = normals * smoothed.sigmas
    offsets = np.einsum("kn,knd->nd", steps, normals)
    reach = _CREST_REACH * smoothed.sigmas / smoothed.sigmas.min()
    near = np.flatnonzero((np.abs(offsets) <= reach).all(axis=1))
    crests = pixels[near] + offsets[near]

    # The shoulder of an edge curves down too, but the image falls on only one side of it.
    flanks = _FLANK * np.concatenate([normals[:, near], -normals[:, near]])
    falls = smoothed.at(crests) - smoothed.at(crests + flanks).max(axis=0)
    strengths = np.minimum(bends[-1, near], falls / _LEAST_FALL)
    kept = strengths > least[near]
    return pixels[near[kept]], crests[kept], strengths[kept]
