"""A first pass over the movies, which gives each cell its track and its turn.

The finder's labels are kept packed for the mapping, so that no frame is searched twice.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from napari_wsbary.analyses.atlas.direction import corners_of
from napari_wsbary.analyses.atlas.fields import FieldKey, ImageKey, field_key, image_key
from napari_wsbary.analyses.atlas.mapping import Mapper, OnTrack
from napari_wsbary.analyses.atlas.turns import Pose, steady_turns
from napari_wsbary.cells.cutting import bare_cell, factor_into
from napari_wsbary.cells.field import Field
from napari_wsbary.cells.finding.packed import PackedRegions, packed_findings
from napari_wsbary.cells.regions import Region
from napari_wsbary.cells.stream import CellStream
from napari_wsbary.cells.tracking.following import GIVEN, TrackedMovie, followed
from napari_wsbary.cells.tracking.given import given_lineage
from napari_wsbary.cells.tracking.lineage import Lineage
from napari_wsbary.cells.tracking.sightings import Sighting
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.notes import several
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.dataset.dataset import Row
from napari_wsbary.formats.sources import Role


@dataclass(frozen=True, eq=False)
class SeenFrame:
    """What the first pass keeps of a frame."""

    id: CellId
    sighting: Sighting
    poses: Sequence[Pose | None]
    findings: Mapping[Role, PackedRegions]
    lineage: Lineage | None
    """That of its cells, if the user gave tracks."""

    @classmethod
    def of(cls, field: Field, mapper: Mapper) -> Self:
        """The `field` has its cells, and any nuclei."""
        sighting = Sighting.of(field, mapper.unit)
        poses = [_pose(field, cell, mapper) for cell in field.regions["cells"].objects]
        lineage = None
        if "tracks" in field.partners:
            lineage = given_lineage(field, sighting.cells, factor_into(mapper.unit, field))
        return cls(field.cell_id(None), sighting, poses, packed_findings(field), lineage)


@dataclass(frozen=True)
class FollowedFrame:
    """What the mapping needs of a frame."""

    cells: Sequence[OnTrack]
    """In the order of the frame's regions."""
    findings: Mapping[Role, PackedRegions]


@dataclass(frozen=True)
class Followed:
    """What the first pass over some rows has settled."""

    movies: Sequence[TrackedMovie]
    frames: Mapping[FieldKey, FollowedFrame]
    is_every_field: bool = False
    """False if some fields are still images or were left out, so that their cells are unknown."""

    @property
    def task_count(self) -> int | None:
        """One for each cell, and one for each frame that has none."""
        if not self.is_every_field:
            return None
        return sum(max(len(frame.cells), 1) for frame in self.frames.values())

    @property
    def stage(self) -> str:
        """What the progress of the mapping is called."""
        if not self.is_every_field:
            return "Mapping the cells"
        cell_count = sum(len(frame.cells) for frame in self.frames.values())
        return f"Mapping the cells: {cell_count:,} in {several(len(self.frames), 'frame')}"


def follow_cells(
    rows: Sequence[Row], with_cells: Callable[[Field], Field], mapper: Mapper, workers: Workers
) -> Steps[Followed]:
    """Track each movie of these rows by itself. `with_cells` gives a field its regions."""
    if mapper.settings.track is None:
        return Followed((), {})

    def seen(field: Field) -> SeenFrame | None:
        if field.time is None or field.is_excluded(None):
            return None
        return SeenFrame.of(with_cells(field), mapper)

    stage = "Following the cells from frame to frame"
    stream = CellStream(rows, lambda field: [partial(seen, field)], workers, stage)
    frames = yield from stream.take_all()
    by_movie: dict[ImageKey, list[SeenFrame]] = defaultdict(list)
    for frame in filter(None, frames):
        by_movie[image_key(frame.id)].append(frame)
    event = Progress(stage, len(frames), len(frames))
    movies = yield from workers.map(partial(_follow_movie, mapper), by_movie.values(), event)
    reports, followed_frames = [], {}
    for report, of_movie in movies:
        reports.append(report)
        followed_frames.update(of_movie)
    return Followed(reports, followed_frames, is_every_field=None not in frames)


def _follow_movie(
    mapper: Mapper, frames: Sequence[SeenFrame]
) -> tuple[TrackedMovie, dict[FieldKey, FollowedFrame]]:
    settings, movie = mapper.settings, CellId(frames[0].id.field)
    assert settings.track is not None
    if settings.track == GIVEN:
        lineage = Lineage.joined([frame.lineage for frame in frames if frame.lineage])
        report = TrackedMovie(movie, GIVEN)
    else:
        sighting = Sighting.joined([frame.sighting for frame in frames])
        lineage, report = followed(sighting, movie, settings.track, float(settings.track_distance))
    poses = [pose for frame in frames for pose in frame.poses]
    turns = _turns(poses, lineage.tracks, settings.align)
    cells = list(map(OnTrack, lineage.tracks.tolist(), lineage.parents.tolist(), turns))
    by_key, start = {}, 0
    for frame in frames:
        stop = start + len(frame.poses)
        by_key[field_key(frame.id)] = FollowedFrame(cells[start:stop], frame.findings)
        start = stop
    return report, by_key


def _pose(field: Field, region: Region, mapper: Mapper) -> Pose | None:
    """None if the cell is not turned by its outline."""
    settings = mapper.settings
    if settings.toward is not None or settings.align not in ("axes", "rigid"):
        return None
    if region.cut_by_border and settings.whole_objects:
        return None
    if mapper.template is None or mapper.template.cell.ndim != len(region.box):
        return None  # The mapping refuses it.
    cell = bare_cell(region, field.grid.scaled(factor_into(mapper.unit, field)))
    angle = None if cell is None else mapper.angle(cell)
    if cell is None or angle is None:
        return None
    return Pose(angle, corners_of(cell))


def _turns(poses: Sequence[Pose | None], tracks: np.ndarray, align: str) -> list[float | None]:
    turns: list[float | None] = [None] * len(poses)
    posed = {row: pose for row, pose in enumerate(poses) if pose and not np.isnan(tracks[row])}
    if posed:
        steady = steady_turns(list(posed.values()), tracks[list(posed)], align)
        for row, turn in zip(posed, steady.tolist(), strict=True):
            turns[row] = turn
    return turns
