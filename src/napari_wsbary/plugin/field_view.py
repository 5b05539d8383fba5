"""One field, shown for a while in place of all other layers."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from napari_wsbary.analyses.atlas.browsing import FieldPictures
from napari_wsbary.dataset.layers import OURS_KEY, layer_kind
from napari_wsbary.plugin.display import Display, camera_of
from napari_wsbary.plugin.layer_data import LayerData, colormap_of, image_layer

Correct = Callable[[np.ndarray, np.ndarray | None], None]
_PLACEMENT = "scale", "translate", "affine", "units"


class FieldView:
    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self.layers: list[Any] = []
        self._hidden: list[Any] = []
        self._labels: list[tuple[Any, np.ndarray]] = []
        """The layers of the cells and the nuclei, each with its labels as they were."""
        self._correct: Correct | None = None
        self._camera: Any = None

    def open(
        self, layers: Sequence[LayerData], around: np.ndarray, correct: Correct | None
    ) -> None:
        """`correct` gets the cells and the nuclei if they are changed."""
        self.close()
        camera = camera_of(self._viewer)
        self._camera = camera.center, camera.zoom, self._viewer.dims.point
        self._hidden = [layer for layer in self._viewer.layers if layer.visible]
        for layer in self._hidden:
            layer.visible = False
        display = Display(self._viewer)
        self.layers, self._correct = display.show(layers), correct
        labels = [layer for layer in self.layers if layer_kind(layer) == "Labels"]
        self._labels = [(layer, layer.data.copy()) for layer in labels]
        for layer in labels:
            layer.contour, layer.editable = 1, correct is not None
        display.slice_through(around)
        display.look_at(around)

    def keep_corrections(self) -> None:
        if self._correct and any(not np.array_equal(own.data, was) for own, was in self._labels):
            self._labels = [(layer, layer.data.copy()) for layer, _ in self._labels]
            cells, nuclei, *_ = *(data for _, data in self._labels), None
            self._correct(np.asarray(cells), nuclei)

    def close(self) -> None:
        if not self.layers:
            return
        self.keep_corrections()
        Display(self._viewer, self.layers).show([])
        for layer in self._hidden:
            layer.visible = True
        self.layers, self._hidden, self._labels = [], [], []
        camera, dims = camera_of(self._viewer), self._viewer.dims
        camera.center, camera.zoom, point = self._camera
        if len(point) == dims.ndim:
            dims.point = point


def field_layers(field: FieldPictures) -> tuple[list[LayerData], np.ndarray]:
    """With the places to look at."""
    layers = []
    for key, image in field.channels.items():
        low, high = np.nanquantile(image.data[..., ::3, ::3], (0.01, 0.999))
        limits = float(low), float(high if high > low else low + 1)
        style = {
            "colormap": colormap_of(key.colour),
            "contrast_limits": limits,
            "blending": "additive",
        }
        layers.append(
            image_layer(image, f"{key.name} · {field.name}", f"field {key.name}", **style)
        )
    for what, labels in ("Cells", field.cells), ("Nuclei", field.nuclei):
        if labels is not None:
            image, own = labels, image_layer(labels, f"{what} · {field.name}", what)[1]
            kept = {name: own[name] for name in (*_PLACEMENT, "name", "metadata")}
            layers.append((np.array(labels.data), kept | {"opacity": 1.0}, "labels"))
    if field.marked is None:
        return layers, image.grid.corners
    ring = {name: layers[0][1][name] for name in _PLACEMENT} | {
        "name": "This cell",
        "size": 1.3 * float(np.ptp(field.marked, axis=0).max()) + 4,
        "face_color": "transparent",
        "border_color": "white",
        "border_width": 0.015,
        "blending": "translucent_no_depth",
        "metadata": {OURS_KEY: "ring"},
    }
    middle = (field.marked.min(axis=0) + field.marked.max(axis=0)) / 2
    reach = middle + 2 * (field.marked - middle)
    return [*layers, (np.round(middle)[None], ring, "points")], image.grid.to_world(reach)
