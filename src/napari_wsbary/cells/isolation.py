"""Telling the main object from debris and neighbours."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from napari_wsbary.core.steps import checkpoint

_LEAST_GAP = 4.5  # Pixels. Closer pieces are one object.
_NETWORK_GAP = 0.8  # Of the radius: how far the pieces of a loose network may lie apart.
_WEIGHT_IF_CUT = 0.3  # How much a piece that the border cuts counts, in choosing the main one.
_MOST_RIM = 0.3  # The share of a solid piece's pixels that may lie on its rim.
_BINS = 32  # Across the histogram in which a wide gap is looked for.
_FAR_SHARE = 0.1  # Of the mass. If more lies beyond a wide gap, it is no mere debris.
_MOST_OF_ONE_AMONG_MANY = 1 / 3  # Of the mass.


def main_object(mass: np.ndarray, pixel_size: np.ndarray) -> np.ndarray:
    """A mask of the heaviest piece of `mass`, and of the pieces that belong with it.

    A solid cell takes in only what nearly touches it. A loose network reaches further, in
    proportion to its size, but not to a solid piece that the border cuts: that is a neighbour.
    """
    filled = mass > 0
    pieces, count = ndimage.label(filled, np.ones((3,) * mass.ndim))
    if count < 2:
        return filled
    voxel = pixel_size / pixel_size.min()

    # For each filled pixel:
    indices = np.argwhere(filled)
    points = indices * voxel
    piece_ids = pieces[filled]
    weights = mass[filled]
    on_rim = ~ndimage.binary_erosion(filled)[filled]
    in_plane = indices[:, -2:]
    at_border = ((in_plane == 0) | (in_plane == np.array(mass.shape[-2:]) - 1)).any(axis=1)

    # For each piece, with the background as piece 0:
    is_cut = np.bincount(piece_ids, at_border) > 0
    is_solid = np.bincount(piece_ids, on_rim) < _MOST_RIM * np.bincount(piece_ids)
    is_neighbour = is_cut & is_solid
    piece_masses = np.bincount(piece_ids, weights) * np.where(is_cut, _WEIGHT_IF_CUT, 1)
    gaps = np.full(count + 1, np.inf)
    is_chosen = np.zeros(count + 1, bool)
    is_new = np.zeros(count + 1, bool)

    is_new[_starting_piece(filled, piece_ids, piece_masses)] = True
    while is_new.any():
        checkpoint()
        is_chosen |= is_new
        in_object = is_chosen[piece_ids]
        on_other_rims = on_rim & ~in_object
        new_rims = KDTree(points[on_rim & is_new[piece_ids]])
        distances, _ = new_rims.query(points[on_other_rims])
        np.minimum.at(gaps, piece_ids[on_other_rims], distances)
        reach = _reach(points[in_object], weights[in_object], float(voxel.prod()))
        is_new = ~is_chosen & ~is_neighbour & (gaps <= reach)
    return np.asarray(is_chosen[pieces])


def _starting_piece(filled: np.ndarray, piece_ids: np.ndarray, piece_masses: np.ndarray) -> int:
    """The heaviest piece of the heaviest cluster of pieces that nearly touch.

    The heaviest piece of all will not do: no one dash of a dashed line outweighs a speck of dirt.
    """
    clusters, _ = ndimage.label(ndimage.maximum_filter(filled, int(_LEAST_GAP)))
    cluster_of_piece = np.zeros(len(piece_masses), int)
    cluster_of_piece[piece_ids] = clusters[filled]
    heaviest_cluster = np.argmax(np.bincount(cluster_of_piece, piece_masses))
    return int(np.argmax(np.where(cluster_of_piece == heaviest_cluster, piece_masses, 0)))


def _reach(points: np.ndarray, weights: np.ndarray, pixel_volume: float) -> float:
    """The widest gap across which an object of these pixels takes in another piece."""
    ndim = points.shape[1]
    centred = points - np.average(points, axis=0, weights=weights)
    rms_radius = np.sqrt(np.average((centred**2).sum(axis=1), weights=weights))
    # The solid disc or ball that has the same root mean square radius.
    ball_radius = rms_radius * np.sqrt(1 + 2 / ndim)
    ball_volume = (np.pi if ndim == 2 else 4 / 3 * np.pi) * ball_radius**ndim
    # The volume that it would take if all its pixels were as bright as its mass typically is.
    volume = weights.sum() ** 2 / (weights**2).sum() * pixel_volume
    looseness = np.clip(1.5 - 2 * volume / max(ball_volume, volume), 0, 1)
    return float(max(_LEAST_GAP, _NETWORK_GAP * rms_radius * looseness))


def main_points(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Which of the scattered `points` belong to the `main_object` of their histogram."""
    bins, mass = _histogram(points, weights, 4 * _BINS)
    return np.asarray(main_object(mass, np.ones(mass.ndim))[bins])


def lies_far_apart(points: np.ndarray, weights: np.ndarray, pixel: float) -> bool:
    """Whether much of the mass is parted from the rest by a wide gap. `pixel` is a pixel's size."""
    step = max(1, len(points) // 20_000)
    points, weights = points[::step], weights[::step]
    pixels_across = np.ptp(points, axis=0).max() / pixel
    _, mass = _histogram(points, weights, int(min(_BINS, pixels_across)))
    near_mass = ndimage.maximum_filter(mass > 1e-3 * mass.max(), 5)
    near_mass = ndimage.binary_fill_holes(near_mass)  # What is inside a ring is not apart from it.
    clusters, _ = ndimage.label(near_mass)
    cluster_masses = np.bincount(clusters.ravel(), mass.ravel())
    return bool(cluster_masses.max() < (1 - _FAR_SHARE) * cluster_masses.sum())


def shows_many_objects(points: np.ndarray, weights: np.ndarray, pixel: float) -> bool:
    """Whether no piece of the mass is the main one, as in a field of cells."""
    pixels_across = np.ptp(points, axis=0).max() / pixel
    _, mass = _histogram(points, weights, int(min(2 * _BINS, pixels_across / 2)))
    is_bright = mass >= mass[mass > 0].mean() / 2  # A haze would join them all.
    pieces, _ = ndimage.label(is_bright)
    piece_masses = np.bincount(pieces[is_bright], mass[is_bright])
    return bool(piece_masses.max() < _MOST_OF_ONE_AMONG_MANY * piece_masses.sum())


def _histogram(
    points: np.ndarray, weights: np.ndarray, bins_across: int
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """The index of each point's bin, and the mass in the bins, which have an empty margin."""
    offsets = points.T.copy()
    offsets -= offsets.min(axis=1, keepdims=True)
    extent = offsets.max() or 1.0
    bins = (offsets * (bins_across / extent)).astype(int) + 1
    shape = bins.max(axis=1) + 2
    mass = np.bincount(np.ravel_multi_index(bins, shape), weights, shape.prod()).reshape(shape)
    return tuple(bins), mass
