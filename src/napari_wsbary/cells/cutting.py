"""Cutting out a whole cell for the atlas, with its nucleus, its stains, its spots and filaments."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from immutabledict import immutabledict
from scipy import ndimage

from napari_wsbary.cells.cell import Cell, estimated_backgrounds
from napari_wsbary.cells.contacts import touching_share
from napari_wsbary.cells.field import Field
from napari_wsbary.cells.networks import in_cell
from napari_wsbary.cells.regions import Region, Regions, are_within, with_margin
from napari_wsbary.cells.rings import ring_round
from napari_wsbary.cells.saturation import is_saturated
from napari_wsbary.cells.skipping import Skipped, left_out
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Box, Grid
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note
from napari_wsbary.core.units import required_conversion
from napari_wsbary.dataset.dataset import PartnerRole
from napari_wsbary.imaging.filters import greatest_near

MAX_CELL_PIXELS = 2**25
_FEWEST_PIXELS = 4
_LEAST_INSIDE = 0.5  # The share of a nucleus that must lie in a cell for it to be that cell's.
_SPECK = 0.15  # Of a cell's largest nucleus: less is no second one.
_RECORDED_AS: dict[PartnerRole, str] = {
    "cells": "labels",
    "nuclei": "nuclei",
    "filaments": "filaments",
    "tracks": "tracks",
}


class _NucleusPart(NamedTuple):
    region: Region
    inside: np.ndarray
    """What lies in the cell, in the cell's box."""
    pokes_out: bool


def cut_out(
    field: Field,
    region: Region,
    *,
    unit: str | None,
    whole_only: bool,
    background: float | Sequence[float] | str | None,
) -> Cell | Skipped:
    """The cell in this `unit` with a margin of one pixel, or the reason for leaving it out."""
    if _is_beside_a_gap(field, region):
        region = replace(region, cut_by_border=True)
    box, info = region.box, _info(field, region)
    reason = field.reason_to_skip(region.label, region.cut_by_border, whole_only)
    if reason is not None:
        return left_out(info, reason)
    if region.pixels_in_box > MAX_CELL_PIXELS:
        raise InputError(
            f"{info.cell.name!r} spans over {MAX_CELL_PIXELS:,} pixels. Check that it is one "
            "cell, or use a coarser copy of the image."
        )
    mask = np.asarray(region.inside.read(box), bool)
    if mask.sum() < _FEWEST_PIXELS:
        return left_out(info, "too small")
    images = {name: channel.read(box) for name, channel in field.channels.items()}
    if not all(np.isfinite(image[mask]).all() for image in images.values()):
        return left_out(info, "with NaN or infinite pixels")
    if any(gaps.read(box)[mask].any() for gaps in field.gaps.values()):
        return left_out(info, "on a missing tile or a blank slice")
    nucleus = None
    if "nuclei" in field.regions:
        nuclei = _nuclei_in(mask, box, field.regions["nuclei"])
        reason = _fault_of_nuclei(mask, [part.inside for part in nuclei])
        if reason is not None:
            return left_out(info, reason)
        nucleus = nuclei[0]
    landmark = field.landmarks.get(region.label)
    if "landmarks" in field.partners and landmark is None:
        return left_out(info, "with no landmark, or several")

    to_unit = factor_into(unit, field)
    box_with_margin = _box_with_margin(box)
    corner = np.array([part.start for part in box_with_margin])
    info, mask = _with_saturation(info, field, box, mask), _with_margin(mask)
    spots = [places - corner for places in field.spots.values()]
    grid = field.grid.cropped(box_with_margin)
    filaments = None
    if field.filaments_near is not None:
        near = field.filaments_near(box)
        info = replace(info, notes=info.notes + near.doubts)
        filaments = in_cell(near, mask, grid).scaled(to_unit)
    backgrounds = _backgrounds(field, info, box, background)
    whole_nucleus = ring = None
    if nucleus is not None:
        whole_nucleus, ring = _nucleus_and_ring(field, nucleus.region, info, backgrounds, to_unit)
    return Cell(
        info,
        grid.scaled(to_unit),
        mask,
        tuple(map(_with_margin, images.values())),
        backgrounds,
        nucleus=None if nucleus is None else _with_margin(nucleus.inside),
        trimmed=nucleus is not None and nucleus.pokes_out,
        spots=tuple(places[are_within(mask, places)] for places in spots),
        landmark=None if landmark is None else landmark - corner,
        filaments=filaments,
        whole_nucleus=whole_nucleus,
        ring=ring,
        touching=touching_share(region, field.regions["cells"]),
        blank=_blank_channels(field, box, backgrounds),
    )


def factor_into(unit: str | None, field: Field) -> float:
    """What turns the field's lengths into the atlas's `unit`."""
    remedy = "Give every image its pixel size and unit."
    return required_conversion(field.name, field.layout.unit, "the atlas", unit, remedy)


def bare_cell(region: Region, grid: Grid) -> Cell | None:
    """A cell with only its outline, or None if that is too small or too large to cut out."""
    if region.pixels_in_box > MAX_CELL_PIXELS:
        return None
    mask = np.asarray(region.inside.read(region.box), bool)
    if mask.sum() < _FEWEST_PIXELS:
        return None
    grid = grid.cropped(_box_with_margin(region.box))
    return Cell(Info(), grid, _with_margin(mask), (), np.zeros(0))


def nucleus_of(cell: Region, nuclei: Regions) -> Region | None:
    """The largest that lies mostly in the cell."""
    parts = _nuclei_in(np.asarray(cell.inside.read(cell.box), bool), cell.box, nuclei)
    return parts[0].region if parts else None


