"""Finding the tracks that begin because a cell has divided."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from napari_wsbary.cells.tracking.linking import NO_ROW, successors
from napari_wsbary.cells.tracking.objects import Objects
from napari_wsbary.cells.tracking.pieces import wholes_and_pieces
from napari_wsbary.core.steps import checkpoint

_NEAREST = 4
_SISTERS_ALIKE = 0.55  # The least size of one, as a share of the other's.
_SMALLEST_DAUGHTER = 0.2  # This and the next two are shares of the mother's size.
_LARGEST_DAUGHTER = 0.8
_LARGEST_IF_CENTRED = 1.15
_FURTHEST_OFF = 0.6  # The mother from midway between her daughters, in their distance.
_CENTRED = 0.2
_FRAMES_LOOKED_AT = 3


class Division(NamedTuple):
    """Rows of the objects."""

    mother: int
    first: int
    second: int


def divisions_in(
    objects: Objects, before: np.ndarray, reach: float, may_link: np.ndarray
) -> list[Division]:
    """Where one object is followed by two that are alike, smaller, and on either side of it.

    One of them may have been linked to the mother in `before`.
    """
    search = _Search(objects, before, reach, may_link)
    divisions, taken = [], set[int]()
    for step in range(1, len(objects.by_frame)):
        checkpoint()
        for _, division in sorted(search.candidates(step)):
            if taken.isdisjoint(division) and search.lasts(division):
                divisions.append(division)
                taken.update(division)
    return divisions


@dataclass(frozen=True, eq=False)
class _Search:
    objects: Objects
    before: np.ndarray
    reach: float
    may_link: np.ndarray

    @cached_property
    def after(self) -> np.ndarray:
        return successors(self.before)

    @cached_property
    def holds_two(self) -> np.ndarray:
        """Marks the tracks in which two have merged, from then on. Their parting is no division."""
        holds_two = np.zeros(len(self.objects), bool)
        for step in range(1, len(self.objects.by_frame)):
            rows, earlier = self._rows(step), self._rows(step - 1)
            going_on = rows[self.before[rows] != NO_ROW]
            holds_two[going_on] = holds_two[self.before[going_on]]
            merges = wholes_and_pieces(self.objects, rows, earlier)
            has_ended = (self.after[merges[:, 1:]] == NO_ROW).any(axis=1)
            holds_two[merges[has_ended, 0]] = True
        return holds_two

    def candidates(self, step: int) -> list[tuple[float, Division]]:
        """The divisions that would explain the new tracks of a frame, each after its misfit."""
        centres, rows, earlier = self.objects.centres, self._rows(step), self._rows(step - 1)
        newcomers = rows[(self.before[rows] == NO_ROW) & ~self.objects.are_cut[rows]]
        if not len(newcomers) or not len(earlier):
            return []
        count = min(_NEAREST, len(earlier))
        _, nearest = KDTree(centres[earlier]).query(centres[newcomers], range(1, count + 1))
        candidates = []
        for daughter, mothers in zip(newcomers.tolist(), earlier[nearest].tolist(), strict=True):
            for mother in mothers:
                for sister in self._sisters(mother, daughter, newcomers):
                    division = Division(mother, daughter, sister)
                    misfit = self._misfit(division)
                    if misfit is not None:
                        candidates.append((misfit, division))
        return candidates

    def lasts(self, division: Division) -> bool:
        """Whether the daughters are seen again, and do not soon turn out to be one object."""
        frames, sisters = self.objects.by_frame, np.array(division[1:])
        step = self.objects.steps[division.first]
        if step + 1 < len(frames) and (self.after[sisters] == NO_ROW).all():
            return False
        for later in frames[step + 1 : step + 1 + _FRAMES_LOOKED_AT]:
            if (self.after[sisters] == NO_ROW).any():
                return not len(wholes_and_pieces(self.objects, later, sisters))
            sisters = self.after[sisters]
        return True

    def _rows(self, step: int) -> np.ndarray:
        rows = self.objects.by_frame[step]
        return np.asarray(rows[self.may_link[rows]])

    def _sisters(self, mother: int, daughter: int, newcomers: np.ndarray) -> list[int]:
        """The object that was taken for the mother herself, or else any new one near her."""
        successor, objects = int(self.after[mother]), self.objects
        if successor != NO_ROW:
            return [successor] if objects.steps[successor] == objects.steps[daughter] else []
        distances = np.linalg.norm(objects.centres[newcomers] - objects.centres[mother], axis=1)
        return list(newcomers[(distances <= self.reach) & (newcomers != daughter)].tolist())

    def _misfit(self, division: Division) -> float | None:
        """None if this can be no division."""
        mother, sisters, objects = division.mother, list(division[1:]), self.objects
        if self.holds_two[mother] or objects.are_cut[list(division)].any():
            return None
        ways = objects.centres[sisters] - objects.centres[mother]
        apart = float(np.linalg.norm(ways[0] - ways[1]))
        if not 0 < apart <= 2 * self.reach:
            return None
        off = float(np.linalg.norm(ways.mean(axis=0))) / apart
        smaller, larger = np.sort(objects.sizes[sisters]) / self._size_of(mother)
        if smaller < max(_SISTERS_ALIKE * larger, _SMALLEST_DAUGHTER) or off > _FURTHEST_OFF:
            return None
        if larger > (_LARGEST_IF_CENTRED if off < _CENTRED else _LARGEST_DAUGHTER):
            return None
        return off + float(np.log(larger / smaller))

    def _size_of(self, mother: int) -> float:
        """Her size over the last frames, as a nucleus shrinks before it divides."""
        rows = [mother]
        while len(rows) < _FRAMES_LOOKED_AT and self.before[rows[-1]] != NO_ROW:
            rows.append(self.before[rows[-1]])
        return float(max(self.objects.sizes[mother], np.median(self.objects.sizes[rows])))
