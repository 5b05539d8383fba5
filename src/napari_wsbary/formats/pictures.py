"""PNG and other plain pictures."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from napari_wsbary.core.notes import warning
from napari_wsbary.formats.arrays import from_array
from napari_wsbary.formats.errors import reading, unreadable
from napari_wsbary.formats.sources import Source

_FORMATS = ["PNG", "JPEG", "BMP"]
_PLAIN_MODES = {"LA": "L", "CMYK": "RGB"}
_INVERTING_TABLE = np.arange(256)[::-1]  # Fiji shows masks through it.
_IN_FALSE_COLOURS = warning(
    "Its stored values were read, and its colour table was ignored. If the colours are the signal, "
    "save it as RGB or in greys."
)


def open_picture(path: Path) -> list[Source]:
    """The picture's pixels. A palette of greys is applied, and one of colours is not."""
    # Given a path and not a stream, Pillow maps some files into memory.
    with reading(path, "a picture"), open(path, "rb") as stream:
        try:
            picture = Image.open(stream, formats=_FORMATS)
        except Image.DecompressionBombError as error:
            raise unreadable(path, "has over 179 million pixels", "Save it as a TIFF.") from error
        if getattr(picture, "n_frames", 1) > 1:
            raise unreadable(path, "is an animated picture", "Save it as a TIFF stack.")
        plain_mode = _PLAIN_MODES.get(picture.mode)
        notes = []
        if picture.mode == "P":
            palette = np.reshape(picture.getpalette() or [], (-1, 3))
            if np.ptp(palette, axis=1).any():
                notes.append(_IN_FALSE_COLOURS)
            elif not np.array_equal(palette[:, 0], _INVERTING_TABLE):
                plain_mode = "L"
        pixels = np.array(picture.convert(plain_mode) if plain_mode else picture)
    source = from_array(pixels, path.name, axes_given=True)
    return [replace(source, axes="YXS"[: pixels.ndim], path=str(path), notes=tuple(notes))]
