"""Stains that do not fill their cells, as of mitochondria, and the area that they span."""

from typing import NamedTuple

import numpy as np
from skimage.filters import threshold_otsu

from napari_wsbary.cells.finding.objects import within
from napari_wsbary.cells.finding.stain import TINY, Stain, dark_level, floor_under, sample_of
from napari_wsbary.imaging.pieces import without_holes

_WIDEST = 40  # In pixels.
_FRAME = 2  # The pixels along the border, where a picture that was exported may have a line.
_LEAST_SIGNAL = 5  # In standard deviations of the background.
_DIM = 0.7  # Of Otsu's threshold, which loses the dimmer structures.


class Structures(NamedTuple):
    """What stands out from its surroundings, as organelles do from a cell's haze."""

    mask: np.ndarray
    share_of_light: float
    """How much of all the light above the background lies in them."""


def structures_in(stain: Stain) -> Structures:
    pixel = stain.voxel[-1]
    smooth = stain.without_frame(_FRAME).smooth(pixel)
    signal = smooth - floor_under(smooth, stain.voxel, _WIDEST * pixel)
    background, noise = dark_level(signal)
    values = sample_of(signal).clip(background)
    values = np.minimum(values, max(np.quantile(values, 0.995), np.max(values) / 4))
    least = _LEAST_SIGNAL * max(noise, stain.noise_after(pixel), stain.rounding)
    mask = signal > background + max(_DIM * (threshold_otsu(values) - background), least)
    light = smooth - np.quantile(sample_of(smooth), 0.1)
    return Structures(mask, float(light[mask].sum() / max(light.sum(), TINY)))


def spanned(inside: np.ndarray, gap: float, voxel: np.ndarray) -> np.ndarray:
    """The area that a network spans, if no gap in its outline is wider than this."""
    # With a margin, so that what lies near the border does not grow into it.
    margins = np.ceil(gap / 2 / voxel[-2:]).astype(int) + 1
    widths = [(0, 0)] * (inside.ndim - 2) + [(margin, margin) for margin in margins]
    grown = without_holes(within(gap / 2, np.pad(inside, widths), voxel))
    closed = ~within(gap / 2, ~grown, voxel)
    return np.asarray(inside | closed[..., margins[0] : -margins[0], margins[1] : -margins[1]])
