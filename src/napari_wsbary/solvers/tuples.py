"""The state of the fast solver, and the two moves that improve it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_wsbary.solvers import pyramid
from napari_wsbary.steps import Progress, Steps, Workers
from napari_wsbary.transport.auction import assign
from napari_wsbary.transport.blocks import ALL_THE_WEIGHT, rematch_blocks
from napari_wsbary.transport.ordering import random_blocks
from napari_wsbary.transport.small_assignment import BLOCK
from napari_wsbary.transport.tuple_sums import tuple_costs, tuple_means

_MATCHES_PER_TASK = 256  # A few milliseconds.
_CUTS_AT_ONCE = 4


@dataclass
class Tuples:
    """Tuple ``k`` holds ``level[i, match[i, k]]`` of every input ``i``, so it is always feasible."""

    level: np.ndarray
    weights: np.ndarray
    match: np.ndarray
    centres: np.ndarray
    heights: list[np.ndarray] | None = None
    """Each input's prices from the last auction."""

    @classmethod
    def of(cls, level: np.ndarray, weights: np.ndarray, match: np.ndarray) -> Self:
        return cls(level, weights, match, tuple_means(level, weights, match))

    def cost(self) -> float:
        """F, with inputs that weigh nothing counted too, since their distances are reported."""
        counted = np.where(self.weights > 0, self.weights, 1 / len(self.weights))
        return float((counted * tuple_costs(self.level, self.match, self.centres)).sum())

    def split(self, finer: np.ndarray) -> Self:
        """The same tuples on the next level."""
        tuples = self.of(finer, self.weights, pyramid.split_match(self.match, finer.shape[1]))
        if self.heights is not None:
            inputs = zip(self.heights, self.match, finer, strict=True)
            tuples.heights = [pyramid.split_heights(h, m, self.centres, y) for h, m, y in inputs]
        return tuples

    def rematch(self, order: np.ndarray, edges: np.ndarray, passes: int = 1) -> None:
        rematch_blocks(self.level, self.weights, self.match, self.centres, order, edges, passes)

    def sweep(
        self, sweeps: int, rng: np.random.Generator, workers: Workers, event: Progress
    ) -> Steps[None]:
        """Cut the tuples into blocks of neighbours and rematch inside each, `sweeps` times."""
        for done in range(0, sweeps, _CUTS_AT_ONCE):
            # Tuples move little in a sweep, so several cuts can be made side by side.
            streams = rng.spawn(min(_CUTS_AT_ONCE, sweeps - done))
            cuts = yield from workers.map(
                lambda own: random_blocks(self.centres, BLOCK, own), streams, event
            )
            for order, edges in cuts:
                blocks = len(edges) - 1
                share = (
                    min(_MATCHES_PER_TASK // len(self.level), -(-blocks // workers.threads)) or 1
                )
                tasks = [(order, edges[b : b + share + 1]) for b in range(0, blocks, share)]
                yield from workers.map(lambda task: self.rematch(*task), tasks, event)

    def auction(self, tolerance: float, workers: Workers, event: Progress) -> Steps[float]:
        """One step of the paper's descent, with whole assignments. Returns their tolerance."""

        def assign_input(i: int) -> tuple[np.ndarray, float]:
            if self.weights[i] > ALL_THE_WEIGHT:
                return np.zeros(len(self.centres)), 0.0
            start = None if self.heights is None else self.heights[i]
            found = assign(self.centres, self.level[i], tolerance, self.match[i], start)
            self.match[i] = found.match
            return found.heights, found.tolerance

        outcomes = yield from workers.map(assign_input, range(len(self.level)), event)
        self.heights = [heights for heights, _ in outcomes]
        self.centres = tuple_means(self.level, self.weights, self.match)
        return max(reached for _, reached in outcomes)
