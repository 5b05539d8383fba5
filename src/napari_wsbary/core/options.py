"""Fields of the settings dataclasses, each with its default, its help text and its check."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import Field, field, fields
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np

from napari_wsbary.core.errors import InputError, UnusedOption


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
    needs: str = "",
    applies: Callable[[Any], bool] = lambda _: True,
) -> Any:
    """A setting that is one of `choices` (value: caption), a `number` in a range, or a switch.

    A `free` setting takes other values too, which its dataclass checks. `needs` says what it
    takes to have an effect, and `applies` whether the other settings provide that.
    """
    if isinstance(default, bool):
        choices = {False: "no", True: "yes"}
    described = {"label": label, "help": help, "choices": choices or {}, "number": number}
    rules = {"range": (least, most), "free": free, "needs": needs, "applies": applies}
    return field(default=default, metadata=described | rules)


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
    return {name: options.pop(name) for name in option_names(kind) if name in options}


def changed_options(settings: Any) -> dict[str, Any]:
    """The settings that differ from their defaults."""
    values = {f.name: (getattr(settings, f.name), f.default) for f in fields(settings)}
    return {name: value for name, (value, default) in values.items() if value != default}


def refuse_idle(settings: Any) -> None:
    """Refuse a setting that the others leave with no effect."""
    changed = changed_options(settings)
    for setting in fields(settings):
        if (
            setting.name in changed
            and setting.metadata
            and not setting.metadata["applies"](settings)
        ):
            raise unused(settings, setting.name)


def unused(settings: Any, name: str, needs: str | None = None) -> UnusedOption:
    about: Any = next(
        (f.metadata for f in (fields(settings) if settings else ()) if f.name == name), {}
    )
    label = f" ({about['label']})" if about else ""
    error = UnusedOption(
        f"{name}={label} would have no effect here. It needs {needs or about['needs']}. Drop it."
    )
    error.option = name
    return error


def refuse_unknown(options: Iterable[str], known: Iterable[str]) -> None:
    for name in options:
        close = get_close_matches(name, list(known), 1)
        raise TypeError(
            f"There is no option {name!r}." + (f" Is it {close[0]!r}?" if close else "")
        )


def option_names(*kinds: type) -> list[str]:
    return [setting.name for kind in kinds for setting in fields(kind) if setting.metadata]


def check_count(name: str, value: Any, least: int, most: int) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(
            f"{name}={value!r} is not valid. Use a whole number from {least} to {most:,}."
        )
