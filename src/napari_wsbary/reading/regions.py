"""The objects of a label image, or of polygons, on an image's grid."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.measure import points_in_poly

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Box, Grid, bounding_box
from napari_wsbary.formats.sources import Raster, Shape
from napari_wsbary.reading.volumes import Volume

MAX_OBJECTS = 100_000
_FEWEST_IDS = 5


@dataclass(frozen=True)
class Region:
    label: int | str | None
    box: Box
    inside: Volume
    """True within the object, over the whole grid."""
    features: Mapping[str, Any] = field(default_factory=dict)

    @property
    def cut_by_border(self) -> bool:
        pairs = zip(self.box, self.inside.grid.shape, strict=True)
        ends = [(part.start == 0, part.stop == length) for part, length in pairs]
        if len(ends) == 3 and all(ends[0]):
            del ends[0]  # A region drawn in 2D runs through every slice.
        return any(any(pair) for pair in ends)


@dataclass(frozen=True)
class Regions:
    objects: list[Region]
    occupied: Volume
    """True within any of them."""

    def union(self) -> Region | None:
        if not self.objects:
            return None
        return Region(None, _enclosing([region.box for region in self.objects]), self.occupied)


def label_regions(labels: Volume, name: str, features: Mapping[str, np.ndarray]) -> Regions:
    """One region an id. Ids may have gaps, be huge or be stored as floats."""
    labels, boxes = labels.held(), dict[int, Box]()
    for tile, values in labels.tiles():
        for label, box in _boxes(values, name).items():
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
    return Regions(objects, labels.mapped(is_foreground))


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


def polygon_regions(shapes: list[tuple[int | str, Shape, dict[str, Any]]], grid: Grid) -> Regions:
    """One region a shape, whose vertices are indices of `grid`. They may overlap."""
    objects = []
    for label, shape, features in shapes:
        spans = shape.vertices
        if spans.shape[1] < len(grid.shape):
            depths = np.resize([0, grid.shape[0] - 1], len(spans))
            spans = np.column_stack([depths, spans])
        elif spans.shape[1] == 3:
            spans = np.column_stack([np.rint(spans[:, 0]), spans[:, 1:]])
        if (box := bounding_box(spans, grid.shape)) is not None:
            inside = Volume(grid, partial(_rasterised, shape, box), (1,) * len(grid.shape))
            objects.append(Region(label, box, inside, features))

    def any_inside(box: Box) -> np.ndarray:
        occupied = np.zeros([part.stop - part.start for part in box], bool)
        for region in objects:
            if (overlap := _overlap(box, region.box)) is not None:
                occupied[overlap[1]] |= region.inside.read(overlap[0])
        return occupied

    return Regions(objects, Volume(grid, any_inside, (1,) * len(grid.shape)).held())


def is_foreground(values: np.ndarray) -> np.ndarray:
    filled: np.ndarray = (values != 0) & (values == values)
    return filled


def is_piecewise_constant(values: np.ndarray) -> bool:
    """Whether most foreground pixels repeat a neighbour, as labels do and grey values do not."""
    here, beside = values[..., 1:], values[..., :-1]
    both = (here != 0) & (beside != 0)
    return bool(np.count_nonzero(both & (here == beside)) >= 0.7 * np.count_nonzero(both))


def looks_like_labels(values: np.ndarray) -> bool:
    """Whether an image has several flat patches of whole numbers, with jumps between them."""
    rows = values.reshape(-1, values.shape[-1])
    rows = rows[:: max(1, rows.size // 50_000)].astype(float)
    ids, steps = np.unique(rows), np.abs(np.diff(rows))
    if len(ids) <= _FEWEST_IDS or (ids != np.rint(ids)).any() or not is_piecewise_constant(rows):
        return False
    return bool((steps == 0).mean() > 0.8 and (steps > 1).sum() > (steps == 1).sum())


def row_of(features: Mapping[str, np.ndarray], row: int | None) -> dict[str, Any]:
    """One row of the features, as plain Python values."""
    if row is None:
        return {}
    cells = {name: column[row] for name, column in features.items() if name != "index"}
    plain = {name: v.item() if isinstance(v, np.generic) else v for name, v in cells.items()}
    return {
        name: v if isinstance(v, int | float | str | None) else str(v) for name, v in plain.items()
    }


def _boxes(values: np.ndarray, name: str) -> dict[int, Box]:
    filled = is_foreground(values)
    ids, compact = np.unique(values[filled], return_inverse=True)
    if ids.dtype.kind == "f" and not (np.isfinite(ids) & (ids == np.rint(ids))).all():
        raise InputError(
            f"{name!r} has values that are not whole numbers, so it is no label image. "
            "Give the labels as labels=, beside the image."
        )
    numbered = np.zeros(values.shape, np.int32)
    numbered[filled] = compact + 1
    return dict(zip(map(int, ids), ndimage.find_objects(numbered), strict=True))


def _enclosing(boxes: list[Box]) -> Box:
    axes = zip(*boxes, strict=True)
    return tuple(slice(min(p.start for p in parts), max(p.stop for p in parts)) for parts in axes)


def _overlap(box: Box, other: Box) -> tuple[Box, Box] | None:
    """The common part, in the grid's indices and in those of `box`."""
    pairs = list(zip(box, other, strict=True))
    common = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)
    if any(part.start >= part.stop for part in common):
        return None
    inner = (slice(c.start - a.start, c.stop - a.start) for c, a in zip(common, box, strict=True))
    return common, tuple(inner)


def _rasterised(shape: Shape, own: Box, box: Box) -> np.ndarray:
    inside = np.zeros([part.stop - part.start for part in box], bool)
    if (overlap := _overlap(box, own)) is not None:
        centres = np.mgrid[overlap[0][-2:]]
        corners = shape.vertices[:, -2:]
        if shape.closed:
            hits = points_in_poly(centres.reshape(2, -1).T, corners).reshape(centres.shape[1:])
        else:
            hits = _on_line(corners - centres[:, 0, 0], centres.shape[1:])
        inside[overlap[1]] = hits
    return inside


def _on_line(corners: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1)))
    marks = np.linspace(0, along[-1], min(int(2 * along[-1]) + 2, 10**6))
    pixels = np.rint([np.interp(marks, along, axis) for axis in corners.T]).astype(int)
    hits = np.zeros(shape, bool)
    hits[tuple(pixels[:, ((pixels >= 0) & (pixels < np.array(shape)[:, None])).all(0)])] = True
    return hits


def as_labels(source: Raster, volume: Volume) -> Volume:
    """An image that is to be split into objects, if its values can be ids."""
    if source.is_labels:
        return volume
    _, values = next(volume.tiles())
    if np.count_nonzero(values) > 100 and not is_piecewise_constant(values):
        raise InputError(
            f"{source.name!r} holds grey values, not labels, so it has no objects. "
            "Give its labels as labels=, or drop each='object'."
        )
    if not volume.is_large and (values.dtype == bool or np.isin(values, (0, 255)).all()):
        whole = volume.read(volume.whole)
        return replace(volume, read=ndimage.label(whole, np.ones((3,) * whole.ndim))[0].__getitem__)
    return volume


def in_pieces(labels: Volume) -> Volume:
    """Labels that have one value only, with an id for each of their pieces if there are several."""
    values = None if labels.is_large else labels.read(labels.whole)
    if values is None or ((values != 0) & (values != values.max())).any():
        return labels
    pieces, count = ndimage.label(values, np.ones((3,) * values.ndim))
    return replace(labels, read=pieces.__getitem__) if count > 1 else labels
