"""The objects of a label image, on an image's grid."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import ndimage

from napari_wsbary.cells.volumes import Volume
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Box
from napari_wsbary.core.notes import Note

MAX_OBJECTS = 100_000


@dataclass(frozen=True)
class Region:
    label: int | str | None
    box: Box
    inside: Volume
    """True within the object, over the whole grid."""
    features: Mapping[str, Any] = field(default_factory=dict)
    cut_by_border: bool = False


@dataclass(frozen=True)
class Regions:
    objects: list[Region]
    occupied: Volume
    """True within any of them."""
    notes: tuple[Note, ...] = ()

    @classmethod
    def of(cls, objects: list[Region], occupied: Volume, notes: tuple[Note, ...] = ()) -> Self:
        """With those marked that the border cuts."""
        shape = occupied.grid.shape
        ends = np.reshape(
            [[(p.start, p.stop) for p in one.box] for one in objects], (-1, len(shape), 2)
        )
        first, last = ends[..., 0] == 0, ends[..., 1] == shape
        cut = (first | last)[:, -2:].any(axis=1)
        if len(shape) == 3:
            # Cells sit on the dish, which is the first slice unless most of them touch the last.
            low, high = first[:, 0] & ~last[:, 0], last[:, 0] & ~first[:, 0]
            cut |= low if high.sum() > max(1, len(objects) / 2) else high
        marked = [
            replace(one, cut_by_border=own) for one, own in zip(objects, cut.tolist(), strict=True)
        ]
        return cls(marked, occupied, notes)

    def union(self) -> Region | None:
        if not self.objects:
            return None
        return Region(None, _enclosing([region.box for region in self.objects]), self.occupied)


def label_regions(labels: Volume, name: str, features: Mapping[str, np.ndarray]) -> Regions:
    """One region an id. Ids are whole numbers, but may have gaps, be huge or be floats."""
    labels, boxes = labels.held(), dict[int, Box]()
    for tile, values in labels.tiles():
        for label, box in _boxes(values).items():
            pairs = zip(tile, box, strict=True)
            box = tuple(slice(a.start + b.start, a.start + b.stop) for a, b in pairs)
            boxes[label] = _enclosing([box, boxes[label]]) if label in boxes else box
        if len(boxes) > MAX_OBJECTS:
            raise InputError(f"{name!r} has over {MAX_OBJECTS:,} objects. Split it into parts.")
    rows = {label: row for row, label in enumerate(_ids_of(features))}
    objects = [
        Region(
            label, box, labels.mapped(partial(np.equal, label)), row_of(features, rows.get(label))
        )
        for label, box in sorted(boxes.items())
    ]
    return Regions.of(objects, labels.mapped(is_foreground))


def _ids_of(features: Mapping[str, np.ndarray]) -> Iterable[Any]:
    """Whose each row is: by napari's column, by that of regionprops, or else by its number."""
    own = next((features[name] for name in features if name.lower() == "label"), None)
    if (
        "index" not in features
        and own is not None
        and own.dtype.kind in "iuf"
        and len(set(own)) == len(own)
    ):
        return own
    return features.get("index", range(len(next(iter(features.values()), ()))))


def is_foreground(values: np.ndarray) -> np.ndarray:
    filled: np.ndarray = (values != 0) & (values == values)
    return filled


def row_of(features: Mapping[str, np.ndarray], row: int | None) -> dict[str, Any]:
    """One row of the features, as plain Python values."""
    if row is None:
        return {}
    cells = {name: column[row] for name, column in features.items() if name != "index"}
    plain = {name: v.item() if isinstance(v, np.generic) else v for name, v in cells.items()}
    return {
        name: v if isinstance(v, int | float | str | None) else str(v) for name, v in plain.items()
    }


def _boxes(values: np.ndarray) -> dict[int, Box]:
    if values.dtype.kind in "iu" and values.min() >= 0 and values.max() <= MAX_OBJECTS:
        boxes = ndimage.find_objects(values.astype(values.dtype.newbyteorder("="), copy=False))
        return {label: box for label, box in enumerate(boxes, 1) if box}
    filled = is_foreground(values)
    ids, compact = np.unique(values[filled], return_inverse=True)
    numbered = np.zeros(values.shape, np.int32)
    numbered[filled] = compact + 1
    return dict(zip(map(int, ids), ndimage.find_objects(numbered), strict=True))


def _enclosing(boxes: list[Box]) -> Box:
    axes = zip(*boxes, strict=True)
    return tuple(slice(min(p.start for p in parts), max(p.stop for p in parts)) for parts in axes)
