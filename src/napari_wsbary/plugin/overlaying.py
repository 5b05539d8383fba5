"""Fitting a result's layers to the axes that the viewer's inputs have.

napari lines layers up by their last axes, and drops all units where two of them disagree.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from napari_wsbary.core.units import PIXEL
from napari_wsbary.dataset.layer_picks import guessed_axes
from napari_wsbary.dataset.layers import OURS_KEY, from_layer, layer_kind
from napari_wsbary.plugin.layer_data import ACROSS_CHANNELS_KEY, SLIDERS_KEY, LayerData

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Layer

_CHANNEL_AXIS = -3  # Of a stack whose axes end in ZCYX, as Fiji saves them.


def fitted(layer_data: LayerData, viewer: "ViewerModel") -> LayerData:
    """A result's layer, with the axes and units that let it lie over the user's layers.

    Where those have their channels between z and y, it changes the order of the viewer's axes too.
    """
    _, properties, _ = layer_data
    stacks = [layer for layer in viewer.layers if OURS_KEY not in layer.metadata and layer.ndim > 2]
    if not stacks or "units" not in properties:
        return layer_data
    stack = max(stacks, key=lambda layer: layer.ndim)
    slider_count = properties["metadata"].get(SLIDERS_KEY, 0)
    is_3d = len(properties["units"]) - slider_count == 3
    channel_count = _channels_within_slices(stack) if is_3d else 0
    if channel_count:
        layer_data = _across_channels(layer_data, channel_count)
        axes = list(range(viewer.dims.ndim))
        channel_axis = axes.pop(_CHANNEL_AXIS)
        viewer.dims.order = (channel_axis, *axes)  # For the 3D view to show z.

    # Along an axis that is not one of space, the result takes whatever unit the stack has.
    data, properties, kind = layer_data
    units = list(properties["units"])
    axes_without_unit = [slider - len(units) for slider in range(slider_count)]
    if ACROSS_CHANNELS_KEY in properties["metadata"]:
        axes_without_unit.append(_CHANNEL_AXIS)
    for axis in axes_without_unit:
        if -axis <= stack.ndim:
            units[axis] = stack.units[axis]
    return data, properties | {"units": tuple(units)}, kind


def without_channel_axis(data: np.ndarray, affine: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pixels and the matrix of an image that `fitted` has repeated, as they were before."""
    kept = np.delete(np.arange(len(affine)), _CHANNEL_AXIS - 1)  # Its last column is the shift.
    return data[..., 0, :, :], affine[np.ix_(kept, kept)]


def _channels_within_slices(layer: "Layer") -> int:
    """The number of a layer's channels if its axes end in ZCYX, or else 0."""
    if layer_kind(layer) != "Image" or layer.ndim < 4:
        return 0
    source = from_layer(layer)
    axes = guessed_axes(source, as_movie=False)
    if not axes or not axes.endswith("ZCYX"):
        return 0
    return int(source.lengths[_CHANNEL_AXIS] or 0)


def _across_channels(layer_data: LayerData, channel_count: int) -> LayerData:
    """A 3D layer with an axis of channels before y and x.

    Images and vectors are repeated in every channel. Layers of other kinds lie in the first.
    """
    data, properties, kind = layer_data
    if kind == "image":
        y_axis = data.ndim - (3 if properties.get("rgb") else 2)
        shape = (*data.shape[:y_axis], channel_count, *data.shape[y_axis:])
        data = np.broadcast_to(np.expand_dims(data, y_axis), shape)
    elif kind == "surface":
        data = _with_channel_zero(data[0]), data[1]
    elif kind == "vectors":
        copies = [np.insert(data, -2, (channel, 0), axis=-1) for channel in range(channel_count)]
        data = np.concatenate(copies)
    elif kind == "shapes":
        data = [_with_channel_zero(path) for path in data]
    else:
        data = _with_channel_zero(data)

    changes: dict[str, Any] = {"metadata": properties["metadata"] | {ACROSS_CHANNELS_KEY: True}}
    if "ndim" in properties:
        changes["ndim"] = properties["ndim"] + 1
    along = {"scale": 1.0, "translate": 0.0, "units": PIXEL, "axis_labels": "c"}
    for name, along_channels in along.items():
        if name in properties:
            changes[name] = (*properties[name][:-2], along_channels, *properties[name][-2:])
    if "affine" in properties:
        size = len(properties["affine"]) + 1
        kept = np.delete(np.arange(size), _CHANNEL_AXIS - 1)
        changes["affine"] = np.eye(size)
        changes["affine"][np.ix_(kept, kept)] = properties["affine"]
    return data, properties | changes, kind


def _with_channel_zero(coordinates: np.ndarray) -> np.ndarray:
    """Coordinates that end in y and x, with a 0 before those two."""
    return np.insert(coordinates, -2, 0, axis=-1)
