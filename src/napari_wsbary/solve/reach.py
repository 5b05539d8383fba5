"""The unbalanced barycenter of equally heavy points (Heinemann, Klatt and Munk).

A pair gains ``reach² - distance²``, and a point of the average costs ``reach² / 2``. So a point is
kept only where inputs with over half of the weight have a partner near it. Each step matches every
input, moves the points to their partners' means, drops those that do not pay, and offers a place to
what one input has left over. That is done on merged points first, and then on ever finer ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.solve.pyramid import halved
from napari_wsbary.solve.sampling import middle_of
from napari_wsbary.solve.solution import Solution
from napari_wsbary.solve.sua import EFFORTS, solve_sua
from napari_wsbary.transport.ordering import tree_order
from napari_wsbary.transport.partial import Matching, match_within

_FURTHEST, _USUAL_MOVES = 10, 3
_WEAK, _NEIGHBOURS = 0.3, 8  # Points that gain less, of the squared reach, may merge.
_WORTH_MERGING = 0.1  # Likewise. Less is within what the loose matches get wrong.
_COARSEST = 500  # Points in the largest input, at least.
_MERGED_GAP = 0.35  # Of the reach: merged points must be closer than this to find partners.
_SMALL = 300  # Points in all. One wrong point matters there, and more tries cost little.
_LOOSE, _TIGHT = 0.03, 0.002  # Tolerances, of the squared reach.


class _Effort(NamedTuple):
    offers: int
    """Steps with an offer on the coarsest level, and at most on any other."""
    budget: int
    """Steps times points on each finer level."""
    final_steps: int
    """The most steps without an offer at the end."""


_EFFORTS = {
    "preview": _Effort(8, 30_000, 2),
    "standard": _Effort(16, 100_000, 6),
    "fine": _Effort(32, 2_000_000, 8),
}


class _State(NamedTuple):
    """The points of the average so far, each input's matching to them, and what they gain."""

    points: np.ndarray
    matchings: list[Matching]
    gain: float = 0.0


