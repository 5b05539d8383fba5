"""Measures from images and label images: whole, under a mask, or one for each object."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from napari_wsbary.cells import pixels as px
from napari_wsbary.cells.background import Foreground
from napari_wsbary.cells.frames import Frame, Skipped
from napari_wsbary.cells.isolation import lies_far_apart, main_object
from napari_wsbary.cells.labels import as_ids, label_volume, split_apart
from napari_wsbary.cells.overlay import regions_on
from napari_wsbary.cells.regions import (
    Region,
    is_foreground,
    label_regions,
)
from napari_wsbary.cells.volumes import channel_names, projected, volume_of
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Box, Grid, bounding_box
from napari_wsbary.core.measure import Measure
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.dataset.channels import channel_in_name
from napari_wsbary.formats.sources import Raster

_FEWEST_OUTSIDE = 30  # Pixels from which a background can be estimated.
_LEAST_OUTSIDE = 0.02  # Of the image.
_FAR_APART = warning(
    "Much of its signal lies far apart. If that is debris or a second cell, use isolate=True "
    "(Main object only in the panel)."
)
_CONFLUENT = "Too little lies outside the labels to estimate a background, so none was subtracted."

_CUT = Note("Cut by the image's border. whole_objects=True leaves such objects out.")
_SPARSEST = 0.02  # Of its box. A mask that fills less is no one cell.


class ImageCells:
    """The cells of one frame of an image. Each is a region, or None for all of the image."""

    def __init__(self, frame: Frame, source: Raster) -> None:
        settings = frame.settings
        self._holds_ids = source.is_labels or (frame.by_object and frame.labels is None)
        if self._holds_ids and settings.mode == "intensity":
            raise InputError(
                f"{source.name!r} holds labels, which have no intensity. Use mode='mask' (Shape), "
                "or average an image with labels= these."
            )
        shapes_wanted = frame.by_object and settings.mode in ("mask", "outline")
        self._by_shape = self._holds_ids or shapes_wanted
        channel = settings.channel
        if channel is None and shapes_wanted and not self._holds_ids:
            channel = 0  # The image only gives the labels their grid.
        at = {"T": frame.time or 0, "P": frame.field.position or 0}
        self._notes, are_own_labels = tuple[Note, ...](), frame.by_object and frame.labels is None
        if are_own_labels and channel is None and "C" not in frame.layout.axes:
            volume = label_volume(source, frame.layout, at, "cells")[0]
        else:
            volume = volume_of(source, frame.layout, at, channel)
        if are_own_labels:
            volume, self._notes = as_ids(volume, source, "cells", settings.label_values)
        if isinstance(channel, int) and not source.is_labels:
            channel = channel_names(source, frame.layout)[channel] or None
        self._channel = None if self._by_shape else channel or channel_in_name(source.name)
        if settings.project and len(volume.grid.shape) == 3:
            volume = projected(volume, "max" if self._holds_ids else settings.project)
            frame = replace(frame, layout=replace(frame.layout, affine=frame.layout.affine[1:, 1:]))
        self.frame, self._volume = frame, volume.held()

        mask = None if frame.mask is None else regions_on(frame.mask, frame, volume.grid, "mask")
        if mask is not None and not mask.objects:
            raise InputError(
                f"The mask of {frame.name()!r} is empty. Draw a region, or drop mask=."
            )
        self._within = mask.occupied if mask and frame.by_object else None
        self._regions = mask
        if frame.labels is not None:
            self._regions = regions_on(frame.labels, frame, volume.grid, "cells")
        elif frame.by_object:
            own = label_regions(self._volume, source.name, source.features)
            self._regions = split_apart(own) if settings.label_values == "auto" else own
        self._notes += self._regions.notes if self._regions else ()
        self.cells: Sequence[Region | None] = [mask.union() if mask else None]
        if frame.by_object and self._regions:
            self.cells = self._regions.objects

    @property
    def unused(self) -> set[str]:
        """The options that mean nothing to this frame."""
        has_channels = bool(set("CS") & set(self.frame.layout.axes))
        idle = {
            "background": self._by_shape,
            "invert": self._by_shape,
            "filament_width": self._by_shape,
            "whole_objects": not self.frame.by_object,
            "label_values": not self.frame.by_object,
            "channel": not has_channels and self.frame.settings.channel != 0,
            "invented_links": True,
        }
        return {name for name, holds in idle.items() if holds}

    def measure(self, region: Region | None) -> Measure | Skipped:
        frame, settings = self.frame, self.frame.settings
        label = None if region is None else region.label
        cut = frame.by_object and region is not None and region.cut_by_border
        if skipped := frame.left_out(label, cut):
            return skipped
        mode = settings.mode
        if mode == "auto":
            mode = "mask" if self._holds_ids else "intensity"
        signal, grid, inside = self._signal(region, mode)
        if settings.isolate and signal.mass.any():
            kept = signal.mass * main_object(signal.mass, grid.pixel_size)
            share = signal.share_kept * kept.sum() / signal.mass.sum()
            signal = replace(signal, mass=kept, share_kept=float(share))
        points, weights = px.weighted_pixels(signal.mass, grid)
        if not len(points):
            return self._empty(label, mode)

        full = self._volume.grid
        block = grid.pixel_volume / full.pixel_volume
        if block > 1.001:
            blocks = "×".join(map(str, np.rint(grid.pixel_size / full.pixel_size).astype(int)))
            signal = signal.noting(f"It is large, so it was summed in blocks of {blocks} pixels.")
        whole = region is None and not settings.isolate
        scattered = whole and lies_far_apart(points, weights, grid.pixel_size.max())
        sign, is_even = -1 if settings.invert else 1, bool(np.ptp(weights) <= 1e-6 * weights.max())
        return frame.measure(
            points,
            weights,
            mode,
            label,
            region=None if inside is None else shape_measure(inside, grid, frame),
            notes=self._notes + signal.notes + (_CUT,) * cut + (_FAR_APART,) * scattered,
            features=None if region is None else region.features,
            channel=self._channel,
            grid=grid if region is None else full,
            pixel_size=tuple(grid.pixel_size.tolist()),
            total_intensity=float(weights.sum() * block),
            even_pixels=int(len(weights) * block) * is_even,
            is_one_piece=not (is_even or mode == "mask") or _is_one_piece(grid.to_indices(points)),
            intensity_volume=full.pixel_volume,
            background=None if self._by_shape else sign * signal.background,
            share_kept=signal.share_kept,
            cut_by_border=cut,
        )

    def _signal(
        self, region: Region | None, mode: str
    ) -> tuple[Foreground, Grid, np.ndarray | None]:
        """The mass, its grid, and the region on that grid where it guides the alignment."""
        settings = self.frame.settings
        box = self._volume.whole if region is None else _grown(region, 3)
        inside: Any = None
        if region is not None:
            inside = region.inside.cropped(box).load()[0]
            if self._within is not None:
                inside = inside * self._within.cropped(box).load()[0]
        if self._by_shape:
            filled, grid = self._volume.mapped(is_foreground).cropped(box).load()
            if inside is not None:
                filled = np.minimum(inside, filled) if self._holds_ids else inside
            return Foreground(px.shape_mass(filled, mode, grid.pixel_size), 0.0), grid, None

        raw, grid = self._volume.cropped(box).load()
        pixels, broken = px.finite_pixels(raw, settings.invert)
        if region is None:
            signal = px.signal_of(pixels, settings)
            warnings = px.whole_image_warnings(raw, signal, settings)
        else:
            signal, warnings = self._signal_within(region, pixels), ()
            signal = replace(signal, mass=signal.mass * inside)
        notes = signal.notes + px.pixel_notes(raw, signal, settings) + warnings
        signal = replace(signal, notes=notes)
        if broken is not None:
            signal = replace(signal, mass=signal.mass * ~broken)
            signal = signal.noting("Pixels that are NaN or infinite count as no signal.")
        if "S" in self.frame.layout.axes and settings.channel is None:
            signal = signal.noting("It is an RGB image, so the mean of its colours was used.")
        signal = px.shaped(signal, pixels, mode, grid.pixel_size, settings)
        return signal, grid, inside if self.frame.by_object else None

    def _signal_within(self, region: Region, pixels: np.ndarray) -> Foreground:
        settings = self.frame.settings
        if settings.background != "auto":
            return px.signal_of(pixels, settings)
        outside = self._all_outside
        if outside is None:
            return px.signal_of(pixels, replace(settings, background=None)).noting(_CONFLUENT)
        if region.label is not None:
            widest = max(part.stop - part.start for part in region.box)
            near, _ = self._outside(_grown(region, max(8, widest // 2)))
            level = np.median(near if near.size >= _FEWEST_OUTSIDE else outside)
            return px.signal_of(pixels, settings, float(level))
        # A mask is often loose, so the noise inside it has to go too.
        low, level = np.quantile(outside, [0.16, 0.5])
        return px.signal_of(pixels, settings, float(level), float(level - low))

    @cached_property
    def _all_outside(self) -> np.ndarray | None:
        values, share = self._outside(self._volume.whole)
        if values.size < _FEWEST_OUTSIDE or share < _LEAST_OUTSIDE:
            return None
        return values[:: max(1, values.size // 100_000)].copy()

    def _outside(self, box: Box) -> tuple[np.ndarray, float]:
        """The values in `box` that are clear of every region, and their share of it."""
        assert self._regions is not None
        occupied = self._regions.occupied.cropped(box).load()[0] > 0
        raw = self._volume.cropped(box).load()[0]
        values = raw[~ndimage.maximum_filter(occupied, 3, axes=(-2, -1))].astype(float)
        values = values[np.isfinite(values)]
        blank = values == 0
        if (
            blank.size
            and 0 < blank.mean() < 0.6
            and (values > 0.25 * np.median(values[~blank])).sum() == (~blank).sum()
        ):
            values = values[~blank]  # Padding: zeros far below all else.
        return (-values if self.frame.settings.invert else values), values.size / raw.size

    def _empty(self, label: object, mode: str) -> Skipped:
        frame = self.frame
        if label is not None or frame.time is not None or frame.field.position is not None:
            return frame.skipped("no signal", label)
        if mode == "filaments":
            problem = (
                "has no filaments that stand out. Try another filament_width=, or leave it out"
            )
        elif self._holds_ids:
            problem = "is empty: it has no labels. Paint some, or leave it out"
        else:
            problem = (
                "is empty or constant: nothing in it is above the background. "
                "Leave it out, or give a lower background="
            )
        raise InputError(f"{frame.name()!r} {problem}.")


def _grown(region: Region, margin: int) -> Box:
    corners = np.array([[part.start, part.stop - 1] for part in region.box]).T
    return bounding_box(corners, region.inside.grid.shape, margin) or region.box


def shape_measure(inside: np.ndarray, grid: Grid, frame: Frame) -> Measure:
    return Measure(*px.weighted_pixels(inside, grid), unit=frame.layout.unit)


def _is_one_piece(indices: np.ndarray) -> bool:
    pixels = np.rint(indices - indices.min(axis=0)).astype(int) + 1
    mask = np.zeros(pixels.max(axis=0) + 2, bool)
    if len(pixels) < _SPARSEST * mask.size:
        return False
    mask[tuple(pixels.T)] = True
    pieces, gaps = (ndimage.label(own)[0] for own in (mask, ~mask))
    holes = (gaps > 1).sum()  # The first gap holds the corner.
    return bool(np.bincount(pieces[mask]).max() - holes > 0.9 * len(pixels))
