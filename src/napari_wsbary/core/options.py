"""Fields of the settings dataclasses, each with its default, its help text and its check."""

import math
from collections.abc import Mapping
from dataclasses import Field, field, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from napari_wsbary.core.errors import InputError


def option(
    default: Any,
    label: str,
    help: str,
    *,
    choices: Mapping[Any, str] | None = None,
    number: type | None = None,
    least: float = -math.inf,
    most: float = math.inf,
    free: bool = False,
) -> Any:
    """A setting that is one of `choices` (value: caption), a `number` in a range, or a switch.

    A `free` setting takes other values too, which its dataclass checks.
    """
    if isinstance(default, bool):
        choices = {False: "no", True: "yes"}
    described = {"label": label, "help": help, "choices": choices or {}, "number": number}
    return field(default=default, metadata={**described, "range": (least, most), "free": free})


def check_options(settings: Any) -> None:
    """Refuse a value that its field does not allow, and turn NumPy scalars into plain ones."""
    for setting in fields(settings):
        value = getattr(settings, setting.name)
        if isinstance(value, np.generic):
            object.__setattr__(settings, setting.name, value := value.item())
        if setting.metadata and not setting.metadata["free"] and not _allowed(setting, value):
            raise InputError(f"{setting.name}={value!r} is not valid. Use {_describe(setting)}.")


def _allowed(setting: Field[Any], value: Any) -> bool:
    if isinstance(value, str | bool | None):
        return any(
            value == choice and type(value) is type(choice)
            for choice in setting.metadata["choices"]
        )
    least, most = setting.metadata["range"]
    kinds: dict[Any, Any] = {int: Integral, float: Real, None: ()}
    if not isinstance(value, kinds[setting.metadata["number"]]):
        return False
    return bool(least <= value <= most and abs(value) != math.inf)


def _describe(setting: Field[Any]) -> str:
    allowed = [repr(choice) for choice in setting.metadata["choices"]]
    if setting.metadata["number"]:
        least, most = setting.metadata["range"]
        text = "a whole number" if setting.metadata["number"] is int else "a number"
        text += f" from {least:,}" if least > -math.inf else ""
        allowed.append(text + (f" to {most:,}" if most < math.inf else ""))
    return " or ".join(allowed)


def take_options(kind: type, options: dict[str, Any]) -> dict[str, Any]:
    """Remove from `options` those that are fields of `kind`, and return them."""
    return {f.name: options.pop(f.name) for f in fields(kind) if f.name in options}


def changed_options(settings: Any) -> dict[str, Any]:
    """The settings that differ from their defaults."""
    values = {f.name: (getattr(settings, f.name), f.default) for f in fields(settings)}
    return {name: value for name, (value, default) in values.items() if value != default}
