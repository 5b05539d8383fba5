"""The options of the tracer, which the average and the atlas share."""

import re
from collections.abc import Callable
from numbers import Real
from typing import Any

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.options import invalid, option
from napari_wsbary.core.units import PIXEL, conversion, parse_unit

TRACING_OPTIONS = "filament_width", "sensitivity"
THINNEST, WIDEST = 1, 100  # In pixels.
_LENGTH = re.compile(r"\s*(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+)\s*([^\W\d]+)\s*")


def width_option(needs: str, applies: Callable[[Any], bool]) -> Any:
    return option(
        "auto",
        "Filament width",
        "The width of a typical filament: a number of pixels, or a length such as '0.5 µm'. "
        "Automatic finds it in each image.",
        choices={"auto": "auto"},
        number=float,
        least=THINNEST,
        most=WIDEST,
        free=True,
        needs=needs,
        applies=applies,
        harmless=(3,),  # It was the default, so programs pass it where nothing is traced.
    )


def sensitivity_option(needs: str, applies: Callable[[Any], bool]) -> Any:
    return option(
        0.5,
        "Sensitivity",
        "From 0 to 1. A higher one traces fainter filaments, and in the end noise.",
        number=float,
        least=0,
        most=1,
        needs=needs,
        applies=applies,
    )


def is_width_in_words(width: object) -> bool:
    return isinstance(width, str) and (width == "auto" or _as_length(width) is not None)


def check_width(width: float | str) -> None:
    is_number = isinstance(width, Real) and not isinstance(width, bool)
    if not (is_width_in_words(width) or (is_number and THINNEST <= float(width) <= WIDEST)):
        allowed = f"'auto', {THINNEST} to {WIDEST} pixels, or a length such as '0.5 µm'"
        raise invalid("filament_width", width, allowed)


def width_in_pixels(width: float | str, pixel: float, unit: str | None, name: str) -> float | None:
    """A checked width in the image `name`, whose finest side is `pixel`. None for "auto"."""
    if not isinstance(width, str):
        return float(width)
    length = _as_length(width)
    if length is None:
        return None
    pixels, width_unit = length
    if width_unit != PIXEL:
        factor = conversion(width_unit, unit)
        if factor is None:
            raise InputError(
                f"The filaments' width is {width}, but {name!r} has no pixel size. Give it one "
                "(spacing= and unit=), or give the width in pixels.",
                option="filament_width",
            )
        pixels *= factor / pixel
    if not THINNEST <= round(pixels, 6) <= WIDEST:
        raise InputError(
            f"The filaments' width is {pixels:.3g} pixels of {name!r}, and it must be "
            f"{THINNEST} to {WIDEST}. Check the width, its unit and the pixel size.",
            option="filament_width",
        )
    return pixels


def _as_length(text: str) -> tuple[float, str | None] | None:
    """The number and the unit in words such as "0.5 µm", or None if they are no length."""
    match = _LENGTH.fullmatch(text)
    if match is None:
        return None
    try:
        return float(match[1]), parse_unit(match[2])
    except InputError:
        return None
