"""Labels that Find cells adds, for the user to correct."""

import zlib
from collections.abc import Iterable, Sequence
from itertools import starmap
from operator import ne
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_wsbary.analyses.find_cells import FoundCells
from napari_wsbary.core.identity import key_of
from napari_wsbary.dataset.selection import Selected, ticked_inputs

_METHODS_KEY = "wsbary_found_by"
_DIAMETER_KEY = "wsbary_found_at"
_CHECKSUM_KEY = "wsbary_found"
"""In a layer's metadata: its image's key, and the checksum of the labels as they were found."""


def add_found(viewer: Any, fields: Sequence[Selected], found: Sequence[FoundCells]) -> None:
    """They join the selection in place of earlier ones, which are kept only if they were edited."""
    keys = [key_of(row.layers[0]) for row in fields]
    selected = set(viewer.layers.selection)
    for layer in list(viewer.layers):
        key, checksum = layer.metadata.get(_CHECKSUM_KEY, (None, None))
        if key in keys:
            selected.discard(layer)
            if checksum == _checksum(layer.data):
                viewer.layers.remove(layer)
            else:
                layer.name, layer.visible = f"{layer.name} (edited)", False
                del layer.metadata[_CHECKSUM_KEY]
    layers = [
        _labels_layer(labels, f"{row.name} {what}", row, one)
        for row, one in zip(fields, found, strict=True)
        for what, labels in zip(("cells", "nuclei"), one, strict=True)
        if labels is not None
    ]
    shown = [key_of(row.layers[0]) for row in fields if any(own.visible for own in row.layers)][-1:]
    for layer in layers:
        layer.visible = layer.metadata[_CHECKSUM_KEY][0] in shown  # The top image hides the rest.
        viewer.add_layer(layer)
    viewer.layers.selection = [*selected, *layers]


def lacking_labels(rows: Sequence[Selected]) -> list[Selected]:
    """The images for which Find cells made none of these labels. Other labels may be anyone's."""
    labels = [row.layers[0].metadata for row in rows if row.use.role == "labels"]
    if not all(_CHECKSUM_KEY in own for own in labels):
        return []
    served = {own[_CHECKSUM_KEY][0] for own in labels}
    return [row for row in ticked_inputs(rows) if served.isdisjoint(map(key_of, row.layers))]


def diameter_of(layers: Iterable[Any]) -> float | None:
    return next(
        (own.metadata[_DIAMETER_KEY] for own in layers if _DIAMETER_KEY in own.metadata), None
    )


def how_labelled(layers: Iterable[Any]) -> str:
    """For the methods, if Find cells made these layers."""
    found = [layer for layer in layers if _METHODS_KEY in layer.metadata]
    sums = (
        (layer.metadata.get(_CHECKSUM_KEY, (0, 0))[1], _checksum(layer.data)) for layer in found
    )
    return labelling([layer.metadata[_METHODS_KEY] for layer in found], any(starmap(ne, sums)))


def labelling(methods: Iterable[str], corrected: bool) -> str:
    return " ".join(
        [*dict.fromkeys(filter(None, methods)), *["The labels were then corrected."] * corrected]
    )


def _labels_layer(labels: np.ndarray, name: str, row: Selected, found: FoundCells) -> Any:
    image = row.layers[0]
    of_image = row.use.axes.removesuffix("S")
    kept = [k for k, letter in enumerate(of_image) if letter in found.axes and letter != "C"]
    kept = kept[-labels.ndim :]
    layer = Labels(
        labels,
        name=name,
        scale=image.scale[kept],
        translate=image.translate[kept],
        rotate=image.rotate[np.ix_(kept, kept)],
        affine=image.affine.affine_matrix[np.ix_([*kept, -1], [*kept, -1])],
        units=[image.units[k] for k in kept],
        axis_labels=[of_image[k].lower() for k in kept],
        opacity=1.0,
        metadata={
            _CHECKSUM_KEY: (key_of(image), _checksum(labels)),
            _METHODS_KEY: found.methods,
            _DIAMETER_KEY: found.diameter,
        },
    )
    layer.contour = 1
    return layer


def _checksum(labels: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(labels).data)
