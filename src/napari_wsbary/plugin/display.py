"""Putting layers into the viewer, and redrawing them in place."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from napari.components import Camera, ViewerModel
from napari.layers import Layer

from napari_wsbary.dataset.layers import OURS_KEY, RESULT_KEY
from napari_wsbary.plugin.layer_data import CHANNEL_KEY, NAME_KEY, LayerData, image_layer
from napari_wsbary.plugin.overlaying import fitted
from napari_wsbary.plugin.running import is_open
from napari_wsbary.rendering.images import Rendering

TRACING = "tracing"
"""The role of the layer that follows the Sensitivity slider."""

_SPECK = 0.45  # A result that takes less of the width of all the layers is looked at close up.
_CLOSE_UP = 0.65  # The share of the view that it then takes.


class Display:
    """Shows the layers of one result, in place of the layers that it is `replacing`.

    Each of our layers has a role, such as "average", and a new one takes over from the old one of
    its role. The preview becomes the average in that way too, so that the picture just sharpens.
    """

    def __init__(self, viewer: ViewerModel, replacing: Iterable[Layer] = ()) -> None:
        self._viewer = viewer
        self._old_by_role = {
            layer.metadata.get(OURS_KEY): layer for layer in replacing if layer in viewer.layers
        }
        self._preview: Layer | None = None

    def preview(self, image: Rendering) -> None:
        """Show the average so far, unless an older one is in view or the user deleted this."""
        was_deleted = self._preview is not None and self._preview not in self._viewer.layers
        if not was_deleted and "average" not in self._old_by_role:
            self._preview = self._put(image_layer(image, "Average", "preview"), self._preview)

    def drop_preview(self) -> None:
        if self._preview is not None and is_open(self._viewer):
            self._remove(self._preview)
        self._preview = None

    def show(self, layers: Sequence[LayerData]) -> list[Layer]:
        """Show the `layers`, and remove the old ones that none of them takes over from."""
        shown: list[Layer] = []
        for _ in self.showing(layers, shown):
            pass
        return shown

    def showing(self, layers: Sequence[LayerData], shown: list[Layer]) -> Iterator[None]:
        """`show` in steps, as napari takes a good while over each layer. It fills `shown`."""
        if self._preview is not None:
            self._old_by_role["average"] = self._preview
            self._preview = None
        for layer_data in layers:
            if shown:
                yield
            _, properties, kind = layer_data
            old_layer = self._old_by_role.pop(properties["metadata"].get(OURS_KEY), None)
            shown.append(self._put(layer_data, old_layer))
            if kind == "tracks" and RESULT_KEY in properties["metadata"]:
                # They belong to the movie, which the average covers.
                self._move_under(shown[-1], shown[0])
        for old_layer in self._old_by_role.values():
            self._remove(old_layer)

    def slice_through(self, points: np.ndarray) -> None:
        """Go to the middle of a 3D result if the slice in view has next to nothing of it."""
        dims = self._viewer.dims
        ndim = points.shape[1]
        if dims.ndisplay >= ndim:
            return
        z_axis = dims.order[-ndim]
        low, middle, high = np.quantile(points[:, 0], (0.1, 0.5, 0.9))
        if not low <= dims.point[z_axis] <= high:
            dims.set_point(z_axis, middle)

    def look_at(self, points: np.ndarray) -> None:
        """Bring a result into view, and close up if it is a speck, as one cell of many is."""
        viewer = self._viewer
        axes = list(viewer.dims.order[-points.shape[1] :])
        low, high = viewer.layers.extent.world[:, axes]
        middle = points.mean(axis=0)
        viewer.reset_view()
        if not ((low <= middle) & (middle <= high)).all():
            return
        share = np.ptp(points, axis=0)[-2:].max() / (high - low)[-2:].max()
        if 0 < share < _SPECK:
            self.centre_on(middle)
            camera_of(viewer).zoom *= _CLOSE_UP / share

    def centre_on(self, place: np.ndarray) -> None:
        self.slice_through(place[None])
        camera_of(self._viewer).center = tuple(place[-self._viewer.dims.ndisplay :])

    def _put(self, layer_data: LayerData, old_layer: Layer | None) -> Layer:
        """Redraw `old_layer` with this data if it can show it, or else replace it."""
        data, properties, kind = fitted(layer_data, self._viewer)
        properties["metadata"][NAME_KEY] = properties["name"]
        if old_layer is not None and old_layer in self._viewer.layers:
            blends_alike = old_layer.blending == properties.get("blending")
            if kind == "image" and blends_alike and old_layer.ndim == data.ndim:
                _redraw_image(old_layer, data, properties)
                return old_layer
            if properties["metadata"].get(OURS_KEY) == TRACING and old_layer.ndim == data.shape[-1]:
                _redraw(old_layer, data, properties)
                old_layer.edge_width, old_layer.visible = properties["edge_width"], True
                return old_layer
            self._remove(old_layer)
        layer = Layer.create(data, properties, kind)
        self._add(layer)
        return layer

    def _move_under(self, layer: Layer, other: Layer) -> None:
        layers = self._viewer.layers
        if other in layers:
            layers.move(layers.index(layer), layers.index(other))

    def _add(self, layer: Layer) -> None:
        """Add a layer, and leave the selection as it is unless nothing is selected."""
        selection = self._viewer.layers.selection
        selected, active = list(selection), selection.active
        if not selected:
            self._viewer.add_layer(layer)
            return
        # napari would select the new layer, but the panel follows the selection. Putting it back
        # unannounced also spares napari two slow rebuilds of its layer controls.
        with selection.events.blocker_all():
            self._viewer.add_layer(layer)
            self._viewer.layers.selection = selected
            if active is not None:
                selection.active = active

    def _remove(self, layer: Layer) -> None:
        """Remove a layer if it is still there, and leave the others selected as they are."""
        layers = self._viewer.layers
        if layer not in layers:
            return
        others_selected = set(layers.selection) - {layer}
        layers.remove(layer)
        if others_selected and others_selected != set(layers.selection):
            layers.selection = others_selected


def _redraw(layer: Layer, data: np.ndarray, properties: dict[str, Any]) -> None:
    layer.data = data
    for name in "scale", "translate", "affine", "units", "metadata", "name":
        setattr(layer, name, properties[name])
    if "axis_labels" in properties:
        layer.axis_labels = properties["axis_labels"]


def _redraw_image(layer: Layer, data: np.ndarray, properties: dict[str, Any]) -> None:
    """Give an image layer new data. It keeps the user's colours, unless it shows a channel."""
    _redraw(layer, data, properties)
    layer.visible = properties.get("visible", layer.visible)
    if properties["metadata"].get(CHANNEL_KEY):
        layer.colormap = properties["colormap"]
    layer.reset_contrast_limits_range()
    layer.contrast_limits = properties["contrast_limits"]


def camera_of(viewer: ViewerModel) -> Camera:
    return getattr(viewer, "scene", viewer).camera  # It moved in napari 0.9.
