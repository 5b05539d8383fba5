"""The interval, the stimulus and the tracks of the table's movies."""

from collections.abc import Mapping, Sequence
from typing import Any

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.atlas.timing import retimed
from napari_wsbary.analyses.study import NETWORK, QUESTION_TITLES, StudyResult
from napari_wsbary.analyses.times import checked_interval, checked_stimulus
from napari_wsbary.core.durations import duration_in_words
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import key_of
from napari_wsbary.core.notes import Note
from napari_wsbary.dataset.clocks import clock_of
from napari_wsbary.dataset.layers import OURS_KEY, Layer
from napari_wsbary.dataset.layout import Layout, find_layout
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.present.wording import listed
from napari_wsbary.session.table import InputTable

_USUAL_TIMING = {"interval": "auto", "stimulus": None}
"""The settings that an atlas can take after it is made, with their defaults."""


def parse_interval(text: str) -> float | str | None:
    """A text with a unit stays as it was typed, and so does one that makes no sense."""
    text = text.strip()
    if text.lower() in ("", "auto"):
        return "auto"
    if text.lower() == "none":
        return None
    try:
        minutes = checked_interval(text)
    except InputError:
        return text
    return text if text[-1].isalpha() else minutes


def parse_stimulus(text: str) -> int | str | None:
    text = text.strip()
    return int(text) if text.isdecimal() else text or None


def stated_interval(table: InputTable) -> str:
    """What the first movie's file or layer says, in words. Empty if nothing."""
    layout = _first_layout(table)
    try:
        interval = None if layout is None else clock_of(layout).interval
    except InputError:
        return ""  # A run says what is wrong with the file.
    return "" if interval is None else duration_in_words(interval)


def mistake_in(table: InputTable, settings: Mapping[str, Any]) -> str:
    """What can be seen to be wrong with the interval or the stimulus before a run."""
    try:
        checked_interval(settings.get("interval"))
    except InputError:
        return "Type the time between frames in minutes, or with a unit, such as 30 s."
    try:
        stimulus = checked_stimulus(settings.get("stimulus"))
    except InputError:
        return "Type the number of the first frame after the stimulus, or a time such as 30 min."
    layout = _first_layout(table)
    frame_count = None if layout is None else layout.length("T")
    if stimulus == 0:
        return "Frame 0 is the first, so no frame comes before the stimulus. Mark a later one."
    if isinstance(stimulus, int) and frame_count and stimulus >= frame_count:
        return f"The movie has the frames 0 to {frame_count - 1}. Mark one of those."
    return ""


def tracks_layers(layers: Sequence[Layer]) -> list[Layer]:
    """The user's own."""
    return [
        layer
        for layer in layers
        if OURS_KEY not in layer.metadata
        and any(kind.__name__ == "Tracks" for kind in type(layer).__mro__)
    ]


def tracks_layer(layers: Sequence[Layer], key: str) -> Layer:
    for layer in tracks_layers(layers):
        if key_of(layer) == key:
            return layer
    raise InputError("The Tracks layer that you chose is gone. Choose anew.", option="track")


def differ(settings: Mapping[str, Any], others: Mapping[str, Any]) -> bool:
    return _timing_in(settings) != _timing_in(others)


def with_timing(settings: Mapping[str, Any], timed: Mapping[str, Any]) -> dict[str, Any]:
    """The `settings` with the interval and the stimulus of the `timed` ones."""
    others = {name: value for name, value in settings.items() if name not in _USUAL_TIMING}
    return others | {name: timed[name] for name in _USUAL_TIMING if name in timed}


def needs_retiming(kept: StudyResult, settings: Mapping[str, Any]) -> bool:
    is_of_a_movie = isinstance(kept.result, Atlas) and bool(kept.result.frames)
    return is_of_a_movie and kept.basis is not None and differ(kept.basis.settings, settings)


def retime(kept: StudyResult, settings: Mapping[str, Any]) -> list[str]:
    """Give an atlas this timing, and return the ids of the findings that it loses by that."""
    assert isinstance(kept.result, Atlas)
    assert kept.basis is not None
    kept.result = retimed(kept.result, **_timing_in(settings))
    kept.basis = kept.basis._replace(settings=with_timing(kept.basis.settings, settings))
    # All others hold the atlas as it was, and would show its old clock.
    dropped = [question for question in kept.findings if question != NETWORK]
    for question in dropped:
        del kept.findings[question]
    return dropped


def about_retiming(dropped: Sequence[str]) -> Note:
    text = "The atlas now has this stimulus and these times."
    if dropped:
        text += f" Run {listed([QUESTION_TITLES[question] for question in dropped])} again."
    return Note(text)


def _timing_in(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {name: settings.get(name, usual) for name, usual in _USUAL_TIMING.items()}


def _first_layout(table: InputTable) -> Layout | None:
    if table.from_files or not table.movie_picks:
        return table.file_layout
    pick = table.movie_picks[0]
    try:
        return find_layout(pick.source, ReadSettings(axes=pick.axes))
    except InputError:
        return None
