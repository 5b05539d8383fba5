"""PNG and other plain pictures."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from napari_wsbary.core.notes import Note
from napari_wsbary.formats.arrays import from_array
from napari_wsbary.formats.errors import reading, unreadable
from napari_wsbary.formats.palettes import IN_FALSE_COLOURS, greys_of, holds_the_greys, may_be_ids
from napari_wsbary.formats.sources import Source

_FORMATS = ["PNG", "JPEG", "BMP"]
_PLAIN_MODES = {"LA": "L", "CMYK": "RGB"}
_INVERTING_TABLE = np.arange(256)[::-1]  # Fiji shows masks through it.


def open_picture(path: Path) -> list[Source]:
    """The picture's pixels. A palette of greys or near greys is applied, and one of colours not."""
    # Given a path and not a stream, Pillow maps some files into memory.
    with reading(path, "a picture"), open(path, "rb") as stream:
        try:
            picture = Image.open(stream, formats=_FORMATS)
        except Image.DecompressionBombError as error:
            raise unreadable(path, "has over 179 million pixels", "Save it as a TIFF.") from error
        if getattr(picture, "n_frames", 1) > 1:
            raise unreadable(path, "is an animated picture", "Save it as a TIFF stack.")
        plain_mode = _PLAIN_MODES.get(picture.mode)
        pixels = np.array(picture.convert(plain_mode) if plain_mode else picture)
        notes: tuple[Note, ...] = ()
        if picture.mode == "P":
            pixels, notes = _values(pixels, np.reshape(picture.getpalette() or [], (-1, 3)))
    source = from_array(pixels, path.name, axes_given=True)
    return [replace(source, axes="YXS"[: pixels.ndim], path=str(path), notes=notes)]


def _values(indices: np.ndarray, palette: np.ndarray) -> tuple[np.ndarray, tuple[Note, ...]]:
    """The greys that the indices stand for, or else the indices themselves."""
    greys = greys_of(palette)
    if np.ptp(palette, axis=1).any():
        if holds_the_greys(palette, indices):
            return greys[indices], ()
        return indices, (IN_FALSE_COLOURS,)
    if np.array_equal(greys, _INVERTING_TABLE):
        return indices, ()
    used = np.flatnonzero(np.bincount(indices.ravel()))
    if len(np.unique(greys[used])) < len(used) and may_be_ids(indices):
        return indices, (IN_FALSE_COLOURS,)  # The greys would merge some labels.
    return greys[indices], ()
