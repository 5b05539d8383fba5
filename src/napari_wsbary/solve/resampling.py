"""The paper's Algorithm 1: sample every input, solve the small problem, repeat and pool."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from itertools import product
from typing import Any

import numpy as np

from napari_wsbary.align.poses import align
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import apply_affine
from napari_wsbary.core.steps import Progress, Steps, Workers, restaged
from napari_wsbary.core.streams import stream
from napari_wsbary.solve.custom import solve_custom
from napari_wsbary.solve.descent import check_descent_size, solve_descent
from napari_wsbary.solve.distances import CHEAP_PAIRS, exact_cost, matching_cost
from napari_wsbary.solve.exact import check_exact_size, solve_exact
from napari_wsbary.solve.intake import Sampled
from napari_wsbary.solve.notes import gather_notes, subject
from napari_wsbary.solve.result import Average, Barycenter
from napari_wsbary.solve.sampling import choose_samples
from napari_wsbary.solve.settings import CUSTOM, SolveSettings, check_size
from napari_wsbary.solve.solution import Cloud, Solution
from napari_wsbary.solve.sua import EFFORTS, solve_sua

VERSION = version("napari-wsbary")
_DOUBTFUL = (
    "The orientation is doubtful, as another fits nearly as well. Turning round or symmetric "
    "objects to fit can invent a bright side."
)


@dataclass(frozen=True)
class Problem:
    """Aligned inputs and resolved settings: all that a repeat needs."""

    inputs: Sequence[Sampled]
    weights: np.ndarray
    transforms: np.ndarray
    settings: SolveSettings
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def cloud(self, index: int, repeat: int | None) -> Cloud:
        """An aligned input: one repeat's sample, or else all of it."""
        reserve = self.inputs[index].reserve
        samples = self.settings.samples
        if repeat is None or samples is None:
            assert reserve.urn is not None
            points, weights = reserve.urn.whole()
        else:
            points, weights = Cloud.uniform(reserve.sample(int(samples), repeat, self.settings))
        return Cloud(apply_affine(self.transforms[index], points), weights)


def check_problem(inputs: int, settings: SolveSettings) -> None:
    """Refuse a run that is too large. `inputs` may be a lower bound."""
    samples = settings.samples if isinstance(settings.samples, int) else 1
    check_size(inputs, samples, settings.repeats)
    if str(settings.method).startswith(CUSTOM):
        raise InputError(f"method={settings.method!r} is only a solver's name. Pass the function.")
    if settings.method == "descent":
        check_descent_size(samples)


def resample(
    inputs: Sequence[Sampled], weights: np.ndarray, settings: SolveSettings, workers: Workers
) -> Steps[Barycenter]:
    problem = yield from pose_problem(inputs, weights, settings, workers)
    return (yield from solve_problem(problem, workers))


def solve_problem(problem: Problem, workers: Workers) -> Steps[Barycenter]:
    solutions = []
    for repeat in range(problem.settings.repeats):
        solutions.append((yield from solve_repeat(problem, repeat, workers)))
    return (yield from combine(problem, solutions, workers))


def combine(problem: Problem, solutions: Sequence[Solution], workers: Workers) -> Steps[Barycenter]:
    if problem.settings.combine == "pool" or len(solutions) == 1:
        return pool(problem, dict(enumerate(solutions)))
    # A repeat's own sample would flatter it, so all are judged on the same other data.
    largest = max(len(solution.points) for solution in solutions)
    in_full = all(
        one.reserve.urn and one.reserve.support * largest <= CHEAP_PAIRS for one in problem.inputs
    )

    def cost(task: tuple[Solution, int]) -> float:
        own = Cloud(task[0].points, task[0].weights)
        p = problem.settings.p
        other = problem.cloud(task[1], None if in_full else len(solutions))
        if in_full or problem.settings.method != "sua":
            return exact_cost(own, other, p)
        return matching_cost(own.points, other.points, p, problem.settings.detail)

    tasks = product(solutions, range(len(problem.inputs)))
    costs = yield from workers.map(cost, tasks, Progress("Choosing the best repeat"))
    best = int(np.argmin(np.reshape(costs, (len(solutions), -1)) @ problem.weights))
    judge = "the full inputs" if in_full else "a fresh sample"
    note = f"Kept repeat {best} (counting from 0) of {len(solutions)}, which fits {judge} best."
    return pool(replace(problem, notes=(*problem.notes, note)), {best: solutions[best]})


