"""The filaments that run outwards from a cell's centre, as against the arcs round it.

Spokes are a peak in the distribution of the filaments' angles to the radius. Arcs make another peak
and clutter a level floor. Either would move a mean, and neither moves the top of the spokes' peak.
"""

from typing import NamedTuple, Self

import numpy as np

from napari_wsbary.cells.fibres import axial_of, length_by_angle
from napari_wsbary.core.graph import Graph

SPOKE_TILT = "spoke tilt"
"""The title of its column."""

_ANGLES = np.arange(-90, 90)
_STEEPEST = 45  # Degrees from the radius. What lies further from it is an arc.
_WINDOW = 40  # Degrees to either side, over which the distribution is smoothed.
_FLANK, _FLANK_WINDOW = 45, 20  # Where a peak is set against the floor, in degrees from its top.
_LEAST_SHARE = 0.03  # Of the length, that must stand above the floor.
_SECTORS = 24
_LEAST_SCORE = 2.1  # Five clean spokes in as many sectors just reach it.
_PARTS_ACROSS = 100  # A long segment's angle to the radius changes along it.


class Tilts(NamedTuple):
    """How each segment lies to the way from a centre, as seen from above."""

    degrees: np.ndarray
    """From -90 to 90, anticlockwise on the screen."""
    lengths: np.ndarray
    """A segment that points upwards counts for less."""
    sectors: np.ndarray
    """Which of the equal slices round the centre it lies in."""

    @classmethod
    def of(cls, graph: Graph, centre: np.ndarray) -> Self:
        offsets = graph.middles - centre
        outwards = np.arctan2(-offsets[:, -2], offsets[:, -1])
        turned = axial_of(graph) * np.exp(-2j * outwards)
        sectors = np.rint(outwards / (2 * np.pi) * _SECTORS).astype(int) % _SECTORS
        return cls(np.degrees(np.angle(turned)) / 2, np.abs(turned), sectors)

    def only(self, which: np.ndarray) -> Self:
        return type(self)(self.degrees[which], self.lengths[which], self.sectors[which])

    @property
    def radial_share(self) -> float:
        """The share of the length that is nearer to the radius than to a ring."""
        total = self.lengths.sum()
        if not total:
            return np.nan
        return float(self.lengths[np.abs(self.degrees) < _STEEPEST].sum() / total)

    @property
    def of_the_spokes(self) -> float:
        """The top of the highest peak near the radius, or NaN if none stands out."""
        smooth = _SMOOTHING @ length_by_angle(self.degrees + 90, self.lengths, len(_ANGLES))
        before, after = np.roll(smooth, 1), np.roll(smooth, -1)
        is_peak = (smooth > before) & (smooth >= after) & (np.abs(_ANGLES) < _STEEPEST)
        if not is_peak.any():
            return np.nan
        top = np.where(is_peak, smooth, 0).argmax()
        shift = (before[top] - after[top]) / (before[top] - 2 * smooth[top] + after[top]) / 2
        # Rounded, since a test would take the same error of rounding in all cells for a tilt.
        tilt = round(float(_ANGLES[top] + shift), 6) + 0.0
        return tilt if self._stands_out(tilt) else np.nan

    def _stands_out(self, tilt: float) -> bool:
        """Whether the peak rises above its lower flank, in more sectors than chance explains."""
        flanks = [_window(self.degrees - tilt - side, _FLANK_WINDOW) for side in (-_FLANK, _FLANK)]
        floor = min(flanks, key=lambda flank: float(flank @ self.lengths))
        above_the_floor = _window(self.degrees - tilt, _WINDOW) - floor * _WINDOW / _FLANK_WINDOW
        by_sector = np.bincount(self.sectors, above_the_floor * self.lengths)
        least = max(
            _LEAST_SHARE * self.lengths.sum(), _LEAST_SCORE * np.sqrt(by_sector @ by_sector)
        )
        return bool(by_sector.sum() > least)


def radial_share_and_tilt(graph: Graph, centre: np.ndarray) -> tuple[float, float]:
    """The share of the length that is spokes, and their tilt in degrees, anticlockwise."""
    if not graph.length:
        return np.nan, np.nan
    longest = np.ptp(graph.points, axis=0).max() / _PARTS_ACROSS
    tilts = Tilts.of(graph.subdivided(longest), centre)
    return tilts.radial_share, tilts.of_the_spokes


def _window(degrees: np.ndarray, reach: float) -> np.ndarray:
    """A bell of height 1 that ends at `reach`, so that what lies beyond counts not at all."""
    apart = (degrees + 90) % 180 - 90
    return np.asarray(np.maximum(1 - (apart / reach) ** 2, 0) ** 3)


_SMOOTHING = _window(_ANGLES[:, None] - _ANGLES, _WINDOW)
