"""The fast solver for equally large, uniform samples: blocks and auctions, from coarse to fine."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.solve import pyramid
from napari_wsbary.solve.power_tuples import PowerTuples
from napari_wsbary.solve.solution import Solution
from napari_wsbary.solve.tuples import Tuples
from napari_wsbary.transport.powers import EXACT_STEPS, p_centres

_MAX_DESCENT_STEPS = 200
_WARM_SWEEPS = 2
_BLOCKS_SUFFICE = 256  # On a coarse level this small, sweeps do what an auction would.
_SWEEP_GROWTH = 1.2  # Coarser levels are cheap, and their errors are the lasting ones.
_LOOSEST = 0.03  # Of F: the tolerance at which a descent of any effort stops tightening.
_WORTH_AN_AUCTION = 0.01  # The gain in F on one level that earns the next level an auction.
_WORTH_A_SWEEP = 0.002  # The gain of one sweep that earns another.
_SMALL_PROBLEM = 8_000  # Points in all. Tightening slowly finds lower minima, and costs little.


@dataclass(frozen=True)
class Effort:
    """How hard the solver works at one choice of detail."""

    sweeps: int
    """The number of sweeps on the finest level."""
    auctions_up_to: float
    """Levels of up to this many points get whole assignments, while those gain `least_gain`."""
    cheap_up_to: float
    """Levels of up to this many points in all get their sweeps and assignments regardless."""
    least_gain: float
    """The descent on the finest level goes on while a step lowers F by this share or more."""
    tolerance: float
    """It also goes on until its assignments are provably within this share of the best."""
    negligible: float
    """Gains and tolerances are shares of F, or of this part of the inputs' variance if more."""
    simplex_up_to: int
    """For p other than 2, only levels of up to this many points get whole assignments."""


EFFORTS = {
    "preview": Effort(2, 0, 2**14, np.inf, np.inf, 1.0, 0),
    "standard": Effort(2, 5000, 2**14, 2e-3, np.inf, 0.02, 320),
    "fine": Effort(2, np.inf, np.inf, 2e-5, 1e-4, 1e-3, 1300),
}


def solve_sua(
    samples: np.ndarray,
    weights: np.ndarray,
    effort: Effort,
    restarts: int,
    rng: np.random.Generator,
    workers: Workers,
    p: float = 2,
) -> Steps[Solution]:
    """The barycenter of (N, S, d) `samples`, which are reordered in place.

    Events carry the barycenter's points so far.
    """
    levels, middles, scale = yield from pyramid.build_levels(samples, p == 2, workers)
    middle = np.einsum("i,id->d", weights, middles)
    # Two inputs have one best match, whatever their weights. Matching one to the other finds it.
    solved_weights = np.array([1.0, 0.0]) if len(samples) == 2 else weights
    nothing = np.empty(0)
    tuples = Tuples(nothing, solved_weights, nothing, nothing)
    if p != 2:
        tuples = PowerTuples(
            nothing, solved_weights, nothing, nothing, None, p, effort.simplex_up_to
        )
    tuples = yield from _best_start(tuples, levels[0], restarts, rng, workers)

    def event(stage: str, done: int, total: int) -> Progress:
        shown = tuples.centres
        if len(samples) == 2:
            shown = weights[0] * shown + weights[1] * tuples.level[1][tuples.match[1]]
        return Progress(stage, done, total, shown * scale + middle)

    gain, tolerance, whole = None, 0.0, False
    for index, level in enumerate(levels[1:], 1):
        progress = event("Matching", index, len(levels))
        inputs, count, _ = level.shape
        is_cheap = inputs * count <= effort.cheap_up_to
        if count <= effort.auctions_up_to:
            whole = is_cheap or gain is None or gain > effort.least_gain
        else:
            whole = gain is not None and gain > _WORTH_AN_AUCTION
        if count <= _BLOCKS_SUFFICE and level is not levels[-1]:
            whole = False
        tuples = yield from tuples.split(level, whole, workers, progress)
        sweeps = round(effort.sweeps * _SWEEP_GROWTH ** (len(levels) - 1 - index))
        if is_cheap:
            yield from tuples.sweep(sweeps, rng, workers, progress)
        else:
            yield from _sweep_while_it_pays(tuples, sweeps, rng, workers, progress)
        if whole:
            tolerance = pyramid.squared_spacing(level) / 2
            gain = yield from _descend(tuples, tolerance, effort, rng, workers, progress)
    converged = True
    if whole:
        converged = yield from _refine(tuples, tolerance, effort, rng, workers, event)

    def put_in_tuple_order(i: int) -> None:
        samples[i] = samples[i].take(tuples.match[i], axis=0)

    last = Progress("Matching", 1, 1)
    yield from workers.map(put_in_tuple_order, range(len(samples)), last)
    if p == 2:
        return Solution.uniform(np.einsum("i,ikd->kd", weights, samples), samples, converged)
    points, _ = yield from workers.run(
        lambda: p_centres(levels[-1], weights, tuples.match, p, EXACT_STEPS), last
    )
    return Solution.uniform(points * scale + middle, samples, converged)


