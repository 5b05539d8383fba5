"""The paper's Algorithm 1: sample every input, solve the small problem, repeat and pool."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from napari_wsbary.core.average import Average
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import apply_affine
from napari_wsbary.core.info import own_masses
from napari_wsbary.core.notes import Note
from napari_wsbary.core.steps import Progress, Steps, Workers, restaged
from napari_wsbary.core.streams import stream
from napari_wsbary.solve.custom import solve_custom
from napari_wsbary.solve.descent import check_descent_size, solve_descent
from napari_wsbary.solve.distances import CHEAP_PAIRS, exact_distance, matching_distance
from napari_wsbary.solve.exact import check_exact_size, solve_exact
from napari_wsbary.solve.reach import solve_reach
from napari_wsbary.solve.sampling import Sampled, choose_samples, middle_of, samples_for_masses
from napari_wsbary.solve.settings import CUSTOM, SolveSettings, check_size
from napari_wsbary.solve.solution import Cloud, Solution
from napari_wsbary.solve.sua import EFFORTS, solve_sua
from napari_wsbary.transport.high_powers import power_mean

_HEAVIEST = 8


@dataclass(frozen=True)
class Problem:
    """Aligned inputs and resolved settings: all that a repeat needs."""

    inputs: Sequence[Sampled]
    weights: np.ndarray
    transforms: np.ndarray
    settings: SolveSettings
    notes: tuple[Note, ...] = ()

    @cached_property
    def full_counts(self) -> np.ndarray:
        """Each input's mass in samples. S is for the median input, which the average follows."""
        masses = np.ones(len(self.inputs))
        if self.settings.mass == "own":
            masses = own_masses([one.info for one in self.inputs])
        return np.asarray(
            np.rint(int(self.settings.samples or 0) * masses / masses[middle_of(masses)]).clip(1)
        )

    @property
    def counts(self) -> np.ndarray:
        """Each input's samples. Most of a far heavier one would find no partner."""
        return np.asarray(
            self.full_counts.clip(max=_HEAVIEST * int(self.settings.samples or 0)), int
        )

    def cloud(self, index: int, repeat: int | None) -> Cloud:
        """An aligned input: one repeat's sample, or else all of it."""
        reserve = self.inputs[index].reserve
        samples = self.settings.samples
        if repeat is None or samples is None:
            assert reserve.urn is not None
            points, weights = reserve.urn.whole()
        else:
            points, weights = Cloud.uniform(
                reserve.sample(int(self.counts[index]), repeat, self.settings)
            )
        return Cloud(apply_affine(self.transforms[index], points), weights)


def check_problem(inputs: int, settings: SolveSettings) -> None:
    """Refuse a run that is too large. `inputs` may be a lower bound."""
    samples = settings.samples if isinstance(settings.samples, int) else 1
    check_size(inputs, samples, settings.repeats)
    if str(settings.method).startswith(CUSTOM):
        raise InputError(f"method={settings.method!r} is only a solver's name. Pass the function.")
    if settings.method == "descent":
        check_descent_size(samples)


def solve_problem(problem: Problem, workers: Workers) -> Steps[dict[int, Solution]]:
    """The answers that are kept, by their repeat."""
    solutions = []
    for repeat in range(problem.settings.repeats):
        solutions.append((yield from solve_repeat(problem, repeat, workers)))
    return (yield from combine(problem, solutions, workers))


def combine(
    problem: Problem, solutions: Sequence[Solution], workers: Workers
) -> Steps[dict[int, Solution]]:
    settings = problem.settings
    if settings.combine == "pool" or len(solutions) == 1:
        return dict(enumerate(solutions))
    # A repeat's own sample would flatter it, so all are judged on the same other data.
    largest = max(len(solution.points) for solution in solutions)
    in_full = all(
        one.reserve.urn and one.reserve.support * largest <= CHEAP_PAIRS for one in problem.inputs
    )

    def distance(task: tuple[Solution, int]) -> float:
        own = Cloud(task[0].points, task[0].weights)
        other = problem.cloud(task[1], None if in_full else len(solutions))
        if in_full or settings.method != "sua":
            return exact_distance(own, other, settings.p)
        return matching_distance(own.points, other.points, settings.p, settings.detail)

    tasks = product(solutions, range(len(problem.inputs)))
    found = yield from workers.map(distance, tasks, Progress("Choosing the best repeat"))
    by_repeat = np.reshape(found, (len(solutions), -1))
    best = int(np.argmin([power_mean(own, problem.weights, settings.p) for own in by_repeat]))
    judge = "the full inputs" if in_full else "a fresh sample"
    note = Note(
        f"Kept repeat {best} (counting from 0) of {len(solutions)}, which fits {judge} best."
    )
    return {best: replace(solutions[best], notes=(note,))}


