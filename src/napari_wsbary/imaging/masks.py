"""Distances within a mask, and its convex hull."""

import numpy as np
from scipy.spatial import ConvexHull

from napari_wsbary.transport.envelope import lower_envelope


def places_of(mask: np.ndarray) -> np.ndarray:
    """``np.argwhere``, laid out axis by axis, so that sums over the pixels are quick."""
    rest, places = np.flatnonzero(mask), list[np.ndarray]()
    for length in mask.shape[:0:-1]:
        ahead = rest // length  # Several times as fast as unravel_index.
        places.insert(0, rest - ahead * length)
        rest = ahead
    return np.array([rest, *places]).T


def depth_in(mask: np.ndarray, voxel: np.ndarray) -> np.ndarray:
    """Each pixel's distance to the nearest one outside the mask, of which there must be some."""
    steps = voxel / voxel.min()
    far = np.int32((mask.shape * steps).sum() / steps[0] + 1)
    rows = np.arange(far, far + len(mask), dtype=np.int32).reshape(-1, *[1] * (mask.ndim - 1))
    above, below = (rows - np.maximum.accumulate(rows * ~own) for own in (mask, mask[::-1]))
    squares = np.multiply(np.minimum(above, below[::-1]), steps[0], order="C") ** 2
    for axis in range(1, mask.ndim):
        lower_envelope(squares, axis, steps[axis])
    depth: np.ndarray = np.sqrt(squares.clip(0, out=squares), out=squares)
    depth *= voxel.min()
    depth *= mask  # Rounding may leave a trace outside.
    return depth


def pixels_in_hull(mask: np.ndarray) -> int:
    """As many as scikit-image's ``convex_hull_image`` has."""
    rows, ndim = places_of(np.asarray(mask.any(axis=-1))), mask.ndim
    filled = mask[tuple(rows.T)]
    ends = filled.argmax(axis=1), mask.shape[-1] - 1 - filled[:, ::-1].argmax(axis=1)
    points = np.vstack([np.column_stack([rows, x]) for x in ends])
    faces = (points[:, None] + np.vstack([np.eye(ndim), -np.eye(ndim)]) / 2).reshape(-1, ndim)
    planes = ConvexHull(faces).equations
    # Each plane limits x in every row. One along x lets all of a row pass, or none of it.
    slopes = np.where(np.abs(planes[:, -2]) < 1e-13, 1e-13, planes[:, -2])
    count = 0
    for some in np.indices(mask.shape[:-1]).reshape(ndim - 1, -1, mask.shape[-2]).swapaxes(0, 1):
        limits = (1e-8 - planes[:, -1] - np.einsum("ak,pa->kp", some, planes[:, :-2])) / slopes
        first, last = limits[:, slopes < 0].max(axis=1), limits[:, slopes > 0].min(axis=1)
        count += int((np.floor(last) - np.ceil(first) + 1).clip(0).sum())
    return count