def solve_from(
    start: np.ndarray,
    samples: np.ndarray,
    weights: np.ndarray,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
) -> Steps[Solution]:
    """The barycenter for p = 2, by descent from the (S, d) points `start`, kept in order."""
    joined = np.concatenate([start[None], samples])
    yield from solve_sua(joined, np.eye(len(joined))[0], effort, 1, rng, workers)
    # The solver has reordered the start's points. Sorting both finds where each one went.
    new_places = np.lexsort(joined[0].T)[np.argsort(np.lexsort(start.T))]
    samples = joined[1:].take(new_places, axis=1)
    centred = samples - samples.mean(axis=1, keepdims=True)
    centred /= np.abs(centred).max() or 1.0
    match = np.tile(np.arange(len(start)), (len(samples), 1))
    tuples = Tuples(centred, weights, match, start).with_match(centred, match)
    yield from tuples.sweep(_WARM_SWEEPS, rng, workers, Progress("Refining"))
    partners = np.take_along_axis(samples, tuples.match[..., None], axis=1)
    return Solution.uniform(np.einsum("i,ikd->kd", weights, partners), partners, True)


def _best_start(
    blank: Tuples, level: np.ndarray, restarts: int, rng: np.random.Generator, workers: Workers
) -> Steps[Tuples]:
    """The best of several random starts on the coarsest level, where assignments are whole."""
    inputs, count, _ = level.shape

    def settled(start_rng: np.random.Generator) -> tuple[float, Tuples]:
        match = start_rng.permuted(np.tile(np.arange(count), (inputs, 1)), axis=1)
        tuples = blank.with_match(level, match)
        tuples.settle()
        return tuples.cost(), tuples

    outcomes = yield from workers.map(settled, rng.spawn(restarts), Progress("Matching"))
    return min(outcomes, key=lambda pair: pair[0])[1]


def _sweep_while_it_pays(
    tuples: Tuples, most: int, rng: np.random.Generator, workers: Workers, event: Progress
) -> Steps[None]:
    cost = tuples.cost()
    for _ in range(most):
        yield from tuples.sweep(1, rng, workers, event)
        before, cost = cost, tuples.cost()
        if before - cost < _WORTH_A_SWEEP * before:
            break


def _refine(
    tuples: Tuples,
    tolerance: float,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
    event: Callable[[str, int, int], Progress],
) -> Steps[bool]:
    """Descend on the finest level with ever tighter assignments. Returns whether it converged."""
    best = tuples.match.copy()
    least_cost = tuples.cost()
    converged = False
    patient = tuples.match.size <= _SMALL_PROBLEM and effort.tolerance < np.inf
    tightening = 1.3 if patient else 4
    for step in range(_MAX_DESCENT_STEPS):
        wanted = effort.tolerance * max(least_cost, effort.negligible)
        tightest = min(tolerance, wanted, _LOOSEST * least_cost)
        tolerance = max(tolerance / tightening, tightest)
        progress = event("Refining", step, step + 2)
        gain = yield from _descend(tuples, tolerance, effort, rng, workers, progress)
        cost = tuples.cost()
        if cost < least_cost:
            best, least_cost = tuples.match.copy(), cost
        converged = gain < effort.least_gain and tolerance <= wanted
        if converged:
            break
    tuples.match = best
    return converged


def _descend(
    tuples: Tuples,
    tolerance: float,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
    event: Progress,
) -> Steps[float]:
    """Whole assignments undo long cycles, and blocks then mend what their tolerance let pass.

    Returns the relative change in F.
    """
    before = tuples.cost()
    yield from tuples.assign_whole(max(tolerance, 1e-9), workers, event)
    yield from tuples.sweep(1, rng, workers, event)
    return abs(before - tuples.cost()) / max(before, effort.negligible)
