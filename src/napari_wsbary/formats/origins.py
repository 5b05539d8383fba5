"""Finding a study's files again, after they or the study have moved."""

import os
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from napari_wsbary.core.titles import shared_start

_SAMPLE_BYTES = 2**16
_DEEPEST = 4
_EDITED = (".csv", ".tsv", ".xlsx", ".xlsm")
_SLASH = re.compile(r"[\\/]")


@dataclass(frozen=True)
class Origin:
    """A file or a folder, and what tells it from another of its name."""

    path: str
    witness: str
    """A file within it, if it is a folder."""
    checksum: int | None

    @classmethod
    def of(cls, path: str) -> Self:
        witness = ""
        for folder, inner, names in os.walk(path):
            inner.sort()
            files = [Path(folder, own) for own in sorted(names) if not own.startswith(".")]
            if files := [one for one in files if one.is_file() and one.suffix != ".wsbary"][:20]:
                witness = max(files, key=os.path.getsize).relative_to(path).as_posix()
                break
        return cls(path, witness, _checksum(Path(path, witness)))

    def is_at(self, place: Path) -> bool:
        return self.checksum is not None and _checksum(place / self.witness) == self.checksum


def found_again(
    origins: Sequence[Origin], saved_in: str, now_in: Path, also_in: Path | None = None
) -> dict[str, str]:
    """The place of each that could be found. `saved_in` and `now_in` are the study's folder.

    A file that has changed counts only where it was. A table, which people edit, also counts where
    it lay from the study.
    """
    places, unsure = {}, {}
    for origin in origins:
        expected = [*_from_the_study(origin.path, saved_in, now_in), Path(origin.path)]
        parts = _SLASH.split(origin.path)
        guesses = [
            folder.joinpath(*parts[first:last])
            for folder in filter(None, (also_in, now_in))
            for first, last in [*((-k, None) for k in range(_DEEPEST, 0, -1)), (0, 0)]
        ]
        fitting = (one for one in (*expected, *guesses) if one.is_absolute() and origin.is_at(one))
        usual = expected if origin.path.lower().endswith(_EDITED) else expected[-1:]
        if place := next(fitting, None):
            places[origin.path] = os.path.abspath(place)
        elif place := next((one for one in usual if one.is_absolute() and one.exists()), None):
            unsure[origin.path] = os.path.abspath(place)
    folders = with_their_folders(places, ())  # One that has lost its witness is known by its files.
    return unsure | {one.path: folders[one.path] for one in origins if one.path in folders}


def changed_files(origins: Sequence[Origin], places: Mapping[str, str]) -> list[str]:
    found = ((one, Path(places[one.path])) for one in origins if one.path in places)
    return [str(place) for one, place in found if place.is_file() and not one.is_at(place)]


def moved(text: str, places: Mapping[str, str]) -> str:
    """`text` as it is, unless it is a path at or within one that has moved."""
    for cut in [len(text), *(found.start() for found in reversed([*_SLASH.finditer(text)]))]:
        if (new := places.get(text[:cut])) is not None:
            return os.path.join(new, *filter(None, _SLASH.split(text[cut:])))
    return text


def with_their_folders(places: Mapping[str, str], missing: Sequence[str]) -> dict[str, str]:
    """A table's files, and the other files of an image, have moved with it."""
    folders = {}
    for old, new in places.items():
        parts = _SLASH.split(old)
        while old != new and len(parts) > 2 and parts[-1] == os.path.basename(new):
            old, new = old[: -len(parts.pop()) - 1], os.path.dirname(new)
            folders[old] = new
    return folders | dict(places) | {path: path for path in missing}


def _from_the_study(path: str, saved_in: str, now_in: Path) -> Iterator[Path]:
    own, study = _SLASH.split(path), _SLASH.split(saved_in)
    if (shared := len(shared_start([own, study]))) > 1:
        yield Path(
            os.path.normpath(now_in.joinpath(*[".."] * (len(study) - shared), *own[shared:]))
        )


def _checksum(path: Path) -> int | None:
    with suppress(OSError, ValueError):
        if path.is_file():
            with open(path, "rb") as file:
                start, size = file.read(_SAMPLE_BYTES), file.seek(0, os.SEEK_END)
                file.seek(size // 2)
                return zlib.crc32(start + file.read(_SAMPLE_BYTES) + str(size).encode())
    return None
