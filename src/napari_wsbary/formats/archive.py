"""The ``.wsbary`` file: a ZIP of one JSON document and plain NumPy arrays. See docs/formats.md.

A result is written field by field, so this file knows no kind of result.
"""

import json
import math
import pkgutil
import zipfile
from collections.abc import Mapping
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.frozen import SAVED_KINDS, FrozenMap
from napari_wsbary.core.notes import Note
from napari_wsbary.formats.archive_version_1 import from_version_1
from napari_wsbary.formats.errors import check_bytes, reading
from napari_wsbary.formats.origins import moved
from napari_wsbary.formats.writing import atomically

FORMAT_VERSION = 3
MAX_UNPACKED_BYTES = 4_000_000_000
_MAX_DOCUMENT_BYTES = 200_000_000
_DOCUMENT = "result.json"
_ANALYSES = "napari_wsbary.analyses"


def write_result(path: Path, result: Any) -> None:
    writer = _Writer()
    document = {"format": "wsbary", "format_version": FORMAT_VERSION}
    text = json.dumps(document | {"result": writer.plain(result)}, allow_nan=False)
    check_bytes(path, len(text), _MAX_DOCUMENT_BYTES, "would have a header of")
    size = len(text) + sum(array.nbytes + 128 for array in writer.arrays)
    check_bytes(path, size, MAX_UNPACKED_BYTES, "would unpack to")
    with atomically(path) as file, zipfile.ZipFile(file, "w") as archive:
        # A fixed date, so that one result always gives the same bytes.
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), text)
        for number, array in enumerate(writer.arrays):
            with archive.open(zipfile.ZipInfo(f"{number}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, (1, 0), allow_pickle=False)


def read_result(path: Path, places: Mapping[str, str] | None = None) -> Any:
    """`places` says where files that it names have moved to."""
    with reading(path, "a .wsbary result"), zipfile.ZipFile(path) as archive:
        unpacked = sum(entry.file_size for entry in archive.infolist())
        check_bytes(path, unpacked, MAX_UNPACKED_BYTES, "unpacks to")
        header_size = archive.getinfo(_DOCUMENT).file_size
        check_bytes(path, header_size, _MAX_DOCUMENT_BYTES, "has a header of")
        document = json.loads(archive.read(_DOCUMENT))
        if (version := document["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{str(path)!r} is in format {version}, from a newer napari-wsbary. This one reads "
                f"up to format {FORMAT_VERSION}: update it."
            )
        if document["format"] != "wsbary":
            raise ValueError(f"its format is {document['format']!r}")
        arrays = {
            name: _array(archive, name) for name in archive.namelist() if name.endswith(".npy")
        }
        try:
            plain = from_version_1(document) if version == 1 else document["result"]
            result = _Reader(arrays, places).built(plain)
            result._check()
        except InputError as error:
            raise ValueError(error) from error
        return result


class _Writer:
    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []
        self._written: dict[int, dict[str, Any]] = {}
        self._results: list[Any] = []

    def plain(self, value: Any) -> Any:
        """`value` for JSON. What JSON lacks is an object with one key, which says what it is."""
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, Note):
            return {"note": [str(value), value.level, value.subject]}
        if isinstance(value, float) and not math.isfinite(value):
            return {"number": str(value)}
        if isinstance(value, int | float | str | None):
            return value
        if isinstance(value, tuple | list):
            return [self.plain(item) for item in value]
        if id(value) in self._written:
            return self._written[id(value)]
        if isinstance(value, np.ndarray):
            self.arrays.append(value)
            return self._written.setdefault(id(value), {"array": f"{len(self.arrays) - 1}.npy"})
        if isinstance(value, Mapping):
            return {"map": {name: self.plain(item) for name, item in value.items()}}
        if hasattr(value, "iloc"):
            cells = value.astype(object).where(value.notna(), None)
            columns = [(name, str(value[name].dtype), cells[name].tolist()) for name in value]
            return {"table": self.plain(columns)}
        kind = SAVED_KINDS[type(value).__name__]
        parts = {f.name: self.plain(getattr(value, f.name)) for f in fields(kind)}
        if _is_result(value):
            self._written[id(value)] = {"result": len(self._results)}
            self._results.append(value)
        return {kind.__name__: parts}


class _Reader:
    def __init__(self, arrays: Mapping[str, np.ndarray], places: Mapping[str, str] | None) -> None:
        self._arrays, self._places = arrays, places
        self._results: list[Any] = []

    def built(self, plain: Any) -> Any:
        if isinstance(plain, list):
            return tuple(map(self.built, plain))
        if isinstance(plain, str) and self._places:
            return moved(plain, self._places)
        if not isinstance(plain, dict):
            return plain
        ((kind, content),) = plain.items()
        if kind == "note":
            return Note(*content)
        if kind == "number":
            return float(content)
        if kind == "array":
            return self._arrays[content]
        if kind == "result":
            return self._results[content]
        if kind == "table":
            import pandas as pd

            columns = self.built(content)
            return pd.DataFrame({k: pd.Series(cells, dtype=dtype) for k, dtype, cells in columns})
        parts = {self.built(name): self.built(item) for name, item in content.items()}
        if kind == "map":
            return FrozenMap(parts)
        value = (SAVED_KINDS.get(kind) or _saved_kind(kind))(**parts)
        self._results += [value] * _is_result(value)
        return value


def _is_result(value: Any) -> bool:
    """One that several others are about is written once, and numbered as it is finished."""
    return hasattr(value, "_sheet")


def _saved_kind(name: str) -> type:
    """A kind is listed once its module has been imported. The file has no say in which are."""
    for module in pkgutil.walk_packages(import_module(_ANALYSES).__path__, f"{_ANALYSES}."):
        if name in SAVED_KINDS:
            break
        import_module(module.name)
    return SAVED_KINDS[name]


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """Its header is checked before its memory is taken."""
    with archive.open(name) as member:
        np.lib.format.read_magic(member)
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        stored = math.prod(shape) * dtype.itemsize <= archive.getinfo(name).file_size
        if not stored or dtype.kind not in "biuf":
            raise ValueError(f"{name} has the wrong shape or type")
        member.seek(0)
        array: np.ndarray = np.lib.format.read_array(member, allow_pickle=False)
        member.read()  # To the end, where the checksum is tested.
    return array
