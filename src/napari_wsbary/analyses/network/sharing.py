"""Laying one network on the same filaments of another, where the two have any in common.

Transport cannot do that. It moves length from filament to filament wherever a stretch has made one
of them longer, so its matches are right only on the whole. They serve as the start.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from napari_wsbary.analyses.network.bending import Handles, Puller, bent, ladder_on
from napari_wsbary.analyses.network.pulls import Counterparts, by_transport
from napari_wsbary.core.graph import Graph
from napari_wsbary.solve.solution import Cloud

_COARSEST = 0.3  # Of the radius: the first stiffness.
_FINEST = 3.0  # Tolerances: the last stiffness.
_STIFF_LEVELS = 2  # At these, no network can be made to fit an unrelated one.
_WORTH_REFINING = 0.5  # The share that fits by then. Unrelated networks reach about a third.
_MOST_ROUNDS, _GOOD_ENOUGH, _LEAST_GAIN = 5, 0.98, 0.005
_TRANSPORT_STEPS, _TRANSPORT_SAMPLES = 8, 2_000
_STEPS = 18
_SEARCH = 0.5  # Of the stiffness: how far from a filament its counterpart is looked for.
_PULLS_A_STIFFNESS = 3  # Along a filament. More would only take time.


class Fit(NamedTuple):
    graph: Graph
    """As it lies on the other network."""
    share: float
    """How much of the graph's length now lies on a filament of the other, and runs along it."""


@dataclass(frozen=True)
class Fitter:
    """One graph, ready to be fitted to others."""

    graph: Graph
    ladder: list[Handles]
    tolerance: float
    """How near two filaments must lie to be the same."""

    @classmethod
    def of(cls, graph: Graph, radius: float, tolerance: float) -> Self:
        return cls(graph, ladder_on(graph, _COARSEST * radius, _FINEST * tolerance), tolerance)

    @property
    def finest_stiffness(self) -> float:
        return self.ladder[-1].stiffness

    def fit(self, other: Graph, cloud: Cloud, reach: float | None, rng: np.random.Generator) -> Fit:
        """`cloud` is the other's length, without what a reach has left out."""
        other = other.subdivided(self.tolerance)
        same_filaments = Counterparts(other, self.tolerance)

        def snapped(graph: Graph, levels: Sequence[tuple[Handles, Puller]]) -> Fit:
            for handles, pull in levels:
                graph = bent(graph, [handles], pull, _STEPS)
            return Fit(graph, same_filaments.share_of(graph))

        stiff = self._onto(other, self.ladder[:_STIFF_LEVELS])
        transport = by_transport(cloud, _TRANSPORT_SAMPLES, "preview", reach, rng)
        # Frames of a movie lie in place already, and transport would only lead them astray.
        best, start = snapped(self.graph, stiff), self.graph
        # Each round frees parts that the one before has laid on the wrong filaments.
        for _ in range(_MOST_ROUNDS):
            if best.share > _GOOD_ENOUGH:
                break
            fit = snapped(bent(start, self.ladder[:1], transport, _TRANSPORT_STEPS), stiff)
            if fit.share < best.share + _LEAST_GAIN:
                break
            best, start = fit, fit.graph
            if best.share < _WORTH_REFINING:
                break
        if best.share < _WORTH_REFINING:
            return best
        return snapped(best.graph, self._onto(other, self.ladder[_STIFF_LEVELS:]))

    def _onto(self, other: Graph, ladder: Sequence[Handles]) -> list[tuple[Handles, Puller]]:
        """For each set of handles, what draws filaments onto the nearest that run the same way."""
        segment_length = float(self.graph.chords.mean())
        levels = []
        for handles in ladder:
            counterparts = Counterparts(other, _SEARCH * handles.stiffness)
            every = max(1, int(handles.stiffness / _PULLS_A_STIFFNESS / segment_length))
            levels.append((handles, counterparts.puller(every)))
        return levels
