"""Cells that a stain of membranes or junctions walls in.

Each room between bright lines is a basin, even where a line has a gap. Basins are then joined
across their faintest walls, and never if each holds a nucleus.
"""

import heapq
from typing import NamedTuple

import numpy as np
from skimage.segmentation import watershed

from napari_wsbary.cells.finding.cover import distance_from
from napari_wsbary.cells.finding.growing import with_nuclei
from napari_wsbary.cells.finding.objects import (
    contacts,
    depth_of,
    edges_of,
    ellipse_fit,
    moments_of,
    only,
    top_seeds,
    widths_of,
)
from napari_wsbary.cells.finding.stain import Stain, from_above, sample_of, window_of
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.imaging.filters import blurred, greatest_near

ROOM_OVER_NUCLEUS = 2.5
"""How many times as wide as its nucleus a cell of a monolayer is, roughly."""

# Lengths, in a cell's diameters.
PIXEL = 1 / 24
_BLUR, _WIDE_BLUR, _SHALLOWEST = 1 / 34, 1 / 7, 0.05
_NARROWEST, _SMALL, _WIDEST = 0.35, 0.63, 2.6
_FURTHEST_FROM_NUCLEUS = 1.5

# Heights, in those of a bright line.
_WALL, _FAINT_WALL, _FAINT_WALL_BY_A_NUCLEUS = 0.3, 0.35, 0.85
_DEPTH_OF_A_ROOM = 2.8  # So that a border goes straight across a gap in a line.

_LOG_OFFSET = 0.3  # Of the stain's range.
_MOST_NOISE = 0.015  # Of the stain's range. A noisier image is blurred more.
_MOST_MORE_BLUR = 3
_LEAST_RANGE = 7  # In standard deviations of the noise, which alone spans 5.
_NECK = 0.7
_RAGGED = 0.7  # As `ellipse_fit` has it.


class Rooms(NamedTuple):
    """Cells on a stain's own pixels."""

    labels: np.ndarray
    lines: np.ndarray
    """How far each pixel stands out from its surroundings."""


def cells_by_membrane(nuclei: np.ndarray | None, stain: Stain, diameter: float) -> np.ndarray:
    """`diameter` is that of the nuclei, whose labels the cells get, or else that of the cells."""
    if nuclei is None:
        coarse = stain.coarse(PIXEL * diameter)
        cells = coarse.enlarged(rooms_of(coarse, diameter).labels)
        return only(cells, np.ones(cells.max() + 1, bool))
    width = ROOM_OVER_NUCLEUS * diameter
    coarse = stain.coarse(PIXEL * width)
    cells = coarse.enlarged(rooms_of(coarse, width, coarse.shrunk(nuclei)).labels)
    return with_nuclei(cells, nuclei, stain.voxel, diameter)


def rooms_of(stain: Stain, diameter: float, nuclei: np.ndarray | None = None) -> Rooms:
    """`diameter` is that of the cells."""
    voxel, lines = stain.voxel, _lines(stain, diameter)
    if not lines.any() or (nuclei is not None and not nuclei.any()):
        return Rooms(np.zeros(lines.shape, np.int32), lines)
    is_open = lines < _WALL if nuclei is None else (lines < _WALL) | (nuclei > 0)
    is_walled = _slices_with_walls(lines)
    depth = blurred(depth_of(is_open, from_above(voxel)) * is_walled, PIXEL * diameter / voxel)
    depth = np.minimum(depth / np.float32(diameter), 1)
    seeds = top_seeds(depth, _SHALLOWEST, _NECK)
    nucleus_count = 0 if nuclei is None else int(nuclei.max())
    if nuclei is not None:
        seeds = np.where(nuclei > 0, nuclei, (seeds + nucleus_count) * (seeds > 0))
    checkpoint()
    basins = np.asarray(
        watershed(lines - _DEPTH_OF_A_ROOM * depth, seeds, mask=is_walled), np.int32
    )
    crests = greatest_near(lines, window_of(3 * voxel[-1], voxel))
    labels = _joined(basins, crests, widths_of(basins, voxel) / diameter, nucleus_count)
    if nuclei is not None:
        is_near = distance_from(nuclei, voxel) < _FURTHEST_FROM_NUCLEUS * diameter
        return Rooms(labels * (is_near & (labels <= nucleus_count)), lines)
    widths = widths_of(labels, voxel) / diameter
    is_cell = (widths > _NARROWEST) & (widths < _WIDEST)
    is_cell &= ellipse_fit(moments_of(labels)) > _RAGGED
    return Rooms(only(labels, is_cell), lines)


