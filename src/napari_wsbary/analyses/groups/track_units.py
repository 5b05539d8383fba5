"""The units of a test of a movie. They are tracks, since one cell's frames are no replicates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias, TypeGuard

import numpy as np
from immutabledict import immutabledict

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.atlas.tracks import Tracks
from napari_wsbary.analyses.traces.numbers import are_long_enough
from napari_wsbary.analyses.traces.result import Traces
from napari_wsbary.cells.table import CellTable, Rule
from napari_wsbary.core.design import TAGS, Design
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.notes import Note, several, some_of, warning

BEFORE, AFTER = "before", "after"
_FEWEST_PAIRS = 2

Basis: TypeAlias = Literal["means", "pairs", "changes"]
"""Each track's mean; its means in several phases, which are paired; or its change."""


class Origin(NamedTuple):
    """The movie whose tracks a comparison tested."""

    movie: Atlas
    traces: Traces | None
    basis: Basis


class Unit(NamedTuple):
    """The frames of one track that are taken together, or else the cell of a still image."""

    track: int | None
    """Its index among the atlas's tracks."""
    rows: np.ndarray
    baseline_rows: np.ndarray
    """Those that a change is from. Empty unless changes are tested."""
    group: str | None
    replicate: str | None

    @property
    def middle_row(self) -> int:
        return int(self.rows[len(self.rows) // 2])


@dataclass(frozen=True)
class TrackUnits:
    origin: Origin
    units: Sequence[Unit]
    of_cells: Design
    """The group of each of the movie's cells."""
    heading: str | None
    """The column that the groups are from."""
    notes: tuple[Note, ...]

    @cached_property
    def table(self) -> CellTable:
        """A row for each unit, with no numbers yet. A track's id stands for its label."""
        movie, tracks = self.origin.movie, tracks_in(self.origin.movie)
        tracked = [unit.track for unit in self.units if unit.track is not None]
        is_split = len(set(tracked)) < len(tracked)
        names, infos = [], []
        for unit in self.units:
            info, name = movie.infos[unit.middle_row], movie.names[unit.middle_row]
            if unit.track is not None:
                cell = CellId(info.cell.field, None, int(tracks.ids[unit.track]))
                info, name = replace(info, cell=cell), tracks.names[unit.track]
            tags = {"group": unit.group, "replicate": unit.replicate}
            if self.heading is not None:
                tags[self.heading] = unit.group
            infos.append(replace(info, features=immutabledict({**info.features, **tags})))
            names.append(f"{name}, {unit.group}" if is_split else name)
        return CellTable(tuple(names), tuple(infos), np.full(len(infos), 1 / len(infos)))

    @property
    def pairs(self) -> tuple[str, ...]:
        """For each unit, a name that those of its track share. Empty unless they are paired."""
        if self.origin.basis != "pairs":
            return ()
        return tuple(f"{unit.track:09d}" for unit in self.units)


def tracks_in(movie: Atlas) -> Tracks:
    assert movie.tracks is not None
    return movie.tracks


def has_tracks(result: object) -> TypeGuard[Atlas]:
    """Whether it is an atlas whose cells were followed over several frames."""
    return isinstance(result, Atlas) and result.tracks is not None and len(result.frames) > 1


def track_names(movie: Atlas) -> list[str]:
    """For each cell, a name that only the cells of its track share."""
    track_of = tracks_in(movie).of_cells(len(movie.names))
    return [
        f"track {track + 1}" if track >= 0 else f"cell {row + 1}"
        for row, track in enumerate(track_of)
    ]


def track_units(
    result: Atlas | Traces, groups: Rule | None, replicates: Rule | None, control: object
) -> TrackUnits:
    """The units that these options of ``compare_groups`` ask for."""
    traces = result if isinstance(result, Traces) else None
    movie = result.population
    design, notes = _design_of_cells(movie, traces, groups, replicates)
    phases = _phases(movie, traces)
    heading = groups if isinstance(groups, str) and groups not in TAGS else None

    basis: Basis
    if len(design.group_names) < 2 or (control == BEFORE and BEFORE not in design.group_names):
        if phases is None:
            raise InputError(
                "These cells have one group and no stimulus, so there is nothing to compare. Mark "
                "the stimulus (stimulus=) to test after against before, or give groups=."
            )
        notes += _about_pooling(design) + _about_the_baseline(traces)
        design, heading = _by_phase(movie, design, phases), None
        basis, units = "pairs", _by_group(movie, design, _judged(movie, phases))
    elif _change_group(movie, design):
        basis, units = _within_tracks(movie, design)
    elif phases is not None:
        basis, units = "changes", _changes(movie, design, phases)
    else:
        basis, units = "means", _means(movie, design)

    _check_groups(design, units)
    notes += _about_units(movie, basis, units)
    return TrackUnits(Origin(movie, traces, basis), units, design, heading, notes)


class _Phases(NamedTuple):
    """As columns of the tracks."""

    baseline: np.ndarray
    first_after: int


def _phases(movie: Atlas, traces: Traces | None) -> _Phases | None:
    if traces is not None:
        return _Phases(traces.baseline_steps, movie.frames.index(traces.stimulus))
    if movie.stimulus is None or not movie.frames[0] < movie.stimulus <= movie.frames[-1]:
        return None
    first_after = int(np.searchsorted(movie.frames, movie.stimulus))
    return _Phases(np.arange(first_after), first_after)


def _design_of_cells(
    movie: Atlas, traces: Traces | None, groups: Rule | None, replicates: Rule | None
) -> tuple[Design, tuple[Note, ...]]:
    """For traces, the rules speak of the rows of their own table."""
    if traces is None:
        return movie.cell_table.design_for(groups, replicates, movie.table)
    design, notes = traces.track_table.design_for(groups, replicates, traces.table)
    with_no_track = Design((*design.groups, None), (*design.replicates, None))
    return with_no_track.subset(traces.tracks.of_cells(len(movie.names))), notes


def _judged(movie: Atlas, phases: _Phases) -> np.ndarray:
    """The tracks that were seen enough before and after the stimulus."""
    return np.flatnonzero(are_long_enough(tracks_in(movie).rows >= 0, *phases))


def _by_phase(movie: Atlas, design: Design, phases: _Phases) -> Design:
    frames = np.array(movie.frames)
    groups = np.full(len(movie.names), None, object)
    groups[np.isin(movie.frame_of_cells, frames[phases.baseline])] = BEFORE
    groups[movie.frame_of_cells >= frames[phases.first_after]] = AFTER
    return Design(tuple(groups), design.replicates)


def _change_group(movie: Atlas, design: Design) -> bool:
    """Whether any track is in several groups."""
    track_of = tracks_in(movie).of_cells(len(movie.names)).tolist()
    memberships = {pair for pair in zip(track_of, design.groups, strict=True) if pair[0] >= 0}
    return len(memberships) > len(tracks_in(movie))


def _by_group(movie: Atlas, design: Design, tracks: Sequence[int] | np.ndarray) -> list[Unit]:
    """A unit for each group that each of these tracks is in."""
    groups, units = np.array(design.groups, object), []
    for track in tracks:
        rows = _known(tracks_in(movie).rows[track])
        for group in filter(None, dict.fromkeys(groups[rows])):
            units.append(_unit(int(track), rows[groups[rows] == group], design, movie))
    return units


def _within_tracks(movie: Atlas, design: Design) -> tuple[Basis, list[Unit]]:
    """Pairs, if the tracks that pass through all groups hold most of the cells."""
    tracks = tracks_in(movie)
    units = _by_group(movie, design, range(len(tracks)))
    group_counts = np.bincount([unit.track or 0 for unit in units], minlength=len(tracks))
    is_whole = group_counts == len(design.group_names)
    if is_whole.sum() < _FEWEST_PAIRS or tracks.lengths[is_whole].sum() < tracks.lengths.sum() / 2:
        return "means", units
    return "pairs", [unit for unit in units if is_whole[unit.track]]


def _changes(movie: Atlas, design: Design, phases: _Phases) -> list[Unit]:
    units = []
    for track in _judged(movie, phases):
        rows = tracks_in(movie).rows[track]
        after = _unit(int(track), _known(rows[phases.first_after :]), design, movie)
        units.append(after._replace(baseline_rows=_known(rows[phases.baseline])))
    return units


def _means(movie: Atlas, design: Design) -> list[Unit]:
    """Only tracks that share a frame are surely different cells: a broken one would count twice."""
    tracks = tracks_in(movie)
    distinct: list[int] = []
    for number in np.unique(tracks.movies):
        in_movie = np.flatnonzero(tracks.movies == number)
        is_present = tracks.rows[in_movie] >= 0
        fullest = (tracks.lengths[in_movie] @ is_present).argmax()
        distinct += in_movie[is_present[:, fullest]].tolist()
    stills = np.flatnonzero(movie.frame_of_cells < 0)
    return _by_group(movie, design, distinct) + [
        _unit(None, np.array([row]), design, movie) for row in stills
    ]


def _unit(track: int | None, rows: np.ndarray, design: Design, movie: Atlas) -> Unit:
    replicates = {design.replicates[row] for row in rows}
    if len(replicates) > 1:
        raise InputError(
            f"{movie.names[rows[0]]!r} is in another replicate than other frames of the same cell, "
            "but a cell's frames are not independent. Give replicates= the experiment or the well.",
            option="replicates",
        )
    return Unit(track, rows, np.zeros(0, int), design.groups[rows[0]], replicates.pop())


def _known(rows: np.ndarray) -> np.ndarray:
    return np.asarray(rows[rows >= 0])


def _check_groups(design: Design, units: Sequence[Unit]) -> None:
    with_units = {unit.group for unit in units}
    lacking = [name for name in design.group_names if name not in with_units]
    if lacking:
        raise InputError(
            f"No track of {some_of(lacking)} is long enough for a test. Look at the tracks and at "
            "the stimulus, or take fewer frames or groups (atlas.subset)."
        )


def _about_pooling(design: Design) -> tuple[Note, ...]:
    if len(design.group_names) < 2:
        return ()
    text = (
        f"The tracks of {some_of(design.group_names)} were taken together. For one group by "
        "itself, test its part of the atlas (atlas.subset)."
    )
    return (Note(text),)


def _about_the_baseline(traces: Traces | None) -> tuple[Note, ...]:
    if traces is None or traces.baseline_from != "onset":
        return ()
    text = (
        "No stimulus was marked, so before and after were parted where these same traces start to "
        "move, which makes p too small. Mark the stimulus (stimulus=), or give baseline=."
    )
    return (warning(text),)


def _about_units(movie: Atlas, basis: Basis, units: Sequence[Unit]) -> tuple[Note, ...]:
    tracks = tracks_in(movie)
    used = {unit.track for unit in units} - {None}
    if len(used) == len(tracks):
        return ()
    reason = "as they lack enough frames in one of the times that are compared"
    if basis == "means":
        reason = "as they may be the same cells as others, before or after a break or a division"
    unused = several(len(tracks) - len(used), "track")
    return (Note(f"The tests have {len(used):,} tracks. They leave out {unused}, {reason}."),)
