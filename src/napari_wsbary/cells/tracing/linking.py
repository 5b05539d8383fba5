"""From the pixels on an image's crests to a network of smooth curves.

Lengths here are in a space where the filaments are round, however long the voxels and the blur.
"""

import numpy as np

from napari_wsbary.cells.tracing import tidying
from napari_wsbary.cells.tracing.curves import Curves, evenly_spaced, smoothed
from napari_wsbary.cells.tracing.ends import bridged, ended_at_half_height
from napari_wsbary.cells.tracing.paths import Paths, paths_of
from napari_wsbary.cells.tracing.ridges import Ridges
from napari_wsbary.cells.tracing.skeleton import links_between
from napari_wsbary.cells.tracing.thinning import thinned
from napari_wsbary.core.steps import checkpoint

LEAST_SCORE = 2.5  # A crest is followed while it is so many deviations of the noise strong.
_MOST_SCORE = 8.0  # More is no surer, and would let one bright speck vouch for a piece.
# A piece's score above the least, summed over its length in widths. Noise gives less.
_LEAST_EVIDENCE = 8.0

# These are in widths.
_SHORTEST_PIECE = 2.5  # What is shorter is a spot.
_SHORTEST_BRANCH = 1.5  # What is shorter is a bump on a filament's side.
_SHORTEST_LOOP = 4.0  # What is shorter has no room for a hole.
_NARROWEST_LOOP = 0.6  # On average. Its two sides would not be resolved.
_LONGEST_CROSSING = 2.0  # Filaments that cross at 40° run as one for that far.
_STIFFNESS = 0.7  # The image shows no bend that is much sharper.
_END_REACH = 0.5  # How far from its end a crest veers towards the long axis of the blur.
_JUNCTION_REACH = 1.5  # How far from a junction the other filaments draw a crest aside.


def curves_along(ridges: Ridges) -> Curves | None:
    """The filaments, in indices of the image. None if there are none."""
    shape, width = ridges.image.shape, ridges.smoothed.width
    rows = np.flatnonzero(ridges.scores > LEAST_SCORE)
    rows = rows[thinned(ridges.pixels[rows], shape)]
    points = ridges.crests[rows] * ridges.smoothed.spacing
    paths = paths_of(links_between(ridges.pixels[rows], shape), len(rows))
    paths = _tidied(paths, points, width)
    excess = np.minimum(ridges.scores[rows], _MOST_SCORE) - LEAST_SCORE
    evidence = paths.sums(paths.steps(points) * excess[paths.nodes]) / width
    paths = tidying.without_small_pieces(paths, evidence, _LEAST_EVIDENCE)
    if not len(paths.sizes):
        return None

    checkpoint()
    curves = smoothed(
        evenly_spaced(paths, points), _STIFFNESS * width, end_reach=_END_REACH * width
    )
    curves = evenly_spaced(*ended_at_half_height(curves, ridges))
    paths = _tidied(bridged(curves, ridges), curves.points, width)
    checkpoint()
    paths, points = tidying.with_junctions_merged(paths, curves.points, _LONGEST_CROSSING * width)
    paths = _tidied(paths, points, width)
    paths = tidying.without_small_pieces(paths, paths.lengths(points), _SHORTEST_PIECE * width)
    if not len(paths.sizes):
        return None

    curves = smoothed(evenly_spaced(paths, points), _STIFFNESS * width, _JUNCTION_REACH * width)
    indices = curves.points / ridges.smoothed.spacing
    return Curves(curves.paths, indices.clip(0, np.subtract(shape, 1)))


def _tidied(paths: Paths, points: np.ndarray, width: float) -> Paths:
    while True:
        count = len(paths.sizes)
        paths = tidying.without_small_loops(
            paths, points, _SHORTEST_LOOP * width, _NARROWEST_LOOP * width
        )
        paths = tidying.without_spurs(paths, points, _SHORTEST_BRANCH * width)
        if len(paths.sizes) == count:
            return paths
