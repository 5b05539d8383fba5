"""Parting the cells that share one id, as they do after a division."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_wsbary.cells.labels import LARGEST_SPECK
from napari_wsbary.cells.regions import Region, Regions, corners_of
from napari_wsbary.cells.volumes import shifted
from napari_wsbary.core.grid import Box
from napari_wsbary.core.notes import some_of, warning
from napari_wsbary.core.steps import checkpoint

_FRAGMENT = 0.2  # Of the largest piece. A smaller one is part of it.
_MOST_CELLS = 8
_LEAST_FILLED = 0.25  # Of its box, for a piece to be solid.


def split_apart(regions: Regions) -> Regions:
    """Make a cell of each piece of an id that is on a few solid pieces far apart."""
    objects, shared_ids = [], []
    for region in regions.objects:
        checkpoint()
        pieces = _pieces_far_apart(region)
        if pieces:
            objects += pieces
            shared_ids.append(str(region.label))
        else:
            objects.append(region)
    if not shared_ids:
        return regions
    note = warning(
        f"Some ids ({some_of(shared_ids)}) are on pieces far apart, and each piece counts as a "
        "cell. Values of objects can keep them together (label_values='ids')."
    )
    return Regions.of(objects, regions.occupied, (*regions.notes, note))


def _pieces_far_apart(region: Region) -> list[Region]:
    """The pieces of a region, if they are cells of their own."""
    cropped = region.inside.cropped(region.box)
    if cropped.is_large:
        return []
    inside = cropped.read_whole()
    if all(_has_no_gap(inside, axis) for axis in range(inside.ndim)):
        return []
    pieces, _ = ndimage.label(inside, np.ones((3,) * inside.ndim))
    sizes, all_boxes = np.bincount(pieces[inside])[1:], ndimage.find_objects(pieces)
    major = np.flatnonzero(sizes > _FRAGMENT * sizes.max())
    if not 2 <= len(major) <= _MOST_CELLS or sizes[major].sum() < 0.95 * sizes.sum():
        return []
    boxes, pixel = [all_boxes[index] for index in major], cropped.grid.pixel_size
    starts, stops = corners_of(boxes, inside.ndim)
    widths = stops - starts
    are_solid = sizes[major] > np.maximum(_LEAST_FILLED * widths.prod(axis=1), LARGEST_SPECK)
    gaps_by_axis = np.maximum(starts[:, None] - stops, starts - stops[:, None]).clip(0)
    gaps = np.linalg.norm(gaps_by_axis * pixel, axis=-1)[np.triu_indices(len(boxes), 1)]
    if not are_solid.all() or gaps.min() < (widths * pixel).max() / 2:
        return []
    return [_piece(region, number, shifted(box, region.box)) for number, box in enumerate(boxes, 1)]


def _has_no_gap(inside: np.ndarray, axis: int) -> bool:
    other_axes = tuple(other for other in range(inside.ndim) if other != axis)
    return bool(inside.any(axis=other_axes).all())


def _piece(region: Region, number: int, piece_box: Box) -> Region:
    def read(box: Box) -> np.ndarray:
        inside = np.array(region.inside.read(box))
        for indices, part in zip(np.ogrid[box], piece_box, strict=True):
            inside &= (indices >= part.start) & (indices < part.stop)
        return inside

    label = f"{region.label} ({number})"
    return replace(region, label=label, box=piece_box, inside=replace(region.inside, read=read))
