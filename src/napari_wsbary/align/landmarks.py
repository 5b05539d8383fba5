"""Aligning the inputs on points that the user has marked."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_wsbary.align.poses import Pose
from napari_wsbary.cells.measures import read_measures
from napari_wsbary.cells.skipping import Skipped
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.measure import Measure, in_unit
from napari_wsbary.core.notes import Note
from napari_wsbary.core.steps import Steps, Workers
from napari_wsbary.dataset.dataset import Dataset
from napari_wsbary.dataset.pairing import pair, pair_by_place, pair_values
from napari_wsbary.solve.sampling import Sampled


def with_landmarks(
    cells: Sequence[Sampled],
    poses: Sequence[Pose],
    skipped: Sequence[Skipped],
    rows_left_out: int,
    landmarks: Dataset,
    workers: Workers,
) -> Steps[tuple[list[Pose], tuple[Note, ...]]]:
    """The poses with their landmarks. Each set has its points in runs, a run for each cell.

    The user may also have marked the `skipped` cells, and the `rows_left_out` by a plate map.
    """

    def points_of(_: int, marks: Measure) -> np.ndarray:
        return (in_unit(marks, cells[0].unit, cells[0].name) if marks.unit else marks).points

    point_sets = (yield from read_measures(landmarks, workers, points_of)).values
    if len(point_sets) != len(landmarks.rows):
        raise InputError(
            "landmarks= holds several frames or scenes. Give a set of points for each."
        )
    ids = [cell.info.cell for cell in cells]
    offered = [row.main.id for row in landmarks.rows]
    partners, notes = pair(ids, offered, "sets of landmarks", shared=True)
    members_by_set = defaultdict(list)
    for index, partner in enumerate(partners):
        members_by_set[partner].append(index)
    is_one_set_a_cell = len(members_by_set) == len(cells) > 1
    runs: dict[int, np.ndarray] = {}
    for partner, members in members_by_set.items():
        member_ids = [ids[index] for index in members]
        if is_one_set_a_cell:
            left_out = 0
        elif len(point_sets) == 1:
            left_out = len(skipped) + rows_left_out
        else:
            fields = {cell.field for cell in member_ids}
            left_out = sum(skip.cell.field in fields for skip in skipped)
        centres = np.array([poses[index].centre for index in members])
        runs |= zip(members, _runs(point_sets[partner], member_ids, centres, left_out), strict=True)
    if len({len(run) for run in runs.values()}) > 1:
        raise InputError("The cells differ in their number of landmarks. Mark the same in each.")
    return [replace(pose, landmarks=runs[index]) for index, pose in enumerate(poses)], notes


def _runs(
    marks: np.ndarray, cells: list[CellId], centres: np.ndarray, left_out: int
) -> list[np.ndarray]:
    """A run for each cell. Cells that were `left_out` may have been marked too, or not."""
    ndim = centres.shape[1]
    divisions = [
        marks.reshape(count, -1, ndim)
        for count in {len(cells), len(cells) + left_out}
        if marks.shape[1] == ndim and len(marks) % count == 0
    ]
    are_of_one_field = len({(cell.field, cell.frame) for cell in cells}) == 1
    if divisions and are_of_one_field and cells[0].label is not None:  # Marked in any order.

        def mean_gap(runs: np.ndarray) -> float:
            return float(np.linalg.norm(runs - centres[:, None], axis=2).mean())

        placed = [runs[pair_by_place(centres, runs.mean(axis=1))] for runs in divisions]
        return list(min(placed, key=mean_gap))
    if len(divisions) != 1:
        raise InputError(
            f"There are {len(marks)} landmarks in {marks.shape[1]}D for {len(cells)} inputs in "
            f"{ndim}D, and {left_out} left out. Mark the same points in the same order in every "
            "cell, or give a set for each."
        )
    return pair_values(cells, list(divisions[0]), "landmarks=")[0]
