"""The atlas that is tested in place of a movie's, with one row for each track or phase of one."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from napari_wsbary.analyses.atlas.fields import FieldTable, image_key
from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.groups.ratios import MOST_FOLD, values_of
from napari_wsbary.analyses.groups.track_units import Origin, TrackUnits, units_of
from napari_wsbary.analyses.maps import Maps, PatchTemplate
from napari_wsbary.analyses.traces.numbers import FOLD_CHANGE, RESPONDED, TIME_TO_PEAK
from napari_wsbary.analyses.traces.result import Traces
from napari_wsbary.cells.columns import Column
from napari_wsbary.cells.table import CellTable
from napari_wsbary.cells.tracking.columns import CENTRE, PARENT, TIME, TRACK
from napari_wsbary.core.rows import Rows, blocks_of, selected
from napari_wsbary.stats.responses import mean_of_known


def means_by_track(movie: Atlas) -> Atlas:
    """An atlas with a row for each track, and no frames. An untracked one stays as it is."""
    if movie.individuals is None:
        return movie
    origin, units = Origin(movie, None, "means"), units_of(movie.individuals)
    return atlas_of_tracks(TrackUnits(origin, units, movie.design, heading=None, notes=()))


def atlas_of_tracks(units: TrackUnits) -> Atlas:
    """Its rows are means over frames. A change is added to what all tracks had at the start.

    A difference between groups is then that of their changes, and the rows still look like cells.
    """
    movie, traces, basis = units.origin
    over_frames = _Averaging([unit.rows for unit in units.units], len(movie.names))
    numbers = _numbers_of_cells(movie, traces)
    means = {column: over_frames.of_number(column, values) for column, values in numbers.items()}
    maps = replace(movie.maps, values=over_frames.of_rows(movie.maps.values))
    clouds = over_frames.of_rows(movie.clouds)

    if basis == "changes":
        at_start = _Averaging([unit.baseline_rows for unit in units.units], len(movie.names))
        for column, values in numbers.items():
            if column.kind != "record":
                starts = at_start.of_number(column, values)
                means[column] = _from_one_start(column, means[column], starts)
        start_maps = replace(maps, values=at_start.of_rows(movie.maps.values))
        maps = replace(maps, values=_maps_from_one_start(maps, start_maps))
        start_clouds = at_start.of_rows(movie.clouds)
        clouds += start_clouds.mean(axis=0) - start_clouds
        if traces is not None:
            means |= _numbers_of_tracks(traces, [unit.track for unit in units.units])

    table = units.table.with_numbers(means)
    middles = np.array([unit.middle_row for unit in units.units])
    filament_maps = movie.filament_maps
    if filament_maps is not None:
        filament_maps = replace(filament_maps, values=over_frames.of_rows(filament_maps.values))
    return replace(
        movie,
        cell_table=table,
        field_table=FieldTable.told_by(table.infos),
        maps=maps,
        filament_maps=filament_maps,
        distributions=movie.distributions and movie.distributions.subset(middles),
        clouds=clouds,
        portraits=selected(movie.portraits, middles),
        portrait_scales=movie.portrait_scales[middles],
        trimmed=movie.trimmed[middles],
    )


def levels_after(origin: Origin, tracks: CellTable, values: np.ndarray) -> np.ndarray:
    """From `values` of the movie's cells: the mean after the stimulus of each of the `tracks`."""
    movie, traces, _ = origin
    stimulus = movie.stimulus if traces is None else traces.stimulus
    assert stimulus is not None
    ids, rows_of = movie.cell_table.numbers[TRACK], defaultdict(list)
    for row in np.flatnonzero(movie.frame_of_cells >= stimulus):
        rows_of[image_key(movie.infos[row].cell), ids[row]].append(row)
    members = [rows_of[image_key(cell), cell.label] for cell in tracks.cell_ids]
    return np.array([mean_of_known(values[rows], 0) for rows in members])


