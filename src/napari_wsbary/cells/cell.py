"""Each cell of a field, cut out with its nucleus, its channels and its spots."""

import math
from bisect import bisect
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from napari_wsbary.cells.fibres import Fibres, fibres_in_image, fibres_of_lines
from napari_wsbary.cells.fields import Naming, View
from napari_wsbary.cells.finding import FindSettings, regions_of
from napari_wsbary.cells.frames import Skipped
from napari_wsbary.cells.geometry import contains
from napari_wsbary.cells.regions import Region
from napari_wsbary.core.channels import channel_named
from napari_wsbary.core.design import as_name
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.frozen import FrozenMap
from napari_wsbary.core.grid import Box, Grid
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.units import required_conversion
from napari_wsbary.imaging.filters import greatest_near
from napari_wsbary.imaging.masks import places_of

FILAMENTS = "filaments"
_INSIDE = 0.5  # The share of a nucleus that must lie in a cell for it to be that cell's.
_SPECK = 0.15  # Of a cell's largest nucleus: less is no second one.
_FEWEST_PIXELS, MAX_CELL_PIXELS = 4, 2**25
_CEILINGS = 255, 1023, 4095, 16383, 65535
_FEWEST_OUTSIDE, _LEAST_OUTSIDE = 50, 0.02
_MOST_FILAMENTS = 0.75
_ASTRAY = warning(
    "Over a quarter of the filaments lie in no cell. Check their unit, scale and position, and "
    "that they belong to these cells."
)
_CONFLUENT = warning(
    "Too little lies outside the cells to estimate a background, so none was subtracted. Ratios "
    "depend on it: give background= a number."
)


