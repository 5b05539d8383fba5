"""The tracks of an atlas, as lines over their movies."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.traces.choosing import usual_measures
from napari_wsbary.analyses.traces.numbers import RESPONDED
from napari_wsbary.analyses.traces.result import Traces
from napari_wsbary.cells.tracking.columns import CENTRE
from napari_wsbary.core.identity import CellId, FieldId
from napari_wsbary.present.pictures import TrackLines

_MOST_LAYERS = 6
_TOO_SHORT_TO_TELL = -1  # napari cannot colour tracks by a feature that has a NaN.


def track_lines(atlas: Atlas, traces: Traces | None) -> Iterator[TrackLines]:
    """Those of each of the first few movies. Of several, none is in view over another's cells."""
    if atlas.tracks is None:
        return
    features, count = _features(atlas, traces), atlas.tracks.movies.max() + 1
    for movie in range(min(count, _MOST_LAYERS)):
        lines = _lines_of(atlas, movie, features)
        if traces is not None:
            lines = replace(lines, colour_by=RESPONDED.title)
        if count > 1:
            lines = replace(lines, name=f"Tracks: {CellId(lines.movie).name}", hidden=True)
        if count > _MOST_LAYERS:
            lines = replace(lines, name=f"{lines.name} ({movie + 1} of {count} movies)")
        yield lines


def track_lines_in(atlas: Atlas, field: FieldId) -> TrackLines | None:
    """Those of one movie. None if it has no tracks."""
    if atlas.tracks is None:
        return None
    for movie, row in zip(atlas.tracks.movies, atlas.tracks.first_rows, strict=True):
        if atlas.infos[row].cell.field == field:
            return _lines_of(atlas, movie, {})
    return None


def _lines_of(atlas: Atlas, movie: int, features: Mapping[str, np.ndarray]) -> TrackLines:
    tracks, numbers = atlas.tracks, atlas.cell_table.numbers
    assert tracks is not None
    members = np.flatnonzero(tracks.movies == movie)
    of_members, steps = np.nonzero(tracks.rows[members] >= 0)
    track_of = members[of_members]
    rows = tracks.rows[track_of, steps]
    centres = [numbers[column][rows] for column in CENTRE[-atlas.cell.ndim :]]
    first = atlas.infos[rows[0]]
    ids, parents = tracks.ids[members], tracks.parents[members]
    has_parent = np.isin(parents, ids)
    return TrackLines(
        "Tracks",
        first.cell.field,
        np.column_stack([tracks.ids[track_of], atlas.frame_of_cells[rows], *centres]),
        dict(zip(ids[has_parent].tolist(), map(int, parents[has_parent]), strict=True)),
        {title: values[track_of, steps] for title, values in features.items()},
        colour_by=None,
        pixel_size=np.array(first.pixel_size or atlas.template.grid.pixel_size),
        unit=atlas.unit,
        role=f"tracks {movie}",
    )


def _features(atlas: Atlas, traces: Traces | None) -> dict[str, np.ndarray]:
    """Each is (tracks, frames)."""
    assert atlas.tracks is not None
    if traces is None:
        table = atlas.cell_table
        columns = {name: table.numbers[table.columns[name]] for name in usual_measures(atlas)}
        return {name: atlas.tracks.laid_out(values) for name, values in columns.items()}
    responded = np.nan_to_num(traces.numbers[RESPONDED], nan=_TOO_SHORT_TO_TELL)
    return {
        traces.label: traces.values,
        RESPONDED.title: np.broadcast_to(responded[:, None], traces.values.shape),
    }
