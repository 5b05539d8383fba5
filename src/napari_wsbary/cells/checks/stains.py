"""One channel of a sketch, with its background and its noise."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_otsu

from napari_wsbary.cells.checks.shapes import Shapes
from napari_wsbary.cells.finding.stain import sample_of
from napari_wsbary.cells.missing import missing_pixels
from napari_wsbary.imaging.filters import blurred, greatest_near, slope_of

LEAST_CONTRAST = 6
"""Mere noise has a `contrast` of about 4."""
_NOISE_LEFT = 0.28  # By a Gaussian blur of one bin.
_MEDIAN_GAP = 0.954  # Between two draws of a normal variable, in standard deviations.
_LEAST_NOISE = 1e-3  # Of the range, for images that have none.
_BLOCK = 4  # Bins along the side of a block of the background.
_LEAST_REACH, _REACH = 80, 3  # What is wider is background: in bins, and in objects' widths.
_VALUES_SAMPLED = 10_000


@dataclass(frozen=True)
class SketchedStain:
    """All its values scale with the camera's gain, and none depends on its offset."""

    light: np.ndarray
    """The smoothed image above its local background."""
    background: np.ndarray
    """In blocks, and above its own least value."""
    slope: np.ndarray
    """The size of the smoothed image's gradient."""
    noise: float
    """That of `light`."""
    contrast: float
    """The range of `light`, in units of the noise."""

    @classmethod
    def of(cls, image: np.ndarray, in_cells: np.ndarray, width: float) -> Self | None:
        """`width` is that of a typical object in bins. None for an image with nothing to see."""
        missing = missing_pixels(image)
        if missing is not None:
            missing = greatest_near(missing, (3, 3))  # A bin on the edge of a tile is half filled.
        values = sampled(image if missing is None else image[~missing])
        if min(image.shape) < 2 * _BLOCK or not values.size or values.min() == values.max():
            return None
        gaps = np.abs(image[::3, 2:] - image[::3, :-2])
        if missing is not None:
            gaps = gaps[~(missing[::3, 2:] | missing[::3, :-2])]
            image = np.where(missing, np.quantile(values, 0.25), image)
        noise = _NOISE_LEFT * np.median(sampled(gaps)) / _MEDIAN_GAP if gaps.size else 0.0
        smooth = blurred(image - np.median(values), (1, 1))
        background = _background(smooth, max(_LEAST_REACH, _REACH * width))
        light = smooth - _enlarged(background, smooth.shape)
        slope = slope_of(smooth)
        if missing is not None:
            is_near_a_gap = greatest_near(missing, (5, 5))
            light[missing], slope[is_near_a_gap] = 0, 0
        low, high = np.quantile(sampled(light), [0.1, 0.99])
        if in_cells.any():  # They may cover next to nothing.
            high = max(high, np.quantile(sampled(light[in_cells]), 0.9))
        noise = float(max(noise, _LEAST_NOISE * (high - low), np.finfo(np.float32).tiny))
        return cls(light, background - background.min(), slope, noise, float(high - low) / noise)

    @property
    def is_stained(self) -> bool:
        return self.contrast > LEAST_CONTRAST

    def levels_in(self, objects: Shapes) -> np.ndarray:
        """The level of each object's bright part, be that its nucleus or its membrane alone."""
        light = self.light.clip(0)
        return np.asarray(objects.means(light**2) / objects.means(light).clip(self.noise))

    def lit(self) -> np.ndarray:
        """Where there is stain, by a threshold that knows no outline and ignores the brightest."""
        values = sampled(self.light).clip(0)
        roots = np.sqrt(values.clip(max=np.quantile(values, 0.97)))
        threshold = max(threshold_otsu(roots) ** 2, np.quantile(values, 0.1) + 5 * self.noise)
        return np.asarray(self.light > threshold)


def sampled(values: np.ndarray) -> np.ndarray:
    return sample_of(values, _VALUES_SAMPLED)


def _background(image: np.ndarray, reach: float) -> np.ndarray:
    """A smoothed opening, with a value for each block."""
    blocks = image[_BLOCK // 2 :: _BLOCK, _BLOCK // 2 :: _BLOCK]
    side = round(reach / _BLOCK) | 1
    opened = ndimage.grey_opening(ndimage.uniform_filter(blocks, 2), side, mode="nearest")
    return np.asarray(ndimage.uniform_filter(opened, side // 2 | 1, mode="nearest"))


def _enlarged(blocks: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    for axis, length in enumerate(shape):
        blocks = blocks.take(np.arange(length) // _BLOCK, axis, mode="clip")
    return blocks
