"""The free ends of traced filaments: where each really is, and whether it runs into another."""

import numpy as np
from scipy.spatial import KDTree

from napari_wsbary.cells.tracing.curvature import Smoothed
from napari_wsbary.cells.tracing.curves import Curves, outward_directions
from napari_wsbary.cells.tracing.paths import Paths, paths_of

_LONGEST_GAP = 3.0  # Widths. A filament hides in the flank of another for about that far.
_WIDEST_TURN = np.radians(35)
_DEEPEST_DIP = 0.25  # Of the filament's height. A deeper one parts two filaments.
_GAP_SAMPLES = 9


def bridged(
    curves: Curves, smoothed: Smoothed, background: np.ndarray, pixel_size: np.ndarray, width: float
) -> Paths:
    """Join each free end to the filament ahead of it, unless the image dips between them."""
    paths, points = curves
    is_end = paths.degrees[paths.tips] == 1
    ends = paths.tips[is_end]
    directions = outward_directions(paths, points[paths.nodes], round(width))[is_end]
    nodes = np.unique(paths.nodes)
    near = KDTree(points[ends]).sparse_distance_matrix(
        KDTree(points[nodes], balanced_tree=False), _LONGEST_GAP * width, output_type="ndarray"
    )
    near = near[near["v"] > 0]
    sources, targets, gaps = near["i"], nodes[near["j"]], near["v"]
    ahead = np.einsum("nd,nd->n", points[targets] - points[ends[sources]], directions[sources])
    aside = np.sqrt(np.maximum(gaps**2 - ahead**2, 0))
    costs = gaps + 2 * aside
    costs[paths.degrees[targets] == 1] /= 2
    order = np.lexsort((targets, costs, sources))
    order = order[(ahead > gaps * np.cos(_WIDEST_TURN))[order]]
    best = order[np.unique(sources[order], return_index=True)[1]]
    bridges = np.column_stack([ends[sources[best]], targets[best]])

    start, stop = points[bridges.T] / pixel_size
    shares = np.linspace(0, 1, _GAP_SAMPLES)[:, None, None]
    profiles = smoothed.at(start + shares * (stop - start))
    heights = profiles - values_near(background, start)
    holds = heights.min(axis=0) >= (1 - _DEEPEST_DIP) * np.minimum(heights[0], heights[-1])
    bridges = np.unique(np.sort(bridges[holds], axis=1), axis=0)
    links = paths.links(np.ones(len(paths.sizes), bool))
    return paths_of(np.concatenate([links, bridges]), len(points))


def values_near(image: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The values of the pixels nearest to (..., d) indices."""
    pixels = places.round().astype(int).clip(0, np.subtract(image.shape, 1))
    return np.asarray(image[tuple(np.moveaxis(pixels, -1, 0))])


def ended_at_half_height(
    curves: Curves, smoothed: Smoothed, background: np.ndarray, pixel_size: np.ndarray, width: float
) -> Curves:
    """Move each free end to where the filament has half its height, as a blurred end has."""
    paths, points = curves
    is_end = paths.degrees[paths.tips] == 1
    owners, sides = np.nonzero(is_end)
    entries, inward = paths.bounds[is_end], 1 - 2 * sides
    spacing = (paths.lengths(points) / (paths.sizes - 1))[owners]
    vertices = points[paths.nodes]
    directions = outward_directions(paths, vertices, round(width / 2))[is_end]

    # Each row runs from inside a path, through its end, and straight on.
    inside, beyond = round(2.5 * width / 1.5), round(width / 1.5)
    steps = np.arange(-inside, beyond + 1)
    back = np.minimum(np.maximum(-steps, 0), (paths.sizes[owners, None] - 1) // 2)
    onward = np.maximum(steps, 0) * spacing[:, None]
    rows = vertices[entries[:, None] + inward[:, None] * back]
    rows += onward[..., None] * directions[:, None]
    heights = (
        smoothed.at(rows / pixel_size)
        - values_near(background, rows[:, inside] / pixel_size)[:, None]
    )
    half = np.quantile(heights[:, : inside + 1], 0.75, axis=1) / 2
    is_high = heights >= half[:, None]
    falls = is_high[:, :-1] & ~is_high[:, 1:]
    moved = np.flatnonzero(falls.any(axis=1))
    last = np.where(falls, np.abs(steps[:-1] + 0.4), np.inf).argmin(axis=1)[moved]
    high, low = heights[moved, last], heights[moved, last + 1]
    share = ((high - half[moved]) / (high - low))[:, None]
    places = (1 - share) * rows[moved, last] + share * rows[moved, last + 1]

    points = points.copy()
    for end, place, cut in zip(moved, places, np.maximum(back[moved, last], 1), strict=True):
        points[paths.nodes[entries[end] + inward[end] * np.arange(cut)]] = place
    return Curves(paths, points)
