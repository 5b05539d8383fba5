"""The session's settings as those of the command, and back."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.groups.track_units import BEFORE
from napari_wsbary.core.options import option_names
from napari_wsbary.core.units import PIXEL
from napari_wsbary.dataset.layer_picks import readings_of
from napari_wsbary.dataset.layers import is_layer
from napari_wsbary.dataset.layout import find_layout
from napari_wsbary.dataset.picks import Pick
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.opening import file_hints
from napari_wsbary.formats.sources import Raster
from napari_wsbary.session import stains
from napari_wsbary.session.comparing import PHASES, Comparing
from napari_wsbary.session.group_options import USUAL_OPTIONS, answers_of_option, unusual
from napari_wsbary.session.questions import Tracing
from napari_wsbary.session.script import atlas_arguments, average_arguments
from napari_wsbary.session.session import Session
from napari_wsbary.session.settings import KINDS, Purpose, settings_for
from napari_wsbary.session.table import InputTable

_OF_THE_INPUTS = {
    *("labels", "cells", "nuclei", "spots", "mask", "landmarks", "plate"),
    *("input_weights", "exclude", "group", "replicate"),
}
_FILE_OPTIONS = "axes", "name_pattern", "spacing", "unit"
_TRACES_CHOICES = {"traces": "measure", "scale": "scale"}
"""By the options of the command, the choices under Traces."""


def exported(session: Session, purpose: Purpose) -> dict[str, Any]:
    """Options under which the command reads the inputs' files as the session reads the inputs."""
    table = session.table
    if purpose == "atlas":
        _, arguments = atlas_arguments(session.job("atlas"))
    else:
        _, arguments = average_arguments(session.job("average"))
    options = {
        name: value
        for name, value in arguments.items()
        if name not in _OF_THE_INPUTS and not isinstance(value, list) and not is_layer(value)
    }
    if purpose == "atlas":
        options |= stains.atlas_settings(table, session.options)
        survey = session.survey
        if survey is not None:
            taken_back = survey.asked.keys() - survey.settled.keys()
            options = {name: value for name, value in options.items() if name not in taken_back}
            options |= survey.settled
        options |= _of_the_tests(session) | _of_the_traces(session)
    elif "smoothing" in session.options.average:
        options["smoothing"] = session.options.average["smoothing"]
    if table.from_files:
        return options
    if purpose == "average":
        options.pop("align_on", None)
        channels = {"channel": table.channel, "align_on": table.guide_channel}
        options |= {name: channel for name, channel in channels.items() if channel is not None}
    return options | _calibration(stains.ticked_fields(table, table.picks)[0])


def take_settings(session: Session, purpose: Purpose, options: Mapping[str, Any]) -> set[str]:
    """Take those of a settings file, and return the names that were of no use.

    The pixel size of layers is not the session's to set, so it is among those names.
    """
    for kind in KINDS[purpose][1:] if purpose == "atlas" else KINDS[purpose]:
        kind(**{name: options[name] for name in option_names(kind) if name in options})
    if purpose == "atlas" and "track" in options:
        session.options.tracks_layer = None
    session.set_settings(purpose, options)
    taken = set(settings_for(purpose)) | _take_reading(session.table, options)
    traces = options.get("mode") == "filaments" or options.get("filaments") is not None
    if traces:  # Other settings leave alone how the other purpose traces.
        session.set_settings("tracing", options)
        taken |= set(settings_for("tracing"))
    if purpose == "atlas":
        taken |= _take_stains(session, options) | _take_tests(session, options)
        taken |= _take_traces(session, options)
    else:
        taken |= {"normalize", "carry"}
        if options.get("carry"):
            carried = {
                name: options[name] for name in ("normalize", "background") if name in options
            }
            session.set_settings("atlas", carried)
    return options.keys() - taken


def _of_the_tests(session: Session) -> dict[str, Any]:
    """What was chosen under Compare for the current atlas. The control goes with the groups."""
    question = Comparing(session)
    if question.lacks() or not isinstance(question.subject, Atlas):
        return {}
    return unusual(question.options())


