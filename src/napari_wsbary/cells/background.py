"""Telling the signal of a raw image from the camera's offset and noise.

Every threshold is relative to the image's own level and noise, so that a constant added or a gain
applied changes nothing.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_wsbary.core.grid import Box
from napari_wsbary.core.notes import Note
from napari_wsbary.imaging.filters import sums_of_nine, tile_sums
from napari_wsbary.imaging.pieces import pieces_of

_TILE = 8
_ENOUGH_PIXELS = 500_000
_DARKEST = 0.05  # The share of the tiles in which the search for the level starts.
_CUT = 3.0  # In standard deviations of the background.
_CUT_FOR_DIM_IMAGES = 1.5
_HAZE = 0.1  # Of the peak.
_NEGLIGIBLE_NOISE = 1e-4  # Of the peak.
_HOT = 10  # Times the noise, and times the brightest neighbour.
_MOST_HOT_PIXELS = 1e-3
_MENDED = Note("Hot pixels were replaced by their neighbours' median.")


@dataclass(frozen=True)
class Foreground:
    """The mass of each pixel, and how it was found."""

    mass: np.ndarray
    background: float
    share_kept: float = 1.0
    noisy: bool = False
    notes: tuple[Note, ...] = ()

    def noting(self, note: str) -> "Foreground":
        return replace(self, notes=(*self.notes, Note(note)))


class _Excess(NamedTuple):
    """Planes less their background, which is subtracted only from the pixels that are asked for."""

    planes: np.ndarray
    flicker: np.ndarray
    level: float

    @property
    def floors(self) -> np.ndarray:
        return self.flicker + self.level

    def at(self, where: np.ndarray) -> np.ndarray:
        flicker = self.flicker.take(where // self.planes[0].size, mode="clip")
        return np.asarray(self.planes.take(where, mode="clip") - flicker - self.level)

    def whole(self) -> np.ndarray:
        return np.asarray(self.planes - self.flicker[:, None, None] - self.level)


def above(pixels: np.ndarray, level: float) -> Foreground:
    """What lies over a known `level`."""
    return Foreground(np.maximum(pixels - float(level), 0), level)


def find_signal(pixels: np.ndarray) -> Foreground:
    """The signal of a finite image whose background is not known."""
    lowest, highest = float(pixels.min()), float(pixels.max())
    filled = pixels > pixels.dtype.type(lowest)
    if not (filled & (pixels < pixels.dtype.type(highest))).any():
        return above(pixels, lowest)
    box = _without_padding(filled)
    inner = None if box is None else _noisy_signal(pixels[box])
    if inner is not None and np.count_nonzero(inner.mass) < 0.6 * inner.mass.size:
        mass = np.zeros(pixels.shape)
        mass[box] = inner.mass
        note = "Blank rows, columns or slices at the edge were not taken for the background."
        return replace(inner, mass=mass).noting(note)
    if min(pixels.shape[-2:]) < _TILE:
        return above(pixels, lowest if np.median(pixels) == lowest else 0.0)
    return _noisy_signal(pixels) or above(pixels, _clean_level(pixels, lowest, highest))


def _clean_level(pixels: np.ndarray, lowest: float, highest: float) -> float:
    """The value that fills the empty part of a noiseless image, or else its lowest."""
    dark = float(np.quantile(pixels, _DARKEST, method="lower"))
    if dark < highest and (pixels == dark).mean() >= _DARKEST:
        return dark
    return 0.0 if lowest < 0 < highest else lowest


def above_noise(
    pixels: np.ndarray, level: float, noise: float, flicker: np.ndarray | None = None
) -> Foreground | None:
    """The excess over `level` where its neighbourhood stands out of the noise, if it does.

    `flicker` is each slice's further offset.
    """
    planes = np.ascontiguousarray(pixels).reshape(-1, *pixels.shape[-2:])
    excess = _Excess(planes, np.zeros(len(planes)) if flicker is None else flicker, level)
    mended = _without_hot_pixels(excess, noise)
    excess = mended or excess
    where, is_tied = _standing_out(sums_of_nine(excess.planes), 9, excess.floors, noise)
    if is_tied:  # Rounding decides. It must be SciPy's, by which saved results know their inputs.
        local = ndimage.uniform_filter(excess.whole(), 3, axes=(-2, -1))
        where, _ = _standing_out(local, 1, np.zeros(len(planes)), noise)
    mass, values = np.zeros(pixels.shape), excess.at(where).clip(0)
    mass.ravel()[where] = values
    if not (kept := float(values.sum())):
        return None
    total = float(excess.planes.sum(dtype=float) - planes[0].size * excess.floors.sum())
    return Foreground(mass, level, kept / max(kept, total), True, (_MENDED,) * bool(mended))


def _standing_out(
    sums: np.ndarray, count: int, floors: np.ndarray, noise: float
) -> tuple[np.ndarray, bool]:
    """Flat indices, from sums of `count` pixels; and whether one of them lies on a limit."""
    peak = float((sums.max(axis=(1, 2)) / np.float64(count) - floors).max())
    cut = np.clip(_HAZE * peak, _CUT_FOR_DIM_IMAGES * noise, _CUT * noise)
    if peak <= 4 / 3 * _CUT_FOR_DIM_IMAGES * noise:
        return np.zeros(0, int), False
    # Faint parts count where they hang on to something brighter. Alone they are specks of noise.
    firm, rounding = max(cut, min(2 * cut, 0.7 * peak)), 1e-9 * cut * (count > 1)
    patches = pieces_of(_exceeds(sums, count * (floors + (cut - rounding))), diagonal=True)
    where, ids = patches.pixels, patches.pixel_ids
    local = sums.take(where) / np.float64(count) - floors[where // sums[0].size]
    real = np.zeros(patches.total + 1, bool)
    real[ids[local >= firm]] = True
    is_tied = any((np.abs(local - limit) < 2 * rounding).any() for limit in (cut, firm))
    return where[real[ids]], is_tied


def _exceeds(planes: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """With a limit for each plane. Counts and their sums are whole, and need no float64."""
    if planes.dtype != float:
        limits = np.floor(limits).astype(np.float32)
    return planes > limits[:, None, None]


def _noisy_signal(pixels: np.ndarray) -> Foreground | None:
    """None if the image is clean, or if nothing in it stands out."""
    if min(pixels.shape[-2:]) < _TILE:
        return None
    planes = pixels.reshape(-1, *pixels.shape[-2:])
    flicker = _flicker(pixels) if pixels.ndim == 3 else np.zeros(1)
    step = max(1, planes.size // _ENOUGH_PIXELS)
    some, offsets = planes[::step], flicker[::step]
    means = _tile_means(some, offsets)
    dark = np.nonzero(means <= np.quantile(means, _DARKEST))
    darkest = _tiles(some)[dark] - offsets[dark[0], None, None]
    noise = _noise(darkest)
    if noise <= _NEGLIGIBLE_NOISE * (means.max() - darkest.mean()) or _is_smooth(darkest):
        return None

    level = float(np.median(darkest.mean(axis=(1, 2))))
    for _ in range(4):  # Climbs from the dark tail to the middle of the background.
        plain = means <= level + noise
        level = float(np.median(means[plain]))
    surface = _uneven_surface(means, noise, pixels.shape[-2:])
    if surface is not None:
        excess = (planes - flicker[:, None, None] - surface).reshape(pixels.shape)
        flat = above_noise(excess, 0.0, noise)
        # Pixels far beneath it would mean that the surface is a cell, with background around it.
        is_floor = (excess < -5 * noise).mean() < 0.002
        if is_floor and flat is not None and flat.mass.max() > np.ptp(surface) / 2:
            flat = replace(flat, background=float(np.median(surface)))
            return flat.noting("The background is uneven, so a smooth surface was subtracted.")
    size = _tile_size(some.shape[-2:])
    spread = np.sqrt(np.median(tile_sums(some, size, offsets + level)[plain])) / size
    return above_noise(pixels, level, max(float(spread), noise), flicker)


def _flicker(stack: np.ndarray) -> np.ndarray:
    """How each slice's offset differs from the usual one, seen where all slices are darkest."""
    means = _tile_means(stack, np.zeros(len(stack))).reshape(len(stack), -1)
    brightest = means.max(axis=0)
    levels = np.median(means[:, brightest <= np.quantile(brightest, 2 * _DARKEST)], axis=1)
    offsets: np.ndarray = levels - np.median(levels)
    # A large difference is a cell that covers whole slices, and no fault of the camera.
    return offsets * (np.ptp(offsets) < _HAZE * (stack.max() - np.median(levels)))