class _Averaging:
    """Takes the means of some sets of a table's rows."""

    def __init__(self, members: Sequence[np.ndarray], row_count: int) -> None:
        sizes = np.array([len(rows) for rows in members])
        places = np.repeat(np.arange(len(members)), sizes), np.concatenate(members)
        self._shares = sparse.csc_array(
            (np.repeat(1 / sizes, sizes), places), (len(sizes), row_count)
        )

    def of_rows(self, rows: Rows) -> np.ndarray:
        means = np.zeros((self._shares.shape[0], *rows.shape[1:]), rows.dtype)
        start = 0
        for block in blocks_of(rows):
            shares = self._shares[:, start : start + len(block)]
            touched = np.unique(shares.indices)
            sums = shares.tocsr()[touched] @ block.reshape(len(block), block[0].size)
            means[touched] += sums.reshape(len(touched), *rows.shape[1:])
            start += len(block)
        return means

    def of_number(self, column: Column, values: np.ndarray) -> np.ndarray:
        """On the scale on which it changes."""
        if column.period:
            arrows = self._of_known(np.exp(2j * np.pi * values / column.period))
            return np.asarray(np.angle(arrows) * column.period / (2 * np.pi))
        if _is_by_factor(column, values):
            return np.asarray(np.exp(self._of_known(np.log(values))))
        return self._of_known(values)

    def _of_known(self, values: np.ndarray) -> np.ndarray:
        is_known = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            return np.asarray(
                self._shares @ np.where(is_known, values, 0) / (self._shares @ is_known)
            )


def _numbers_of_cells(movie: Atlas, traces: Traces | None) -> dict[Column, np.ndarray]:
    """Those that a track has a mean of. An empty compartment in one frame must not rule it."""
    numbers = {}
    for column, values in movie.cell_table.numbers.items():
        if column.is_of_compartments:
            numbers[column] = values_of(movie, column, None).clip(1 / MOST_FOLD, MOST_FOLD)
        elif column not in (TRACK, PARENT, TIME, *CENTRE):
            numbers[column] = values
    if traces is not None and traces.measure not in movie.cell_table.measures:
        # A record, or a number of the user's own, is tested only if it was traced.
        numbers.pop(traces.courses.column, None)
        rows, values = traces.tracks.rows, np.full(len(movie.names), np.nan)
        values[rows[rows >= 0]] = traces.courses.values[rows >= 0]
        numbers[traces.courses.column._replace(kind="offset")] = values
    return numbers


def _numbers_of_tracks(traces: Traces, tracks: Sequence[int | None]) -> dict[Column, np.ndarray]:
    """A track that did not respond peaks at a chance time, which would only blur the others'."""
    numbers = {column: values[np.array(tracks)] for column, values in traces.numbers.items()}
    numbers[TIME_TO_PEAK] = np.where(numbers[RESPONDED] == 1, numbers[TIME_TO_PEAK], np.nan)
    if FOLD_CHANGE in numbers:  # Noise can take an amount below its background.
        numbers[FOLD_CHANGE] = numbers[FOLD_CHANGE].clip(0)
    return numbers


def _is_by_factor(column: Column, values: np.ndarray) -> bool:
    return (column.kind in ("size", "amount") or column.is_fold) and not (values <= 0).any()


def _from_one_start(column: Column, ends: np.ndarray, starts: np.ndarray) -> np.ndarray:
    all_tracks = _Averaging([np.arange(len(starts))], len(starts))
    common_start = all_tracks.of_number(column, starts)
    if _is_by_factor(column, np.concatenate([ends, starts])):
        return np.asarray(ends / starts * common_start)
    shifted = ends - starts + common_start
    if column.period:
        shifted = (shifted + column.period / 2) % column.period - column.period / 2
    return np.asarray(shifted)


def _maps_from_one_start(ends: Maps[PatchTemplate], starts: Maps[PatchTemplate]) -> np.ndarray:
    """Each keeps its amount. One that had no signal at the start has no change, and is blank."""
    values = np.zeros(ends.values.shape, ends.values.dtype)
    amounts = ends.amounts()
    for index, pattern in enumerate(starts.patterns(starts.channels, 0).values()):
        has_signal = starts.has_signal[:, index]
        if has_signal.any():
            shifts = pattern[has_signal].mean(axis=0) - pattern[has_signal]
            values[has_signal, index] = (
                ends.values[:][has_signal, index] + amounts[has_signal, index, None] * shifts
            )
    return values
