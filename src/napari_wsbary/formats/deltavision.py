"""DeltaVision files. Their library reads the header, and the pixels lie plainly behind it."""

from pathlib import Path

from napari_wsbary.core.units import MICROMETRE
from napari_wsbary.formats.calibration import without_placeholders
from napari_wsbary.formats.errors import reading, require
from napari_wsbary.formats.file_pixels import RawPixels
from napari_wsbary.formats.sources import Raster, Source

_HEADER_BYTES = 1024


def open_deltavision(path: Path) -> list[Source]:
    require(path, "mrc")
    from mrc import DVFile

    with reading(path, "a DeltaVision file"), DVFile(path) as file:
        header, axes = file.hdr, file.axes
        pixels = RawPixels(path, _HEADER_BYTES + header.ext_hdr_len, file.dtype, file.shape)
        sizes = {
            axis.upper(): (size, MICROMETRE) for axis, size in file.voxel_size._asdict().items()
        }
        waves = [getattr(header, f"wave{k + 1}", 0) for k in range(file.sizes["C"])]
    source = Raster(
        name=path.name,
        path=str(path),
        data=pixels,
        axes=axes,
        channel_names=tuple(f"{wave} nm" for wave in waves) if all(waves) else (),
        **without_placeholders(sizes).placement(axes, pixels.shape),
    )
    return [source]
