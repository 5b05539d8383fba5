"""Opening a file of any version, as records of the present one."""

import json
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from napari_wsbary.core.errors import InputError
from napari_wsbary.formats.errors import reading
from napari_wsbary.formats.origins import moved
from napari_wsbary.formats.wsbary.container import FORMAT_VERSION, Record, decode_records
from napari_wsbary.formats.wsbary.members import HEADER, check_expansion
from napari_wsbary.formats.wsbary.upgrade import upgraded
from napari_wsbary.formats.wsbary.version_1 import read_version_1
from napari_wsbary.formats.wsbary.version_3 import read_version_3


@contextmanager
def opened_records(
    path: Path, places: Mapping[str, str] | None = None
) -> Iterator[Sequence[Record]]:
    """The file's records. Whatever goes wrong in the block is reported as damage to the file.

    `places` gives the new path of each file or folder that has moved since it was saved.
    """
    with reading(path, "a .wsbary result"):
        try:
            records = _read_records(path, places)
            try:
                yield records
            except InputError as error:  # Its remedy is for an argument, and not for a file.
                raise ValueError(error) from error
        except KeyError as error:
            raise ValueError(f"it lacks {error}") from error


def _read_records(path: Path, places: Mapping[str, str] | None) -> Sequence[Record]:
    with zipfile.ZipFile(path) as archive:
        check_expansion(archive, path.stat().st_size)
        header = json.loads(archive.read(HEADER))
        version = header["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{str(path)!r} is in format {version}, from a newer napari-wsbary. This one reads "
                f"up to format {FORMAT_VERSION}: update it."
            )
        if header["format"] != "wsbary":
            raise ValueError(f"its format is {header['format']!r}")
        if places:
            header = _with_paths_moved(header, places)
        if version == 1:
            return upgraded(read_version_1(archive, header))
        if version in (2, 3):
            return upgraded(read_version_3(archive, header))
        return decode_records(path, archive, header)


def _with_paths_moved(value: Any, places: Mapping[str, str]) -> Any:
    if isinstance(value, str):
        return moved(value, places)
    if isinstance(value, list):
        return [_with_paths_moved(item, places) for item in value]
    if isinstance(value, dict):
        return {moved(key, places): _with_paths_moved(item, places) for key, item in value.items()}
    return value
