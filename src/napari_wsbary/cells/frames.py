"""One 2D or 3D view of a source: a scene, at one position and one time."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from napari_wsbary.cells.strokes import frame_of
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.frozen import FrozenMap
from napari_wsbary.core.identity import CellId, FieldId
from napari_wsbary.core.measure import Measure, amended, described
from napari_wsbary.core.notes import Note, some_of, warning
from napari_wsbary.dataset.layout import Layout, check_frames, find_layout
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.sources import PointSet, Raster, ShapeSet, Source

MAX_FRAMES = 100_000


@dataclass(frozen=True)
class Skipped:
    """An input that was passed over. Those with the same reason are counted in one note."""

    cell: CellId
    name: str
    reason: str
    group: str | None = None


def skip_notes(skipped: Sequence[Skipped], exclude: Sequence[str]) -> tuple[Note, ...]:
    """On what was skipped, and on names to `exclude` that fit no input, or several."""
    by_reason, cells = defaultdict(list), defaultdict(set)
    for one in skipped:
        by_reason[one.reason].append(one.name)
        for name in one.name, one.cell.full_name:
            cells[name].add(one.cell)
    notes = [
        Note(
            f"Skipped {len(names)} ({reason}): {some_of(names)}".removesuffix(".") + ".",
            subject=names,
        )
        for reason, names in by_reason.items()
    ]
    for name in exclude:
        if (count := len(cells[name])) != 1:
            whose = f"the name of {count} inputs" if count else "no input's name"
            notes.append(warning(f"exclude= has {name!r}, which is {whose}."))
    return tuple(notes)


@dataclass(frozen=True)
class Frame:
    source: Source
    settings: ReadSettings
    layout: Layout
    field: FieldId
    mask: Source | None = None
    labels: Source | None = None
    time: int | None = None

    @property
    def by_object(self) -> bool:
        rois = isinstance(self.source, ShapeSet) and self.source.is_roi_set
        return rois or self.labels is not None or self.settings.splits("object")

    def name(self, label: Any = None) -> str:
        return CellId(self.field, self.time, label).name

    def skipped(self, reason: str, label: Any = None) -> Skipped:
        return Skipped(CellId(self.field, self.time, label), self.name(label), reason)

    def left_out(self, label: Any, cut_by_border: bool) -> Skipped | None:
        cell, exclude = CellId(self.field, self.time, label), self.settings.exclude
        if exclude and (cell.name in exclude or cell.full_name in exclude):
            return self.skipped("left out on request", label)
        if cut_by_border and self.settings.whole_objects:
            return self.skipped("cut by the border", label)
        return None

    def measure(
        self,
        points: np.ndarray,
        weights: np.ndarray,
        mode: str,
        label: Any,
        *,
        region: Measure | None = None,
        notes: tuple[Note, ...] = (),
        features: Mapping[str, Any] | None = None,
        **info: Any,
    ) -> Measure:
        """The measure, with the record of how it was read."""
        options = vars(self.settings) | {"mode": mode, "axes": self.layout.axes}
        for role, other in ("mask", self.mask), ("labels", self.labels):
            options[role] = other and (other.path or other.name)
        del options["exclude"]
        info.setdefault("pixel_size", tuple(self.layout.pixel_size.tolist()))
        measure = Measure(points, weights, unit=self.layout.unit, name=self.name(label))
        return described(
            amended(measure, region=region),
            cell=CellId(self.field, self.time, label),
            source=self.source.path or self.source.name,
            from_pixels=isinstance(self.source, Raster),
            features=FrozenMap(features),
            options=FrozenMap(options),
            notes=self.layout.notes + notes,
            **info,
        )


def frames_of(
    source: Source,
    settings: ReadSettings,
    field: FieldId,
    mask: Source | None,
    labels: Source | None,
) -> list[Frame]:
    """No pixel is read yet."""
    if isinstance(source, PointSet) and settings.splits("frame") and settings.axes is None:
        source = with_time_axis(source)
    layout = find_layout(source, settings)
    times, positions = (_steps_along(source, layout, letter) for letter in "TP")
    check_frames(source, layout, len(times), settings)
    if len(times) * len(positions) > MAX_FRAMES:
        raise InputError(f"{source.name!r} has over {MAX_FRAMES:,} frames. Split it into parts.")
    return [
        Frame(source, settings, layout, replace(field, position=position), mask, labels, time)
        for position, time in product(positions, times)
    ]


def with_time_axis(source: PointSet) -> PointSet:
    """The points with their feature "frame" as a first axis, if they have it and no such axis."""
    if "frame" not in source.features or "T" in source.axes:
        return source
    frames = source.features["frame"]
    if frames.dtype.kind not in "iuf" or (frames != np.rint(frames)).any():
        raise InputError(f"{source.name!r} has frames that are not whole numbers. Number them.")
    affine = np.eye(len(source.affine) + 1)
    affine[1:, 1:] = source.affine
    points = np.column_stack([frames, source.points])
    return replace(
        source, points=points, axes="T" + source.axes, affine=affine, units=(None, *source.units)
    )


def _steps_along(source: Source, layout: Layout, letter: str) -> Sequence[int | None]:
    if letter not in layout.axes:
        return [None]
    axis = layout.axes.index(letter)
    if isinstance(source, Raster):
        return range(source.data.shape[axis]) if source.data.shape[axis] > 1 else [None]
    if letter != "T":
        raise InputError(f"{source.name!r} is no image, so it has no positions. Correct axes=.")
    if isinstance(source, PointSet):
        times = source.points[:, axis]
        return np.unique(np.rint(times[np.isfinite(times)])).astype(int).tolist() or [None]
    assert isinstance(source, ShapeSet)
    return sorted({frame_of(shape, layout) for shape in source.shapes}) or [None]
