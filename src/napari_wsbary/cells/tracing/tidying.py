"""Taking out of a graph what thinning and noise put in: spurs, split crossings and tiny loops."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from napari_wsbary.cells.tracing.paths import Paths, norms, paths_of


def _without(paths: Paths, dropped: np.ndarray) -> Paths:
    """Drop some paths. Those that then meet in pairs become one."""
    if not dropped.any():
        return paths
    return paths_of(paths.links(~dropped), len(paths.degrees))


def piece_of_each(paths: Paths) -> np.ndarray:
    """The number of the connected piece that each path is in."""
    tips, count = paths.tips, len(paths.degrees)
    graph = sparse.coo_matrix((np.ones(len(tips)), tuple(tips.T)), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1][tips[:, 0]])


def without_small_pieces(paths: Paths, amounts: np.ndarray, least: float) -> Paths:
    """Drop the connected pieces whose paths' `amounts` add up to less than `least`."""
    pieces = piece_of_each(paths)
    return _without(paths, np.bincount(pieces, amounts)[pieces] < least)


def without_spurs(paths: Paths, points: np.ndarray, shortest: float) -> Paths:
    """Drop the side branches shorter than `shortest`, but only one at each junction.

    Of a fork at a filament's end, one prong so stays, and the filament keeps its length.
    """
    lengths, degrees = paths.lengths(points), paths.degrees[paths.tips]
    is_spur = (degrees.min(axis=1) == 1) & (degrees.max(axis=1) > 2) & (lengths < shortest)
    return _without(paths, _least_at_both_tips(paths, is_spur, lengths))


def without_small_loops(
    paths: Paths, points: np.ndarray, shortest: float, narrowest: float
) -> Paths:
    """Open the loops of one or two paths that are too short or too narrow."""
    lengths, tips = paths.lengths(points), np.sort(paths.tips, axis=1)
    dropped = (tips[:, 0] == tips[:, 1]) & (lengths < shortest)
    order = np.lexsort((lengths, *tips.T))
    shorter, longer = order[:-1], order[1:]
    are_parallel = (tips[shorter] == tips[longer]).all(axis=1)
    shorter, longer = shorter[are_parallel], longer[are_parallel]
    centres = paths.centres(points)
    is_narrow = norms(centres[shorter] - centres[longer]) < narrowest
    dropped[longer[is_narrow | (lengths[shorter] + lengths[longer] < shortest)]] = True
    return _without(paths, dropped)


def with_junctions_merged(
    paths: Paths, points: np.ndarray, reach: float
) -> tuple[Paths, np.ndarray]:
    """Make one junction of each two that a path within `reach` joins. It keeps every loop."""
    lengths, tips = paths.lengths(points), paths.tips
    is_short = (paths.degrees[tips] > 2).all(axis=1) & (tips[:, 0] != tips[:, 1])
    merged = _least_at_both_tips(paths, is_short & (lengths <= reach), lengths)
    if not merged.any():
        return paths, points
    staying, leaving = tips[merged].T
    points = points.copy()
    points[staying] = (points[staying] + points[leaving]) / 2
    renamed = np.arange(len(points))
    renamed[leaving] = staying
    return paths_of(renamed[paths.links(~merged)], len(points)), points


def _least_at_both_tips(paths: Paths, eligible: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The eligible paths that share no tip with an eligible one of lower value."""
    order = np.flatnonzero(eligible)[np.argsort(values[eligible], kind="stable")]
    tips, ranks = paths.tips[order], np.arange(len(order))[:, None]
    least = np.full(len(paths.degrees), len(order))
    np.minimum.at(least, tips, ranks)
    chosen = np.zeros(len(eligible), bool)
    chosen[order] = (least[tips] == ranks).all(axis=1)
    return chosen
