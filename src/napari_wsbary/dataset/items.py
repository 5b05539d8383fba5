"""What the user passed, as a list of single layers, arrays, files and measures."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Number
from pathlib import Path
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from napari_wsbary.core.average import Average
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import FieldId, key_of
from napari_wsbary.core.measure import Measure
from napari_wsbary.core.notes import Note
from napari_wsbary.dataset.file_sets import FileSet
from napari_wsbary.dataset.layers import from_layer, is_layer
from napari_wsbary.dataset.listing import Lookup, files_in, files_listed, with_columns
from napari_wsbary.formats.arrays import from_array, from_rendering
from napari_wsbary.formats.graph_objects import from_graph_object, is_graph_object, own_name
from napari_wsbary.formats.opening import is_single_input, open_file
from napari_wsbary.formats.packed_fields import PackedFields
from napari_wsbary.formats.saved_networks import holds_another_result
from napari_wsbary.formats.sources import Source

Inputs: TypeAlias = object
"""A layer, an array, a path, a folder, a pattern, a graph or a measure, or lists of these.

It is whatever a user typed, and nothing can be assumed of it until it has been `listed`.
"""


@dataclass(frozen=True)
class Item:
    """One layer, array, file, graph or measure. It can be opened on any thread, at any time."""

    content: Any
    id: FieldId
    snapshot: Source | None = None
    """A layer as it was when it was given."""
    notes: tuple[Note, ...] = ()
    """What was guessed or passed over in finding it."""
    channel: int | str | None = None
    """For a signal or a table of spots: the only channel that counts."""
    is_measure: bool = False
    """Whether it is weighted points already: a measure, or an average or its file."""

    @classmethod
    def of(cls, content: object, name: str = "", was_found: bool = False) -> Self:
        """`name` is for what has none. A file `was_found` if the user gave only its folder."""
        origin: Literal["folder", "path"] = "folder" if was_found else "path"
        if isinstance(content, FileSet):
            path = str(content.files[0])
            field = FieldId(
                path, name=content.name, path=path, given=origin, joining=content.joining
            )
            return cls(content, field)
        if isinstance(content, Path):
            path = str(content)
            field = FieldId(path, name=content.name, path=path, given=origin)
            is_result = content.suffix.lower() == ".wsbary"
            return cls(content, field, is_measure=is_result and holds_another_result(content))
        if is_graph_object(content):
            return cls(content, FieldId(key_of(content), name=own_name(content) or name))
        if not is_layer(content):
            field = FieldId(key_of(content), name=name)
            return cls(content, field, is_measure=isinstance(content, Measure | Average))
        snapshot = from_layer(content)
        field = FieldId(key_of(content), name=snapshot.name, path=snapshot.path, given="layer")
        return cls(content, field, snapshot)

    def is_same_as(self, other: "Item") -> bool:
        return self.content is other.content and self.snapshot is other.snapshot

    def scenes(self, is_image: bool = False) -> list[tuple[FieldId, Source]]:
        """Open it, without reading a pixel. An array that `is_image` is not taken for points."""
        sources = self._sources(is_image)
        if len(sources) == 1:
            return [(replace(self.id, scene=None, name=sources[0].name), sources[0])]
        return [
            (replace(self.id, scene=scene, name=source.name), source)
            for scene, source in enumerate(sources)
        ]

    def _sources(self, is_image: bool) -> list[Source]:
        name = self.id.name
        if self.is_measure:
            raise InputError(f"{name!r} is a measure or an average. Give an image or a layer here.")
        if self.snapshot is not None:
            return [self.snapshot]
        if isinstance(self.content, Path):
            return open_file(self.content)
        if isinstance(self.content, FileSet):
            return self.content.open()
        if isinstance(self.content, PackedFields):
            return self.content.open(name)
        if is_graph_object(self.content):
            return [from_graph_object(self.content, name)]
        if hasattr(self.content, "dtype"):
            return [from_array(self.content, name, is_image)]
        return [from_rendering(self.content, name)]


def listed(inputs: Inputs, name: str = "array", lookup: Lookup = Lookup()) -> list[Item]:  # noqa: B008
    """Each single thing among the `inputs`. Arrays are called by `name` and a number."""
    members = flattened(inputs)
    named_files = [path for path in map(_as_file, members) if path is not None]
    by_first_file = files_listed(named_files, lookup)
    items: list[Item] = []

    def add(content: object, notes: tuple[Note, ...] = (), was_found: bool = False) -> None:
        item = Item.of(content, numbered(content, len(items) + 1, name), was_found)
        items.append(replace(item, id=with_columns(item.id, lookup.pattern), notes=notes))

    for member in members:
        path = _as_file(member)
        if isinstance(member, Item):
            items.append(member)
        elif path is not None:
            if path in by_first_file:  # Otherwise it is a later file of an image, or an extra.
                add(*by_first_file[path])
        elif isinstance(member, str | os.PathLike):
            images = files_in(member, lookup)
            is_search = len(images) > 1 or not is_single_input(Path(member).expanduser())
            for content, notes in images:
                add(content, notes, is_search)
        else:
            add(member)
    return items


def numbered(content: object, number: int, noun: str = "array") -> str:
    """The name of an input that has none."""
    if noun == "array" and is_graph_object(content):
        noun = "graph"
    return f"{noun} {number}"


def flattened(inputs: Inputs) -> list[object]:
    """The members of nested lists, where a list of numbers is one array."""
    if _is_single(inputs):
        return [inputs]
    is_table = hasattr(inputs, "columns")
    if is_table or isinstance(inputs, bytes | Mapping) or not isinstance(inputs, Iterable):
        raise InputError(
            f"A {type(inputs).__name__} cannot be averaged. Pass layers, arrays, paths or "
            "wb.Measure(points), or a list of these."
        )
    members = list(inputs)
    innermost: object = members
    while isinstance(innermost, list | tuple) and innermost:
        innermost = innermost[0]
    if isinstance(innermost, Number):
        return [np.asarray(members)]
    return [single for member in members for single in flattened(member)]


def _is_single(candidate: object) -> bool:
    if isinstance(candidate, str | os.PathLike | FileSet | Item | Measure | Average):
        return True
    is_array = hasattr(candidate, "dtype") and hasattr(candidate, "shape")
    is_rendering = hasattr(candidate, "grid") and hasattr(candidate, "data")
    return is_array or is_rendering or is_layer(candidate) or is_graph_object(candidate)


def _as_file(member: object) -> Path | None:
    """The absolute path of a file, and None for a folder, a pattern or anything else."""
    if not isinstance(member, str | os.PathLike):
        return None
    path = os.path.abspath(os.path.expanduser(member))
    return Path(path) if os.path.isfile(path) else None
