"""The filaments that run outwards from a cell's centre, as against the arcs round it.

Spokes are a peak in the distribution of the filaments' angles to the radius. Arcs make another peak
and clutter a level floor. Either would move a mean, and neither moves the top of the spokes' peak.
A few curved filaments make peaks too, so a peak counts only if many separate filaments share it,
all round the cell.
"""

from typing import NamedTuple, Self

import numpy as np

from napari_wsbary.cells.fibres import axial_of, length_by_angle
from napari_wsbary.core.graph import Graph, linked_groups

SPOKE_TILT = "spoke tilt"
"""The title of its column."""

_ANGLES = np.arange(-90, 90)
_STEEPEST = 45  # Degrees from the radius. What lies further from it is an arc.
_MOST_TILT = 40  # A top that is nearer to the arcs may be a part of them.
_WINDOW = 40  # Degrees to either side, over which the distribution is smoothed.
_FLANK, _FLANK_WINDOW = 45, 20  # Where a peak is set against the floor, in degrees from its top.
_LEAST_SHARE = 0.03  # Of the length, that must stand above the floor.
_SECTORS = 24
_LEAST_SCORE = 2.1  # Five clean spokes just reach it, and four cannot.
_NARROW_FLANK = 40  # Where single filaments are set against the floor, in degrees from the top.
_CLEAR_OF_ARCS = 60  # No flank lies further from the radius, since arcs are no floor.
_FEWEST_SPOKES = 5
_APART = 40  # Degrees round the centre. A spoke that is nearer to the next counts in part.
_SPOKE_WINDOW = 15  # Degrees from the tilt, within which a spoke stays.
_SHORTEST_SPOKE = _HUB = 0.1  # Of the network's radius.
_WIDEST_GAP = 120  # Degrees round the centre with no spoke. Parallel fibres leave two wider gaps.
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
        """The top of the highest peak near the radius, or NaN if none stands out.

        It is the spokes' tilt only in a cell that has spokes, which `radial_share_and_tilt` tells.
        """
        smooth = _SMOOTHING @ length_by_angle(self.degrees + 90, self.lengths, len(_ANGLES))
        before, after = np.roll(smooth, 1), np.roll(smooth, -1)
        is_peak = (smooth > before) & (smooth >= after) & (np.abs(_ANGLES) <= _MOST_TILT)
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
        return by_sector.sum() > _LEAST_SHARE * self.lengths.sum() and _is_beyond_chance(by_sector)


def radial_share_and_tilt(graph: Graph, centre: np.ndarray) -> tuple[float, float]:
    """The share of the length that is spokes, and their tilt in degrees, anticlockwise."""
    if not graph.length:
        return np.nan, np.nan
    longest = np.ptp(graph.points, axis=0).max() / _PARTS_ACROSS
    graph = graph.subdivided(longest)
    tilts = Tilts.of(graph, centre)
    tilt = tilts.of_the_spokes
    has_spokes = (
        np.isfinite(tilt)
        and _many_filaments_share(tilt, graph, tilts)
        and _are_all_round(_places_of_spokes(tilt, graph, tilts, centre))
    )
    return tilts.radial_share, tilt if has_spokes else np.nan


def _many_filaments_share(tilt: float, graph: Graph, tilts: Tilts) -> bool:
    """Whether more of them lie at the tilt than to either side of it, beyond chance.

    A filament that only curves through the tilt is as long on the flanks, and so adds nothing.
    """
    angles = np.clip(tilt + np.array([-1, 0, 1]) * _NARROW_FLANK, -_CLEAR_OF_ARCS, _CLEAR_OF_ARCS)
    below, at, above = (_window(tilts.degrees - angle, _FLANK_WINDOW) for angle in angles)
    above_the_floor = (at - (below + above) / 2) * tilts.lengths
    return _is_beyond_chance(np.bincount(_filament_of_segment(graph), above_the_floor))


def _places_of_spokes(tilt: float, graph: Graph, tilts: Tilts, centre: np.ndarray) -> np.ndarray:
    """The degrees round the centre of each stretch of filament that keeps to the tilt.

    Each is followed along its spiral to one radius, so the pieces of a spoke have one place.
    """
    offsets = graph.middles - centre
    places = offsets[:, -1] - 1j * offsets[:, -2]
    radius = np.sqrt(2 * np.average(np.abs(places) ** 2, weights=tilts.lengths))  # As of a disc.
    keeps_to_it = (np.abs(tilts.degrees - tilt) < _SPOKE_WINDOW) & (np.abs(places) > _HUB * radius)
    stretches = _filament_of_segment(graph.only(keeps_to_it))
    lengths = tilts.lengths[keeps_to_it]
    places = places[keeps_to_it]
    turns = np.tan(np.radians(tilt)) * np.log(np.abs(places) / radius)
    pulls = lengths * places * np.exp(-1j * turns)
    radians = np.arctan2(np.bincount(stretches, pulls.imag), np.bincount(stretches, pulls.real))
    return np.degrees(radians[np.bincount(stretches, lengths) > _SHORTEST_SPOKE * radius])


def _are_all_round(degrees: np.ndarray) -> bool:
    """Whether there are enough separate spokes, with no wide gap between them."""
    if not len(degrees):
        return False
    gaps = np.diff(np.sort(degrees), append=degrees.min() + 360)
    count = round(np.minimum(gaps / _APART, 1).sum())
    return bool(count >= _FEWEST_SPOKES and gaps.max() < _WIDEST_GAP)


def _filament_of_segment(graph: Graph) -> np.ndarray:
    """A number that the segments between two junctions or ends share."""
    count = len(graph.segments)
    segments, ends = np.nonzero(graph.degrees[graph.segments] == 2)
    links = np.column_stack([segments, count + graph.segments[segments, ends]])
    return linked_groups(links, count + len(graph.points))[:count]


def _is_beyond_chance(parts: np.ndarray) -> bool:
    """Whether their sum is more than independent parts with random signs would give."""
    return bool(parts.sum() > _LEAST_SCORE * np.sqrt(parts @ parts))


def _window(degrees: np.ndarray, reach: float) -> np.ndarray:
    """A bell of height 1 that ends at `reach`, so that what lies beyond counts not at all."""
    apart = (degrees + 90) % 180 - 90
    return np.asarray(np.maximum(1 - (apart / reach) ** 2, 0) ** 3)


_SMOOTHING = _window(_ANGLES[:, None] - _ANGLES, _WINDOW)
