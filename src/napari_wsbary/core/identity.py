"""Which cell is which, whatever it is called and wherever it stands in a list."""

import dataclasses
import os
import uuid
import weakref
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

_alive = weakref.WeakValueDictionary[str, Any]()
_keys: dict[int, str] = {}


@dataclass(frozen=True)
class Joining:
    """How several files were taken for one image."""

    axes: str
    pattern: str
    source: str
    """The folder or the search in which they were found."""


@dataclass(frozen=True)
class FieldId:
    """One image of a file, or one layer, array or measure. Its first three values identify it."""

    key: str = ""
    """The file's path, or else what `key_of` gives."""
    scene: int | None = None
    position: int | None = None
    name: str = dataclasses.field(default="", compare=False)
    path: str | None = dataclasses.field(default=None, compare=False)
    """The file, also the one that a layer was opened from."""
    given: Literal["folder", "path", "layer", "array"] = dataclasses.field(
        default="array", compare=False
    )
    """Whether it was found in a folder or by a pattern, or else what the user gave."""
    places: tuple[tuple[int, int], ...] = dataclasses.field(default=(), compare=False)
    """Its index in each list that it has been given in, with that list's length. Latest first."""
    joining: Joining | None = dataclasses.field(default=None, compare=False)
    """For an image in several files, of which `path` is the first."""
    columns: tuple[tuple[str, str], ...] = dataclasses.field(default=(), compare=False)
    """What its name and the plate map say, such as its well."""


@dataclass(frozen=True)
class CellId:
    field: FieldId = FieldId()
    frame: int | None = None
    label: int | str | None = None

    @property
    def name(self) -> str:
        parts = {"position": self.field.position, "frame": self.frame, "object": self.label}
        return ", ".join(
            [self.field.name, *(f"{k} {v}" for k, v in parts.items() if v is not None)]
        )

    @property
    def full_name(self) -> str:
        """With its folder, which tells files of one name apart."""
        return os.path.join(os.path.dirname(self.field.path or ""), self.name)


def key_of(thing: Any) -> str:
    """A key that stays with a layer, an array or a measure for as long as it lives."""
    thing = getattr(thing, "__wrapped__", thing)  # napari hands plugins proxies of its layers.
    key = _keys.get(id(thing))
    if key is None:
        key = uuid.uuid4().hex
        with suppress(TypeError):  # What cannot be held weakly is new each time.
            _alive[key] = thing
            _keys[id(thing)] = key
            weakref.finalize(thing, _keys.pop, id(thing), None)
    return key


def give_key(thing: Any, key: str) -> None:
    """Let `thing` stand for one that is gone, as a layer does when its study is opened again."""
    _keys.pop(id(_alive.get(key)), None)
    _alive[key], _keys[id(thing)] = thing, key
    weakref.finalize(thing, _keys.pop, id(thing), None)


def alive(key: str) -> Any:
    """The thing that has this key, or None if it is gone."""
    return _alive.get(key)
