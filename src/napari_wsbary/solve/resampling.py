"""The paper's Algorithm 1: sample every input, solve the small problem, repeat and pool."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product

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

_HEAVIEST = 8  # Times S: the most samples of an input that has its own mass.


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
            masses = own_masses([sampled.info for sampled in self.inputs])
        samples = int(self.settings.samples or 0)
        return np.asarray(np.rint(samples * masses / masses[middle_of(masses)]).clip(1))

    @property
    def counts(self) -> np.ndarray:
        """Each input's samples. Most of a far heavier one would find no partner."""
        most = _HEAVIEST * int(self.settings.samples or 0)
        return np.asarray(self.full_counts.clip(max=most), int)

    def cloud(self, index: int, repeat: int | None) -> Cloud:
        """An aligned input: one repeat's sample, or else all of it."""
        reserve = self.inputs[index].reserve
        if repeat is None or self.settings.samples is None:
            assert reserve.urn is not None
            points, weights = reserve.urn.whole()
        else:
            sample = reserve.sample(int(self.counts[index]), repeat, self.settings)
            points, weights = Cloud.uniform(sample)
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
    """Solve every repeat, and give the solutions that are kept, by their repeat."""
    solutions = []
    for repeat in range(problem.settings.repeats):
        solutions.append((yield from solve_repeat(problem, repeat, workers)))
    return (yield from combine(problem, solutions, workers))


def combine(
    problem: Problem, solutions: Sequence[Solution], workers: Workers
) -> Steps[dict[int, Solution]]:
    """Keep all the repeats' solutions, or only the best, by their repeat."""
    settings = problem.settings
    if settings.combine == "pool" or len(solutions) == 1:
        return dict(enumerate(solutions))
    # A repeat's own sample would flatter it, so all are judged on the same other data.
    largest = max(len(solution.points) for solution in solutions)
    reserves = [sampled.reserve for sampled in problem.inputs]
    in_full = all(reserve.urn and reserve.support * largest <= CHEAP_PAIRS for reserve in reserves)

    def distance(task: tuple[Solution, int]) -> float:
        solution, index = task
        cloud = problem.cloud(index, None if in_full else len(solutions))
        if in_full or settings.method != "sua":
            return exact_distance(Cloud(solution.points, solution.weights), cloud, settings.p)
        return matching_distance(solution.points, cloud.points, settings.p, settings.detail)

    tasks = product(solutions, range(len(problem.inputs)))
    distances = yield from workers.map(distance, tasks, Progress("Choosing the best repeat"))
    by_repeat = np.reshape(distances, (len(solutions), -1))
    best = int(np.argmin([power_mean(row, problem.weights, settings.p) for row in by_repeat]))
    judge = "the full inputs" if in_full else "a fresh sample"
    note = Note(
        f"Kept repeat {best} (counting from 0) of {len(solutions)}, which fits {judge} best."
    )
    return {best: replace(solutions[best], notes=(note,))}


def resolved(asked: SolveSettings, inputs: Sequence[Sampled], weights: np.ndarray) -> SolveSettings:
    """The settings with the automatic ones chosen. It refuses a run that is too large."""
    count = len(inputs)
    reserves = [sampled.reserve for sampled in inputs]
    samples = choose_samples(reserves, asked, weights)
    if asked.mass == "own" and asked.samples == "auto":
        masses = own_masses([sampled.info for sampled in inputs])
        samples = samples_for_masses(reserves, masses, asked)
    restarts, warm_start = asked.restarts, asked.warm_start
    if restarts == "auto":
        # Finer levels undo a poor start, so restarts matter most where there are few levels.
        most_restarts = 64 if (samples or 0) <= 256 else 8
        restarts = min(most_restarts, max(1, 256 // count))
    if warm_start == "auto":
        warm_start = 2 * count
    settings = replace(asked, samples=samples, restarts=restarts, warm_start=warm_start)
    check_problem(count, settings)
    if settings.method == "exact":
        supports = [reserve.support for reserve in reserves]
        if samples is not None:
            supports = [min(support, samples) for support in supports]
        check_exact_size(supports)
    return settings


def solve_repeat(problem: Problem, repeat: int, workers: Workers) -> Steps[Solution]:
    """Solve one repeat. Its events carry an `Average` as their preview."""
    settings, inputs = problem.settings, problem.inputs
    infos = tuple(sampled.info for sampled in inputs)
    suffix = f" (repeat {repeat + 1} of {settings.repeats})" if settings.repeats > 1 else ""

    def with_average(event: Progress) -> Progress:
        preview = event.preview
        if preview is not None:
            equal = np.broadcast_to(1 / len(preview), len(preview))
            preview = Average(preview.view(), equal, inputs[0].unit, infos, problem.weights)
        return Progress(event.stage + suffix, event.done, event.total, preview)

    solve = _solve_samples if settings.method in ("sua", "descent") else _solve_clouds
    return (yield from restaged(solve(problem, repeat, workers), with_average))


def _drawn_clouds(problem: Problem, repeat: int, workers: Workers) -> Steps[list[Cloud]]:
    draw = partial(problem.cloud, repeat=repeat)
    return workers.map(draw, range(len(problem.inputs)), Progress("Sampling"))


def _solve_clouds(problem: Problem, repeat: int, workers: Workers) -> Steps[Solution]:
    """Solve by a method that takes weighted points: the exact one, or the user's own."""
    method, p = problem.settings.method, problem.settings.p
    clouds = yield from _drawn_clouds(problem, repeat, workers)
    if callable(method):
        unit = problem.inputs[0].unit
        return (yield from solve_custom(method, clouds, problem.weights, p, unit, workers))
    solve = partial(solve_exact, clouds, problem.weights, p)
    return (yield from workers.run(solve, Progress("Solving")))


def _solve_samples(problem: Problem, repeat: int, workers: Workers) -> Steps[Solution]:
    """Solve by a method that takes equally heavy points."""
    settings, weights = problem.settings, problem.weights
    rng = stream(settings.seed, repeat, "solve")
    if settings.reach is not None:
        reach = float(settings.reach)
        drawn = [cloud.points for cloud in (yield from _drawn_clouds(problem, repeat, workers))]
        extent = np.linalg.norm(np.ptp(np.vstack(drawn), axis=0))
        # With equal masses and a reach beyond all distances, nothing can be left out.
        if np.ptp(problem.counts) > 0 or reach < extent:
            return (yield from solve_reach(drawn, weights, reach, settings.detail, rng, workers))

    ndim = len(problem.transforms[0]) - 1
    samples = np.empty((len(problem.inputs), int(settings.samples or 0), ndim))

    def draw(index: int) -> None:
        samples[index] = problem.cloud(index, repeat).points

    yield from workers.map(draw, range(len(samples)), Progress("Sampling"))
    if settings.method == "descent":
        return (yield from solve_descent(samples, weights, settings, rng, workers))
    effort = EFFORTS[settings.detail]
    restarts = int(settings.restarts)
    return (
        yield from solve_sua(samples, weights.copy(), effort, restarts, rng, workers, settings.p)
    )
