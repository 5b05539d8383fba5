"""The reader of versions 2 and 3. It is frozen: the names here are those in the files.

These versions wrote each object as ``{class name: fields}``. It is read as a plain dict of its
fields, with the name under "class".
"""

import zipfile
from typing import Any

import numpy as np

from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.formats.wsbary.members import read_array

_RESULTS = {
    "Atlas",
    "Barycenter",
    "Carried",
    "Certificate",
    "Classes",
    "Comparison",
    "GroupComparison",
    "Modes",
    "Morph",
    "Shares",
    "Split",
    "Stability",
    "Study",
    "TimeCourse",
}


def read_version_3(archive: zipfile.ZipFile, header: Record) -> Record:
    """The file's result. One that several others are about is one and the same dict."""
    result: Record = _Decoder(archive).decode(header["result"])
    return result


class _Decoder:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._arrays: dict[str, np.ndarray] = {}
        self._results: list[Record] = []

    def decode(self, value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(self.decode, value))
        if not isinstance(value, dict):
            return value
        ((tag, content),) = value.items()
        if tag in ("note", "table"):  # (text, level, subject), or (name, type, cells) by column.
            return self.decode(content)
        if tag == "number":
            return float(content)
        if tag == "array":
            return self._array(content)
        if tag == "result":  # Results were numbered as they were finished.
            return self._results[content]
        fields = {name: self.decode(item) for name, item in content.items()}
        if tag != "map":
            fields["class"] = tag
        if tag in _RESULTS:
            self._results.append(fields)
        return fields

    def _array(self, name: str) -> np.ndarray:
        if name not in self._arrays:
            self._arrays[name] = read_array(self._archive, name)
        return self._arrays[name]
