"""What an image or a set of spots holds at the places that a result's inputs were matched at."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.cells.background import find_signal
from napari_wsbary.cells.cell import cell_in_box, estimated_backgrounds
from napari_wsbary.cells.field import Field
from napari_wsbary.cells.loading import main_channel, with_regions, with_surroundings
from napari_wsbary.cells.pixels import finite_pixels
from napari_wsbary.cells.regions import Region, Regions
from napari_wsbary.cells.volumes import Volume, channel_names
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Box, Grid, apply_affine, bounding_box
from napari_wsbary.core.info import Info
from napari_wsbary.core.measure import covariance
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.units import PIXEL, conversion
from napari_wsbary.dataset.placing import spots_in_world
from napari_wsbary.dataset.points import point_channels
from napari_wsbary.dataset.recall import labels_at_hand
from napari_wsbary.formats.sources import PointSet

_REACH = 1.5  # How far a spot may lie from a matched place, in the distances between such places.
_MOST_OUTSIDE = 0.01
_WITHOUT_LABELS = Note(
    "The cells' labels are not at hand, so each background was estimated outside the boxes round "
    "the cells."
)
_CONFLUENT = warning(
    "Too little lies outside the cells to estimate a background, so none was subtracted. Give the "
    "background a number (background=)."
)


class CellSignal(NamedTuple):
    """One source's signal in one cell."""

    number: int
    """Which of the result's inputs the cell is."""
    names: list[str]
    values: np.ndarray
    """(channels, points of the result)"""
    backgrounds: np.ndarray | None = None
    """For each channel of an image. Spots have none."""
    notes: tuple[Note, ...] = ()


def image_tasks(
    result: Barycenter, field: Field, members: Sequence[int]
) -> list[Callable[[], CellSignal]]:
    """Read the field of a signal, and give a task for each of the result's cells in it."""
    info, asked = result.infos[members[0]], field.settings.channel
    names = channel_names(field.layout)
    volumes = [main_channel(field, channel) for channel in _channels(asked, len(names))]
    if asked is not None:
        names = [names[asked] if isinstance(asked, int) else asked]
    grid = _grid_in_result(field, info, result.unit, volumes[0].is_large, result.names[members[0]])
    field = replace(
        field, channels={name: volume.held() for name, volume in zip(names, volumes, strict=True)}
    )
    boxes = {index: _box_round(result, index, grid, field.source.name) for index in members}
    field, backgrounds = _backgrounds(
        field, {index: result.infos[index] for index in members}, boxes
    )
    placed = {name: replace(volume, grid=grid) for name, volume in field.channels.items()}
    field = replace(field, channels=placed)
    return [
        partial(_intensities, result, field, index, boxes[index], backgrounds[index])
        for index in members
    ]


