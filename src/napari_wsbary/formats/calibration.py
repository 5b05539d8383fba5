"""The pixel size that a TIFF states, in the ways that ImageJ, OME and other programs write it."""

import json
import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import tifffile

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import make_affine
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.units import MICROMETRE, PIXEL, conversion, is_physical, parse_unit

AFFINE_KEY = "wsbary_affine"
"""In ImageJ's description: the whole matrix, for which ImageJ has no field."""

_PRINT_DPI = (1, 72, 96, 100, 120, 144, 150, 200, 300, 600, 1200)
_INCH = 25_400.0
_MICROMETRES: dict[int, float] = {tifffile.RESUNIT.INCH: _INCH, tifffile.RESUNIT.CENTIMETER: 1e4}
_STEEPEST = 1000  # No z step is this many pixels.

NO_Z_STEP = warning(
    "The file has a pixel size but no z step, so voxels count as cubes. Set spacing=."
)


@dataclass(frozen=True)
class Calibration:
    sizes: dict[str, float] = field(default_factory=dict)
    """By axis letter. An axis that the file says nothing of is missing."""
    unit: str | None = PIXEL
    origins: dict[str, float] = field(default_factory=dict)
    """The index at which the coordinate is 0."""
    matrix: np.ndarray | None = None
    channel_names: tuple[str, ...] = ()
    doubts: tuple[Note, ...] = ()

    def placement(self, axes: str, shape: tuple[int, ...]) -> dict[str, Any]:
        """The fields of a `Raster` with these axes."""
        deep = [k for k, letter in enumerate(axes) if letter in "Z?" and shape[k] > 1]
        letters = ["Z" if k in deep[-1:] else letter for k, letter in enumerate(axes)]
        fallback = self.sizes.get("X", 1.0)
        sizes = [self.sizes.get(letter, fallback if letter in "ZYX" else 1.0) for letter in letters]
        shifts = [
            -self.origins.get(letter, 0.0) * s for letter, s in zip(letters, sizes, strict=True)
        ]
        affine = make_affine(sizes, shifts)
        spatial = [*(k for k, letter in enumerate(letters) if letter in "ZYX"), -1]
        if self.matrix is not None and self.matrix.shape == (len(spatial),) * 2:
            affine[np.ix_(spatial, spatial)] = self.matrix
        doubts = self.doubts if deep else ()
        if deep and self.sizes and "Z" not in self.sizes:
            doubts = (NO_Z_STEP,)
        units = (self.unit,) * len(axes)
        return {"affine": affine, "units": units, "calibration_doubts": doubts}


def read_calibration(tiff: tifffile.TiffFile, scene: int | None) -> Calibration:
    """Of one series, or with None of the file's first image, which leaves other files unopened."""
    if tiff.is_ome and (described := _ome(tiff, scene)):
        return described
    page = tiff.pages.first if scene is None else tiff.series[scene].keyframe
    per_unit = dict(zip("XY", page.resolution, strict=True))
    if tiff.is_imagej:
        return _imagej(tiff.imagej_metadata or {}, per_unit, page.resolutionunit)
    if makers := _makers_sizes(tiff):
        return makers
    length = _MICROMETRES.get(page.resolutionunit)
    if length is None or not min(per_unit.values()) > 0:
        return Calibration()
    if per_unit["X"] == 1 or _is_for_print(per_unit["X"] * _INCH / length):
        return Calibration()
    return stated({axis: (length / count, MICROMETRE) for axis, count in per_unit.items()})


def _makers_sizes(tiff: tifffile.TiffFile) -> Calibration | None:
    """Those of Zeiss, MetaMorph and MetaXpress, Volocity and Aperio."""
    if tiff.is_lsm and (lsm := tiff.lsm_metadata):
        return stated({a: (lsm[f"VoxelSize{a}"] * 1e6, MICROMETRE) for a in "ZYX"})
    if tiff.is_metaseries and (plane := (tiff.metaseries_metadata or {}).get("PlaneInfo")):
        unit, is_on = plane.get("spatial-calibration-units"), plane.get("spatial-calibration-state")
        sizes = {a: (plane.get(f"spatial-calibration-{a.lower()}"), unit) for a in "YX" if is_on}
        return stated(sizes)
    if tiff.is_stk and (stk := tiff.stk_metadata) and stk.get("SpatialCalibration"):
        sizes = {a: (stk.get(f"{a}Calibration"), stk.get("CalibrationUnits")) for a in "YX"}
        return stated(sizes | {"Z": (np.median(stk.get("ZDistance", 0)), MICROMETRE)})
    entries = entries_of(tiff.pages.first)
    if "XCalibrationMicrons" in entries:
        texts = {a: entries.get(f"{a}CalibrationMicrons", "0").replace(",", ".") for a in "ZYX"}
        return without_placeholders({a: (float(text), MICROMETRE) for a, text in texts.items()})
    if tiff.is_svs and "MPP" in entries:
        return stated(dict.fromkeys("YX", (float(entries["MPP"]), MICROMETRE)))
    return None


