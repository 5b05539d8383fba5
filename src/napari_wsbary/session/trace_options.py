"""The answers under Traces as options of ``traces``, and back."""

import re
from collections.abc import Mapping
from typing import Any

from napari_wsbary.analyses.traces.result import Traces
from napari_wsbary.core.errors import InputError

_SPAN = re.compile(r"(\d+) *(?:-|–|to) *(\d+)")


def options_of_answers(answers: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "measure": answers["measure"],
        "baseline": _baseline_in(answers["baseline"].strip()),
        "scale": answers["scale"] or None,
        "least_change": _least_change_in(answers["least_change"].strip()),
    }


def options_of_traces(traces: Traces) -> dict[str, Any]:
    """Those with which ``traces`` makes these again."""
    options: dict[str, Any] = {"measure": traces.measure}
    if traces.baseline_from == "given":
        options["baseline"] = range(traces.baseline[0], traces.baseline[-1] + 1)
    if traces.scale is not None:
        options["scale"] = traces.scale
    return options | {"least_change": traces.least_change}


def are_alike(traces: Traces | None, others: Traces | None) -> bool:
    """Whether they were made with the same options, or there are neither."""
    if traces is None or others is None:
        return traces is others
    return options_of_traces(traces) == options_of_traces(others)


def asks_for_another(answers: Mapping[str, Any], traces: Traces) -> bool:
    """An automatic least change counts as the same."""
    try:
        asked = options_of_answers(answers)
    except InputError:
        return True
    baseline = None
    if asked["baseline"] is not None:
        baseline = tuple(frame for frame in traces.frames if frame in asked["baseline"])
    return (
        (asked["measure"], asked["scale"]) != (traces.measure, traces.scale)
        or baseline != (traces.baseline if traces.baseline_from == "given" else None)
        or asked["least_change"] not in ("auto", traces.least_change)
    )


def _baseline_in(text: str) -> range | None:
    if text.lower() in ("", "auto"):
        return None
    if text.isdecimal():
        return range(int(text))
    span = _SPAN.fullmatch(text)
    if span is None:
        raise InputError(
            f"{text!r} is no baseline. Type a number of frames, or the first and the last of "
            "them, such as 2 to 6."
        )
    return range(int(span[1]), int(span[2]) + 1)


def _least_change_in(text: str) -> float | str:
    if text.lower() in ("", "auto"):
        return "auto"
    try:
        number = float(text.removesuffix("%").replace(",", "."))
    except ValueError:
        raise InputError(f"{text!r} is no least change. Type a number, or auto.") from None
    return number / 100 if text.endswith("%") else number
