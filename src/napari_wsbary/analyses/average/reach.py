"""What a run with a reach settles before it solves: the reach, and where the inputs lie."""

from dataclasses import replace
from functools import partial

import numpy as np

from napari_wsbary.align.overlap import refined_shifts, shifts_to_overlap
from napari_wsbary.core.notes import Note
from napari_wsbary.core.steps import Progress, Steps, Workers, shown_as
from napari_wsbary.core.streams import stream
from napari_wsbary.core.units import unit_label
from napari_wsbary.solve.reach import suggested_reach
from napari_wsbary.solve.resampling import Problem

_POINTS, _POINTS_IN_ALL = 2_000, 60_000
_FOR_A_SUGGESTION = 1_000


def within_reach(problem: Problem, workers: Workers) -> Steps[Problem]:
    settings, weights, event = (
        problem.settings,
        problem.weights,
        Progress("Finding what the cells share"),
    )
    rng, count = stream(settings.seed, 0, "reach"), len(problem.inputs)
    most = min(int(settings.samples or 0), max(250, min(_POINTS, _POINTS_IN_ALL // count)))
    few = replace(problem, settings=replace(settings, samples=most))
    clouds = yield from workers.map(lambda i: few.cloud(i, 0).points, range(count), event)
    shifts = np.zeros((count, clouds[0].shape[1]))
    # Labels, guides and landmarks give a centre that debris plays no part in.
    by_mass = settings.aligned_on == "inputs" and not any(
        "labels" in one.info.regions for one in problem.inputs
    )
    extent = float(np.linalg.norm(np.ptp(np.vstack(clouds), axis=0)))
    centres = (
        settings.align != "none"
        and by_mass
        and (settings.reach == "auto" or float(settings.reach or 0) < extent)
    )
    if centres:
        shifts = yield from workers.run(partial(shifts_to_overlap, clouds, weights), event)
        clouds = [cloud + shift for cloud, shift in zip(clouds, shifts, strict=True)]
    if settings.reach == "auto":
        size = min(most, _FOR_A_SUGGESTION)
        even = np.array([own[np.arange(size) * len(own) // size] for own in clouds])
        reach = yield from shown_as(suggested_reach(even, weights, rng, workers), event)
        note = Note(f"The reach is {reach:g} {unit_label(problem.inputs[0].unit)} (reach='auto').")
        problem = replace(
            problem, settings=replace(settings, reach=reach), notes=(*problem.notes, note)
        )
    if centres:
        reach = float(problem.settings.reach or 0)
        shifts += yield from shown_as(refined_shifts(clouds, weights, reach, rng, workers), event)
    transforms = problem.transforms.copy()
    transforms[:, :-1, -1] += shifts
    return replace(problem, transforms=transforms)
