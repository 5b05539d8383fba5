"""Values that cannot be changed."""

from functools import cached_property
from typing import Any, Self, TypeVar, overload

import numpy as np

T = TypeVar("T")


class cached_without_lock(cached_property[T]):
    """For objects that many threads work on, each on its own.

    In Python 3.11, `cached_property` holds one lock for all the instances of a class.
    """

    @overload
    def __get__(self, instance: None, owner: type | None = None) -> Self: ...

    @overload
    def __get__(self, instance: object, owner: type | None = None) -> T: ...

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        return vars(instance).setdefault(self.attrname, self.func(instance))


def read_only(array: np.ndarray) -> np.ndarray:
    """Lock the `array` itself, not a copy, and return it."""
    array.flags.writeable = False
    return array


class Frozen:
    """A base for frozen dataclasses, whose arrays are read-only too, alone or in a tuple."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            parts = value if isinstance(value, tuple) else (value,)
            for part in parts:
                if isinstance(part, np.ndarray):
                    read_only(part)

    def __getstate__(self) -> dict[str, Any]:
        """The attributes to pickle or copy, which are all but the cached ones."""
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()
