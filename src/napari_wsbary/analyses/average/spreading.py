"""A barycenter in pieces that other processes can compute, with the result that one would give."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

from napari_wsbary.align.poses import Pose
from napari_wsbary.analyses.average.recipe import Recipe, keep
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.cells.stream import First, Reading, read_part
from napari_wsbary.core.steps import Workers, finish, in_background
from napari_wsbary.dataset.inputs import Input
from napari_wsbary.solve.resampling import Problem, combine, solve_repeat
from napari_wsbary.solve.sampling import Sampled
from napari_wsbary.solve.settings import SolveSettings
from napari_wsbary.solve.solution import Solution

Part: TypeAlias = Reading[tuple[Sampled, Pose]]


def spread(recipe: Recipe, submit: Callable[..., Any]) -> Any:
    """A future of the barycenter. ``submit(function, *arguments)`` takes futures too."""
    reading = _sampled(recipe, submit)
    reading.check(recipe.inputs)
    problem = submit(_pose, recipe, reading)
    solutions = [submit(_solve, problem, k, recipe.threads) for k in range(recipe.settings.repeats)]
    return submit(_conclude, problem, solutions, recipe.threads)


def _sampled(recipe: Recipe, submit: Callable[..., Any]) -> Part:
    """An input's samples depend on how many cells come before it, and on the unit of the first.

    Both are guessed, as one cell a file. Files for which that proves wrong are read again.
    """
    starts: list[tuple[int, First | None]] = [(k, None) for k in range(len(recipe.inputs))]
    parts: dict[int, Part] = {}
    while due := [k for k in range(len(starts)) if k not in parts]:
        futures = [submit(_sample, recipe.inputs[k], recipe.settings, *starts[k]) for k in due]
        parts |= zip(due, [future.result() for future in futures], strict=True)
        before, first = 0, None
        for k, part in sorted(parts.items()):
            if part.values and part.first:
                first = first or part.first
                if (starts[k][0], part.first[1:]) != (before, first[1:]):
                    starts[k] = before, first
                    del parts[k]
                before += len(part.values)
    ordered = [parts[k] for k in range(len(starts))]
    return Reading(
        [value for part in ordered for value in part.values],
        [one for part in ordered for one in part.skipped],
        first,
        set().union(*(part.used for part in ordered)),
    )


def _sample(one: Input, settings: SolveSettings, before: int, first: First | None) -> Part:
    task = partial(keep, settings, lambda _, index: index)
    return finish(in_background(lambda workers: read_part([one], workers, task, before, first), 1))


def _pose(recipe: Recipe, reading: Part) -> Problem:
    with Workers(recipe.threads) as workers:
        return finish(recipe.problem(finish(recipe.completed(reading, workers)), workers))


def _solve(problem: Problem, repeat: int, threads: int | None) -> Solution:
    return finish(in_background(partial(solve_repeat, problem, repeat), threads))


def _conclude(problem: Problem, solutions: list[Solution], threads: int | None) -> Barycenter:
    by_repeat = finish(in_background(partial(combine, problem, solutions), threads))
    return Barycenter.pooled(problem, by_repeat)
