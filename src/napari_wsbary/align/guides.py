"""Aligning the inputs on something other than themselves: a channel, or other layers."""

import math
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from napari_wsbary.align.poses import Pose
from napari_wsbary.cells.stream import read
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.info import Info
from napari_wsbary.core.measure import Measure, in_unit
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.steps import Steps, Workers
from napari_wsbary.dataset.inputs import Input, gather, listed_beside, partners_of
from napari_wsbary.dataset.layers import layer_kind
from napari_wsbary.dataset.pairing import pair_by_place, pair_values
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.solve.sampling import Sampled
from napari_wsbary.solve.settings import SolveSettings

_PLAIN: dict[str, Any] = {"mode": "auto", "background": "auto", "filament_width": 3.0}
"""How a guide is read, whatever is asked of the inputs."""
_NEAR = 3  # Times a cell's radius.


def guide_inputs(align_on: Any, inputs: list[Input], source: Any, options: Any) -> list[Input]:
    """What to read for `inputs`, which were gathered from `source` with `options`."""
    if is_channel(align_on):
        if any(one.is_measure for one in inputs):
            raise InputError("A measure has no channels. Give align_on= a layer for each input.")
        return gather(source, options | _PLAIN | {"channel": align_on})
    offered = listed_beside(inputs, align_on, "align_on")
    if len(offered) not in (1, len(inputs)) and all(one.field.given != "folder" for one in offered):
        # One for each cell, which will be counted once they are read.
        placed = {
            name: getattr(inputs[0].settings, name) for name in ("spacing", "unit", "project")
        }
        return [replace(one, settings=ReadSettings(**placed)) for one in offered]
    partners, notes = partners_of(inputs, offered, "align_on= layers")
    return [_beside(offered[k], one, notes) for k, one in zip(partners, inputs, strict=True)]


def guide_poses(
    cells: Sequence[Sampled],
    poses: Sequence[Pose],
    guides: Sequence[Input],
    settings: SolveSettings,
    workers: Workers,
) -> Steps[tuple[list[Pose], tuple[Note, ...]]]:
    """The pose of each cell's guide. `poses` are the cells' own."""

    def pose(_: int, guide: Measure) -> tuple[Info, Pose]:
        if guide.points.shape[1] != len(poses[0].centre):
            raise InputError(
                f"{guide.name!r} and {cells[0].name!r} differ in dimension, so one cannot align "
                "the other."
            )
        return guide.info, Pose.of(in_unit(guide, cells[0].unit, cells[0].name), settings)

    found = (yield from read(guides, workers, pose, strict=False)).values
    ids = [one.info.cell for one in cells]
    said = {note for one in cells for note in one.info.notes}
    doubts = dict.fromkeys(note for info, _ in found for note in info.warnings if note not in said)
    notes = tuple(warning(f"align_on=: {note}") for note in doubts)
    if not guides[0].field.places:
        paired, more = pair_values(ids, [own for _, own in found], "align_on=")
        return paired, notes + more
    offered, members = defaultdict(list), defaultdict(list)
    for info, own in found:
        offered[_frame(info.cell, info.measure_key != "")].append((info, own))
    for index, cell in enumerate(ids):
        members[_frame(cell, False)].append(index)
    chosen: dict[int, Pose] = {}
    for (place, scene, position, frame), some in members.items():
        keys = product([place], [scene, None], [position, None], [frame, None])
        candidates = next((offered[key] for key in keys if key in offered), [])
        picks = _in_one_frame([cells[i] for i in some], [poses[i] for i in some], candidates)
        chosen |= zip(some, picks, strict=True)
    return [chosen[i] for i in range(len(cells))], notes


def is_channel(value: Any) -> bool:
    if isinstance(value, str):
        return not os.path.exists(value) and not set(value) & set("*?/\\")
    return isinstance(value, int | np.integer)


def _beside(guide: Input, one: Input, notes: tuple[Note, ...]) -> Input:
    """The guide in the place of its input, with that one's labels, frames and pixel size."""
    own, axes = one.settings, one.settings.axes
    if axes and "C" in axes:
        axes = axes.replace("C", "")
    elif axes and guide.snapshot and len(axes) != len(guide.snapshot.axes):
        axes = None
    settings = replace(own, **_PLAIN, isolate=False, invert=False, channel=None, axes=axes)
    labels = one.labels
    if labels is None and own.splits("object") and layer_kind(guide.item) in ("Image", "Points"):
        labels = replace(one, settings=ReadSettings())
    field = replace(guide.field, places=one.field.places)
    return replace(guide, field=field, settings=settings, mask=one.mask, labels=labels, notes=notes)


def _frame(cell: CellId, ready_made: bool) -> tuple[Any, ...]:
    """A guide that was given as a measure serves whatever cell it was given for."""
    own = (None,) * 3 if ready_made else (cell.field.scene, cell.field.position, cell.frame)
    return cell.field.places[0], *own


def _in_one_frame(
    cells: list[Sampled], poses: list[Pose], guides: list[tuple[Info, Pose]]
) -> list[Pose]:
    """By label if the cells' own labels cut the guides out. Other objects pair by their places."""
    by_label = {info.label: pose for info, pose in guides}
    if len(cells) == len(guides) == 1 and (guides[0][0].measure_key or None in by_label):
        return [guides[0][1]]
    picks: list[Any] = [by_label.get(one.info.label) for one in cells]
    if len(guides) >= len(cells) and "labels" not in guides[0][0].regions:
        order = pair_by_place([own.centre for own in poses], [own.centre for _, own in guides])
        placed = [guides[k][1] for k in order]
        gaps = _gaps(poses, placed)
        if any(own is None for own in picks) or _gaps(poses, picks).sum() > 2 * gaps.sum():
            near = gaps <= _NEAR * np.array([own.radius for own in poses])
            picks = [own if fits else None for own, fits in zip(placed, near, strict=True)]
    for one, pick in zip(cells, picks, strict=True):
        if pick is None:
            raise InputError(
                f"align_on= has nothing for {one.name!r}. Give one for each input, with signal in "
                "every cell."
            )
    return picks


def _gaps(poses: list[Pose], others: list[Pose]) -> np.ndarray:
    return np.array([math.dist(a.centre, b.centre) for a, b in zip(poses, others, strict=True)])