def entries_of(page: Any) -> dict[str, str]:
    """The "key=value" parts of a page's description."""
    parts = (part.partition("=") for part in re.split(r"[\r\n|]", page.description))
    return {key.strip(): value.strip() for key, _, value in parts}


def without_placeholders(sizes: dict[str, tuple[Any, Any]], **rest: Any) -> Calibration:
    """For programs that write sizes of 1 where they know none."""
    return stated({} if all(size in (None, 0, 1) for size, _ in sizes.values()) else sizes, **rest)


def stated(sizes: dict[str, tuple[Any, Any]], **rest: Any) -> Calibration:
    """From each axis's size and unit. Units are brought to nm or µm. A z step may be negative."""
    valid = {
        axis: (abs(float(size)), _unit(unit))
        for axis, (size, unit) in sizes.items()
        if isinstance(size, int | float) and math.isfinite(size) and size
    }
    if "X" not in valid:
        return Calibration(**rest)
    unit = valid["X"][1]
    if is_physical(unit) and rest.get("matrix") is None:
        unit = "nm" if unit in ("nm", "Å", "pm") else MICROMETRE
    factors = {axis: conversion(own, unit) for axis, (_, own) in valid.items()}
    converted = {axis: valid[axis][0] * factor for axis, factor in factors.items() if factor}
    if not is_physical(unit) and set(converted.values()) == {1.0}:
        return Calibration(**rest)
    return Calibration(converted, unit, **rest)


def _unit(text: Any) -> str | None:
    with suppress(InputError):
        return parse_unit(text)
    return None


def _is_for_print(dpi: float) -> bool:
    return any(math.isclose(dpi, usual, rel_tol=0.01) for usual in _PRINT_DPI)


def _imagej(metadata: dict[str, Any], per_unit: dict[str, float], tag_unit: int) -> Calibration:
    unit = metadata.get("unit", PIXEL)
    labels = _listed(metadata.get("Labels"))
    rest: dict[str, Any] = {
        "origins": {a: float(metadata.get(f"{a.lower()}origin", 0)) for a in "ZYX"},
        "channel_names": tuple(map(str, labels[: metadata.get("channels", 0)])),
    }
    if AFFINE_KEY in metadata:
        rest["matrix"] = _matrix(metadata[AFFINE_KEY])
    if not min(per_unit.values()) > 0 or (unit == "inch" and _is_for_print(per_unit["X"])):
        return Calibration(**rest)
    # Micro-Manager and Bio-Formats count pixels per cm beside "um", and ImageJ allows for it.
    is_per_cm = tag_unit == tifffile.RESUNIT.CENTIMETER and _unit(unit) == MICROMETRE
    length = 1e4 if is_per_cm and (unit == "um" or per_unit["X"] > 1000) else 1.0
    sizes: dict[str, Any] = {
        axis: (length / count, metadata.get(f"{axis.lower()}unit", unit))
        for axis, count in per_unit.items()
    }
    step, z_unit = metadata.get("spacing"), metadata.get("zunit", unit)
    is_stack = metadata.get("slices", 1) > 1 and is_physical(_unit(z_unit))
    if step is None and is_stack and sizes["X"][0] * _STEEPEST > 1:
        doubt = warning(
            f"The file states no z step, which in Fiji means 1 {_unit(z_unit)}, and so it does "
            "here. If the step was never set, give spacing=."
        )
        step, rest["doubts"] = 1.0, (doubt,)
    return stated(sizes | {"Z": (step, z_unit)}, **rest)


def _matrix(text: str) -> np.ndarray:
    matrix = np.array(json.loads(text), float)
    if not np.array_equal(matrix[-1], np.eye(len(matrix))[-1]):
        raise ValueError(f"its {AFFINE_KEY} is no affine matrix")
    return matrix


def _ome(tiff: tifffile.TiffFile, scene: int | None) -> Calibration | None:
    """None if the description is in a companion file, or does not tell which image this is."""
    images = _listed(tifffile.xml2dict(tiff.ome_metadata or "")["OME"].get("Image"))
    if scene is None:
        return _ome_pixels(images[0]["Pixels"]) if images else None
    if len(images) == len(tiff.series):
        return _ome_pixels(images[scene]["Pixels"])
    # tifffile leaves out the images that have no pixels here.
    named = [image for image in images if str(image.get("Name")) == tiff.series[scene].name]
    found = [_ome_pixels(image["Pixels"]) for image in named or images]
    return found[0] if found and all(other == found[0] for other in found) else None


def _ome_pixels(pixels: dict[str, Any]) -> Calibration:
    channels = _listed(pixels.get("Channel"))
    names = tuple(str(channel["Name"]) for channel in channels if channel and "Name" in channel)
    sizes = {
        a: (pixels.get(f"PhysicalSize{a}"), pixels.get(f"PhysicalSize{a}Unit", "µm")) for a in "ZYX"
    }
    return without_placeholders(sizes, channel_names=names if len(names) == len(channels) else ())


def _listed(value: Any) -> list[Any]:
    """tifffile gives a list of one as its only item."""
    if value is None:
        return []
    return value if isinstance(value, list) else [value]
