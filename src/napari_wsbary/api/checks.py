"""Checks of the arguments that several public functions share."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import Measure
from napari_wsbary.solve.result import Barycenter


def check_result(result: object, function: str, squared: bool = False) -> None:
    if not isinstance(result, Barycenter):
        raise InputError(
            f"{function} takes the result of wb.barycenter, not a {type(result).__name__}. "
            "A result's layer holds it in layer.metadata['wsbary']."
        )
    if squared and result.settings.p != 2:
        raise InputError(
            f"{function} holds for p=2 only, and this result has p={result.settings.p}. "
            "Average again with p=2 (Mean in the panel)."
        )


def check_count(name: str, value: Any, least: int, most: int) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(
            f"{name}={value!r} is not valid. Use a whole number from {least} to {most:,}."
        )


def only_two(measures: Sequence[Measure]) -> tuple[Measure, Measure]:
    if len(measures) != 2:
        raise InputError(
            f"a and b hold {len(measures)} measures. Give one each, or average them first."
        )
    return measures[0], measures[1]
