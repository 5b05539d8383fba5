"""Values that cannot be changed."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np


class FrozenMap(Mapping[str, Any]):
    """A read-only dict that, unlike ``MappingProxyType``, can be pickled and copied."""

    def __init__(self, items: Mapping[str, Any] | None = None) -> None:
        self._items = dict(items or {})

    def __getitem__(self, key: str) -> Any:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


def read_only(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


class Frozen:
    """A base for frozen dataclasses, whose arrays are read-only too."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            for part in value if isinstance(value, tuple) else [value]:
                if isinstance(part, np.ndarray):
                    read_only(part)

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached."""
        kind = type(self)
        return {
            k: v
            for k, v in vars(self).items()
            if not isinstance(getattr(kind, k, None), cached_property)
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()
