"""Images and graphs as napari's layer tuples."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from napari_wsbary.core.grid import make_affine
from napari_wsbary.core.options import option
from napari_wsbary.core.units import PIXEL
from napari_wsbary.dataset.layers import GRAPH_KEY, OURS_KEY
from napari_wsbary.formats.sources import ShapeSet, Source
from napari_wsbary.present.look import Look
from napari_wsbary.rendering.composite import tint
from napari_wsbary.rendering.images import (
    Rendering,
    display_limit,
)
from napari_wsbary.rendering.palette import STAIN_COLOURS

LayerData: TypeAlias = tuple[Any, dict[str, Any], str]

RESULT_KEY = "wsbary"
"""In a layer's metadata: the result that it shows."""
CHANNEL_KEY = "wsbary_channel"
"""In the metadata of our images: the result's channel that it shows, if any."""
NAME_KEY = "wsbary_name"
"""In the metadata of our layers: the name, without what napari or the panel has added."""
ACROSS_CHANNELS_KEY = "wsbary_across_channels"
"""In the metadata of our layers: it is repeated along the channel axis of its inputs."""
SLIDERS_KEY = "wsbary_sliders"
"""In the metadata of our images: how many axes come before those of space."""


@dataclass(frozen=True)
class ShowSettings(Look):
    pixel_mean: bool = option(
        False, "Add the pixel mean", "Also add the plain mean of the pixels, for comparison."
    )


def image_layer(image: Rendering, name: str, role: str, **style: Any) -> LayerData:
    """Axes before those of space become sliders."""
    data = image.data
    sliders = image.data.ndim - len(image.grid.shape)
    # Whatever scale and shift leave over is a rotation or a shear.
    rest = np.eye(data.ndim + 1)
    rest[sliders:, sliders:] = image.affine @ np.linalg.inv(
        make_affine(image.spacing, image.origin)
    )
    metadata = {OURS_KEY: role, SLIDERS_KEY: sliders, **style.pop("metadata", {})}
    properties = {
        "name": name,
        "rgb": False,
        "scale": (1.0,) * sliders + image.spacing,
        "translate": (0.0,) * sliders + image.origin,
        "affine": np.eye(len(rest)) if np.allclose(rest[:-1, :-1], np.eye(data.ndim)) else rest,
        "units": (PIXEL,) * sliders + (image.unit or PIXEL,) * len(image.grid.shape),
        "colormap": "magma",
        "blending": "translucent_no_depth",
        "contrast_limits": (0.0, display_limit(data)),
        "metadata": metadata,
    }
    return data, properties | style, "image"


def graph_layer(graph: Source) -> LayerData:
    assert isinstance(graph, ShapeSet)
    invented = graph.features.get("invented", np.zeros(len(graph.shapes), bool))
    extent = np.ptp(np.vstack([shape.vertices for shape in graph.shapes]), axis=0).max()
    properties = {
        "name": Path(graph.name).stem,
        "shape_type": "path",
        "features": dict(graph.features),
        "edge_color": np.where(invented[:, None], (0.5, 0.5, 0.5, 0.5), (0.0, 1.0, 1.0, 1.0)),
        "edge_width": float(extent) / 400,
        "axis_labels": tuple(graph.axes.lower()),
        "metadata": {GRAPH_KEY: True},
    }
    return [shape.vertices for shape in graph.shapes], properties, "shapes"


def colormap_of(colour: str) -> Any:
    """What napari takes for the colour of a `Key`."""
    if name := {own: name for name, own in STAIN_COLOURS.items()}.get(colour):
        return name
    ramp = {"name": colour, "colors": [(0, 0, 0, 1), (*tint(colour), 1)]}
    return ramp if colour.startswith("#") else colour


def colour_of(layer: Any) -> str:
    from matplotlib import colormaps

    name = layer.colormap.name
    brightest = "#" + (255 * layer.colormap.colors[-1, :3]).round().astype(np.uint8).tobytes().hex()
    return STAIN_COLOURS.get(name) or (name if name in colormaps else brightest)
