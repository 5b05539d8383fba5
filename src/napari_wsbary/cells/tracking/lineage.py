"""The track and the parent of each object of a movie: by linking, or by its label."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from napari_wsbary.cells.tracking.divisions import divisions_in
from napari_wsbary.cells.tracking.linking import NO_ROW, linked
from napari_wsbary.cells.tracking.objects import Objects
from napari_wsbary.cells.tracking.pieces import passing_mistakes

_LEAST_STAYING = 0.6  # The share of tracked ids that are within reach in the next frame.
_LEAP = 4  # How many times as long as a usual step it is.
_MOST_REPLACED = 0.01  # The share of them that another tracker may have mixed up.


@dataclass(frozen=True, eq=False)
class Lineage:
    """For each object: the id of its track, and that of the track which divided into it, or NaN."""

    tracks: np.ndarray
    parents: np.ndarray

    @classmethod
    def by_linking(cls, objects: Objects, reach: float) -> Self:
        """Tracks are numbered from 1, by their first frame and then by their place."""
        may_link = ~passing_mistakes(objects)
        before = linked(objects, reach, may_link)
        mothers = np.full(len(objects), NO_ROW)
        for mother, *sisters in divisions_in(objects, before, reach, may_link):
            mothers[sisters], before[sisters] = mother, NO_ROW
        tracks, parents = np.zeros(len(objects)), np.full(len(objects), np.nan)
        count = 0
        for rows in objects.by_frame:
            old, new = rows[before[rows] != NO_ROW], rows[before[rows] == NO_ROW]
            tracks[old], parents[old] = tracks[before[old]], parents[before[old]]
            new = new[np.lexsort(objects.centres[new].T[::-1])]
            tracks[new] = count + 1 + np.arange(len(new))
            count += len(new)
            daughters = new[mothers[new] != NO_ROW]
            parents[daughters] = tracks[mothers[daughters]]
        return cls(tracks, parents)

    @classmethod
    def by_labels(cls, objects: Objects, reach: float) -> Self:
        """The ids stay. A division is found where one id ends and two new ones begin."""
        tracks = np.array(objects.labels, float)
        before = rows_before(tracks)
        parent_of = {}
        for mother, *sisters in divisions_in(objects, before, reach, np.ones(len(objects), bool)):
            if (before[sisters] == NO_ROW).all():
                parent_of.update(dict.fromkeys(tracks[sisters], tracks[mother]))
        parents = np.array([parent_of.get(track, np.nan) for track in tracks])
        return cls(tracks, parents)

    @classmethod
    def joined(cls, frames: Sequence[Self]) -> Self:
        tracks = np.concatenate([frame.tracks for frame in frames])
        return cls(tracks, np.concatenate([frame.parents for frame in frames]))

    def of_rows(self, rows: np.ndarray) -> Self:
        """That of other objects, each of which belongs to one of these or has `NO_ROW`."""
        tracks, parents = np.append(self.tracks, np.nan), np.append(self.parents, np.nan)
        return type(self)(tracks[rows], parents[rows])


def rows_before(tracks: np.ndarray) -> np.ndarray:
    """For each row, the last one before it with the same id, or `NO_ROW`."""
    order = np.argsort(tracks, kind="stable")
    goes_on = tracks[order[1:]] == tracks[order[:-1]]
    before = np.full(len(tracks), NO_ROW)
    before[order[1:][goes_on]] = order[:-1][goes_on]
    return before


def have_ids(objects: Objects) -> bool:
    """Whether the labels are numbers, of which no frame has one twice. Those of ROIs need not."""
    are_numbers = all(isinstance(label, int) for label in objects.labels)
    return are_numbers and len({*zip(objects.frames, objects.labels, strict=True)}) == len(objects)


def are_tracked(objects: Objects, reach: float) -> bool:
    """Whether each id stays with its object.

    Labels that are numbered anew in each frame agree for long stretches by luck. They give
    themselves away where an id leaps, and another takes its place.
    """
    if len(objects.by_frame) < 2 or not have_ids(objects):
        return False
    ids, frames = np.array(objects.labels), objects.by_frame
    chances = sum(min(len(earlier), len(later)) for earlier, later in pairwise(frames))
    moves = [_moves(objects, ids, earlier, later) for earlier, later in pairwise(frames)]
    steps, to_nearest = np.concatenate(moves, axis=1)
    if (steps <= reach).sum() < _LEAST_STAYING * chances:
        return False
    is_leap = steps > max(objects.diameter / 2, _LEAP * np.median(to_nearest))
    is_replaced = is_leap & (to_nearest < steps / _LEAP)
    if all(np.ptp(ids[rows]) == len(rows) - 1 for rows in frames):
        # Ids with no gap are most likely a count, so that one slip is enough.
        return not (is_replaced | (steps > _LEAP * reach)).any()
    return bool(is_replaced.sum() <= _MOST_REPLACED * chances)


def _moves(objects: Objects, ids: np.ndarray, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """(2, ids of both frames): how far each moves, and how far the nearest later object is."""
    _, sources, targets = np.intersect1d(ids[earlier], ids[later], return_indices=True)
    starts, centres = objects.centres[earlier[sources]], objects.centres[later]
    steps = np.linalg.norm(centres[targets] - starts, axis=1)
    to_nearest, _ = KDTree(centres).query(starts)
    slack = np.sqrt(objects.frames[later[0]] - objects.frames[earlier[0]])
    return np.asarray(np.array([steps, to_nearest]) / slack)
