"""How an atlas follows its cells: the choices before the mapping, and the ids and notes after."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_wsbary.analyses.atlas.fields import image_key
from napari_wsbary.analyses.atlas.settings import AtlasSettings
from napari_wsbary.analyses.atlas.timing import needs_a_movie
from napari_wsbary.cells.table import CellTable
from napari_wsbary.cells.tracking.columns import PARENT, TRACK
from napari_wsbary.cells.tracking.following import GIVEN, LABELS, LINK, TrackedMovie
from napari_wsbary.cells.tracking.linking import usual_reach
from napari_wsbary.cells.tracking.objects import Objects
from napari_wsbary.core.notes import Note, some_of, warning
from napari_wsbary.core.options import asked_options
from napari_wsbary.core.units import unit_label

DOUBTFUL_TRACKS = "doubtful tracks"
"""The kind of the warnings that the links cannot be trusted."""

_FEWEST_LINKS = 0.6  # Of those that there could be.
_FEWEST_SURE_LINKS = 0.5
_FEWEST_CHANCES = 5
_MOST_LEAPS = 0.03  # Of the links.


def without_a_movie(settings: AtlasSettings) -> AtlasSettings:
    """The settings for still images."""
    for name in sorted(asked_options(settings) & {"track", "track_distance"}):
        raise needs_a_movie(name)
    return replace(settings, track=None)


def with_reach(settings: AtlasSettings, frames: Sequence[Objects], ndim: int) -> AtlasSettings:
    """The settings with the longest step, from the cells or nuclei of the surveyed frames."""
    if settings.track in (None, GIVEN) or settings.track_distance != "auto":
        return settings
    frames = [objects for objects in frames if len(objects) and objects.centres.shape[1] == ndim]
    numbered = [
        replace(objects, frames=np.full(len(objects), number))
        for number, objects in enumerate(frames)
    ]
    objects = Objects.joined(numbered)
    reach = usual_reach(objects.diameter, objects.spacing)
    return replace(settings, track_distance=float(f"{reach:.3g}"))


def resolved_tracking(settings: AtlasSettings, movies: Sequence[TrackedMovie]) -> AtlasSettings:
    if settings.track != "auto":
        return settings
    ways = {movie.way for movie in movies if movie.highest_id}
    return replace(settings, track=LABELS if ways == {LABELS} else LINK)


def with_unique_tracks(table: CellTable, movies: Sequence[TrackedMovie]) -> CellTable:
    """Each linked movie's ids go on from the last one's, and from any ids that were kept."""
    if TRACK not in table.numbers:
        return table
    offsets = {}
    highest = max((movie.highest_id for movie in movies if movie.way != LINK), default=0)
    for movie in movies:
        if movie.way == LINK:
            offsets[image_key(movie.movie)] = highest
            highest += movie.highest_id
    by_cell = np.array([offsets.get(image_key(cell), 0) for cell in table.cell_ids])
    return table.with_numbers({ids: table.numbers[ids] + by_cell for ids in (TRACK, PARENT)})


def tracking_notes(
    settings: AtlasSettings, movies: Sequence[TrackedMovie], table: CellTable, unit: str | None
) -> tuple[Note, ...]:
    """What was chosen and what is in doubt. In the `settings`, the way may still be "auto"."""
    if settings.track == GIVEN:
        return _cells_without_points(table)
    movies = [movie for movie in movies if movie.highest_id]
    linked = [movie for movie in movies if movie.way == LINK]
    kept = [movie.movie.name for movie in movies if movie.way == LABELS]
    notes = []
    if kept and settings.track == "auto":
        labels = f"labels of {some_of(kept)}" if linked else "labels"
        text = f"The {labels} are tracked already, so their ids are the tracks (track='auto')."
        notes.append(Note(text))
    if linked:
        reach = f"{settings.track_distance:g} {unit_label(unit)}"
        cells = "cells of the other movies" if kept else "cells"
        text = f"The {cells} were linked from frame to frame, in steps of up to {reach}"
        notes.append(Note(f"{text} (track_distance=)."))
        notes += _doubts(linked, reach)
    return (*notes, *_about_leaping_ids(movies))


def _about_leaping_ids(movies: Sequence[TrackedMovie]) -> list[Note]:
    names = [movie.movie.name for movie in movies if movie.leaps > _MOST_LEAPS * movie.links]
    if not names:
        return []
    text = (
        f"In {some_of(names)} the ids of the labels often leap across the field, as when they are "
        "numbered anew in each frame. Such ids are no tracks: link the cells (track='link')."
    )
    return [warning(text, DOUBTFUL_TRACKS)]


def _doubts(movies: Sequence[TrackedMovie], reach: str) -> list[Note]:
    confused, broken = [], []
    for movie in movies:
        if movie.chances < _FEWEST_CHANCES:
            continue
        if movie.links < _FEWEST_LINKS * movie.chances:
            broken.append(movie.movie.name)
        elif movie.sure_links < _FEWEST_SURE_LINKS * movie.chances:
            confused.append(movie.movie.name)
    unrelated = "If the frames are separate fields, turn tracking off (track=None)."
    warnings = []
    if confused:
        text = (
            f"In {some_of(confused)} the cells move about as far between frames as they lie apart, "
            "so many links may be wrong. Record frames more often, or give tracks from another "
            f"tool, as a layer or as labels (track='labels'). {unrelated}"
        )
        warnings.append(warning(text, DOUBTFUL_TRACKS))
    if broken:
        text = (
            f"Most tracks of {some_of(broken)} are short, as many cells are not found again within "
            f"{reach}. If they move further, raise track_distance=. Check also that the cells are "
            f"found in every frame. {unrelated}"
        )
        warnings.append(warning(text, DOUBTFUL_TRACKS))
    return warnings


def _cells_without_points(table: CellTable) -> tuple[Note, ...]:
    in_movies = np.array([info.frame is not None for info in table.infos])
    count = int(np.isnan(table.numbers[TRACK][in_movies]).sum()) if in_movies.any() else 0
    if not count:
        return ()
    text = (
        f"Counted in every frame, {count:,} of {in_movies.sum():,} cells hold no point of the "
        "tracks that were given, and are on no track."
    )
    if count <= in_movies.sum() / 2:
        return (Note(text),)
    remedy = "Check the tracks' unit, scale and position. An array of tracks is in pixels."
    return (warning(f"{text} {remedy}", DOUBTFUL_TRACKS),)
