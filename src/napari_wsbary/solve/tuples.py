"""The state of the fast solver, and the two moves that improve it."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.solve import pyramid
from napari_wsbary.transport.auction import assign
from napari_wsbary.transport.blocks import ALL_THE_WEIGHT, rematch_blocks
from napari_wsbary.transport.ordering import random_blocks
from napari_wsbary.transport.small_assignment import BLOCK
from napari_wsbary.transport.tuple_sums import tuple_costs, tuple_means

_MATCHES_PER_TASK = 64  # Under a millisecond, so that no thread waits long for the last.
_CUTS_AT_ONCE = 8
_SETTLING_PASSES = 20


@dataclass
class Tuples:
    """Tuple ``k`` holds ``level[i, match[i, k]]`` of every input ``i``: a feasible plan."""

    level: np.ndarray
    weights: np.ndarray
    match: np.ndarray
    centres: np.ndarray
    heights: np.ndarray | None = None
    """Each input's prices from the last auction."""

    def with_match(self, level: np.ndarray, match: np.ndarray) -> Self:
        """New tuples on this level, with their centres and no prices."""
        centres = self.centres_of(level, match)
        return replace(self, level=level, match=match, centres=centres, heights=None)

    def centres_of(self, level: np.ndarray, match: np.ndarray) -> np.ndarray:
        return tuple_means(level, self.weights, match)

    @property
    def movable(self) -> list[int]:
        """The inputs to rematch. An input with all the weight is the average itself."""
        return [i for i, weight in enumerate(self.weights) if weight <= ALL_THE_WEIGHT]

    def cost(self) -> float:
        """F, with inputs that weigh nothing counted too, since their distances are reported."""
        counted = np.where(self.weights > 0, self.weights, 1 / len(self.weights))
        return float((counted * self.input_costs()).sum())

    def input_costs(self) -> np.ndarray:
        return tuple_costs(self.level, self.match, self.centres)

    def split(
        self, finer: np.ndarray, with_prices: bool, workers: Workers, event: Progress
    ) -> Steps[Self]:
        """The same tuples on the next level."""
        split = replace(self, level=finer, heights=None)

        def split_match() -> None:
            match = pyramid.split_match(self.match, finer.shape[1])
            split.match, split.centres = match, self.centres_of(finer, match)

        def split_heights() -> None:
            if with_prices and self.heights is not None:
                split.heights = pyramid.split_heights(self.heights, self.match, self.centres, finer)

        yield from workers.map(lambda task: task(), [split_match, split_heights], event)
        return split

    def settle(self) -> None:
        """Rematch a level that fits in one block until nothing moves."""
        count = len(self.centres)
        self.rematch(np.arange(count), np.array([0, count]), _SETTLING_PASSES)

    def rematch(self, order: np.ndarray, edges: np.ndarray, passes: int = 1) -> None:
        rematch_blocks(self.level, self.weights, self.match, self.centres, order, edges, passes)

    def sweep(
        self, sweeps: int, rng: np.random.Generator, workers: Workers, event: Progress
    ) -> Steps[None]:
        """Cut the tuples into blocks of neighbours and rematch inside each, `sweeps` times."""
        for done in range(0, sweeps, _CUTS_AT_ONCE):
            # Tuples move little in a sweep, so several cuts can be made side by side.
            streams = rng.spawn(min(_CUTS_AT_ONCE, sweeps - done))
            cut = partial(random_blocks, self.centres, BLOCK)
            cuts = yield from workers.map(cut, streams, event)
            for order, edges in cuts:
                blocks = len(edges) - 1
                blocks_a_thread = math.ceil(blocks / workers.threads)
                share = max(1, min(_MATCHES_PER_TASK // len(self.level), blocks_a_thread))
                tasks = [(order, edges[b : b + share + 1]) for b in range(0, blocks, share)]
                yield from workers.map(lambda task: self.rematch(*task), tasks, event)

    def assign_whole(self, tolerance: float, workers: Workers, event: Progress) -> Steps[None]:
        """Match each whole input to the centres, and move them: one step of the paper's descent."""
        if self.heights is None:
            self.heights = np.einsum("ikd,ikd->ik", self.level, self.level) / 2
        heights = self.heights

        def assign_input(i: int) -> None:
            assignment = assign(self.centres, self.level[i], tolerance, self.match[i], heights[i])
            self.match[i], heights[i] = assignment.match, assignment.heights

        yield from workers.map(assign_input, self.movable, event)
        self.centres = tuple_means(self.level, self.weights, self.match)
