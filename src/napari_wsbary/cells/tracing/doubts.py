"""Signs that a tracing is not to be trusted, as notes for the user."""

import numpy as np

from napari_wsbary.cells.tracing import tidying
from napari_wsbary.cells.tracing.curvature import curvatures
from napari_wsbary.cells.tracing.curves import Curves
from napari_wsbary.cells.tracing.linking import LEAST_SCORE
from napari_wsbary.cells.tracing.ridges import Ridges
from napari_wsbary.core.notes import Note, warning

_UNEVEN = 0.34  # The curvature along the lines over that across. Filaments have 0.15 to 0.3.
_SCRAP = 9.0  # Widths, in the piece that a place on the lines belongs to, on average.
_FAINT = 4.75  # The median score of the crests. Filaments that are resolved have 5 to 8.
_MESH = 25.0  # Widths in a piece. Rows of beads, as of mitochondria, are uneven too but shorter.
_FAINT_MESH = 5.5  # A tangle's crossings raise its median.
_VALLEYS = 1.1  # Their strength over that of ridges. The flanks of bright filaments give 0.65.
_MOST_SAMPLES = 50_000  # Of the pixels, to compare valleys and ridges.

NO_WIDTH = warning(
    "The width of its filaments could not be measured, so a usual one was taken. Look at the "
    "tracing, and give the width."
)
SCRAPS = warning(
    "What was traced is short scraps along blobs, which may be no filaments. Check the channel, "
    "and look at the tracing."
)
TANGLE = warning(
    "What was traced hardly stands out from the texture round it. If that is a dense tangle, the "
    "length is too low, and a higher Sensitivity finds more. Look at the tracing."
)
OTHER_CONTRAST = warning(
    "Its lines of the opposite contrast are stronger than those that were traced. Check Dark "
    "objects (invert=)."
)


def doubts_of(curves: Curves, ridges: Ridges) -> tuple[Note, ...]:
    """What speaks against curves that were traced along these ridges, in their indices."""
    if _has_other_contrast(ridges):
        return (OTHER_CONTRAST,)
    bends = curvatures(ridges.smoothed.derivatives(curves.vertices.round().astype(int))[1])
    if np.linalg.norm(bends[-1]) <= _UNEVEN * np.linalg.norm(bends[0]):
        return ()
    lengths = curves.paths.lengths(curves.points * ridges.smoothed.spacing)
    pieces = np.bincount(tidying.piece_of_each(curves.paths), lengths)
    piece = np.average(pieces, weights=pieces) / ridges.smoothed.width
    if piece < _SCRAP:
        return (SCRAPS,)
    scores = ridges.scores[ridges.scores > LEAST_SCORE]
    faint = _FAINT_MESH if piece > _MESH else _FAINT
    return (TANGLE,) if not len(scores) or np.median(scores) < faint else ()


def _has_other_contrast(ridges: Ridges) -> bool:
    """Whether it is a bright image whose valleys are stronger than its ridges."""
    image = ridges.image
    step = int(np.ceil((image.size / _MOST_SAMPLES) ** (1 / image.ndim)))
    samples = image[(slice(None, None, step),) * image.ndim]
    if samples.mean() >= np.median(samples):  # The gaps between bright bundles are valleys too.
        return False
    pixels = step * np.indices(samples.shape).reshape(image.ndim, -1).T
    low, high = curvatures(ridges.smoothed.derivatives(pixels)[1][-2:, -2:])
    of_ridges = np.linalg.norm(np.maximum(-low - 2 * np.abs(high), 0), 3)
    of_valleys = np.linalg.norm(np.maximum(high - 2 * np.abs(low), 0), 3)
    return bool(of_valleys > _VALLEYS * of_ridges)
