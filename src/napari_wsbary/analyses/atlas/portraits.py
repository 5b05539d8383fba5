"""A small picture of each real cell, so that typical ones can be shown when the images are gone."""

import numpy as np

from napari_wsbary.analyses.atlas.direction import turned
from napari_wsbary.cells.cell import Cell
from napari_wsbary.core.grid import Grid, make_affine
from napari_wsbary.imaging.filters import interpolated
from napari_wsbary.imaging.masks import places_of
from napari_wsbary.rendering.images import Rendering

SIDE = 64
_FROM_THE_MIDDLE = np.indices((SIDE, SIDE)).reshape(2, -1) - (SIDE - 1) / 2


def portrait_of(cell: Cell, angle: float) -> tuple[np.ndarray, np.ndarray]:
    """The turned cell from above, as bytes: its mask, and then each channel.

    Beside them: the size of a pixel, and the value of 255 in each channel.
    """
    own = np.zeros((1 + len(cell.pixels), *cell.mask.shape), np.float32)
    own[0], own[1:, cell.mask] = cell.mask, cell.pixels
    own = own.max(axis=1) if cell.mask.ndim == 3 else own
    linear, places = cell.grid.affine[-3:-1, -3:-1], places_of(own[0] > 0)
    offsets = turned((linear @ places.T).T, angle)
    low, high = offsets.min(axis=0), offsets.max(axis=0)
    pixel = ((high - low).max() + 3 * cell.grid.pixel_size[-2:].max()) / (SIDE - 4)
    back = np.linalg.inv(linear) @ turned(np.eye(2), -angle).T
    at = back @ (_FROM_THE_MIDDLE * pixel + (low + high)[:, None] / 2)
    flat = interpolated(own, at.T).astype(np.float32).reshape(-1, SIDE, SIDE)
    flat[1:] /= np.maximum(flat[0], 0.1)  # The edge keeps its brightness.
    peaks = np.append(1, np.maximum(flat[1:].max(axis=(1, 2), initial=0), 1e-30))
    pixels = np.rint(flat.clip(0) * (255 / peaks).astype(np.float32)[:, None, None]).astype(
        np.uint8
    )
    return pixels, np.append(pixel, peaks[1:])


def portrait_image(
    pixels: np.ndarray, scales: np.ndarray, middle: np.ndarray, unit: str | None
) -> Rendering:
    """(1 + channels, SIDE, SIDE) values, about the `middle` of the plane."""
    grid = Grid.of(
        (SIDE, SIDE), make_affine([scales[0]] * 2, middle[-2:] - scales[0] * (SIDE - 1) / 2)
    )
    values = pixels * np.append(1, scales[1:])[:, None, None] / 255
    return Rendering(values.astype(np.float32), grid, unit)
