"""The small picture of a field with its outlines, for a contact sheet."""

import io
from itertools import cycle

import numpy as np
from PIL import Image

from napari_wsbary.cells.checks.sketch import Sketch

SIDE = 160
"""The longer side of a picture, in pixels."""
_NUCLEAR_TINT = (0.15, 0.35, 1.0)
_TINTS = (0.1, 0.8, 0.1), (0.8, 0.1, 0.7), (0.8, 0.4, 0.0), (0.0, 0.6, 0.6)
_GREY = (0.8, 0.8, 0.8)
_CELL_OUTLINE, _NUCLEUS_OUTLINE = (255, 230, 60), (235, 245, 255)
_OPACITY = 0.75  # Of an outline.
_LEAST_RANGE = 15  # In steps between neighbouring pixels, so that mere noise stays dark.
_GAMMA = 0.7  # Lifts the dim rim of a cell, where its outline runs.
_QUALITY = 65


def picture_of(sketch: Sketch, nuclear: str | None) -> np.ndarray:
    """The bytes of a JPEG file. The `nuclear` channel is blue, and cells are outlined in yellow."""
    height, width = sketch.cells.shape
    scale = SIDE / max(height, width)
    size = max(1, round(width * scale)), max(1, round(height * scale))
    light = np.zeros((size[1], size[0], 3), np.float32)
    tints = cycle(_TINTS if len(sketch.images) > 1 else [_GREY])
    for name, image in sketch.images.items():
        tint = _NUCLEAR_TINT if name == nuclear and len(sketch.images) > 1 else next(tints)
        tinted = _brightness(image, size)[..., None] * np.array(tint, np.float32)
        light = np.maximum(light, tinted)  # A sum of many channels would burn out to white.
    if not sketch.images:
        light[_resized(sketch.cells, size) > 0] = 0.3
    colours = 255 * light.clip(0, 1)
    for labels, colour in (sketch.nuclei, _NUCLEUS_OUTLINE), (sketch.cells, _CELL_OUTLINE):
        if labels is not None:
            outline = _outline(_resized(labels, size))
            colours[outline] += _OPACITY * (colour - colours[outline])
    file = io.BytesIO()
    picture = Image.fromarray(colours.astype(np.uint8))
    picture.save(file, "JPEG", quality=_QUALITY, subsampling=0, optimize=True)
    return np.frombuffer(file.getvalue(), np.uint8)


def decoded(picture: np.ndarray) -> np.ndarray:
    """A record's picture as (rows, columns, 3) of uint8. It is black if it cannot be read."""
    try:
        with Image.open(io.BytesIO(picture.tobytes()), formats=["JPEG"]) as image:
            if max(image.size) <= 8 * SIDE:  # A damaged file may claim any size.
                return np.array(image.convert("RGB"))
    except (OSError, Image.DecompressionBombError):
        pass
    return np.zeros((SIDE, SIDE, 3), np.uint8)


def _brightness(image: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """The image at this size, from 0 to 1."""
    small = np.asarray(Image.fromarray(image).resize(size, Image.Resampling.BOX))
    values = small[np.isfinite(small)][::3]
    if values.size < 2:
        return np.zeros_like(small)
    low, high, highest = np.quantile(values, [0.05, 0.995, 1])
    span = max(high - low, _LEAST_RANGE * np.quantile(np.abs(np.diff(values)), 0.25))
    span = span or highest - low or 1.0
    return np.asarray(np.nan_to_num((small - low) / span).clip(0, 1) ** _GAMMA)


def _resized(labels: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    return np.asarray(Image.fromarray(labels).resize(size, Image.Resampling.NEAREST))


def _outline(labels: np.ndarray) -> np.ndarray:
    """A line one pixel wide, on the side of the higher label."""
    outline = np.zeros(labels.shape, bool)
    for line, values in (outline, labels), (outline.T, labels.T):
        line[1:] |= values[1:] > values[:-1]
        line[:-1] |= values[:-1] > values[1:]
    return outline
