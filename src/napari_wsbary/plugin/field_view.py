"""One field, shown for a while in place of all other layers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer

from napari_wsbary.analyses.atlas.browsing import FieldPictures
from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.core.errors import InputError
from napari_wsbary.dataset.layers import OURS_KEY
from napari_wsbary.plugin.display import Display, camera_of
from napari_wsbary.plugin.in_view import go_to_frame
from napari_wsbary.plugin.layer_data import (
    SLIDERS_KEY,
    TIME_LABEL,
    LayerData,
    colormap_of,
    image_layer,
)
from napari_wsbary.plugin.result_layers import tracks_layer
from napari_wsbary.present.results.track_lines import track_lines_in
from napari_wsbary.rendering.images import Rendering
from napari_wsbary.session.corrections import Corrector, has_new_bare_nuclei
from napari_wsbary.session.playback import Playback, TrackPath

_PLACEMENT = "scale", "translate", "affine", "units"


class FieldLayers(NamedTuple):
    layers: Sequence[LayerData]
    around: np.ndarray
    """The places to look at."""
    given_labels: int = 0
    """How many of its layers of labels were not just found for this look. They come first."""
    frame: int | None = None
    """If its first layer is a movie, the frame to go to."""


class FieldView:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._layers: list[Layer] = []
        self._hidden: list[Layer] = []
        self._selected: list[Layer] = []
        self._labels_as_opened: dict[Labels, np.ndarray] = {}
        self._corrector: Corrector | None = None
        self._view_before: tuple[Sequence[float], float, Sequence[float]] = (), 1.0, ()

    def open(self, field: FieldLayers, corrector: Corrector | None) -> None:
        """Its labels can be edited if there is a `corrector`, which gets them on closing."""
        self.close()
        camera = camera_of(self._viewer)
        self._view_before = camera.center, camera.zoom, self._viewer.dims.point
        self._hidden = [layer for layer in self._viewer.layers if layer.visible]
        self._selected = list(self._viewer.layers.selection)
        for layer in self._hidden:
            layer.visible = False
        display = Display(self._viewer)
        self._layers, self._corrector = display.show(field.layers), corrector
        labels = [layer for layer in self._layers if isinstance(layer, Labels)]
        editable = [] if corrector is None else labels[: field.given_labels]
        for layer in labels:
            layer.contour, layer.editable = 1, layer in editable
        self._labels_as_opened = {layer: layer.data.copy() for layer in editable}
        for layer in editable:
            layer.events.paint.connect(self._on_painting)
        if editable:  # Its brush is then at hand.
            self._viewer.layers.selection.active = editable[0]
        display.slice_through(field.around)
        display.look_at(field.around)
        if field.frame is not None:
            go_to_frame(self._viewer, self._layers[0], field.frame)
            display.centre_on(field.around.mean(axis=0))

    @property
    def has_new_bare_nuclei(self) -> bool:
        if len(self._labels_as_opened) < 2:
            return False
        cells, nuclei = self._labels_as_opened
        return has_new_bare_nuclei(cells.data, nuclei.data, self._labels_as_opened[nuclei])

    def close(self) -> None:
        if not self._layers:
            return
        layers, labels_as_opened = self._layers, self._labels_as_opened
        self._layers, self._labels_as_opened = [], {}
        try:
            self._hand_over(labels_as_opened)
        except InputError as error:
            layers = [layer for layer in layers if layer not in labels_as_opened]
            for layer in labels_as_opened:
                del layer.metadata[OURS_KEY]  # It is the user's now, and is saved with the study.
            raise InputError(f"{error} Your corrections stay in the viewer, as layers.") from error
        finally:
            self._restore(layers)

    def _on_painting(self) -> None:
        if self._corrector is not None:
            self._corrector.begin()

    def _hand_over(self, labels_as_opened: Mapping[Labels, np.ndarray]) -> None:
        are_unchanged = all(
            np.array_equal(layer.data, labels) for layer, labels in labels_as_opened.items()
        )
        if self._corrector is not None and not are_unchanged:
            cells, *nuclei = (layer.data for layer in labels_as_opened)
            self._corrector.keep(cells, nuclei[0] if nuclei else None)

    def _restore(self, layers: Sequence[Layer]) -> None:
        """Remove the field's `layers`, and show the others as they were."""
        has_the_selection = self._viewer.layers.selection <= set(layers)
        Display(self._viewer, layers).show([])
        if has_the_selection:  # The table of layers follows the selection.
            present = self._viewer.layers
            present.selection = [layer for layer in self._selected if layer in present]
        self._selected = []
        for layer in self._hidden:
            layer.visible = True
        self._hidden = []
        camera, dims = camera_of(self._viewer), self._viewer.dims
        camera.center, camera.zoom, point = self._view_before
        if len(point) == dims.ndim:
            dims.point = point