@dataclass(frozen=True)
class _Level:
    """The inputs at one coarseness, and the steps that improve a state on them."""

    inputs: list[np.ndarray]
    weights: np.ndarray
    reach: float
    scale: float
    """The squared length that tolerances are shares of."""
    workers: Workers

    def start_from(self, points: np.ndarray) -> _State:
        return _State(points, [Matching.empty(len(points), len(cloud)) for cloud in self.inputs])

    def matched(self, state: _State, tolerance: float, event: Progress) -> Steps[_State]:
        def match(i: int) -> Matching:
            return match_within(
                state.points, self.inputs[i], self.reach, tolerance * self.scale, state.matchings[i]
            )

        matchings = yield from self.workers.map(match, range(len(self.inputs)), event)
        return _State(state.points, matchings, state.gain)

    def partners(self, state: _State) -> tuple[np.ndarray, np.ndarray]:
        """Whether each input has a partner for each point, and the partner or else the point."""
        present = np.array([matching.match >= 0 for matching in state.matchings])
        partners = np.array(
            [
                cloud.take(matching.match, axis=0) if len(cloud) else state.points
                for cloud, matching in zip(self.inputs, state.matchings, strict=True)
            ]
        )
        present &= ((partners - state.points) ** 2).sum(axis=2) <= self.reach**2
        return present, np.where(present[..., None], partners, state.points)

    def centres(self, present: np.ndarray, partners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean of each point's partners, and what the point gains there."""
        shares = self.weights[:, None] * present
        support = shares.sum(axis=0)
        points = np.einsum("ik,ikd->kd", shares, partners) / support.clip(1e-300)[:, None]
        squares = np.einsum("ik,ik->k", shares, ((partners - points) ** 2).sum(axis=2))
        return points, self.reach**2 * (support - 0.5) - squares

    def mergers(self, present: np.ndarray, partners: np.ndarray) -> np.ndarray:
        """(2, m) points that each lack partners of the other, and would gain more as one."""
        points, gains = self.centres(present, partners)
        weak = np.flatnonzero((gains > 0) & (gains < _WEAK * self.reach**2) & ~present.all(axis=0))
        if len(weak) < 2:
            return np.zeros((2, 0), int)
        near = KDTree(points[weak]).query(points[weak], min(_NEIGHBOURS, len(weak)))[1]
        a, b = weak.repeat(near.shape[1]), weak[near.ravel()]
        both = np.where(present[:, a, None], partners[:, a], partners[:, b])
        better = self.centres(present[:, a] | present[:, b], both)[1] - gains[a] - gains[b]
        worthwhile = np.count_nonzero(better > _WORTH_MERGING * self.reach**2)
        taken: set[int] = set()
        pairs = []
        for k in np.argsort(-better)[:worthwhile]:
            pair = int(a[k]), int(b[k])
            if taken.isdisjoint(pair):
                taken.update(pair)
                pairs.append(pair)
        return np.reshape(pairs, (-1, 2)).T.astype(int)

    def settled(self, state: _State, offered: int | None) -> _State:
        """Merge and move the points, and drop those that do not pay.

        What the input `offered` has left over is added as new points.
        """
        present, partners = self.partners(state)
        matches = np.where(present, [matching.match for matching in state.matchings], -1)
        a, b = self.mergers(present, partners)
        partners[:, a] = np.where(present[:, a, None], partners[:, a], partners[:, b])
        matches[:, a] = np.where(present[:, a], matches[:, a], matches[:, b])
        matches[:, b] = -1
        points, gains = self.centres(matches >= 0, partners)
        kept = np.flatnonzero(gains > 1e-12 * self.reach**2)
        points, matches = points[kept], matches[:, kept]
        if offered is not None:
            spare = np.delete(self.inputs[offered], matches[offered, matches[offered] >= 0], axis=0)
            points = np.vstack([points, spare])
            matches = np.pad(matches, [(0, 0), (0, len(spare))], constant_values=-1)
        order = tree_order(points) if len(points) else kept
        pairs = zip(matches, state.matchings, strict=True)
        matchings = [Matching(match[order], old.prices) for match, old in pairs]
        return _State(points[order], matchings, float(gains[kept].sum()))

    def descend(
        self, state: _State, offers: Sequence[int | None], tight: bool, event: Progress
    ) -> Steps[_State]:
        """A step for each of the `offers`. If `tight`, the last of them is solved closely."""
        for step, offered in enumerate(offers):
            is_late = tight and step == len(offers) - 1
            state = yield from self.matched(state, _TIGHT if is_late else _LOOSE, event)
            state = yield from self.workers.run(partial(self.settled, state, offered), event)
        return state

    def refined(self, state: _State) -> _State:
        """Two points for each of the level above, which take the two halves of its partners."""
        matchings = []
        for cloud, (match, prices) in zip(self.inputs, state.matchings, strict=True):
            halves = np.where(match[:, None] < 0, -1, 2 * match[:, None] + [0, 1]).ravel()
            odd_point = np.zeros(len(cloud) % 2)
            matchings.append(Matching(halves, np.append(prices.repeat(2), odd_point)))
        return _State(state.points.repeat(2, axis=0), matchings)


def solve_reach(
    samples: Sequence[np.ndarray],
    weights: np.ndarray,
    reach: float,
    detail: str,
    rng: np.random.Generator,
    workers: Workers,
) -> Steps[Solution]:
    """The barycenter within a reach, of inputs that may each have any number of points.

    Events carry the barycenter's points so far.
    """
    pooled = np.vstack(samples)
    middle = pooled.mean(axis=0)

    def ordered_and_centred(sample: np.ndarray) -> np.ndarray:
        return sample[tree_order(sample)] - middle if len(sample) else sample

    inputs = yield from workers.map(ordered_and_centred, samples, Progress("Sorting"))
    # Beyond a few times the extent only the majority counts, and a larger reach costs precision.
    extent = float(np.linalg.norm(np.ptp(pooled, axis=0)))
    reach = min(reach, _FURTHEST * extent) or reach
    scale = min(reach**2, float(pooled.var(axis=0).sum()) / 4 or np.inf)
    levels = [_Level(clouds, weights, reach, scale, workers) for clouds in _pyramid(inputs, reach)]
    effort = _EFFORTS[detail]
    turns = cycle(rng.permutation(np.flatnonzero(weights)).tolist())

    coarsest, finest = levels[0], levels[-1]
    event = Progress("Solving", 0, len(levels))
    median_input = middle_of(np.array([len(cloud) for cloud in inputs]))
    state = coarsest.start_from(coarsest.inputs[median_input])
    offers = islice(turns, effort.offers)
    state = yield from coarsest.descend(state, [*offers, None, None], False, event)
    if len(pooled) <= _SMALL:
        state = yield from _shaken(coarsest, state, 2 * effort.offers, rng, event)
    for done, level in enumerate(levels[1:], 1):
        preview = state.points + middle if len(state.points) else None
        event = Progress("Solving", done, len(levels), preview)
        affordable = effort.budget // sum(len(cloud) for cloud in level.inputs)
        offers = islice(turns, min(affordable, effort.offers))
        state = level.settled(level.refined(state), None)
        state = yield from level.descend(state, [*offers, None], False, event)
    steps = int(np.clip(effort.budget // len(pooled), 2, effort.final_steps))
    state = yield from finest.descend(state, [None] * steps, True, event)
    return _solution(finest, state, middle)


def _solution(level: _Level, state: _State, middle: np.ndarray) -> Solution:
    """The final state as a solution, moved back to where the inputs lie."""
    present, partners = level.partners(state)
    left_out = []
    for cloud, matching, has_partner in zip(level.inputs, state.matchings, present, strict=True):
        left_out.append(np.delete(cloud, matching.match[has_partner], axis=0) + middle)
    count = len(state.points)
    return Solution(
        state.points + middle,
        np.full(count, 1 / max(count, 1)),
        partners + middle,
        converged=True,
        present=present,
        left_out=tuple(left_out),
    )


def _shaken(
    level: _Level, best: _State, tries: int, rng: np.random.Generator, event: Progress
) -> Steps[_State]:
    """The best of some descents from `best`, with part of its points put elsewhere."""
    pooled = np.vstack(level.inputs)
    tree = KDTree(pooled)
    near = min(len(pooled), 2 * len(level.inputs))
    best = yield from level.descend(best, [None, None], True, event)
    for _ in range(tries):
        kept = best.points[rng.random(len(best.points)) < rng.uniform(0.3, 0.9)]
        # Each new point lies halfway between a point of the inputs and one of its neighbours.
        count = len(best.points) - len(kept) + rng.integers(3)
        seeds = pooled[rng.integers(len(pooled), size=count)]
        _, neighbours = tree.query(seeds, range(1, near + 1))
        mates = pooled[neighbours[np.arange(count), rng.integers(near, size=count)]]
        state = level.start_from(np.vstack([kept, (seeds + mates) / 2]))
        state = yield from level.descend(state, [None] * 3, True, event)
        if state.gain > best.gain:
            best = state
    return best


def _pyramid(inputs: list[np.ndarray], reach: float) -> list[list[np.ndarray]]:
    """The inputs with ever more of their neighbours merged. The coarsest is first."""
    levels = [inputs]
    while _can_merge(max(levels[0], key=len), reach):
        levels.insert(0, [halved(cloud) for cloud in levels[0]])
    return levels


def _can_merge(cloud: np.ndarray, reach: float) -> bool:
    if len(cloud) < 2 * _COARSEST:
        return False
    paired = cloud[: len(cloud) // 2 * 2]
    gaps = np.linalg.norm(paired[::2] - paired[1::2], axis=1)
    return bool(np.median(gaps) <= _MERGED_GAP * reach)


def suggested_reach(
    samples: np.ndarray, weights: np.ndarray, rng: np.random.Generator, workers: Workers
) -> Steps[float]:
    """Suggest a reach by how far (N, S, d) samples move to their median, which resists debris."""
    neighbour_gaps, _ = KDTree(samples[0]).query(samples[0], [min(5, samples.shape[1])])
    spacing = float(np.median(neighbour_gaps))
    median = yield from solve_sua(samples, weights.copy(), EFFORTS["preview"], 1, rng, workers, 1)
    usual = float(np.median(np.linalg.norm(median.partners - median.points, axis=2)))
    return float(f"{max(_USUAL_MOVES * usual, spacing) or 1:.2g}")
