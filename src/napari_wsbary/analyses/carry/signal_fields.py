"""The fields of a signal that hold a result's cells."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.cells.field import Field
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.options import unused
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.dataset.dataset import Dataset, Row
from napari_wsbary.dataset.layout import Layout
from napari_wsbary.dataset.pairing import pair
from napari_wsbary.dataset.placing import signal_layout
from napari_wsbary.dataset.planes import has_doubtful_channels, question_on_channels
from napari_wsbary.formats.sources import PointSet, Raster, Source


def signal_fields(
    result: Barycenter, dataset: Dataset, workers: Workers
) -> Steps[tuple[list[tuple[Field, list[int]]], tuple[Note, ...]]]:
    """Each field with the indices of the result's inputs in it, and notes on their pairing."""
    event = Progress("Reading the signals")
    scenes_by_row = yield from workers.map(lambda row: row.main.scenes(), dataset.rows, event)
    offered = [
        (row, field_id, source)
        for row, scenes in zip(dataset.rows, scenes_by_row, strict=True)
        for field_id, source in scenes
    ]
    partners, notes = pair(result.cell_ids, [field_id for _, field_id, _ in offered], "signal(s)")
    members_by_frame, infos_by_scene = defaultdict(list), defaultdict(list)
    for index, (info, partner) in enumerate(zip(result.infos, partners, strict=True)):
        members_by_frame[partner, info.cell.field, info.frame].append(index)
        infos_by_scene[partner].append(info)
    for partner, infos in infos_by_scene.items():
        row, _, source = offered[partner]
        _check_serves(row, source, infos)
        notes += _frame_doubts(source, infos)
        settings = row.settings
        if settings.axes is None and settings.channel is None and has_doubtful_channels(source):
            notes += (warning(question_on_channels(source)),)
    fields = []
    for (partner, _, _), members in members_by_frame.items():
        row, _, source = offered[partner]
        fields.append((_field_of(result, members[0], row, source), members))
    return fields, notes


def _check_serves(row: Row, source: Source, infos: Sequence[Info]) -> None:
    """One source shows one place, unless it has positions of its own."""
    has_positions = "P" in source.axes + (row.settings.axes or "")
    fields = [info.cell.field for info in infos]
    places = {(field.scene, None if has_positions else field.position) for field in fields}
    if len(places) > 1:
        raise InputError(
            f"{source.name!r} is one image, but its cells are from {len(places)} scenes or "
            "positions. Give a signal for each."
        )
    is_channel_idle = row.settings.channel is not None and "channel" not in source.features
    if isinstance(source, PointSet) and is_channel_idle:
        raise unused(row.settings, "channel")


def _frame_doubts(source: Source, infos: Sequence[Info]) -> tuple[Note, ...]:
    """Spots may count their frames from 1. A result does not record how long its movie was."""
    cell_frames = [info.frame for info in infos if info.frame is not None]
    if not isinstance(source, PointSet) or not cell_frames:
        return ()
    frames = source.features.get("frame", np.zeros(0))
    if not len(frames) or frames.dtype.kind not in "iuf":
        return ()
    if frames.min() < 1 or frames.max() != max(cell_frames) + 1:
        return ()
    text = (
        f"{source.name!r} has spots up to frame {frames.max():g}, and its cells end at frame "
        f"{max(cell_frames)}. If it numbers its frames from 1, every spot is a frame late: "
        "subtract 1 from them."
    )
    return (warning(text),)


def _field_of(result: Barycenter, index: int, row: Row, source: Source) -> Field:
    """The frame of a signal that one input lies in, to be read as that input was."""
    info, name = result.infos[index], result.names[index]
    if isinstance(source, PointSet):  # Spots may be none at all, and are placed as they are read.
        layout = Layout(source, row.settings, source.axes, (), source.affine, None)
        return Field(row, info.cell.field, layout, info.frame)
    if not isinstance(source, Raster) or source.is_labels:
        raise InputError(
            f"{source.name!r} holds labels or shapes, which are no signal. Give images or points."
        )
    layout = signal_layout(source, info, result.points.shape[1], row.settings.axes)
    positions, frames = layout.length("P") or 1, layout.length("T") or 1
    if positions > 1 and info.cell.field.position not in range(positions):
        raise InputError(
            f"{source.name!r} holds positions that {name!r} is none of. Give its image."
        )
    if frames > 1 and info.frame not in range(frames):
        raise InputError(
            f"{source.name!r} has {frames} frames, and {name!r} is none of them. Give its frame."
        )
    settings = replace(
        layout.settings,
        channel=row.settings.channel,
        background=row.settings.background,
        project=info.options.get("project"),
        label_values=info.options.get("label_values", "auto"),
    )
    return Field(row, info.cell.field, replace(layout, settings=settings), info.frame)
