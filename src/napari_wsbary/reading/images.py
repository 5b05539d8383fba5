"""Measures from images and label images: whole, under a mask, or one for each object."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import ndimage

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Box, Grid, bounding_box
from napari_wsbary.core.measure import Measure
from napari_wsbary.formats.sources import Raster
from napari_wsbary.reading import pixels as px
from napari_wsbary.reading.background import Signal
from napari_wsbary.reading.isolation import lies_far_apart, main_object
from napari_wsbary.reading.overlay import regions_on
from napari_wsbary.reading.parts import Job, Part, Skipped, weighted_pixels
from napari_wsbary.reading.regions import (
    Region,
    Regions,
    is_foreground,
    is_piecewise_constant,
    label_regions,
)
from napari_wsbary.reading.volumes import Volume, projected, volume_of

_FEWEST_OUTSIDE = 30  # Pixels from which a background can be estimated.
_LEAST_OUTSIDE = 0.02  # Of the image.
_FAR_APART = (
    "Much of its signal lies far apart. If that is debris or a second cell, use isolate=True "
    "(Main object only in the panel)."
)
_CONFLUENT = "Too little lies outside the labels to estimate a background, so none was subtracted."


def read_image(job: Job, source: Raster) -> Measure | Skipped | list[Part]:
    """One frame of an image: its measure, or the parts for its objects."""
    at = {"T": job.frame or 0, "P": job.position or 0}
    volume = volume_of(source, job.layout, at, job.settings.channel)
    holds_ids = source.is_labels or (job.by_object and job.labels is None)
    if job.settings.project and len(volume.grid.shape) == 3:
        volume = projected(volume, "max" if holds_ids else job.settings.project)
        job = job.flattened()
    if holds_ids and job.settings.mode == "intensity":
        raise InputError(
            f"{source.name!r} holds labels, which have no intensity. Use mode='mask' (Shape), or "
            "average an image with labels= these."
        )
    volume = volume.held()
    mask = None if job.mask is None else regions_on(job.mask, job, volume.grid)
    if mask is not None and not mask.objects:
        raise InputError(f"The mask of {job.name()!r} is empty. Draw a region, or drop mask=.")
    if not job.by_object:
        image = _Image(job, volume, holds_ids, mask)
        return image.measure(mask.union() if mask else None)

    if job.labels is None:
        regions = label_regions(_as_labels(source, volume), source.name, source.features)
    else:
        regions = regions_on(job.labels, job, volume.grid)
    if not regions.objects:
        return Skipped(job.name(), "no objects")
    image = _Image(job, volume, holds_ids, regions, mask.occupied if mask else None)
    return [partial(image.measure, region) for region in regions.objects]


def _as_labels(source: Raster, volume: Volume) -> Volume:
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


@dataclass(frozen=True)
class _Image:
    job: Job
    volume: Volume
    holds_ids: bool
    regions: Regions | None
    within: Volume | None = None

    def measure(self, region: Region | None) -> Measure | Skipped:
        job, settings = self.job, self.job.settings
        label = None if region is None else region.label
        cut = label is not None and region is not None and region.cut_by_border
        if job.name(label) in settings.exclude:
            return Skipped(job.name(label), "left out on request")
        if cut and settings.whole_objects:
            return Skipped(job.name(label), "cut by the border")

        mode = (
            settings.mode if settings.mode != "auto" else "mask" if self.holds_ids else "intensity"
        )
        signal, grid, inside, warnings = self._signal(region, mode)
        if settings.isolate and signal.mass.any():
            kept = signal.mass * main_object(signal.mass, grid.pixel_size)
            share = signal.share_kept * kept.sum() / signal.mass.sum()
            signal = replace(signal, mass=kept, share_kept=float(share))
        points, weights = weighted_pixels(signal.mass, grid)
        if not len(points):
            return self._empty(label, mode)

        full = self.volume.grid
        block = grid.pixel_volume / full.pixel_volume
        notes = signal.notes
        if block > 1.001:
            blocks = "×".join(map(str, np.rint(grid.pixel_size / full.pixel_size).astype(int)))
            notes += (f"It is large, so it was summed in blocks of {blocks} pixels.",)
        if cut:
            notes += ("Cut by the image's border. whole_objects=True leaves such objects out.",)
        if (
            region is None
            and not settings.isolate
            and lies_far_apart(points, weights, grid.pixel_size.max())
        ):
            warnings += (_FAR_APART,)
        return job.measure(
            points,
            weights,
            mode,
            region=None if inside is None else _shape_measure(inside, grid, job),
            notes=notes,
            warnings=warnings,
            label=label,
            grid=grid if region is None else full,
            pixel_size=tuple(grid.pixel_size.tolist()),
            total_intensity=float(weights.sum() * block),
            intensity_volume=full.pixel_volume,
            background=None
            if self._by_shape(region, mode)
            else signal.background * (-1 if settings.invert else 1),
            share_kept=signal.share_kept,
            cut_by_border=cut,
            features=region and region.features,
        )

    def _signal(
        self, region: Region | None, mode: str
    ) -> tuple[Signal, Grid, np.ndarray | None, tuple[str, ...]]:
        """The mass, its grid, the region on that grid where it guides alignment, and warnings."""
        settings = self.job.settings
        box = self.volume.whole if region is None else _grown(region, 3)
        inside: Any = None
        if region is not None:
            inside = region.inside.cropped(box).load()[0]
            if self.within is not None:
                inside = inside * self.within.cropped(box).load()[0]
        is_object = region is not None and region.label is not None
        if self._by_shape(region, mode):
            filled, grid = self.volume.mapped(is_foreground).cropped(box).load()
            if inside is not None:
                filled = np.minimum(inside, filled) if self.holds_ids else inside
            return Signal(px.shape_mass(filled, mode, grid.pixel_size), 0.0), grid, None, ()

        raw, grid = self.volume.cropped(box).load()
        pixels, broken = px.finite_pixels(raw, settings.invert)
        if region is None:
            signal = px.signal_of(pixels, settings)
            warnings = px.whole_image_warnings(signal, settings)
        else:
            signal, warnings = self._signal_within(region, pixels), ()
            signal = replace(signal, mass=signal.mass * inside)
        signal = replace(signal, notes=signal.notes + px.pixel_notes(raw, signal, settings))
        if broken is not None:
            signal = replace(signal, mass=signal.mass * ~broken)
            signal = signal.noting("Pixels that are NaN or infinite count as no signal.")
        if "S" in self.job.layout.axes and settings.channel is None:
            signal = signal.noting("It is an RGB image, so the mean of its colours was used.")
        signal = px.shaped(signal, pixels, mode, grid.pixel_size, settings)
        return signal, grid, inside if is_object else None, warnings

    def _by_shape(self, region: Region | None, mode: str) -> bool:
        """Whether the mass comes from labels alone, and no grey value is looked at."""
        is_object = region is not None and region.label is not None
        return self.holds_ids or (is_object and mode in ("mask", "outline"))

    def _signal_within(self, region: Region, pixels: np.ndarray) -> Signal:
        settings = self.job.settings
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
        values, share = self._outside(self.volume.whole)
        if values.size < _FEWEST_OUTSIDE or share < _LEAST_OUTSIDE:
            return None
        return values[:: max(1, values.size // 100_000)].copy()

    def _outside(self, box: Box) -> tuple[np.ndarray, float]:
        """The values in `box` that are clear of every region, and their share of it."""
        assert self.regions is not None
        occupied = self.regions.occupied.cropped(box).load()[0] > 0
        raw = self.volume.cropped(box).load()[0]
        values = raw[~ndimage.maximum_filter(occupied, 3, axes=(-2, -1))].astype(float)
        values = values[np.isfinite(values)]
        blank = values == 0
        if (
            0 < blank.mean() < 0.6
            and (values > 0.25 * np.median(values[~blank])).sum() == (~blank).sum()
        ):
            values = values[~blank]  # Padding: zeros far below all else.
        return (-values if self.job.settings.invert else values), values.size / raw.size

    def _empty(self, label: object, mode: str) -> Skipped:
        job = self.job
        if label is not None or job.frame is not None or job.position is not None:
            return Skipped(job.name(label), "no signal")
        if mode == "filaments":
            problem = (
                "has no filaments that stand out. Try another filament_width=, or leave it out"
            )
        elif self.holds_ids:
            problem = "is empty: it has no labels. Paint some, or leave it out"
        else:
            problem = (
                "is empty or constant: nothing in it is above the background. "
                "Leave it out, or give a lower background="
            )
        raise InputError(f"{job.name()!r} {problem}.")


def _grown(region: Region, margin: int) -> Box:
    corners = np.array([[part.start, part.stop - 1] for part in region.box]).T
    return bounding_box(corners, region.inside.grid.shape, margin) or region.box


def _shape_measure(inside: np.ndarray, grid: Grid, job: Job) -> Measure:
    return Measure(*weighted_pixels(inside, grid), unit=job.layout.unit)
