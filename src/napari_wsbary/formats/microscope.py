"""Nikon's and Leica's files, through BioIO's readers."""

import threading
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.units import MICROMETRE
from napari_wsbary.formats.calibration import without_placeholders
from napari_wsbary.formats.errors import reading, require, unreadable
from napari_wsbary.formats.file_pixels import OneAtATime
from napari_wsbary.formats.sources import Raster, Source, as_positions

_SIGNATURES = b"\xda\xce\xbe\x0a", b"\0\0\0\x0cjP", b"\x70\0\0\0"
_BUTTED = warning(
    "Its tiles were put side by side, with no allowance for their overlap. Cells on a seam may be "
    "wrong: merge the tiles in LAS X first."
)


def open_microscope_file(path: Path) -> list[Source]:
    """A source for each scene."""
    kind = path.suffix.lower()[1:]
    require(path, "bioio", f"bioio-{kind}")
    from bioio import BioImage

    with open(path, "rb") as file:
        is_recognised = file.read(8).startswith(_SIGNATURES)
    with reading(path, f"a file in the format {kind.upper()}", is_recognised):
        if kind == "lif" and find_spec("liffile"):
            _refuse_further_axes(path)
        # The reader itself, as BioImage keeps only the first step of an axis that it does not know.
        reader, lock = BioImage(path).reader, threading.Lock()
        return [_scene(path, reader, index, lock) for index in range(len(reader.scenes))]


def _refuse_further_axes(path: Path) -> None:
    from liffile import LifFile

    with LifFile(path) as file:
        for image in file.images:
            for axis in set(image.sizes) - set("TMCZYXS"):
                problem = f"has the image {image.name!r} with an axis {axis!r}, which is not read"
                raise unreadable(path, problem, "Export the images that you need as TIFF.")


def _scene(path: Path, reader: Any, index: int, lock: Any) -> Raster:
    reader.set_scene(index)
    image, notes = reader.xarray_dask_data, tuple[Note, ...]()
    if image.sizes.get("M", 1) > 1:
        image, notes = reader.mosaic_xarray_dask_data, (_BUTTED,)
    further = [axis for axis in image.dims if axis not in tuple("TCZYXS")]
    image = image.squeeze([axis for axis in further if image.sizes[axis] == 1])
    further = [axis for axis in further if axis in image.dims]
    if len(further) > 1:
        raise unreadable(path, f"has the axes {' and '.join(further)}, which are not read together")
    image = image.expand_dims([axis for axis in "TCZ" if axis not in image.dims])
    image = image.transpose(*further, *"TCZYX", ...)
    axes = "P" * len(further) + "".join(image.dims[len(further) :])
    sizes = {
        axis: (size and float(size), MICROMETRE)
        for axis, size in reader.physical_pixel_sizes._asdict().items()
    }
    return Raster(
        name=path.name + (f", scene {index}" if len(reader.scenes) > 1 else ""),
        path=str(path),
        data=OneAtATime(image.data, lock),
        axes=axes,
        channel_names=tuple(map(str, reader.channel_names or ())),
        notes=notes + tuple(as_positions(axis, image.sizes[axis]) for axis in further),
        **without_placeholders(sizes).placement(axes, image.shape),
    )