def spot_densities(
    result: Barycenter, field: Field, members: Sequence[int]
) -> tuple[list[CellSignal], int]:
    """The density of a field's spots in each of the result's cells, and how many are in none.

    Each spot goes to the nearest matched place, if that is near enough to be in the cell.
    """
    assert isinstance(field.source, PointSet)
    count, ndim = result.points.shape
    info, asked = result.infos[members[0]], field.row.settings
    spots = spots_in_world(field.source, info, ndim, result.unit, asked.axes, asked.channel)
    places = np.array([_places(result, index) for index in members])
    sizes = np.array([_size(result, index) for index in members])
    reach = _REACH * (sizes / count) ** (1 / ndim)
    if result.settings.sampling == "iid":  # Independent draws leave wider holes.
        reach *= 2
    if info.from_pixels:
        reach += np.linalg.norm(info.pixel_size or 0) / 2
    gaps, nearest = KDTree(places.reshape(-1, ndim)).query(spots)
    is_within = gaps <= reach[nearest // count]
    counts = np.bincount(nearest[is_within], minlength=len(members) * count).reshape(-1, count)
    densities = (counts / (sizes[:, None] * result.weights)).astype(np.float32)
    notes: tuple[Note, ...] = ()
    if asked.channel is None and len(point_channels(field.source)) > 1:
        text = f"The channels of {field.source.name!r} were pooled. Choose one with channel=."
        notes = (warning(text),)
    signals = [
        CellSignal(index, [""], density[None], notes=notes)
        for index, density in zip(members, densities, strict=True)
    ]
    return signals, int((~is_within).sum())


def _channels(asked: int | str | None, count: int) -> Sequence[int | str]:
    return range(count) if asked is None else [asked]


def _grid_in_result(field: Field, info: Info, unit: str | None, is_large: bool, name: str) -> Grid:
    """The signal's pixels in the result's world. A file of its input's shape lies as that did."""
    source, grid = field.source, field.grid
    factor = conversion(field.layout.unit, unit)
    if info.grid and info.grid.shape == grid.shape and (not source.is_layer or factor is None):
        return info.grid
    # The grid of a large input is that of its blocks, and so tells nothing.
    has_other_shape = info.grid is not None and not is_large
    if factor is None or (has_other_shape and not source.is_layer and source.units[-1] == PIXEL):
        raise InputError(
            f"{source.name!r} has {grid.shape} pixels in {field.layout.unit or 'no unit'}, which "
            f"do not fit {name!r}. Give the image that it was taken with, or set the pixel sizes "
            "of both."
        )
    return grid.scaled(factor)


def _box_round(result: Barycenter, index: int, grid: Grid, signal_name: str) -> Box:
    """The signal's pixels round the matched places of one input."""
    places, name = _places(result, index), result.names[index]
    if len(grid.shape) != places.shape[1]:
        raise InputError(
            f"{signal_name!r} is {len(grid.shape)}D but {name!r} is {places.shape[1]}D. Give a "
            "matching signal."
        )
    indices = grid.to_indices(places)
    outside = ((indices < -0.51) | (indices > np.array(grid.shape) - 0.49)).any(axis=1).mean()
    box = bounding_box(indices, grid.shape)
    if outside > _MOST_OUTSIDE or box is None:
        raise InputError(
            f"{signal_name!r} does not cover {name!r}: {outside:.0%} of it lies outside. Check "
            "that the signals pair with the inputs, and have their scale and position."
        )
    return box


def _backgrounds(
    field: Field, infos: dict[int, Info], boxes: dict[int, Box]
) -> tuple[Field, dict[int, np.ndarray]]:
    """Each cell's background in each channel, and the field with notes on how they were found."""
    asked, first = field.settings.background, next(iter(infos.values()))
    if asked != "auto":
        return field, dict.fromkeys(infos, np.full(len(field.channels), float(asked or 0)))
    if first.label is None:  # A whole image has the level that it would be averaged with.
        images = (finite_pixels(volume.load()[0], False)[0] for volume in field.channels.values())
        levels = np.array([find_signal(image).background for image in images])
        return field, dict.fromkeys(infos, levels)
    field = _with_labels(field, first)
    labelled = field.regions["cells"].objects if field.regions else []
    box_of_label = {region.label: region.box for region in labelled}
    if not all(info.label in box_of_label for info in infos.values()):
        box_of_label = {info.label: boxes[index] for index, info in infos.items()}
        regions = _as_regions(list(boxes.values()), field.grid)
        field = replace(field, regions={"cells": regions}).with_notes(_WITHOUT_LABELS)
    field, backgrounds = with_surroundings(field), {}
    if field.surroundings is None:
        field = field.with_notes(_CONFLUENT)
    for index, info in infos.items():
        near = estimated_backgrounds(field, info, box_of_label[info.label])
        backgrounds[index] = np.zeros(len(field.channels)) if near is None else near
    return field, backgrounds


def _with_labels(field: Field, info: Info) -> Field:
    """The field with the labels that its cells were cut out with, if those are still at hand."""
    with suppress(InputError):
        labels = labels_at_hand(info)
        if labels is not None:
            return with_regions(replace(field, partners={"cells": labels}), "cells")
    return field


def _as_regions(boxes: list[Box], grid: Grid) -> Regions:
    is_in_a_box = np.zeros(grid.shape, bool)
    for box in boxes:
        is_in_a_box[box] = True
    occupied = Volume.of(is_in_a_box, grid)
    return Regions([Region(None, box, occupied) for box in boxes], occupied)


def _intensities(
    result: Barycenter, field: Field, index: int, box: Box, backgrounds: np.ndarray
) -> CellSignal:
    cell = cell_in_box(field, result.infos[index], box, None, backgrounds)
    indices = np.rint(cell.grid.to_indices(_places(result, index))).astype(int)
    nearest = tuple(np.clip(indices, 0, np.array(cell.grid.shape) - 1).T)
    values = np.array([image[nearest] for image in cell.images], float) - backgrounds[:, None]
    values = values.astype(np.float32)
    if not np.isfinite(values).all():
        raise InputError(
            f"{field.source.name!r} is NaN or infinite inside a cell. Fill those pixels, or leave "
            "the cell out."
        )
    return CellSignal(index, list(field.channels), values, backgrounds, field.notes)


def _places(result: Barycenter, index: int) -> np.ndarray:
    """The matched places of an input, in its own world."""
    return apply_affine(np.linalg.inv(result.transforms[index]), result.partners[index])


def _size(result: Barycenter, index: int) -> float:
    """The cell's area or volume: its mask's, or else that of the ellipsoid with its moments."""
    info, ndim = result.infos[index], result.points.shape[1]
    if info.options.get("mode") == "mask" and info.intensity_volume:
        return info.total_intensity * info.intensity_volume
    unit_ball = np.pi if ndim == 2 else 4 / 3 * np.pi
    squared_radii = np.linalg.det((ndim + 2) * covariance(_places(result, index), result.weights))
    return float(unit_ball * np.sqrt(max(squared_radii, 0))) or 1.0
