"""The images that paths stand for: joined from their files, and with their wells."""

import os
import re
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, Self

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.file_names import parse_name
from napari_wsbary.core.identity import FieldId, Joining
from napari_wsbary.core.notes import Note, several, some_of, warning
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.file_sets import FileSet, joined
from napari_wsbary.formats.paths import expand_path, without_extras
from napari_wsbary.formats.plate_map import read_plate_map
from napari_wsbary.formats.sources import Role

_LOOKS_JOINED = {
    axis: warning(
        f"The files look like {parts} of one image, yet each counts by itself. {remedy}. If they "
        "are separate images, say so with name_pattern=None."
    )
    for axis, parts, remedy in [
        ("C", "channels", "Choose one with channel="),
        ("Z", "slices", "To join them, give their folder"),
    ]
}


@dataclass(frozen=True)
class Lookup:
    """What is looked for among files."""

    pattern: str | None = "auto"
    axes: str = "CZ"
    """Those along which files are joined."""
    needs_channels: bool = False
    """Whether to join channels even if their marks are doubtful, or their files were listed."""
    role: Role | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        """For inputs that are read with these options."""
        own = ReadSettings(**{k: options[k] for k in ("each", "name_pattern") if k in options})
        channel, are_labels = (
            options.get("channel"),
            own.splits("object") and options.get("labels") is None,
        )
        needs_channels = not isinstance(channel, list | tuple | None)
        return cls(
            own.name_pattern,
            "CZ" + "T" * own.splits("frame"),
            needs_channels,
            "cells" if are_labels else None,
        )

    @classmethod
    def beside(
        cls, fields: Sequence[FieldId], pattern: str | None, role: Role | None = None
    ) -> Self:
        """For what belongs to these `fields`. What they keep apart stays apart."""
        apart = defaultdict(set)
        for one in fields:
            name = parse_name(one.path, pattern) if one.path else None
            for axis, mark in name.marks.items() if name else ():
                if not one.joining or axis not in one.joining.axes:
                    apart[axis].add(mark.value)
        axes = "".join(axis for axis in "CZT" if len(apart[axis]) < (2 if axis == "C" else 1))
        return cls(
            pattern, axes, any(one.joining and "C" in one.joining.axes for one in fields), role
        )


class Listed(NamedTuple):
    item: Path | FileSet
    notes: tuple[Note, ...] = ()


def found_in(source: str | os.PathLike[str], lookup: Lookup) -> list[Listed]:
    """What a folder or a pattern holds."""
    paths, notes = expand_path(source, lookup.role, lookup.pattern is None and lookup.role is None)
    if lookup.pattern not in ("auto", None) and lookup.role is None:
        fitting = [path for path in paths if parse_name(str(path), lookup.pattern)]
        others = [path.name for path in paths if not parse_name(str(path), lookup.pattern)]
        if not fitting:
            raise InputError(
                f"name_pattern={lookup.pattern!r} fits none of the files ({some_of(others)}). "
                "Correct it."
            )
        note = warning(
            f"{len(others)} file(s) do not fit name_pattern=, and were left out: {some_of(others)}."
        )
        paths, notes = fitting, notes + (note,) * bool(others)
    return _joined(paths, lookup, os.path.abspath(os.path.expanduser(source)), notes)


def named_singly(paths: list[Path], lookup: Lookup) -> list[Listed]:
    """Files that the user has listed stay apart, unless channels or a pattern are asked for."""
    if len(paths) < 2 or lookup.pattern is None:
        return list(map(Listed, paths))
    if lookup.needs_channels or lookup.pattern != "auto":
        kept, notes = without_extras(paths, lookup.role)
        found = _joined(kept, lookup, str(paths[0].parent), notes)
        if any(
            isinstance(one.item, FileSet) and (one.item.channels or lookup.pattern != "auto")
            for one in found
        ):
            return found
    return _warned(paths, lookup, "CZ") if len(paths) > 2 else list(map(Listed, paths))


def _joined(
    paths: list[Path], lookup: Lookup, source: str, notes: tuple[Note, ...]
) -> list[Listed]:
    if lookup.pattern is None:
        return [Listed(path, notes) for path in paths]
    pattern = (
        lookup.pattern if any(parse_name(str(one), lookup.pattern) for one in paths) else "auto"
    )
    items = joined(paths, Joining(lookup.axes, pattern, source), lookup.needs_channels)
    return [Listed(item, notes + more) for item, more in _warned(items, lookup, "C")]


