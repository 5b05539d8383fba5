"""Lengths of time. They are kept in minutes."""

import math
import re

from napari_wsbary.core.units import PIXEL, is_unit_like, unit_registry

# Looked up before pint, which is slow to load and knows neither ImageJ's nor these plurals.
_MINUTES_IN = {
    **dict.fromkeys(["ms", "msec", "millisecond", "milliseconds"], 1 / 60_000),
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1 / 60),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 1.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 60.0),
}
_AMOUNT_AND_UNIT = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?) *([^\W\d_]*)\.?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


def minutes(amount: object, unit: object) -> float | None:
    """The time in minutes, or None if `amount` is no finite number or `unit` none of time."""
    factor = _minutes_in(str(unit).strip())
    try:
        time = float(str(amount))
    except ValueError:
        return None
    if factor is None or not math.isfinite(time * factor):
        return None
    return rounded(time * factor)


def parse_duration(text: str) -> float | None:
    """The minutes in a text such as "270 s" or "4.5", or None if it is no time."""
    match = _AMOUNT_AND_UNIT.fullmatch(text.strip())
    if match is None or _THOUSANDS.fullmatch(match[1]):  # "1,500" is two different numbers.
        return None
    return minutes(match[1].replace(",", "."), match[2] or "min")


def duration_in_words(time: float) -> str:
    """These minutes in the unit that suits them."""
    if 0 < abs(time) < 1 / 60:
        return f"{time * 60_000:.4g} ms"
    if 0 < abs(time) < 1:
        return f"{time * 60:.4g} s"
    return f"{time:.5g} min"


def rounded(time: float) -> float:
    """Without the error of a conversion: 4.5, and not 4.499999999999999."""
    return float(f"{time:.12g}")


def _minutes_in(unit: str) -> float | None:
    if unit.lower() in _MINUTES_IN:
        return _MINUTES_IN[unit.lower()]
    if unit == PIXEL or not is_unit_like(unit, "s"):  # The first spares most layers loading pint.
        return None
    return float(unit_registry().Quantity(1.0, unit).m_as("min"))
