"""Fields: all the channels of an image, with the labels and the spots that belong to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from napari_wsbary.cells.frames import Frame, frames_of
from napari_wsbary.cells.geometry import in_channel, point_channels
from napari_wsbary.cells.overlay import channels_on
from napari_wsbary.cells.signals import spots_of
from napari_wsbary.cells.volumes import Volume, channel_names, projected, volume_of
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Grid
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.options import unused
from napari_wsbary.core.units import is_physical, parse_unit
from napari_wsbary.dataset.axes import resolve_axes
from napari_wsbary.dataset.inputs import Input, gather, listed, listed_beside, partners_of
from napari_wsbary.dataset.listing import Lookup
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.dataset.signal_inputs import signal_inputs
from napari_wsbary.formats.sources import UNKNOWN_AXIS, PointSet, Raster, Role, Source

_MOST_CHANNELS = 6  # An unnamed axis that is longer holds slices.


@dataclass(frozen=True)
class FieldInputs:
    """What the user gave for one field. The first image, or else the cells, sets the grid."""

    main: Input
    images: Mapping[str, Input]
    cells: Input | None = None
    nuclei: Input | None = None
    spots: Mapping[str, Input] = field(default_factory=dict)
    landmarks: Input | None = None
    filaments: Input | None = None

    def views(self) -> list["View"]:
        """One for each scene, position and time. No pixel is read yet."""
        scenes = self.main.scenes(is_image=True)
        others = [
            self.cells,
            self.nuclei,
            self.landmarks,
            self.filaments,
            *self.images.values(),
            *self.spots.values(),
        ]
        beside = zip(*(self.main.beside(other, scenes) for other in others), strict=True)
        views = []
        for (own, source), (cells, nuclei, marks, lines, *rest) in zip(scenes, beside, strict=True):
            if not isinstance(source, Raster):
                raise InputError(
                    f"{source.name!r} has no pixels. Give it as cells=, with an image."
                )
            settings, notes = _with_axes(
                source, self.main.settings, cells or nuclei, len(self.images) == 1
            )
            images = dict(zip(self.images, rest, strict=False))
            spots = {
                name: _of_channel(own, given.settings.channel)
                for (name, given), own in zip(self.spots.items(), rest[len(images) :], strict=True)
            }
            frames = frames_of(
                replace(source, notes=source.notes + notes), settings, own, None, None
            )
            if lines is not None and "T" in lines.axes and len(frames) == 1:
                # One mask, as CytoSeg draws it, serves the graphs of a whole movie.
                times = frames_of(lines, ReadSettings(each="frame"), own, None, None)
                frames = [replace(frames[0], time=one.time) for one in times]
            views += [
                View(self, one, images, cells, nuclei, spots, marks, lines, len(frames))
                for one in frames
            ]
        return views


@dataclass(frozen=True)
class View:
    """One frame of a field."""

    given: FieldInputs
    frame: Frame
    images: Mapping[str, Source]
    cells: Source | None
    nuclei: Source | None
    spots: Mapping[str, Source]
    landmarks: Source | None
    filaments: Source | None
    steps: int
    """How many frames or positions its image has."""

    def channels(self) -> tuple[Grid, dict[str, Volume]]:
        """The field's grid, and each channel on it by its name."""
        frame, source = self.frame, self.frame.source
        assert isinstance(source, Raster)
        at = {"T": frame.time or 0, "P": frame.field.position or 0}
        names = channel_names(source, frame.layout)
        own = [volume_of(source, frame.layout, at, k) for k in range(len(names))]
        if frame.settings.project and len(own[0].grid.shape) == 3:
            own = [projected(volume, frame.settings.project) for volume in own]
        grid, channels = own[0].grid, dict[str, Volume]()
        for place, (title, image) in enumerate(self.images.items()):
            if not isinstance(image, Raster) or image.is_labels:
                raise InputError(
                    f"{image.name!r} is no image of a stain. Give it as cells= or spots=."
                )
            parts = channels_on(image, frame, grid) if place else zip(names, own, strict=True)
            for name, volume in parts:
                channels[" ".join(filter(None, [title, name])) or "signal"] = volume
        return grid, channels

    def points(self, source: Source, grid: Grid, may_be_still: bool = False) -> np.ndarray:
        """The spots or landmarks of this frame or position, as indices of `grid`."""
        if not isinstance(source, PointSet):
            raise InputError(f"{source.name!r} holds no points. Give a Points layer or a table.")
        frame = self.frame
        steps = [step for step in (frame.time, frame.field.position) if step is not None]
        is_still = "frame" not in source.features and source.points.shape[1] <= len(grid.shape)
        if len(steps) > 1 or (steps and is_still and len(source.points) and not may_be_still):
            raise InputError(
                f"{source.name!r} does not say which frame or position of {frame.source.name!r} "
                "each point is in. "
                "Give the points a first axis or a column 'frame', or give each image its own."
            )
        options = vars(frame.settings) | {"axes": frame.layout.axes}
        if is_physical(parse_unit(source.units[-1])) and not source.is_layer:
            options |= {"spacing": None, "unit": None}  # A table's own unit holds.
        step = steps[0] + self._counts_from_one(source) if steps else None
        info = Info(CellId(frame.field, step), grid=grid, options=options)
        return grid.to_indices(
            spots_of(source, info, len(grid.shape), frame.layout.unit, ReadSettings())
        )

    def notes_on(self, spots: Source) -> tuple[Note, ...]:
        notes, name = list[Note](), repr(spots.name)
        if self._counts_from_one(spots):
            notes.append(Note(f"{name} numbers its frames from 1."))
        elif self.steps > 1 and (beyond := int((self._frames_of(spots) >= self.steps).sum())):
            notes.append(
                warning(f"{beyond:,} point(s) of {name} are in frames that the image lacks.")
            )
        if len(set(spots.features.get("channel", ()))) > 1:
            notes.append(
                warning(
                    f"The channels of {name} were pooled. To map them apart, give a file for each, "
                    "by name."
                )
            )
        return tuple(notes)

    def _frames_of(self, source: Source) -> np.ndarray:
        return np.asarray(source.features.get("frame", ()), float)

    def _counts_from_one(self, source: Source) -> bool:
        frames = self._frames_of(source)
        return bool(
            self.steps > 1 and len(frames) and frames.min() >= 1 and frames.max() == self.steps
        )


