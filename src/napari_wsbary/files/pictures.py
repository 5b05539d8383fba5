"""PNG and other plain pictures, and NumPy's arrays."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from napari_wsbary.files.errors import reading
from napari_wsbary.inputs.snapshots import from_array
from napari_wsbary.inputs.sources import Source


def open_picture(path: Path) -> list[Source]:
    """Pillow refuses a picture of over 179 million pixels before it unpacks it."""
    with reading(path, "a picture of a readable size"), warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        with Image.open(path, formats=["PNG", "JPEG", "BMP"]) as picture:
            if getattr(picture, "n_frames", 1) > 1:
                raise ValueError("it is animated")
            plain = {"LA": "L", "CMYK": "RGB"}.get(picture.mode)
            pixels = np.array(picture.convert(plain) if plain else picture)
    source = from_array(pixels, path.name, axes_given=True)
    return [replace(source, axes="YXS"[: pixels.ndim], path=str(path))]


def open_array(path: Path) -> list[Source]:
    with reading(path, "a plain NumPy array"):
        pixels = np.load(path, mmap_mode="r", allow_pickle=False)
        return [replace(from_array(pixels, path.name, axes_given=False), path=str(path))]
