"""A movie's cells where a figure has no axis of time, so that a track must count once."""

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.groups.track_means import atlas_of_tracks
from napari_wsbary.analyses.groups.track_units import Origin, TrackUnits, Unit

ONCE_A_TRACK = "A tracked cell counts once, with its mean over its frames."
ONCE_A_FRAME = "A cell that was not followed counts once in each of its frames."


def track_means(atlas: Atlas) -> Atlas:
    """An atlas with a row for each track, and no frames. An untracked one stays as it is."""
    if atlas.tracks is None or atlas.individuals is None:
        return atlas
    owners, design = atlas.individuals.of_cells, atlas.individuals.design
    track_of = atlas.tracks.of_cells(len(owners))
    owned = np.flatnonzero(owners >= 0)
    by_owner = owned[np.argsort(owners[owned], kind="stable")]
    members = np.split(by_owner, np.cumsum(atlas.individuals.frame_counts)[:-1])
    units = []
    for rows, group, replicate in zip(members, design.groups, design.replicates, strict=True):
        track = int(track_of[rows[0]])
        units.append(Unit(track if track >= 0 else None, rows, rows[:0], group, replicate))
    origin = Origin(atlas, None, "means")
    return atlas_of_tracks(TrackUnits(origin, units, atlas.design, heading=None, notes=()))
