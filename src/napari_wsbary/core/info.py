"""The record of where a measure came from."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from immutabledict import immutabledict

from napari_wsbary.core.channels import numbered_name
from napari_wsbary.core.graph import Filaments
from napari_wsbary.core.grid import Grid
from napari_wsbary.core.identity import CellId, FieldId
from napari_wsbary.core.notes import Note, some_of, warning, warnings_in


class Moment(NamedTuple):
    """When a frame was taken, as far as its file or its layer says. Times are in minutes."""

    step: int
    """How many intervals it lies after the first frame: its number, unless frames are missing."""
    time: float | None = None
    """Since the first frame."""
    interval: float | None = None
    """The usual time between the frames of its movie."""
    is_of_layer: bool = False
    """Whether that is the scale of a layer's time axis, and not from a file."""


@dataclass(frozen=True)
class Info:
    """Which cell a measure is, and every choice made in reading it."""

    cell: CellId = CellId()  # noqa: RUF009
    source: str | None = None
    """The file's path, or else the layer's name."""
    hash: str = ""
    """SHA-256 of the points and weights."""
    regions: Mapping[str, FieldId] = field(default_factory=immutabledict)
    """Its "mask" and its "labels", where it has them."""
    measure_key: str = field(default="", compare=False)
    """The key of the measure or result that it was given as, if it was."""
    from_pixels: bool = False
    channel: str | None = None
    grid: Grid | None = None
    """The pixels of the image, if it was one."""
    pixel_size: tuple[float, ...] | None = None
    total_intensity: float = 1.0
    """The sum above background; for other inputs their count, length or area."""
    intensity_volume: float | None = None
    """The area or volume over which one unit of the total has the value 1. None for counts."""
    background: float | None = None
    share_kept: float = 1.0
    """The share of the signal above background that the measure holds."""
    cut_by_border: bool = False
    features: Mapping[str, Any] = field(default_factory=immutabledict)
    options: Mapping[str, Any] = field(default_factory=immutabledict)
    """The reading options, with the automatic ones resolved."""
    notes: tuple[Note, ...] = ()
    skipped: tuple[Note, ...] = ()
    """On the last measure of ``to_measures``: notes on the inputs that were passed over."""
    even_pixels: int = 0
    """How many pixels it has, if they are all equally bright."""
    is_one_piece: bool = True
    """False for a mask that is in several pieces, or has large holes."""
    filaments: Filaments | None = field(default=None, compare=False)
    """Its network, if it was read as filaments."""
    moment: Moment | None = field(default=None, compare=False)
    """None if its frame's number is all that is known."""

    @property
    def mask_size(self) -> float | None:
        """Its area or volume, if it is a mask or a binary image."""
        mode = self.options.get("mode")
        if mode == "mask":
            pixel_count = self.total_intensity
        elif mode in ("intensity", None):
            pixel_count = self.even_pixels
        else:
            return None
        if not pixel_count or not self.intensity_volume:
            return None
        return pixel_count * self.intensity_volume

    @property
    def line_length(self) -> float | None:
        """The length of its filaments or of its 2D outline, if it is such, in its unit."""
        if self.options.get("mode") not in ("outline", "filaments") or self.pixel_size is None:
            return None
        if not self.from_pixels:  # Drawn lines are counted in square pixels of the layer's area.
            return self.total_intensity * math.sqrt(math.prod(self.pixel_size[-2:]))
        # An image's lines are counted in the shortest side of the blocks in which it was read, and
        # then once for each pixel of a block.
        block = math.prod(self.pixel_size) / self.intensity_volume if self.intensity_volume else 1
        return self.total_intensity / block * min(self.pixel_size)

    @property
    def label(self) -> int | str | None:
        return self.cell.label

    @property
    def frame(self) -> int | None:
        return self.cell.frame

    @property
    def scene(self) -> str | None:
        """The name of its image, which objects and frames share."""
        return CellId(self.cell.field).name or None

    @property
    def entry(self) -> tuple[int, int] | None:
        """Which layer or file of its reading it came from, and how many there were."""
        return self.cell.field.places[-1] if self.cell.field.places else None

    @property
    def warnings(self) -> tuple[Note, ...]:
        return warnings_in(self.notes)

    def scaled(self, factor: float, ndim: int) -> "Info":
        """The same record in another unit of length."""
        grid, pixel_size, volume = self.grid, self.pixel_size, self.intensity_volume
        if grid is not None:
            grid = grid.scaled(factor)
        if pixel_size is not None:
            pixel_size = tuple(size * factor for size in pixel_size)
        if volume is not None:
            volume *= factor**ndim
        filaments = None if self.filaments is None else self.filaments.scaled(factor)
        return replace(
            self, grid=grid, pixel_size=pixel_size, intensity_volume=volume, filaments=filaments
        )


def gather_notes(names: Sequence[str], infos: Sequence[Info]) -> tuple[Note, ...]:
    """The inputs' notes, each said once and led by the inputs that it is about."""
    names_by_note: dict[Note, list[str]] = defaultdict(list)
    skipped: list[Note] = []
    for name, info in zip(names, infos, strict=True):
        for note in info.notes:
            names_by_note[note].append(name)
        skipped += info.skipped
    gathered = [note.about(subject, len(names)) for note, subject in names_by_note.items()]
    return (*gathered, *skipped, *_about_unlike_channels(infos))


def _about_unlike_channels(infos: Sequence[Info]) -> list[Note]:
    """Files may hold their channels in different orders, so that one number is several stains."""
    names_by_number: dict[int, dict[str, str]] = defaultdict(dict)
    for info in infos:
        number = info.options.get("channel")
        if isinstance(number, int) and info.channel and info.channel != numbered_name(number):
            names_by_number[number].setdefault(info.channel.lower(), info.channel)
    return [
        warning(
            f"channel={number} has different names in the inputs ({some_of([*names.values()])}). "
            "If those are different stains, choose the channel by its name."
        )
        for number, names in names_by_number.items()
        if len(names) > 1
    ]


def own_masses(infos: Sequence[Info]) -> np.ndarray:
    """The inputs' totals, as if all had the pixels of the first."""
    scales = []
    for info in infos:
        length = info.line_length
        scales.append(length / info.total_intensity if length else info.intensity_volume or 1.0)
    return np.asarray(
        np.multiply([info.total_intensity for info in infos], np.divide(scales, scales[0]))
    )
