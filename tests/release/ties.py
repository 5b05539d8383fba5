"""Measuring how far the pinned results depend on the processor.

A matching can meet a tie, above all between points on a grid of pixels. The last bit of a sum then
decides it, and processors differ in that bit. The result moves within its sampling error.

`python -m release.ties`, run in tests/, repeats every pinned call with other last bits. It writes
how far each reading moved to ties.json, from which the tests take their tolerances.
"""

import json
import math
import tempfile
import warnings
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest import mock

import numpy as np

import napari_wsbary as wb
from release import calls, command
from release.matching import TIES_FILE, is_close
from release.readings import readings_of
from release.record import RELEASES, record_of

PROCESSORS = 48
INEXACT_FUNCTIONS = {
    np: ["angle", "arctan2", "cbrt", "cos", "einsum", "exp", "log", "sin"],
    np.linalg: ["eigh", "svd"],
}
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # The multiplier of Fibonacci hashing.


def with_other_last_bits(values, processor):
    """Move half of the fractions to a neighbouring float. Equal values stay equal."""
    if isinstance(values, tuple):
        return type(values)(*(with_other_last_bits(part, processor) for part in values))
    array = np.asarray(values)
    if not isinstance(values, np.ndarray | np.floating) or array.dtype.kind != "f":
        return values
    bits = np.atleast_1d(array.astype(float)).view(np.uint64)
    lots = (((bits + np.uint64(7919 * processor)) * _MIXER) >> np.uint64(62)).reshape(array.shape)
    step = np.select([lots == 0, lots == 1], [1, -1]) * (array != np.round(array))
    return np.nextafter(array, array + step.astype(array.dtype))


@contextmanager
def simulated_processor(processor):
    def inexact(function):
        return lambda *given, **named: with_other_last_bits(function(*given, **named), processor)

    with ExitStack() as patches:
        for module, names in INEXACT_FUNCTIONS.items():
            for name in names:
                patches.enter_context(
                    mock.patch.object(module, name, inexact(getattr(module, name)))
                )
        yield


def every_reading():
    """Give the readings of each pinned call and command, computed afresh."""
    calls.result_of.cache_clear()
    readings = {}
    for record in map(record_of, RELEASES):
        for call in record["numbers"]:
            readings.setdefault(call, {}).update(readings_of(calls.result_of(call), record))
    for run in command.RUNS:
        with tempfile.TemporaryDirectory() as folder:
            readings[run] = command.readings_of_run(run, Path(folder))
    return readings


def relative_move(before, now):
    """Give the most that a number of a reading moved, as a share of itself and at most 1."""
    if is_close(before, now):
        return 0
    if len(now) != len(before) or any(isinstance(value, str) for value in [*before, *now]):
        return 1
    moves = [
        abs(new - old) / abs(old) if old and math.isfinite(new - old) else 1
        for old, new in zip(before, now, strict=True)
        if not is_close([old], [new])
    ]
    return min(1, max(moves))


def measure_ties():
    usual = every_reading()
    moves = {}
    for processor in range(PROCESSORS):
        with simulated_processor(processor):
            other = every_reading()
        for call, readings in usual.items():
            for name, before in readings.items():
                if move := relative_move(before, other[call].get(name, [])):
                    so_far = moves.setdefault(call, {})
                    so_far[name] = max(so_far.get(name, 0), float(f"{move:.2g}"))
    return moves


if __name__ == "__main__":
    warnings.simplefilter("ignore", wb.InputWarning)
    text = json.dumps(measure_ties(), ensure_ascii=False, indent=1, sort_keys=True)
    TIES_FILE.write_text(text + "\n", "utf-8")
