"""The state of the fast solver, and the two moves that improve it."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self, cast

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
        return type(self)(level, self.weights, match, tuple_means(level, self.weights, match))

    @property
    def movable(self) -> list[int]:
        """An input with all the weight is the average itself."""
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
        tasks: list[Any] = [
            lambda: self.with_match(finer, pyramid.split_match(self.match, finer.shape[1]))
        ]
        if with_prices and self.heights is not None:
            tasks.append(
                partial(pyramid.split_heights, self.heights, self.match, self.centres, finer)
            )
        tuples, *heights = yield from workers.map(lambda task: task(), tasks, event)
        tuples.heights = heights[0] if heights else None
        return cast(Self, tuples)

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

    def assign_whole(self, tolerance: float, workers: Workers, event: Progress) -> Steps[None]:
        """One step of the paper's descent."""
        if self.heights is None:
            self.heights = np.einsum("ikd,ikd->ik", self.level, self.level) / 2
        heights = self.heights

        def assign_input(i: int) -> None:
            found = assign(self.centres, self.level[i], tolerance, self.match[i], heights[i])
            self.match[i], heights[i] = found.match, found.heights

        yield from workers.map(assign_input, self.movable, event)
        self.centres = tuple_means(self.level, self.weights, self.match)
