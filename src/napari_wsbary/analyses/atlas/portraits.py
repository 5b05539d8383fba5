"""A small picture of each real cell, so that typical ones can be shown when the images are gone."""

import numpy as np

from napari_wsbary.analyses.atlas.direction import turned
from napari_wsbary.cells.cell import Cell
from napari_wsbary.core.grid import Grid, make_affine
from napari_wsbary.imaging.filters import blurred, interpolated
from napari_wsbary.imaging.masks import places_of
from napari_wsbary.rendering.images import Rendering

_LEAST_SIDE, _MOST_SIDE = 64, 128
_COARSEST_UNBLURRED = 1.5  # In the cell's own pixels. Wider steps could pass over a spot.


def portrait_side(average_cell: np.ndarray) -> int:
    """How many pixels keep the spots of cells like this mask.

    At the most, an atlas takes twice the memory that it does with the least.
    """
    length = np.ptp(np.argwhere(average_cell)[:, -2:], axis=0).max()
    return int(np.clip(length, _LEAST_SIDE, _MOST_SIDE))


def portrait_of(cell: Cell, angle: float, side: int = _LEAST_SIDE) -> tuple[np.ndarray, np.ndarray]:
    """The cell from above, turned by `angle`, as bytes: its mask, and then each channel.

    With them come its scales: the size of a pixel, and the value of 255 in each channel.
    """
    if not len(cell.pixels):  # A bare mask has no spots to keep.
        side = _LEAST_SIDE
    planes = np.zeros((1 + len(cell.pixels), *cell.mask.shape), np.float32)
    planes[0] = cell.mask
    planes[1:, cell.mask] = cell.pixels
    if cell.mask.ndim == 3:
        planes = planes.max(axis=1)
    places, pixel_size = _places_to_read(cell, planes[0] > 0, angle, side)
    steps = pixel_size / cell.grid.pixel_size[-2:]
    if steps.max() > _COARSEST_UNBLURRED:
        planes = blurred(planes, (0, *(steps / 3)))
    portrait = interpolated(planes, places).astype(np.float32).reshape(-1, side, side)
    portrait[1:] /= np.maximum(portrait[0], 0.1)  # The edge keeps its brightness.
    peaks = np.maximum(portrait[1:].max(axis=(1, 2), initial=0), 1e-30)
    gains = (255 / np.append(1, peaks)).astype(np.float32)
    pixels = np.rint(portrait.clip(0) * gains[:, None, None]).astype(np.uint8)
    return pixels, np.append(pixel_size, peaks)


def _places_to_read(
    cell: Cell, footprint: np.ndarray, angle: float, side: int
) -> tuple[np.ndarray, float]:
    """Where each pixel of the portrait lies among the cell's own, and how large it is."""
    to_world = cell.grid.affine[-3:-1, -3:-1]
    offsets = turned((to_world @ places_of(footprint).T).T, angle)
    low, high = offsets.min(axis=0), offsets.max(axis=0)
    pixel_size = ((high - low).max() + 3 * cell.grid.pixel_size[-2:].max()) / (side - 4)
    back = np.linalg.inv(to_world) @ turned(np.eye(2), -angle).T
    from_the_middle = np.indices((side, side)).reshape(2, -1) - (side - 1) / 2
    places = back @ (from_the_middle * pixel_size + (low + high)[:, None] / 2)
    return places.T, pixel_size


def portrait_image(
    pixels: np.ndarray, scales: np.ndarray, middle: np.ndarray, unit: str | None
) -> Rendering:
    """What `portrait_of` gave, as values on a grid that is centred on `middle`."""
    pixel_size, peaks = scales[0], scales[1:]
    side = pixels.shape[-1]
    origin = middle[-2:] - pixel_size * (side - 1) / 2
    grid = Grid.of((side, side), make_affine([pixel_size, pixel_size], origin))
    values = pixels * np.append(1, peaks)[:, None, None] / 255
    return Rendering(values.astype(np.float32), grid, unit)
