"""Images and graphs as napari's layer tuples."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from napari_wsbary.core.grid import make_affine
from napari_wsbary.core.units import PIXEL
from napari_wsbary.dataset.layers import GRAPH_KEY, OURS_KEY
from napari_wsbary.formats.sources import ShapeSet, Source
from napari_wsbary.rendering.composite import tint
from napari_wsbary.rendering.images import (
    Rendering,
    display_limit,
)
from napari_wsbary.rendering.palette import STAIN_COLOURS

if TYPE_CHECKING:
    from napari.layers import Image

LayerData: TypeAlias = tuple[Any, dict[str, Any], str]
"""The data, the properties and the kind of a layer, as napari takes them."""

CHANNEL_KEY = "wsbary_channel"
"""In the metadata of our images: the result's channel that it shows, if any."""
NAME_KEY = "wsbary_name"
"""In the metadata of our layers: the name, without what napari or the panel has added."""
ACROSS_CHANNELS_KEY = "wsbary_across_channels"
"""In the metadata of our layers: the axes that it has from its inputs, counted from the last."""
SLIDERS_KEY = "wsbary_sliders"
"""In the metadata of our images: how many axes come before those of space."""
TIME_SCALE_KEY = "wsbary_time_scale"
"""In the metadata of our movies: the place of frame 0 and the step, if a user's layer set them."""
TIME_LABEL = "t"
"""The label of the first axis of a layer of ours, if that counts the frames of a movie."""


def image_layer(image: Rendering, name: str, role: str, **style: Any) -> LayerData:
    """An image of ours as a layer, in which the axes before those of space become sliders.

    It replaces the layer that has the same `role` when a result is shown anew. `style` has further
    properties of the layer.
    """
    data = image.data
    spatial_count = len(image.grid.shape)
    slider_count = data.ndim - spatial_count
    # Whatever scale and shift leave over is a rotation or a shear.
    scale_and_shift = make_affine(image.spacing, image.origin)
    affine = np.eye(data.ndim + 1)
    affine[slider_count:, slider_count:] = image.affine @ np.linalg.inv(scale_and_shift)
    if np.allclose(affine[:-1, :-1], np.eye(data.ndim)):
        affine = np.eye(data.ndim + 1)  # Without the errors of rounding.
    metadata = {OURS_KEY: role, SLIDERS_KEY: slider_count, **style.pop("metadata", {})}
    properties = {
        "name": name,
        "rgb": False,
        "scale": (1.0,) * slider_count + image.spacing,
        "translate": (0.0,) * slider_count + image.origin,
        "affine": affine,
        "units": (PIXEL,) * slider_count + (image.unit or PIXEL,) * spatial_count,
        "colormap": "magma",
        "blending": "translucent_no_depth",
        "contrast_limits": (0.0, display_limit(data)),
        "metadata": metadata,
    }
    return data, properties | style, "image"


def graph_layer(graph: Source) -> LayerData:
    """A graph of filaments as cyan paths. The links that CytoSeg invented are faint and grey."""
    assert isinstance(graph, ShapeSet)
    paths = [shape.vertices for shape in graph.shapes]
    invented = graph.features.get("invented", np.zeros(len(paths), bool))
    extent = np.ptp(np.vstack(paths), axis=0).max() if paths else 1.0
    linear, shift = graph.affine[:-1, :-1], graph.affine[:-1, -1]
    properties = {
        "name": Path(graph.name).stem,
        "ndim": len(graph.axes),
        "shape_type": "path",
        **path_features(graph.features),
        "edge_color": "cyan",
        "edge_width": float(extent) / 400,
        "axis_labels": tuple(graph.axes.lower()),
        "units": tuple(unit or PIXEL for unit in graph.units),
        "metadata": {GRAPH_KEY: True},
    }
    if invented.any():
        properties["edge_color"] = np.where(invented[:, None], (0.5,) * 4, (0.0, 1.0, 1.0, 1.0))
    if np.array_equal(linear, np.diag(np.diag(linear))):
        properties |= {"scale": np.diag(linear), "translate": shift}
    else:
        properties["affine"] = graph.affine
    return paths, properties, "shapes"


def path_features(features: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """A layer's properties for a graph's features, which a newly drawn path is not to copy."""
    if "start" not in features:
        return {"features": dict(features)}
    defaults = {name: -1 if features[name].dtype.kind == "i" else np.nan for name in features}
    return {"features": dict(features), "feature_defaults": defaults}


def colormap_of(colour: str) -> str | dict[str, Any]:
    """napari's colormap for a channel's colour, which is "#rrggbb" or the name of a colormap."""
    for name, stain_colour in STAIN_COLOURS.items():
        if colour == stain_colour:
            return name
    if colour.startswith("#"):
        return {"name": colour, "colors": [(0, 0, 0, 1), (*tint(colour), 1)]}
    return colour


def colour_of(layer: "Image") -> str:
    """The inverse of `colormap_of`. A colormap that Matplotlib lacks gives its brightest colour."""
    from matplotlib import colormaps

    name: str = layer.colormap.name
    if name in STAIN_COLOURS:
        return STAIN_COLOURS[name]
    if name in colormaps:
        return name
    red, green, blue = (255 * layer.colormap.colors[-1, :3]).round().astype(np.uint8)
    return f"#{red:02x}{green:02x}{blue:02x}"