def gather_fields(
    images: Any,
    cells: Any,
    nuclei: Any,
    spots: Any,
    landmarks: Any,
    lines: Any,
    reading: Mapping[str, Any],
) -> list[FieldInputs]:
    """`reading` has the options that hold for each field's first image."""
    if images is None and cells is None:
        raise InputError("There are neither images nor cells. Give images, labels, or both.")
    lookup = replace(Lookup.of(reading), axes="CZT", needs_channels=True)
    channels = {} if images is None else signal_inputs(images, ReadSettings(), "image", lookup)
    shapes = (
        []
        if channels
        else listed(cells, lookup=replace(lookup, needs_channels=False, role="cells"))
    )
    mains = gather(next(iter(channels.values()), shapes), reading)
    if cells is None and mains[0].settings.label_values != "auto":
        raise unused(mains[0].settings, "label_values")
    notes: list[Note] = []

    def paired(offered: list[Input], what: str, shared: bool = False) -> list[Input]:
        partners, doubts = partners_of(mains, offered, what, shared)
        notes.extend(doubts)
        return [offered[k] for k in partners]

    def labels(given: Any, role: Role) -> Sequence[Input | None]:
        if given is None:
            return [None] * len(mains)
        return paired(listed_beside(mains, given, role, role), role, True)

    def points(given: Any, what: str) -> dict[str, list[Input]]:
        named = {} if given is None else signal_inputs(given, ReadSettings(), what, Lookup(None))
        return {name or what: paired(own, what) for name, own in named.items()}

    stains = {
        name: paired(own, f"images of {name}") if k else mains
        for k, (name, own) in enumerate(channels.items())
    }
    outlines, inner = labels(cells, "cells") if channels else mains, labels(nuclei, "nuclei")
    graphs: Sequence[Input | None] = [None] * len(mains)
    if lines is not None:
        offered = list(map(_named_by_its_folder, listed(lines, "filaments")))
        graphs = offered if len(offered) == len(mains) == 1 else paired(offered, "filaments")
    dots, marks = (
        _spots_by_channel(points(spots, "spots")),
        points(landmarks, "landmarks").get("landmarks"),
    )
    return [
        FieldInputs(
            replace(main, notes=main.notes + tuple(dict.fromkeys(notes))),
            {name: own[k] for name, own in stains.items()},
            outlines[k],
            inner[k],
            {name: own[k] for name, own in dots.items()},
            marks[k] if marks else None,
            graphs[k],
        )
        for k, main in enumerate(mains)
    ]