def resolved(asked: SolveSettings, inputs: Sequence[Sampled], weights: np.ndarray) -> SolveSettings:
    """The settings with the automatic ones chosen. It refuses a run that is too large."""
    count = len(inputs)
    samples = choose_samples([one.reserve for one in inputs], asked, weights)
    if asked.mass == "own" and asked.samples == "auto":
        samples = samples_for_masses(
            [one.reserve for one in inputs], own_masses([one.info for one in inputs]), asked
        )
    # Finer levels undo a poor start, so restarts matter most where the coarsest is all there is.
    restarts = min(64 if (samples or 0) <= 256 else 8, max(1, 256 // count))
    automatic: dict[str, Any] = {"restarts": restarts, "warm_start": 2 * count}
    chosen = {name: value for name, value in automatic.items() if getattr(asked, name) == "auto"}
    settings = replace(asked, samples=samples, **chosen)
    check_problem(count, settings)
    if settings.method == "exact":
        check_exact_size([min(one.reserve.support, samples or 2**62) for one in inputs])
    return settings


def solve_repeat(problem: Problem, repeat: int, workers: Workers) -> Steps[Solution]:
    """One repeat. Its events carry an `Average` as their preview."""
    settings, inputs = problem.settings, problem.inputs
    infos = tuple(one.info for one in inputs)

    def dressed(event: Progress) -> Progress:
        suffix = f" (repeat {repeat + 1} of {settings.repeats})" if settings.repeats > 1 else ""
        preview = event.preview
        if preview is not None:
            equal = np.broadcast_to(1 / len(preview), len(preview))
            preview = Average(preview.view(), equal, inputs[0].unit, infos, problem.weights)
        return Progress(event.stage + suffix, event.done, event.total, preview)

    return (yield from restaged(_solve(problem, repeat, workers), dressed))


def _solve(problem: Problem, repeat: int, workers: Workers) -> Steps[Solution]:
    settings = problem.settings
    weights = problem.weights
    everyone = range(len(problem.inputs))
    if settings.method not in ("sua", "descent"):
        clouds = yield from workers.map(
            lambda i: problem.cloud(i, repeat), everyone, Progress("Sampling")
        )
        if settings.method == "exact":
            return (
                yield from workers.run(
                    lambda: solve_exact(clouds, weights, settings.p), Progress("Solving")
                )
            )
        return (
            yield from solve_custom(
                settings.method, clouds, weights, settings.p, problem.inputs[0].unit, workers
            )
        )

    rng = stream(settings.seed, repeat, "solve")
    if settings.reach is not None:
        drawn = yield from workers.map(
            lambda i: problem.cloud(i, repeat).points, everyone, Progress("Sampling")
        )
        # With equal masses and a reach beyond all distances, nothing can be left out.
        if np.ptp(problem.counts) or float(settings.reach) < np.linalg.norm(
            np.ptp(np.vstack(drawn), axis=0)
        ):
            return (
                yield from solve_reach(
                    drawn, weights, float(settings.reach), settings.detail, rng, workers
                )
            )

    samples = np.empty((len(everyone), int(settings.samples or 0), len(problem.transforms[0]) - 1))

    def draw(i: int) -> None:
        samples[i] = problem.cloud(i, repeat).points

    yield from workers.map(draw, everyone, Progress("Sampling"))
    if settings.method == "descent":
        return (yield from solve_descent(samples, weights, settings, rng, workers))
    effort = EFFORTS[settings.detail]
    restarts = int(settings.restarts)
    return (
        yield from solve_sua(samples, weights.copy(), effort, restarts, rng, workers, settings.p)
    )