def _take_tests(session: Session, options: Mapping[str, Any]) -> set[str]:
    answers_by_option = {}
    for name in "control", *USUAL_OPTIONS:
        answers = answers_of_option(name, options.get(name, USUAL_OPTIONS.get(name)))
        if answers is None:
            continue
        for choice, answer in answers.items():
            session.answer(Comparing.id, choice, answer)
        answers_by_option[name] = answers
    if "control" in options:
        session.answer(Comparing.id, "between", PHASES if options["control"] == BEFORE else None)
    question = Comparing(session)
    if question.lacks():
        return set(answers_by_option)
    # The form may have no place for one, as for a control that is none of these groups.
    in_the_form = {"control": BEFORE, **question.answers()}.items()
    return {
        name
        for name, answers in answers_by_option.items()
        if answers.items() <= in_the_form or options.get(name) == USUAL_OPTIONS.get(name)
    }


def _of_the_traces(session: Session) -> dict[str, Any]:
    """What the user has chosen under Traces for the current atlas."""
    question = Tracing(session)
    if question.lacks() or not session.table.has_movie:
        return {}
    answers, chosen = question.answers(), session.options.answers
    return {
        name: answers[choice]
        for name, choice in _TRACES_CHOICES.items()
        if answers[choice] and answers[choice] == chosen.get((Tracing.id, choice))
    }


def _take_traces(session: Session, options: Mapping[str, Any]) -> set[str]:
    question, taken = Tracing(session), set()
    for name, choice in _TRACES_CHOICES.items():
        value = options.get(name)
        session.answer(Tracing.id, choice, value if isinstance(value, str) else None)
        is_offered = bool(question.lacks()) or question.answers()[choice] == value
        if value is None or (isinstance(value, str) and is_offered):
            taken.add(name)
    return taken


def _calibration(pick: Pick) -> dict[str, Any]:
    """The pixel size of a layer, unless the command would read the same from its file."""
    reading = ReadSettings(axes=pick.axes)
    shown = find_layout(pick.source, reading)
    hints = file_hints(pick.source) if isinstance(pick.source, Raster) else None
    if hints is None:
        is_known = shown.unit == PIXEL
    else:
        on_file = find_layout(hints, reading)
        is_known = on_file.unit == shown.unit and np.allclose(
            on_file.pixel_size, shown.pixel_size, atol=0
        )
    return {} if is_known else {"spacing": shown.pixel_size.tolist(), "unit": shown.unit}


def _take_reading(table: InputTable, options: Mapping[str, Any]) -> set[str]:
    taken: set[str] = set()
    if table.from_files:
        reading = {name: options.get(name) for name in _FILE_OPTIONS}
        if isinstance(reading["spacing"], list):
            reading["spacing"] = tuple(reading["spacing"])
        table.set_file_options(**reading)
        taken |= table.choices.file_options.keys()
    else:
        for key in [pick.key for pick in table.picks]:
            pick = table.pick_of(key)
            if pick is not None and (pick.role, options.get("axes")) in readings_of(pick):
                table.read_layer_as(pick, pick.role, options["axes"])
                taken |= {"axes", "each"}
    for name, choose in ("channel", table.choose_channel), ("align_on", table.choose_guide_channel):
        channel = _place_of(options.get(name), table.channels)
        if channel is not None:
            choose(channel)
            taken.add(name)
    return taken


def _take_stains(session: Session, options: Mapping[str, Any]) -> set[str]:
    names = stains.stain_names(session.table)
    typed_names = tuple(options.get("channel_names") or ())
    session.name_channels(typed_names)
    taken = {"channel_names"}
    for option in stains.STAIN_OPTIONS:
        chosen = _stains_named(options.get(option), typed_names or names, names)
        if isinstance(chosen, str) and option == "skip_channels":
            chosen = (chosen,)
        session.choose_stain(option, chosen)
        if chosen is not None:
            taken.add(option)
    return taken


def _stains_named(
    value: int | str | Sequence[int | str] | None, shown: tuple[str, ...], names: tuple[str, ...]
) -> str | tuple[str, ...] | None:
    """The own `names` of the channels that an option means. None if the images lack any."""
    is_single = isinstance(value, int | str | None)
    chosen = []
    for channel in [value] if isinstance(value, int | str | None) else value:
        place = _place_of(channel, shown)
        if place is None or place >= len(names):
            return None
        chosen.append(names[place])
    return chosen[0] if is_single else tuple(chosen)


def _place_of(channel: int | str | None, names: tuple[str, ...]) -> int | None:
    if isinstance(channel, int):
        return channel if 0 <= channel < len(names) else None
    return names.index(channel) if channel in names else None
