"""Telling the signal of a raw image from the camera's offset and noise.

The image is cut into small tiles, and the darkest of them give the background's level and noise.
Every threshold is relative to those two, so that a constant added or a gain applied changes
nothing. A 2D image is treated as a stack of one plane.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_wsbary.cells.missing import missing_pixels
from napari_wsbary.core.notes import Note
from napari_wsbary.imaging.filters import sums_of_nine, tile_sums
from napari_wsbary.imaging.pieces import pieces_of

_TILE = 8  # Pixels along a side.
_ENOUGH_PIXELS = 500_000  # To estimate the level from. Of a larger stack, planes are left out.
_DARKEST = 0.05  # The share of the tiles in which the search for the level starts.
_CUT = 3.0  # In standard deviations of the background.
_CUT_FOR_DIM_IMAGES = 1.5
_HAZE = 0.1  # Of the peak.
_NEGLIGIBLE_NOISE = 1e-4  # Of the peak.
_HOT = 10  # A hot pixel is this many times the noise, and times its brightest neighbour.
_MOST_HOT_PIXELS = 1e-3  # Their share of all pixels.
_MENDED = Note("Hot pixels were replaced by their neighbours' median.")
_FILLED = "Blank margins, tiles or slices were not taken for the background."
_UNEVEN = "The background is uneven, so a smooth surface was subtracted."


@dataclass(frozen=True)
class Foreground:
    """The mass of each pixel, and how it was found."""

    mass: np.ndarray
    background: float
    share_kept: float = 1.0
    """The share of all that lies above the background which `mass` holds."""
    noisy: bool = False
    """Whether the signal had to be told from noise."""
    notes: tuple[Note, ...] = ()

    def noting(self, note: str) -> "Foreground":
        """A copy with one more note."""
        return replace(self, notes=(*self.notes, Note(note)))


class _Excess(NamedTuple):
    """Planes less their background, which is subtracted only from the pixels that are asked for."""

    planes: np.ndarray
    flicker: np.ndarray
    """How far each plane's background lies above `level`."""
    level: float

    @property
    def backgrounds(self) -> np.ndarray:
        """The background of each plane."""
        return self.flicker + self.level

    def at(self, indices: np.ndarray) -> np.ndarray:
        """The excess at flat `indices`. One that is out of range stands for the nearest end."""
        flicker = self.flicker.take(indices // self.planes[0].size, mode="clip")
        return np.asarray(self.planes.take(indices, mode="clip") - flicker - self.level)

    def whole(self) -> np.ndarray:
        """The excess of every pixel, as a new array."""
        return np.asarray(self.planes - self.flicker[:, None, None] - self.level)


def above(pixels: np.ndarray, level: float) -> Foreground:
    """What lies over a known `level`."""
    return Foreground(np.maximum(pixels - float(level), 0), level)


def find_signal(pixels: np.ndarray) -> Foreground:
    """The signal of a finite image whose background is not known."""
    lowest, highest = float(pixels.min()), float(pixels.max())
    filled = pixels > pixels.dtype.type(lowest)
    is_binary = not (filled & (pixels < pixels.dtype.type(highest))).any()
    if is_binary:
        return above(pixels, lowest)
    signal = _signal_beside_fill(pixels)
    if signal is not None:
        return signal
    if min(pixels.shape[-2:]) < _TILE:
        return above(pixels, lowest if np.median(pixels) == lowest else 0.0)
    return _noisy_signal(pixels) or above(pixels, _clean_level(pixels, lowest, highest))


def _signal_beside_fill(pixels: np.ndarray) -> Foreground | None:
    """The signal of a noisy image with padding, missing tiles or blank slices, or else None."""
    missing = missing_pixels(pixels)
    if missing is None:
        return None
    kept = _lines_with_data(missing)
    inner, gaps = pixels[kept], missing[kept]
    signal = _noisy_signal(np.where(gaps, np.nan, inner) if gaps.any() else inner)
    # If most of the rest is signal, it is an object, and the fill is its true background.
    if signal is None or np.count_nonzero(signal.mass) >= 0.6 * np.count_nonzero(~gaps):
        return None
    mass = np.zeros(pixels.shape)
    mass[kept] = np.where(gaps, 0.0, signal.mass)
    return replace(signal, mass=mass).noting(_FILLED)


def _lines_with_data(missing: np.ndarray) -> tuple[np.ndarray, ...]:
    """An index that leaves out the slices, rows and columns which are wholly missing."""
    lines = []
    for axis in range(missing.ndim):
        other_axes = tuple(other for other in range(missing.ndim) if other != axis)
        lines.append(np.flatnonzero(~missing.all(axis=other_axes)))
    return np.ix_(*lines)


def _clean_level(pixels: np.ndarray, lowest: float, highest: float) -> float:
    """The value that fills the empty part of a noiseless image, or else its lowest."""
    dark = float(np.quantile(pixels, _DARKEST, method="lower"))
    if dark < highest and (pixels == dark).mean() >= _DARKEST:
        return dark
    return 0.0 if lowest < 0 < highest else lowest


def _noisy_signal(pixels: np.ndarray) -> Foreground | None:
    """Estimate the background and its noise, and return what stands out of them.

    Pixels that are NaN are missing. Returns None if the image has no noise, or if nothing in it
    stands out.
    """
    plane_shape = pixels.shape[-2:]
    if min(plane_shape) < _TILE:
        return None
    planes = pixels.reshape(-1, *plane_shape)
    flicker = _flicker(pixels) if pixels.ndim == 3 else np.zeros(1)
    step = max(1, planes.size // _ENOUGH_PIXELS)
    sampled_planes, sampled_flicker = planes[::step], flicker[::step]

    means = _tile_means(sampled_planes, sampled_flicker)
    known_means = means[~np.isnan(means)]
    if not len(known_means):
        return None
    plane, row, column = np.nonzero(means <= np.quantile(known_means, _DARKEST))
    darkest_tiles = _tiles(sampled_planes)[plane, row, column] - sampled_flicker[plane, None, None]
    noise = _noise(darkest_tiles)
    peak = known_means.max() - darkest_tiles.mean()
    if noise <= _NEGLIGIBLE_NOISE * peak or _is_smooth(darkest_tiles):
        return None

    surface = _uneven_surface(means, noise, plane_shape)
    if surface is not None:
        flattened = (planes - flicker[:, None, None] - surface).reshape(pixels.shape)
        signal = _above_surface(np.nan_to_num(flattened, copy=False), surface, noise)
        if signal is not None:
            return signal

    level = float(np.median(darkest_tiles.mean(axis=(1, 2))))
    for _ in range(4):  # Climbs from the dark tail to the middle of the background.
        is_background = means <= level + noise
        level = float(np.median(means[is_background]))
    size = _tile_size(plane_shape)
    squared_deviations = tile_sums(sampled_planes, size, sampled_flicker + level)
    spread = float(np.sqrt(np.median(squared_deviations[is_background])) / size)
    if planes.dtype.kind == "f" and np.isnan(planes).any():
        backgrounds = (flicker + level)[:, None, None]
        pixels = np.where(np.isnan(planes), backgrounds, planes).reshape(pixels.shape)
    return above_noise(pixels, level, max(spread, noise), flicker)


def above_noise(
    pixels: np.ndarray, level: float, noise: float, flicker: np.ndarray | None = None
) -> Foreground | None:
    """The excess over `level` where a pixel's neighbourhood stands out of the `noise`.

    `flicker` is each slice's further offset. Returns None if nothing stands out.
    """
    planes = np.ascontiguousarray(pixels).reshape(-1, *pixels.shape[-2:])
    if flicker is None:
        flicker = np.zeros(len(planes))
    excess = _Excess(planes, flicker, level)
    notes: tuple[Note, ...] = ()
    mended = _without_hot_pixels(excess, noise)
    if mended is not None:
        excess, notes = mended, (_MENDED,)

    indices, is_tied = _standing_out(sums_of_nine(excess.planes), 9, excess.backgrounds, noise)
    if is_tied:  # Rounding decides. It must be SciPy's, by which saved results know their inputs.
        local_means = ndimage.uniform_filter(excess.whole(), 3, axes=(-2, -1))
        indices, _ = _standing_out(local_means, 1, np.zeros(len(planes)), noise)
    values = excess.at(indices).clip(0)
    kept = float(values.sum())
    if not kept:
        return None
    mass = np.zeros(pixels.shape)
    mass.ravel()[indices] = values
    total = float(excess.planes.sum(dtype=float) - planes[0].size * excess.backgrounds.sum())
    return Foreground(mass, level, share_kept=kept / max(kept, total), noisy=True, notes=notes)


def _standing_out(
    sums: np.ndarray, count: int, backgrounds: np.ndarray, noise: float
) -> tuple[np.ndarray, bool]:
    """Threshold with hysteresis, where `sums` holds the sum of `count` pixels around each one.

    Returns the flat indices of the pixels that pass, and whether any pixel lies so near a
    threshold that the rounding of its sum decides.
    """
    peak = float((sums.max(axis=(1, 2)) / np.float64(count) - backgrounds).max())
    if peak <= 4 / 3 * _CUT_FOR_DIM_IMAGES * noise:
        return np.zeros(0, int), False
    # Faint parts count where they hang on to something brighter. Alone they are specks of noise.
    faint = np.clip(_HAZE * peak, _CUT_FOR_DIM_IMAGES * noise, _CUT * noise)
    bright = max(faint, min(2 * faint, 0.7 * peak))
    rounding = 1e-9 * faint if count > 1 else 0.0
    patches = pieces_of(_exceeds(sums, count * (backgrounds + (faint - rounding))), diagonal=True)
    indices, patch_ids = patches.pixels, patches.pixel_ids
    local_means = sums.take(indices) / np.float64(count) - backgrounds[indices // sums[0].size]
    has_bright_part = np.zeros(patches.total + 1, bool)
    has_bright_part[patch_ids[local_means >= bright]] = True
    is_tied = any((np.abs(local_means - limit) < 2 * rounding).any() for limit in (faint, bright))
    return indices[has_bright_part[patch_ids]], is_tied


def _exceeds(planes: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Where each plane lies above its own limit."""
    if planes.dtype != float:  # Counts and their sums are whole, and need no float64.
        limits = np.floor(limits).astype(np.float32)
    return planes > limits[:, None, None]


def _without_hot_pixels(excess: _Excess, noise: float) -> _Excess | None:
    """Level the lone pixels that outshine all their neighbours, which no optics can produce.

    Returns None if there are none, or if they are the signal: too many, or all that is bright.
    """
    bright = np.flatnonzero(_exceeds(excess.planes, excess.backgrounds + _HOT * noise))
    # One neighbour rules most pixels out, which saves looking at all eight.
    suspects = bright[excess.at(bright) > _HOT * excess.at(bright + 1)]
    width = excess.planes.shape[-1]
    to_neighbours = [-width - 1, -width, -width + 1, -1, 1, width - 1, width, width + 1]
    neighbours = excess.at(suspects[:, None] + to_neighbours)
    is_hot = excess.at(suspects) > _HOT * neighbours.max(axis=1, initial=0)
    if not 0 < is_hot.sum() <= max(3, _MOST_HOT_PIXELS * excess.planes.size):
        return None
    mended = excess.whole()
    mended.flat[suspects[is_hot]] = np.median(neighbours[is_hot], axis=1)
    if ndimage.uniform_filter(mended, 3).max() < _CUT_FOR_DIM_IMAGES * noise:
        return None  # They are all that there is.
    return _Excess(mended, np.zeros(len(mended)), 0.0)


def _flicker(stack: np.ndarray) -> np.ndarray:
    """How each slice's offset differs from the usual one, seen where all slices are darkest."""
    no_flicker = np.zeros(len(stack))
    means = _tile_means(stack, no_flicker).reshape(len(stack), -1)
    means = means[:, ~np.isnan(means).any(axis=0)]
    if not means.size:
        return no_flicker
    brightest = means.max(axis=0)
    is_dark_throughout = brightest <= np.quantile(brightest, 2 * _DARKEST)
    levels = np.median(means[:, is_dark_throughout], axis=1)
    usual_level = np.median(levels)
    offsets: np.ndarray = levels - usual_level
    if np.ptp(offsets) < _HAZE * (np.nanmax(stack) - usual_level):
        return offsets
    # A large difference is a cell that covers whole slices, and no fault of the camera.
    return no_flicker


def _tile_size(plane_shape: tuple[int, ...]) -> int:
    return _TILE if min(plane_shape) >= 16 * _TILE else _TILE // 2


def _tiles(planes: np.ndarray) -> np.ndarray:
    """The whole tiles of the `planes`, in an array of shape (planes, rows, columns, size, size)."""
    size = _tile_size(planes.shape[-2:])
    rows = planes.shape[1] // size
    columns = planes.shape[2] // size
    cropped = planes[:, : rows * size, : columns * size]
    return cropped.reshape(-1, rows, size, columns, size).swapaxes(2, 3)


def _tile_means(planes: np.ndarray, flicker: np.ndarray) -> np.ndarray:
    """The mean of each tile less its plane's `flicker`, of shape (planes, rows, columns)."""
    size = _tile_size(planes.shape[-2:])
    offsets = flicker[:, None, None]
    if planes.dtype == np.uint16:
        return tile_sums(planes, size) / size**2 - offsets
    # Sums of floats depend on their order, and saved results know their inputs by these.
    return np.asarray(_tiles(planes - offsets).mean(axis=(-2, -1)))


def _differences(tiles: np.ndarray) -> np.ndarray:
    """The differences between each tile's rows that are a quarter of its width apart."""
    lag = tiles.shape[-1] // 4  # Scanners and interpolation make direct neighbours alike.
    return np.asarray(tiles[:, lag:] - tiles[:, :-lag])


def _noise(tiles: np.ndarray) -> float:
    """The standard deviation of a pixel, from differences, which a gradient hardly changes."""
    return float(np.sqrt(np.median((_differences(tiles) ** 2).mean(axis=(1, 2))) / 2))


def _is_smooth(tiles: np.ndarray) -> bool:
    """Whether the `tiles` are slopes of a noiseless image. In noise, bends outweigh steps."""
    steps = _differences(tiles)
    bends = _differences(steps)
    return bool((bends**2).mean() < 0.3 * (steps**2).mean())


def _uneven_surface(
    tile_means: np.ndarray, noise: float, plane_shape: tuple[int, ...]
) -> np.ndarray | None:
    """A quadratic surface over a plane, if most tiles lie on one that is far from flat."""
    levels = np.median(tile_means, axis=0)
    is_known = ~np.isnan(levels)
    if min(levels.shape) < 4 or not is_known.any():
        return None
    levels = levels[is_known]
    if np.ptp(np.quantile(levels, [0.02, 0.5])) < noise:
        return None
    tile_centres = (np.array(np.nonzero(is_known)) + 0.5) * _tile_size(plane_shape) - 0.5
    y, x = tile_centres / max(plane_shape)
    terms = np.column_stack([np.ones_like(x), y, x, y * y, y * x, x * x])

    # Each round leaves out the tiles above the last fit, so that it sinks beneath the cells.
    is_background = np.ones(len(levels), bool)
    for _ in range(12):
        used_terms = np.where(is_background[:, None], terms, 0.0)
        coefficients = np.linalg.lstsq(used_terms.T @ terms, levels @ used_terms, rcond=None)[0]
        fitted = terms @ coefficients
        residuals = levels - fitted
        is_background = residuals <= max(noise / 2, float(residuals[is_background].std()))
    on_surface = np.abs(residuals) <= noise
    if on_surface.mean() < 0.5 or (residuals < -2 * noise).mean() > 0.01:
        return None
    if np.ptp(np.quantile(fitted[on_surface], [0.05, 0.95])) < 2 * noise:
        return None

    y = np.arange(plane_shape[0])[:, None] / max(plane_shape)
    x = np.arange(plane_shape[1]) / max(plane_shape)
    constant, per_y, per_x, per_yy, per_yx, per_xx = coefficients
    return np.asarray(constant + y * (per_y + per_yy * y) + x * (per_x + per_yx * y + per_xx * x))


def _above_surface(flattened: np.ndarray, surface: np.ndarray, noise: float) -> Foreground | None:
    """The signal of an image less its uneven `surface`, or None if that was no background."""
    # Pixels far beneath it would mean that the surface is a cell, with background around it.
    if (flattened < -5 * noise).mean() >= 0.002:
        return None
    signal = above_noise(flattened, 0.0, noise)
    if signal is None or signal.mass.max() <= np.ptp(surface) / 2:
        return None
    return replace(signal, background=float(np.median(surface))).noting(_UNEVEN)
