"""The times of an atlas's cells, and the frame at which its stimulus came."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from types import EllipsisType

import numpy as np

from napari_wsbary.analyses.atlas.fields import image_key
from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.atlas.settings import AtlasSettings
from napari_wsbary.analyses.times import INTERVAL, STIMULUS, Timing, timing_of
from napari_wsbary.cells.field import fields_of
from napari_wsbary.cells.tracking.columns import TIME
from napari_wsbary.core.durations import duration_in_words, parse_duration
from napari_wsbary.core.errors import InputError, UnusedOption
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note, several, some_of, warning
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.dataset.dataset import Row

_NEEDS_A_MOVIE = (
    "needs a movie, and these are still images. If a stack's planes or a folder's files are "
    "frames, say so with axes='TYX', or 'TCYX' if there are channels. Otherwise drop it."
)

_ON_TIME = 0.001  # In intervals. A frame that is this little early was taken at the stimulus.


def needs_a_movie(option: str) -> UnusedOption:
    return UnusedOption(f"{option}= would have no effect here. It {_NEEDS_A_MOVIE}", option=option)


def check_timing(rows: Sequence[Row], settings: AtlasSettings, workers: Workers) -> Steps[None]:
    """Refuse an interval or a stimulus that does not fit the movies, before any pixel is read."""
    if settings.interval in ("auto", None) and settings.stimulus is None:
        return
    by_row = yield from workers.map(_frames_of, rows, Progress("Reading the times"))
    infos = [info for frames in by_row for info in frames]
    if _has_movies(infos, settings) and settings.stimulus is not None:
        _first_frame_after(settings.stimulus, infos, timing_of(infos, settings.interval))


def timed(atlas: Atlas) -> Atlas:
    """The atlas with each cell's time, and with its interval and its stimulus resolved."""
    return retimed(atlas, interval=atlas.settings.interval)


def retimed(
    atlas: Atlas,
    *,
    interval: float | str | EllipsisType | None = ...,
    stimulus: int | str | EllipsisType | None = ...,
) -> Atlas:
    """The atlas as if it had been made with these options. One that is left out stays as it is."""
    settings, table = atlas.settings, atlas.cell_table
    if interval is not ...:
        settings = replace(settings, interval=interval)
    if stimulus is not ...:
        settings = replace(settings, stimulus=stimulus)
    if not _has_movies(table.infos, settings):
        return replace(atlas, settings=replace(settings, interval=None))
    if interval is ... and TIME in table.numbers and not isinstance(settings.interval, str):
        earlier = tuple(note for note in atlas.notes if note.kind == INTERVAL)
        timing = Timing(table.numbers[TIME], settings.interval, earlier)
    else:
        timing = timing_of(table.infos, settings.interval)
    notes = [note for note in atlas.notes if note.kind not in (INTERVAL, STIMULUS)]
    notes += timing.notes
    frame = None
    if settings.stimulus is not None:
        frame = _first_frame_after(settings.stimulus, table.infos, timing)
        notes += _about_the_stimulus(frame, table.infos, timing)
    return replace(
        atlas,
        cell_table=table.with_numbers({TIME: timing.times}),
        settings=replace(settings, interval=timing.interval, stimulus=frame),
        notes=tuple(notes),
    )


def _frames_of(row: Row) -> list[Info]:
    fields = [field for field in fields_of(row) if not field.is_excluded(None)]
    return [Info(field.cell_id(None), moment=field.moment) for field in fields]


def _has_movies(infos: Sequence[Info], settings: AtlasSettings) -> bool:
    """If there are none, the options that need one are refused."""
    if any(info.frame is not None for info in infos):
        return True
    if settings.interval not in ("auto", None):
        raise needs_a_movie("interval")
    if settings.stimulus is not None:
        raise needs_a_movie("stimulus")
    return False


def _first_frame_after(stimulus: int | str, infos: Sequence[Info], timing: Timing) -> int:
    """A frame that was taken at the very time of the stimulus counts as after it."""
    frames = np.array([-1 if info.frame is None else info.frame for info in infos])
    times = timing.times[frames >= 0]
    frames = frames[frames >= 0]
    if isinstance(stimulus, int):
        is_after = frames >= stimulus
    elif timing.interval is None:
        raise InputError(
            f"stimulus={stimulus!r} is a time, but the time between frames is not known. Give that "
            "too (interval=), or give the number of the first frame after the stimulus.",
            option="stimulus",
        )
    else:
        time = parse_duration(stimulus)
        assert time is not None
        is_after = times >= time - _ON_TIME * timing.interval
    if is_after.all() or not is_after.any():
        span = f"{frames.min()} to {frames.max()}"
        if timing.interval is not None:
            span += f", at {duration_in_words(times.min())} to {duration_in_words(times.max())}"
        raise InputError(
            f"stimulus={stimulus!r} leaves no frame {'before' if is_after.all() else 'after'} it. "
            f"The frames are {span}. Give the number of the first frame after the stimulus, or "
            "its time with a unit, such as '30 min'.",
            option="stimulus",
        )
    first = int(frames[is_after].min())
    if frames[~is_after].max() >= first:
        raise InputError(
            f"stimulus={stimulus!r} falls on different frames, as the movies were not taken at the "
            "same times. Analyse them apart, or give the number of the first frame after it.",
            option="stimulus",
        )
    return first


def _about_the_stimulus(frame: int, infos: Sequence[Info], timing: Timing) -> list[Note]:
    frames_by_movie = defaultdict(set)
    for info in infos:
        if info.frame is not None:
            frames_by_movie[image_key(info.cell)].add(info.frame)
    text = f"The first frame after the stimulus is frame {frame}"
    if timing.interval is not None:
        time = np.median(timing.times[[info.frame == frame for info in infos]])
        text += f", at {duration_in_words(time)}"
    before = {other for frames in frames_by_movie.values() for other in frames if other < frame}
    notes = [Note(f"{text}, with {several(len(before), 'frame')} before it.", kind=STIMULUS)]
    one_sided = [
        CellId(field).name
        for (field, _), frames in frames_by_movie.items()
        if not min(frames) < frame <= max(frames)
    ]
    if one_sided:
        text = f"Some movies have cells only before the stimulus or after it ({some_of(one_sided)})"
        notes.append(warning(f"{text}, and so can show no response. Check stimulus=.", STIMULUS))
    return notes
