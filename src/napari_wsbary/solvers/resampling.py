"""The paper's Algorithm 1: sample every input, solve the small problem, repeat and pool."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version

import numpy as np

from napari_wsbary.grid import apply_affine
from napari_wsbary.solvers.alignment import align
from napari_wsbary.solvers.descent import check_descent_size, solve_descent
from napari_wsbary.solvers.intake import Sampled
from napari_wsbary.solvers.notes import gather_notes, subject
from napari_wsbary.solvers.result import Average, Barycenter
from napari_wsbary.solvers.sampling import choose_samples
from napari_wsbary.solvers.settings import SolveSettings, check_size
from napari_wsbary.solvers.solution import Solution
from napari_wsbary.solvers.streams import stream
from napari_wsbary.solvers.sua import EFFORTS, solve_sua
from napari_wsbary.steps import Progress, Steps, Workers, restaged

_VERSION = version("napari-wsbary")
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


def check_problem(inputs: int, settings: SolveSettings) -> None:
    """Refuse a run that is too large. `inputs` may be a lower bound."""
    samples = settings.samples if isinstance(settings.samples, int) else 1
    check_size(inputs, samples, settings.repeats)
    if settings.method == "descent":
        check_descent_size(samples)


def resample(
    inputs: Sequence[Sampled], weights: np.ndarray, settings: SolveSettings, workers: Workers
) -> Steps[Barycenter]:
    problem = yield from pose_problem(inputs, weights, settings, workers)
    solutions = []
    for repeat in range(settings.repeats):
        solutions.append((yield from solve_repeat(problem, repeat, workers)))
    return pool(problem, solutions)


def pose_problem(
    inputs: Sequence[Sampled], weights: np.ndarray, asked: SolveSettings, workers: Workers
) -> Steps[Problem]:
    count = len(inputs)
    automatic = {"restarts": min(64, max(2, 256 // count)), "warm_start": 2 * count}
    settings = replace(
        asked,
        samples=choose_samples([one.reserve for one in inputs], asked),
        **{name: value for name, value in automatic.items() if getattr(asked, name) == "auto"},
    )
    check_problem(count, settings)
    notes, warnings = gather_notes([one.name for one in inputs], [one.info for one in inputs])
    if asked.samples == "auto":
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
    count, infos = int(settings.samples), tuple(one.info for one in inputs)
    samples = np.empty((len(inputs), count, len(problem.transforms[0]) - 1))

    def draw(i: int) -> None:
        drawn = inputs[i].reserve.sample(count, i, repeat, settings)
        samples[i] = apply_affine(problem.transforms[i], drawn)

    def dressed(event: Progress) -> Progress:
        suffix = f" (repeat {repeat + 1} of {settings.repeats})" if settings.repeats > 1 else ""
        preview = event.preview
        if preview is not None:
            equal = np.broadcast_to(1 / len(preview), len(preview))
            preview = Average(
                preview.view(), equal, inputs[0].unit, infos, problem.weights, settings
            )
        return Progress(event.stage + suffix, event.done, event.total, preview)

    yield from workers.map(draw, range(len(inputs)), dressed(Progress("Sampling")))
    rng = stream(settings.seed, repeat, "solve")
    if settings.method == "descent":
        steps = solve_descent(samples, problem.weights, settings, rng, workers)
    else:
        effort = EFFORTS[settings.detail]
        steps = solve_sua(samples, problem.weights, effort, int(settings.restarts), rng, workers)
    return (yield from restaged(steps, dressed))


def pool(problem: Problem, solutions: Sequence[Solution]) -> Barycenter:
    """The mixture of the repeats' answers, each with an equal share of the mass."""
    inputs, partners = problem.inputs, [solution.partners for solution in solutions]
    converged = all(solution.converged for solution in solutions)
    unfinished = () if converged else ("The solver reached its limit of steps before it settled.",)
    return Barycenter(
        points=np.concatenate([solution.points for solution in solutions]),
        weights=np.concatenate([solution.weights for solution in solutions]) / len(solutions),
        unit=inputs[0].unit,
        infos=tuple(one.info for one in inputs),
        input_weights=problem.weights,
        settings=problem.settings,
        partners=np.concatenate(partners, axis=1) if len(partners) > 1 else partners[0],
        repeat=np.repeat(np.arange(len(solutions)), [len(one.points) for one in solutions]),
        transforms=problem.transforms,
        names=tuple(one.name for one in inputs),
        sizes=np.array([one.size for one in inputs]),
        converged=converged,
        notes=problem.notes + unfinished,
        warnings=problem.warnings + unfinished,
        version=_VERSION,
        _finders=tuple(one.finder for one in inputs),
    )
