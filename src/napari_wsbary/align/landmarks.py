"""Aligning the inputs on points that the user has marked."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_wsbary.align.poses import Pose
from napari_wsbary.cells.frames import Skipped
from napari_wsbary.cells.stream import read
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.measure import Measure, in_unit
from napari_wsbary.core.notes import Note
from napari_wsbary.core.steps import Steps, Workers
from napari_wsbary.dataset.inputs import Input, gather, listed
from napari_wsbary.dataset.layers import is_layer, layer_kind
from napari_wsbary.dataset.pairing import pair, pair_by_place, pair_values
from napari_wsbary.solve.sampling import Sampled


def landmark_inputs(landmarks: Any, inputs: Sequence[Input]) -> list[Input]:
    """One set of points for all inputs, or one for each field or cell. Arrays are in the world."""
    single = is_layer(landmarks) or isinstance(landmarks, str | os.PathLike | Measure)
    flat = isinstance(landmarks, np.ndarray) and landmarks.ndim == 2
    sets = [landmarks] if single or flat or not np.iterable(landmarks) else list(landmarks)
    if any(is_layer(one) and layer_kind(one) != "Points" for one in sets):
        raise InputError(
            "landmarks= takes Points layers, tables of points or arrays. Choose one of those."
        )
    if all(is_layer(one) or isinstance(one, str | os.PathLike) for one in sets):
        own = inputs[0].settings
        return gather(
            sets, {"spacing": own.spacing, "unit": own.unit, "project": own.project, "mode": "mask"}
        )
    return listed(
        [one if isinstance(one, Measure) else Measure(one, name="landmarks") for one in sets]
    )


def with_landmarks(
    cells: Sequence[Sampled],
    poses: Sequence[Pose],
    skipped: Sequence[Skipped],
    landmarks: Sequence[Input],
    workers: Workers,
) -> Steps[tuple[list[Pose], tuple[Note, ...]]]:
    """Each set's points come in runs of equal length, a run a cell."""

    def points(_: int, marks: Measure) -> np.ndarray:
        return (in_unit(marks, cells[0].unit, cells[0].name) if marks.unit else marks).points

    sets = (yield from read(landmarks, workers, points)).values
    ids = [one.info.cell for one in cells]
    if len(sets) != len(landmarks):
        raise InputError(
            "landmarks= holds several frames or scenes. Give a set of points for each."
        )
    partners, notes = pair(ids, [one.field for one in landmarks], "sets of landmarks", shared=True)
    served = defaultdict(list)
    for index, partner in enumerate(partners):
        served[partner].append(index)
    runs: dict[int, np.ndarray] = {}
    for partner, members in served.items():
        own = [ids[i] for i in members]
        fields = {cell.field for cell in own}
        one_a_cell = len(served) == len(cells) > 1
        left_out = sum(len(sets) == 1 or one.cell.field in fields for one in skipped) * (
            not one_a_cell
        )
        centres = np.array([poses[i].centre for i in members])
        runs |= zip(members, _runs(sets[partner], own, centres, left_out), strict=True)
    if len({len(run) for run in runs.values()}) > 1:
        raise InputError("The cells differ in their number of landmarks. Mark the same in each.")
    return [replace(pose, landmarks=runs[i]) for i, pose in enumerate(poses)], notes


def _runs(marks: np.ndarray, cells: list[CellId], centres: np.ndarray, left_out: int) -> Any:
    """A run for each cell. Cells that were `left_out` may have been marked too, or not."""
    ndim = centres.shape[1]
    counts = {len(cells), len(cells) + left_out}
    ways = [
        marks.reshape(n, -1, ndim) for n in counts if marks.shape[1] == ndim and not len(marks) % n
    ]
    one_field = len({(cell.field, cell.frame) for cell in cells}) == 1
    if ways and one_field and cells[0].label is not None:  # These can be marked in any order.
        placed = [runs[pair_by_place(centres, runs.mean(axis=1))] for runs in ways]
        return min(placed, key=lambda runs: np.linalg.norm(runs - centres[:, None], axis=2).mean())
    if len(ways) != 1:
        raise InputError(
            f"There are {len(marks)} landmarks in {marks.shape[1]}D for {len(cells)} inputs in "
            f"{ndim}D, and {left_out} left out. Mark the same points in the same order in every "
            "cell, or give a set for each."
        )
    return pair_values(cells, list(ways[0]), "landmarks=")[0]
