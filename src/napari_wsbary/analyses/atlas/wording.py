"""How an atlas's cells were followed and turned and their filaments traced, in words."""

from collections.abc import Sequence

import numpy as np

from napari_wsbary.analyses.atlas.settings import GRAPHS, AtlasSettings
from napari_wsbary.analyses.atlas.tracks import Tracks
from napari_wsbary.analyses.wording import traced_at
from napari_wsbary.cells.network_numbers import FILAMENTS, TRACED_WIDTH
from napari_wsbary.cells.table import CellTable
from napari_wsbary.cells.tracking.following import GIVEN, LABELS, LINK
from napari_wsbary.core.notes import Note, several, some_of, warning
from napari_wsbary.core.units import unit_label

_TURNED = {
    "axes": "turned to lay their long axis along x, with the longer tail to the right",
    "rigid": "turned to fit the template",
}


def how_turned(settings: AtlasSettings, channels: Sequence[str]) -> str:
    if settings.toward is not None:
        return f"turned to point their {_pointer_name(settings, channels)} to the right"
    return _TURNED.get(settings.align, "centred and not turned")


def how_tracked(settings: AtlasSettings, unit: str | None) -> str:
    """Sentences for the methods. They are empty if the cells were not followed."""
    if settings.track == GIVEN:
        text = "Each cell took the track of the point that lay in it, from tracks that were given."
    elif settings.track == LABELS:
        text = "The ids of the cells' labels were taken as their tracks."
    elif settings.track == LINK:
        text = (
            "Cells were linked from frame to frame by an assignment of least cost on position and "
            f"size, in steps of up to {settings.track_distance:g} {unit_label(unit)} after any "
            "shift of the whole field, and across a missed frame. A division ended a track and "
            "began two."
        )
    else:
        return ""
    if settings.toward is None and settings.align in _TURNED:
        text += " Along a track, a cell's turn followed its rotation and was kept from flipping."
    return text


def tracks_counted(tracks: Tracks, cell_count: int, frame_count: int) -> str:
    """Words such as "20 tracks over 16 frames (1 division, about 18 cells a frame)"."""
    has_parent = ~np.isnan(tracks.parents)
    mothers = set(zip(tracks.movies[has_parent], tracks.parents[has_parent], strict=True))
    divisions = several(len(mothers), "division") if mothers else "no division"
    cells = several(max(round(cell_count / frame_count), 1), "cell")
    span = f"{several(len(tracks), 'track')} over {several(frame_count, 'frame')}"
    return f"{span} ({divisions}, about {cells} a frame)"


def direction_notes(settings: AtlasSettings, channels: Sequence[str]) -> tuple[Note, ...]:
    """What looks polarised only because the cells were turned by it."""
    if settings.toward is not None:
        name = _pointer_name(settings, channels)
        text = f"{name} set the direction, so it looks polarised by construction."
    elif settings.align in _TURNED:
        text = (
            "The outlines set the direction, so the template looks long and pointed by "
            "construction."
        )
    else:
        return ()
    return (Note(text),)


def traced_widths(table: CellTable) -> list[float]:
    """The width at which each cell was traced. It is empty if none was."""
    return list(table.numbers.get(TRACED_WIDTH, ()))


def filament_notes(table: CellTable, settings: AtlasSettings, unit: str | None) -> tuple[Note, ...]:
    """The width that was found, and the cells that have no filaments."""
    if settings.filaments is None:
        return ()
    notes = []
    widths = traced_at(traced_widths(table), unit)
    if widths and settings.filament_width == "auto":
        notes.append(Note(f"The filaments were traced {widths}, which was found in each image."))
    bare = [table.names[row] for row in np.flatnonzero(table.values("length", FILAMENTS) == 0)]
    if not bare:
        return tuple(notes)
    cells = "any cell" if len(bare) == len(table) else f"{len(bare)} of the {len(table)} cells"
    if settings.filaments == GRAPHS:
        text = f"No filament lies in {cells}"
        remedy = "Check the lines' unit, scale and position."
    else:
        text = f"There was nothing to trace in {cells}"
        remedy = (
            "Check the channel (filaments=) and the width (filament_width=), or raise the "
            "sensitivity (sensitivity=)."
        )
    if len(bare) > len(table) / 2:
        notes.append(warning(f"{text}. {remedy}"))
    else:
        notes.append(Note(f"{text} ({some_of(bare)}). They count with a length of 0."))
    return tuple(notes)


def _pointer_name(settings: AtlasSettings, channels: Sequence[str]) -> str:
    if isinstance(settings.toward, int):  # Its name alone would mean the compartment.
        return f"{channels[settings.toward]} channel"
    return str(settings.toward)
