"""Guessing what selected layers are, and so what counts as a cell."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.dataset.axes import resolve_axes
from napari_wsbary.dataset.channels import channel_groups
from napari_wsbary.dataset.items import Item
from napari_wsbary.dataset.label_images import looks_like_labels
from napari_wsbary.dataset.layers import Layer, layer_kind
from napari_wsbary.dataset.names import mask_key, names_nuclei
from napari_wsbary.dataset.picks import ROLE_NAMES, Pick, PickRole
from napari_wsbary.dataset.points import object_column
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.arrays import is_piecewise_constant
from napari_wsbary.formats.sources import PointSet, Raster, ShapeSet, Source

_PLURALS = {"T": "frames", "C": "channels", "Z": "slices", "P": "positions"}
_LEADING_AXES = {0: [""], 1: ["Z", "T", "C"], 2: ["TZ", "ZC", "CZ", "TC"], 3: ["TZC", "TCZ"]}
_ONE, _SEVERAL = 1, 2


def layer_picks(layers: Sequence[Layer], joins_channels: bool = True) -> list[Pick]:
    """The layers as a user would expect them to be read."""
    layers = [layer for layer in layers if layer_kind(layer)]
    image_of = {id(layer): image for image in channel_groups(layers) for layer in image.layers}
    picks = []
    for layer in layers:
        image = image_of.get(id(layer))
        if image is None:
            picks.append(_plain_pick(layer.name, [layer]))
        elif not (image.certain and joins_channels):
            picks.append(replace(_plain_pick(layer.name, [layer]), warnings=(image.warning,)))
        elif layer is image.layers[0]:
            reason = f"Its {len(image.layers)} layers are named as the channels of one image."
            pick = _plain_pick(image.name, image.layers)
            picks.append(replace(pick, layer_channels=image.channels, reason=reason))
    guesses = _guessed_roles([pick for pick in picks if not pick.is_result])
    return [guesses.get(pick, pick) for pick in picks]


def readings_of(pick: Pick) -> dict[tuple[PickRole, str], str]:
    """Each role and order of axes that the layers of a pick can have, with its caption."""
    source = pick.source
    orders = _axis_orders(source)
    readings: dict[tuple[PickRole, str], str] = {
        ("image", axes): _axes_caption(source, axes) for axes in orders
    }
    for role in _other_roles(pick):
        if role == "objects" and len(orders) > 1:
            for axes in orders:
                readings[role, axes] = f"{ROLE_NAMES[role]} ({_axes_caption(source, axes)})"
        else:
            readings[role, orders[0]] = ROLE_NAMES[role]
    return readings


def guessed_axes(source: Source, as_movie: bool = False) -> str | None:
    """How the API reads the axes when it is not told. None if it would refuse."""
    try:
        axes, _ = resolve_axes(source, ReadSettings(each="frame" if as_movie else None))
    except InputError:
        return None
    if as_movie and "T" not in axes and "Z" in axes:
        return None
    return axes


def marks_regions(pick: Pick) -> bool:
    """Whether it holds labels or closed outlines, and so the shapes of cells."""
    source = pick.source
    if isinstance(source, ShapeSet):
        return _are_all_closed(source)
    return isinstance(source, Raster) and (source.is_labels or pick.role == "objects")


def with_roles_for_an_atlas(picks: Sequence[Pick]) -> list[Pick]:
    """An atlas maps only stains. So beside pixels, lines are filaments and points are spots."""
    rasters = [pick for pick in picks if isinstance(pick.source, Raster)]
    if not rasters:
        return list(picks)
    has_stains = any(pick.role == "image" and not _is_labels_layer(pick) for pick in rasters)

    def role_of(pick: Pick) -> PickRole:
        if pick.role != "image":
            return pick.role
        if _is_labels_layer(pick):
            return "cells" if has_stains else "objects"
        if isinstance(pick.source, Raster):
            return "image"
        return "spots" if isinstance(pick.source, PointSet) else "filaments"

    return [replace(pick, role=role_of(pick)) for pick in picks]


def joined(images: Sequence[Pick]) -> Pick:
    """The pick whose channels are all the layers of these `images`."""
    channels: list[str] = []
    for image in images:
        for name in image.layer_channels or [image.name]:
            channels.append(f"{image.name} {name}" if name in channels else name)
    items = tuple(item for image in images for item in image.items)
    return replace(images[0], items=items, layer_channels=tuple(channels))


def refuse_several_fields(images: Sequence[Pick]) -> None:
    """Names such as "a DNA", "a YAP", "b DNA" and "b YAP" differ in two places."""
    words = [re.findall(r"[^\W_]+", image.name) for image in images]
    if len(set(map(len, words))) > 1:
        return
    words_by_place = [set(place) for place in zip(*words, strict=True)]
    if sum(1 < len(place) < len(images) for place in words_by_place) > 1:
        raise InputError(
            "These layers look like several fields, each with its channels. Select those of one "
            "field, or name each layer 'field :: channel'."
        )


def _plain_pick(name: str, layers: Sequence[Layer]) -> Pick:
    pick = Pick(name, "image", "", items=tuple(map(Item.of, layers)))
    if pick.is_result:
        reason = "It is a result."
    elif isinstance(pick.source, PointSet):
        reason = "Its points are the signal. An atlas takes them for spots."
    elif isinstance(pick.source, ShapeSet):
        reason = "Its shapes are the signal. An atlas takes them for filaments."
    else:
        reason = "It has grey values."
    return replace(pick, axes=_axis_orders(pick.source)[0], reason=reason)


def _other_roles(pick: Pick) -> list[PickRole]:
    source = pick.source
    if isinstance(source, PointSet):
        roles: list[PickRole] = ["spots", "guide", "landmarks"]
        return roles if object_column(source) is None else ["objects", *roles]
    if len(pick.items) > 1:
        return []
    roles = ["objects", "cells", "nuclei", "mask", "guide"]
    return [*roles, "filaments"] if isinstance(source, ShapeSet) else roles


def _axis_orders(source: Source) -> list[str]:
    """The first is how the API reads them."""
    plane = "YXS" if source.axes.endswith("S") else "YX"
    orders = [leading + plane for leading in _LEADING_AXES.get(len(source.axes) - len(plane), [])]
    if not isinstance(source, Raster):
        orders = [axes for axes in orders if "C" not in axes]
    guess = guessed_axes(source)
    if guess:
        orders.insert(0, guess)
    return list(dict.fromkeys(orders)) or [source.axes]


def _axes_caption(source: Source, axes: str) -> str:
    """Such as "3D, 12 slices, 2 channels"."""
    lengths = dict(zip(axes, source.lengths, strict=True))
    parts = ["3D"] if lengths.get("Z", 1) != 1 else []
    for letter, length in lengths.items():
        is_depth_of_points = letter == "Z" and not isinstance(source, Raster)
        if letter in _PLURALS and length != 1 and not is_depth_of_points:
            parts.append(f"{length or 'in'} {_PLURALS[letter]}")
    return ", ".join(parts) or "2D"


def _guessed_roles(picks: Sequence[Pick]) -> dict[Pick, Pick]:
    """Labels and polygons beside images mark their cells. Alone, their objects are the cells."""
    has_plain_image = any(
        layer_kind(pick.layers[0]) == "Image" and not _is_named_as_a_mask(pick) for pick in picks
    )
    counts = {pick: _object_count(pick, has_plain_image) for pick in picks}
    images = [pick for pick in picks if counts[pick] is None and isinstance(pick.source, Raster)]
    regions = [pick for pick in picks if counts[pick] is not None]
    guesses = {}

    nuclei = [pick for pick in regions if names_nuclei(f"{_folder_name(pick)} {pick.name}")]
    # With more layers of labels than images, some field has two, even if another lacks one.
    is_one_missing = len(regions) > len(images) and len(nuclei) < len(regions)
    if images and (2 * len(nuclei) == len(regions) or is_one_missing):
        regions = [pick for pick in regions if pick not in nuclei]
        for pick in nuclei:
            guesses[pick] = pick.taken_for("nuclei", "It has labels, and is named for nuclei.")

    has_several = any(counts[pick] == _SEVERAL for pick in regions)
    role, reason = _role_of_regions(len(regions), len(images), len(picks), has_several)
    for pick in regions:
        guesses[pick] = pick.taken_for(role, reason)

    for pick in picks:
        if not isinstance(pick.source, PointSet):
            continue
        if role == "cells":
            guesses[pick] = pick.taken_for("spots", "They are points, beside cell labels.")
        elif len(picks) == 1 and object_column(pick.source):
            guesses[pick] = pick.taken_for("objects", "A feature gives each point its cell.")
    return guesses


def _role_of_regions(
    regions: int, images: int, picks: int, has_several: bool
) -> tuple[PickRole, str]:
    if images > 1 and regions == 1 and not has_several:
        return "mask", "It marks one region, beside several images."
    if images and regions and (has_several or regions == images):
        return "cells", "It marks regions, beside images."
    if regions == picks and (has_several or picks == 1):
        return "objects", "It marks regions, and there is no image."
    return "image", "Its regions together are one cell."


def _is_labels_layer(pick: Pick) -> bool:
    return isinstance(pick.source, Raster) and pick.source.is_labels


def _are_all_closed(outlines: ShapeSet) -> bool:
    return bool(outlines.shapes) and all(shape.closed for shape in outlines.shapes)


def _folder_name(pick: Pick) -> str:
    return Path(pick.source.path).parent.name if pick.source.path else ""


def _is_named_as_a_mask(pick: Pick) -> bool:
    is_mask = mask_key(Path(f"{pick.name}.tif")).is_mask
    return is_mask or _folder_name(pick).lower() in ("masks", "labels")


def _object_count(pick: Pick, has_plain_image: bool) -> int | None:
    """One or several, or None if the layer marks no regions. It reads a few rows of pixels."""
    source = pick.source
    if isinstance(source, ShapeSet):
        return min(_SEVERAL, len(source.shapes)) if _are_all_closed(source) else None
    if not isinstance(source, Raster) or len(pick.items) > 1:
        return None
    # Only its name tells a binary mask from a segmented structure.
    is_named = has_plain_image and _is_named_as_a_mask(pick)
    pixels = source.data
    if not isinstance(pixels, np.ndarray) or not pixels.size:
        return _SEVERAL if source.is_labels or is_named else None
    if source.axes.endswith("S"):
        return _SEVERAL if is_named and is_piecewise_constant(pixels[..., 0]) else None
    strides = [max(1, length // 16) for length in pixels.shape[:-2]]
    strides.append(max(1, pixels.shape[-2] // 128))
    sample = pixels[tuple(slice(None, None, stride) for stride in strides)]
    if source.is_labels:
        ids = sample[sample != 0]
        return _ONE if not ids.size or ids.min() == ids.max() else _SEVERAL
    if looks_like_labels(sample) or (is_named and is_piecewise_constant(sample)):
        return _SEVERAL
    return None
