"""OME-Zarr, and plain Zarr arrays, at their finest level."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NotRequired, TypedDict, cast

import numpy as np

from napari_wsbary.core.durations import minutes
from napari_wsbary.formats.arrays import from_array
from napari_wsbary.formats.calibration import Calibration, stated
from napari_wsbary.formats.clocks import Clock, clock_from, known
from napari_wsbary.formats.errors import reading, require, unreadable
from napari_wsbary.formats.sources import UNKNOWN_AXIS, Pixels, Source, scene_name

_LETTERS_BY_TYPE = {"time": "T", "channel": "C"}
_DEEPEST = 3  # A plate has rows, wells and fields.


class _Level(TypedDict):
    """One resolution of an image, as the format describes it."""

    path: str
    coordinateTransformations: NotRequired[list[dict[str, list[float]]]]


class _Multiscale(TypedDict):
    """An image, as the format describes it. Early versions only name the axes, or omit them."""

    datasets: list[_Level]
    axes: NotRequired[list[dict[str, str] | str]]
    coordinateTransformations: NotRequired[list[dict[str, list[float]]]]


def images_in(path: Path, as_labels: bool = False) -> list[Path]:
    """The Zarr itself, or else the images in it, as in a plate. With `as_labels`, their labels."""
    images = [path] if (path / ".zarray").exists() else _images_below(path, _DEEPEST)
    if as_labels:
        labels = []
        for image in images:
            labels += _images_below(image / "labels", depth=1) or [image]
        images = labels
    return images or [path]


def _images_below(group: Path, depth: int) -> list[Path]:
    if "multiscales" in _attributes(group):
        return [group]
    images = []
    if depth > 0 and _is_group(group):
        for member in sorted(filter(_is_group, group.iterdir())):
            images += _images_below(member, depth - 1)
    return images


def _is_group(path: Path) -> bool:
    return (path / ".zgroup").exists() or _json(path / "zarr.json").get("node_type") == "group"


def _json(path: Path) -> dict[str, Any]:
    """The object in a JSON file, or an empty one if there is none."""
    with suppress(OSError, ValueError, TypeError, RecursionError):
        return dict(json.loads(path.read_bytes()))
    return {}


def _attributes(group: Path) -> dict[str, Any]:
    """What a group says of itself. Version 0.5 keeps that under "ome"."""
    attributes = _json(group / "zarr.json").get("attributes") or _json(group / ".zattrs")
    with suppress(AttributeError, TypeError, ValueError):
        return dict(attributes.get("ome", attributes))
    return {}


def open_zarr(path: Path) -> list[Source]:
    """A source for each image that the group describes, or for a plain array."""
    require(path, "zarr")
    import zarr

    root = max(depth for depth, part in enumerate(path.parts) if part.lower().endswith(".zarr"))
    name = "/".join(path.parts[root:])
    attributes = _attributes(path)
    with reading(path, "a Zarr"):
        opened = zarr.open(path, mode="r")
        if isinstance(opened, zarr.Array):
            plain = from_array(cast(Pixels, opened), name, axes_given=False)
            return [replace(plain, path=str(path))]
        images = attributes.get("multiscales")
        if not images:
            remedy = "Give the folder of one array within it."
            raise unreadable(path, "is a Zarr group that describes no image", remedy)
        channels = attributes.get("omero", {}).get("channels", ())
        names = tuple(str(channel["label"]) for channel in channels if channel.get("label"))
        is_labels = "image-label" in attributes or path.parent.name == "labels"
        sources: list[Source] = []
        for scene, image in enumerate(images):
            data = cast(Pixels, opened[image["datasets"][0]["path"]])
            axes, calibration, clock = _axes_and_scales(image, len(data.shape))
            raster = calibration.raster(path, scene_name(name, scene, len(images)), data, axes)
            raster = replace(raster, is_labels=is_labels, channel_names=names)
            sources.append(replace(raster, read_clock=known(clock)))
        return sources


def _axes_and_scales(image: _Multiscale, ndim: int) -> tuple[str, Calibration, Clock]:
    """The letters of an image's axes, the calibration of its finest level, and its clock."""
    listed = image.get("axes") or "tczyx"[-ndim:]
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in listed]
    letters = "".join(map(_letter, axes))
    transforms = [
        *image["datasets"][0].get("coordinateTransformations", ()),
        *image.get("coordinateTransformations", ()),
    ]
    scale, shift = np.ones(ndim), np.zeros(ndim)
    for transform in transforms:
        factors = transform.get("scale", 1.0)
        scale = scale * factors
        shift = shift * factors + transform.get("translation", 0.0)
    space = [axis for axis, letter in enumerate(letters) if letter in "ZYX"]
    calibration = Calibration()
    if (scale[space] != 1).any():
        calibration = stated(
            {letters[axis]: (scale[axis], axes[axis].get("unit")) for axis in space}
        )
    origins = {letters[axis]: -shift[axis] / scale[axis] for axis in space if scale[axis]}
    interval = None
    if "T" in letters and (scale != 1).any():  # The format asks for scales, known or not.
        interval = minutes(scale[letters.index("T")], axes[letters.index("T")].get("unit"))
    return letters, replace(calibration, origins=origins), clock_from(interval)


def _letter(axis: dict[str, str]) -> str:
    if axis.get("type") in _LETTERS_BY_TYPE:
        return _LETTERS_BY_TYPE[axis["type"]]
    name = str(axis["name"]).upper()
    return name if name in tuple("TCZYX") else UNKNOWN_AXIS
