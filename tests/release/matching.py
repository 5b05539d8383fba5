"""Holding a result's readings against those that a release recorded."""

import json
import re
from functools import cache
from pathlib import Path

import numpy as np

from release.corrections import CORRECTIONS, NEW_DEFAULTS

RELATIVE, ABSOLUTE = 1e-5, 1e-8
TIES_FILE = Path(__file__).with_name("ties.json")
# A reading that another processor can move is held to this many times its largest move so far.
MARGIN = 3


@cache
def largest_moves():
    """Give, by call and reading, the largest relative moves that ties.py has seen."""
    return json.loads(TIES_FILE.read_text("utf-8"))


def assert_same_readings(call, readings, recorded):
    """Every recorded reading must be there, and the same but for a tie or a named correction."""
    changed = [name for name in recorded if not is_close(recorded[name], readings.get(name))]
    corrections = [correction for correction in CORRECTIONS if call in correction.calls]
    faults = [
        f"{name!r}\n  was {recorded[name]}\n  is  {readings.get(name, 'missing')}"
        for name in changed
        if not is_new_default(name, readings, recorded)
        and not is_within_a_tie(call, name, readings, recorded)
        and not any(allows(correction, name, readings, recorded) for correction in corrections)
    ]
    for pattern in [pattern for correction in corrections for pattern in correction.readings]:
        is_recorded = any(matches(pattern, name) for name in recorded)
        if is_recorded and not any(matches(pattern, name) for name in changed):
            faults.append(f"{pattern!r} is named as a correction, but has not changed")
    if faults:
        raise AssertionError(f"The readings of {call!r} differ:\n" + "\n".join(faults))


def is_new_default(name, readings, recorded):
    option = name.rpartition(".settings.")[2]
    return NEW_DEFAULTS.get(option) == (*recorded[name], *readings.get(name, ()))


def allows(correction, name, readings, recorded):
    if not any(matches(pattern, name) for pattern in correction.readings):
        return False
    if correction.within is None:
        return True
    before, now = recorded[name], readings.get(name, [])
    if len(now) != len(before) or any(isinstance(value, str) for value in [*before, *now]):
        return False
    most = correction.within * np.nanmax(np.abs(before))
    return np.allclose(now, before, 0, most, equal_nan=True)


def matches(pattern, name):
    return re.fullmatch(".*".join(map(re.escape, pattern.split("*"))), name) is not None


def is_close(before, now, relative=RELATIVE):
    if now is None or len(now) != len(before):
        return False
    if any(isinstance(value, str) for value in [*before, *now]):
        return now == before
    return np.allclose(now, before, relative, ABSOLUTE, equal_nan=True)


def is_within_a_tie(call, name, readings, recorded):
    # A saved result is not solved again. But this one has equal points, which a tie puts in order.
    if (call, name) == ("saved 3d", ".partners"):
        call = "3d"
    move = largest_moves().get(call, {}).get(name)
    if move is None or name not in readings:
        return False
    if move == 1:  # Such as which of two equal cells is the nearest.
        return True
    return is_close(recorded[name], readings[name], MARGIN * move)
