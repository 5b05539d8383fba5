"""A barycenter in pieces that other processes can compute, with the result that one would give."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, TypeAlias

from napari_wsbary.align.poses import Pose
from napari_wsbary.analyses.average.recipe import Recipe, by_place, sample_and_pose
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.cells.measures import First, Reading, read_rows
from napari_wsbary.core.steps import Workers, finish, in_background
from napari_wsbary.dataset.dataset import Row
from napari_wsbary.solve.resampling import Problem, combine, solve_repeat
from napari_wsbary.solve.sampling import Sampled
from napari_wsbary.solve.settings import SolveSettings
from napari_wsbary.solve.solution import Solution


class Future(Protocol):
    def result(self) -> Any: ...


Submit: TypeAlias = Callable[..., Future]
"""``submit(function, *arguments)``, where arguments may be futures too, as in Dask."""

_Part: TypeAlias = Reading[tuple[Sampled, Pose]]


def spread(recipe: Recipe, submit: Submit) -> Future:
    """A future of the barycenter."""
    reading = _sampled(recipe, submit)
    reading.check(recipe.dataset)
    problem = submit(_pose, recipe, reading)
    repeats = range(recipe.settings.repeats)
    solutions = [submit(_solve, problem, repeat, recipe.threads) for repeat in repeats]
    return submit(_conclude, problem, solutions, recipe.threads)


def _sampled(recipe: Recipe, submit: Submit) -> _Part:
    """A row's samples depend on how many cells come before it, and on the unit of the first.

    Both are guessed, as one cell a file. Files for which that proves wrong are read again.
    """
    rows = recipe.dataset.rows
    guesses: list[tuple[int, First | None]] = [(index, None) for index in range(len(rows))]
    parts: dict[int, _Part] = {}
    first = None
    while len(parts) < len(rows):
        futures = {
            index: submit(_sample, row, recipe.settings, *guesses[index])
            for index, row in enumerate(rows)
            if index not in parts
        }
        parts |= {index: future.result() for index, future in futures.items()}
        cells_before, first = 0, None
        for index, part in sorted(parts.items()):
            if not part.values or part.first is None:
                continue
            first = first or part.first
            is_alike = part.first.unit == first.unit and part.first.ndim == first.ndim
            if guesses[index][0] != cells_before or not is_alike:
                guesses[index] = cells_before, first
                del parts[index]
            cells_before += len(part.values)
    ordered = [parts[index] for index in range(len(rows))]
    return Reading(
        [value for part in ordered for value in part.values],
        [skip for part in ordered for skip in part.skipped],
        first,
        set().union(*(part.used for part in ordered)),
    )


def _sample(row: Row, settings: SolveSettings, before: int, first: First | None) -> _Part:
    task = partial(sample_and_pose, settings, by_place)
    with Workers(1) as workers:
        return finish(read_rows([row], workers, task, before, first))


def _pose(recipe: Recipe, reading: _Part) -> Problem:
    with Workers(recipe.threads) as workers:
        samples = finish(recipe.completed(reading, workers))
        return finish(recipe.problem(samples, workers))


def _solve(problem: Problem, repeat: int, threads: int | None) -> Solution:
    return finish(in_background(partial(solve_repeat, problem, repeat), threads))


def _conclude(problem: Problem, solutions: list[Solution], threads: int | None) -> Barycenter:
    by_repeat = finish(in_background(partial(combine, problem, solutions), threads))
    return Barycenter.pooled(problem, by_repeat)
