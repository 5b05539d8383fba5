"""The numbers of one cell's network. docs/filaments.md defines them."""

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from napari_wsbary.cells.columns import Column
from napari_wsbary.cells.spokes import radial_share_and_tilt
from napari_wsbary.core.graph import Filaments, Graph

FILAMENTS = "filaments"
"""What the filaments of a cell are called, as a map and in columns."""
TRACED_WIDTH = Column("traced width", "record", "length", FILAMENTS)


def network_numbers(filaments: Filaments) -> dict[Column, float]:
    """A cell with no filaments has a length and counts of 0, and none of the rest."""
    graph = filaments.graph
    largest_piece = branch_length = radial_share = spoke_tilt = np.nan
    if graph.length:
        largest_piece = graph.piece_lengths.max() / graph.length
        branch_length = graph.length / graph.route_count
        centre = _centre_of_hull(graph) if filaments.centre is None else filaments.centre
        radial_share, spoke_tilt = radial_share_and_tilt(graph, centre)
    numbers = {
        Column("length", "size", "length", FILAMENTS): graph.length,
        Column("pieces", "count", channel=FILAMENTS): len(graph.piece_lengths),
        Column("largest piece", "ratio", channel=FILAMENTS): largest_piece,
        Column("junctions", "count", channel=FILAMENTS): graph.junction_count,
        Column("branch length", "size", "length", FILAMENTS): branch_length,
        Column("loops", "count", channel=FILAMENTS): graph.loop_count,
        Column("bundling", "ratio", channel=FILAMENTS): _bundling(graph),
        Column("radial share", "ratio", channel=FILAMENTS): radial_share,
        Column("spoke tilt", "angle", "degrees", FILAMENTS, period=180): spoke_tilt,
    }
    if np.isfinite(filaments.width):
        numbers[TRACED_WIDTH] = filaments.width
    return numbers


def _bundling(graph: Graph) -> float:
    """The coefficient of variation of the brightness along the filaments, which no gain changes."""
    if not graph.has_brightness:
        return np.nan
    mean = np.average(graph.brightness, weights=graph.lengths)
    variance = np.average((graph.brightness - mean) ** 2, weights=graph.lengths)
    return float(np.sqrt(variance) / mean) if mean > 0 else np.nan


def _centre_of_hull(graph: Graph) -> np.ndarray:
    """It stands in for an outline's centre, even if one side of the cell has more filaments."""
    centre = np.average(graph.middles, axis=0, weights=graph.lengths)
    from_above = graph.points[:, -2:] - centre[-2:]
    try:
        corners = from_above[ConvexHull(from_above).vertices]
    except QhullError:  # All lies on one line.
        return np.asarray(centre)
    following = np.roll(corners, -1, axis=0)
    areas = corners[:, 0] * following[:, 1] - corners[:, 1] * following[:, 0]
    centre[-2:] += np.average((corners + following) / 3, axis=0, weights=areas)
    return np.asarray(centre)
