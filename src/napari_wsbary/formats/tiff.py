"""TIFF files, read a piece at a time."""

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_wsbary.core.notes import warning
from napari_wsbary.formats.calibration import read_calibration
from napari_wsbary.formats.errors import check_bytes, reading
from napari_wsbary.formats.file_pixels import RawPixels
from napari_wsbary.formats.sources import UNKNOWN_AXIS, Raster, Source

MAX_PAGE_BYTES = 2**31
_MOST_BYTES_AT_ONCE = 2**27
_LETTERS = {**{c: c for c in "TCZYX"}, **dict.fromkeys("RMP", "P"), **dict.fromkeys("EH", "C")}
_SIGNS_OF_DAMAGE = ("corrupt", "missing", "failed to read", "truncated", "does not match")
_HARMLESS = ("TiffTag", "OME series failed to read")  # Planes that we need are checked apart.
_IN_SEVERAL_FILES = warning(
    "The image continues in other files, which were read too. Give only one file of such a set, or "
    "it counts more than once."
)


def open_tiff(path: Path) -> list[Source]:
    """A source for each series, at its finest level."""
    with _opened(path) as tiff:
        # Counting the pages finds a chain that loops, which iterating would follow for ever.
        if len(tiff.pages) and _this_thread.damage:
            raise ValueError(_this_thread.damage[0])
        scenes = [k for k, series in enumerate(tiff.series) if _is_own_image(series, tiff)]
        if not scenes:
            raise ValueError("it holds no image")
        return [_scene(path, tiff, k, f", scene {k}" if len(scenes) > 1 else "") for k in scenes]


def _is_own_image(series: tifffile.TiffPageSeries, tiff: tifffile.TiffFile) -> bool:
    """Each file of an OME set describes the whole set, so tifffile lists the others' images too."""
    if series.keyframe.is_reduced:
        return False
    if series.is_multifile:
        return any(page is not None and page.parent is tiff for page in series)
    return series.keyframe.parent is tiff


def _scene(path: Path, tiff: tifffile.TiffFile, index: int, suffix: str) -> Raster:
    series = tiff.series[index]
    if series.kind == "ome" and any(page is None for page in series):
        raise ValueError("some of its planes, or the files that hold them, are missing")
    page = series.keyframe
    if page.dtype is None:
        raise ValueError(f"its pixels have {page.bitspersample} bits, in no known type")
    colours = page.photometric in (tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR)
    # Planar "RGB" is mostly a stack of three that was saved with a library's default.
    samples = "S" if colours and series.axes.endswith("S") else "C"
    axes = "".join(samples if c == "S" else _LETTERS.get(c, UNKNOWN_AXIS) for c in series.axes)
    calibration = read_calibration(tiff, index)
    return Raster(
        name=path.name + suffix,
        path=str(path),
        data=_pixels(path, index, series, tiff.byteorder),
        axes=axes,
        channel_names=calibration.channel_names,
        notes=(_IN_SEVERAL_FILES,) if series.is_multifile else (),
        **calibration.placement(axes, series.shape),
    )


def _pixels(path: Path, index: int, series: Any, byteorder: Any) -> "RawPixels | _Pages":
    offset = None if series.is_multifile else series.dataoffset
    if offset is not None:
        end = offset + series.nbytes
    else:
        check_bytes(path, series.keyframe.nbytes, MAX_PAGE_BYTES, "has pages that unpack to")
        last = series[-1]
        end = max(map(sum, zip(last.dataoffsets, last.databytecounts, strict=True)))
    if end > path.stat().st_size and not series.is_multifile:
        raise ValueError("its pixels end after the file does")
    if offset is None:
        return _Pages(path, index, series)
    return RawPixels(path, offset, np.dtype(series.dtype).newbyteorder(byteorder), series.shape)


class _Pages:
    """A series as an array that unpacks what is asked for, and keeps no file open."""

    def __init__(self, path: Path, index: int, series: Any) -> None:
        self.shape: tuple[int, ...] = tuple(series.shape)
        self.dtype = np.dtype(series.dtype)
        self._path = path
        self._index = index
        self._lock = threading.Lock()
        self._kept = dict[Any, np.ndarray]()
        self._leading = len(self.shape) - len(series.keyframe.shape)
        self._small = series.nbytes <= _MOST_BYTES_AT_ONCE
        self.chunks = (1,) * self._leading + tuple(series.keyframe.shape)

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        with self._lock:
            return self._unpacked(index)

    def _unpacked(self, index: tuple[Any, ...]) -> np.ndarray:
        if self._small:
            return self._pages(None).reshape(self.shape)[index]
        numbers = np.arange(math.prod(self.shape[: self._leading]))
        wanted = numbers.reshape(self.shape[: self._leading])[index[: self._leading]]
        parts = [self._pages(int(k))[index[self._leading :]].copy() for k in np.ravel(wanted)]
        return np.reshape(parts, np.shape(wanted) + parts[0].shape)

    def _pages(self, page: int | None) -> np.ndarray:
        if page not in self._kept:
            with _opened(self._path) as tiff:
                series: Any = tiff.series[self._index]
                self._kept = {page: (series if page is None else series[page]).asarray()}
        return self._kept[page]


@contextmanager
def _opened(path: Path) -> Iterator[tifffile.TiffFile]:
    """The open file. tifffile only logs some damage, and carries on with a part of the image."""
    with reading(path, "a TIFF"):
        damage = _this_thread.damage = []
        try:
            with tifffile.TiffFile(path) as tiff:
                yield tiff
        finally:
            del _this_thread.damage
        if damage:
            raise ValueError(damage[0])


def _note_damage(record: logging.LogRecord) -> bool:
    """Keep what tifffile logs during our own reading, and let all else through."""
    if not hasattr(_this_thread, "damage"):
        return True
    message = record.getMessage()
    serious = record.levelno >= logging.ERROR or any(sign in message for sign in _SIGNS_OF_DAMAGE)
    if serious and not any(sign in message for sign in _HARMLESS):
        _this_thread.damage.append(message.rpartition("> ")[2])
    return False


_this_thread = threading.local()
logging.getLogger("tifffile").addFilter(_note_damage)