def pose_problem(
    inputs: Sequence[Sampled], weights: np.ndarray, asked: SolveSettings, workers: Workers
) -> Steps[Problem]:
    count = len(inputs)
    samples = choose_samples([one.reserve for one in inputs], asked)
    # Finer levels undo a poor start, so restarts matter most where the coarsest is all there is.
    restarts = min(64 if (samples or 0) <= 256 else 8, max(1, 256 // count))
    automatic: dict[str, Any] = {"restarts": restarts, "warm_start": 2 * count}
    settings = replace(
        asked,
        samples=samples,
        **{name: value for name, value in automatic.items() if getattr(asked, name) == "auto"},
    )
    check_problem(count, settings)
    if settings.method == "exact":
        check_exact_size(
            [min(one.reserve.support, int(settings.samples or 2**62)) for one in inputs]
        )
    notes, warnings = gather_notes([one.name for one in inputs], [one.info for one in inputs])
    if asked.samples == "auto" and settings.samples:
        notes += (f"Drew {settings.samples:,} points from each input (samples='auto').",)
    transforms, doubtful = yield from align(
        [one.pose for one in inputs], weights, settings, workers
    )
    if doubtful.any():
        names = [one.name for one, doubt in zip(inputs, doubtful, strict=True) if doubt]
        notes += (f"{subject(names, count)}: {_DOUBTFUL}",)
    return Problem(inputs, weights, transforms, settings, notes, warnings)


def solve_repeat(problem: Problem, repeat: int, workers: Workers) -> Steps[Solution]:
    """One repeat. Its events carry an `Average` as their preview."""
    settings, inputs = problem.settings, problem.inputs
    infos = tuple(one.info for one in inputs)

    def dressed(event: Progress) -> Progress:
        suffix = f" (repeat {repeat + 1} of {settings.repeats})" if settings.repeats > 1 else ""
        preview = event.preview
        if preview is not None:
            equal = np.broadcast_to(1 / len(preview), len(preview))
            preview = Average(
                preview.view(), equal, inputs[0].unit, infos, problem.weights, settings
            )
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

    samples = np.empty((len(everyone), int(settings.samples or 0), len(problem.transforms[0]) - 1))

    def draw(i: int) -> None:
        samples[i] = problem.cloud(i, repeat).points

    yield from workers.map(draw, everyone, Progress("Sampling"))
    rng = stream(settings.seed, repeat, "solve")
    if settings.method == "descent":
        return (yield from solve_descent(samples, weights, settings, rng, workers))
    effort = EFFORTS[settings.detail]
    restarts = int(settings.restarts)
    return (
        yield from solve_sua(samples, weights.copy(), effort, restarts, rng, workers, settings.p)
    )


def pool(problem: Problem, by_repeat: Mapping[int, Solution]) -> Barycenter:
    """The mixture of the repeats' answers, each with an equal share of the mass."""
    inputs = problem.inputs
    solutions = list(by_repeat.values())
    settings = problem.settings
    partners = [solution.partners for solution in solutions]
    if callable(settings.method):
        settings = replace(settings, method=CUSTOM + getattr(settings.method, "__name__", "solver"))
    converged = all(solution.converged for solution in solutions)
    unfinished = () if converged else ("The solver reached its limit of steps before it settled.",)
    return Barycenter(
        points=np.concatenate([solution.points for solution in solutions]),
        weights=np.concatenate([solution.weights for solution in solutions]) / len(solutions),
        unit=inputs[0].unit,
        infos=tuple(one.info for one in inputs),
        input_weights=problem.weights,
        settings=settings,
        partners=np.concatenate(partners, axis=1) if len(partners) > 1 else partners[0],
        repeat=np.repeat(list(by_repeat), [len(one.points) for one in solutions]),
        transforms=problem.transforms,
        names=tuple(one.name for one in inputs),
        sizes=np.array([one.size for one in inputs]),
        converged=converged,
        notes=problem.notes + unfinished,
        warnings=problem.warnings + unfinished,
        version=VERSION,
        _finders=tuple(one.finder for one in inputs if one.finder),
    )
