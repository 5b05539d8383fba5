"""Following the cells of one movie, in the way that the user asked for."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_wsbary.cells.tracking.drift import steadied
from napari_wsbary.cells.tracking.lineage import Lineage, are_tracked, have_ids, rows_before
from napari_wsbary.cells.tracking.linking import NO_ROW
from napari_wsbary.cells.tracking.objects import Objects
from napari_wsbary.cells.tracking.sightings import Sighting
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import CellId

LINK, LABELS, GIVEN = "link", "labels", "given"
"""The ways in which cells are followed, as the settings record them."""

_SHORT_STEP = 0.4  # Of the distance between neighbours.
_LEAP = 3  # Times the longest step that would be linked.


@dataclass(frozen=True)
class TrackedMovie:
    """How the cells of a movie were followed, and the numbers by which that is judged."""

    movie: CellId
    way: str
    highest_id: int = 0
    chances: int = 0
    """How many links there would be if no object were lost."""
    links: int = 0
    sure_links: int = 0
    """Those into the very next frame, by a step that is short beside the objects' spacing."""
    leaps: int = 0
    """Those by a step that no cell would take. Only the ids of labels can have any."""

    @classmethod
    def of(cls, movie: CellId, way: str, objects: Objects, lineage: Lineage, reach: float) -> Self:
        before = rows_before(lineage.tracks)
        rows = np.flatnonzero(before != NO_ROW)
        steps = np.linalg.norm(objects.centres[rows] - objects.centres[before[rows]], axis=1)
        is_direct = objects.steps[rows] - objects.steps[before[rows]] == 1
        counts = np.array([len(rows) for rows in objects.by_frame])
        return cls(
            movie,
            way,
            highest_id=int(lineage.tracks.max()),
            chances=int(np.minimum(counts[1:], counts[:-1]).sum()),
            links=len(rows),
            sure_links=int((is_direct & (steps < _SHORT_STEP * objects.spacing)).sum()),
            leaps=int((is_direct & (steps > _LEAP * reach)).sum()),
        )


def followed(
    sighting: Sighting, movie: CellId, asked: str, reach: float
) -> tuple[Lineage, TrackedMovie]:
    """The tracks of the cells of a movie."""
    if not len(sighting.steadiest):
        no_ids = np.full(len(sighting.cells), np.nan)
        return Lineage(no_ids, no_ids), TrackedMovie(movie, LINK if asked == "auto" else asked)
    objects = None if asked == LINK else _with_ids_to_keep(sighting, movie, asked, reach)
    if objects is None:
        way, objects, follow = LINK, sighting.steadiest, Lineage.by_linking
    else:
        way, follow = LABELS, Lineage.by_labels
    steady = steadied(objects)
    lineage = follow(steady, reach)
    report = TrackedMovie.of(movie, way, steady, lineage, reach)
    return lineage.of_rows(sighting.rows_in(objects)), report


def _with_ids_to_keep(
    sighting: Sighting, movie: CellId, asked: str, reach: float
) -> Objects | None:
    """The user's own cells or nuclei, if their ids are tracks or are said to be."""
    labelled = sighting.labelled
    for objects in labelled:
        if are_tracked(steadied(objects), reach):
            return objects
    if asked != LABELS:
        return None
    for objects in labelled:
        if have_ids(objects):
            return objects
    raise InputError(
        f"The cells of {movie.name!r} are not numbered, so track='labels' has no ids to "
        "keep. Give label images, or link the cells (track='link').",
        option="track",
    )
