"""Sources from arrays, and from napari layers by their public attributes."""

import math
from typing import Any

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import make_affine
from napari_wsbary.core.units import PIXEL
from napari_wsbary.formats.sources import (
    UNKNOWN_AXIS,
    PointSet,
    Raster,
    Shape,
    ShapeSet,
    Source,
    ellipse_outline,
)

GRAPH_KEY = "wsbary_graph"
"""In a Shapes layer's metadata: it holds a filament graph."""

_LARGEST_LEVEL = 2**30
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
        "path": layer.source.path,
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
    return Raster(data=data, is_labels=kind == "Labels", **common)


def from_array(array: Any, name: str, axes_given: bool) -> Raster:
    shape = tuple(array.shape)
    if len(shape) == 2 and shape[1] in (2, 3) and not axes_given:
        raise InputError(
            f"{name!r} has the shape {shape}, which could be points or a narrow image. "
            "Pass points as wb.Measure(points), or an image with axes='YX'."
        )
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(float), np.nan)
    axes = UNKNOWN_AXIS * len(shape)
    if not axes_given and len(shape) > 2 and min(shape[-3:-1]) > 4 and _has_colours(array):
        axes = axes[:-1] + "S"
    affine = np.eye(len(shape) + 1)
    units = (PIXEL,) * len(shape)
    return Raster(name=name, data=array, axes=axes, affine=affine, units=units)


def _has_colours(array: Any) -> bool:
    if array.shape[-1] == 4 and isinstance(array, np.ndarray):
        return bool(array.dtype == np.uint8 and (array[..., 3] == 255).all())
    return bool(array.shape[-1] == 3 and array.dtype != bool)


def _axis_letter(label: object, unit: Any) -> str:
    if unit.is_compatible_with("second"):
        return "T"
    return _AXIS_NAMES.get(str(label).strip().lower(), UNKNOWN_AXIS)


def napari_shape(vertices: np.ndarray, kind: str) -> Shape:
    vertices = np.array(vertices, float)
    if kind == "ellipse":
        vertices = ellipse_outline(vertices)
    return Shape(vertices, closed=kind not in ("line", "path"))


def _finest_level(layer: Any, common: dict[str, Any]) -> Any:
    """The finest level that can be read in reasonable time. It adjusts the affine to it."""
    levels = list(layer.data)
    small = (k for k, level in enumerate(levels) if math.prod(level.shape[-3:]) <= _LARGEST_LEVEL)
    index = next(small, len(levels) - 1)
    if index > 0:
        factors = np.asarray(layer.downsample_factors[index], float)
        common["affine"] = common["affine"] @ make_affine(factors, (factors - 1) / 2)
        common["notes"] = (f"The finest level is too large, so level {index} was read.",)
    return levels[index]
