"""Which reader opens which file."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from importlib import import_module
from pathlib import Path

from napari_wsbary.core.errors import InputError
from napari_wsbary.formats.errors import reading
from napari_wsbary.formats.file_pixels import FilePixels, stamp_of
from napari_wsbary.formats.sources import Raster, Source

TIFF = (".tif", ".tiff", ".btf", ".tf8", ".lsm", ".stk")
MICROSCOPE = (".czi", ".nd2", ".lif", ".zarr", ".dv")
_PICTURE = (".png", ".jpg", ".jpeg", ".bmp")
_TABLE = (".csv", ".tsv")
_ROI = (".roi", ".zip")

FOLDER_PREFERENCE = ((".gpickle",), TIFF + MICROSCOPE, _PICTURE, (".swc",), _ROI, _TABLE, (".npy",))

# By name, so that a reader's libraries load only when it is needed.
_READERS = {
    TIFF: "tiff.open_tiff",
    MICROSCOPE: "microscope.open_microscope_file",
    _PICTURE: "pictures.open_picture",
    (".npy",): "arrays.open_array",
    (".gpickle",): "cytoseg.open_cytoseg",
    (".swc",): "swc.open_swc",
    _ROI: "rois.open_rois",
    (*_TABLE, ".txt", ".xls"): "point_tables.open_point_table",
}


def is_single_input(path: Path) -> bool:
    try:
        return path.is_file() or (path.suffix.lower() == ".zarr" and path.is_dir())
    except OSError:
        return False


def open_file(path: Path) -> list[Source]:
    """A source for each scene of the file. Pixels are read later, as they are needed."""
    for suffixes, reader in _READERS.items():
        if path.suffix.lower() in suffixes:
            module, function = reader.split(".")
            reader_module = import_module(f"{__package__}.{module}")
            with reading(path, "a file"):
                stamp = stamp_of(path)
            return [
                replace(one, data=FilePixels(path, stamp, one.data))
                if isinstance(one, Raster)
                else one
                for one in getattr(reader_module, function)(path)
            ]
    known = ", ".join(suffix for suffixes in _READERS for suffix in suffixes)
    raise InputError(f"{str(path)!r} is of no known format. Export it as one of: {known}.")


def file_hints(source: Raster) -> Raster | None:
    """What the TIFF behind a layer says of its axes and pixel size, if it has the layer's shape."""
    if source.path is None or Path(source.path).suffix.lower() not in TIFF:
        return None
    with suppress(InputError, OSError):
        on_file = _first_scene(Path(source.path), Path(source.path).stat().st_mtime_ns)
        if on_file.data.shape == tuple(source.data.shape):
            return on_file
    return None


@lru_cache(maxsize=256)
def _first_scene(path: Path, modified: int) -> Raster:
    scene = open_file(path)[0]
    assert isinstance(scene, Raster)
    return scene
