"""Micro-Manager's stacks. Each file indexes its own planes, but describes the whole experiment."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_wsbary.core.notes import Note, several
from napari_wsbary.core.units import conversion
from napari_wsbary.formats.calibration import Calibration, read_calibration
from napari_wsbary.formats.errors import unreadable
from napari_wsbary.formats.file_pixels import RawPixels, Stacked
from napari_wsbary.formats.sources import Raster, Source

_CONTINUATION = re.compile(r"(.*_MMStack.*)_\d+(\.ome\.tif)")


def is_micro_manager(tiff: tifffile.TiffFile) -> bool:
    """A stack as it was written: plain grey planes, with an index."""
    if not tiff.is_mmstack or not (tiff.pages.first.is_final and tiff.pages.first.ndim == 2):
        return False
    return len((tiff.micromanager_metadata or {}).get("IndexMap", ())) > 0


def first_file_of(path: Path) -> Path:
    """A position goes on in "..._1.ome.tif" once its file has 4 GB."""
    match = _CONTINUATION.fullmatch(path.name)
    return path.with_name(match[1] + match[2]) if match else path


def positions_of(
    path: Path, tiff: tifffile.TiffFile, opened: Callable[[Path], Any]
) -> list[Source]:
    """A source for each position that the file holds."""
    planes = dict(_planes(path, tiff))
    further = (path.with_name(path.name.replace(".ome.tif", f"_{k}.ome.tif")) for k in count(1))
    for other in takewhile(lambda own: own != path and own.is_file(), further):
        with opened(other) as file:
            planes.update(_planes(other, file))
    summary = (tiff.micromanager_metadata or {}).get("Summary", {})
    calibration = _with_summary(read_calibration(tiff, None), summary)
    positions = sorted({place[0] for place in planes})
    return [
        _position(
            path,
            path.name + f", scene {k}" * (len(positions) > 1),
            {place[1:]: plane for place, plane in planes.items() if place[0] == position},
            calibration,
            summary.get("Frames", 1),
        )
        for k, position in enumerate(positions)
    ]


def _planes(path: Path, tiff: tifffile.TiffFile) -> Iterator[tuple[tuple[int, ...], RawPixels]]:
    """By position, time, channel and slice."""
    first = tiff.pages.first
    dtype = np.dtype(first.dtype).newbyteorder(tiff.byteorder)
    if first.nbytes > tiff.filehandle.size:
        raise ValueError("its pixels end after the file does")
    for c, z, t, p, offset in (tiff.micromanager_metadata or {})["IndexMap"].tolist():
        page = tifffile.TiffFrame(tiff, 0, offset=offset, keyframe=first)
        yield (p, t, c, z), RawPixels(path, page.dataoffsets[0], dtype, first.shape)


def _with_summary(calibration: Calibration, summary: dict[str, Any]) -> Calibration:
    """What the OME description lacks, as it does when it is in a file of its own."""
    step, factor = summary.get("z-step_um"), conversion("µm", calibration.unit)
    if step and factor and (calibration.doubts or "Z" not in calibration.sizes):
        sizes = calibration.sizes | {"Z": abs(float(step)) * factor}
        calibration = replace(calibration, sizes=sizes, doubts=())
    names = calibration.channel_names or tuple(map(str, summary.get("ChNames", ())))
    return replace(calibration, channel_names=names)


def _position(
    path: Path,
    name: str,
    planes: dict[tuple[int, ...], RawPixels],
    calibration: Calibration,
    planned: int,
) -> Raster:
    times, channels, slices = (sorted(set(own)) for own in zip(*planes, strict=True))
    taken = [place[0] for place in planes]
    if len(times) > 1 and taken.count(times[-1]) < min(map(taken.count, times[-5:-1])):
        times.pop()  # It was stopped within this time point.

    def plane(place: tuple[int, ...]) -> RawPixels:
        t, c, z = times[place[0]], channels[place[1]], slices[place[2]]
        if (t, c, z) not in planes:
            remedy = "Choose a channel that was taken in every frame and slice."
            raise unreadable(path, f"has no slice {z} of channel {c} in frame {t}", remedy)
        return planes[t, c, z]

    some = next(iter(planes.values()))
    data = Stacked((len(times), len(channels), len(slices)), plane, some.shape, some.dtype)
    early = Note(f"It has {several(len(times), 'whole frame')} of the {planned} that were planned.")
    return Raster(
        name=name,
        path=str(path),
        data=data,
        axes="TCZYX",
        channel_names=calibration.channel_names,
        notes=(early,) * (len(times) < planned),
        **calibration.placement("TCZYX", data.shape),
    )
