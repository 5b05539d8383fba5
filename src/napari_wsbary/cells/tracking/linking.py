"""Linking each object to itself in the frame before, by an assignment of least cost.

The cost of a link is how unlikely its step and its change of size are. Both follow Student's
distribution, so that one long step costs less than a chain of wrong short ones.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from napari_wsbary.cells.tracking.objects import Objects
from napari_wsbary.core.steps import checkpoint

NO_ROW = -1
LONGEST_BREAK = 3
"""How many frames in a row may be blank or left out, with the tracks still going on."""

_CANDIDATES = 8
_FREEDOM = 4  # The degrees of freedom of Student's distribution.
_SIZE_SPREAD = 0.2  # Of the logarithm of a size, from frame to frame.
_GAP_COST = 2.0
_LEAST_SPREAD = 0.1  # Of the steps, in diameters.
_FEWEST_STEPS = 8


def usual_reach(diameter: float, spacing: float) -> float:
    """The longest step that is linked, unless the user gives one."""
    return float(np.clip(spacing, 1.5 * diameter, 3 * diameter))


@dataclass(frozen=True)
class _Motion:
    """How the objects of a movie move."""

    reach: float
    spread: float
    """How far an object usually is from where it was expected."""
    persistence: float = 0.0
    """The share of its last step that an object takes again."""

    @classmethod
    def seen_in(cls, objects: Objects, before: np.ndarray, reach: float) -> Self:
        linked = np.flatnonzero(before != NO_ROW)
        steps = np.zeros_like(objects.centres)
        steps[linked] = objects.centres[linked] - objects.centres[before[linked]]
        twice = linked[before[before[linked]] != NO_ROW]
        if len(twice) < _FEWEST_STEPS:
            return cls(reach, reach / 3)
        last, this = steps[before[twice]], steps[twice]
        persistence = np.clip((last * this).sum() / ((last**2).sum() or 1), 0, 1)
        miss = np.median(np.linalg.norm(this - persistence * last, axis=1))
        return cls(reach, max(float(miss), _LEAST_SPREAD * objects.diameter), float(persistence))

    def cost_of(self, distances: np.ndarray, ndim: int) -> np.ndarray:
        return _surprise(distances / self.spread, ndim)


def linked(objects: Objects, reach: float, may_link: np.ndarray) -> np.ndarray:
    """For each object, its row in the frame before or the one before that, or else `NO_ROW`.

    A first round shows how the objects move, and the second expects that of them.
    """
    before = _linked_by(_Motion(reach, reach / 3), objects, may_link)
    return _linked_by(_Motion.seen_in(objects, before, reach), objects, may_link)


def successors(before: np.ndarray) -> np.ndarray:
    """The same links, from the earlier row to the later."""
    after = np.full(len(before), NO_ROW)
    rows = np.flatnonzero(before != NO_ROW)
    after[before[rows]] = rows
    return after


def _linked_by(motion: _Motion, objects: Objects, may_link: np.ndarray) -> np.ndarray:
    before, velocities = np.full(len(objects), NO_ROW), np.zeros_like(objects.centres)
    centres, frames = objects.centres, objects.frames
    ends = np.zeros(0, int)
    for step, rows in enumerate(objects.by_frame):
        checkpoint()
        frame, rows = frames[rows[0]], rows[may_link[rows]]
        ends = ends[(objects.steps[ends] >= step - 2) & (frame - frames[ends] <= LONGEST_BREAK + 1)]
        sources, targets = _links_into(rows, ends, velocities[ends], motion, objects)
        before[targets] = sources
        elapsed = frame - frames[sources]
        velocities[targets] = (centres[targets] - centres[sources]) / elapsed[:, None]
        ends = np.concatenate([np.setdiff1d(ends, sources), rows])
    return before


def _links_into(
    rows: np.ndarray, ends: np.ndarray, velocities: np.ndarray, motion: _Motion, objects: Objects
) -> tuple[np.ndarray, np.ndarray]:
    """Those of the tracks' `ends` that go on in the `rows` of one frame, and where they do."""
    if not len(rows) or not len(ends):
        return ends[:0], rows[:0]
    centres, ndim = objects.centres, objects.centres.shape[1]
    elapsed = objects.frames[rows[0]] - objects.frames[ends]
    expected = centres[ends] + motion.persistence * elapsed[:, None] * velocities
    count = min(_CANDIDATES, len(rows))
    misses, nearest = KDTree(centres[rows]).query(expected, range(1, count + 1))
    steps = np.linalg.norm(centres[rows[nearest]] - centres[ends, None], axis=2)
    slack = np.sqrt(elapsed)[:, None]  # A random walk spreads so.
    growth = np.log(objects.sizes[rows[nearest]] / objects.sizes[ends, None])
    growth[objects.are_cut[rows[nearest]] | objects.are_cut[ends, None]] /= 3
    costs = motion.cost_of(misses / slack, ndim) + _surprise(growth / _SIZE_SPREAD, 1)
    costs[objects.steps[ends] < objects.steps[rows[0]] - 1] += _GAP_COST
    # An object of unchanged size is still linked after the longest step, and across a gap.
    cost_of_ending = float(motion.cost_of(np.array(motion.reach), ndim)) + _GAP_COST
    is_possible = (steps <= motion.reach * slack) & (costs < cost_of_ending)
    sources, ranks = np.nonzero(is_possible)
    sources, targets = _assigned(
        sparse.coo_array(
            (costs[sources, ranks] + 1, (sources, nearest[sources, ranks])), (len(ends), len(rows))
        ),
        cost_of_ending + 1,
    )
    return ends[sources], rows[targets]


def _assigned(costs: sparse.coo_array, cost_of_none: float) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of least cost, where a row may have no column. No cost may be 0."""
    row_count, column_count = costs.shape
    matrix = sparse.hstack([costs, cost_of_none * sparse.eye_array(row_count)], "csr")
    # Older releases of SciPy take only 32-bit indices here.
    parts = matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    rows, columns = min_weight_full_bipartite_matching(sparse.csr_array(parts, matrix.shape))
    is_linked = columns < column_count
    return rows[is_linked], columns[is_linked]


def _surprise(scaled: np.ndarray, ndim: int) -> np.ndarray:
    """Minus the logarithm of Student's density, less its value at 0."""
    return np.asarray((_FREEDOM + ndim) / 2 * np.log1p(scaled**2 / _FREEDOM))
