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

_FEWEST_POINTS, _MOST_POINTS = 250, 2_000  # Of each input.
_POINTS_IN_ALL = 60_000
_POINTS_FOR_A_SUGGESTION = 1_000


def within_reach(problem: Problem, workers: Workers) -> Steps[Problem]:
    """The problem with its reach as a number, and its inputs shifted onto what they share."""
    settings, weights, count = problem.settings, problem.weights, len(problem.inputs)
    event = Progress("Finding what the cells share")
    rng = stream(settings.seed, 0, "reach")
    enough = max(_FEWEST_POINTS, min(_MOST_POINTS, _POINTS_IN_ALL // count))
    samples = min(int(settings.samples or 0), enough)
    rough = replace(problem, settings=replace(settings, samples=samples))
    clouds = yield from workers.map(lambda index: rough.cloud(index, 0).points, range(count), event)
    shifts = np.zeros((count, clouds[0].shape[1]))
    needs_shifts = _debris_moves_the_centres(problem, clouds)
    if needs_shifts:
        shifts = yield from workers.run(partial(shifts_to_overlap, clouds, weights), event)
        clouds = [cloud + shift for cloud, shift in zip(clouds, shifts, strict=True)]
    if settings.reach == "auto":
        size = min(samples, _POINTS_FOR_A_SUGGESTION)
        equal = np.array([cloud[np.arange(size) * len(cloud) // size] for cloud in clouds])
        reach = yield from shown_as(suggested_reach(equal, weights, rng, workers), event)
        note = Note(f"The reach is {reach:g} {unit_label(problem.inputs[0].unit)} (reach='auto').")
        problem = replace(
            problem, settings=replace(settings, reach=reach), notes=(*problem.notes, note)
        )
    if needs_shifts:
        reach = float(problem.settings.reach or 0)
        shifts += yield from shown_as(refined_shifts(clouds, weights, reach, rng, workers), event)
    transforms = problem.transforms.copy()
    transforms[:, :-1, -1] += shifts
    return replace(problem, transforms=transforms)


def _debris_moves_the_centres(problem: Problem, clouds: list[np.ndarray]) -> bool:
    """Whether the inputs were centred on all their mass, of which the reach may leave some out."""
    settings = problem.settings
    # Labels, guides and landmarks give a centre that debris plays no part in.
    has_labels = any("labels" in cell.info.regions for cell in problem.inputs)
    if settings.align == "none" or settings.aligned_on != "inputs" or has_labels:
        return False
    extent = float(np.linalg.norm(np.ptp(np.vstack(clouds), axis=0)))
    return settings.reach == "auto" or float(settings.reach or 0) < extent
