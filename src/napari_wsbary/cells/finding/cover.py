"""Where a stain covers the dish, and how hard it is for a cell to cross each place of it."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from skimage.filters import threshold_li

from napari_wsbary.cells.finding.objects import depth_of, means_of
from napari_wsbary.cells.finding.stain import (
    TINY,
    Stain,
    dark_level,
    floor_under,
    from_above,
    lamp_under,
    sample_of,
    widely_blurred,
    window_of,
)
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.imaging.filters import blurred, greatest_near, slope_of
from napari_wsbary.imaging.spreading import spread, tolls_within

CELL_OVER_NUCLEUS = 2
"""How many times as wide as its nucleus a cell is, roughly."""

# Lengths, in the `scale` of a cover, which is about the width of a nucleus.
PIXEL = 1 / 12
RING = 0.12, 0.4
"""From the nucleus: the cytoplasm that nearly any cell has, clear of the nucleus's own glow."""
_BLUR, _EDGE_BLUR, _LINE_BLUR, _FLANK_BLUR = 1 / 20, 1 / 24, 1 / 4, 0.22
_DIM_REACH = 2.0
_BODY_BLUR = 0.4
_FLOOR_WIDTH = 5.0  # In the widths of a cell.

# Levels, as shares of the cytoplasm's.
_FAINTEST, _HIGHEST_EDGE = 0.12, 0.42
_DARK_PART_REACHES = 0.2, 0.45  # From all background to none.
_LOG_OFFSET = 0.1

_OF_A_DIM_CELL = 0.4  # Of its own cytoplasm.
_LEAST_SIGNAL, _STAINED = 3, 4  # In standard deviations of the background.
_FOOT = 0.6  # An edge lies at this share of the level at which its flank is steepest.
_FLANK_PIXELS = 5  # The width of a sharp edge, once it is blurred.
_HALF = 0.43  # A little less, as the pixel that an edge runs through is half in the cell.
_THICK = 0.36  # The share of its surroundings that a body fills at its edge, at least.
_EDGE_TOLL, _LINE_TOLL = 2.0, 25.0


@dataclass(frozen=True)
class Cover:
    """A stain less its background. No number in it jumps when the image changes a little."""

    signal: np.ndarray
    level: float
    """That of the cytoplasm."""
    noise: float
    voxel: np.ndarray
    scale: float
    faintest: np.ndarray | float
    """The least signal that counts as stain, which is less round the nuclei of dim cells."""

    @classmethod
    def of(cls, stain: Stain, scale: float, cell_width: float) -> Self:
        signal = _flattened(stain, scale, cell_width)
        brightest = float(np.quantile(sample_of(signal), 0.99))
        background, noise = _background(signal, brightest, stain, scale)
        signal -= background
        level = _typical_level(signal, noise)
        return cls(signal, level, noise, stain.voxel, scale, _faintest(level, noise))

    @classmethod
    def round_nuclei(cls, stain: Stain, rings: "Rings") -> Self:
        """The cytoplasm is what lies in the rings of those cells that have any stain."""
        scale, voxel = rings.diameter, stain.voxel
        signal = _flattened(stain, scale, CELL_OVER_NUCLEUS * scale)
        by_cell = means_of(rings.labels, signal)
        has_ring = np.bincount(rings.labels.ravel()) > 0
        has_ring[0] = False
        brighter_cells = float(np.quantile(by_cell[has_ring], 0.75)) if has_ring.any() else 0.0
        background, noise = _background(signal, brighter_cells, stain, scale)
        signal -= background
        by_cell -= background
        is_stained = has_ring & (by_cell > _STAINED * noise)
        level = float(np.median(by_cell[is_stained])) if is_stained.any() else 0.0
        # Many a stain is far brighter next to the nucleus than in the rest of the cytoplasm.
        values = sample_of(signal)[sample_of(rings.distance) > RING[0] * scale]
        values = values[values > _faintest(level, noise)]
        if len(values):
            level = min(level, float(np.median(values)))
        faintest = _faintest(level, noise)
        least_by_cell = np.clip(_OF_A_DIM_CELL * by_cell, _LEAST_SIGNAL * noise, faintest)
        least_by_cell[~is_stained] = faintest
        if (least_by_cell == faintest).all():
            return cls(signal, level, noise, voxel, scale, faintest)
        is_near = rings.distance < _DIM_REACH * scale
        nearest = spread(rings.labels, tolls_within(is_near), voxel)
        return cls(signal, level, noise, voxel, scale, least_by_cell.astype(np.float32)[nearest])

    def mask(self) -> np.ndarray:
        """What is stained, without the glow that lies round bright cells."""
        checkpoint()
        signal, faintest = self.signal, self.faintest
        steepness = slope_of(np.sqrt(np.maximum(signal, faintest / 2)), self.voxel) ** 2
        near = partial(widely_blurred, sigma=_FLANK_BLUR * self.scale, voxel=self.voxel)
        flank = near(steepness * signal) / np.maximum(near(steepness), TINY)
        highest = np.maximum(faintest, _HIGHEST_EDGE * self.level)
        inside = signal > np.clip(_FOOT * flank, faintest, highest)
        inside &= ~self._blur_round(inside)
        # The outline is smoothed, or noise would add to its length.
        sigmas = self.voxel[-1] / from_above(self.voxel)
        return np.asarray(blurred(inside, sigmas) > _HALF)

    def _blur_round(self, inside: np.ndarray) -> np.ndarray:
        """The outermost pixels that are under half the height of a sharp edge.

        A thin process has no such edge, as it is as narrow as the blur.
        """
        flank = window_of(_FLANK_PIXELS * self.voxel[-1], self.voxel)
        is_low = self.signal < _HALF * greatest_near(self.signal, flank)
        is_thick = widely_blurred(inside, _BODY_BLUR * self.scale, self.voxel) > _THICK
        is_outermost = greatest_near(~inside, flank)
        return np.asarray(is_low & is_thick & is_outermost)

    def tolls(self, where_edges_count: np.ndarray | bool = True) -> np.ndarray:
        """High at steps in brightness and on bright lines, which is where cells meet."""
        level = max(self.level, _LEAST_SIGNAL * self.noise)
        logarithm = np.log(np.maximum(self.signal, 0) / np.float32(level) + _LOG_OFFSET)
        fine = blurred(logarithm, _EDGE_BLUR * self.scale / self.voxel)
        edges = slope_of(fine, self.voxel) * np.float32(self.scale)
        lines = np.maximum(fine - widely_blurred(logarithm, _LINE_BLUR * self.scale, self.voxel), 0)
        return np.asarray(1 + ((_EDGE_TOLL * edges) ** 2 + _LINE_TOLL * lines) * where_edges_count)


