"""Arrows within one cell.

An arrow is a complex number in the plane of the dish, whose angle runs anticlockwise on the screen.
"""

import numpy as np

from napari_wsbary.cells.cell import Cell
from napari_wsbary.imaging.filters import sums_of_nine


def in_plane(offsets: np.ndarray) -> np.ndarray:
    """Offsets as arrows."""
    return np.asarray(offsets[..., -1] - 1j * offsets[..., -2])


def pointer(cell: Cell, toward: int | str) -> complex:
    """The arrow from the nucleus, or else from the cell's centre, to a signal or a landmark.

    `toward` is a channel's number, counting the kinds of spots last, or "landmark". With "nucleus"
    the arrow runs from the cell's centre to its nucleus.
    """
    origin = cell.hub
    if toward == "nucleus":
        origin, target = cell.centre, cell.hub
    elif isinstance(toward, str):
        assert cell.landmark is not None
        target = cell.landmark
    elif toward >= len(cell.pixels):
        spots = cell.spots[toward - len(cell.pixels)]
        target = spots.mean(axis=0) if len(spots) else origin
    else:
        return complex(bright_pointers(cell)[toward])
    return complex(in_plane(cell.grid.affine[:-1, :-1] @ (target - origin)))


def bright_pointers(cell: Cell) -> np.ndarray:
    """The `pointer` of each stain: to the part that is over half as bright as its brightest."""
    inside = np.flatnonzero(cell.mask)
    images = np.zeros((len(cell.pixels), cell.mask.size))
    images[:, inside] = cell.pixels - np.median(cell.pixels, axis=1, keepdims=True)
    sums = sums_of_nine(images.reshape(len(images), *cell.mask.shape))
    smooth = sums.reshape(images.shape).take(inside, axis=1)
    tops = smooth.max(axis=1, keepdims=True)
    bright = np.maximum(smooth - tops / 2, 0)  # All 0 where the top is not positive.
    arms = np.einsum("ck,kd->cd", bright, cell.places - cell.hub)
    arms /= bright.sum(axis=1, keepdims=True).clip(1e-300)
    return in_plane(arms @ cell.grid.affine[:-1, :-1].T)
