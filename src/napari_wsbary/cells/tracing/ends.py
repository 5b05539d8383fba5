"""The free ends of traced filaments: where each really is, and whether it runs into another."""

import numpy as np
from scipy.spatial import KDTree

from napari_wsbary.cells.tracing.curves import SPACING, Curves, outward_directions
from napari_wsbary.cells.tracing.paths import Paths, paths_of
from napari_wsbary.cells.tracing.ridges import Ridges

_END_INSIDE = 2.5  # Widths of a filament before its end, which give its height there.
_END_BEYOND = 1.5  # Widths. A crest stops no further short of its filament's end.
_LONGEST_GAP = 3.0  # Widths. A filament hides in the flank of a brighter one for about that far.
_WIDEST_TURN = np.radians(35)  # Between a filament's end and its bridge.
_SIDESTEP_COST = 2.0  # Against a step ahead, so that a bridge goes straight on if it can.
_DEEPEST_DIP = 0.25  # Of the filament's height. A deeper one parts two filaments.
_GAP_SAMPLES = 9  # They are under a sigma apart.


def ended_at_half_height(curves: Curves, ridges: Ridges) -> Curves:
    """Move each free end to where the filament has half its height, as a blurred end has."""
    paths, vertices, width = curves.paths, curves.vertices, ridges.smoothed.width
    is_end = paths.degrees[paths.tips] == 1
    owners, sides = np.nonzero(is_end)
    entries, inward = paths.bounds[is_end], np.where(sides == 0, 1, -1)
    directions = outward_directions(paths, vertices, width / 2)[is_end]

    # Each row of places runs from inside a path, through its end, and straight on.
    inside = round(_END_INSIDE * width / SPACING)
    steps = np.arange(-inside, round(_END_BEYOND * width / SPACING) + 1)
    back = np.minimum(np.maximum(-steps, 0), (paths.sizes[owners, None] - 1) // 2)
    rows = vertices[entries[:, None] + inward[:, None] * back]
    rows += SPACING * np.maximum(steps, 0)[:, None] * directions[:, None]
    indices = rows / ridges.smoothed.spacing
    heights = ridges.smoothed.at(indices) - ridges.background_at(indices[:, [inside]])
    heights -= np.quantile(heights[:, : inside + 1], 0.75, axis=1, keepdims=True) / 2

    falls = (heights[:, :-1] >= 0) & (heights[:, 1:] < 0)
    moved = np.flatnonzero(falls.any(axis=1))
    last = np.where(falls, np.abs(steps[:-1] + 0.5), np.inf).argmin(axis=1)[moved]
    high, low = heights[moved, last], heights[moved, last + 1]
    share = (high / (high - low))[:, None]
    places = (1 - share) * rows[moved, last] + share * rows[moved, last + 1]

    # The end goes to its new place, and so do the vertices that lay beyond that.
    ends, depths = np.nonzero(np.arange(inside) < np.maximum(back[moved, last], 1)[:, None])
    points = curves.points.copy()
    points[paths.nodes[entries[moved][ends] + inward[moved][ends] * depths]] = places[ends]
    return Curves(paths, points)


def bridged(curves: Curves, ridges: Ridges) -> Paths:
    """Join each free end to the filament ahead of it, unless the image dips between them."""
    bridges = _ways_ahead(curves, ridges.smoothed.width)
    start, stop = curves.points[bridges.T] / ridges.smoothed.spacing
    shares = np.linspace(0, 1, _GAP_SAMPLES)[:, None, None]
    heights = ridges.smoothed.at(start + shares * (stop - start)) - ridges.background_at(start)
    holds = heights.min(axis=0) >= (1 - _DEEPEST_DIP) * np.minimum(heights[0], heights[-1])
    bridges = np.unique(np.sort(bridges[holds], axis=1), axis=0)
    links = curves.paths.links(np.ones(len(curves.paths.sizes), bool))
    return paths_of(np.concatenate([links, bridges]), len(curves.points))


def _ways_ahead(curves: Curves, width: float) -> np.ndarray:
    """Pairs of nodes: each free end that points at a filament nearby, and the node it points at."""
    paths, points = curves
    is_end = paths.degrees[paths.tips] == 1
    ends, nodes = paths.tips[is_end], np.unique(paths.nodes)
    directions = outward_directions(paths, curves.vertices, 1.5 * width)[is_end]
    near = KDTree(points[ends]).sparse_distance_matrix(
        KDTree(points[nodes], balanced_tree=False), _LONGEST_GAP * width, output_type="ndarray"
    )
    sources, targets, gaps = ends[near["i"]], nodes[near["j"]], near["v"]
    ahead = np.einsum("nd,nd->n", points[targets] - points[sources], directions[near["i"]])
    costs = gaps + _SIDESTEP_COST * np.sqrt(np.maximum(gaps**2 - ahead**2, 0))
    order = np.flatnonzero(ahead > gaps * np.cos(_WIDEST_TURN))
    order = order[np.lexsort((targets[order], costs[order]))]
    best = order[np.unique(sources[order], return_index=True)[1]]
    return np.column_stack([sources[best], targets[best]])