@dataclass(frozen=True)
class Cutout:
    """Its arrays have a margin of one pixel, which holds no cell."""

    info: Info
    grid: Grid
    mask: np.ndarray
    nucleus: np.ndarray | None
    trimmed: bool
    """Whether its nucleus poked out, and was cut back to it."""
    pixels: np.ndarray
    """(channels, pixels of the mask), less `backgrounds`."""
    backgrounds: np.ndarray
    spots: tuple[np.ndarray, ...]
    """For each kind, the indices of those in the cell."""
    landmark: np.ndarray | None
    fibres: Fibres | None
    places: np.ndarray
    """The indices of the mask's pixels."""
    centre: np.ndarray
    hub: np.ndarray
    """The middle of the nucleus, or else of the cell."""

    @property
    def size(self) -> float:
        return self.pixels.shape[1] * self.grid.pixel_volume

    @property
    def outlines(self) -> tuple[np.ndarray, ...]:
        """The cell's mask, and the nucleus's if it has one."""
        return (self.mask,) if self.nucleus is None else (self.mask, self.nucleus)

    @property
    def deposits(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """What becomes a density, as places and amounts: each kind of spots, and the filaments."""
        fibres = [] if self.fibres is None else [self.fibres[:2]]
        return [*((own, np.ones(len(own))) for own in self.spots), *fibres]


class FieldCells:
    """The pixels and the regions of one view. Its cells can be cut out on any thread."""

    def __init__(
        self,
        view: View,
        finding: FindSettings,
        background: Any,
        naming: Naming,
        filaments: tuple[Any, float],
    ) -> None:
        """`filaments` has their channel, if they are in one, and their width in pixels."""
        self.view = view
        self._grid, self._channels = naming.channels(view)
        self._lines = None
        if view.filaments is not None:
            self._lines = fibres_of_lines(view.filaments, view.frame, self._grid)
        channel, self._width = filaments
        self._fibrous = None
        if channel is not None and view.filaments is None:
            self._fibrous = channel_named(list(self._channels), channel, "filaments")
        self.names = (*self._channels, *view.spots, *[FILAMENTS] * (channel is not None))
        self._cells, self._nuclei = regions_of(view, self._grid, self._channels, finding)
        self.cells = self._cells.objects
        self._spots = [view.points(source, self._grid) for source in view.spots.values()]
        self.spot_counts = [len(own) for own in self._spots]
        self._marks = (
            None
            if view.landmarks is None
            else self._landmarks(view.points(view.landmarks, self._grid, may_be_still=True))
        )
        boxes = [
            [(p.start, p.stop) for p in one.box] for one in getattr(self._nuclei, "objects", ())
        ]
        self._nucleus_boxes = np.reshape(boxes, (len(boxes), len(self._grid.shape), 2))
        self.notes = sum(map(view.notes_on, view.spots.values()), view.frame.layout.notes)
        self.notes += self._cells.notes + (self._nuclei.notes if self._nuclei else ())
        if self._nuclei is None and getattr(view.cells, "nuclei", None):
            self.notes += (
                Note("The file of its cells has nuclei too. Give it as nuclei= to use them."),
            )
        if self._lines is not None and self.cells and not self._hold_most_of(self._lines):
            self.notes += (_ASTRAY,)
        self._outside = None
        self._levels = np.zeros(len(self._channels))
        if isinstance(background, str):
            self._outside = self._sample_outside() if self._channels and self.cells else None
            self.notes += (_CONFLUENT,) * bool(
                self._outside is None and self._channels and self.cells
            )
        elif background is not None:
            if np.size(background) not in (1, len(self._channels)):
                raise InputError(
                    f"background= has {np.size(background)} values for {len(self._channels)} "
                    "channels. Give one, or one for each."
                )
            self._levels += background

    @property
    def bytes_held(self) -> int:
        return 8 * math.prod(self._grid.shape) * (len(self._channels) + 2)

    def cut_out(self, region: Region, whole_only: bool, unit: str | None) -> Cutout | Skipped:
        """The cell in `unit`, or the reason for leaving it out."""
        frame, box = self.view.frame, region.box
        cut = region.cut_by_border
        if skipped := frame.left_out(region.label, False):
            return self.skipped(skipped.reason, region)
        if cut and whole_only:
            return self.skipped("cut by the border", region)
        if math.prod(part.stop - part.start for part in box) > MAX_CELL_PIXELS:
            raise InputError(
                f"{frame.name(region.label)!r} spans over {MAX_CELL_PIXELS:,} pixels. Check that "
                "it is one cell, or use a coarser copy of the image."
            )
        mask = np.asarray(region.inside.read(box), bool)
        if mask.sum() < _FEWEST_PIXELS:
            return self.skipped("too small", region)
        nucleus, trimmed, problem = self._nucleus_in(mask, box)
        levels = self._levels if self._outside is None else self._level_near(box)
        rows = [volume.read(box)[mask] for volume in self._channels.values()]
        pixels = np.array(rows, float).reshape(len(rows), mask.sum()) - levels[:, None]
        if not np.isfinite(pixels).all():
            problem = "with NaN or infinite pixels"
        mark = None if self._marks is None else self._marks.get(region.label)
        if self._marks is not None and mark is None:
            problem = problem or "with no landmark, or several"
        if problem:
            return self.skipped(problem, region)
        corner, mask = np.array([part.start - 1 for part in box]), _with_margin(mask)
        nucleus = None if nucleus is None else _with_margin(nucleus)
        remedy = "Give every image its pixel size and unit."
        factor = required_conversion(frame.name(), frame.layout.unit, "the atlas", unit, remedy)
        grid = self._grid.cropped(tuple(slice(p.start - 1, p.stop + 1) for p in box)).scaled(factor)
        fibres = None
        if self._lines is not None:
            places = self._lines.places - corner
            fibres = Fibres(places, self._lines.lengths * factor, self._lines.axial).only(
                _are_within(mask, places)
            )
        elif self._fibrous is not None:
            image = np.zeros(mask.shape, np.float32)
            image[mask] = pixels[self._fibrous]
            fibres = fibres_in_image(image, mask, grid, self._width)
        return Cutout(
            self._info(
                region,
                cut,
                tuple(
                    _saturated(name)
                    for name, row in zip(self._channels, rows, strict=True)
                    if _is_clipped(row)
                ),
            ),
            grid,
            mask,
            nucleus,
            trimmed,
            pixels,
            levels,
            tuple((own - corner)[_are_within(mask, own - corner)] for own in self._spots),
            None if mark is None else mark - corner,
            fibres,
            places := places_of(mask),
            centre := places.mean(axis=0),
            centre if nucleus is None else places_of(nucleus).mean(axis=0),
        )

    def skipped(self, reason: str, region: Region) -> Skipped:
        group = as_name(self._info(region, False).features.get("group"))
        return replace(self.view.frame.skipped(reason, region.label), group=group)

    def _hold_most_of(self, lines: Fibres) -> bool:
        occupied, grid = self._cells.occupied.load()
        inside = _are_within(
            np.pad(occupied > 0, 1), grid.to_indices(self._grid.to_world(lines.places)) + 1
        )
        return bool(lines.lengths[inside].sum() >= _MOST_FILAMENTS * lines.lengths.sum())

    def _info(self, region: Region, cut: bool, notes: tuple[Note, ...] = ()) -> Info:
        view, frame = self.view, self.view.frame
        sources = {
            "labels": view.cells,
            "nuclei": view.nuclei,
            FILAMENTS: view.filaments,
            **view.images,
            **view.spots,
        }
        info = Info(
            CellId(frame.field, frame.time, region.label),
            frame.source.path or frame.source.name,
            regions=FrozenMap({"labels": view.given.cells.field} if view.given.cells else {}),
            cut_by_border=cut,
            features=region.features,
            options=FrozenMap({k: own.path or own.name for k, own in sources.items() if k and own}),
            notes=self.notes + notes,
        )
        return view.given.main.tagged(info, info.cell.name)

    def _nucleus_in(self, mask: np.ndarray, box: Box) -> tuple[np.ndarray | None, bool, str]:
        """The cell's nucleus; whether it was trimmed; and what rules the cell out, if anything."""
        if self._nuclei is None:
            return None, False, ""
        ends = np.array([(part.start, part.stop) for part in box])
        near = (self._nucleus_boxes[..., 0] < ends[:, 1]) & (
            self._nucleus_boxes[..., 1] > ends[:, 0]
        )
        own = []
        for index in np.flatnonzero(near.all(axis=1)):
            region = self._nuclei.objects[index]
            inside, size = region.inside.read(box) & mask, region.inside.read(region.box).sum()
            if inside.sum() > _INSIDE * size:
                own.append((inside.sum(), size, inside))
        own.sort(key=lambda one: -one[0])
        if not own:
            return None, False, "with no nucleus"
        kept, size, nucleus = own[0]
        pieces = np.bincount(ndimage.label(nucleus, np.ones((3,) * mask.ndim))[0][nucleus])[1:]
        sizes = sorted([*pieces, *(one[0] for one in own[1:])])
        if len(sizes) > 1 and sizes[-2] > _SPECK * sizes[-1]:
            return None, False, "with several nuclei"
        problem = "with no cytoplasm" if mask.sum() - kept < _FEWEST_PIXELS else ""
        return nucleus, bool(kept < size), problem

    def _landmarks(self, points: np.ndarray) -> dict[Any, np.ndarray]:
        """By label, for the cells that have just one. A point in no cell goes to the nearest."""
        boxes = [[(part.start + part.stop - 1) / 2 for part in one.box] for one in self.cells]
        owners = {}
        for index, point in enumerate(points if self.cells else ()):
            nearest = np.argsort(np.linalg.norm((boxes - point) * self._grid.pixel_size, axis=1))[
                :8
            ]
            holds = (
                k for k in nearest if contains(self.cells[k], self._grid.to_world(point[None]))[0]
            )
            owners[index] = self.cells[next(holds, nearest[0])].label
        counts = Counter(owners.values())
        return {label: points[index] for index, label in owners.items() if counts[label] == 1}

    def _sample_outside(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The places and the values of some pixels that are well clear of every cell."""
        occupied, grid = self._cells.occupied.load()
        free = ~greatest_near(occupied > 0, (1, 7, 7)[-occupied.ndim :])
        some = np.flatnonzero(free)
        if len(some) < max(_FEWEST_OUTSIDE, _LEAST_OUTSIDE * free.size):
            return None
        some = some[:: max(1, len(some) // 20_000) | 1]
        values = np.array(
            [volume.load()[0].take(some) for volume in self._channels.values()], float
        )
        padding = (values == 0).all(axis=0)
        if padding.mean() < 0.6 and (values[:, ~padding] > 0).all():
            some, values = some[~padding], values[:, ~padding]
        sound = np.isfinite(values).all(axis=0)
        places = np.transpose(np.unravel_index(some[sound], free.shape))
        places = self._grid.to_indices(grid.to_world(places))[:, -2:].T
        if sound.sum() < _FEWEST_OUTSIDE:
            return None
        return np.ascontiguousarray(places), np.ascontiguousarray(values[:, sound])

    def _level_near(self, box: Box) -> np.ndarray:
        assert self._outside is not None
        (y, x), values = self._outside
        rows, columns = box[-2:]
        reach = max(16, rows.stop - rows.start, columns.stop - columns.start)
        near = (y > rows.start - reach) & (y < rows.stop + reach)
        near &= (x > columns.start - reach) & (x < columns.stop + reach)
        some = np.flatnonzero(near)
        some = some if len(some) >= _FEWEST_OUTSIDE else np.arange(len(near))
        ordered = np.sort(values.take(some[:: max(1, len(some) // 500)], axis=1))
        return np.array(list(map(_dark_level, ordered)))


def _dark_level(ordered: np.ndarray) -> float:
    """The median, once what lies far above it is dropped: cells that have no label, and debris."""
    count = len(ordered)
    for _ in range(3):
        low, middle = ordered[int(0.16 * count)], ordered[count // 2]
        count = bisect(ordered, middle + 3 * (middle - low))
    return float(ordered[count // 4 : count - count // 4].sum() / (count - count // 4 * 2))


def _with_margin(mask: np.ndarray) -> np.ndarray:
    padded = np.zeros([length + 2 for length in mask.shape], bool)
    padded[(slice(1, -1),) * mask.ndim] = mask
    return padded


def _are_within(mask: np.ndarray, points: np.ndarray) -> np.ndarray:
    near = np.asarray(((points > 0) & (points < np.array(mask.shape) - 1)).all(axis=1))
    near[near] = mask[tuple(np.floor(points[near] + 0.5).astype(int).T)]
    return near


def _is_clipped(values: np.ndarray) -> bool:
    """At the top of a camera's range. A segmented structure has two values, and is not."""
    top = values.max()
    return bool(top in _CEILINGS and (values == top).mean() > 0.01 and len(np.unique(values)) > 2)


def _saturated(channel: str) -> Note:
    return warning(
        f"{channel} is saturated in over 1% of the cell, so its means and ratios are too low."
    )
