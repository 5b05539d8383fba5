"""The layers of labels that Find cells adds, for the user to correct."""

from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels

from napari_wsbary.analyses.find_cells import Search, stacked
from napari_wsbary.analyses.study import FoundBy
from napari_wsbary.core.identity import key_of
from napari_wsbary.dataset.layout import Layout
from napari_wsbary.dataset.picks import Pick
from napari_wsbary.formats.packed import Packed
from napari_wsbary.plugin.overlaying import spanning
from napari_wsbary.session.labels import FOUND_KEY, found_metadata, image_key_of, is_edited


def add_found(
    viewer: ViewerModel, images: Sequence[Pick], search: Search[Packed], found_by: FoundBy
) -> dict[str, str]:
    """They join the selection in place of earlier ones, which are kept only if they were edited.

    It returns the key of each layer of cells, by that of the field that was searched.
    """
    keys = {image.key for image in images}
    selected = set(viewer.layers.selection)
    for layer in [layer for layer in viewer.layers if image_key_of(layer) in keys]:
        selected.discard(layer)
        if is_edited(layer):
            layer.name, layer.visible = f"{layer.name} (edited)", False
            del layer.metadata[FOUND_KEY]
        else:
            viewer.layers.remove(layer)
    visible = [image for image in images if any(layer.visible for layer in image.layers)]
    keys_of_cells = {}
    for image, fields in zip(images, search.rows, strict=True):
        for what, labels in zip(("cells", "nuclei"), stacked(fields), strict=True):
            if labels is not None:
                layer = _labels_layer(labels, f"{image.name} {what}", image, fields[0].field.layout)
                layer.metadata = found_metadata(image, layer.data, search.methods, found_by)
                layer.visible = visible[-1:] == [image]  # The top image hides the others.
                selected.add(viewer.add_layer(layer))
                if what == "cells":
                    keys_of_cells[fields[0].field.id.key] = key_of(layer)
    viewer.layers.selection = selected
    return keys_of_cells


def _labels_layer(labels: np.ndarray, name: str, image: Pick, layout: Layout) -> Labels:
    """It lies as the image does, along the axes that the two share."""
    like, letters = image.layers[0], image.axes.removesuffix("S")
    axes = [axis for axis, letter in enumerate(letters) if letter in layout.axes and letter != "C"]
    axes = axes[-labels.ndim :]
    scale, shift = np.array(like.scale), np.array(like.translate)
    channel_axis = letters.find("C")
    if letters[axes[0]] == "T" and axes[0] < channel_axis:
        # Otherwise its frames would lie on the slider of the channels.
        axes = sorted([*axes, channel_axis])
        labels = np.expand_dims(labels, axes.index(channel_axis))
        scale[channel_axis], shift[channel_axis] = spanning(like, channel_axis)
    layer = Labels(
        labels,
        name=name,
        scale=scale[axes],
        translate=shift[axes],
        rotate=like.rotate[np.ix_(axes, axes)],
        affine=like.affine.affine_matrix[np.ix_([*axes, -1], [*axes, -1])],
        units=[like.units[axis] for axis in axes],
        axis_labels=[letters[axis].lower() for axis in axes],
        opacity=1.0,
    )
    layer.contour = 1
    return layer
