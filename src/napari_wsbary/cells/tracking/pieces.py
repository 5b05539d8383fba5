"""Two objects of one frame that are one object in another, as when the finder errs."""

from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from napari_wsbary.cells.tracking.objects import Objects, widths_of

_NEAREST = 4
_SIZE_SLACK = 1.35  # The factor by which a whole may differ from the sum of its pieces.
_LARGEST_PIECE = 0.8  # Of the whole.
_FURTHEST_OFF = 0.4  # The whole's centre from that of its pieces, in its own widths.
_FURTHEST_APART = 1.5  # The pieces from each other, in the same.


def wholes_and_pieces(objects: Objects, wholes: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """(n, 3) rows: one of the `wholes`, and two of the `pieces` that together would make it."""
    if not len(wholes) or len(pieces) < 2:
        return np.zeros((0, 3), int)
    centres, sizes = objects.centres, objects.sizes
    count = min(_NEAREST, len(pieces))
    nearest = pieces[KDTree(centres[pieces]).query(centres[wholes], count)[1]]
    pairs = nearest[:, list(combinations(range(count), 2))]
    first, second = pairs[..., 0], pairs[..., 1]
    total, whole_size = sizes[first] + sizes[second], sizes[wholes, None]
    middles = (centres[pairs] * sizes[pairs][..., None]).sum(axis=2) / total[..., None]
    widths = widths_of(whole_size, centres.shape[1])
    off = np.linalg.norm(middles - centres[wholes, None], axis=2) / widths
    apart = np.linalg.norm(centres[first] - centres[second], axis=2) / widths
    fits = (
        (np.abs(np.log(total / whole_size)) < np.log(_SIZE_SLACK))
        & (sizes[pairs].max(axis=2) < _LARGEST_PIECE * whole_size)
        & (off < _FURTHEST_OFF)
        & (apart < _FURTHEST_APART)
    )
    rows = np.flatnonzero(fits.any(axis=1))
    best = np.where(fits, off, np.inf).argmin(axis=1)
    return np.column_stack([wholes[rows], pairs[rows, best[rows]]])


def passing_mistakes(objects: Objects) -> np.ndarray:
    """Marks the pieces of an object that is split for one frame, and two that merge for one."""
    is_mistake, frames = np.zeros(len(objects), bool), objects.by_frame
    for before, now, after in zip(frames, frames[1:], frames[2:], strict=False):
        before = before[~is_mistake[before]]
        were_two, will_be_two = (wholes_and_pieces(objects, now, rows) for rows in (before, after))
        is_mistake[np.intersect1d(were_two[:, 0], will_be_two[:, 0])] = True
        were_one, will_be_one = (
            {frozenset(pair) for pair in wholes_and_pieces(objects, rows, now)[:, 1:].tolist()}
            for rows in (before, after)
        )
        for pair in were_one & will_be_one:
            is_mistake[list(pair)] = True
    return is_mistake
