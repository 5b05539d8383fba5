"""The calls of ``atlas`` and ``find_cells`` that selected layers stand for."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.titles import shared_words
from napari_wsbary.dataset.selection import Selected, ticked_inputs
from napari_wsbary.dataset.selection_calls import (
    axis_options,
    companions,
    has_cells,
    is_one_field,
    shape_rows,
)
from napari_wsbary.formats.sources import PointSet, Raster

_MOST_CHANNELS = 8


class Stains(NamedTuple):
    """The channels that were chosen, by their place in `stain_names`."""

    nucleus_channel: int | None = None
    cell_channel: int | None = None
    toward: int | None = None
    filaments: int | None = None

    def options(self) -> dict[str, Any]:
        return {name: value for name, value in self._asdict().items() if value is not None}


def stain_names(rows: Sequence[Selected]) -> list[str]:
    """The channels of the images. A few plain images of one size may be channels themselves."""
    rows = as_fields(rows)
    images = [row for row in ticked_inputs(rows) if isinstance(row.source, Raster)]
    if not _may_be_channels(images) or (has_cells(rows) and not is_one_field(rows)):
        return (
            list(images[0].channels or [_name_of_the_stain(images) or "signal"]) if images else []
        )
    return [row.name for row in images]


def field_rows(rows: Sequence[Selected], stains: Stains) -> list[Selected]:
    """Without the rows that are further channels of one field."""
    images = ticked_inputs(rows)
    tells_channels_apart = stains._replace(filaments=None) != Stains()
    if not has_cells(rows) and tells_channels_apart and _may_be_channels(images):
        return [row for row in rows if row not in images[1:]]
    return shape_rows(rows)


def image_call(
    rows: Sequence[Selected], stains: Stains
) -> tuple[dict[str, list[Any]], dict[str, Any]]:
    """By its channel's name, a layer for each field; and the options for finding the cells."""
    images, fields = ticked_inputs(rows), ticked_inputs(field_rows(rows, stains))
    if not images:
        raise InputError("There are no images. Select them in the layer list, and tick them here.")
    for row in images:
        if not isinstance(row.source, Raster) or row.source.is_labels or row.use.role != "input":
            raise InputError(
                f"{row.name!r} is no image of a stain. Untick it, or read it as cell labels, "
                "nuclei or spots."
            )
    channels = _by_channel(fields, "" if fields[0].channels else _name_of_the_stain(fields))
    if len(fields) < len(images):
        _refuse_several_fields(images)
        channels = {}
        for row in images:
            for name, layers in _by_channel([row], row.name).items():
                channels[f"{row.name} {name}" if name in channels else name] = layers
    elif len(channels) == 1 and not fields[0].channels and stains.filaments:
        stains = stains._replace(filaments=0)  # Each layer is a field of this one stain.
    options = stains.options()
    if max(map(len, axes := [row.use.axes for row in fields])) > 2:
        options["axes"] = axes if len(set(axes)) > 1 else axes[0]
    return channels, options


def atlas_call(rows: Sequence[Selected], stains: Stains) -> tuple[Any, dict[str, Any]]:
    """Labels that have no image beside them give the shapes alone, and the spots."""
    fields = field_rows(rows, stains)
    for row in (row for row in rows if row.used):
        if row.weight != 1 or row.use.role in ("mask", "align_on"):
            raise InputError(
                "An atlas takes no weights, masks or layers to align on. Change or untick "
                f"{row.name!r}."
            )
    if all(row.use.role == "objects" for row in ticked_inputs(rows)) and ticked_inputs(rows):
        images, options = None, {"cells": [row.layers[0] for row in ticked_inputs(rows)]}
        options |= {k: v for k, v in axis_options(ticked_inputs(rows)).items() if k == "axes"}
    else:
        images, options = image_call(rows, stains)
    for role, option in (
        ("labels", "cells"),
        ("nuclei", "nuclei"),
        ("landmarks", "toward"),
        ("filaments", "filaments"),
    ):
        if layers := [own.layers[0] for own in companions(fields, role)[0].values()]:
            if option in options:
                raise InputError(f"Two kinds of layer or channel give the {option}. Choose one.")
            options[option] = layers
    spots = _spots(fields)
    return images, options | ({"spots": spots} if spots else {})


def as_fields(rows: Sequence[Selected]) -> list[Selected]:
    """Beside images or labels, lines are filaments and points are spots. Labels may stand alone."""
    if not any(isinstance(row.source, Raster) for row in rows):
        return list(rows)
    has_images = any(
        isinstance(row.source, Raster) and row.use.role == "input" and not row.source.is_labels
        for row in rows
    )

    def role(row: Selected) -> str:
        if row.use.role != "input":
            return row.use.role
        if isinstance(row.source, Raster):
            return ("labels" if has_images else "objects") if row.source.is_labels else "input"
        return "spots" if isinstance(row.source, PointSet) else "filaments"

    return [
        row if role(row) == row.use.role else replace(row, use=row.use._replace(role=role(row)))
        for row in rows
    ]


def _spots(fields: Sequence[Selected]) -> dict[str, list[Any]]:
    if len(ticked_inputs(fields)) == 1:
        return {row.name: [row.layers[0]] for row in fields if row.used and row.use.role == "spots"}
    spots = [own.layers[0] for own in companions(fields, "spots")[0].values()]
    if len(set(map(id, spots))) < len(spots):
        raise InputError("One layer of spots cannot serve several fields. Give each its own.")
    return {"spots": spots} if spots else {}


def _by_channel(fields: Sequence[Selected], name_of_only: str) -> dict[str, list[Any]]:
    names = fields[0].channel_names or [name_of_only]
    if odd := [row for row in fields if len(row.layers) != len(names)]:
        raise InputError(
            f"{odd[0].name!r} and {fields[0].name!r} differ in their channels. Select the same "
            "ones for each."
        )
    return {name: [row.layer(k, fields[0]) for row in fields] for k, name in enumerate(names)}


def _name_of_the_stain(fields: Sequence[Selected]) -> str:
    names = [row.name for row in fields]
    return names[0] if len(names) == 1 else shared_words(names)


def _may_be_channels(images: Sequence[Selected]) -> bool:
    alike = len({row.source.lengths for row in images}) == 1
    return alike and len(images) <= _MOST_CHANNELS and not any(row.channels for row in images)


def _refuse_several_fields(images: Sequence[Selected]) -> None:
    """Names such as "a DNA", "a YAP", "b DNA" and "b YAP" differ in two places."""
    words = [re.findall(r"[^\W_]+", row.name) for row in images]
    places = [set(own) for own in zip(*words, strict=False)]
    if len(set(map(len, words))) == 1 and sum(1 < len(own) < len(images) for own in places) > 1:
        raise InputError(
            "These layers look like several fields, each with its channels. Select those of one "
            "field, or name each layer 'field :: channel'."
        )
