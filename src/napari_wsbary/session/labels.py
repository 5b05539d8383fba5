"""The labels that Find cells has made and that the user has corrected.

Those of files are held by the session. Those of layers are layers, which say so in their metadata.
"""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from napari_wsbary.analyses.find_cells import FoundCells
from napari_wsbary.analyses.study import MadeLabels
from napari_wsbary.core.identity import FieldId, give_key
from napari_wsbary.dataset.dataset import Row
from napari_wsbary.dataset.items import Item
from napari_wsbary.dataset.layer_picks import joined
from napari_wsbary.dataset.layers import Layer
from napari_wsbary.dataset.picks import ROLE_NAMES, Pick
from napari_wsbary.formats.packed import Packed

# These are saved with their layers, so they never change.
FOUND_KEY = "wsbary_found"
"""In a layer's metadata: its image's key, and the checksum of the labels as they were found."""
_METHODS_KEY = "wsbary_found_by"
_DIAMETER_KEY = "wsbary_found_at"
_CHANNELS_KEY = "wsbary_found_in"


def with_made_labels(row: Row, key: str, labels: MadeLabels) -> Row:
    """A file of nuclei wins over nuclei that were merely found."""
    row = row.with_partner("cells", _item(labels.cells, row, _cells_key(key), ROLE_NAMES["cells"]))
    if labels.nuclei is None or ("nuclei" in row.partners and not labels.is_corrected):
        return row
    return row.with_partner("nuclei", _item(labels.nuclei, row, f"{key}/nuclei", "nuclei"))


def put_at_hand(labels_by_key: Mapping[str, MadeLabels]) -> None:
    """Let a result find its labels by their key when it reads its cells again."""
    for key, labels in labels_by_key.items():
        give_key(labels.cells, _cells_key(key))


def corrected(
    before: MadeLabels | None, cells: np.ndarray, nuclei: np.ndarray | None
) -> MadeLabels:
    labels = MadeLabels(Packed.of(cells), None if nuclei is None else Packed.of(nuclei), "", None)
    if before is not None:
        labels = replace(labels, methods=before.methods, diameter=before.diameter)
    return replace(labels, is_corrected=True)


def checksums(labels: MadeLabels | None) -> tuple[int, ...]:
    if labels is None:
        return ()
    images = [labels.cells] if labels.nuclei is None else [labels.cells, labels.nuclei]
    return tuple(zlib.crc32(image.compressed.data) for image in images)


def how_made(methods: Iterable[str], are_corrected: bool) -> str:
    """The sentences for a paper's methods."""
    sentences = [sentence for sentence in dict.fromkeys(methods) if sentence]
    if are_corrected:
        sentences.append("The labels were then corrected.")
    return " ".join(sentences)


def how_layers_were_made(layers: Iterable[Layer]) -> str:
    """Empty unless Find cells made some of these layers."""
    made = [layer for layer in layers if _METHODS_KEY in layer.metadata]
    return how_made([layer.metadata[_METHODS_KEY] for layer in made], any(map(is_edited, made)))


def found_metadata(image: Pick, labels: np.ndarray, search: FoundCells) -> dict[str, object]:
    """The metadata of a layer of labels that were just found."""
    return {
        FOUND_KEY: (image.key, _checksum(labels)),
        _CHANNELS_KEY: tuple(item.id.key for item in image.items),
        _METHODS_KEY: search.methods,
        _DIAMETER_KEY: search.diameter,
    }


def with_searched_layers_joined(picks: Sequence[Pick]) -> list[Pick]:
    """Layers that Find cells took for the channels of one field stay so beside its labels."""
    images = [pick for pick in picks if pick.is_field and not pick.is_result]
    keys = {item.id.key for image in images for item in image.items}
    searched = [pick.layers[0].metadata.get(_CHANNELS_KEY, ()) for pick in picks]
    if len(images) < 2 or not any(keys.issubset(channels) for channels in searched):
        return list(picks)
    field = replace(joined(images), reason="Its layers were searched as the channels of one image.")
    others = [pick for pick in picks if pick not in images]
    return [field, *map(_as_cells_if_found, others)]


def _as_cells_if_found(pick: Pick) -> Pick:
    """Beside several images, the labels of a single cell look like a mask."""
    if pick.role == "mask" and _CHANNELS_KEY in pick.layers[0].metadata:
        return pick.taken_for("cells", "Find cells made it.")
    return pick


def image_key_of(layer: Layer) -> str | None:
    """The image in which this layer's labels were found, if they were."""
    return layer.metadata[FOUND_KEY][0] if FOUND_KEY in layer.metadata else None


def is_edited(layer: Layer) -> bool:
    """Whether a layer of found labels has changed since."""
    if FOUND_KEY not in layer.metadata:  # A later search has set it aside for that reason.
        return True
    return bool(layer.metadata[FOUND_KEY][1] != _checksum(np.asarray(layer.data)))


def found_diameter(picks: Iterable[Pick]) -> float | None:
    """The diameter at which Find cells made any of these layers."""
    for pick in picks:
        if _DIAMETER_KEY in pick.layers[0].metadata:
            return float(pick.layers[0].metadata[_DIAMETER_KEY])
    return None


def without_found_labels(fields: Sequence[Pick], picks: Sequence[Pick]) -> list[Pick]:
    """The fields for which Find cells made no labels. Labels from elsewhere may be anyone's."""
    served = {image_key_of(pick.layers[0]) for pick in picks if pick.role == "cells"}
    if None in served:
        return []
    return [field for field in fields if served.isdisjoint(item.id.key for item in field.items)]


def _cells_key(key_of_the_row: str) -> str:
    return f"{key_of_the_row}/labels"


def _item(labels: Packed, row: Row, key: str, what: str) -> Item:
    return Item(labels, FieldId(key, name=f"{row.main.id.name} ({what})"))


def _checksum(labels: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(labels).data)
