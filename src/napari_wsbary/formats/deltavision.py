"""DeltaVision files. Their library reads the header, and the pixels lie plainly behind it."""

import struct
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_wsbary.core.durations import minutes
from napari_wsbary.core.units import MICROMETRE
from napari_wsbary.formats.calibration import without_placeholders
from napari_wsbary.formats.clocks import Clock, clock_from, known
from napari_wsbary.formats.errors import reading, require
from napari_wsbary.formats.file_pixels import RawPixels
from napari_wsbary.formats.sources import Source

if TYPE_CHECKING:
    from mrc import DVFile

_HEADER_BYTES = 1024


def open_deltavision(path: Path) -> list[Source]:
    """The file's one image. Its channels are called by their wavelengths."""
    require(path, "mrc")
    from mrc import DVFile

    with reading(path, "a DeltaVision file"), DVFile(path) as file:
        pixels = RawPixels(path, _HEADER_BYTES + file.hdr.ext_hdr_len, file.dtype, file.shape)
        axes = file.axes
        sizes = {axis: (getattr(file.voxel_size, axis.lower()), MICROMETRE) for axis in "XYZ"}
        wavelengths = [getattr(file.hdr, f"wave{k + 1}", 0) for k in range(file.sizes["C"])]
        clock = _clock(file)
    names = tuple(f"{wavelength} nm" for wavelength in wavelengths) if all(wavelengths) else ()
    raster = without_placeholders(sizes, names).raster(path, path.name, pixels, axes)
    return [replace(raster, read_clock=known(clock))]


def _clock(file: "DVFile") -> Clock:
    """From the extended header, which has an entry for each plane in the order of the pixels."""
    if not file.ext_hdr or file.sizes["T"] < 2:
        return Clock()
    planes = np.arange(np.prod(file.shape[:-2])).reshape(file.shape[:-2])
    firsts = np.moveaxis(planes, file.axes.index("T"), -1)[0, 0]
    with suppress(struct.error, IndexError, TypeError):  # Other programs lay that header out anew.
        stamps = [file.ext_hdr.frame(int(plane)).timeStampSeconds for plane in firsts]
        return clock_from(None, [minutes(stamp, "s") for stamp in stamps])
    return Clock()
