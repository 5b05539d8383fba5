"""Which number is traced, and which frames are its baseline."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral
from typing import TypeAlias, TypeGuard

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.cells.columns import NUCLEUS_OVER_CYTOPLASM, Column
from napari_wsbary.cells.tracking.columns import PARENT, TIME, TRACK
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import some_of
from napari_wsbary.core.options import invalid

Baseline: TypeAlias = int | slice | Iterable[int] | None
"""How many frames come before the stimulus, or which."""


def check_tracked(atlas: object) -> None:
    """Refuse what has no tracks over several frames."""
    if not isinstance(atlas, Atlas):
        raise InputError(f"traces takes the atlas of a movie, not a {type(atlas).__name__}.")
    if len(atlas.frames) < 2:
        raise InputError(
            "traces needs a movie, and this atlas has one time point. If its planes are "
            "frames, name their axes (axes=), and make the atlas again."
        )
    if atlas.tracks is None:
        raise InputError(
            "traces needs tracks, and these cells were not followed. Make the atlas again, "
            "with Follow the cells on (track='auto')."
        )


def traceable(atlas: Atlas) -> dict[str, Column]:
    """By name, the table's columns, and then the numbers that the user gave with the labels."""
    table = atlas.cell_table
    columns = {
        name: column
        for name, column in table.columns.items()
        if column not in (TRACK, PARENT, TIME) and not np.isnan(table.numbers[column]).all()
    }
    for name in table.numeric_features:
        if name not in table.columns:
            columns[name] = Column(name, "offset")
    return columns


def usual_measures(atlas: Atlas) -> list[str]:
    """What is traced unasked: a column of each reporter that has a signal, or else the area."""
    table, columns = atlas.cell_table, traceable(atlas).values()
    titles = [NUCLEUS_OVER_CYTOPLASM, "mean"]
    if atlas.finding.outline == "ring":  # Its cytoplasm reaches beyond small cells.
        titles.insert(0, "nucleus/ring")
    usual = []
    for index, channel in enumerate(atlas.channels):
        if index == atlas.nuclear_stain or not atlas.maps.has_signal[:, index].any():
            continue
        wanted = titles if channel in atlas.stains else ["count", "length"]
        candidates = [table.find(title, channel) for title in wanted]
        usual += [column for column in candidates if column in columns][:1]
    return table.names_of(usual or [table.find("area")])


def checked_measure(atlas: Atlas, measure: object) -> str:
    names = list(traceable(atlas))
    if isinstance(measure, str) and measure in names:
        return measure
    close = get_close_matches(str(measure), names, 3) or usual_measures(atlas)
    raise InputError(
        f"measure={measure!r} is no number of these cells. Choose a column of the atlas's table, "
        f"such as {some_of(close)}.",
        option="measure",
    )


def baseline_frames(baseline: Baseline, frames: tuple[int, ...]) -> tuple[int, ...]:
    """Those of the atlas's `frames` that the user means. Some must be left after them."""
    asked = _frames_asked(baseline, frames[-1] + 1)
    chosen = tuple(frame for frame in frames if frame in asked)
    if not chosen or max(asked) >= frames[-1]:
        lack = "no frame after it" if chosen else "no frame in it"
        raise InputError(
            f"baseline={baseline!r} leaves {lack}, as the cells are in the frames {frames[0]} to "
            f"{frames[-1]}. Give the number of frames before the stimulus.",
            option="baseline",
        )
    return chosen


def _frames_asked(baseline: Baseline, frame_count: int) -> set[int]:
    allowed = "the number of frames before the stimulus, or those frames, such as range(7)"
    if isinstance(baseline, slice):
        try:
            return set(range(frame_count)[baseline])
        except (TypeError, ValueError) as error:
            raise invalid("baseline", baseline, allowed) from error
    if _is_frame(baseline):
        return set(range(min(baseline, frame_count)))
    if isinstance(baseline, str) or not isinstance(baseline, Iterable):
        raise invalid("baseline", baseline, allowed)
    frames = list(baseline)
    if not all(map(_is_frame, frames)):
        raise invalid("baseline", baseline, allowed)
    if len(frames) == 2 and frames[1] - frames[0] > 1:
        first, last = frames
        raise InputError(
            f"baseline={baseline!r} may be two frames, or the ends of a span. Give all its frames, "
            f"such as range({first}, {last}).",
            option="baseline",
        )
    return set(map(int, frames))


def _is_frame(value: object) -> TypeGuard[int]:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0
