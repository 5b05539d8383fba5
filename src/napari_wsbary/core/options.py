"""Fields of the settings dataclasses, each with its default, its help text and its check."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import Field, field, fields
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any, ClassVar, Protocol, TypeVar

import numpy as np

from napari_wsbary.core.errors import InputError, UnusedOption

Value = TypeVar("Value")


class Settings(Protocol):
    """A frozen dataclass whose fields were made by `option`."""

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]


def option(
    default: str | float | tuple[()] | None,
    label: str,
    help: str,
    *,
    choices: Mapping[Any, str] | None = None,
    number: type[int] | type[float] | None = None,
    least: float = -math.inf,
    most: float = math.inf,
    free: bool = False,
    needs: str = "",
    applies: Callable[[Any], bool] = lambda _: True,
    harmless: tuple[object, ...] = (),
) -> Any:
    """A dataclass field that is one of several choices, a number in a range, or a switch.

    Parameters
    ----------
    default
        If it is a bool, the setting is a switch.
    label, help : str
        The name of its control in the panel, and what it does.
    choices : dict, optional
        The caption of each value that it may take.
    number : int or float, optional
        The kind of number that it may be too, from `least` to `most`.
    free : bool
        Whether it takes other values as well, which its dataclass checks.
    needs : str
        What it takes for the setting to have an effect, in words that follow "It needs".
    applies : callable
        Takes the dataclass, and says whether its other settings provide that.
    harmless : tuple
        The values beside the default that are not refused where the setting has no effect.
    """
    if isinstance(default, bool):
        choices = {False: "no", True: "yes"}
    metadata = {
        "label": label,
        "help": help,
        "choices": choices or {},
        "number": number,
        "range": (least, most),
        "free": free,
        "needs": needs,
        "applies": applies,
        "harmless": harmless,
    }
    return field(default=default, metadata=metadata)


def option_names(*kinds: type) -> list[str]:
    """The names of the options of these settings classes."""
    return [setting.name for kind in kinds for setting in fields(kind) if setting.metadata]


def take_options(kind: type, options: dict[str, Value]) -> dict[str, Value]:
    """Remove from `options` those that are fields of `kind`, and return them."""
    return {name: options.pop(name) for name in option_names(kind) if name in options}


def changed_options(settings: Settings) -> dict[str, Any]:
    """The settings that differ from their defaults, by name."""
    return {
        setting.name: getattr(settings, setting.name)
        for setting in fields(settings)
        if getattr(settings, setting.name) != setting.default
    }


def asked_options(settings: Settings) -> set[str]:
    """The names of the settings that must have an effect, or else be refused."""
    changed = changed_options(settings)
    return {
        setting.name
        for setting in fields(settings)
        if setting.name in changed
        and changed[setting.name] not in setting.metadata.get("harmless", ())
    }


def check_options(settings: Settings) -> None:
    """Refuse a value that its field does not allow, and turn NumPy scalars into plain ones."""
    for setting in fields(settings):
        value = getattr(settings, setting.name)
        if isinstance(value, np.generic):
            value = value.item()
            object.__setattr__(settings, setting.name, value)
        is_checked_here = bool(setting.metadata) and not setting.metadata["free"]
        if is_checked_here and not _allows(setting, value):
            raise invalid(setting.name, value, _allowed_in_words(setting))


def _allows(setting: Field[Any], value: object) -> bool:
    if isinstance(value, str | bool | None):
        choices = setting.metadata["choices"]
        # The types must agree too, as True == 1.
        return any(value == choice and type(value) is type(choice) for choice in choices)
    number = setting.metadata["number"]
    if number is None or not isinstance(value, Real):
        return False
    if number is int and not isinstance(value, Integral):
        return False
    least, most = setting.metadata["range"]
    return bool(least <= value <= most and abs(value) != math.inf)


def _allowed_in_words(setting: Field[Any]) -> str:
    """Words such as "'auto' or a number from 0 to 1"."""
    alternatives = [repr(choice) for choice in setting.metadata["choices"]]
    if setting.metadata["number"]:
        least, most = setting.metadata["range"]
        numbers = "a whole number" if setting.metadata["number"] is int else "a number"
        if least > -math.inf:
            numbers += f" from {least:,}"
        if most < math.inf:
            numbers += f" to {most:,}"
        alternatives.append(numbers)
    return " or ".join(alternatives)


def check_count(name: str, value: object, least: int, most: int) -> None:
    """Refuse a value of the option `name` that is no whole number from `least` to `most`."""
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise invalid(name, value, f"a whole number from {least} to {most:,}")


def invalid(name: str, value: object, allowed: str) -> InputError:
    """The error for a `value` that the option `name` does not take. `allowed` follows "Use"."""
    return InputError(f"{name}={value!r} is not valid. Use {allowed}.", option=name)


def refuse_idle(settings: Settings) -> None:
    """Refuse a setting that the others leave with no effect."""
    asked = asked_options(settings)
    for setting in fields(settings):
        if not setting.metadata or setting.name not in asked:
            continue
        if not setting.metadata["applies"](settings):
            raise unused(settings, setting.name)


def unused(settings: Settings | None, name: str, needs: str | None = None) -> UnusedOption:
    """The error for an option that would have no effect.

    `needs` says what it takes to have one. It may be left out if `name` is a field of `settings`.
    """
    metadata = {setting.name: setting.metadata for setting in fields(settings)} if settings else {}
    label = f" ({metadata[name]['label']})" if metadata.get(name) else ""
    needs = needs or metadata[name]["needs"]
    message = f"{name}={label} would have no effect here. It needs {needs}. Drop it."
    return UnusedOption(message, option=name)


def refuse_unknown(options: Iterable[str], known: Iterable[str]) -> None:
    """Refuse the first of the `options`, if there are any, and suggest one that is `known`."""
    name = next(iter(options), None)
    if name is None:
        return
    message = f"There is no option {name!r}."
    similar = get_close_matches(name, list(known), 1)
    if similar:
        message += f" Is it {similar[0]!r}?"
    raise TypeError(message)
