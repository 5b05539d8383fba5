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
from napari_wsbary.formats.writing import atomically

FORMAT_VERSION = 2
MAX_UNPACKED_BYTES = 4_000_000_000
_MAX_DOCUMENT_BYTES = 200_000_000
_DOCUMENT = "result.json"
_ANALYSES = "napari_wsbary.analyses"


def write_result(path: Path, result: Any) -> None:
    arrays: dict[int, np.ndarray] = {}
    document = {"format": "wsbary", "format_version": FORMAT_VERSION}
    text = json.dumps(document | {"result": _plain(result, arrays)}, allow_nan=False)
    check_bytes(path, len(text), _MAX_DOCUMENT_BYTES, "would have a header of")
    size = len(text) + sum(array.nbytes + 128 for array in arrays.values())
    check_bytes(path, size, MAX_UNPACKED_BYTES, "would unpack to")
    with atomically(path) as file, zipfile.ZipFile(file, "w") as archive:
        # A fixed date, so that one result always gives the same bytes.
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), text)
        for number, array in enumerate(arrays.values()):
            with archive.open(zipfile.ZipInfo(f"{number}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, (1, 0), allow_pickle=False)


def read_result(path: Path) -> Any:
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
            result = _built(
                from_version_1(document) if version == 1 else document["result"], arrays
            )
            result._check()
        except InputError as error:
            raise ValueError(error) from error
        return result


def _plain(value: Any, arrays: dict[int, np.ndarray]) -> Any:
    """`value` for JSON. What JSON lacks is an object with one key, which says what it is."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, Note):
        return {"note": [str(value), value.level, value.subject]}
    if isinstance(value, float) and not math.isfinite(value):
        return {"number": str(value)}
    if isinstance(value, int | float | str | None):
        return value
    if isinstance(value, tuple | list):
        return [_plain(item, arrays) for item in value]
    if isinstance(value, np.ndarray):
        arrays.setdefault(id(value), value)
        return {"array": f"{list(arrays).index(id(value))}.npy"}
    if isinstance(value, Mapping):
        return {"map": {name: _plain(item, arrays) for name, item in value.items()}}
    if hasattr(value, "iloc"):
        cells = value.astype(object).where(value.notna(), None)
        columns = [(name, str(value[name].dtype), cells[name].tolist()) for name in value]
        return {"table": _plain(columns, arrays)}
    kind = SAVED_KINDS[type(value).__name__]
    return {kind.__name__: {f.name: _plain(getattr(value, f.name), arrays) for f in fields(kind)}}


def _built(plain: Any, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(plain, list):
        return tuple(_built(item, arrays) for item in plain)
    if not isinstance(plain, dict):
        return plain
    ((kind, content),) = plain.items()
    if kind == "note":
        return Note(*content)
    if kind == "number":
        return float(content)
    if kind == "array":
        return arrays[content]
    if kind == "table":
        import pandas as pd

        columns = _built(content, arrays)
        return pd.DataFrame({name: pd.Series(cells, dtype=dtype) for name, dtype, cells in columns})
    parts = {name: _built(item, arrays) for name, item in content.items()}
    if kind == "map":
        return FrozenMap(parts)
    return (SAVED_KINDS.get(kind) or _saved_kind(kind))(**parts)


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
