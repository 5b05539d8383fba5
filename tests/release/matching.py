"""Holding a result's readings against those that a release recorded."""

import re

import numpy as np

from release.corrections import CORRECTIONS

RELATIVE, ABSOLUTE = 1e-5, 1e-8

# The matching can meet a tie: between points that were drawn twice, between two starts that reach
# one minimum, or between two bids. The last bit of a sum breaks it, and depends on the processor.
# Rigid alignment solves hundreds of matchings, so it meets one on most inputs. Its turns then move
# by some hundredths of a degree, which is enough to draw another sample. Here are the relative and
# absolute tolerances of what follows from the turns. The other rigid calls meet no tie.
AFTER_A_TIE = {
    "rigid": {
        "distance": (0.12, 0),
        "shape_distance": (0.12, 0),
        "points": (1e-3, 0),
        ".points": (0.02, 0),
        ".partners": (0.02, 0),
        ".frechet": (0.04, 0),
        ".transforms": (2e-3, 0),
    }
}


def assert_same_readings(call, readings, recorded):
    """Every recorded reading must be there, and the same unless a correction names it."""
    changed = [name for name in recorded if not is_same(call, name, readings, recorded)]
    corrections = [correction for correction in CORRECTIONS if call in correction.calls]
    faults = [
        f"{name!r}\n  was {recorded[name]}\n  is  {readings.get(name, 'missing')}"
        for name in changed
        if not any(allows(correction, name, readings, recorded) for correction in corrections)
    ]
    for pattern in [pattern for correction in corrections for pattern in correction.readings]:
        is_recorded = any(matches(pattern, name) for name in recorded)
        if is_recorded and not any(matches(pattern, name) for name in changed):
            faults.append(f"{pattern!r} is named as a correction, but has not changed")
    if faults:
        raise AssertionError(f"The readings of {call!r} differ:\n" + "\n".join(faults))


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


def is_same(call, name, readings, recorded):
    before, now = recorded[name], readings.get(name)
    if now is None or len(now) != len(before):
        return False
    if any(isinstance(value, str) for value in [*before, *now]):
        return now == before
    relative, absolute = AFTER_A_TIE.get(call, {}).get(name, (RELATIVE, ABSOLUTE))
    return np.allclose(now, before, relative, absolute, equal_nan=True)