def _tiles(planes: np.ndarray) -> np.ndarray:
    """A view of shape (planes, rows, columns, size, size)."""
    size = _tile_size(planes.shape[-2:])
    rows = planes.shape[1] // size
    columns = planes.shape[2] // size
    cropped = planes[:, : rows * size, : columns * size]
    return cropped.reshape(-1, rows, size, columns, size).swapaxes(2, 3)


def _tile_means(planes: np.ndarray, flicker: np.ndarray) -> np.ndarray:
    size, offsets = _tile_size(planes.shape[-2:]), flicker[:, None, None]
    if planes.dtype == np.uint16:
        return tile_sums(planes, size) / size**2 - offsets
    # Sums of floats depend on their order, and saved results know their inputs by these.
    return np.asarray(_tiles(planes - offsets).mean(axis=(-2, -1)))


def _tile_size(shape: tuple[int, ...]) -> int:
    return _TILE if min(shape) >= 16 * _TILE else _TILE // 2


def _noise(tiles: np.ndarray) -> float:
    """From differences between pixels, which a gradient hardly changes."""
    lag = tiles.shape[-1] // 4  # Scanners and interpolation make direct neighbours alike.
    steps = tiles[:, lag:] - tiles[:, :-lag]
    return float(np.sqrt(np.median((steps**2).mean(axis=(1, 2))) / 2))


