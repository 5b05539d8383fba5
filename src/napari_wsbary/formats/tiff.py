"""TIFF files, read a piece at a time."""

import html
import logging
import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import warning
from napari_wsbary.formats.calibration import entries_of, read_calibration
from napari_wsbary.formats.errors import check_bytes, reading, unreadable
from napari_wsbary.formats.file_pixels import RawPixels, Stacked
from napari_wsbary.formats.micro_manager import is_micro_manager, positions_of
from napari_wsbary.formats.sources import UNKNOWN_AXIS, Raster, Source

MAX_PAGE_BYTES = 2**31
_MOST_BYTES_AT_ONCE = 2**27
_LETTERS = {**{c: c for c in "TCZYX"}, **dict.fromkeys("RMP", "P"), **dict.fromkeys("EH", "C")}
_SIGNS_OF_DAMAGE = ("corrupt", "missing", "failed to read", "truncated", "does not match")
_HARMLESS = ("TiffTag", "OME series failed to read")  # Planes that we need are checked apart.
_SLIDES = "svs", "qpi", "ndpi", "bif", "philips", "scn"
_BESIDE_A_SLIDE = "Thumbnail", "Label", "Macro", "Map", "Probability"
_VOLOCITY = {"T": "TimepointName", "C": "ChannelNo", "Z": "ZPlane"}
_IN_SEVERAL_FILES = warning(
    "The image continues in other files, which were read too. Give their folder, or only one of "
    "them, or it counts more than once."
)


def open_tiff(path: Path) -> list[Source]:
    """A source for each series, at its finest level."""
    with _opened(path) as tiff:
        if is_micro_manager(tiff):
            return positions_of(path, tiff, _opened)
        # Counting the pages finds a chain that loops, which iterating would follow for ever.
        if len(tiff.pages) and _this_thread.damage:
            raise ValueError(_this_thread.damage[0])
        scenes = [k for k, series in enumerate(tiff.series) if _is_own_image(series, tiff)]
        if not scenes:
            raise ValueError("it holds no image")
        return [_scene(path, tiff, k, f", scene {k}" if len(scenes) > 1 else "") for k in scenes]


def _is_own_image(series: tifffile.TiffPageSeries, tiff: tifffile.TiffFile) -> bool:
    """Each file of an OME set describes the whole set, so tifffile lists the others' images too."""
    if series.keyframe.is_reduced or (series.kind in _SLIDES and series.name in _BESIDE_A_SLIDE):
        return False
    if series.is_multifile:
        return any(page is not None and page.parent is tiff for page in series)
    return series.keyframe.parent is tiff


def _scene(path: Path, tiff: tifffile.TiffFile, index: int, suffix: str) -> Raster:
    series = tiff.series[index]
    if series.kind == "ome" and any(page is None for page in series):
        remedy = (
            "Put all files of the set in one folder, under their first names, or copy it again."
        )
        raise unreadable(path, "describes planes that are neither in it nor beside it", remedy)
    page = series.keyframe
    if page.dtype is None:
        raise unreadable(path, f"has pixels of {page.bitspersample} bits, in no known type")
    colours = page.photometric in (tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR)
    # Planar "RGB" is mostly a stack of three that was saved with a library's default.
    samples = "S" if colours and series.axes.endswith("S") else "C"
    axes = "".join(samples if c == "S" else _LETTERS.get(c, UNKNOWN_AXIS) for c in series.axes)
    calibration = read_calibration(tiff, index)
    data: Any = _pixels(path, index, series, tiff.byteorder)
    names = calibration.channel_names
    if axes[0] == UNKNOWN_AXIS and len(series) == series.shape[0] and "ZPlane" in entries_of(page):
        data, names = _in_volocitys_order(tiff, data)
        axes = "".join(_VOLOCITY) + axes[1:]
    return Raster(
        name=path.name + suffix,
        path=str(path),
        data=data,
        axes=axes,
        channel_names=names,
        notes=(_IN_SEVERAL_FILES,) if series.is_multifile else (),
        **calibration.placement(axes, data.shape),
    )


def _in_volocitys_order(tiff: tifffile.TiffFile, pages: Any) -> tuple[Stacked, tuple[str, ...]]:
    """The pages by time, channel and slice, as each describes itself; and the channels' names."""
    entries = [entries_of(page.aspage()) for page in tiff.pages]
    marks = [[own.get(key, "") for own in entries] for key in _VOLOCITY.values()]
    ranks = [{mark: k for k, mark in enumerate(dict.fromkeys(own))} for own in marks]
    places = zip(*(map(rank.get, own) for rank, own in zip(ranks, marks, strict=True)), strict=True)
    numbers, leading = {place: k for k, place in enumerate(places)}, tuple(map(len, ranks))
    if not len(numbers) == len(entries) == math.prod(leading):
        raise NotImplementedError("Volocity's planes do not fill a stack")
    names = {own.get("ChannelNo"): own.get("ChannelName", "") for own in entries}
    whole = (slice(None),) * (len(pages.shape) - 1)
    data = Stacked(
        leading, lambda place: pages[numbers[place], *whole], pages.shape[1:], pages.dtype
    )
    return data, tuple(filter(None, names.values()))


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


def files_before(path: Path) -> set[Path]:
    """The files of an OME set in which this file's images begin. Empty if one begins in it."""
    with suppress(InputError), _opened(path) as tiff:
        images = re.split(r"<(?:\w+:)?Pixels\b", tiff.ome_metadata or "")
        named = (list(map(html.unescape, re.findall('FileName="([^"]*)"', one))) for one in images)
        firsts = {path.parent / files[0] for files in named if path.name in files}
        return set() if path in firsts else firsts
    return set()
