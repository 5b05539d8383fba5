"""The part of the world that a figure's pictures show, so that all have one scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_wsbary.core.grid import Grid
from napari_wsbary.present.sheet import Panel, Strip

FROM_ABOVE = 0
"""The number of the first view. A stack has a second, from the side."""
_TALLEST = 1.4  # A picture's height over its width.
_THINNEST, _BORDER = 0.2, 0.12  # Of the longest side.
_SCALE_BAR_ROOM = 0.12  # Of the width.


@dataclass(frozen=True)
class Window:
    """One size for all panels, and one centre for those that share a grid.

    Both are along the grids' own axes, in their unit.
    """

    centres: dict[Grid, np.ndarray]
    sizes: np.ndarray

    @classmethod
    def around(cls, strips: Sequence[Strip]) -> Self:
        corners: dict[Grid, list[np.ndarray]] = {}
        for strip in strips:
            for panel in strip.panels:
                corners.setdefault(panel.image.grid, []).extend(_corners(panel))
        for grid, points in corners.items():
            if not points:  # All its panels are blank.
                points += [-grid.pixel_size / 2, grid.pixel_size / 2]
        ndim = max(len(grid.shape) for grid in corners)
        sizes = np.zeros(ndim)
        centres = {}
        for grid, points in corners.items():
            low, high = np.min(points, axis=0), np.max(points, axis=0)
            centres[grid] = (low + high) / 2
            sizes = np.maximum(sizes, np.pad(high - low, (ndim - len(low), 0)))
        sizes = np.maximum(sizes, _THINNEST * sizes.max()) + _BORDER * sizes.max()
        sizes[-1] = max(sizes[-1], sizes[-2] / _TALLEST)
        below_the_cell = _SCALE_BAR_ROOM * sizes[-1]
        sizes[-2] += below_the_cell
        for centre in centres.values():
            centre[-2] += below_the_cell / 2
        return cls(centres, sizes)

    def shows(self, strip: Strip) -> bool:
        """Whether it has a place for each of the strip's pictures."""
        return all(panel.image.grid in self.centres for panel in strip.panels)

    def height_at(self, width: float, view: int) -> float:
        """The height of a view that is drawn with this width."""
        down, across = self.sizes[axes_of(view)]
        return float(width * down / across)

    def limits(self, grid: Grid, view: int) -> tuple[tuple[float, float], tuple[float, float]]:
        """A view's left and right ends, and its bottom and top. y runs down, and z up."""
        y, x = self.centres[grid][axes_of(view)]
        height, width = self.sizes[axes_of(view)]
        low, high = y - height / 2, y + height / 2
        vertical = (high, low) if view == FROM_ABOVE else (low, high)
        return (x - width / 2, x + width / 2), vertical


def view_count(strip: Strip) -> int:
    return len(strip.panels[0].image.grid.shape) - 1


def axes_of(view: int) -> list[int]:
    """The axes of a grid that a view shows vertically and horizontally."""
    return [-2, -1] if view == FROM_ABOVE else [0, -1]


def _corners(panel: Panel) -> np.ndarray:
    """The low and the high corner of a panel's outline or network, or else of what is not faint."""
    grid = panel.image.grid
    if panel.outline is None and panel.graph is not None and panel.graph.length:
        filled = grid.to_indices(panel.graph.points)
        return np.asarray(np.array([filled.min(0), filled.max(0)]) * grid.pixel_size)
    if panel.outline is not None:
        filled = np.argwhere(panel.outline.data > 0.5)
    else:
        brightness = np.nan_to_num(np.abs(panel.image.data)).reshape(-1, *grid.shape).max(axis=0)
        filled = np.argwhere(brightness > 0.01 * brightness.max())
    if not len(filled):
        return np.empty((0, len(grid.shape)))
    return np.asarray(np.array([filled.min(0) - 0.5, filled.max(0) + 0.5]) * grid.pixel_size)
