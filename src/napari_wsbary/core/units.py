"""Units of length. ``"pixel"`` means uncalibrated; None means that nobody has named the unit."""

import threading
from functools import lru_cache
from typing import TYPE_CHECKING

from napari_wsbary.core.errors import InputError

if TYPE_CHECKING:
    from pint import ApplicationRegistry

PIXEL = "pixel"
MICROMETRE = "µm"
_LOADING = threading.Lock()

# Looked up before pint, which is slow to load and takes "px" for a 96th of an inch.
_SPELLINGS = {
    **dict.fromkeys(["pixel", "pixels", "px", "pix", "voxel", "voxels"], PIXEL),
    **dict.fromkeys(["um", "µm", "μm", "\\u00b5m", "\\u03bcm", "micron", "microns"], MICROMETRE),
    **dict.fromkeys(["micrometer", "micrometre", "micrometers", "micrometres"], MICROMETRE),
    **dict.fromkeys(["nm", "nanometer", "nanometre"], "nm"),
    **dict.fromkeys(["å", "\\u00c5", "\\u212b", "angstrom", "angstroms", "ångström"], "Å"),
}


def parse_unit(unit: object) -> str | None:
    """The usual symbol of a unit of length, given as text or as a pint unit."""
    text = "" if unit is None else str(unit).strip()
    if text in ("", "dimensionless"):
        return None
    return _SPELLINGS.get(text.lower()) or _symbol(text)


@lru_cache(maxsize=64)
def _symbol(text: str) -> str:
    """The symbol that pint has for a unit of length."""
    if is_unit_like(text, "m"):
        symbol = f"{unit_registry().Unit(text):~}"
        return _SPELLINGS.get(symbol, symbol)
    raise InputError(
        f"The unit {text!r} is not a length. Use one such as 'µm', 'nm' or 'pixel'.", option="unit"
    )


def is_unit_like(text: str, other: str) -> bool:
    """Whether pint knows the text as a unit of what the `other` measures."""
    if not text.isalpha():  # pint would evaluate an expression.
        return False
    registry = unit_registry()
    try:
        return text in registry and bool(registry.Unit(text).is_compatible_with(other))
    except ValueError:  # It takes "nan" for a number.
        return False


def unit_registry() -> "ApplicationRegistry":
    """pint's units, all loaded."""
    # pint loads its units when first used, and other threads would find half of them.
    with _LOADING:
        import pint

        registry = pint.get_application_registry()
        registry.Unit("m")
        return registry


def is_physical(unit: str | None) -> bool:
    return unit not in (None, PIXEL)


def conversion(source: str | None, target: str | None) -> float | None:
    """The factor from `source` to `target`, or None if only one of them is physical."""
    if is_physical(source) != is_physical(target):
        return None
    if source == target or not is_physical(source):
        return 1.0
    factor = unit_registry().Quantity(1.0, source).m_as(target)
    return float(f"{factor:.14g}")  # Without pint's rounding error: 1000, not 999.9999999999999.


def unit_label(unit: str | None) -> str:
    """The unit as it follows a number in a sentence."""
    if unit is None:
        return "units"
    return "px" if unit == PIXEL else unit


def required_conversion(
    name: str, unit: str | None, other: str, other_unit: str | None, remedy: str
) -> float:
    """The factor from `unit` to `other_unit`, or an error that ends with the `remedy`.

    `name` is that of the input in `unit`. `other` is the words for what is in `other_unit`, and
    gets no quotes.
    """
    factor = conversion(unit, other_unit)
    if factor is None:
        raise InputError(
            f"{name!r} is in {unit or 'no unit'} but {other} is in {other_unit or 'no unit'}, so "
            f"their sizes cannot be compared. {remedy}",
            option="unit",
        )
    return factor