def field_layers(field: FieldPictures) -> FieldLayers:
    """Its channels, its labels, and a ring round the cell that was asked for."""
    layers, images, name = [], list(field.channels.values()), field.field.name
    given_labels = len(field.field.partners.keys() & {"cells", "nuclei"})
    for key, image in field.channels.items():
        colour = key.colour if len(field.channels) > 1 else "gray"  # Faint cells show best so.
        layers.append(_channel_layer(image, f"{key.name} · {name}", key.name, colour))
    for what, labels in ("Cells", field.cells), ("Nuclei", field.nuclei):
        if labels is not None:
            _, properties, _ = image_layer(labels, f"{what} · {name}", what)
            kept = {key: properties[key] for key in (*_PLACEMENT, "name", "metadata")}
            layers.append((np.array(labels.data), kept | {"opacity": 1.0}, "labels"))
            images.append(labels)
    grid = images[0].grid
    if field.marked is None:
        return FieldLayers(layers, grid.corners, given_labels)
    middle = (field.marked.min(axis=0) + field.marked.max(axis=0)) / 2
    diameter = np.ptp(field.marked, axis=0).max(keepdims=True)
    layers.append(_ring_layer(np.round(middle)[None], diameter, layers[0]))
    twice_the_cell = middle + 2 * (field.marked - middle)
    return FieldLayers(layers, grid.to_world(twice_the_cell), given_labels)


def movie_layers(movie: Playback, atlas: Atlas | None, path: TrackPath | None) -> FieldLayers:
    """Its channels on a slider, its tracks in the `atlas`, and a ring that follows the `path`."""
    layers = []
    for key, still in movie.stills.items():
        colour = key.colour if len(movie.stills) > 1 else "gray"
        one_frame = replace(still, data=still.data[None])
        name = f"{key.name} · {movie.field.name}, all frames"
        _, properties, kind = _channel_layer(one_frame, name, key.name, colour)
        properties["axis_labels"] = (TIME_LABEL, *"zyx"[-still.data.ndim :])
        layers.append((movie.channels[key], properties, kind))
    tracks = None if atlas is None else track_lines_in(atlas, movie.field)
    if tracks is not None:
        layers.append(tracks_layer(tracks))
    grid = next(iter(movie.stills.values())).grid
    if path is None:
        return FieldLayers(layers, grid.corners, frame=movie.frame)
    places = np.column_stack([path.frames, np.round(grid.to_indices(path.centres))])
    layers.append(_ring_layer(places, path.diameters / grid.pixel_size[-1], layers[0]))
    # The cell is in the middle, and stays in view as the movie plays.
    middle = path.centres[path.frames.index(movie.frame)]
    reach = np.abs(path.centres - middle).max(axis=0) + path.diameters.max()
    reach[:-2] = 0  # The slice through the cell is shown.
    return FieldLayers(layers, np.array([middle - reach, middle + reach]), frame=movie.frame)


def _ring_layer(places: np.ndarray, diameters: np.ndarray, image: LayerData) -> LayerData:
    """The `places` and the `diameters` are in the pixels of the `image`."""
    _, of_the_image, _ = image
    shared = of_the_image.keys() & {*_PLACEMENT, "axis_labels"}
    properties = {key: of_the_image[key] for key in shared} | {
        "name": "This cell",
        "size": 1.3 * diameters + 4,
        "face_color": "transparent",
        "border_color": "white",
        "border_width": 0.015,
        "blending": "translucent_no_depth",
        "metadata": {OURS_KEY: "ring", SLIDERS_KEY: of_the_image["metadata"][SLIDERS_KEY]},
    }
    return places, properties, "points"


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
