"""Telling the signal of a raw image from the camera's offset and noise.

Every threshold is relative to the image's own level and noise, so that a constant added or a gain
applied changes nothing.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from napari_wsbary.core.notes import Note

_TILE = 8
_ENOUGH_PIXELS = 500_000
_DARKEST = 0.05  # The share of the tiles in which the search for the level starts.
_CUT = 3.0  # In standard deviations of the background.
_CUT_FOR_DIM_IMAGES = 1.5
_HAZE = 0.1  # Of the peak.
_NEGLIGIBLE_NOISE = 1e-4  # Of the peak.
_HOT = 10  # Times the noise, and times the brightest neighbour.
_MOST_HOT_PIXELS = 1e-3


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


def above(pixels: np.ndarray, level: float) -> Foreground:
    """What lies over a known `level`."""
    return Foreground(np.maximum(pixels - level, 0), level)


def find_signal(pixels: np.ndarray) -> Foreground:
    """The signal of a finite image whose background is not known."""
    lowest, highest = float(pixels.min()), float(pixels.max())
    if not ((pixels > lowest) & (pixels < highest)).any():
        return above(pixels, lowest)
    box = _without_padding(pixels, lowest)
    inner = None if box is None else _noisy_signal(pixels[box])
    if inner is not None and np.count_nonzero(inner.mass) < 0.6 * inner.mass.size:
        mass = np.zeros_like(pixels)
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


def above_noise(excess: np.ndarray, noise: float, level: float) -> Foreground | None:
    """`excess` over the background where its neighbourhood stands out of the noise, if it does."""
    excess, notes = _without_hot_pixels(excess, noise)
    local = ndimage.uniform_filter(excess, 3, axes=(-2, -1))
    peak = float(local.max())
    cut = np.clip(_HAZE * peak, _CUT_FOR_DIM_IMAGES * noise, _CUT * noise)
    if peak <= 4 / 3 * _CUT_FOR_DIM_IMAGES * noise:
        return None
    # Faint parts count where they hang on to something brighter. Alone they are specks of noise.
    patches, count = ndimage.label(local > cut, np.ones((3,) * excess.ndim))
    real = np.zeros(count + 1, bool)
    real[patches[local >= max(cut, min(2 * cut, 0.7 * peak))]] = True
    real[0] = False
    mass = np.where(real[patches] & (excess > 0), excess, 0.0)
    kept = float(mass.sum())
    if not kept:
        return None
    return Foreground(mass, level, kept / max(kept, float(excess.sum())), True, notes)


def _noisy_signal(pixels: np.ndarray) -> Foreground | None:
    """None if the image is clean, or if nothing in it stands out."""
    if min(pixels.shape[-2:]) < _TILE:
        return None
    if pixels.ndim == 3:
        pixels = pixels - _flicker(pixels)[:, None, None]
    planes = pixels.reshape(-1, *pixels.shape[-2:])
    tiles = _tiles(planes[:: max(1, planes.size // _ENOUGH_PIXELS)])
    means = tiles.mean(axis=(-2, -1))
    darkest = tiles[means <= np.quantile(means, _DARKEST)]
    noise = _noise(darkest)
    if noise <= _NEGLIGIBLE_NOISE * (means.max() - darkest.mean()) or _is_smooth(darkest):
        return None

    level = float(np.median(darkest.mean(axis=(1, 2))))
    for _ in range(4):  # Climbs from the dark tail to the middle of the background.
        plain = means <= level + noise
        level = float(np.median(means[plain]))
    surface = _uneven_surface(means, noise, pixels.shape[-2:])
    if surface is not None:
        excess = pixels - surface
        flat = above_noise(excess, noise, float(np.median(surface)))
        # Pixels far beneath it would mean that the surface is a cell, with background around it.
        is_floor = (excess < -5 * noise).mean() < 0.002
        if is_floor and flat is not None and flat.mass.max() > np.ptp(surface) / 2:
            return flat.noting("The background is uneven, so a smooth surface was subtracted.")
    spread = np.sqrt(np.median(((tiles[plain] - level) ** 2).mean(axis=(1, 2))))
    return above_noise(pixels - level, max(float(spread), noise), level)


def _flicker(stack: np.ndarray) -> np.ndarray:
    """How each slice's offset differs from the usual one, seen where all slices are darkest."""
    means = _tiles(stack).mean(axis=(-2, -1)).reshape(len(stack), -1)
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


def _without_padding(pixels: np.ndarray, lowest: float) -> tuple[slice, ...] | None:
    """The box inside blank margins, if nothing inside it is blank."""
    filled = pixels > lowest
    box = ndimage.find_objects(filled.view(np.uint8))[0]
    inner = filled[box]
    if inner.size == filled.size or inner.size < 0.25 * filled.size or inner.mean() < 0.95:
        return None
    return tuple(box)


def _without_hot_pixels(excess: np.ndarray, noise: float) -> tuple[np.ndarray, tuple[Note, ...]]:
    """Level the lone pixels that outshine all their neighbours, which no optics can produce."""
    bright = np.flatnonzero(excess > _HOT * noise)
    width, flat = excess.shape[-1], excess.ravel()
    suspects = bright[flat[bright] > _HOT * flat.take(bright + 1, mode="clip")]
    offsets = [row * width + column for row in (-1, 0, 1) for column in (-1, 0, 1) if row or column]
    around = flat.take(suspects[:, None] + offsets, mode="clip")
    lone = flat[suspects] > _HOT * around.max(axis=1, initial=0)
    count = int(lone.sum())
    if not 0 < count <= max(3, _MOST_HOT_PIXELS * flat.size):
        return excess, ()
    mended = flat.copy()
    mended[suspects[lone]] = np.median(around[lone], axis=1)
    if ndimage.uniform_filter(mended.reshape(excess.shape), 3).max() < _CUT_FOR_DIM_IMAGES * noise:
        return excess, ()  # They are all that there is.
    note = Note("Hot pixels were replaced by their neighbours' median.")
    return mended.reshape(excess.shape), (note,)
