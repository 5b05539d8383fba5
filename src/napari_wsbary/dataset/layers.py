"""Sources from napari layers, by their public attributes."""

import math
import os
import pickle
import threading
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import make_affine
from napari_wsbary.core.notes import Note
from napari_wsbary.formats.file_pixels import OneAtATime
from napari_wsbary.formats.opening import file_hints
from napari_wsbary.formats.sources import (
    UNKNOWN_AXIS,
    PointSet,
    Raster,
    ShapeSet,
    Source,
    napari_shape,
)

GRAPH_KEY = "wsbary_graph"
"""In a Shapes layer's metadata: it holds a filament graph."""

OURS_KEY = "wsbary_layer"
"""In the metadata of every layer that this plugin derives: what it shows."""

PATH_KEY = "wsbary_path"
"""In the metadata of a layer that a study has restored: its file."""

_LARGEST_LEVEL = 2**30
_SHARED_FILES = threading.Lock()
_AXIS_NAMES = {
    **dict.fromkeys(["t", "time", "frame", "frames", "timepoint"], "T"),
    **dict.fromkeys(["c", "ch", "channel", "channels"], "C"),
    **dict.fromkeys(["z", "depth", "plane", "slice"], "Z"),
    **dict.fromkeys(["p", "position", "scene"], "P"),
    "y": "Y",
    "x": "X",
}


def is_layer(candidate: object) -> bool:
    return hasattr(candidate, "data_to_world") and hasattr(candidate, "data")


def layer_kind(layer: Any) -> str | None:
    """The napari class that `layer` derives from, if it is one that can be averaged."""
    known = {"Image", "Labels", "Points", "Shapes"}
    return next((kind.__name__ for kind in type(layer).__mro__ if kind.__name__ in known), None)


def layer_path(layer: Any) -> str | None:
    path: str | None = layer.source.path or layer.metadata.get(PATH_KEY)
    return os.path.abspath(path) if path and "://" not in path else path


def layer_affine(layer: Any) -> np.ndarray:
    """The layer's whole transform, which napari gives only a point at a time."""
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    # Long steps, so that a large shift does not cost the scale its digits.
    step = 2.0**20
    ends = np.array([layer.data_to_world(step * axis) for axis in np.eye(layer.ndim)])
    return make_affine((ends - origin).T / step, origin)


def from_layer(layer: Any) -> Source:
    """A snapshot of `layer`. Pixels are not copied; points and shapes are."""
    kind = layer_kind(layer)
    if kind is None:
        raise InputError(
            f"{layer.name!r} is a {type(layer).__name__} layer, which holds no mass. "
            "Select Image, Labels, Points or Shapes layers."
        )
    features = getattr(layer, "features", None)
    common: dict[str, Any] = {
        "name": layer.name,
        "axes": "".join(map(_axis_letter, layer.axis_labels, layer.units)),
        "affine": layer_affine(layer),
        "units": tuple(map(str, layer.units)),
        "is_layer": True,
        "path": layer_path(layer),
        "features": {} if features is None else {str(c): np.array(features[c]) for c in features},
    }
    if kind == "Points":
        return PointSet(points=np.array(layer.data, float), **common)
    if kind == "Shapes":
        shapes = tuple(map(napari_shape, layer.data, layer.shape_type))
        return ShapeSet(shapes=shapes, is_graph=GRAPH_KEY in layer.metadata, **common)
    data = _finest_level(layer, common) if layer.multiscale else layer.data
    if getattr(layer, "rgb", False):
        linear = np.eye(layer.ndim + 1)
        shift = np.append(common["affine"][:-1, -1], 0)
        linear[:-1, :-1] = common["affine"][:-1, :-1]
        common["affine"] = make_affine(linear, shift)
        common["axes"], common["units"] = common["axes"] + "S", (*common["units"], None)
    raster = Raster(data=_for_our_threads(data), is_labels=kind == "Labels", **common)
    if (on_file := file_hints(raster)) is None:
        return raster
    # The file knows its axes better than a layer, whose labels napari's own reader never sets.
    pairs = zip(on_file.axes, raster.axes, strict=True)
    axes = "".join(own if letter == UNKNOWN_AXIS or own == "S" else letter for letter, own in pairs)
    return replace(raster, axes=axes, channel_names=on_file.channel_names)


def _for_our_threads(data: Any) -> Any:
    """The readers of ND2 and DV open and close one file round every read, napari's too.

    A copy has a file of its own.
    """
    if type(data).__name__ != "ResourceBackedDaskArray":
        return data
    with suppress(Exception):
        data = pickle.loads(pickle.dumps(data))
    return OneAtATime(data, _SHARED_FILES)


def _axis_letter(label: object, unit: Any) -> str:
    if unit.is_compatible_with("second"):
        return "T"
    return _AXIS_NAMES.get(str(label).strip().lower(), UNKNOWN_AXIS)


def _finest_level(layer: Any, common: dict[str, Any]) -> Any:
    """The finest level that can be read in reasonable time. It adjusts the affine to it."""
    levels = list(layer.data)
    small = (k for k, level in enumerate(levels) if math.prod(level.shape[-3:]) <= _LARGEST_LEVEL)
    index = next(small, len(levels) - 1)
    if index > 0:
        factors = np.asarray(layer.downsample_factors[index], float)
        common["affine"] = common["affine"] @ make_affine(factors, (factors - 1) / 2)
        common["notes"] = (Note(f"The finest level is too large, so level {index} was read."),)
    return levels[index]
