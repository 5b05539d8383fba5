"""Where the length of a cell's filaments is, and their direction there.

A direction with no head is a complex number at twice its angle, which runs anticlockwise on the
screen, so that opposite ones add up. In 3D it is the direction as seen from above.
"""

from typing import NamedTuple, Self

import numpy as np

from napari_wsbary.core.graph import Filaments, Graph
from napari_wsbary.core.grid import Grid

_SCRAP = 10  # In widths of a filament.


class Fibres(NamedTuple):
    """The length and the direction of filament at each of M places."""

    places: np.ndarray
    """(M, d) indices of a grid."""
    lengths: np.ndarray
    """In the grid's unit."""
    axial: np.ndarray
    """Each place's direction, times how much it counts."""

    @classmethod
    def of(cls, graph: Graph, grid: Grid) -> Self:
        """From a graph in the world, whose segments are no longer than a pixel."""
        return cls(grid.to_indices(graph.middles), graph.lengths, axial_of(graph))


def axial_of(graph: Graph) -> np.ndarray:
    """Each segment's direction, times its length. One that points upwards counts for less."""
    arrows = graph.steps[:, -1] - 1j * graph.steps[:, -2]
    return np.asarray((arrows / graph.chords) ** 2 * graph.lengths)


def is_a_scrap(filaments: Filaments) -> bool:
    """Whether too little was traced to have a direction. One short path would seem in order."""
    return bool(filaments.graph.length < _SCRAP * filaments.width)


def length_by_angle(degrees: np.ndarray, lengths: np.ndarray, bins: int) -> np.ndarray:
    """The length at each of evenly spaced angles from 0° up to 180°.

    A length is shared between the two nearest, so that the result does not jump as a line turns.
    """
    lower, share = np.divmod(degrees * bins / 180, 1)
    below = np.bincount(lower.astype(int) % bins, lengths * (1 - share), bins)
    above = np.bincount((lower.astype(int) + 1) % bins, lengths * share, bins)
    return np.asarray(below + above, float)
