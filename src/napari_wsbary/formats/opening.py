"""Which reader opens which file: by what the file begins with, or else by its suffix."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from importlib import import_module
from pathlib import Path

from napari_wsbary.core.errors import InputError
from napari_wsbary.formats.errors import reading
from napari_wsbary.formats.file_pixels import FilePixels, squeezed, stamp_of
from napari_wsbary.formats.foreign import refuse_foreign
from napari_wsbary.formats.outline_lists import is_outline_list
from napari_wsbary.formats.sources import Raster, Source

TIFF = (".tif", ".tiff", ".btf", ".tf8", ".lsm", ".stk", ".svs")
MICROSCOPE = (".czi", ".nd2", ".lif", ".dv", ".zarr")
PICTURE = (".png", ".jpg", ".jpeg", ".bmp")
WORKBOOK = (".xlsx", ".xlsm")
_TABLE = (".csv", ".tsv")
_TEXT = (".txt", ".dat", ".xls")
_ROI = (".roi", ".zip")
_GEOJSON = (".geojson", ".json")

FOLDER_PREFERENCE = (
    (".gpickle",),
    TIFF + MICROSCOPE,
    PICTURE,
    (".swc",),
    _ROI,
    _GEOJSON[:1],
    _TABLE,
    (".npy",),
    _TEXT,
)
LABEL_PREFERENCE = *TIFF, ".png", ".bmp", ".zarr", ".npy", ".geojson", ".zip", ".roi", ".txt"

# By name, so that a reader's libraries load only when it is needed.
_READERS = {
    TIFF: "tiff.open_tiff",
    (".czi",): "czi.open_czi",
    (".nd2", ".lif"): "microscope.open_microscope_file",
    (".dv",): "deltavision.open_deltavision",
    (".zarr",): "ome_zarr.open_zarr",
    PICTURE: "pictures.open_picture",
    (".npy",): "arrays.open_array",
    (".gpickle",): "cytoseg.open_cytoseg",
    (".swc",): "swc.open_swc",
    _ROI: "rois.open_rois",
    _GEOJSON: "geojson.open_geojson",
    _TABLE + _TEXT + WORKBOOK: "point_tables.open_point_table",
}
_SIGNATURES = {
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): TIFF,
    (b"\x89PNG", b"\xff\xd8\xff"): PICTURE,
}


def is_zarr(path: Path) -> bool:
    """A Zarr, or a group or an array within one."""
    within = any(part.lower().endswith(".zarr") for part in path.parts[:-1])
    described = within and any((path / n).exists() for n in ("zarr.json", ".zattrs", ".zarray"))
    return described or (path.suffix.lower() == ".zarr" and path.is_dir())


def is_single_input(path: Path) -> bool:
    try:
        return path.is_file() or is_zarr(path)
    except OSError:
        return False


def open_file(path: Path) -> list[Source]:
    """A source for each scene of the file. Pixels are read later, as they are needed."""
    with reading(path, "a file"):
        stamp = stamp_of(path)
        module, function = _reader_of(path).split(".")
    return [
        replace(one, data=FilePixels(path, stamp, one.data)) if isinstance(one, Raster) else one
        for one in getattr(import_module(f"{__package__}.{module}"), function)(path)
    ]


def _reader_of(path: Path) -> str:
    if is_zarr(path):
        return _READERS[".zarr",]
    with open(path, "rb") as file:
        start = file.read(512)
    for signatures, suffixes in _SIGNATURES.items():
        if start.startswith(signatures):
            return _READERS[suffixes]
    refuse_foreign(path, start)
    if path.name.lower().endswith("_outlines.txt"):
        return "cellpose.open_outlines"
    if path.suffix.lower() in _TEXT and is_outline_list(start):
        return "outline_lists.open_outline_list"
    for suffixes, reader in _READERS.items():
        if path.suffix.lower() in suffixes:
            return reader
    if start.count(b"\n") and not any(byte < 9 for byte in start):
        return _READERS[_TABLE + _TEXT + WORKBOOK]
    known = ", ".join(suffix for suffixes in _READERS for suffix in suffixes)
    raise InputError(f"{str(path)!r} is of no known format. Export it as one of: {known}.")


def file_hints(source: Raster) -> Raster | None:
    """What the TIFF behind a layer says of its axes and pixel size, if it has the layer's shape."""
    if source.path is None or Path(source.path).suffix.lower() not in TIFF:
        return None
    with suppress(InputError, OSError):
        on_file = _first_scene(Path(source.path), Path(source.path).stat().st_mtime_ns)
        for own in on_file, squeezed(on_file, "TCZ"):
            if own.data.shape == tuple(source.data.shape):
                return own
    return None


@lru_cache(maxsize=256)
def _first_scene(path: Path, modified: int) -> Raster:
    scene = open_file(path)[0]
    assert isinstance(scene, Raster)
    return scene
