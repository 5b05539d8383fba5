"""Large arrays, saved some rows at a time so that a part can be read without the rest."""

import math
import os
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.rows import Rows
from napari_wsbary.formats.errors import reading
from napari_wsbary.formats.wsbary.members import read_array

CHUNK_BYTES = 2**22


@dataclass(frozen=True)
class Chunked:
    """Marks an array of a record to be saved in chunks. It is read back as `Rows`."""

    rows: Rows

    @property
    def rows_per_chunk(self) -> int:
        row_bytes = math.prod(self.rows.shape[1:]) * self.rows.dtype.itemsize
        return max(1, CHUNK_BYTES // max(row_bytes, 1))

    def __iter__(self) -> Iterator[np.ndarray]:
        step = self.rows_per_chunk
        for start in range(0, len(self.rows), step):
            yield np.ascontiguousarray(self.rows[start : start + step])


class SavedRows:
    """`Rows` that stay in their file, and are read when they are indexed.

    The file is not held open, so it can be replaced on any system, and this can be pickled.
    """

    def __init__(
        self,
        path: Path,
        members: Sequence[zipfile.ZipInfo],
        shape: Sequence[int],
        dtype: DTypeLike,
        rows_per_chunk: int,
    ) -> None:
        self.shape = tuple(shape)
        self.dtype = np.dtype(dtype)
        self._path = Path(os.path.abspath(path))
        self._checksums = [(member.filename, member.CRC) for member in members]
        self._rows_per_chunk = rows_per_chunk
        stored_bytes = sum(member.file_size for member in members)
        if (
            self.dtype.kind not in "biuf"
            or min(self.shape) < 0
            or rows_per_chunk < 1
            or len(members) != math.ceil(len(self) / rows_per_chunk)
            or len(set(self._checksums)) != len(members)
            or math.prod(self.shape) * self.dtype.itemsize > stored_bytes
        ):
            raise ValueError("the chunks of an array do not add up")

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: int | slice | np.ndarray, /) -> np.ndarray:
        indices = np.arange(len(self))[rows]
        values = self._read(np.ravel(indices))
        return values.reshape(*np.shape(indices), *self.shape[1:])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    def _read(self, indices: np.ndarray) -> np.ndarray:
        values = np.empty((len(indices), *self.shape[1:]), self.dtype)
        chunk_numbers, offsets = np.divmod(indices, self._rows_per_chunk)
        with reading(self._path, "a .wsbary result"), zipfile.ZipFile(self._path) as archive:
            self._check_unchanged(archive)
            for number in np.unique(chunk_numbers):
                in_chunk = chunk_numbers == number
                values[in_chunk] = self._chunk(archive, number)[offsets[in_chunk]]
        return values

    def _chunk(self, archive: zipfile.ZipFile, number: int) -> np.ndarray:
        name, _ = self._checksums[number]
        chunk = read_array(archive, name)
        row_count = min(self._rows_per_chunk, len(self) - number * self._rows_per_chunk)
        if chunk.shape != (row_count, *self.shape[1:]) or chunk.dtype != self.dtype:
            raise ValueError(f"{name} has the wrong shape or type")
        return chunk

    def _check_unchanged(self, archive: zipfile.ZipFile) -> None:
        present = {(member.filename, member.CRC) for member in archive.infolist()}
        if not present.issuperset(self._checksums):
            raise InputError(
                f"{str(self._path)!r} has changed since it was opened, and so large a result is "
                "read from its file as it is needed. Open it again."
            )
