"""Which track and frame a plot shows at a place, and marking one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from napari_wsbary.analyses.traces.result import Traces
from napari_wsbary.core.info import Info

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARK = "marked track"
_tracks_of_axes: "WeakKeyDictionary[Axes, Sequence[DrawnTracks]]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class DrawnTracks:
    """Some tracks, as the lines of a plot or the rows of a heat map."""

    traces: Traces
    tracks: np.ndarray
    """Those that are drawn."""
    heights: np.ndarray
    """(all tracks, frames): where each lies on the y axis, or would. NaN if it has no place."""
    are_rows: bool = False

    def nearest(self, axes: "Axes", x: float, y: float) -> tuple[float, Info]:
        """The pixels from this one to the nearest track, and its cell in the nearest frame."""
        times, heights = self.traces.times, self.heights[self.tracks]
        points = np.stack(np.broadcast_arrays(times, heights), axis=-1)
        offsets = axes.transData.transform(points.reshape(-1, 2)).reshape(points.shape) - (x, y)
        if self.are_rows:
            half_a_row = axes.bbox.height / abs(np.diff(axes.get_ylim())[0]) / 2
            distances = np.abs(offsets[:, 0, 1]) - half_a_row
        else:
            distances = _distances_to_lines(offsets)
        rows = self.traces.tracks.rows[self.tracks[distances.argmin()]]
        time, _ = axes.transData.inverted().transform((x, y))
        step = np.where(rows >= 0, np.abs(times - time), np.inf).argmin()
        return float(distances.min()), self.traces.atlas.infos[rows[step]]

    def mark(self, axes: "Axes", cell: Info) -> None:
        """Draw the cell's track in black, with a ring at its frame."""
        atlas = self.traces.atlas
        if cell.cell not in atlas.cell_ids:
            return
        places = np.argwhere(self.traces.tracks.rows == atlas.cell_ids.index(cell.cell))
        for track, step in places:
            times, heights = self.traces.times, self.heights[track]
            axes.plot(times, heights, "k", lw=0.9, gid=_MARK, scalex=False, scaley=False)
            ring = times[step], heights[step]
            axes.plot(*ring, "ko", ms=3.5, mfc="white", gid=_MARK, scalex=False, scaley=False)


def remember_tracks(axes: "Axes", drawn: Sequence[DrawnTracks]) -> None:
    _tracks_of_axes[axes] = drawn


def track_cell_at(axes: "Axes", x: float, y: float, within: float) -> Info | None:
    """The cell whose trace or row is nearest to this pixel, if the plot shows tracks there."""
    nearest, least = None, within
    if not axes.bbox.padded(1).contains(x, y):
        return None
    for drawn in _tracks_of_axes.get(axes, ()):
        if len(drawn.tracks):
            distance, cell = drawn.nearest(axes, x, y)
            if distance < least:
                nearest, least = cell, distance
    return nearest


def mark_track(axes: "Axes", cell: Info | None) -> None:
    """Mark this cell's track in place of the last one."""
    for line in list(axes.lines):
        if line.get_gid() == _MARK:
            line.remove()
    if cell is not None:
        for drawn in _tracks_of_axes.get(axes, ()):
            drawn.mark(axes, cell)


def _distances_to_lines(points: np.ndarray) -> np.ndarray:
    """From the origin to each of the (lines, points, 2), which have gaps where they are NaN."""
    starts, steps = points[:, :-1], np.diff(points, axis=1)
    along = -(starts * steps).sum(axis=-1) / (steps**2).sum(axis=-1).clip(1e-12)
    feet = starts + along.clip(0, 1)[..., None] * steps
    distances = np.linalg.norm(np.concatenate([feet, points], axis=1), axis=-1)
    return np.asarray(np.nan_to_num(distances, nan=np.inf).min(axis=1))