def _spots_by_channel(spots: dict[str, list[Input]]) -> dict[str, list[Input]]:
    """Each channel of the first field's table is a kind of spots, if it has a few."""
    kinds = {}
    for name, own in spots.items():
        channels = sorted({c for _, source in own[0].scenes() for c in point_channels(source)})
        if not 1 < len(channels) <= _MOST_CHANNELS:
            kinds[name] = own
            continue
        for channel in channels:
            chosen = ReadSettings(channel=channel)
            kinds[f"{name} {channel}"] = [replace(one, settings=chosen) for one in own]
    return kinds


def _of_channel(source: Source, channel: str | None) -> Source:
    if channel is None or not isinstance(source, PointSet):
        return source
    known = point_channels(source)
    if len(source.points) and not known:
        raise InputError(
            f"{source.name!r} has no channels, as the first field's spots do. Add them."
        )
    rows = in_channel(source, channel) if channel in known else np.zeros(len(source.points), bool)
    features = {name: column[rows] for name, column in source.features.items()}
    return replace(source, points=source.points[rows], features=features)


def _named_by_its_folder(graph: Input) -> Input:
    """CytoSeg gives every graph one name, in a folder that is named after the image."""
    if not isinstance(graph.item, Path) or graph.item.stem != "originalGraphs":
        return graph
    folder = graph.item.parent
    return replace(graph, field=replace(graph.field, name=folder.name, path=f"{folder}.gpickle"))


def _with_axes(
    source: Raster, settings: ReadSettings, labels: Source | None, may_have_channels: bool
) -> tuple[ReadSettings, tuple[Note, ...]]:
    """Here a short unnamed axis that the labels lack holds channels, and every frame is read."""
    leading = [k for k, letter in enumerate(source.axes[:-2]) if letter == UNKNOWN_AXIS]
    short = [k for k in leading if 1 < source.data.shape[k] <= _MOST_CHANNELS]
    notes = tuple[Note, ...]()
    if isinstance(labels, Raster):
        shape, wanted = tuple(source.data.shape), tuple(labels.data.shape)
        lacking = [k for k in short if shape[:k] + shape[k + 1 :] == wanted]
        short = [] if len(wanted) >= len(shape) else lacking or short
    if short and may_have_channels and not (settings.axes or set("CS") & set(source.axes)):
        k = min(short, key=lambda axis: source.data.shape[axis])
        axes, notes = resolve_axes(
            replace(source, axes=f"{source.axes[:k]}C{source.axes[k + 1 :]}"), settings
        )
        notes += (Note(f"Axis {k} has no name and was read as channels. axes= overrides that."),)
        settings = replace(settings, axes=axes)
    is_movie = "T" in (settings.axes or source.axes)
    return replace(settings, each="frame" if is_movie else None), notes


@dataclass(frozen=True)
class Naming:
    """The channels' names in the first field, which set their order, and the user's for them."""

    own: tuple[str, ...] = ()
    given: tuple[str, ...] | None = None

    def channels(self, view: View) -> tuple[Grid, dict[str, Volume]]:
        grid, channels = view.channels()
        own = self.own if set(self.own) == set(channels) else tuple(channels)
        if self.given is not None and not len(set(self.given)) == len(self.given) == len(own):
            raise InputError(
                f"channel_names= has {len(set(self.given))} different names for the {len(own)} "
                f"channel(s) of {view.frame.name()!r}. Give one each, or correct axes=."
            )
        pairs = zip(self.given or own, own, strict=True)
        return grid, {name: channels[its].held() for name, its in pairs}

    @classmethod
    def of(cls, first: View, given: tuple[str, ...] | None = None) -> Self:
        return cls(tuple(first.channels()[1]), given)
