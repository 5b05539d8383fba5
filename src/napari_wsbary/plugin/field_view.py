"""One field, shown for a while in place of all other layers."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer

from napari_wsbary.analyses.atlas.browsing import FieldPictures
from napari_wsbary.dataset.layers import OURS_KEY
from napari_wsbary.plugin.display import Display, camera_of
from napari_wsbary.plugin.layer_data import LayerData, colormap_of, image_layer
from napari_wsbary.rendering.images import Rendering

Correct: TypeAlias = Callable[[np.ndarray, np.ndarray | None], None]
"""It is given the labels of the cells and of the nuclei."""
_PLACEMENT = "scale", "translate", "affine", "units"


class FieldLayers(NamedTuple):
    layers: Sequence[LayerData]
    around: np.ndarray
    """The places to look at."""


class FieldView:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._layers: list[Layer] = []
        self._hidden: list[Layer] = []
        self._labels_as_opened: dict[Labels, np.ndarray] = {}
        self._correct: Correct | None = None
        self._view_before: tuple[Sequence[float], float, Sequence[float]] = (), 1.0, ()

    def open(self, field: FieldLayers, correct: Correct | None) -> None:
        """Its labels can be edited if there is a way to `correct` them, which closing calls."""
        self.close()
        camera = camera_of(self._viewer)
        self._view_before = camera.center, camera.zoom, self._viewer.dims.point
        self._hidden = [layer for layer in self._viewer.layers if layer.visible]
        for layer in self._hidden:
            layer.visible = False
        display = Display(self._viewer)
        self._layers, self._correct = display.show(field.layers), correct
        for layer in self._layers:
            if isinstance(layer, Labels):
                layer.contour, layer.editable = 1, correct is not None
                self._labels_as_opened[layer] = layer.data.copy()
        display.slice_through(field.around)
        display.look_at(field.around)

    def close(self) -> None:
        if not self._layers:
            return
        layers, labels_as_opened = self._layers, self._labels_as_opened
        self._layers, self._labels_as_opened = [], {}
        are_unchanged = all(
            np.array_equal(layer.data, labels) for layer, labels in labels_as_opened.items()
        )
        if self._correct is not None and not are_unchanged:
            cells, *nuclei = (layer.data for layer in labels_as_opened)
            self._correct(cells, nuclei[0] if nuclei else None)
        Display(self._viewer, layers).show([])
        for layer in self._hidden:
            layer.visible = True
        self._hidden = []
        camera, dims = camera_of(self._viewer), self._viewer.dims
        camera.center, camera.zoom, point = self._view_before
        if len(point) == dims.ndim:
            dims.point = point


def field_layers(field: FieldPictures) -> FieldLayers:
    """Its channels, its labels, and a ring round the cell that was asked for."""
    layers, images = [], list(field.channels.values())
    for key, image in field.channels.items():
        layers.append(_channel_layer(image, f"{key.name} · {field.name}", key.name, key.colour))
    for what, labels in ("Cells", field.cells), ("Nuclei", field.nuclei):
        if labels is not None:
            _, properties, _ = image_layer(labels, f"{what} · {field.name}", what)
            kept = {name: properties[name] for name in (*_PLACEMENT, "name", "metadata")}
            layers.append((np.array(labels.data), kept | {"opacity": 1.0}, "labels"))
            images.append(labels)
    grid = images[0].grid
    if field.marked is None:
        return FieldLayers(layers, grid.corners)
    middle = (field.marked.min(axis=0) + field.marked.max(axis=0)) / 2
    ring = {name: layers[0][1][name] for name in _PLACEMENT} | {
        "name": "This cell",
        "size": 1.3 * float(np.ptp(field.marked, axis=0).max()) + 4,
        "face_color": "transparent",
        "border_color": "white",
        "border_width": 0.015,
        "blending": "translucent_no_depth",
        "metadata": {OURS_KEY: "ring"},
    }
    layers.append((np.round(middle)[None], ring, "points"))
    twice_the_cell = middle + 2 * (field.marked - middle)
    return FieldLayers(layers, grid.to_world(twice_the_cell))


def _channel_layer(image: Rendering, name: str, channel: str, colour: str) -> LayerData:
    low, high = np.nanquantile(image.data[..., ::3, ::3], (0.01, 0.999))
    return image_layer(
        image,
        name,
        f"field {channel}",
        colormap=colormap_of(colour),
        contrast_limits=(float(low), float(high if high > low else low + 1)),
        blending="additive",
    )
