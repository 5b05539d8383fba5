"""Matching a small cloud to a template under many trial rotations."""

import numpy as np

from napari_wsbary.transport.arrays import aligned_zeros
from napari_wsbary.transport.blocks import fill_squared_distances
from napari_wsbary.transport.compiler import kernel
from napari_wsbary.transport.small_assignment import BLOCK, WORK_ROWS, assign_small


def turned_matches(template: np.ndarray, cloud: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """For each of the (T, d, d) `turns`, the point of `cloud` that each template point gets.

    Both have the same number of points, at most `BLOCK`, and are of about unit size.
    """
    count, ndim = cloud.shape
    x = aligned_zeros((len(turns), ndim, BLOCK), np.float32)
    x[..., :count] = np.einsum("tab,ka->tbk", turns, template)  # Turned back, onto the cloud.
    y = aligned_zeros((ndim, BLOCK), np.float32)
    y[:, :count] = cloud.T
    cost, work = (aligned_zeros((rows, BLOCK), np.float32) for rows in (BLOCK, WORK_ROWS))
    matches = np.empty((len(turns), count), np.int64)
    _match_all(x, y, matches, cost, work, np.empty(BLOCK, np.int64))
    return matches


@kernel
def _match_all(
    x: np.ndarray,
    y: np.ndarray,
    matches: np.ndarray,
    cost: np.ndarray,
    work: np.ndarray,
    row_of: np.ndarray,
) -> None:
    for turn in range(len(matches)):
        fill_squared_distances(cost, x[turn], y, matches.shape[1])
        assign_small(cost, matches.shape[1], matches[turn], row_of, work)
