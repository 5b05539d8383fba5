"""Zeiss's files, through its own library, which also gives scenes that have no name."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from napari_wsbary.core.units import MICROMETRE
from napari_wsbary.formats.calibration import without_placeholders
from napari_wsbary.formats.errors import reading, require
from napari_wsbary.formats.file_pixels import Stacked
from napari_wsbary.formats.sources import Raster, Source, as_positions

_FURTHER = {"H": "phase", "I": "illumination", "V": "view", "R": "rotation", "B": "block"}
_TYPES = {"Gray8": "u1", "Gray16": "u2", "Bgr24": "u1", "Bgr48": "u2"}


def open_czi(path: Path) -> list[Source]:
    """A source for each scene, with its tiles in their places."""
    require(path, "pylibCZIrw")
    from pylibCZIrw import czi

    with open(path, "rb") as raw:
        is_recognised = raw.read(10) == b"ZISRAWFILE"
    with reading(path, "a CZI file", is_recognised), czi.open_czi(str(path)) as file:
        scenes = dict(sorted(file.scenes_bounding_rectangle_no_pyramid.items()))
        scenes = scenes or {None: file.total_bounding_rectangle_no_pyramid}
        steps = {axis: range(*ends) for axis, ends in file.total_bounding_box_no_pyramid.items()}
        further = {axis: steps[axis] for axis in _FURTHER if len(steps.get(axis, ())) > 1}
        described, kinds = ElementTree.fromstring(file.raw_metadata), set(file.pixel_types.values())
        sizes = {
            str(one.get("Id")): (float(one.findtext("Value") or 0) * 1e6, MICROMETRE)
            for one in described.iterfind(".//Scaling/Items/Distance")
            if one.get("Id") in ("Z", "Y", "X")
        }
        channels = described.findall(".//Information/Image/Dimensions/Channels/Channel")
        names = tuple(one.get("Name", "") for one in channels)
        colours = (3,) * all(kind.startswith("Bgr") for kind in kinds)
        dtype = np.result_type(*(_TYPES.get(kind, "f4") for kind in kinds))
        leading = math.prod(map(len, further.values())), *(len(steps[axis]) for axis in "TCZ")

    def source(number: int, scene: int | None, box: Any) -> Raster:
        def plane(place: tuple[int, ...]) -> _Plane:
            others = np.unravel_index(place[0], [*map(len, further.values()), 1])
            at: Any = zip([*"TCZ", *further], [*place[1:], *others], strict=False)
            return _Plane(path, scene, box, {axis: steps[axis][k] for axis, k in at})

        data, axes = (
            Stacked(leading, plane, (box.h, box.w, *colours), dtype),
            "PTCZYX" + "S" * len(colours),
        )
        return Raster(
            name=path.name + f", scene {number}" * (len(scenes) > 1),
            path=str(path),
            data=data,
            axes=axes,
            channel_names=names if all(names) and len(names) == leading[2] else (),
            notes=tuple(as_positions(_FURTHER[axis], len(own)) for axis, own in further.items()),
            **without_placeholders(sizes).placement(axes, data.shape),
        )

    return [source(number, *scene) for number, scene in enumerate(scenes.items())]


@dataclass(frozen=True)
class _Plane:
    path: Path
    scene: int | None
    box: Any
    place: dict[str, int]

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        from pylibCZIrw import czi

        rows, columns = range(self.box.h)[index[0]], range(self.box.w)[index[1]]
        part = self.box.x + columns.start, self.box.y + rows.start, len(columns), len(rows)
        with reading(self.path, "a CZI file", True), czi.open_czi(str(self.path)) as file:
            values = file.read(roi=part, plane=self.place, scene=self.scene)[..., ::-1]  # From BGR.
        return np.asarray(values[..., index[2]] if len(index) > 2 else values.max(axis=-1))
