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
_STEPS = {"preview": (8, 30_000, 2), "standard": (16, 100_000, 6), "fine": (32, 2_000_000, 8)}
"""Offers on the coarsest level; steps times points on each finer one; most steps at the end."""


class _State(NamedTuple):
    points: np.ndarray
    matchings: list[Matching]
    gain: float = 0.0


@dataclass(frozen=True)
class _Level:
    inputs: list[np.ndarray]
    weights: np.ndarray
    reach: float
    scale: float
    """The squared length that tolerances are shares of."""
    workers: Workers

    def start_from(self, points: np.ndarray) -> _State:
        return _State(points, [Matching.empty(len(points), len(own)) for own in self.inputs])

    def matched(self, state: _State, tolerance: float, event: Progress) -> Steps[_State]:
        def match(i: int) -> Matching:
            return match_within(
                state.points, self.inputs[i], self.reach, tolerance * self.scale, state.matchings[i]
            )

        return state._replace(
            matchings=(yield from self.workers.map(match, range(len(self.inputs)), event))
        )

    def partners(self, state: _State) -> tuple[np.ndarray, np.ndarray]:
        """Who is present, and the partners. An absent one is the point itself."""
        present = np.array([own.match >= 0 for own in state.matchings])
        pairs = zip(self.inputs, state.matchings, strict=True)
        partners = np.array(
            [own.take(one.match, axis=0) if len(own) else state.points for own, one in pairs]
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
        taken, pairs = set[int](), []
        for k in np.argsort(-better)[: np.count_nonzero(better > _WORTH_MERGING * self.reach**2)]:
            if taken.isdisjoint(pair := (int(a[k]), int(b[k]))):
                taken.update(pair)
                pairs.append(pair)
        return np.reshape(pairs, (-1, 2)).T.astype(int)

    def settled(self, state: _State, offered: int | None) -> _State:
        """Merged and moved, less the points that do not pay, plus what one input has left over."""
        present, partners = self.partners(state)
        matches = np.where(present, [own.match for own in state.matchings], -1)
        a, b = self.mergers(present, partners)
        partners[:, a] = np.where(present[:, a, None], partners[:, a], partners[:, b])
        matches[:, a], matches[:, b] = np.where(present[:, a], matches[:, a], matches[:, b]), -1
        points, gains = self.centres(matches >= 0, partners)
        kept = np.flatnonzero(gains > 1e-12 * self.reach**2)
        points, matches = points[kept], matches[:, kept]
        if offered is not None:
            spare = np.delete(self.inputs[offered], matches[offered, matches[offered] >= 0], axis=0)
            points = np.vstack([points, spare])
            matches = np.pad(matches, [(0, 0), (0, len(spare))], constant_values=-1)
        order = tree_order(points) if len(points) else kept
        pairs = zip(matches, state.matchings, strict=True)
        matchings = [Matching(own[order], old.prices) for own, old in pairs]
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
        for own, (match, prices) in zip(self.inputs, state.matchings, strict=True):
            halves = np.where(match[:, None] < 0, -1, 2 * match[:, None] + [0, 1]).ravel()
            matchings.append(Matching(halves, np.append(prices.repeat(2), np.zeros(len(own) % 2))))
        return _State(state.points.repeat(2, axis=0), matchings)


def solve_reach(
    samples: Sequence[np.ndarray],
    weights: np.ndarray,
    reach: float,
    detail: str,
    rng: np.random.Generator,
    workers: Workers,
) -> Steps[Solution]:
    """Each input may have any number of points. Events carry the barycenter's points so far."""
    pooled = np.vstack(samples)
    middle, extent = pooled.mean(axis=0), float(np.linalg.norm(np.ptp(pooled, axis=0)))
    inputs = yield from workers.map(
        lambda own: own[tree_order(own)] - middle if len(own) else own, samples, Progress("Sorting")
    )
    # Beyond a few times the extent only the majority counts, and a larger reach costs precision.
    reach = min(reach, _FURTHEST * extent) or reach
    scale = min(reach**2, float(pooled.var(axis=0).sum()) / 4 or np.inf)
    levels = [_Level(own, weights, reach, scale, workers) for own in _pyramid(inputs, reach)]
    (first, budget, last), event = _STEPS[detail], Progress("Solving", 0, len(levels))
    order = cycle(rng.permutation(np.flatnonzero(weights)).tolist())
    state = levels[0].start_from(levels[0].inputs[middle_of(np.array(list(map(len, inputs))))])
    state = yield from levels[0].descend(state, [*islice(order, first), None, None], False, event)
    if len(pooled) <= _SMALL:
        state = yield from _shaken(levels[0], state, 2 * first, rng, event)
    for done, level in enumerate(levels[1:], 1):
        event = Progress(
            "Solving", done, len(levels), state.points + middle if len(state.points) else None
        )
        offers = islice(order, min(budget // sum(map(len, level.inputs)), first))
        state = level.settled(level.refined(state), None)
        state = yield from level.descend(state, [*offers, None], False, event)
    level = levels[-1]
    steps = int(np.clip(budget // len(pooled), 2, last))
    state = yield from level.descend(state, [None] * steps, True, event)
    present, partners = level.partners(state)
    left_out = []
    for own, (match, _), here in zip(level.inputs, state.matchings, present, strict=True):
        left_out.append(np.delete(own, match[here], axis=0) + middle)
    count = len(state.points)
    return Solution(
        state.points + middle,
        np.full(count, 1 / max(count, 1)),
        partners + middle,
        True,
        (),
        present,
        tuple(left_out),
    )


def _shaken(
    level: _Level, best: _State, tries: int, rng: np.random.Generator, event: Progress
) -> Steps[_State]:
    """The best of some descents from `best`, with part of its points put elsewhere."""
    pooled = np.vstack(level.inputs)
    tree, most = KDTree(pooled), min(len(pooled), 2 * len(level.inputs))
    best = yield from level.descend(best, [None, None], True, event)
    for _ in range(tries):
        kept = best.points[rng.random(len(best.points)) < rng.uniform(0.3, 0.9)]
        seeds = pooled[
            rng.integers(len(pooled), size=len(best.points) - len(kept) + rng.integers(3))
        ]
        others = tree.query(seeds, range(1, most + 1))[1][
            np.arange(len(seeds)), rng.integers(most, size=len(seeds))
        ]
        state = level.start_from(np.vstack([kept, (seeds + pooled[others]) / 2]))
        state = yield from level.descend(state, [None] * 3, True, event)
        best = max(best, state, key=lambda one: one.gain)
    return best


def _pyramid(inputs: list[np.ndarray], reach: float) -> list[list[np.ndarray]]:
    """The inputs with ever more of their neighbours merged. The coarsest is first."""
    levels = [inputs]
    while len(largest := max(levels[0], key=len)) >= 2 * _COARSEST:
        pairs = largest[: len(largest) // 2 * 2]
        if np.median(np.linalg.norm(pairs[::2] - pairs[1::2], axis=1)) > _MERGED_GAP * reach:
            break
        levels.insert(0, [(own[: len(own) - 1 : 2] + own[1::2]) / 2 for own in levels[0]])
    return levels


def suggested_reach(
    samples: np.ndarray, weights: np.ndarray, rng: np.random.Generator, workers: Workers
) -> Steps[float]:
    """From how far (N, S, d) `samples` move to their median, which debris drags least."""
    spacing = float(np.median(KDTree(samples[0]).query(samples[0], [min(5, samples.shape[1])])[0]))
    median = yield from solve_sua(samples, weights.copy(), EFFORTS["preview"], 1, rng, workers, 1)
    usual = float(np.median(np.linalg.norm(median.partners - median.points, axis=2)))
    return float(f"{max(_USUAL_MOVES * usual, spacing) or 1:.2g}")
