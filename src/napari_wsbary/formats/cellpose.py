"""Cellpose's own files: ``_seg.npy``, which is a pickle, and ``_cp_outlines.txt``."""

from pathlib import Path

import numpy as np

from napari_wsbary.core.units import PIXEL
from napari_wsbary.formats.errors import reading, unreadable
from napari_wsbary.formats.safe_pickle import as_array, load_npy
from napari_wsbary.formats.sources import (
    UNKNOWN_AXIS,
    Raster,
    Shape,
    ShapeSet,
    Source,
    has_valid_coordinates,
    in_world,
)
from napari_wsbary.formats.text import read_text

MAX_BYTES = 2_000_000_000


def open_seg_npy(path: Path) -> list[Source]:
    """The masks, as labels. Cellpose does not say whether a third axis is depth or time."""
    with reading(path, "Cellpose's masks"):
        content = load_npy(path, MAX_BYTES)
        if len(content) != 1 or not isinstance(content[0], dict) or "masks" not in content[0]:
            remedy = "Save the image by itself, as an array of numbers or as a TIFF."
            raise unreadable(path, "holds Python objects, and not Cellpose's masks", remedy)
        masks = as_array(content[0]["masks"])
        if not isinstance(masks, np.ndarray) or masks.ndim not in (2, 3):
            raise ValueError("its masks are no image")
    place = in_world(masks.ndim, PIXEL)
    place["axes"] = place["axes"].replace("Z", UNKNOWN_AXIS)
    return [Raster(name=path.name, path=str(path), data=masks, is_labels=True, **place)]


def open_outlines(path: Path) -> list[Source]:
    """An outline for each line, which lists x and y of the pixels just inside a cell's edge."""
    with reading(path, "Cellpose's outlines"):
        lines = [line.strip(", ") for line in read_text(path).splitlines()]
        edges = [np.array(line.split(","), float).reshape(-1, 2) for line in lines if line]
        if not all(map(has_valid_coordinates, edges)):
            raise ValueError("it has coordinates that are not valid")
    source = ShapeSet(
        name=path.name,
        path=str(path),
        shapes=tuple(Shape(edge[:, ::-1], closed=True, width=1) for edge in edges),
        is_roi_set=True,
        **in_world(2, PIXEL),
    )
    return [source]
