"""The units of a test of a movie. They are tracks, since one cell's frames are no replicates."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Literal, NamedTuple, TypeAlias, TypeGuard

import numpy as np
from immutabledict import immutabledict

from napari_wsbary.analyses.atlas.by_track import Individuals, are_together
from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.atlas.tracks import Tracks
from napari_wsbary.analyses.traces.numbers import are_long_enough
from napari_wsbary.analyses.traces.result import Traces
from napari_wsbary.cells.table import CellTable, Rule
from napari_wsbary.core.design import TAGS, Design
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.notes import Note, some_of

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


def of_distinct_tracks(movie: Atlas, design: Design) -> Design:
    """The design, with no group for the cells of tracks that may repeat another's cell."""
    groups: list[str | None] = [None] * len(movie.names)
    for row in np.concatenate(movie.individuals_in(design).distinct().members):
        groups[row] = design.groups[row]
    return replace(design, groups=tuple(groups))


def units_of(individuals: Individuals) -> list[Unit]:
    """Each as a unit that has no baseline."""
    design = individuals.design
    return [
        Unit(track, rows, rows[:0], group, replicate)
        for track, rows, group, replicate in zip(
            individuals.track_indices,
            individuals.members,
            design.groups,
            design.replicates,
            strict=True,
        )
    ]


def track_units(
    result: Atlas | Traces, groups: Rule | None, replicates: Rule | None, control: object
) -> TrackUnits:
    """The units that these options of ``compare_groups`` ask for."""
    traces = result if isinstance(result, Traces) else None
    movie = result.population
    design, notes = _design_of_cells(movie, traces, groups, replicates)
    individuals, phases = movie.individuals_in(design), _phases(movie, traces)
    _check_replicates(movie, individuals)
    heading = _heading_of(groups)

    basis: Basis
    if len(design.group_names) < 2 or (control == BEFORE and BEFORE not in design.group_names):
        if phases is None:
            raise InputError(
                "These cells have one group and no stimulus, so there is nothing to compare. Mark "
                "the stimulus (stimulus=) to test after against before, or give groups=."
            )
        notes += _about_pooling(design)
        design, heading = _by_phase(movie, design, phases), None
        basis, units = "pairs", _before_and_after(movie, design, phases)
    elif _change_group(individuals):
        basis, units = _within_tracks(individuals)
    elif phases is not None:
        basis, units = "changes", _changes(movie, design, phases)
    else:
        basis, units = "means", units_of(individuals.distinct())

    _check_groups(design, units)
    return TrackUnits(Origin(movie, traces, basis), units, design, heading, notes)


def _heading_of(groups: Rule | None) -> str | None:
    """A column of a table tells by its heading whether its numbers are doses."""
    heading = groups if isinstance(groups, str) else getattr(groups, "name", None)
    return heading if isinstance(heading, str) and heading not in TAGS else None


class _Phases(NamedTuple):
    """As columns of the tracks."""

    baseline: np.ndarray
    first_after: int


def _phases(movie: Atlas, traces: Traces | None) -> _Phases | None:
    if traces is not None:
        return _Phases(traces.baseline_steps, traces.stimulus_step)
    first_after = movie.stimulus_step
    return None if first_after is None else _Phases(np.arange(first_after), first_after)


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


def _before_and_after(movie: Atlas, by_phase: Design, phases: _Phases) -> list[Unit]:
    judged = set(_judged(movie, phases).tolist())
    units = units_of(movie.individuals_in(by_phase))
    return [unit for unit in units if unit.track in judged and unit.group is not None]


def _change_group(individuals: Individuals) -> bool:
    """Whether any track is in several groups."""
    return sum(track is not None for track in individuals.track_indices) > len(individuals.tracks)


def _within_tracks(individuals: Individuals) -> tuple[Basis, list[Unit]]:
    """Pairs, if the tracks that pass through all groups hold most of the cells."""
    tracks, units = individuals.tracks, units_of(individuals)
    group_counts = np.bincount([unit.track for unit in units if unit.track is not None])
    whole = np.flatnonzero(group_counts == len(individuals.cell_design.group_names))
    if len(whole) < _FEWEST_PAIRS or tracks.lengths[whole].sum() < tracks.lengths.sum() / 2:
        return "means", units_of(individuals.distinct())
    paired = _together(tracks, whole)  # Where groups alternate, both halves of a track are whole.
    return "pairs", [unit for unit in units if unit.track in paired]


def _together(tracks: Tracks, chosen: np.ndarray) -> set[int]:
    """Those of the `chosen` that are surely different cells."""
    by_movie = defaultdict(list)
    for track in chosen.tolist():
        by_movie[tracks.movies[track]].append(track)
    together = set[int]()
    for in_movie in by_movie.values():
        steps = [np.flatnonzero(tracks.rows[track] >= 0) for track in in_movie]
        together.update(compress(in_movie, are_together(steps)))
    return together


def _changes(movie: Atlas, design: Design, phases: _Phases) -> list[Unit]:
    units = []
    for track in _judged(movie, phases).tolist():
        rows = tracks_in(movie).rows[track]
        after, before = _known(rows[phases.first_after :]), _known(rows[phases.baseline])
        group, replicate = design.groups[after[0]], design.replicates[after[0]]
        units.append(Unit(track, after, before, group, replicate))
    return units


def _known(rows: np.ndarray) -> np.ndarray:
    return np.asarray(rows[rows >= 0])


def _check_replicates(movie: Atlas, individuals: Individuals) -> None:
    replicate_of: dict[int, str | None] = {}
    for unit in units_of(individuals):
        if unit.track is None:
            continue
        if replicate_of.setdefault(unit.track, unit.replicate) != unit.replicate:
            raise InputError(
                f"{movie.names[unit.rows[0]]!r} is in another replicate than other frames of the "
                "same cell, but a cell's frames are not independent. Give replicates= the "
                "experiment or the well. If the frames are separate fields, make the atlas with "
                "track=None.",
                option="replicates",
            )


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
