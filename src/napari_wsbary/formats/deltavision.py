"""DeltaVision files. Their library reads the header, and the pixels lie plainly behind it."""

from pathlib import Path

from napari_wsbary.core.units import MICROMETRE
from napari_wsbary.formats.calibration import without_placeholders
from napari_wsbary.formats.errors import reading, require
from napari_wsbary.formats.file_pixels import RawPixels
from napari_wsbary.formats.sources import Source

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
    names = tuple(f"{wavelength} nm" for wavelength in wavelengths) if all(wavelengths) else ()
    return [without_placeholders(sizes, names).raster(path, path.name, pixels, axes)]
