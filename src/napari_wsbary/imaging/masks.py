"""The border of a mask, distances within it, and its convex hull."""

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.spatial import ConvexHull

from napari_wsbary.transport.compiler import kernel
from napari_wsbary.transport.envelope import lower_envelope


def places_of(mask: np.ndarray) -> np.ndarray:
    """``np.argwhere``, laid out axis by axis, so that sums over the pixels are quick."""
    rest = np.flatnonzero(mask)
    places: list[np.ndarray] = []
    for length in mask.shape[:0:-1]:
        ahead = rest // length  # Several times as fast as unravel_index.
        places.insert(0, rest - ahead * length)
        rest = ahead
    return np.array([rest, *places]).T


def border_of(image: np.ndarray) -> np.ndarray:
    """The pixels along the four sides of each slice."""
    return np.concatenate([image[..., [0, -1], :].ravel(), image[..., [0, -1]].ravel()])


def depth_in(mask: np.ndarray, voxel: np.ndarray) -> np.ndarray:
    """Each pixel's distance to the nearest one outside the mask, of which there must be some."""
    steps = voxel / voxel.min()
    far = int((mask.shape * steps).sum() / steps[0] + 1)
    squares = np.empty(mask.shape)
    columns = np.array(mask, bool, order="C").reshape(len(mask), -1)
    _count_to_the_outside(columns, far, squares.reshape(columns.shape))
    squares *= steps[0]
    squares *= squares
    for axis in range(1, mask.ndim):
        lower_envelope(squares, axis, steps[axis])
    depth: np.ndarray = np.sqrt(squares.clip(0, out=squares), out=squares)
    depth *= voxel.min()
    depth *= mask  # Rounding may leave a trace outside.
    return depth


@kernel
def _count_to_the_outside(mask: np.ndarray, far: int, counts: np.ndarray) -> None:
    """In each column, the rows to the nearest pixel outside. With none it is `far` or more."""
    rows, columns = mask.shape
    for x in range(columns):
        counts[0, x] = far if mask[0, x] else 0
    for y in range(1, rows):
        for x in range(columns):
            counts[y, x] = counts[y - 1, x] + 1 if mask[y, x] else 0
    for y in range(rows - 2, -1, -1):
        for x in range(columns):
            counts[y, x] = min(counts[y, x], counts[y + 1, x] + 1)


def pixels_in_hull(mask: np.ndarray) -> int:
    """Count the pixels in a mask's convex hull, as scikit-image's ``convex_hull_image`` has it."""
    if mask.ndim == 2:
        return _pixels_in_flat_hull(mask)
    planes = ConvexHull(_faces_of_row_ends(mask)).equations
    # Each plane limits x in every row. One along x lets all of a row pass, or none of it.
    slopes = np.where(np.abs(planes[:, -2]) < 1e-13, 1e-13, planes[:, -2])
    row_indices = np.indices(mask.shape[:-1]).reshape(mask.ndim - 1, -1, mask.shape[-2])
    count = 0
    for rows in row_indices.swapaxes(0, 1):  # A slice at a time, which bounds the memory.
        limits = (1e-8 - planes[:, -1] - np.einsum("ak,pa->kp", rows, planes[:, :-2])) / slopes
        first = limits[:, slopes < 0].max(axis=1)
        last = limits[:, slopes > 0].min(axis=1)
        count += int((np.floor(last) - np.ceil(first) + 1).clip(0).sum())
    return count


def _pixels_in_flat_hull(mask: np.ndarray) -> int:
    """For a small mask, Qhull would take over twice as long."""
    rows = np.flatnonzero(mask.any(axis=1))
    on_the_left = _left_of_hull(rows, mask[rows].argmax(axis=1), mask.shape[1])
    on_the_right = _left_of_hull(rows, mask[rows, ::-1].argmax(axis=1), mask.shape[1])
    return int((mask.shape[1] - on_the_left - on_the_right).clip(0).sum())


def _left_of_hull(rows: np.ndarray, firsts: np.ndarray, width: int) -> np.ndarray:
    """How many pixels lie left of the hull in each row, from the `firsts` of the filled `rows`."""
    middles = 2 * (rows - rows[0]) + 1  # In half rows, as the hull spans the pixels' faces.
    edge = np.full(middles[-1] + 2, float(width))
    edge[middles], edge[middles - 1] = firsts - 0.5, firsts
    edge[middles + 1] = np.minimum(edge[middles + 1], firsts)
    # The slopes of a convex side never fall.
    side = edge[0] + np.cumsum(isotonic_regression(np.diff(edge)).x)
    return np.asarray(np.ceil(side[::2] - 1e-8))


def _faces_of_row_ends(mask: np.ndarray) -> np.ndarray:
    """The middles of the faces of the first and the last pixel in each row, which span the hull."""
    rows = places_of(np.asarray(mask.any(axis=-1)))
    filled = mask[tuple(rows.T)]
    firsts = np.column_stack([rows, filled.argmax(axis=1)])
    lasts = np.column_stack([rows, mask.shape[-1] - 1 - filled[:, ::-1].argmax(axis=1)])
    half_steps = np.vstack([np.eye(mask.ndim), -np.eye(mask.ndim)]) / 2
    return np.reshape(np.vstack([firsts, lasts])[:, None] + half_steps, (-1, mask.ndim))
