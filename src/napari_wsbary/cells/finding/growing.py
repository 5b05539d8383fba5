"""Cells that grow from their nuclei, and have their labels. `diameter` is that of a nucleus."""

import numpy as np

from napari_wsbary.cells.finding.cover import PIXEL, RING, Cover, Rings, distance_from
from napari_wsbary.cells.finding.objects import solid
from napari_wsbary.cells.finding.stain import Stain
from napari_wsbary.cells.finding.structures import spanned, structures_in
from napari_wsbary.imaging.spreading import spread, tolls_within

_GAP_IN_A_NETWORK = 1.5  # In diameters.
_THINNEST_RING = 2.0  # In pixels.
_BARE = 1.15  # A cell of no more than this times its nucleus's size has no stain round it.


def cells_by_stain(
    nuclei: np.ndarray, stain: Stain, diameter: float, is_network: bool
) -> np.ndarray:
    """What the stain covers, divided where its brightness changes."""
    coarse = stain.coarse(PIXEL * diameter)
    seeds, voxel = coarse.shrunk(nuclei), coarse.voxel
    if not seeds.any():
        return with_nuclei(np.zeros_like(nuclei), nuclei, stain.voxel, diameter)
    rings = Rings.round(seeds, voxel, diameter)
    distance = rings.distance
    if is_network:
        structures = coarse.shrunk(structures_in(stain).mask) | (seeds > 0)
        inside = spanned(structures, _GAP_IN_A_NETWORK * diameter, voxel)
        tolls = np.ones(seeds.shape)
    else:
        cover = Cover.round_nuclei(coarse, rings)
        inside = cover.mask() | (seeds > 0)
        tolls = cover.tolls(distance > RING[0] * diameter)
    # A stain that shuns the nucleus leaves a moat round it, which a cell may cross.
    is_open = inside | (distance <= RING[1] * diameter / 2)
    cells = spread(seeds, np.where(is_open, tolls, np.inf), voxel)
    return with_nuclei(coarse.enlarged(solid(cells * inside)), nuclei, stain.voxel, diameter)


def rings_round(nuclei: np.ndarray, voxel: np.ndarray, diameter: float) -> np.ndarray:
    """Each nucleus with a ring of one width. Where two rings meet, each keeps its own half."""
    return _widened(nuclei, voxel, ring_width(diameter))


def ring_width(diameter: float) -> float:
    return max(RING[1] * diameter, _THINNEST_RING)


def with_nuclei(
    cells: np.ndarray, nuclei: np.ndarray, voxel: np.ndarray, diameter: float
) -> np.ndarray:
    """Each cell with all of its nucleus, and with a thin rim if it has nothing else.

    Such a cell would be left out, although its protein may just have gone into the nucleus.
    """
    cells = np.where(nuclei > 0, nuclei, cells).astype(np.int32)
    sizes = np.bincount(nuclei.ravel())
    is_bare = np.bincount(cells.ravel(), minlength=len(sizes)) <= _BARE * sizes
    is_bare[0] = False
    if not is_bare.any():
        return cells
    rims = _widened(nuclei * is_bare[nuclei], voxel, max(RING[0] * diameter, _THINNEST_RING))
    return np.where(cells > 0, cells, rims)


def _widened(labels: np.ndarray, voxel: np.ndarray, width: float) -> np.ndarray:
    if not labels.any():
        return labels.astype(np.int32)
    is_near = distance_from(labels, voxel) <= width
    return spread(labels, tolls_within(is_near), voxel)