def agreement(rooms: Rooms, voxel: np.ndarray, diameter: float) -> float:
    """The correlation of the cells' outlines, drawn as a stain would show them, with the lines."""
    drawn = blurred(edges_of(rooms.labels), _BLUR * diameter / voxel)
    drawn -= blurred(drawn, _WIDE_BLUR * diameter / voxel)
    if not drawn.any() or not rooms.lines.any():
        return 0.0
    return float(np.corrcoef(sample_of(drawn), sample_of(rooms.lines))[0, 1])


def _lines(stain: Stain, diameter: float) -> np.ndarray:
    """About 1 on a bright line, in dim and bright parts of the image alike. 0 if there is none."""
    smooth = stain.smooth(_BLUR * diameter)
    low, high, highest = np.quantile(sample_of(smooth), (0.02, 0.98, 0.999)).tolist()
    noise = max(stain.noise_after(_BLUR * diameter), stain.rounding)
    if high - low < _LEAST_RANGE * noise:  # Perhaps the cells take up only a little of it.
        high = highest
    if high - low < _LEAST_RANGE * noise:
        return np.zeros_like(smooth)
    excess = noise / (_MOST_NOISE * (high - low))
    if excess > 1:
        smooth = stain.smooth(min(excess, _MOST_MORE_BLUR) * _BLUR * diameter)
    logarithm = np.log(np.maximum(smooth - low, 0) / (high - low) + _LOG_OFFSET)
    lines = logarithm - blurred(logarithm, _WIDE_BLUR * diameter / stain.voxel)
    # In an image that is mostly empty, that quantile is only noise.
    bright, brightest = np.quantile(sample_of(lines), (0.95, 0.999)).tolist()
    return np.asarray(lines / max(bright, brightest / 5, 1e-3))


def _slices_with_walls(lines: np.ndarray) -> np.ndarray:
    """A mask. Rooms that have no stained lid would all be joined above and below their walls."""
    heights = np.quantile(lines, 0.995, axis=(-2, -1), keepdims=True)
    return np.broadcast_to(heights > _WALL * heights.max(), lines.shape)


def _joined(
    basins: np.ndarray, crests: np.ndarray, widths: np.ndarray, nucleus_count: int
) -> np.ndarray:
    """Basins joined across faint walls, the faintest first. The lowest labels are nuclei's."""
    pairs, lengths, heights = contacts(basins, crests)
    areas = widths**2
    walls: list[dict[int, np.ndarray]] = [{} for _ in areas]  # A length, and the sum along it.
    for (first, second), length, height in zip(pairs.tolist(), lengths, heights, strict=True):
        walls[first][second] = walls[second][first] = np.array([length, length * height])

    def strength(first: int, second: int) -> float:
        """Under 1 if it falls. It counts for less if it leaves a room too small for a cell."""
        length, total = walls[first][second]
        smaller = np.sqrt(min(areas[first], areas[second]))
        height = float(total / length * min(1, smaller / _SMALL))
        if first > nucleus_count:
            return height / _FAINT_WALL
        # A nucleus takes a room that has none more readily, unless that is the open dish.
        is_for_taking = second > nucleus_count and areas[second] < _WIDEST**2 / 2
        return height / _FAINT_WALL_BY_A_NUCLEUS if is_for_taking else np.inf

    owners = np.arange(len(areas), dtype=np.int32)
    queue = sorted((strength(first, second), first, second) for first, second in pairs.tolist())
    while queue and queue[0][0] < 1:
        queued, kept, lost = heapq.heappop(queue)
        if lost not in walls[kept] or queued != strength(kept, lost):
            continue
        checkpoint()
        owners[owners == lost] = kept
        areas[kept] += areas[lost]
        for other, wall in walls[lost].items():
            del walls[other][lost]
            if other != kept:
                walls[kept][other] = walls[other][kept] = walls[kept].get(other, 0) + wall
        walls[lost] = {}
        for other in walls[kept]:
            heapq.heappush(queue, (strength(kept, other), min(kept, other), max(kept, other)))
    return np.asarray(owners[basins])
