"""OME-Zarr, and plain Zarr arrays, at their finest level."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_wsbary.formats.arrays import from_array
from napari_wsbary.formats.calibration import stated
from napari_wsbary.formats.errors import reading, require, unreadable
from napari_wsbary.formats.sources import UNKNOWN_AXIS, Raster, Source

_BY_TYPE = {"time": "T", "channel": "C"}
_DEEPEST = 3  # A plate has rows, wells and fields.


def images_in(path: Path, as_labels: bool = False) -> list[Path]:
    """The Zarr itself, or else the images in it, as in a plate. With `as_labels`, their labels."""
    images = [path] if (path / ".zarray").exists() else _images(path, _DEEPEST)
    if as_labels:
        images = [own for image in images for own in _images(image / "labels", 1) or [image]]
    return images or [path]


def _images(group: Path, depth: int) -> list[Path]:
    if "multiscales" in _attributes(group):
        return [group]
    inner = sorted(filter(_is_group, group.iterdir())) if depth and _is_group(group) else []
    return [image for one in inner for image in _images(one, depth - 1)]


def _is_group(path: Path) -> bool:
    return (path / ".zgroup").exists() or _json(path / "zarr.json").get("node_type") == "group"


def _json(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError, RecursionError):
        return dict(json.loads(path.read_bytes()))
    return {}


def _attributes(group: Path) -> dict[str, Any]:
    """Version 0.5 keeps them under "ome"."""
    own = _json(group / "zarr.json").get("attributes") or _json(group / ".zattrs")
    with suppress(AttributeError, TypeError, ValueError):
        return dict(own.get("ome", own))
    return {}


def open_zarr(path: Path) -> list[Source]:
    require(path, "zarr")
    import zarr

    root = max(k for k, part in enumerate(path.parts) if part.lower().endswith(".zarr"))
    name, attributes = "/".join(path.parts[root:]), _attributes(path)
    with reading(path, "a Zarr"):
        opened = zarr.open(path, mode="r")
        if isinstance(opened, zarr.Array):
            return [replace(from_array(opened, name, axes_given=False), path=str(path))]
        if not (scenes := attributes.get("multiscales")):
            remedy = "Give the folder of one array within it."
            raise unreadable(path, "is a Zarr group that describes no image", remedy)
        channels = attributes.get("omero", {}).get("channels", ())
        return [
            Raster(
                name=name + f", scene {k}" * (len(scenes) > 1),
                path=str(path),
                is_labels="image-label" in attributes or path.parent.name == "labels",
                channel_names=tuple(str(one["label"]) for one in channels if one.get("label")),
                **_finest_level(opened, scene),
            )
            for k, scene in enumerate(scenes)
        ]


def _finest_level(group: Any, scene: dict[str, Any]) -> dict[str, Any]:
    level = scene["datasets"][0]
    data = group[level["path"]]
    listed = scene.get("axes") or "tczyx"[-data.ndim :]
    described = [{"name": axis} if isinstance(axis, str) else axis for axis in listed]
    axes = "".join(map(_letter, described))
    scale, shift = np.ones(data.ndim), np.zeros(data.ndim)
    for part in level, scene:
        for step in part.get("coordinateTransformations", ()):
            factors = step.get("scale", 1.0)
            scale, shift = scale * factors, shift * factors + step.get("translation", 0.0)
    space = [k for k, letter in enumerate(axes) if letter in "ZYX"]
    units = [described[k].get("unit") for k in space]
    sizes = {axes[k]: (scale[k], unit) for k, unit in zip(space, units, strict=True)}
    origins = {axes[k]: -shift[k] / scale[k] for k in space if scale[k]}
    calibration = stated({} if (scale[space] == 1).all() else sizes, origins=origins)
    return {"data": data, "axes": axes, **calibration.placement(axes, data.shape)}


def _letter(axis: dict[str, Any]) -> str:
    name = str(axis["name"]).upper()
    return _BY_TYPE.get(axis.get("type", ""), name if name in tuple("TCZYX") else UNKNOWN_AXIS)
