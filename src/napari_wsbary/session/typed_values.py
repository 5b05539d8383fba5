"""Numbers as users type them, with a point or a comma for the decimals."""

import re
from dataclasses import Field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from napari_wsbary.core.errors import InputError

SettingValue: TypeAlias = bool | int | float | str | tuple[float, ...] | None

_THOUSANDS = re.compile(r"[1-9]\d*(?:[, ]\d{3})+")


def parse_setting(text: str, setting: Field[Any]) -> SettingValue:
    """Text that makes no sense stays text, which the settings then refuse."""
    text = text.strip()
    if not text:
        default: SettingValue = setting.default  # type: ignore[assignment]
        return default
    for value, caption in setting.metadata["choices"].items():
        if text.lower() == caption:
            choice: SettingValue = value
            return choice
    if setting.name == "filament_width":  # It is one number, perhaps with its unit.
        text = text.replace(",", ".")
    try:
        if setting.metadata["free"]:
            return _one_or_several_numbers(text)
        if setting.metadata["number"] is int:
            return int(re.sub("[, ]", "", text) if _THOUSANDS.fullmatch(text) else text)
        # In "1,500" the comma could mark the thousands or the decimals.
        return float(text if _THOUSANDS.fullmatch(text) else text.replace(",", "."))
    except ValueError:
        return text


def setting_text(value: SettingValue, setting: Field[Any]) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(str, value))
    if isinstance(value, str | None):
        return str(setting.metadata["choices"].get(value, value))
    return str(value)


def parse_pixel_size(text: str) -> tuple[float, ...]:
    words = re.split(r",?[\s;x×]+", text.strip())
    if len(words) == 1 and ("." in text or text.count(",") > 1):
        words = text.split(",")
    try:
        sizes = tuple(float(word.replace(",", ".")) for word in words)
    except ValueError:
        sizes = ()
    if not 0 < len(sizes) <= 3 or not all(0 < size < np.inf for size in sizes):
        raise InputError(
            f"{text!r} is no pixel size. Type one positive number, or three as z, y, x."
        )
    return sizes


def pixel_size_text(sizes: ArrayLike) -> str:
    words = [f"{size:.6g}" for size in np.atleast_1d(sizes)]
    return words[0] if len(set(words)) == 1 else ", ".join(words)


def _one_or_several_numbers(text: str) -> float | tuple[float, ...]:
    """A comma needs a space after it, since "120,90" could be one number or two."""
    numbers = tuple(map(float, re.split(r"[,;]?\s+|;", text)))
    return numbers if len(numbers) > 1 else numbers[0]
