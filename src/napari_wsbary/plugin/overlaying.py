"""Fitting a result's layers to the axes that the viewer's inputs have.

napari lines layers up by their last axes, and drops all units where two of them disagree.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_wsbary.core.units import PIXEL
from napari_wsbary.dataset.layer_picks import guessed_axes
from napari_wsbary.dataset.layers import OURS_KEY, from_layer, layer_kind
from napari_wsbary.plugin.layer_data import (
    ACROSS_CHANNELS_KEY,
    SLIDERS_KEY,
    TIME_LABEL,
    TIME_SCALE_KEY,
    LayerData,
)

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Layer

_CHANNEL_AXIS = -3  # Of a stack whose axes end in ZCYX, as Fiji saves them.
_MOST_AXES_OF_TRACKS = 4  # napari allows no more.


def fitted(layer_data: LayerData, viewer: "ViewerModel") -> LayerData:
    """A result's layer, with the axes and units that let it lie over the user's layers.

    Its frames go on the slider of a movie's. Where the user's layers have their channels between z
    and y, it changes the order of the viewer's axes too.
    """
    _, properties, kind = layer_data
    stacks = [layer for layer in viewer.layers if OURS_KEY not in layer.metadata and layer.ndim > 2]
    if not stacks or "units" not in properties:
        return layer_data
    stack = max(stacks, key=lambda layer: (layer.ndim, layer_kind(layer) == "Image"))
    letters = _letters_of(stack)
    slider_count = properties["metadata"].get(SLIDERS_KEY, 0)
    space_count = len(properties["units"]) - slider_count
    added = []
    if space_count == 3 and layer_kind(stack) == "Image" and letters.endswith("ZCYX"):
        added.append(_CHANNEL_AXIS)
        axes = list(range(viewer.dims.ndim))
        channel_axis = axes.pop(_CHANNEL_AXIS)
        viewer.dims.order = (channel_axis, *axes)  # For the 3D view to show z.

    # If the stack's axes have no names, its first is time, as in every reading that is offered.
    time_axis = max(letters.find("T"), 0) - stack.ndim
    has_frames = slider_count == 1 and properties.get("axis_labels", [""])[0] == TIME_LABEL
    follows_the_stack = has_frames and -time_axis > space_count + len(added)
    if follows_the_stack:
        added += range(-space_count - len(added) - 1, time_axis, -1)
    if kind == "tracks" and len(properties["units"]) + len(added) > _MOST_AXES_OF_TRACKS:
        layer_data = _tracks_as_points(layer_data)
    for axis in added:
        layer_data = _repeated_along(layer_data, axis, stack)

    # Along an axis that is not one of space, the result takes whatever unit the stack has.
    data, properties, kind = layer_data
    units = list(properties["units"])
    for axis in [slider - len(units) for slider in range(slider_count)] + added:
        if -axis <= stack.ndim:
            units[axis] = stack.units[axis]
    properties = properties | {"units": tuple(units)}
    if follows_the_stack:
        properties |= _timed_like(stack, time_axis, properties)
    return data, properties, kind


def without_added_axes(
    data: np.ndarray, affine: np.ndarray, added: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """The pixels and the matrix of an image that `fitted` has repeated, as they were before."""
    for axis in reversed(added):
        kept = np.delete(np.arange(len(affine)), axis - 1)  # Its last column is the shift.
        data, affine = np.take(data, 0, axis), affine[np.ix_(kept, kept)]
    return data, affine


def spanning(stack: "Layer", axis: int) -> tuple[float, float]:
    """The scale and the shift with which a single step covers all of this axis of the `stack`."""
    first, last = stack.extent.world[:, axis]
    return float(last - first + abs(stack.scale[axis])), float((first + last) / 2)


def _letters_of(stack: "Layer") -> str:
    """Empty if they are not known."""
    if layer_kind(stack) is None:
        return ""
    return (guessed_axes(from_layer(stack), as_movie=False) or "").removesuffix("S")


def _timed_like(stack: "Layer", time_axis: int, properties: dict[str, Any]) -> dict[str, Any]:
    """The scale and the shift that put a layer's frames where the `stack` has its own."""
    ndim = len(properties["units"])
    start, step = stack.translate[time_axis], stack.scale[time_axis]
    scale = properties.get("scale", (1.0,) * ndim)
    shift = properties.get("translate", (0.0,) * ndim)
    return {
        "scale": (step * scale[0], *scale[1:]),
        "translate": (start + step * shift[0], *shift[1:]),
        "metadata": properties["metadata"] | {TIME_SCALE_KEY: (start, step)},
    }


def _tracks_as_points(layer_data: LayerData) -> LayerData:
    """A point in each frame of each track, with the track's id."""
    data, properties, _ = layer_data
    shared = properties.keys() & {"name", "scale", "units", "axis_labels", "metadata", "visible"}
    style = {
        "features": {**properties.get("features", {}), "track": data[:, 0].astype(int)},
        "text": "track",
        "size": 3,
        "blending": "translucent_no_depth",
    }
    return data[:, 1:], {name: properties[name] for name in shared} | style, "points"


def _repeated_along(layer_data: LayerData, axis: int, stack: "Layer") -> LayerData:
    """A layer with this axis of the `stack`, which is counted from the last.

    Images and vectors are repeated along it, and points span it. Others lie in its first step.
    """
    data, properties, kind = layer_data
    first, last = stack.extent.data[:, axis]
    count, ndim = round(last - first) + 1, len(properties["units"])
    place = ndim + 1 + axis
    scale, shift = stack.scale[axis], stack.translate[axis]
    if kind == "image":
        shape = (*data.shape[:place], count, *data.shape[place:])
        data = np.broadcast_to(data[(slice(None),) * place + (None,)], shape)
    elif kind == "surface":
        data = np.insert(data[0], axis + 1, 0, axis=-1), data[1]
    elif kind == "vectors":
        copies = [np.insert(data, axis + 1, (step, 0), axis=-1) for step in range(count)]
        data = np.concatenate(copies)
    elif kind == "shapes":
        data = [np.insert(path, axis + 1, 0, axis=-1) for path in data]
    else:
        data = np.insert(data, axis + 1, 0, axis=-1)
        if kind == "points":
            scale, shift = spanning(stack, axis)

    added = (*properties["metadata"].get(ACROSS_CHANNELS_KEY, ()), axis)
    changes: dict[str, Any] = {"metadata": properties["metadata"] | {ACROSS_CHANNELS_KEY: added}}
    if "ndim" in properties:
        changes["ndim"] = ndim + 1
    placed = {"scale": (1.0,) * ndim, "translate": (0.0,) * ndim} | properties
    label = _letters_of(stack)[axis:][:1].lower() or "c"
    along = {"scale": scale, "translate": shift, "units": PIXEL, "axis_labels": label}
    for name, value in along.items():
        if name in placed:
            changes[name] = (*placed[name][:place], value, *placed[name][place:])
    if "affine" in properties:
        kept = np.delete(np.arange(ndim + 2), place)
        changes["affine"] = np.eye(ndim + 2)
        changes["affine"][np.ix_(kept, kept)] = properties["affine"]
    return data, properties | changes, kind
