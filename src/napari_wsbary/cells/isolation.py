"""Telling the main object from debris and neighbours."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from napari_wsbary.core.steps import checkpoint

_LEAST_GAP = 4.5  # Pixels. Closer pieces are one object.
_NETWORK_GAP = 0.8  # Of the radius: how far the pieces of a loose network may lie apart.
_CUT_PENALTY = 0.3
_CELLS = 32
_FAR_SHARE = 0.1


def main_object(mass: np.ndarray, pixel_size: np.ndarray) -> np.ndarray:
    """The pixels of the heaviest piece of `mass`, and of the pieces that belong with it.

    A solid cell takes in only what nearly touches it. A loose network reaches further, in
    proportion to its size, but not to a solid piece that the border cuts: that is a neighbour.
    """
    pieces, count = ndimage.label(mass > 0, np.ones((3,) * mass.ndim))
    if count < 2:
        return np.asarray(pieces > 0)
    size = pixel_size / pixel_size.min()
    where = np.argwhere(pieces)
    ids = pieces[pieces > 0]
    weights = mass[pieces > 0]
    points = where * size
    at_border = ((where[:, -2:] == 0) | (where[:, -2:] == np.array(mass.shape[-2:]) - 1)).any(1)
    cut = np.bincount(ids, at_border) > 0
    masses = np.bincount(ids, weights)
    on_rim = ~ndimage.binary_erosion(pieces > 0)[pieces > 0]
    solid = np.bincount(ids, on_rim) < 0.3 * np.bincount(ids)

    chosen = np.zeros(count + 1, bool)
    # The start is the heaviest piece of the heaviest huddle: no one dash outweighs a speck of dirt.
    huddles = np.zeros(count + 1, int)
    huddles[ids] = ndimage.label(ndimage.maximum_filter(pieces > 0, int(_LEAST_GAP)))[0][pieces > 0]
    masses *= np.where(cut, _CUT_PENALTY, 1)
    masses *= huddles == np.argmax(np.bincount(huddles, masses))
    added = np.arange(count + 1) == np.argmax(masses)
    gaps = np.full(count + 1, np.inf)
    while added.any():
        checkpoint()
        chosen |= added
        others = on_rim & ~chosen[ids]
        nearest = KDTree(points[on_rim & added[ids]]).query(points[others])[0]
        np.minimum.at(gaps, ids[others], nearest)
        reach = _reach(points[chosen[ids]], weights[chosen[ids]], float(size.prod()))
        added = ~chosen & (gaps <= np.where(cut & solid, 0, reach))
    return np.asarray(chosen[pieces])


def _reach(points: np.ndarray, weights: np.ndarray, pixel_volume: float) -> float:
    ndim = points.shape[1]
    centred = points - np.average(points, axis=0, weights=weights)
    radius = np.sqrt(np.average((centred**2).sum(1), weights=weights))
    ball = (np.pi if ndim == 2 else 4 / 3 * np.pi) * (radius * np.sqrt(1 + 2 / ndim)) ** ndim
    # The pixels that it would take if all were as bright as its mass typically is.
    volume = weights.sum() ** 2 / (weights**2).sum() * pixel_volume
    looseness = np.clip(1.5 - 2 * volume / max(ball, volume), 0, 1)
    return float(max(_LEAST_GAP, _NETWORK_GAP * radius * looseness))


def main_points(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`main_object` for scattered points, through their histogram."""
    cells, mass = _histogram(points, weights, 4 * _CELLS)
    return np.asarray(main_object(mass, np.ones(mass.ndim))[cells])


def lies_far_apart(points: np.ndarray, weights: np.ndarray, pixel: float) -> bool:
    """Whether much of the mass is parted from the rest by a wide gap."""
    step = max(1, len(points) // 20_000)
    across = int(min(_CELLS, np.ptp(points[::step], axis=0).max() / pixel))
    _, mass = _histogram(points[::step], weights[::step], across)
    near = ndimage.maximum_filter(mass > 1e-3 * mass.max(), 5)
    near = ndimage.binary_fill_holes(near)  # What lies inside a ring is not apart from it.
    shares = np.bincount(ndimage.label(near)[0].ravel(), mass.ravel())
    return bool(shares.max() < (1 - _FAR_SHARE) * shares.sum())


def _histogram(
    points: np.ndarray, weights: np.ndarray, across: int
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Each point's cell, and the cells' masses, with an empty margin."""
    offsets = points.T.copy()
    offsets -= offsets.min(axis=1, keepdims=True)
    cells = (offsets * (across / (offsets.max() or 1.0))).astype(int) + 1
    shape = cells.max(axis=1) + 2
    mass = np.bincount(np.ravel_multi_index(cells, shape), weights, shape.prod()).reshape(shape)
    return tuple(cells), mass