def _is_beside_a_gap(field: Field, cell: Region) -> bool:
    """Whether it reaches a missing tile or a blank margin, which may have cut it."""
    box = with_margin(cell.box, field.grid.shape, 1)
    if not field.gaps or _pixel_count(box) > MAX_CELL_PIXELS:
        return False
    for name, gaps in field.gaps.items():
        is_missing = gaps.read(box) > 0
        # A blank slice is no edge of the field.
        is_missing &= ~is_missing.all(axis=(-2, -1), keepdims=True)
        if not is_missing.any():
            continue
        inside = cell.inside.read(box) > 0
        beside = greatest_near(inside, (1, 3, 3)[-inside.ndim :]) & ~inside
        # A cell that holds NaN has a reason of its own.
        if is_missing[beside].any() and np.isfinite(field.channels[name].read(box)[inside]).all():
            return True
    return False


def _pixel_count(box: Box) -> int:
    return math.prod(part.stop - part.start for part in box)


def _nucleus_and_ring(
    field: Field, nucleus: Region, info: Info, cell_backgrounds: np.ndarray, to_unit: float
) -> tuple[Cell, Cell]:
    """They take the cell's backgrounds only if those were given, or the field has no ground."""
    backgrounds = cell_backgrounds
    if field.ground is not None:
        levels = field.ground.levels_near(nucleus.box)
        backgrounds = np.where(np.isnan(levels), cell_backgrounds, levels)

    def cut(box: Box, mask: np.ndarray) -> Cell:
        images = tuple(_with_margin(channel.read(box)) for channel in field.known_channels)
        grid = field.grid.cropped(_box_with_margin(box)).scaled(to_unit)
        return Cell(info, grid, _with_margin(mask), images, backgrounds)

    inside = np.asarray(nucleus.inside.read(nucleus.box), bool)
    return cut(nucleus.box, inside), cut(*ring_round(nucleus, field.regions["nuclei"]))


def _blank_channels(field: Field, box: Box, backgrounds: np.ndarray) -> tuple[int, ...]:
    """Those that have one value throughout the field, which would read as no signal."""
    return tuple(
        index
        for index, channel in enumerate(field.raw_channels.values())
        if channel.is_blank and _is_no_signal(channel.read(box).flat[0], backgrounds[index])
    )


def _is_no_signal(value: float, background: float) -> bool:
    return value <= background or math.isclose(value, background, rel_tol=1e-6)


def _info(field: Field, region: Region) -> Info:
    """The record of a cell, whose `options` say which file or layer each of its parts is from."""
    sources = {
        part: field.partners[role] for role, part in _RECORDED_AS.items() if role in field.partners
    }
    for kind, by_name in ("image", field.image_sources), ("spots", field.spot_sources):
        for name, source in by_name.items():
            if name:
                sources[f"{name} {kind}" if name in sources else name] = source
    names = {part: source.path or source.name for part, source in sources.items()}
    info = Info(
        cut_by_border=region.cut_by_border, features=region.features, options=immutabledict(names)
    )
    return field.record(region.label, info)


def _backgrounds(
    field: Field, info: Info, box: Box, background: float | Sequence[float] | str | None
) -> np.ndarray:
    none = np.zeros(len(field.channels))
    if isinstance(background, str):
        levels = estimated_backgrounds(field, info, box)
        return none if levels is None else levels
    return none if background is None else none + np.asarray(background)


def _with_saturation(info: Info, field: Field, box: Box, mask: np.ndarray) -> Info:
    warnings = [
        Note(
            f"The channel {name!r} is saturated in over 1% of the cell, so its means and ratios "
            "are too low.",
            "warning",
            subject=[name],
            kind="saturated",
        )
        for name, channel in field.raw_channels.items()
        if is_saturated(channel.read(box), mask)
    ]
    return replace(info, notes=(*info.notes, *warnings)) if warnings else info


def _nuclei_in(mask: np.ndarray, box: Box, nuclei: Regions) -> list[_NucleusPart]:
    """The part in the cell of each nucleus that is its own, largest first."""
    parts = []
    for nucleus in nuclei.touching(box):
        inside = nucleus.inside.read(box) & mask
        size = nucleus.inside.read(nucleus.box).sum()
        if inside.sum() > _LEAST_INSIDE * size:
            parts.append(_NucleusPart(nucleus, inside, bool(inside.sum() < size)))
    return sorted(parts, key=lambda part: -part.inside.sum())


def _fault_of_nuclei(mask: np.ndarray, nuclei: list[np.ndarray]) -> str | None:
    """What rules a cell with these nuclei out, if anything."""
    if not nuclei:
        return "with no nucleus"
    largest, *others = nuclei
    pieces, _ = ndimage.label(largest, np.ones((3,) * mask.ndim))
    sizes = sorted([*np.bincount(pieces[largest])[1:], *(other.sum() for other in others)])
    if len(sizes) > 1 and sizes[-2] > _SPECK * sizes[-1]:
        return "with several nuclei"
    if mask.sum() - largest.sum() < _FEWEST_PIXELS:
        return "with no cytoplasm"
    return None


def _box_with_margin(box: Box) -> Box:
    return tuple(slice(part.start - 1, part.stop + 1) for part in box)


def _with_margin(values: np.ndarray) -> np.ndarray:
    """As `np.pad` by one, which would take a tenth of a small cell's time."""
    padded = np.zeros([length + 2 for length in values.shape], values.dtype)
    padded[(slice(1, -1),) * values.ndim] = values
    return padded
