"""Putting layers into the viewer, and redrawing them in place."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_wsbary.dataset.layers import OURS_KEY
from napari_wsbary.plugin.layer_data import CHANNEL_KEY, NAME_KEY, LayerData, image_layer
from napari_wsbary.plugin.overlaying import fitted
from napari_wsbary.plugin.running import is_open
from napari_wsbary.rendering.images import Rendering

_SPECK = 0.45
_REDRAWN = ("scale", "translate", "affine", "units", "metadata", "name")


class Display:
    """The layers of one run. The preview becomes the average, so that the picture just sharpens."""

    def __init__(self, viewer: Any, replacing: Iterable[Any] = ()) -> None:
        self._viewer = viewer
        self._layers = {own.metadata[OURS_KEY]: own for own in replacing if own in viewer.layers}
        self._preview: Any = None

    def preview(self, image: Rendering) -> None:
        deleted = self._preview is not None and self._preview not in self._viewer.layers
        if not deleted and "average" not in self._layers:
            layer_data = image_layer(image, "Average", "preview")
            self._preview = self._put(self._preview, layer_data)

    def show(self, layers: Sequence[LayerData]) -> list[Any]:
        shown: list[Any] = []
        deque(self.showing(layers, shown), 0)
        return shown

    def showing(self, layers: Sequence[LayerData], shown: list[Any]) -> Iterator[None]:
        """Fill `shown`, and yield between the layers: napari takes a good while over each."""
        if self._preview is not None:
            self._layers["average"] = self._preview
            self._preview = None
        for data in layers:
            if shown:
                yield
            shown.append(self._put(self._layers.pop(data[1]["metadata"][OURS_KEY], None), data))
        self._remove(self._layers.values())

    def drop_preview(self) -> None:
        if self._preview is not None and is_open(self._viewer):
            self._remove([self._preview])
        self._preview = None

    def slice_through(self, points: np.ndarray) -> None:
        """Go to the middle of a 3D result if the slice in view has next to nothing of it."""
        dims = self._viewer.dims
        if dims.ndisplay < points.shape[1]:
            axis = dims.order[-points.shape[1]]
            low, middle, high = np.quantile(points[:, 0], (0.1, 0.5, 0.9))
            if not low <= dims.point[axis] <= high:
                dims.set_point(axis, middle)

    def look_at(self, points: np.ndarray) -> None:
        """Bring a result into view, and close up if it is a speck, as one cell of many is."""
        camera = camera_of(self._viewer)
        ndim = points.shape[1]
        field = self._viewer.layers.extent.world[:, list(self._viewer.dims.order[-ndim:])]
        middle = points.mean(axis=0)
        extent = np.ptp(points, axis=0)[-2:].max()
        within = ((field[0] <= middle) & (middle <= field[1])).all()
        self._viewer.reset_view()
        if within and 0 < (share := extent / np.ptp(field, axis=0)[-2:].max()) < _SPECK:
            self.slice_through(middle[None])
            camera.center = tuple(middle[-self._viewer.dims.ndisplay :])
            camera.zoom *= 0.65 / share

    def _put(self, layer: Any, layer_data: LayerData) -> Any:
        data, properties, kind = fitted(layer_data, self._viewer)
        properties["metadata"][NAME_KEY] = properties["name"]
        same_look = layer is not None and getattr(layer, "blending", None) == properties.get(
            "blending"
        )
        layers = self._viewer.layers
        if same_look and layer in layers and kind == "image" and layer.ndim == data.ndim:
            layer.data = data
            for name in _REDRAWN:
                setattr(layer, name, properties[name])
            layer.visible = properties.get("visible", layer.visible)
            if properties["metadata"].get(CHANNEL_KEY):
                layer.colormap = properties["colormap"]
            layer.reset_contrast_limits_range()
            layer.contrast_limits = properties["contrast_limits"]
            return layer
        self._remove([layer])
        # napari would select the new layer, but the panel follows the selection. Putting it back
        # unannounced also spares napari two slow rebuilds of its layer controls.
        selection = layers.selection
        layer = Layer.create(data, properties, kind)
        selected, active = list(selection), selection.active
        with selection.events.blocker_all() if selected else nullcontext():
            self._viewer.add_layer(layer)
            if selected:
                layers.selection = selected
                if active is not None:
                    selection.active = active
        return layer

    def _remove(self, layers: Iterable[Any]) -> None:
        for layer in [own for own in layers if own is not None and own in self._viewer.layers]:
            selected = set(self._viewer.layers.selection) - {layer}
            self._viewer.layers.remove(layer)
            if selected and selected != set(self._viewer.layers.selection):
                self._viewer.layers.selection = selected


def camera_of(viewer: Any) -> Any:
    return getattr(viewer, "scene", viewer).camera  # It moved in napari 0.9.
