"""How long the planes of an image were exposed, in ms, where its file says so."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from xml.etree import ElementTree

import tifffile

from napari_wsbary.formats.sources import Exposures, no_exposure

_MILLISECONDS = {"min": 6e4, "s": 1e3, "sec": 1e3, "ms": 1, "msec": 1, "µs": 1e-3, "ns": 1e-6}
_IN_METAMORPHS_WORDS = re.compile(r"Exposure: *([\d.,]+) *(ms|msec|s|sec)\b")


def milliseconds(amount: object, unit: str) -> float | None:
    """The time in ms, or None if the file's entry is no positive time."""
    with suppress(KeyError, ValueError):
        time = float(str(amount).replace(",", ".")) * _MILLISECONDS[unit]
        if math.isfinite(time) and time > 0:
            return time
    return None


def by_plane(planes: Iterable[tuple[int, int, float | None]]) -> Exposures:
    """From planes as (channel, frame, ms). A frame that states none has its channel's first."""
    times: dict[tuple[int, int | None], float] = {}
    for channel, frame, time in planes:
        if time is not None:
            times.setdefault((channel, frame), time)
            times.setdefault((channel, None), time)
    return partial(_look_up, times)


def _look_up(times: dict[tuple[int, int | None], float], channel: int, frame: int) -> float | None:
    return times.get((channel, frame), times.get((channel, None)))


def from_ome(image: ElementTree.Element) -> Exposures:
    planes = []
    for plane in image.iterfind("{*}Pixels/{*}Plane"):
        time = milliseconds(plane.get("ExposureTime"), plane.get("ExposureTimeUnit", "s"))
        with suppress(ValueError):
            planes.append((int(plane.get("TheC", 0)), int(plane.get("TheT", 0)), time))
    return by_plane(planes)


def from_metamorph(tiff: tifffile.TiffFile) -> Exposures:
    """MetaMorph and MetaXpress write a file for each channel, and describe it in words."""
    if tiff.is_metaseries or tiff.is_stk:
        match = _IN_METAMORPHS_WORDS.search(tiff.pages.first.description)
        if match:
            return by_plane([(0, 0, milliseconds(*match.groups()))])
    return no_exposure
