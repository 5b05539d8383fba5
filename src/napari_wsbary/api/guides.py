"""Aligning the inputs on something other than themselves: a channel, a mask or landmarks."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from napari_wsbary.api.gathering import Entry, Request, flatten, gather
from napari_wsbary.errors import InputError
from napari_wsbary.inputs.snapshots import is_layer, layer_kind
from napari_wsbary.measure import Measure, amended, in_unit
from napari_wsbary.solvers.alignment import Pose
from napari_wsbary.solvers.intake import Sampled
from napari_wsbary.solvers.settings import SolveSettings
from napari_wsbary.steps import Steps, Workers
from napari_wsbary.units import conversion


def is_channel(value: Any) -> bool:
    """Whether `value` names a channel, and not a file."""
    if isinstance(value, str):
        return not os.path.exists(value) and not set(value) & set("*?/\\")
    return isinstance(value, int | np.integer)


def companion_request(companions: Any, entries: Sequence[Entry], option: str) -> Request:
    """Other layers or files, each read with the labels, frames and pixel size of its input."""
    items = flatten(companions)
    items *= len(entries) if len(items) == 1 else 1
    if len(items) != len(entries):
        return gather(items, {})
    paired = []
    for number, (item, entry) in enumerate(zip(items, entries, strict=True), 1):
        own = entry.settings
        settings = replace(
            own, mode="auto", background="auto", isolate=False, invert=False, channel=None
        )
        if (is_layer(item) and own.axes and len(own.axes) != item.ndim) or "C" in (own.axes or ""):
            settings = replace(
                settings, axes=own.axes.replace("C", "") if "C" in own.axes else None
            )
        labels = entry.labels
        if (
            labels is None
            and own.splits("object")
            and is_layer(item)
            and layer_kind(item) in ("Image", "Points")
        ):
            labels = entry.item
        paired.append(Entry(item, f"{option} {number}", settings, entry.mask, labels))
    return Request(paired)


def guided(
    inputs: Sequence[Sampled],
    origins: Sequence[int],
    guides: Request,
    settings: SolveSettings,
    workers: Workers,
) -> Steps[list[Sampled]]:
    """The inputs with the poses of their guides."""
    first = inputs[0]

    def pose(_: int, guide: Measure) -> tuple[Any, Any, Pose]:
        if guide.points.shape[1] != len(first.pose.centre):
            raise InputError(
                f"{guide.name!r} and {first.name!r} differ in dimension, so one cannot align the "
                "other."
            )
        return (
            guide.info.frame,
            guide.info.label,
            Pose.of(in_unit(guide, first.unit, first.name), settings),
        )

    found = yield from guides.each(workers, pose)
    by_origin: dict[int, dict[Any, Pose]] = defaultdict(dict)
    for origin, (frame, label, own) in zip(guides.origins, found, strict=True):
        by_origin[origin][frame, label] = own
    in_order = len(found) == len(inputs) and (
        len(guides.parts) != origins[-1] + 1 or list(origins) == guides.origins
    )
    paired = []
    for index, (one, origin) in enumerate(zip(inputs, origins, strict=True)):
        own_guides = by_origin[origin] if len(guides.parts) > origins[-1] else {}
        frame, label = one.info.frame, one.info.label
        match = own_guides.get((frame, label)) or own_guides.get((None, label))
        if len(guides.parts) == len(inputs) == len(found) or (match is None and in_order):
            match = found[index][2]
        if match is None:
            raise InputError(
                f"align_on= has nothing for {one.name!r} ({len(found)} guides for {len(inputs)} "
                "inputs). Give one for each input, with signal in every cell."
            )
        paired.append(replace(one, pose=match))
    return paired


def landmark_request(landmarks: Any, entries: Sequence[Entry]) -> Request:
    """One set of points for all inputs, or one an input. Arrays are world coordinates."""
    single = is_layer(landmarks) or isinstance(landmarks, str | os.PathLike | Measure)
    flat = isinstance(landmarks, np.ndarray) and landmarks.ndim == 2
    sets = [landmarks] if single or flat else list(landmarks)
    own = entries[0].settings
    options = {"spacing": own.spacing, "unit": own.unit, "project": own.project}
    if any(is_layer(one) and layer_kind(one) != "Points" for one in sets):
        raise InputError(
            "landmarks= takes Points layers, tables of points or arrays. Choose one of those."
        )
    if all(is_layer(one) or isinstance(one, str | os.PathLike) for one in sets):
        return gather(sets, options | {"mode": "mask"})
    return gather(
        [one if isinstance(one, Measure) else Measure(one, name="landmarks") for one in sets], {}
    )


def with_landmarks(
    inputs: Sequence[Sampled], landmarks: Request, workers: Workers
) -> Steps[list[Sampled]]:
    """Points come in runs of equal length, a run an input."""
    first = inputs[0]

    def points(_: int, measure: Measure) -> np.ndarray:
        bare = measure.unit is None and conversion(None, first.unit) is None
        return in_unit(
            amended(measure, unit=first.unit) if bare else measure, first.unit, first.name
        ).points

    sets = yield from landmarks.each(workers, points)
    marks, count = np.vstack(sets), len(inputs)
    if (
        len(marks) % count
        or len({len(one) for one in sets}) > 1
        or marks.shape[1] != len(first.pose.centre)
    ):
        raise InputError(
            f"There are {len(marks)} landmarks in {marks.shape[1]}D for {count} inputs in "
            f"{len(first.pose.centre)}D. Mark the same points in the same order in every cell."
        )
    runs = marks.reshape(count, -1, marks.shape[1])
    if (
        len(sets) == 1
        and len({(one.info.source, one.info.frame) for one in inputs}) == 1
        and first.info.label is not None
    ):
        # The cells of one field can be marked in any order.
        centres = [one.pose.centre for one in inputs]
        runs = runs[linear_sum_assignment(cdist(centres, runs.mean(axis=1), "sqeuclidean"))[1]]
    return [
        replace(one, pose=replace(one.pose, landmarks=run))
        for one, run in zip(inputs, runs, strict=True)
    ]
