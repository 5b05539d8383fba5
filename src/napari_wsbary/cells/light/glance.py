"""What one channel of one field tells of the lamp: its background, and how bright its cells are.

No cell is outlined for this, as the finder needs the corrected pixels.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage
from skimage.morphology import reconstruction

from napari_wsbary.cells.light.surfaces import (
    fitted_from_below,
    places_of_bins,
    spread_of,
    terms_at,
)
from napari_wsbary.cells.missing import missing_pixels
from napari_wsbary.cells.volumes import Volume

_BINS, _TILES = 160, 14  # Along a side.
_FEWEST_TILES = 30
_DARK_SHARE = 0.1  # Of a tile.
_BLUR, _DETAIL = 0.8, 2  # In bins.
_ABOVE_NOISE = 6
_PROMINENCE = 1.4  # A peak is this many times as bright as the pass to a brighter one.
_FAINTEST = 0.1  # Of the bright peaks.


@dataclass(frozen=True)
class Glance:
    """Its values are those of one exposure, and its places run from -1 to 1."""

    floor_places: np.ndarray
    floor_values: np.ndarray
    """A dark spot in each part of the field."""
    background: np.ndarray
    """The coefficients of a smooth surface beneath those."""
    peak_places: np.ndarray
    peak_heights: np.ndarray
    """Above the background, and so free of the dark level."""
    least_height: float
    corner_cover: np.ndarray
    cover: float
    """The share that is bright, of each of the four corners and of the whole."""
    detail: np.ndarray
    """The edges of its cells, as a vector of length 1. Two views of one place have the same."""


def glance_at(volume: Volume, exposures: int) -> Glance | None:
    """None if the channel is blank, or has too few pixels."""
    binned = _binned(volume) / exposures
    is_known = np.isfinite(binned)
    if not is_known.any() or np.ptp(binned[is_known]) == 0:
        return None
    places = places_of_bins(binned.shape)
    floor = _dark_spots(binned)
    if len(floor[0]) < _FEWEST_TILES:
        return None
    terms = terms_at(places, volume.grid.shape[-2] / volume.grid.shape[-1])
    floor_values = _round_about(binned, floor)
    level, background = fitted_from_below(terms[floor], floor_values)
    excess = np.where(is_known, binned - level - terms @ background, 0.0)
    heights = ndimage.gaussian_filter(excess, _BLUR)
    least = max(_ABOVE_NOISE * _noise_of(excess[is_known]), 1e-3 * np.ptp(binned[is_known]))
    peaks = _peaks_of(heights, least)
    if len(peaks[0]):
        least = max(least, _FAINTEST * np.quantile(heights[peaks], 0.75))
        peaks = tuple(indices[heights[peaks] >= least] for indices in peaks)
    is_bright = heights >= least
    is_outer = np.linalg.norm(places, axis=-1) > 1
    corners = [is_outer & (places * signs > 0).all(axis=-1) for signs in product((-1, 1), repeat=2)]
    return Glance(
        places[floor],
        floor_values,
        background,
        places[peaks],
        heights[peaks],
        least,
        np.array([is_bright[corner].mean() for corner in corners]),
        float(is_bright.mean()),
        _detail_of(np.log(np.maximum(heights, least))),
    )


def _detail_of(picture: np.ndarray) -> np.ndarray:
    detail = (picture - ndimage.gaussian_filter(picture, _DETAIL)).ravel()
    return np.asarray(detail / (np.linalg.norm(detail) or 1), np.float32)


def _binned(volume: Volume) -> np.ndarray:
    """A small picture from above, with NaN where data are missing."""
    pixels, _ = volume.load()
    missing = missing_pixels(pixels)
    planes = pixels.reshape(-1, *pixels.shape[-2:])
    if missing is None:
        picture = planes.mean(axis=0, dtype=float)
    else:
        is_known = ~missing.reshape(planes.shape)
        counts = is_known.sum(axis=0)
        picture = planes.sum(axis=0, dtype=float, where=is_known) / np.where(counts, counts, np.nan)
    side = math.ceil(max(picture.shape) / _BINS)
    for axis, length in enumerate(picture.shape):
        edges = np.linspace(0, length, math.ceil(length / side) + 1).round().astype(int)
        widths = np.expand_dims(np.diff(edges), 1 - axis)
        picture = np.add.reduceat(picture, edges[:-1], axis) / widths
    return np.asarray(picture)


def _dark_spots(binned: np.ndarray) -> tuple[np.ndarray, ...]:
    """The indices of one dark bin in each tile that has no missing data."""
    rows, columns = (np.array_split(np.arange(length), _TILES) for length in binned.shape)
    spots = []
    for tile_rows, tile_columns in product(rows, columns):
        indices = (tile_rows[:, None] * binned.shape[1] + tile_columns).ravel()
        values = binned.take(indices)
        if len(values) and np.isfinite(values).all():
            spots.append(indices[np.argsort(values)[int(_DARK_SHARE * len(values))]])
    return np.unravel_index(np.array(spots, int), binned.shape)


def _round_about(binned: np.ndarray, spots: tuple[np.ndarray, ...]) -> np.ndarray:
    """The median round each spot, as the spot itself was picked for its low noise."""
    padded = np.pad(binned, 1, "reflect", reflect_type="odd")
    squares = sliding_window_view(padded, (3, 3))[spots]
    return np.asarray(np.nanmedian(squares, axis=(1, 2)))


def _noise_of(excess: np.ndarray) -> float:
    """From the steps between the darker bins, as those within cells are mostly not noise."""
    is_dark = np.maximum(excess[1:], excess[:-1]) <= np.median(excess)
    return spread_of(np.diff(excess)[is_dark]) if is_dark.any() else 0.0


def _peaks_of(heights: np.ndarray, least: float) -> tuple[np.ndarray, ...]:
    """The indices of the tops of bright things. On a log scale the lamp changes none of them."""
    logs = np.log(np.maximum(heights, least / _PROMINENCE))
    drop = np.log(_PROMINENCE)
    is_top = logs - reconstruction(logs - drop, logs) >= drop - 1e-9
    tops, _ = ndimage.label(is_top & (heights >= least), np.ones((3, 3)))
    labels, firsts = np.unique(tops, return_index=True)
    return np.unravel_index(firsts[labels > 0], heights.shape)
