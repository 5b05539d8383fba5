"""Fitting a result's layers to the axes that the viewer's inputs have.

napari lines layers up by their last axes, and drops all units where two of them disagree.
"""

from typing import Any

import numpy as np

from napari_wsbary.core.units import PIXEL
from napari_wsbary.dataset.layers import OURS_KEY, from_layer, layer_kind
from napari_wsbary.dataset.selection import guessed_axes
from napari_wsbary.plugin.layer_data import ACROSS_CHANNELS_KEY, SLIDERS_KEY, LayerData

_CHANNEL_AXIS = -3


def fitted(layer_data: LayerData, viewer: Any) -> LayerData:
    data, properties, kind = layer_data
    inputs = [own for own in viewer.layers if OURS_KEY not in own.metadata and own.ndim > 2]
    if not inputs or "units" not in properties:
        return layer_data
    like = max(inputs, key=lambda layer: layer.ndim)
    is_rgb = bool(properties.get("rgb"))
    spatial = len(properties["units"]) - properties["metadata"].get(SLIDERS_KEY, 0)
    if spatial == 3 and (count := _channels_within_slices(like)):
        data, properties = _across_channels(data, properties, kind, count, is_rgb)
        axes = list(range(viewer.dims.ndim))
        viewer.dims.order = (axes.pop(_CHANNEL_AXIS), *axes)  # For the 3D view to show z.
    units = list(properties["units"])
    sliders = range(-len(units), properties["metadata"].get(SLIDERS_KEY, 0) - len(units))
    shared = [*sliders, *[_CHANNEL_AXIS] * (ACROSS_CHANNELS_KEY in properties["metadata"])]
    for axis in (axis for axis in shared if -axis <= like.ndim):
        units[axis] = like.units[axis]
    return data, properties | {"units": tuple(units)}, kind


def without_channel_axis(data: Any, affine: np.ndarray) -> tuple[Any, np.ndarray]:
    """An image of a layer that `fitted` has repeated, as the result has it."""
    kept = np.delete(np.arange(len(affine)), _CHANNEL_AXIS - 1)
    return data[..., 0, :, :], affine[np.ix_(kept, kept)]


def _channels_within_slices(layer: Any) -> int:
    """How many there are, if its axes end in ZCYX, as Fiji saves them."""
    if layer_kind(layer) != "Image" or layer.ndim < 4:
        return 0
    axes = guessed_axes(source := from_layer(layer), as_movie=False) or ""
    return int(source.lengths[_CHANNEL_AXIS] or 0) * axes.endswith("ZCYX")


def _across_channels(
    data: Any, properties: dict[str, Any], kind: str, count: int, is_rgb: bool
) -> tuple[Any, dict[str, Any]]:
    if kind == "image":
        axis = data.ndim - 2 - is_rgb
        shape = (*data.shape[:axis], count, *data.shape[axis:])
        data = np.broadcast_to(np.expand_dims(data, axis), shape)
    elif kind == "surface":
        data = np.insert(data[0], -2, 0, axis=-1), data[1]
    else:
        data = np.insert(data, -2, 0, axis=-1)
    changes: dict[str, Any] = {"metadata": properties["metadata"] | {ACROSS_CHANNELS_KEY: True}}
    for name, value in ("scale", 1.0), ("translate", 0.0), ("units", PIXEL):
        if name in properties:
            changes[name] = (*properties[name][:-2], value, *properties[name][-2:])
    if "affine" in properties:
        changes["affine"] = np.insert(np.insert(properties["affine"], -3, 0, 0), -3, 0, 1)
        changes["affine"][-4, -4] = 1
    return data, properties | changes
