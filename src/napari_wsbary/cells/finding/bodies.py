"""Cells that have no nuclei to grow from, and images of one cell.

A cell's diameter is here that of the widest disc which fits into it.
"""

import numpy as np

from napari_wsbary.cells.finding.cover import CELL_OVER_NUCLEUS, Cover
from napari_wsbary.cells.finding.growing import with_nuclei
from napari_wsbary.cells.finding.objects import (
    depth_of,
    only,
    solid,
    top_seeds,
    widths_of,
)
from napari_wsbary.cells.finding.stain import Stain, from_above
from napari_wsbary.cells.finding.structures import spanned, structures_in
from napari_wsbary.imaging.filters import blurred
from napari_wsbary.imaging.pieces import pieces_of, without_holes
from napari_wsbary.imaging.spreading import spread, tolls_within

# Lengths, in a cell's diameters.
_PIXEL, _SCALE, _BLUR = 1 / 60, 0.5, 1 / 10
_SHALLOWEST, _NARROWEST = 0.15, 0.5
_GAP_IN_A_NETWORK = 0.5
_LARGEST_SCALE = 20  # In pixels. A wider blur would round a large cell's corners off.

_NECK = 0.82
_BRIGHTNESS_COUNTS, _BRIGHTNESS_POWER = (0.5, 4), 0.75  # Towards a body's height, beside its depth.
_HEIGHT_OF_AN_EDGE = 0.05
_OFF_CENTRE = 0.35  # Of the image's size: there, an object counts half as much as in the middle.


def cells_without_nuclei(stain: Stain, diameter: float, is_network: bool) -> np.ndarray:
    """Each body that a neck or a dimmer part sets apart is a cell, and takes its thin parts."""
    coarse, cover, stained = _bodies(stain, diameter, is_network)
    voxel, inside = coarse.voxel, without_holes(stained)
    height = depth_of(inside, from_above(voxel)).clip(max=diameter) / diameter
    tolls = np.ones(inside.shape)
    if not is_network and inside.any():
        brightness = blurred(cover.signal, _BLUR * diameter / voxel) / cover.level
        height *= brightness.clip(*_BRIGHTNESS_COUNTS) ** _BRIGHTNESS_POWER
        tolls = cover.tolls()
    seeds = top_seeds(blurred(height, _BLUR / 2 * diameter / voxel), _SHALLOWEST, _NECK) * inside
    cores = spread(seeds, tolls_within(inside), voxel)
    seeds = seeds * (widths_of(cores, voxel) > _NARROWEST * diameter)[seeds]
    cells = spread(
        seeds, np.where(inside, np.sqrt(tolls) / (height + _HEIGHT_OF_AN_EDGE), np.inf), voxel
    )
    cells = coarse.enlarged(solid(cells * stained))
    return only(cells, np.ones(cells.max() + 1, bool))


def only_cell(
    nuclei: np.ndarray | None, stain: Stain, diameter: float, is_network: bool
) -> np.ndarray:
    """The one cell of an image: that of the chief nucleus, or else the chief body.

    With `nuclei`, the `diameter` is theirs, and the cell has the label of its nucleus.
    """
    if nuclei is None:
        coarse, _, inside = _bodies(stain, diameter, is_network)
        pieces = pieces_of(without_holes(inside))
        cell = np.minimum(chief_of(pieces.painted(pieces.ids)), 1)
        is_wide_enough = widths_of(cell, coarse.voxel) > _NARROWEST * diameter
        return coarse.enlarged(only(cell, is_wide_enough))
    nucleus = chief_of(nuclei)
    coarse, _, inside = _bodies(stain, CELL_OVER_NUCLEUS * diameter, is_network, nucleus)
    seed = coarse.shrunk(nucleus)
    cell = spread(seed, tolls_within(without_holes(inside)), coarse.voxel)
    return with_nuclei(coarse.enlarged(solid(cell)), nucleus, stain.voxel, diameter)


def chief_of(labels: np.ndarray) -> np.ndarray:
    """Only the object that the image is of: a large one, near the middle."""
    if not labels.any():
        return labels.astype(np.int32)
    rows, columns = (np.linspace(-0.5, 0.5, length) for length in labels.shape[-2:])
    offsets = np.hypot(rows[:, None], columns)
    weights = np.broadcast_to(0.5 ** ((offsets / _OFF_CENTRE) ** 2), labels.shape)
    chief = 1 + np.argmax(np.bincount(labels.ravel(), weights.ravel())[1:])
    return np.where(labels == chief, labels, 0).astype(np.int32)


def _bodies(
    stain: Stain, diameter: float, is_network: bool, nucleus: np.ndarray | None = None
) -> tuple[Stain, Cover, np.ndarray]:
    """The stain at a fitting coarseness, its cover, and a mask of the cells, with holes."""
    coarse = stain.coarse(_PIXEL * diameter)
    scale = min(_SCALE * diameter, _LARGEST_SCALE * coarse.voxel[-1])
    cover = Cover.of(coarse, scale, diameter)
    inside = coarse.shrunk(structures_in(stain).mask) if is_network else cover.mask()
    if nucleus is not None:
        inside |= coarse.shrunk(nucleus) > 0
    if is_network:
        inside = spanned(inside, _GAP_IN_A_NETWORK * diameter, coarse.voxel)
    return coarse, cover, inside
