"""The mass of each pixel of one image or one object, as the mode asks."""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_li

from napari_wsbary.cells.background import Foreground, above, above_noise, find_signal
from napari_wsbary.cells.saturation import is_saturated
from napari_wsbary.core.grid import Grid
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.dataset.label_images import looks_like_labels
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.imaging.masks import border_of, places_of

_SATURATED = Note("Some pixels are saturated, so the brightest parts count for too little.")
_NEGATIVE = Note("Negative values below the background count as no signal.")


def finite_pixels(raw: np.ndarray, invert: bool) -> tuple[np.ndarray, np.ndarray | None]:
    """The image as floats, and where it is not finite. There it holds its median.

    A camera's counts stay uint16, which takes a quarter of the time.
    """
    if raw.dtype.kind == "u" and raw.dtype.itemsize <= 2 and not invert:
        return np.ascontiguousarray(raw, np.uint16), None
    pixels = np.array(raw, dtype=float, order="C")
    is_broken = None
    if raw.dtype.kind == "f" and not np.isfinite(pixels).all():
        is_broken = ~np.isfinite(pixels)
        pixels[is_broken] = 0.0 if is_broken.all() else np.median(pixels[~is_broken])
    if invert:
        np.negative(pixels, out=pixels)
    return pixels, is_broken


def signal_of(
    pixels: np.ndarray, settings: ReadSettings, level: float | None = None, noise: float = 0.0
) -> Foreground:
    """What lies above the background. `level` and `noise` are an estimate from elsewhere."""
    if isinstance(settings.background, int | float):
        return above(pixels, settings.background * (-1 if settings.invert else 1))
    if settings.background is None:
        return above(pixels, float(pixels.min()) if settings.invert else 0.0)
    if level is None:
        return find_signal(pixels)
    signal = above_noise(pixels, level, noise) if noise else None
    return above(pixels, level) if signal is None else signal


def shaped(
    signal: Foreground, mode: str, pixel_size: np.ndarray, settings: ReadSettings
) -> Foreground:
    """The signal as a filled shape or as its outline, if the mode asks for one of those."""
    if mode not in ("mask", "outline") or not signal.mass.any():
        return signal
    inside = signal.mass > 0
    whole_numbers = not signal.noisy and (signal.mass == np.rint(signal.mass)).all()
    if settings.background == "auto" and not whole_numbers and np.ptp(signal.mass[inside]) > 0:
        smooth = signal.mass
        if signal.noisy:
            smooth = ndimage.uniform_filter(smooth, 3, axes=(-2, -1))
        threshold = float(threshold_li(smooth, tolerance=1e-4 * smooth.max()))
        # A blurred edge lies at half the height of what is inside it.
        threshold = max(threshold, float(np.median(smooth[smooth > threshold])) / 2)
        inside = smooth > threshold
        signal = signal.noting(f"The shape is what lies {threshold:.3g} or more above background.")
    return replace(signal, mass=shape_mass(inside, mode, pixel_size))


def shape_mass(inside: np.ndarray, mode: str, pixel_size: np.ndarray) -> np.ndarray:
    """The mass of a mask, whose values may be the filled shares of blocks."""
    if mode == "outline":
        return _surface(inside >= 0.5, pixel_size)
    return inside.astype(float)


def _surface(inside: np.ndarray, pixel_size: np.ndarray) -> np.ndarray:
    """The length or area of the edge at each edge pixel, so that flat voxels weigh no side more."""
    padded = np.pad(inside, 1)
    squares = np.zeros(inside.shape)
    core = (slice(1, -1),) * inside.ndim
    for axis, size in enumerate(pixel_size):
        faces = sum(
            (inside & ~np.roll(padded, side, axis)[core]).astype(np.int8) for side in (-1, 1)
        )
        squares += (faces * (pixel_size.max() / size)) ** 2
    return np.sqrt(squares)


def pixel_notes(raw: np.ndarray, signal: Foreground, settings: ReadSettings) -> tuple[Note, ...]:
    notes = []
    if is_saturated(raw, signal.mass):
        notes.append(_SATURATED)
    if not settings.invert and raw.min() < 0 and signal.background >= raw.min():
        notes.append(_NEGATIVE)
    return tuple(notes)


def whole_image_warnings(
    raw: np.ndarray, signal: Foreground, settings: ReadSettings
) -> tuple[Note, ...]:
    """Signs that a whole image is not what it was taken for."""
    sample = signal.mass.ravel()[:: max(1, signal.mass.size // 20_000)]
    is_mostly_bright = np.median(sample) > np.quantile(sample, 0.99) / 2
    warnings = []
    if is_mostly_bright and not settings.invert and not _is_crop(raw):
        warnings.append(
            "Most of the image counts as signal. If the objects are dark on a bright background, "
            "use Dark objects (invert=True)."
        )
    if settings.mode in ("auto", "intensity") and looks_like_labels(signal.mass):
        warnings.append(
            "It looks like a label image, but its values were taken for brightness. "
            "Read it as objects (each='object'), or average its shape (mode='mask')."
        )
    return tuple(map(warning, warnings))


def _is_crop(raw: np.ndarray) -> bool:
    """Whether it is a tight mask. A dark object on white would leave the whole border white."""
    if raw.dtype == bool:
        return True
    border = border_of(raw)
    return bool((border > 0).mean() < 0.9 and np.isin(raw, (0, raw.max())).all())


def weighted_pixels(mass: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The world positions and masses of the pixels that have any."""
    filled = mass > 0
    return grid.to_world(places_of(filled).astype(float)), mass[filled]
