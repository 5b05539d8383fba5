"""What the values of a label image stand for, where they are not one id a cell."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from napari_wsbary.cells.regions import Region, Regions, is_foreground, label_regions
from napari_wsbary.cells.volumes import Volume, channel_names, volume_of
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Box
from napari_wsbary.core.notes import Note, some_of, warning
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.dataset.layout import Layout
from napari_wsbary.formats.arrays import is_piecewise_constant
from napari_wsbary.formats.sources import Raster, Role

MAX_SPLIT_PIXELS = 2**28
_FEWEST_IDS = 5
_MOST_CLASSES = 4
_GREY = 0x010101
_MINOR = 0.2  # Of the largest piece. A smaller one is a fragment of it.
_SPECK = 0.01  # Of a typical piece.
_LARGEST_SPECK = 10  # Pixels.
_OVERRIDE = "label_values= (Values of objects) overrides that."
_WORDS = {"nuclei": ("nuc",), "cells": ("cell", "cyto")}


def label_volume(
    source: Raster, layout: Layout, at: dict[str, int], role: Role, channel: Any = None
) -> tuple[Volume, tuple[Note, ...]]:
    """The `channel` of the labels, or else that of the `role`. Colours become ids."""
    count = source.data.shape[layout.axes.index("C")] if "C" in layout.axes else 1
    if channel is None and count == 1 and "S" in layout.axes:
        colours = [volume_of(source, layout, at, k) for k in range(3)]
        return _renumbered(replace(colours[0], read=partial(_packed, colours)).held(), source), ()
    if channel is not None or count == 1:
        return volume_of(source, layout, at, channel), ()
    volumes = [volume_of(source, layout, at, k).held() for k in range(count)]
    areas = [sum(int(np.count_nonzero(values)) for _, values in own.tiles()) for own in volumes]
    names, which = channel_names(source, layout), "smallest" if role == "nuclei" else "largest"
    chosen = int(np.argmin(areas) if role == "nuclei" else np.argmax(areas))
    said = f"has the {which} objects, and gives the {role}"
    named = [k for k, name in enumerate(names) if name.lower().startswith(_WORDS.get(role, ()))]
    if len(named) == 1:
        chosen, said = named[0], f"gives the {role}"
    return volumes[chosen], (Note(f"Of its labels' {count} channels, {names[chosen]} {said}."),)


def as_ids(
    volume: Volume, source: Raster, role: Role, asked: Any
) -> tuple[Volume, tuple[Note, ...]]:
    """The volume with a whole number for each object, and notes on what that took.

    `asked` is the setting "label_values". A mask needs no objects, but only its background.
    """
    volume = volume.held()
    if asked == "auto" and role != "mask":
        _refuse_grey(volume, source)
    values = _distinct(volume)
    if isinstance(asked, tuple) and role == "cells":
        marked = volume.mapped(
            lambda own: np.isin(own, np.array(asked, np.result_type(own, np.float32)))
        )
        return _pieces(marked, source)[0], ()
    if values.dtype.kind == "f" and (values != np.rint(values)).any():
        values = _distinct(volume := _renumbered(volume, source))
    if asked == "ids" or (role == "mask" and (0 in values or len(values) > _MOST_CLASSES)):
        return volume, ()
    background, notes = _background(volume, values, source)
    classes = values[values != background]
    if background or notes:
        stand_in = int(values.max()) + 1  # For objects that are 0.
        volume = volume.mapped(
            lambda own: np.where(own == 0, stand_in, own.astype(int)) * (own != background)
        )
    if role == "mask" or not 0 < len(classes) <= _MOST_CLASSES:
        return volume, notes
    if len(classes) == 1:
        is_plain = bool(notes) or classes[0] in (1, 255, 65535) or not source.is_labels
        return _from_binary(volume, source, 2 if is_plain else 3, notes)
    return _from_classes(volume, source, role, notes)


def split_apart(regions: Regions) -> Regions:
    """An id on a few solid pieces far apart is on several cells, as after a division."""
    objects, shared = [], []
    for region in regions.objects:
        checkpoint()
        parts = _far_apart(region)
        objects += parts or [region]
        shared += [str(region.label)] * bool(parts)
    if not shared:
        return regions
    note = warning(
        f"Some ids ({some_of(shared)}) are on pieces far apart, and each piece counts as a cell. "
        "label_values='ids' keeps them together."
    )
    return Regions.of(objects, regions.occupied, (*regions.notes, note))


def looks_like_labels(values: np.ndarray) -> bool:
    """Whether an image has several flat patches of whole numbers, with jumps between them."""
    rows = values.reshape(-1, values.shape[-1])
    rows = rows[:: max(1, rows.size // 50_000)].astype(float)
    ids, steps = np.unique(rows), np.abs(np.diff(rows))
    has_ids = len(ids) > _FEWEST_IDS or 2 < len(ids) == ids[-1] + 1  # A few must be 0, 1, 2.
    if not has_ids or (ids != np.rint(ids)).any() or not is_piecewise_constant(rows):
        return False
    return bool(
        (steps == 0).mean() > 0.8
        and 2 * (steps > 1).sum() > (steps == 1).sum() * min(2, len(ids) - 2)
    )


def _refuse_grey(volume: Volume, source: Raster) -> None:
    _, values = next(volume.tiles())
    if (
        not source.is_labels
        and np.count_nonzero(values) > 100
        and not is_piecewise_constant(values)
    ):
        raise InputError(
            f"{source.name!r} holds grey values or probabilities, so it marks no objects. Segment "
            "it, and give the result as labels=, saved as TIFF or PNG and not as JPEG."
        )


def _distinct(volume: Volume) -> np.ndarray:
    """Its values, with 0 for those that are not finite. Each begins a run, and runs are few."""
    found = []
    for _, values in volume.tiles():
        flat = values.ravel()
        starts = np.append(flat[:1], flat[1:][flat[1:] != flat[:-1]])
        found.append(np.unique(np.nan_to_num(starts, posinf=0, neginf=0)))
    return np.unique(np.concatenate(found))


def _packed(colours: list[Volume], box: Box) -> np.ndarray:
    red, green, blue = (own.read(box).astype(float) for own in colours)
    return np.asarray((red * 256 + green) * 256 + blue)


def _renumbered(volume: Volume, source: Raster) -> Volume:
    """Colours and fractions become the ids that they are multiples of, or else their ranks."""
    _refuse_grey(volume, source)
    values = np.union1d(_distinct(volume), 0).astype(float)
    ids = np.arange(len(values)) - np.searchsorted(values, 0)
    for step in _GREY, np.diff(values).min(initial=np.inf):
        multiples = values / step
        is_whole = np.abs(multiples - np.rint(multiples)).max() < 0.01
        if is_whole and len(set(np.rint(multiples))) == len(ids) and multiples[-1] < 2**16:
            ids = np.rint(multiples).astype(int)
            break
    return volume.mapped(
        lambda own: ids[np.searchsorted(values, np.nan_to_num(own, posinf=0, neginf=0))]
    ).held()


def _background(volume: Volume, values: np.ndarray, source: Raster) -> tuple[Any, tuple[Note, ...]]:
    """It is 0, unless there is no 0 or the mask is inverted. Then it is what fills the border."""
    is_binary = len(values) == 2
    is_by_zero = 0 in values and values[0] >= 0
    if len(values) == 1 or (is_by_zero and not is_binary):
        return 0, ()
    edges = [
        volume.read((*volume.whole[:axis], slice(at, at + 1), *volume.whole[axis:][1:])).ravel()
        for axis in (-2, -1)
        for at in (0, volume.grid.shape[axis] - 1)
    ]
    on_border, counts = np.unique(np.nan_to_num(np.concatenate(edges)), return_counts=True)
    value, share = on_border[counts.argmax()].item(), counts.max() / counts.sum()
    said = (
        f"In its labels, {value:g} fills the border and was taken for the background. {_OVERRIDE}"
    )
    if is_by_zero:
        if value and share > 0.5 and not source.is_labels and _is_inverted(volume, share):
            return value, (warning(said),)
    elif share > 0.75 or (len(values) > _MOST_CLASSES and _dwarfs_the_rest(volume, value)):
        return value, (Note(said),)
    elif len(values) <= _MOST_CLASSES:
        # Where cells crowd the border, the background is still the class that hangs together.
        pieces = [len(_sizes(volume.mapped(partial(np.equal, own)), source)) for own in values]
        if max(pieces) > 2:
            value = values[np.argmin(pieces)].item() if pieces.count(min(pieces)) == 1 else value
            return value, (
                warning(f"In its labels, {value:g} was taken for the background. {_OVERRIDE}"),
            )
    return 0, ()


def _dwarfs_the_rest(volume: Volume, value: Any) -> bool:
    ids, sizes = np.unique(next(volume.tiles())[1].ravel()[::7], return_counts=True)
    return bool(sizes[ids == value].sum() > 4 * sizes[ids != value].max(initial=0))


def _is_inverted(volume: Volume, share: float) -> bool:
    """Whether the zeros are islands in one sea. A tight crop of a cell has some at its corners."""
    filled = volume.load()[0] > 0
    islands, count = ndimage.label(~filled)
    sides = np.union1d(islands[..., [0, -1]], islands[..., [0, -1], :])
    sizes = np.delete(np.bincount(islands.ravel(), minlength=count + 1), np.union1d(sides, 0))
    seas = np.bincount(ndimage.label(filled)[0][filled])
    enough = (sizes > _LARGEST_SPECK).sum() >= (1 if share == 1 else 3)
    return bool(enough and seas.max() > 0.9 * seas.sum() and filled.mean() < 0.999)


def _pieces(volume: Volume, source: Raster) -> tuple[Volume, np.ndarray]:
    """An id for each connected piece, and their sizes. Specks get none."""
    if math.prod(volume.grid.shape) > MAX_SPLIT_PIXELS:
        raise InputError(
            f"{source.name!r} is a mask of over {MAX_SPLIT_PIXELS:,} pixels, too many to split "
            "into "
            "objects. Give labels with an id for each, or label_values='ids'."
        )
    filled = np.empty(volume.grid.shape, bool)
    for box, values in volume.tiles():
        filled[box] = is_foreground(values)
    pieces = ndimage.label(filled, np.ones((3,) * filled.ndim))[0]
    sizes = np.bincount(pieces[filled], minlength=1)
    typical = (sizes**2).sum() / max(sizes.sum(), 1)
    is_kept = sizes > min(_LARGEST_SPECK, _SPECK * typical)
    pieces[filled] *= is_kept[pieces[filled]]
    return replace(volume, read=pieces.__getitem__), sizes[is_kept]


def _sizes(volume: Volume, source: Raster) -> np.ndarray:
    """Of the pieces that are no mere fragments."""
    sizes = _pieces(volume, source)[1]
    return np.asarray(sizes[sizes > _MINOR / 4 * sizes.max(initial=0)])


def _from_binary(
    volume: Volume, source: Raster, fewest: int, notes: tuple[Note, ...]
) -> tuple[Volume, tuple[Note, ...]]:
    if volume.is_large and ndimage.label(volume.mapped(is_foreground).load()[0])[1] < 2:
        return volume, notes
    pieces, sizes = _pieces(volume, source)
    is_one_cell = (sizes > _MINOR / 4 * sizes.max(initial=0)).sum() < fewest
    if is_one_cell and (source.is_labels or len(sizes) < 2):
        return volume, notes
    note = Note(
        "Its labels have one value, so each connected piece is an object, but for specks. Cells "
        "that touch count as one."
    )
    return pieces, (*notes, note)


def _from_classes(
    volume: Volume, source: Raster, role: Role, notes: tuple[Note, ...]
) -> tuple[Volume, tuple[Note, ...]]:
    """A few values are classes, such as cytoplasm and nucleus, if they share their places."""
    classes = label_regions(volume, source.name, {}).objects
    ends = np.array([[(part.start, part.stop) for part in one.box] for one in classes])
    spans = np.diff(ends).prod(axis=(1, 2))
    widest = ends[spans.argmax()]
    common = np.minimum(ends[..., 1], widest[:, 1]) - np.maximum(ends[..., 0], widest[:, 0])
    if (common.clip(0).prod(axis=1) < 0.7 * spans).any():
        return volume, notes
    if not notes and min(len(_sizes(one.inside, source)) for one in classes) < 2:
        return volume, notes
    if role == "nuclei":
        near_outside = ndimage.maximum_filter(volume.read(volume.whole) == 0, 3, axes=(-2, -1))
        inner = min(classes, key=lambda one: near_outside[one.inside.read(volume.whole)].mean())
        said = f"The nuclei's labels are classes. The innermost, {inner.label}, gives the nuclei."
        return _pieces(inner.inside, source)[0], (*notes, warning(said))
    names = ", ".join(str(one.label) for one in classes)
    said = f"Its labels' values {names} look like classes, so each piece of them all is an object."
    return _pieces(volume, source)[0], (*notes, warning(f"{said} {_OVERRIDE}"))


def _far_apart(region: Region) -> list[Region]:
    """Its pieces, if they are cells of their own."""
    cropped = region.inside.cropped(region.box)
    if cropped.is_large:
        return []
    inside = cropped.read(cropped.whole)
    if all(_has_no_gap(inside, axis) for axis in range(inside.ndim)):
        return []
    pieces = ndimage.label(inside, np.ones((3,) * inside.ndim))[0]
    sizes, boxes = np.bincount(pieces[inside])[1:], ndimage.find_objects(pieces)
    major = np.flatnonzero(sizes > _MINOR * sizes.max())
    if not 2 <= len(major) <= 8 or sizes[major].sum() < 0.95 * sizes.sum():
        return []
    ends = np.array([[(part.start, part.stop) for part in boxes[k]] for k in major])
    widths, pixel = np.diff(ends)[..., 0], cropped.grid.pixel_size
    gaps = np.maximum(ends[:, None, :, 0] - ends[:, :, 1], ends[:, :, 0] - ends[:, None, :, 1])
    gaps = np.linalg.norm(gaps.clip(0) * pixel, axis=-1)[np.triu_indices(len(major), 1)]
    is_solid = (sizes[major] > 0.25 * widths.prod(axis=1)) & (sizes[major] > _LARGEST_SPECK)
    if not is_solid.all() or gaps.min() < (widths * pixel).max() / 2:
        return []
    return [_piece(region, number, boxes[k]) for number, k in enumerate(major, 1)]


def _has_no_gap(inside: np.ndarray, axis: int) -> bool:
    return bool(inside.any(axis=tuple(k for k in range(inside.ndim) if k != axis)).all())


def _piece(region: Region, number: int, inner: Box) -> Region:
    pairs = zip(region.box, inner, strict=True)
    own = tuple(slice(a.start + b.start, a.start + b.stop) for a, b in pairs)

    def read(box: Box) -> np.ndarray:
        inside = np.array(region.inside.read(box))
        for places, part in zip(np.ogrid[box], own, strict=True):
            inside &= (places >= part.start) & (places < part.stop)
        return inside

    return replace(
        region,
        label=f"{region.label} ({number})",
        box=own,
        inside=replace(region.inside, read=read),
    )
