"""The fast solver for equally large, uniform samples: blocks and auctions, from coarse to fine."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_wsbary.solvers import pyramid
from napari_wsbary.solvers.solution import Solution
from napari_wsbary.solvers.tuples import Tuples
from napari_wsbary.steps import Progress, Steps, Workers

_COARSEST_PASSES = 20
_MAX_DESCENT_STEPS = 200
_SWEEP_GROWTH = 1.2  # Coarser levels are cheap, and their errors are the lasting ones.
_LOOSEST = 0.03  # Of F: the tolerance at which a descent of any effort stops tightening.
_WORTH_AN_AUCTION = 0.01  # The gain in F on one level that earns the next level an auction.


@dataclass(frozen=True)
class Effort:
    sweeps: int
    """On the finest level."""
    auctions_up_to: float
    """Levels of up to this many points always get whole assignments."""
    least_gain: float
    """The descent on the finest level ends when a step lowers F by less than this share..."""
    tolerance: float
    """...and its assignments are provably within this share of the best."""
    negligible: float
    """Those shares are of F, or of this part of the inputs' variance if that is more."""


EFFORTS = {
    "preview": Effort(2, 0, np.inf, np.inf, 1.0),
    "standard": Effort(2, 5000, 2e-3, np.inf, 0.02),
    "fine": Effort(2, np.inf, 2e-5, 1e-4, 1e-3),
}


def solve_sua(
    samples: np.ndarray,
    weights: np.ndarray,
    effort: Effort,
    restarts: int,
    rng: np.random.Generator,
    workers: Workers,
) -> Steps[Solution]:
    """The barycenter of (N, S, d) `samples`, which are reordered in place.

    Events carry the barycenter's points so far.
    """
    levels, middles, scale = yield from _build_levels(samples, workers)
    middle = np.einsum("i,id->d", weights, middles)
    # Two inputs have one best match, whatever their weights. Matching one to the other finds it.
    solved_weights = np.array([1.0, 0.0]) if len(samples) == 2 else weights
    tuples = yield from _best_start(levels[0], solved_weights, restarts, rng, workers)

    def event(stage: str, done: int, total: int) -> Progress:
        shown = tuples if len(samples) != 2 else Tuples.of(tuples.level, weights, tuples.match)
        return Progress(stage, done, total, shown.centres * scale + middle)

    gain, tolerance = 0.0, 0.0
    for index, level in enumerate(levels[1:], 1):
        tuples = tuples.split(level)
        progress = event("Matching", index, len(levels))
        sweeps = round(effort.sweeps * _SWEEP_GROWTH ** (len(levels) - 1 - index))
        yield from tuples.sweep(sweeps, rng, workers, progress)
        if level.shape[1] <= effort.auctions_up_to or gain > _WORTH_AN_AUCTION:
            tolerance = pyramid.squared_spacing(level) / 2
            gain = yield from _descend(tuples, tolerance, effort, rng, workers, progress)
        else:
            tuples.heights = None

    converged = True
    if tuples.heights is not None:
        converged = yield from _refine(tuples, tolerance, effort, rng, workers, event)

    def put_in_tuple_order(i: int) -> None:
        samples[i] = samples[i].take(tuples.match[i], axis=0)

    yield from workers.map(put_in_tuple_order, range(len(samples)), Progress("Matching", 1, 1))
    return Solution.uniform(np.einsum("i,ikd->kd", weights, samples), samples, converged)


def _build_levels(
    samples: np.ndarray, workers: Workers
) -> Steps[tuple[list[np.ndarray], np.ndarray, float]]:
    """The pyramid of the samples, each centred and all scaled to a mean variance of 1."""
    inputs, count, ndim = samples.shape
    levels = [np.empty((inputs, size, ndim)) for size in pyramid.level_sizes(count)]
    middles, variances = np.empty((inputs, ndim)), np.empty(inputs)

    def order_and_centre(i: int) -> None:
        samples[i] = samples[i].take(pyramid.pairing_order(samples[i]), axis=0)
        middles[i] = np.einsum("kd->d", samples[i]) / count
        centred = np.subtract(samples[i], middles[i], out=levels[-1][i])
        variances[i] = np.einsum("kd,kd->", centred, centred) / count

    def coarsen(i: int) -> None:
        levels[-1][i] /= scale
        for index in range(len(levels) - 1, 0, -1):
            levels[index - 1][i] = pyramid.halved(levels[index][i])

    event = Progress("Matching", 0, len(levels))
    yield from workers.map(order_and_centre, range(inputs), event)
    scale = float(np.sqrt(variances.mean())) or 1.0
    yield from workers.map(coarsen, range(inputs), event)
    return levels, middles, scale


def _best_start(
    level: np.ndarray,
    weights: np.ndarray,
    restarts: int,
    rng: np.random.Generator,
    workers: Workers,
) -> Steps[Tuples]:
    """The best of several random starts on the coarsest level, where assignments are whole."""
    inputs, count, _ = level.shape
    everything = np.arange(count), np.array([0, count])
    starts = rng.permuted(np.tile(np.arange(count), (restarts, inputs, 1)), axis=2)

    def settle(match: np.ndarray) -> tuple[float, Tuples]:
        tuples = Tuples.of(level, weights, match)
        tuples.rematch(*everything, _COARSEST_PASSES)
        return tuples.cost(), tuples

    settled = yield from workers.map(settle, starts, Progress("Matching"))
    return min(settled, key=lambda pair: pair[0])[1]


def _refine(
    tuples: Tuples,
    tolerance: float,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
    event: Callable[[str, int, int], Progress],
) -> Steps[bool]:
    """Descend on the finest level with ever tighter assignments. Returns whether it converged."""
    best, least_cost, converged = tuples.match.copy(), tuples.cost(), False
    for step in range(_MAX_DESCENT_STEPS):
        wanted = effort.tolerance * max(least_cost, effort.negligible)
        tolerance = max(tolerance / 4, min(tolerance, wanted, _LOOSEST * least_cost))
        progress = event("Refining", step, step + 2)
        gain = yield from _descend(tuples, tolerance, effort, rng, workers, progress)
        if (cost := tuples.cost()) < least_cost:
            best, least_cost = tuples.match.copy(), cost
        if converged := gain < effort.least_gain and tolerance <= wanted:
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
    yield from tuples.auction(max(tolerance, 1e-9), workers, event)
    yield from tuples.sweep(1, rng, workers, event)
    return abs(before - tuples.cost()) / max(before, effort.negligible)
