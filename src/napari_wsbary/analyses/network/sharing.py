"""Laying one network on the same filaments of another, where the two have any in common.

Transport cannot do that. It moves length from filament to filament wherever a stretch has made one
of them longer, so its matches are right only on the whole. They serve as the start.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import RBFInterpolator

from napari_wsbary.analyses.network.bending import Puller, bent, stiffnesses
from napari_wsbary.analyses.network.handles import Handles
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
_SURE = 0.95  # Where this share of the filaments round a handle fits, they are the right ones.
_SEARCH = 0.5  # Of the stiffness: how far from a filament its counterpart is looked for.
_PULLS_A_STIFFNESS = 3  # Along a filament. More would only take time.


class Found(NamedTuple):
    """A graph as it is found again in another."""

    places: np.ndarray
    """Those of its points."""
    share: float
    """How much of its length lies on the other's filaments."""


class _Fit(NamedTuple):
    graph: Graph
    """As it lies on the other network."""
    is_shared: np.ndarray
    """For each segment, whether it now lies on a filament of the other, and runs along it."""

    @property
    def share(self) -> float:
        return float(np.average(self.is_shared, weights=self.graph.lengths))


@dataclass(frozen=True)
class Fitter:
    """One graph, ready to be fitted to others."""

    graph: Graph
    ladder: list[Handles]
    tolerance: float
    """How near two filaments must lie to be the same."""

    @classmethod
    def of(cls, graph: Graph, radius: float, tolerance: float) -> Self:
        levels = stiffnesses(_COARSEST * radius, _FINEST * tolerance)
        return cls(graph, [Handles.on(graph, stiffness) for stiffness in levels], tolerance)

    def find_in(
        self, other: Graph, cloud: Cloud, reach: float | None, rng: np.random.Generator
    ) -> Found:
        """`cloud` is the other's length, without what a reach has left out."""
        other = other.subdivided(self.tolerance)
        fit = self._fit(other, cloud, reach, rng)
        # Filaments that were folded onto the same one of the other count once.
        on_the_fit = Counterparts(fit.graph.subdivided(self.tolerance), self.tolerance)
        covered = other.chords[on_the_fit.exist_for(other)].sum() / fit.graph.chords.sum()
        return Found(fit.graph.points, min(fit.share, float(covered)))

    def _fit(
        self, other: Graph, cloud: Cloud, reach: float | None, rng: np.random.Generator
    ) -> _Fit:
        same_filaments = Counterparts(other, self.tolerance)
        stiff = self._onto(other, self.ladder[:_STIFF_LEVELS])
        transport = by_transport(cloud, _TRANSPORT_SAMPLES, "preview", reach, rng)

        def snapped(graph: Graph, levels: Sequence[tuple[Handles, Puller]] = stiff) -> _Fit:
            for handles, pull in levels:
                graph = bent(graph, [handles], pull, _STEPS)
            return _Fit(graph, same_filaments.exist_for(graph))

        def transported(graph: Graph) -> Graph:
            return bent(graph, self.ladder[:1], transport, _TRANSPORT_STEPS)

        # Frames of a movie lie in place already, and transport would only lead them astray.
        best = snapped(self.graph)
        if best.share < _GOOD_ENOUGH:
            best = max(best, snapped(transported(self.graph)), key=lambda fit: fit.share)
        if best.share < _WORTH_REFINING:
            return best
        # Each round frees parts that lie on the wrong filaments.
        for _ in range(_MOST_ROUNDS):
            if best.share > _GOOD_ENOUGH:
                break
            fit = snapped(self._continued(best))
            if fit.share < best.share + _LEAST_GAIN:
                fit = snapped(transported(best.graph))
            if fit.share < best.share + _LEAST_GAIN:
                break
            best = fit
        return snapped(best.graph, self._onto(other, self.ladder[_STIFF_LEVELS:]))

    def _continued(self, fit: _Fit) -> Graph:
        """The graph with the bending of the parts that fit well continued into all the rest."""
        handles = self.ladder[:_STIFF_LEVELS][-1]
        hold = handles.hold[self.graph.segments[:, 0]]
        local_shares = (hold.T @ fit.is_shared) / hold.sum(axis=0).clip(1e-300)
        sure = handles.indices[local_shares >= min(_SURE, np.median(local_shares))]
        try:
            spline = RBFInterpolator(self.graph.points[sure], fit.graph.points[sure])
        except (ValueError, np.linalg.LinAlgError):  # They are too few, or all on one line.
            return fit.graph
        return self.graph.moved(spline(self.graph.points))

    def _onto(self, other: Graph, ladder: Sequence[Handles]) -> list[tuple[Handles, Puller]]:
        """For each set of handles, what draws filaments onto the nearest that run the same way."""
        segment_length = float(self.graph.chords.mean())
        levels = []
        for handles in ladder:
            counterparts = Counterparts(other, _SEARCH * handles.stiffness)
            every = max(1, int(handles.stiffness / _PULLS_A_STIFFNESS / segment_length))
            levels.append((handles, counterparts.puller(every)))
        return levels
