"""The labels that Find cells has made and that the user has corrected.

Those of files are held by the session. Those of layers are layers, which say so in their metadata.
"""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from napari_wsbary.analyses.study import FoundBy, MadeLabels
from napari_wsbary.core.identity import FieldId, give_key
from napari_wsbary.dataset.dataset import PartnerRole, Row
from napari_wsbary.dataset.items import Item
from napari_wsbary.dataset.layer_picks import joined
from napari_wsbary.dataset.layers import Layer
from napari_wsbary.dataset.picks import ROLE_NAMES, Pick
from napari_wsbary.formats.packed import Packed
from napari_wsbary.formats.packed_fields import FieldPlace, PackedFields
from napari_wsbary.store.study import found_by_record, read_found_by

FOUND = "found"
"""The numbering of the cells that Find cells has found in a file."""
LAYER = "layer"
"""That of the cells of a layer of labels."""
# These are saved with their layers, so they never change.
FOUND_KEY = "wsbary_found"
"""In a layer's metadata: its image's key, and the checksum of the labels as they were found."""
_METHODS_KEY = "wsbary_found_by"
_SEARCH_KEY = "wsbary_search"
_CHANNELS_KEY = "wsbary_found_in"


def with_made_labels(row: Row, key: str, labels: MadeLabels) -> Row:
    """A file of nuclei wins over nuclei that were merely found."""
    has_a_file_of_nuclei = "nuclei" in row.partners
    row = row.with_partner("cells", _item(labels.cells, row, _cells_key(key), ROLE_NAMES["cells"]))
    if labels.nuclei is not None and (labels.is_corrected or not has_a_file_of_nuclei):
        row = row.with_partner("nuclei", _item(labels.nuclei, row, f"{key}/nuclei", "nuclei"))
    if labels.found_by is None:
        return row
    found: set[PartnerRole] = {"cells"} if has_a_file_of_nuclei else {"cells", "nuclei"}
    return replace(row, found_partners=frozenset(found))


def with_found_layers_marked(row: Row) -> Row:
    found = [role for role, item in row.partners.items() if _SEARCH_KEY in item.content.metadata]
    return replace(row, found_partners=frozenset(found))


def put_at_hand(labels_by_key: Mapping[str, MadeLabels]) -> None:
    """Let a result find its labels by their key when it reads its cells again."""
    for key, labels in labels_by_key.items():
        give_key(labels.cells, _cells_key(key))


def packed_labels(
    fields: Mapping[FieldPlace, tuple[Packed, Packed | None]],
    methods: str,
    found_by: FoundBy | None,
    axes: tuple[str, ...],
) -> MadeLabels:
    """From the cells and the nuclei of each field of a row."""
    cells = {place: image for place, (image, _) in fields.items()}
    nuclei = {place: image for place, (_, image) in fields.items() if image is not None}
    packed_nuclei = PackedFields(nuclei) if nuclei else None
    return MadeLabels(PackedFields(cells), packed_nuclei, methods, found_by, axes=axes)


def corrected(
    labels: MadeLabels, place: FieldPlace, cells: Packed, nuclei: Packed | None
) -> MadeLabels:
    """With these in place of one field's."""
    labels = replace(labels, cells=labels.cells.with_image(place, cells))
    if labels.nuclei is not None and nuclei is not None:
        labels = replace(labels, nuclei=labels.nuclei.with_image(place, nuclei))
    return replace(labels, corrected=labels.corrected | {place})


def with_corrections_of(earlier: MadeLabels, labels: MadeLabels) -> MadeLabels:
    """Labels that were found anew, but for the fields that the user had corrected.

    Where the two cannot be mixed, the user's work counts for more, and the `earlier` ones stay.
    """
    would_lose_nuclei = earlier.nuclei is not None and labels.nuclei is None
    if earlier.is_corrected and (would_lose_nuclei or _shapes(earlier) != _shapes(labels)):
        return earlier
    for place in earlier.corrected:
        nuclei = None if earlier.nuclei is None else earlier.nuclei.images[place]
        labels = corrected(labels, place, earlier.cells.images[place], nuclei)
    return labels


def have_the_same_axes(earlier: MadeLabels, labels: MadeLabels) -> bool:
    """Whether the file was read in one way for both, as far as is known."""
    return not earlier.axes or not set(earlier.axes).isdisjoint(labels.axes)


def can_be_found_again(labels: MadeLabels) -> bool:
    return bool(labels.methods) and len(labels.corrected) < len(labels.cells.images)


def checksums(labels: MadeLabels | None) -> tuple[int, ...]:
    if labels is None:
        return ()
    roles = [labels.cells] if labels.nuclei is None else [labels.cells, labels.nuclei]
    return tuple(image.checksum for role in roles for image in role.images.values())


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


def found_metadata(
    image: Pick, labels: np.ndarray, methods: str, found_by: FoundBy
) -> dict[str, object]:
    """The metadata of a layer of labels that were just found."""
    return {
        FOUND_KEY: (image.key, _checksum(labels)),
        _CHANNELS_KEY: tuple(item.id.key for item in image.items),
        _METHODS_KEY: methods,
        _SEARCH_KEY: found_by_record(found_by),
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


def search_of(layer: Layer) -> FoundBy | None:
    """How Find cells made this layer, if it did."""
    return read_found_by(layer.metadata[_SEARCH_KEY]) if _SEARCH_KEY in layer.metadata else None


def without_found_labels(fields: Sequence[Pick], picks: Sequence[Pick]) -> list[Pick]:
    """The fields for which Find cells made no labels. Labels from elsewhere may be anyone's."""
    served = {image_key_of(pick.layers[0]) for pick in picks if pick.role == "cells"}
    if None in served:
        return []
    return [field for field in fields if served.isdisjoint(item.id.key for item in field.items)]


def _cells_key(key_of_the_row: str) -> str:
    return f"{key_of_the_row}/labels"


def _shapes(labels: MadeLabels) -> dict[FieldPlace, tuple[int, ...]]:
    return {place: image.shape for place, image in labels.cells.images.items()}


def _item(labels: PackedFields, row: Row, key: str, what: str) -> Item:
    return Item(labels, FieldId(key, name=f"{row.main.id.name} ({what})"))


def _checksum(labels: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(labels).data)