class Rings(NamedTuple):
    """The `RING` round each nucleus, which is never under a pixel wide."""

    labels: np.ndarray
    distance: np.ndarray
    """Each pixel's, from the nearest nucleus."""
    diameter: float

    @classmethod
    def round(cls, nuclei: np.ndarray, voxel: np.ndarray, diameter: float) -> Self:
        distance, inner = distance_from(nuclei, voxel), RING[0] * diameter
        is_near = distance <= max(RING[1] * diameter, inner + voxel[-1])
        labels = spread(nuclei, tolls_within(is_near), voxel)
        return cls(labels * (distance > inner), distance, diameter)


def distance_from(nuclei: np.ndarray, voxel: np.ndarray) -> np.ndarray:
    return depth_of(nuclei == 0, voxel)


def _flattened(stain: Stain, scale: float, cell_width: float) -> np.ndarray:
    """The smoothed stain without its uneven light."""
    signal = stain.smooth(_BLUR * scale)
    signal -= lamp_under(signal)
    signal -= floor_under(signal, stain.voxel, _FLOOR_WIDTH * cell_width)
    return signal


def _faintest(level: float, noise: float) -> float:
    return max(_FAINTEST * level, _LEAST_SIGNAL * noise)


def _background(
    signal: np.ndarray, cytoplasm: float, stain: Stain, scale: float
) -> tuple[float, float]:
    """The level and the noise between the cells.

    Where they leave few gaps, the dark part of an image is dim cytoplasm. The further that part
    reaches towards the `cytoplasm`'s level, the more the very darkest pixels count in its place.
    """
    level, noise = dark_level(signal)
    darkest = float(np.quantile(sample_of(signal), 0.02))
    reach = (level + 2 * noise - darkest) / max(cytoplasm - darkest, TINY)
    trust = float(np.interp(reach, _DARK_PART_REACHES, (1, 0)))
    least_noise = max(stain.noise_after(_BLUR * scale), stain.rounding)
    lowest = min(level, darkest + 2 * least_noise)
    return lowest + trust * (level - lowest), max(trust * noise, least_noise)


def _typical_level(signal: np.ndarray, noise: float) -> float:
    """The median of what is stained. Li's threshold on square roots lets dim parts count."""
    roots = np.sqrt(sample_of(signal).clip(0))
    roots = np.minimum(roots, np.quantile(roots, 0.995) or np.inf)
    if np.ptp(roots) == 0:
        return 0.0
    threshold = threshold_li(roots, tolerance=1e-3 * float(roots.max()))
    stained = roots[roots > max(threshold, np.sqrt(_LEAST_SIGNAL * noise))]
    return float(np.median(stained)) ** 2 if len(stained) else 0.0
