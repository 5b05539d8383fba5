"""An average for each time point, each of which starts from the one before."""

from dataclasses import replace
from functools import partial

import numpy as np

from napari_wsbary.core.measure import normalised
from napari_wsbary.core.steps import Progress, Steps, Workers, shown_as
from napari_wsbary.core.streams import stream
from napari_wsbary.solve.intake import Sampled
from napari_wsbary.solve.resampling import Problem, pool
from napari_wsbary.solve.result import Barycenter
from napari_wsbary.solve.solution import Solution
from napari_wsbary.solve.sua import EFFORTS, solve_from, solve_sua

Movie = dict[int, Sampled]
"""By frame."""

_FIRST_RESTARTS = 4


def average_frames(
    whole: Problem, movies: list[Movie], times: list[int], workers: Workers
) -> Steps[list[Barycenter]]:
    """`whole` has an input for each movie, whose alignment and weight hold for all its frames."""
    effort = EFFORTS[whole.settings.detail]
    results = []
    last: Solution | None = None
    for done, time in enumerate(times):
        event = Progress("Averaging the frames", done, len(times))
        problem = _at_time(whole, movies, time)
        members = range(len(problem.inputs))
        clouds = yield from workers.map(partial(problem.cloud, repeat=0), members, event)
        drawn = np.array([cloud.points for cloud in clouds])
        # The same blocks at every frame, so that what has settled stays put.
        rng = stream(whole.settings.seed, 0, "solve")
        if last is None:
            steps = solve_sua(drawn, problem.weights, effort, _FIRST_RESTARTS, rng, workers)
        else:
            steps = solve_from(last.points, drawn, problem.weights, effort, rng, workers)
        last = yield from shown_as(steps, event)
        results.append(pool(problem, {0: last}))
    return results


def _at_time(whole: Problem, movies: list[Movie], time: int) -> Problem:
    present = [k for k, movie in enumerate(movies) if time in movie]
    title = f"input_weights at frame {time}"
    return replace(
        whole,
        inputs=[movies[k][time] for k in present],
        weights=normalised(whole.weights[present], len(present), title, "movie"),
        transforms=whole.transforms[present],
    )
