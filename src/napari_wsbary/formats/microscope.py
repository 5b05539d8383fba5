"""The formats of microscope makers, and OME-Zarr, through BioIO."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.units import MICROMETRE
from napari_wsbary.formats.calibration import stated
from napari_wsbary.formats.errors import reading
from napari_wsbary.formats.sources import Raster, Source


def open_microscope_file(path: Path) -> list[Source]:
    """A source for each scene."""
    format_name = "ome-zarr" if path.suffix.lower() == ".zarr" else path.suffix.lower()[1:]
    packages = [
        name for name in ("bioio", f"bioio-{format_name}") if not find_spec(name.replace("-", "_"))
    ]
    if packages:
        raise InputError(
            f"{str(path)!r} needs a reader that is not installed. Run: pip install "
            f"{' '.join(packages)}"
        )
    from bioio import BioImage

    with reading(path, f"a {format_name.upper()} file"):
        image = BioImage(path)
        return [_scene(path, image, index) for index in range(len(image.scenes))]


def _scene(path: Path, image: Any, index: int) -> Raster:
    image.set_scene(index)
    axes = "".join(letter if letter in "TCZYXS" else "P" for letter in image.dims.order)
    properties = getattr(image, "dimension_properties", None)
    # BioIO's readers give micrometres, except that of OME-Zarr, which gives the file's numbers.
    default = None if path.suffix.lower() == ".zarr" else MICROMETRE
    sizes = {}
    for axis, size in image.physical_pixel_sizes._asdict().items():
        unit = getattr(getattr(properties, axis, None), "unit", None)
        sizes[axis] = size and float(size), unit or default
    placeholder = all(size in (None, 1) for size, _ in sizes.values())
    data = image.dask_data
    return Raster(
        name=path.name + (f", scene {index}" if len(image.scenes) > 1 else ""),
        path=str(path),
        data=data,
        axes=axes,
        channel_names=tuple(map(str, image.channel_names)),
        **stated({} if placeholder else sizes).placement(axes, data.shape),
    )