def _warned(items: Sequence[Path | FileSet], lookup: Lookup, axes: str) -> list[Listed]:
    """With a warning for the files that look like parts of one image."""
    single = [item for item in items if isinstance(item, Path)]
    notes = dict[Path, tuple[Note, ...]]()
    for one in joined(single, Joining(axes, "auto", ""), True) if lookup.pattern == "auto" else ():
        if isinstance(one, FileSet):
            notes |= dict.fromkeys(one.files, (_LOOKS_JOINED[one.joining.axes[0]],))
    return [Listed(item, notes.get(item, ()) if isinstance(item, Path) else ()) for item in items]


def set_of(field: FieldId) -> FileSet | None:
    """The files of a field that was joined, if they are still there."""
    assert field.joining is not None
    return _sets_in(field.joining, int(time.monotonic() / 2)).get(Path(field.key))


@lru_cache(maxsize=4)
def _sets_in(joining: Joining, moment: int) -> dict[Path, FileSet]:
    """Kept for a `moment`, as all fields of a result ask in turn."""
    sets = dict[Path, FileSet]()
    for role in None, "cells":
        with suppress(InputError):
            items = joined(expand_path(joining.source, role).paths, joining, True)
            sets |= {one.files[0]: one for one in items if isinstance(one, FileSet)}
    return sets


def with_columns(field: FieldId, pattern: str | None) -> FieldId:
    name = parse_name(field.path, pattern) if field.path else None
    return replace(field, columns=tuple(name.columns.items())) if name else field


def on_plate(
    fields: Sequence[FieldId], plate: Any
) -> tuple[list[FieldId | None], tuple[Note, ...]]:
    """Each field with its well's columns, or None if the map has nothing for that well."""
    if not isinstance(plate, str | os.PathLike):
        raise InputError("plate= is not valid. Give the path of a plate map, in Excel or as CSV.")
    wells, placed, absent = read_plate_map(Path(plate).expanduser()), list[FieldId | None](), []
    plates = _plates_of(fields, {one.get("plate") for entries in wells.values() for one in entries})
    for field in fields:
        columns = dict(field.columns)
        if "well" not in columns:
            raise InputError(
                f"The name of {field.name!r} shows no well, so the plate map cannot place it. Say "
                "where the well stands with name_pattern=, as in '*_{well}_*'."
            )
        own = next(
            (one for one in wells.get(columns["well"], ()) if one.get("plate") == plates[field]),
            None,
        )
        placed.append(
            None if own is None else replace(field, columns=tuple((columns | own).items()))
        )
        absent += [columns["well"]] * (own is None)
    names = list(dict.fromkeys(absent))
    if not any(placed):
        raise InputError(
            f"{os.fspath(plate)!r} has none of the images' plates and wells ({some_of(names)}). "
            "Check the map."
        )
    note = warning(
        f"The plate map has nothing for {several(len(names), 'well')}. Left out: {some_of(names)}."
    )
    return placed, (note,) * bool(names)


def _plates_of(fields: Sequence[FieldId], names: set[str | None]) -> dict[FieldId, str | None]:
    """A map of one plate serves all images, unless it is named as some of theirs is."""
    found = {
        field: [name for name in names if name and _is_of_plate(field, name)] for field in fields
    }
    if len(names) == 1 and not any(found.values()):
        return dict.fromkeys(fields, names.pop())
    for field, own in found.items():
        if len(own) > 1:
            raise InputError(
                f"{field.path!r} could be of the plates {some_of(sorted(own))}. Say which with "
                f"{{plate}} in name_pattern=."
            )
    return {field: own[0] if own else "" for field, own in found.items()}


def _is_of_plate(field: FieldId, name: str) -> bool:
    """By the pattern's {plate}, by a folder's name, or by how the file's name begins."""
    path, given = Path(str(field.path)), dict(field.columns).get("plate")
    parts = [given] if given else [*path.parent.parts[-3:], *path.name.split("_")[:1]]
    spellings = [re.sub(r"[\W_]|^plate[\W_]*0*", "", own.lower()) for own in (name, *parts)]
    return spellings[0] in spellings[1:]
