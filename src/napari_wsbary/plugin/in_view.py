"""Which of the table's images the viewer shows, and which frame of each."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_wsbary.dataset.layer_picks import layer_picks
from napari_wsbary.dataset.layers import OURS_KEY, layer_overlap
from napari_wsbary.dataset.picks import Pick
from napari_wsbary.plugin.display import camera_of
from napari_wsbary.plugin.layer_data import TIME_LABEL, TIME_SCALE_KEY
from napari_wsbary.session.table import InputTable
from napari_wsbary.session.tracings import Sight


def images_in_view(viewer: ViewerModel, table: InputTable) -> list[Sight]:
    """Those that no other covers, from the middle of the view outwards. If all are hidden, one."""
    pick_of = {layer: pick for pick in table.image_picks for layer in pick.layers}
    from_the_top = [layer for layer in reversed(viewer.layers) if layer in pick_of]
    layers = [layer for layer in from_the_top if layer.visible] or from_the_top[:1]
    if not layers:
        return []
    is_covered = np.asarray(np.triu(layer_overlap(layers, layers), 1).any(axis=0))
    seen = [layer for layer, covered in zip(layers, is_covered, strict=True) if not covered]
    middle = np.array(camera_of(viewer).center[-2:])
    seen.sort(key=lambda layer: np.linalg.norm(layer.extent.world[:, -2:].mean(axis=0) - middle))
    return [_sight_of(viewer, layer, pick_of[layer]) for layer in seen]


def frame_in_view(viewer: ViewerModel, table: InputTable) -> int | None:
    """The frame that the viewer's slider is on. None if the viewer has no movie."""
    for pick in table.picks:
        if pick.items and pick.is_field and "T" in pick.axes:
            return _sight_of(viewer, pick.layers[0], pick).time
    # The inputs are files, which may be open too. If not, our own layers count in frames.
    for pick in layer_picks([layer for layer in viewer.layers if OURS_KEY not in layer.metadata]):
        if "T" in pick.axes:
            return _sight_of(viewer, pick.layers[0], pick).time
    for layer in reversed(viewer.layers):
        if OURS_KEY in layer.metadata and layer.axis_labels[0] == TIME_LABEL:
            start, step = layer.metadata.get(TIME_SCALE_KEY, (0, 1))
            return round(float((viewer.dims.point[-layer.ndim] - start) / step))
    return None


def go_to_frame(viewer: ViewerModel, movie: Layer, frame: int) -> None:
    """The `movie` has its frames along its first axis."""
    place = movie.data_to_world((frame,) + (0,) * (movie.ndim - 1))
    viewer.dims.set_point(viewer.dims.ndim - movie.ndim, place[0])


def _sight_of(viewer: ViewerModel, layer: Layer, pick: Pick) -> Sight:
    indices = layer.world_to_data(viewer.dims.point)
    steps = {
        letter: int(np.clip(round(index), 0, (length or 1) - 1))
        for letter, index, length in zip(pick.axes, indices, pick.source.lengths, strict=False)
    }
    keys = frozenset(item.id.key for item in pick.items)
    return Sight(keys, steps.get("T", 0), steps.get("P", 0), _is_shown(viewer, layer))


def _is_shown(viewer: ViewerModel, layer: Layer) -> bool:
    """An image that is not among the inputs may lie on top of it."""
    above = list(viewer.layers)[viewer.layers.index(layer) + 1 :]
    images = [other for other in above if isinstance(other, Image) and other.visible]
    opaque = [
        image for image in images if image.blending != "additive" and OURS_KEY not in image.metadata
    ]
    return bool(layer.visible) and not (opaque and layer_overlap([layer], opaque).any())