def _is_smooth(tiles: np.ndarray) -> bool:
    """Whether these are the slopes of a noiseless image. In noise, bends outweigh steps."""
    lag = tiles.shape[-1] // 4
    steps = tiles[:, lag:] - tiles[:, :-lag]
    return bool(((steps[:, lag:] - steps[:, :-lag]) ** 2).mean() < 0.3 * (steps**2).mean())


def _uneven_surface(means: np.ndarray, noise: float, shape: tuple[int, ...]) -> np.ndarray | None:
    """A quadratic under the tiles, if most of them lie on one that is far from flat."""
    floor, size = np.median(means, axis=0), _tile_size(shape)
    if min(floor.shape) < 4 or np.ptp(np.quantile(floor, [0.02, 0.5])) < noise:
        return None
    y, x = ((np.indices(floor.shape).reshape(2, -1) + 0.5) * size - 0.5) / max(shape)
    terms = np.column_stack([x**0, y, x, y * y, y * x, x * x])
    values = floor.ravel()
    plain = np.ones(len(values), bool)
    for _ in range(12):
        chosen = terms * plain[:, None]
        c = np.linalg.lstsq(chosen.T @ terms, values @ chosen, rcond=None)[0]
        residuals = values - terms @ c
        plain = residuals <= max(noise / 2, float(residuals[plain].std()))
    on_surface = np.abs(residuals) <= noise
    if on_surface.mean() < 0.5 or (residuals < -2 * noise).mean() > 0.01:
        return None
    if np.ptp(np.quantile((terms @ c)[on_surface], [0.05, 0.95])) < 2 * noise:
        return None
    y = np.arange(shape[0])[:, None] / max(shape)
    x = np.arange(shape[1]) / max(shape)
    surface: np.ndarray = c[0] + y * (c[1] + c[3] * y) + x * (c[2] + c[4] * y + c[5] * x)
    return surface


def _without_padding(filled: np.ndarray) -> Box | None:
    """The box inside blank margins, if nothing inside it is blank."""
    axes = range(filled.ndim)
    used = (np.flatnonzero(filled.any(axis=tuple(set(axes) - {axis}))) for axis in axes)
    box = tuple(slice(own[0], own[-1] + 1) for own in used)
    inner = filled[box]
    if inner.size == filled.size or inner.size < 0.25 * filled.size or inner.mean() < 0.95:
        return None
    return box


def _without_hot_pixels(excess: _Excess, noise: float) -> _Excess | None:
    """Level the lone pixels that outshine all their neighbours, which no optics can produce."""
    bright = np.flatnonzero(_exceeds(excess.planes, excess.floors + _HOT * noise))
    suspects = bright[excess.at(bright) > _HOT * excess.at(bright + 1)]
    width = excess.planes.shape[-1]
    offsets = [row * width + column for row in (-1, 0, 1) for column in (-1, 0, 1) if row or column]
    around = excess.at(suspects[:, None] + offsets)
    lone = excess.at(suspects) > _HOT * around.max(axis=1, initial=0)
    if not 0 < lone.sum() <= max(3, _MOST_HOT_PIXELS * excess.planes.size):
        return None
    mended = excess.whole()
    mended.flat[suspects[lone]] = np.median(around[lone], axis=1)
    if ndimage.uniform_filter(mended, 3).max() < _CUT_FOR_DIM_IMAGES * noise:
        return None  # They are all that there is.
    return _Excess(mended, np.zeros(len(mended)), 0.0)
