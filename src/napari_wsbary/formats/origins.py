"""Finding a study's files again, after they or the study have moved.

A saved path may be of another system, so it is split at either kind of slash.
"""

import os
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from napari_wsbary.core.titles import shared_start

_SAMPLE_BYTES = 2**16
_WITNESS_CANDIDATES = 20
_DEEPEST_GUESS = 4
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm")
_SLASH = re.compile(r"[\\/]")


@dataclass(frozen=True)
class Origin:
    """A file or a folder, and what tells it from another of its name."""

    path: str
    witness: str
    """For a folder, the file within it that the checksum is of. Empty for a file."""
    checksum: int | None
    """None if it could not be read."""

    @classmethod
    def of(cls, path: str) -> Self:
        witness = _witness_in(path)
        return cls(path, witness, _checksum(Path(path, witness)))

    def is_at(self, place: Path) -> bool:
        return self.checksum is not None and _checksum(place / self.witness) == self.checksum


def found_again(
    origins: Sequence[Origin], saved_in: str, now_in: Path, also_in: Path | None = None
) -> dict[str, str]:
    """The present path of each origin that can be found, by its saved path.

    The study was `saved_in` one folder, and is `now_in` another. `also_in` is a further folder to
    look in. A file that has changed counts only where it was. A table, which people edit, also
    counts where it lay relative to the study.
    """
    folders = [now_in] if also_in is None else [also_in, now_in]
    recognised, changed = {}, {}
    for origin in origins:
        as_saved = [Path(origin.path)]
        expected = _moved_with_the_study(origin.path, saved_in, now_in) + as_saved
        candidates = _absolute(expected + _guesses(origin.path, folders))
        place = next(filter(origin.is_at, candidates), None)
        if place is not None:
            recognised[origin.path] = os.path.abspath(place)
            continue
        is_table = origin.path.lower().endswith(_TABLE_SUFFIXES)
        place = next(filter(Path.exists, _absolute(expected if is_table else as_saved)), None)
        if place is not None:
            changed[origin.path] = os.path.abspath(place)
    # A folder that has lost its witness is known by its other files.
    known = with_their_folders(recognised, missing=())
    return changed | {origin.path: known[origin.path] for origin in origins if origin.path in known}


def changed_files(origins: Sequence[Origin], places: Mapping[str, str]) -> list[str]:
    """The present paths of the files that were found, but are not as they were saved."""
    changed = []
    for origin in origins:
        if origin.path in places:
            place = Path(places[origin.path])
            if place.is_file() and not origin.is_at(place):
                changed.append(str(place))
    return changed


def moved(text: str, places: Mapping[str, str]) -> str:
    """`text` as it is, unless it is a path at or within one that has moved."""
    ends = [slash.start() for slash in _SLASH.finditer(text)] + [len(text)]
    for end in reversed(ends):
        if text[:end] in places:
            inner_parts = [part for part in _SLASH.split(text[end:]) if part]
            return os.path.join(places[text[:end]], *inner_parts)
    return text


def with_their_folders(places: Mapping[str, str], missing: Sequence[str]) -> dict[str, str]:
    """`places`, and the folders that have moved with them. The `missing` paths stay as they are.

    So the files that a table lists, and the other files of an image, are found too.
    """
    folders = {}
    for old, new in places.items():
        parts = _SLASH.split(old)
        while old != new and len(parts) > 2 and parts[-1] == os.path.basename(new):
            name = parts.pop()
            old = old[: -len(name) - 1]
            new = os.path.dirname(new)
            folders[old] = new
    return folders | dict(places) | {path: path for path in missing}


def _moved_with_the_study(path: str, saved_in: str, now_in: Path) -> list[Path]:
    """Where the path lies if it moved with the study. Empty if the two shared no folder."""
    path_parts, study_parts = _SLASH.split(path), _SLASH.split(saved_in)
    shared = len(shared_start([path_parts, study_parts]))
    if shared <= 1:
        return []
    upwards = [".."] * (len(study_parts) - shared)
    return [Path(os.path.normpath(now_in.joinpath(*upwards, *path_parts[shared:])))]


def _guesses(path: str, folders: Sequence[Path]) -> list[Path]:
    """In each folder: the end of the path, from the longest to the shortest, and then itself."""
    parts = _SLASH.split(path)
    guesses = []
    for folder in folders:
        guesses += [folder.joinpath(*parts[-depth:]) for depth in range(_DEEPEST_GUESS, 0, -1)]
        guesses.append(folder)
    return guesses


def _absolute(paths: Iterable[Path]) -> list[Path]:
    """A path of another system is not absolute here, and would be sought in the working folder."""
    return [path for path in paths if path.is_absolute()]


def _witness_in(path: str) -> str:
    """The largest of a folder's first files, which is likely an image. Empty if it has none."""
    for folder, subfolders, names in os.walk(path):
        subfolders.sort()
        visible = [Path(folder, name) for name in sorted(names) if not name.startswith(".")]
        files = [file for file in visible if file.is_file() and file.suffix != ".wsbary"]
        if files:
            largest = max(files[:_WITNESS_CANDIDATES], key=os.path.getsize)
            return largest.relative_to(path).as_posix()
    return ""


def _checksum(path: Path) -> int | None:
    """Of a file's start, its middle and its size. Saved studies rely on this very rule."""
    try:
        if not path.is_file():
            return None
        with open(path, "rb") as file:
            start = file.read(_SAMPLE_BYTES)
            size = file.seek(0, os.SEEK_END)
            file.seek(size // 2)
            middle = file.read(_SAMPLE_BYTES)
    except (OSError, ValueError):
        return None
    return zlib.crc32(start + middle + str(size).encode())
