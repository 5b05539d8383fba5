"""Numbers of all the objects of a label image at once. Each array has an entry for label 0 too."""

from collections.abc import Iterator
from types import EllipsisType
from typing import TypeAlias

import numpy as np

from napari_wsbary.imaging.masks import border_of, depth_in, places_of
from napari_wsbary.imaging.pieces import pieces_of, without_holes
from napari_wsbary.imaging.tops import tops_of

Window: TypeAlias = tuple[slice | EllipsisType, ...]


def means_of(labels: np.ndarray, image: np.ndarray, where: np.ndarray | None = None) -> np.ndarray:
    """The mean of an image in each object, or in its pixels `where` a mask is. With none, 0."""
    count = int(labels.max()) + 1
    pixels = np.flatnonzero(labels > 0 if where is None else where)
    ids = labels.take(pixels)
    sums = np.bincount(ids, image.take(pixels), count)
    return np.asarray(sums / np.maximum(np.bincount(ids, minlength=count), 1))


def widths_of(labels: np.ndarray, voxel: np.ndarray) -> np.ndarray:
    """The diameter of a disc as large as each object's widest slice."""
    planes = labels.reshape(-1, labels.shape[-2] * labels.shape[-1])
    count = int(labels.max()) + 1
    areas = np.max([np.bincount(plane, minlength=count) for plane in planes], axis=0)
    return np.asarray(2 * np.sqrt(areas * voxel[-2:].prod() / np.pi))


def moments_of(labels: np.ndarray) -> np.ndarray:
    """(objects, d + 1, d + 1): the sums of the products of each pixel's indices and 1.

    Those of two objects add up to those of both as one.
    """
    inside, count = labels > 0, int(labels.max()) + 1
    ids = labels[inside]
    terms = [*places_of(inside).T.astype(float), np.ones(len(ids))]
    moments = np.zeros((count, len(terms), len(terms)))
    for i, j in zip(*np.triu_indices(len(terms)), strict=True):
        moments[:, i, j] = moments[:, j, i] = np.bincount(ids, terms[i] * terms[j], count)
    return moments


def ellipse_fit(moments: np.ndarray) -> np.ndarray:
    """An object's area over that of the ellipse with its moments, or the like in 3D.

    It is 1 for any ellipse or ellipsoid, 0.89 for two discs that touch, and less for all lobes.
    """
    ndim = moments.shape[-1] - 1
    sizes = moments[..., -1, -1]
    means = moments / np.maximum(sizes, 1)[..., None, None]
    centres = means[..., :-1, -1]
    covariances = means[..., :-1, :-1] - centres[..., None] * centres[..., None, :]
    covariances += np.eye(ndim) / 12  # Each pixel has an extent of its own.
    unit_ball = np.pi if ndim == 2 else 4 / 3 * np.pi
    ellipse = unit_ball * np.sqrt(np.linalg.det((ndim + 2) * covariances))
    return np.asarray((sizes / ellipse) ** (2 / ndim))


def edges_of(labels: np.ndarray) -> np.ndarray:
    """A mask of the pixels that lie beside another label in their own slice."""
    edges = np.zeros(labels.shape, bool)
    for earlier, later in neighbours(2):
        differ = labels[earlier] != labels[later]
        edges[earlier] |= differ
        edges[later] |= differ
    return edges


def rims_of(labels: np.ndarray) -> np.ndarray:
    """A mask of the objects' pixels that lie beside the background."""
    is_filled = labels > 0
    return np.asarray(edges_of(is_filled) & is_filled)


def at_the_border(labels: np.ndarray) -> np.ndarray:
    """Whether each object reaches the edge of a slice."""
    is_cut = np.zeros(int(labels.max()) + 1, bool)
    is_cut[border_of(labels)] = True
    return is_cut


def contacts(labels: np.ndarray, image: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pairs of objects that touch, along how many pixels, and the image's mean along those."""
    count = int(labels.max()) + 1
    keys, values = [], []
    for earlier, later in neighbours(labels.ndim):
        first, second = labels[earlier], labels[later]
        touch = (first != second) & (first > 0) & (second > 0)
        first, second = first[touch].astype(np.int64), second[touch]
        keys.append(np.minimum(first, second) * count + np.maximum(first, second))
        values.append((image[earlier][touch] + image[later][touch]) / 2)
    pairs, which, lengths = np.unique(np.concatenate(keys), return_inverse=True, return_counts=True)
    means = np.bincount(which, np.concatenate(values), len(pairs)) / lengths
    return np.column_stack(np.divmod(pairs, count)), lengths, means


def neighbours(axes: int) -> Iterator[tuple[Window, Window]]:
    """For each of the last `axes`: the index of all pixels but the last, and of the next ones."""
    for behind in range(axes):
        rest = (slice(None),) * behind
        yield (..., slice(None, -1), *rest), (..., slice(1, None), *rest)


def only(labels: np.ndarray, is_kept: np.ndarray) -> np.ndarray:
    """The objects that are kept and have any pixel, numbered from 1."""
    is_kept = is_kept & (np.bincount(labels.ravel(), minlength=len(is_kept)) > 0)
    is_kept[0] = False
    return np.asarray(np.where(is_kept, np.cumsum(is_kept), 0).astype(np.int32)[labels])


def solid(labels: np.ndarray) -> np.ndarray:
    """Each object with the holes that it alone surrounds. A gap among several stays a gap."""
    is_hole = without_holes(labels > 0) & (labels == 0)
    if not is_hole.any():
        return labels
    pieces = pieces_of(is_hole, by_slice=True)
    pixels, holes = pieces.pixels, pieces.pixel_ids
    highest = np.zeros(pieces.total + 1, labels.dtype)
    lowest = np.full(pieces.total + 1, labels.max(), labels.dtype)
    for step in -1, 1, -labels.shape[-1], labels.shape[-1]:  # No hole lies at the border.
        beside = labels.take(pixels + step)
        np.maximum.at(highest, holes[beside > 0], beside[beside > 0])
        np.minimum.at(lowest, holes[beside > 0], beside[beside > 0])
    filled = labels.copy()
    filled.put(pixels, np.where(highest == lowest, highest, 0)[holes])
    return filled


def top_seeds(height: np.ndarray, floor: float, neck: float) -> np.ndarray:
    """A label for each top above the `floor` that a fall to `neck` times its height sets apart."""
    tops = pieces_of(tops_of(height, floor, neck) & (height > floor), diagonal=True)
    return tops.painted(tops.ids).astype(np.int32)


def likeness(widths: np.ndarray, diameter: float) -> np.ndarray:
    """How near each width is to the diameter: 1 if equal, and about 0.1 at half or double."""
    return np.asarray(np.exp(-0.5 * (np.log(np.maximum(widths, 0.1) / diameter) / 0.35) ** 2))


def depth_of(inside: np.ndarray, voxel: np.ndarray) -> np.ndarray:
    """Each pixel's distance to the outside of a mask, or 1 if it has no outside."""
    return np.ones(inside.shape) if inside.all() else depth_in(inside, voxel)


def within(distance: float, inside: np.ndarray, voxel: np.ndarray) -> np.ndarray:
    """All that lies within this `distance` of a mask."""
    if not inside.any():
        return inside
    return np.asarray(depth_in(~inside, voxel) <= distance)
