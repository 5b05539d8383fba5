"""What the values of a label image stand for, where they are not one id a cell."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage

from napari_wsbary.cells.regions import corners_of, is_foreground, label_regions
from napari_wsbary.cells.volumes import Volume, channel_names, volume_of
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Box
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.dataset.layout import Layout
from napari_wsbary.formats.arrays import is_piecewise_constant
from napari_wsbary.formats.sources import Raster, Role
from napari_wsbary.imaging.masks import border_of

MAX_SPLIT_PIXELS = 2**28
LARGEST_SPECK = 10  # Pixels.
_SPECK = 0.01  # Of a typical piece.
_FRAGMENT = 0.05  # Of the largest piece.
_MOST_CLASSES = 4
_GREY = 0x010101
_OVERRIDE = "label_values= (Values of objects) overrides that."
_CHANNEL_WORDS = {"nuclei": ("nuc",), "cells": ("cell", "cyto")}

NotedVolume = tuple[Volume, tuple[Note, ...]]


def label_volume(
    layout: Layout, steps: Mapping[str, int], role: Role, channel: int | str | None = None
) -> NotedVolume:
    """The `channel` of a label image, or else the one that fits the `role`. Colours become ids."""
    assert isinstance(layout.source, Raster)
    count = layout.length("C") or 0
    if channel is None and count == 1 and "S" in layout.axes:
        colours = [volume_of(layout, steps, colour) for colour in range(3)]
        packed = replace(colours[0], read=partial(_packed, colours))
        return _renumbered(packed.held(), layout.source), ()
    if channel is not None or count == 1:
        return volume_of(layout, steps, channel), ()
    volumes = [volume_of(layout, steps, index).held() for index in range(count)]
    names, words = channel_names(layout), _CHANNEL_WORDS.get(role, ())
    named_so = [index for index, name in enumerate(names) if name.lower().startswith(words)]
    if len(named_so) == 1:
        chosen, reason = named_so[0], ""
    elif role == "nuclei":
        chosen, reason = int(np.argmin(list(map(_area, volumes)))), "has the smallest objects, and "
    else:
        chosen, reason = int(np.argmax(list(map(_area, volumes)))), "has the largest objects, and "
    note = Note(f"Of its labels' {count} channels, {names[chosen]} {reason}gives the {role}.")
    return volumes[chosen], (note,)


def as_ids(
    volume: Volume, source: Raster, role: Role, label_values: str | tuple[float, ...]
) -> NotedVolume:
    """The volume with a whole number for each object, and notes on what that took.

    A mask needs no objects, but only its background.
    """
    volume = volume.held()
    if label_values == "auto" and role != "mask":
        _refuse_grey(volume, source)
    if isinstance(label_values, tuple) and role == "cells":
        return _pieces(volume.mapped(partial(_is_among, label_values)), source)[0], ()
    values = _distinct(volume)
    if values.dtype.kind == "f" and (values != np.rint(values)).any():
        volume = _renumbered(volume, source)
        values = _distinct(volume)
    is_plain_mask = role == "mask" and (0 in values or len(values) > _MOST_CLASSES)
    if label_values == "ids" or is_plain_mask:
        return volume, ()
    background, notes = _background(volume, values, source)
    classes = values[values != background]
    if background or notes:
        volume = volume.mapped(partial(_with_zero_for, background, int(values.max()) + 1))
    if role == "mask" or not 0 < len(classes) <= _MOST_CLASSES:
        return volume, notes
    if len(classes) == 1:
        # A Labels layer with one odd id is more likely one cell in pieces than a binary mask.
        is_binary = bool(notes) or classes[0] in (1, 255, 65535) or not source.is_labels
        return _from_binary(volume, source, 2 if is_binary else 3, notes)
    return _from_classes(volume, source, role, notes)


def _area(volume: Volume) -> int:
    return sum(int(np.count_nonzero(values)) for _, values in volume.tiles())


def _is_among(wanted: tuple[float, ...], values: np.ndarray) -> np.ndarray:
    return np.isin(values, np.array(wanted, np.result_type(values, np.float32)))


def _with_zero_for(background: float, id_for_zero: int, values: np.ndarray) -> np.ndarray:
    ids = np.where(values == 0, id_for_zero, values.astype(int))
    ids[values == background] = 0
    return ids


def _zero_if_not_finite(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(values, posinf=0, neginf=0)


def _refuse_grey(volume: Volume, source: Raster) -> None:
    if source.is_labels:
        return
    _, values = next(volume.tiles())
    if np.count_nonzero(values) > 100 and not is_piecewise_constant(values):
        raise InputError(
            f"{source.name!r} holds grey values or probabilities, so it marks no objects. Segment "
            "it, and give the result as labels=, saved as TIFF or PNG and not as JPEG."
        )


def _distinct(volume: Volume) -> np.ndarray:
    """Its values, with 0 for those that are not finite. Each begins a run, and runs are few."""
    by_tile = []
    for _, values in volume.tiles():
        flat = values.ravel()
        run_starts = np.append(flat[:1], flat[1:][flat[1:] != flat[:-1]])
        by_tile.append(np.unique(_zero_if_not_finite(run_starts)))
    return np.unique(np.concatenate(by_tile))


def _packed(colours: list[Volume], box: Box) -> np.ndarray:
    red, green, blue = (colour.read(box).astype(float) for colour in colours)
    return np.asarray((red * 256 + green) * 256 + blue)


def _renumbered(volume: Volume, source: Raster) -> Volume:
    """Colours and fractions become the ids that they are multiples of, or else their ranks."""
    _refuse_grey(volume, source)
    values = np.union1d(_distinct(volume), 0).astype(float)
    ids = np.arange(len(values)) - np.searchsorted(values, 0)
    for step in _GREY, np.diff(values).min(initial=np.inf):
        multiples = values / step
        are_whole = np.abs(multiples - np.rint(multiples)).max() < 0.01
        if are_whole and len(set(np.rint(multiples))) == len(ids) and multiples[-1] < 2**16:
            ids = np.rint(multiples).astype(int)
            break
    return volume.mapped(
        lambda tile: ids[np.searchsorted(values, _zero_if_not_finite(tile))]
    ).held()


def _background(
    volume: Volume, values: np.ndarray, source: Raster
) -> tuple[float, tuple[Note, ...]]:
    """It is 0, unless there is no 0 or the mask is inverted. Then it is what fills the border."""
    starts_at_zero = values[0] == 0
    if len(values) == 1 or (starts_at_zero and len(values) > 2):
        return 0, ()
    value, share = _commonest_on_border(volume)
    by_border = f"In its labels, {value:g} fills the border and was taken for the background."
    if starts_at_zero:
        if value and share > 0.5 and not source.is_labels and _is_inverted(volume, share):
            return value, (warning(f"{by_border} {_OVERRIDE}"),)
        return 0, ()
    are_classes = len(values) <= _MOST_CLASSES
    if share > 0.75 or (not are_classes and _dwarfs_the_rest(volume, value)):
        return value, (Note(f"{by_border} {_OVERRIDE}"),)
    if not are_classes:
        return 0, ()
    # Where cells crowd the border, the background is still the class that hangs together.
    pieces = [_count_pieces(volume.mapped(partial(np.equal, kind)), source) for kind in values]
    if max(pieces) <= 2:
        return 0, ()
    if pieces.count(min(pieces)) == 1:
        value = values[np.argmin(pieces)].item()
    return value, (warning(f"In its labels, {value:g} was taken for the background. {_OVERRIDE}"),)


def _commonest_on_border(volume: Volume) -> tuple[float, float]:
    """The value, and its share of the border."""
    edges = []
    for axis in -2, -1:
        for index in 0, volume.grid.shape[axis] - 1:
            box = list(volume.whole)
            box[axis] = slice(index, index + 1)
            edges.append(volume.read(tuple(box)).ravel())
    values, counts = np.unique(np.nan_to_num(np.concatenate(edges)), return_counts=True)
    return values[counts.argmax()].item(), counts.max() / counts.sum()


def _dwarfs_the_rest(volume: Volume, value: float) -> bool:
    _, first_tile = next(volume.tiles())
    ids, sizes = np.unique(first_tile.ravel()[::7], return_counts=True)
    return bool(sizes[ids == value].sum() > 4 * sizes[ids != value].max(initial=0))


def _is_inverted(volume: Volume, share_of_border: float) -> bool:
    """Whether the zeros are islands in one sea. A tight crop of a cell has some at its corners."""
    filled = volume.load()[0] > 0
    islands, count = ndimage.label(~filled)
    at_the_sides = np.unique(border_of(islands))
    sizes = np.bincount(islands.ravel(), minlength=count + 1)
    inner_sizes = np.delete(sizes, np.union1d(at_the_sides, 0))
    has_islands = (inner_sizes > LARGEST_SPECK).sum() >= (1 if share_of_border == 1 else 3)
    seas = np.bincount(ndimage.label(filled)[0][filled])
    return bool(has_islands and seas.max() > 0.9 * seas.sum() and filled.mean() < 0.999)


def _pieces(volume: Volume, source: Raster) -> tuple[Volume, np.ndarray]:
    """An id for each connected piece, and their sizes. Specks get none."""
    if math.prod(volume.grid.shape) > MAX_SPLIT_PIXELS:
        raise InputError(
            f"{source.name!r} is a mask of over {MAX_SPLIT_PIXELS:,} pixels, too many to split "
            "into objects. Give labels with an id for each, or label_values='ids'."
        )
    filled = np.empty(volume.grid.shape, bool)
    for box, values in volume.tiles():
        filled[box] = is_foreground(values)
    pieces, _ = ndimage.label(filled, np.ones((3,) * filled.ndim))
    sizes = np.bincount(pieces[filled], minlength=1)
    typical = (sizes**2).sum() / max(sizes.sum(), 1)
    is_kept = sizes > min(LARGEST_SPECK, _SPECK * typical)
    pieces[filled] *= is_kept[pieces[filled]]
    return replace(volume, read=pieces.__getitem__), sizes[is_kept]


def _count_pieces(volume: Volume, source: Raster) -> int:
    return _count_without_fragments(_pieces(volume, source)[1])


def _count_without_fragments(sizes: np.ndarray) -> int:
    return int((sizes > _FRAGMENT * sizes.max(initial=0)).sum())


def _from_binary(
    volume: Volume, source: Raster, fewest_cells: int, notes: tuple[Note, ...]
) -> NotedVolume:
    if volume.is_large and ndimage.label(volume.mapped(is_foreground).load()[0])[1] < 2:
        return volume, notes
    pieces, sizes = _pieces(volume, source)
    is_one_cell = _count_without_fragments(sizes) < fewest_cells
    if is_one_cell and (source.is_labels or len(sizes) < 2):
        return volume, notes
    note = Note(
        "Its labels have one value, so each connected piece is an object, but for specks. Cells "
        "that touch count as one."
    )
    return pieces, (*notes, note)


def _from_classes(
    volume: Volume, source: Raster, role: Role, notes: tuple[Note, ...]
) -> NotedVolume:
    """A few values are classes, such as cytoplasm and nucleus, if they share their places."""
    classes = label_regions(volume, source.name, {}).objects
    starts, stops = corners_of([kind.box for kind in classes], len(volume.grid.shape))
    box_sizes = (stops - starts).prod(axis=1)
    widest = box_sizes.argmax()
    shared_sides = np.minimum(stops, stops[widest]) - np.maximum(starts, starts[widest])
    if (shared_sides.clip(0).prod(axis=1) < 0.7 * box_sizes).any():
        return volume, notes
    if not notes and min(_count_pieces(kind.inside, source) for kind in classes) < 2:
        return volume, notes
    if role == "nuclei":
        is_at_an_edge = ndimage.maximum_filter(volume.read_whole() == 0, 3, axes=(-2, -1))
        inner = min(classes, key=lambda kind: is_at_an_edge[kind.inside.read_whole()].mean())
        text = f"The nuclei's labels are classes. The innermost, {inner.label}, gives the nuclei."
        return _pieces(inner.inside, source)[0], (*notes, warning(text))
    values = ", ".join(str(kind.label) for kind in classes)
    text = f"Its labels' values {values} look like classes, so each piece of them all is an object."
    return _pieces(volume, source)[0], (*notes, warning(f"{text} {_OVERRIDE}"))
