"""Telling what the colour table of a picture means.

A program that shrinks a picture stores its greys in a table, in any order, and the pixels are then
mere indices. A microscope, Fiji or a segmenter stores the values, and adds a table to show them by.
"""

import numpy as np

from napari_wsbary.core.notes import warning
from napari_wsbary.formats.arrays import is_piecewise_constant

IN_FALSE_COLOURS = warning(
    "Its stored values were read, and its colour table was ignored. If the colours are the signal, "
    "save it as RGB or in greys."
)
_LUMINANCE = 0.299, 0.587, 0.114
_FULL_TABLE = 256
_SMALL_STEP = 16  # Of 255. Dithering tints a grey by about as much.
_MOST_TINT = 0.25  # Of the brightness, both as root mean squares over the pixels.


def greys_of(palette: np.ndarray) -> np.ndarray:
    """The brightness of each of 256 indices, from an (n, 3) palette of 0 to 255."""
    greys = np.zeros(_FULL_TABLE, np.uint8)
    greys[: len(palette)] = np.rint(palette @ _LUMINANCE)
    return greys


def is_for_display(palette: np.ndarray) -> bool:
    """Whether it is a ramp or a smooth colour map. Its ends may mark clipping, as Fiji's HiLo."""
    if len(palette) < _FULL_TABLE:
        return False
    inner = palette[1:-1].astype(int)
    steps = np.diff(inner, axis=0)
    is_smooth = np.abs(steps).max() <= _SMALL_STEP and steps.any(axis=1).mean() > 0.5
    is_ramp = (steps >= 0).all() and steps.any()
    return bool(is_smooth or is_ramp)


def looks_grey(palette: np.ndarray, indices: np.ndarray) -> bool:
    """Whether the picture is all but grey. Colours that no pixel has do not count."""
    counts = np.bincount(indices.ravel(), minlength=len(palette))[: len(palette)]
    colours = palette.astype(float)
    tints = np.maximum(np.ptp(colours, axis=1) - _SMALL_STEP, 0)
    return bool(counts @ tints**2 < _MOST_TINT**2 * (counts @ colours.max(axis=1) ** 2))


def may_be_ids(indices: np.ndarray) -> bool:
    """Whether the indices form flat patches, and not the soft edges of a picture's few greys."""
    if not is_piecewise_constant(indices):
        return False
    # Between two labels lies one step. An edge in a picture takes several, one after another.
    steps = indices[..., 1:] != indices[..., :-1]
    return bool(np.count_nonzero(steps[..., 1:] & steps[..., :-1]) <= 0.25 * steps.sum())


def holds_the_greys(palette: np.ndarray, indices: np.ndarray) -> bool:
    """Whether the picture's brightness is in its table, and its indices mean nothing."""
    if is_for_display(palette) or may_be_ids(indices):
        return False
    return looks_grey(palette, indices)
