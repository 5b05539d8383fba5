"""Aligning the inputs on something other than themselves: a channel, or other layers."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import product

import numpy as np

from napari_wsbary.align.poses import Pose
from napari_wsbary.cells.measures import read_measures
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import CellId, FieldId
from napari_wsbary.core.info import Info
from napari_wsbary.core.measure import Measure, in_unit
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.steps import Steps, Workers
from napari_wsbary.dataset.dataset import Dataset
from napari_wsbary.dataset.pairing import pair_by_place, pair_values
from napari_wsbary.solve.sampling import Sampled
from napari_wsbary.solve.settings import SolveSettings

_NEAR = 3  # Times a cell's radius.

_Guide = tuple[Info, Pose]
_Frame = tuple[tuple[int, int], int | None, int | None, int | None]
"""The place of a row in its list, and a scene, a position and a time."""


def guide_poses(
    cells: Sequence[Sampled],
    poses: Sequence[Pose],
    dataset: Dataset,
    settings: SolveSettings,
    workers: Workers,
) -> Steps[tuple[list[Pose], tuple[Note, ...]]]:
    """The pose of each cell's guide in the `dataset`. The `poses` are those of the cells."""

    def as_guide(_: int, measure: Measure) -> _Guide:
        if measure.points.shape[1] != len(poses[0].centre):
            raise InputError(
                f"{measure.name!r} and {cells[0].name!r} differ in dimension, so one cannot align "
                "the other."
            )
        return measure.info, Pose.of(in_unit(measure, cells[0].unit, cells[0].name), settings)

    guides = (yield from read_measures(dataset, workers, as_guide, strict=False)).values
    notes = _new_warnings(cells, guides)
    is_one_for_each_cell = not dataset.rows[0].main.id.places
    if is_one_for_each_cell:
        ids = [cell.info.cell for cell in cells]
        numbers, doubts = pair_values(ids, range(len(guides)), "align_on=")
        doubts += _sharing_warnings(ids, numbers)
        return [guides[number][1] for number in numbers], notes + doubts
    return _paired_within_frames(cells, poses, guides), notes


def _new_warnings(cells: Sequence[Sampled], guides: Sequence[_Guide]) -> tuple[Note, ...]:
    """The guides' warnings that the cells do not have too."""
    known = {note for cell in cells for note in cell.info.notes}
    warnings = dict.fromkeys(note for info, _ in guides for note in info.warnings)
    return tuple(warning(f"align_on=: {note}") for note in warnings if note not in known)


def _sharing_warnings(cells: Sequence[CellId], guide_numbers: Sequence[int]) -> tuple[Note, ...]:
    """One guide for two objects of a frame is right for organelles, and wrong for cells."""
    first_served: dict[tuple[int, FieldId, int | None], CellId] = {}
    for cell, number in zip(cells, guide_numbers, strict=True):
        other = first_served.setdefault((number, cell.field, cell.frame), cell)
        if other != cell:
            text = (
                f"align_on= has one guide for both {other.name!r} and {cell.name!r}, so they stay "
                "as far apart as they lie. To align them with each other, give one for each."
            )
            return (warning(text),)
    return ()


def _paired_within_frames(
    cells: Sequence[Sampled], poses: Sequence[Pose], guides: Sequence[_Guide]
) -> list[Pose]:
    guides_by_frame, members_by_frame = defaultdict(list), defaultdict(list)
    for info, pose in guides:
        frame = _frame_of(info)
        if info.measure_key:  # A measure serves whatever cell it was given for.
            frame = frame[0], None, None, None
        guides_by_frame[frame].append((info, pose))
    for index, cell in enumerate(cells):
        members_by_frame[_frame_of(cell.info)].append(index)
    chosen: dict[int, Pose] = {}
    for (row, scene, position, time), members in members_by_frame.items():
        # A guide with no scenes, positions or frames serves them all.
        fitting = product([row], [scene, None], [position, None], [time, None])
        offered = next((guides_by_frame[key] for key in fitting if key in guides_by_frame), [])
        picks = _picks([cells[i] for i in members], [poses[i] for i in members], offered)
        for index, pick in zip(members, picks, strict=True):
            if pick is None:
                raise InputError(
                    f"align_on= has nothing for {cells[index].name!r}. Give one for each input, "
                    "with signal in every cell."
                )
            chosen[index] = pick
    return [chosen[index] for index in range(len(cells))]


def _frame_of(info: Info) -> _Frame:
    field = info.cell.field
    return field.places[0], field.scene, field.position, info.frame


def _picks(cells: list[Sampled], poses: list[Pose], guides: list[_Guide]) -> Sequence[Pose | None]:
    """By label if the cells' own labels cut the guides out. Other objects pair by their places."""
    if len(cells) == len(guides) == 1:
        info, pose = guides[0]
        if info.measure_key or info.label is None:
            return [pose]
    pose_of_label = {info.label: pose for info, pose in guides}
    by_label = [pose_of_label.get(cell.info.label) for cell in cells]
    if len(guides) < len(cells) or "labels" in guides[0][0].regions:
        return by_label
    order = pair_by_place([pose.centre for pose in poses], [pose.centre for _, pose in guides])
    by_place = [guides[index][1] for index in order]
    gaps = _gaps(poses, by_place)
    labelled = [pose for pose in by_label if pose is not None]
    if len(labelled) == len(cells) and _gaps(poses, labelled).sum() <= 2 * gaps.sum():
        return by_label
    are_near = gaps <= _NEAR * np.array([pose.radius for pose in poses])
    return [pose if is_near else None for pose, is_near in zip(by_place, are_near, strict=True)]


def _gaps(poses: list[Pose], others: list[Pose]) -> np.ndarray:
    pairs = zip(poses, others, strict=True)
    return np.array([math.dist(pose.centre, other.centre) for pose, other in pairs])
