"""A graph whose filaments are stiff along their length, and hardly hold on to their neighbours.

So loose filaments can spread out, or close up, without any of them having to wind.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from napari_wsbary.analyses.network.bending import Pulls
from napari_wsbary.core.graph import Graph
from napari_wsbary.transport.ordering import tree_order

MOST_STRETCH = 2.5
"""No segment grows by a larger factor."""
_STIFFEST_BUNDLE = 4.0  # A spring is as strong as its brightness over the median, up to this.
_HARDEST = 200.0  # Times its strength at rest: that of a spring which is stretched to the bound.
_ACROSS = 0.005  # The strength of a spring between two pieces, against one along a filament.
_RIGID = 100  # Times the graph's length. A larger stiffness would only cost precision.
_HALVINGS = 6


@dataclass(frozen=True)
class Springs:
    """The pulls are smoothed by letting them diffuse along the springs, for about a `stiffness`."""

    unbent: Graph
    stiffness: float

    def pulled(self, graph: Graph, pulls: Pulls) -> Graph:
        point_count = len(graph.points)
        loads = np.zeros((point_count, graph.ndim + 1))
        np.add.at(loads, pulls.at, np.column_stack([pulls.vectors, np.ones(len(pulls.at))]))
        masses = np.bincount(graph.segments.ravel(), np.repeat(self._rest_lengths, 2) / 2)
        diffuse = splu((sparse.diags_array(masses) + self._laplacian(graph)).tocsc()).solve
        # Once would leave a kink at each pull.
        smoothed = diffuse(masses[:, None] * diffuse(loads))
        sums, counts = smoothed[:, :-1], smoothed[:, -1:]
        # What hardly any pull reaches stays where it is.
        moves = sums / (counts + 1e-3 * counts.mean() + 1e-300)
        for _ in range(_HALVINGS):
            moved = graph.moved(graph.points + moves)
            if (moved.chords <= MOST_STRETCH * self._rest_lengths).all():
                return moved
            moves /= 2
        return graph

    @property
    def _rest_lengths(self) -> np.ndarray:
        """A segment that merely links two lines has next to none, which no solver could take."""
        return np.maximum(self.unbent.chords, 1e-3 * self.unbent.chords.mean())

    def _laplacian(self, graph: Graph) -> sparse.sparray:
        # A spring hardens as it nears the bound, be it stretched or squeezed.
        stretches = (graph.chords / self._rest_lengths).clip(1 / MOST_STRETCH, MOST_STRETCH)
        slack = 1 - (np.log(stretches) / np.log(MOST_STRETCH)) ** 4
        strengths = 1 / np.maximum(slack**2, 1 / _HARDEST) / self._rest_lengths
        if graph.has_brightness and np.median(graph.brightness) > 0:
            strengths *= (graph.brightness / np.median(graph.brightness)).clip(1, _STIFFEST_BUNDLE)
        links, gaps = self._between_pieces()
        ends = np.vstack([graph.segments, links])
        strengths = min(self.stiffness, _RIGID * self.unbent.chords.sum()) ** 2 * np.append(
            strengths, _ACROSS / gaps
        )
        shape = len(graph.points), len(graph.points)
        springs = sparse.coo_array((strengths, tuple(ends.T)), shape=shape)
        return sparse.csgraph.laplacian(springs + springs.T)

    def _between_pieces(self) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of nearby points that tie all the pieces together, and their distances."""
        points, pieces = self.unbent.points, self.unbent.piece_of_point
        order = tree_order(points)
        pairs = np.column_stack([order[:-1], order[1:]])
        pairs = pairs[pieces[pairs[:, 0]] != pieces[pairs[:, 1]]]
        gaps = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
        return pairs, np.maximum(gaps, self._rest_lengths.mean())
