"""Aligning the inputs on points that the user has marked."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from napari_wsbary.api.entries import Entry
from napari_wsbary.api.gathering import gather
from napari_wsbary.api.request import Request
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import Measure, in_unit
from napari_wsbary.core.steps import Steps, Workers
from napari_wsbary.reading.layers import is_layer, layer_kind
from napari_wsbary.solve.intake import Sampled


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
    marks = [one if isinstance(one, Measure) else Measure(one, name="landmarks") for one in sets]
    return gather(marks, {})


def with_landmarks(
    inputs: Sequence[Sampled], landmarks: Request, workers: Workers
) -> Steps[list[Sampled]]:
    """Points come in runs of equal length, a run an input."""
    first = inputs[0]
    ndim = len(first.pose.centre)

    def points(_: int, measure: Measure) -> np.ndarray:
        if measure.unit is None:
            return measure.points
        return in_unit(measure, first.unit, first.name).points

    sets = yield from landmarks.each(workers, points)
    marks = np.vstack(sets)
    if len(marks) % len(inputs) or len(set(map(len, sets))) > 1 or marks.shape[1] != ndim:
        raise InputError(
            f"There are {len(marks)} landmarks in {marks.shape[1]}D for {len(inputs)} inputs in "
            f"{ndim}D. Mark the same points in the same order in every cell."
        )
    runs = marks.reshape(len(inputs), -1, ndim)
    one_field = len({(one.info.source, one.info.frame) for one in inputs}) == 1
    if len(sets) == 1 and one_field and first.info.label is not None:
        # The cells of one field can be marked in any order.
        centres = [one.pose.centre for one in inputs]
        runs = runs[linear_sum_assignment(cdist(centres, runs.mean(axis=1), "sqeuclidean"))[1]]
    return [
        replace(one, pose=replace(one.pose, landmarks=run))
        for one, run in zip(inputs, runs, strict=True)
    ]
