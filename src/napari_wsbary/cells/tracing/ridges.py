"""The pixels on the crests of an image's ridges, and how far each stands out from the noise."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_wsbary.cells.tracing.curvature import Smoothed, curvatures, principal_axes
from napari_wsbary.cells.tracing.noise import noise_of
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.imaging.filters import greatest_near
from napari_wsbary.imaging.masks import depth_in

_BACKGROUND_REACH = 6  # Sigmas. A smoothed filament has fallen to nothing well within it.
_CREST_REACH = 0.8  # Pixels from the crest. With less, a diagonal crest would have gaps.
_FLANK = 2.5  # Sigmas from the crest to where the image must have fallen.
_LEAST_FALL = 0.7  # Times the curvature. A lone filament falls by 1.6, and a crowded one by less.
_STEEPEST = 1.5  # The slope along a crest, over its curvature. A filament's blunt end has 1.1.
_SADDLE = 0.5  # How much an upward curvature along a ridge takes from its strength.
_LEAST_SATURATED = 20  # Pixels at the greatest value. Fewer hide no filament.
_ROOF_SLOPE = 0.2  # Of the image's range, per sigma. It curves enough not to pass for haze.
_WIDEST_ROOF = 4.0  # Sigmas from its edge to its ridge.
# These count as noise, so that an image without any is traced alike.
_GLARE = 0.02  # Of the sharpest curvature nearby: the rings and cones round what is bright.
_HAZE = 0.04  # Of the height above the background. A filament's curvature is half its height.
_ROUNDING = 1e-5  # Of the image's range, well above the rounding errors of float32.
_PIXELS_AT_ONCE = 200_000  # Between two chances to cancel. It also bounds the memory.


class Ridges(NamedTuple):
    """An image's crests, with a row for each of their pixels."""

    image: np.ndarray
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

    def background_at(self, places: np.ndarray) -> np.ndarray:
        """The background of the pixels nearest to (..., d) indices."""
        pixels = places.round().astype(int).clip(0, np.subtract(self.image.shape, 1))
        return np.asarray(self.background[tuple(np.moveaxis(pixels, -1, 0))])


def ridges_of(image: np.ndarray, sigmas: np.ndarray, least_score: float) -> Ridges:
    """Find the crests of an image whose values span 0 to 1."""
    smoothed = Smoothed(_with_roofs(image, sigmas), sigmas)
    checkpoint()
    background = _background(smoothed)
    checkpoint()
    bend = smoothed.steepest_bend()
    noise = _noise_at_each_pixel(image, smoothed, background, bend)
    candidates = np.flatnonzero(bend > least_score * (image.ndim - 1) * noise)
    parts = []
    for part in np.array_split(candidates, len(candidates) // _PIXELS_AT_ONCE + 1):
        checkpoint()
        pixels = np.column_stack(np.unravel_index(part, image.shape))
        parts.append(_on_crests(smoothed, pixels, least_score * noise.ravel()[part]))
    pixels, crests, strengths = map(np.concatenate, zip(*parts, strict=True))
    scores = strengths / noise[tuple(pixels.T)]
    return Ridges(image, smoothed, background, pixels, crests, strengths, scores)


def _with_roofs(image: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """Give a saturated filament a crest again, by a roof on its flat top. Wide areas stay flat."""
    saturated = image == 1
    if np.count_nonzero(saturated) < _LEAST_SATURATED or saturated.all():
        return image
    (box,) = ndimage.find_objects(saturated.view(np.uint8))
    box = tuple(slice(max(part.start - 1, 0), part.stop + 1) for part in box)
    raised = image.copy()
    depth = depth_in(saturated[box], 1 / sigmas) - 1 / sigmas.max()  # From within its rim.
    raised[box] += _ROOF_SLOPE * depth.clip(0, _WIDEST_ROOF)
    return raised


def _background(smoothed: Smoothed) -> np.ndarray:
    """The image without what is as narrow as a filament: a grey opening, which keeps edges."""
    window = smoothed.window(_BACKGROUND_REACH)
    return greatest_near(-greatest_near(-smoothed.values, window), window)


def _noise_at_each_pixel(
    image: np.ndarray, smoothed: Smoothed, background: np.ndarray, bend: np.ndarray
) -> np.ndarray:
    window = smoothed.window(_BACKGROUND_REACH)
    noise = np.maximum(_GLARE * greatest_near(bend, window), _ROUNDING)
    np.maximum(noise, _HAZE * (smoothed.values - background), out=noise)
    return np.maximum(noise, noise_of(image, smoothed, background), out=noise)


def _on_crests(
    smoothed: Smoothed, pixels: np.ndarray, least: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Those of the pixels that lie on a crest of the `least` strength, its places and strengths."""
    gradients, hessians = smoothed.derivatives(pixels)
    bends = -curvatures(hessians)  # The last is along the ridge.
    # A saddle, as between two rods, curves up along the ridge.
    strengths = bends[-2] + _SADDLE * np.minimum(bends[-1], 0)
    strong = np.flatnonzero(strengths > least)
    pixels, least, strengths = pixels[strong], least[strong], strengths[strong]
    bends = bends[:-1, strong]
    axes = principal_axes(hessians[..., strong])
    slopes = np.einsum("knd,dn->kn", axes, gradients[:, strong])

    # A Newton step across the ridge leads to its crest.
    normals = axes[:-1] * smoothed.sigmas
    offsets = np.einsum("kn,knd->nd", slopes[:-1] / bends, normals)
    reach = _CREST_REACH * smoothed.sigmas / smoothed.sigmas.min()
    # The side of any round body is a ridge too, but one that runs steeply downhill.
    is_level = np.abs(slopes[-1]) < _STEEPEST * bends[-1]
    near = np.flatnonzero((np.abs(offsets) <= reach).all(axis=1) & is_level)
    crests = pixels[near] + offsets[near]

    # The shoulder of an edge curves down too, but the image falls on only one side of it.
    flanks = crests + _FLANK * np.concatenate([normals[:, near], -normals[:, near]])
    beside = smoothed.at(flanks)
    if len(gradients) == 3:  # A stack may start at the very filaments, as at a cell's base.
        beside[(flanks[..., 0] < -1) | (flanks[..., 0] > len(smoothed.values))] = 0
    falls = smoothed.at(crests) - beside.max(axis=0)
    strengths = np.minimum(strengths[near], falls / _LEAST_FALL)
    kept = strengths > least[near]
    return pixels[near[kept]], crests[kept], strengths[kept]
