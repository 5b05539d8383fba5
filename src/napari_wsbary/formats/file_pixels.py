"""Pixels that stay in their file until they are asked for.

No file is mapped into memory, as one that is then cut short would kill the process.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.formats.errors import reading
from napari_wsbary.formats.sources import Raster

_READ_AT_ONCE = 2**24  # Bytes. A larger span is read only if much of it is wanted.


def stamp_of(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


class FilePixels:
    """A lazy array whose failures name its file, which must stay as it was at `stamp`."""

    def __init__(self, path: Path, stamp: tuple[int, ...], data: Any) -> None:
        self._path, self._stamp, self._data = path, stamp, data
        self.shape, self.dtype = tuple(data.shape), data.dtype
        self.chunks = getattr(data, "chunksize", None) or getattr(data, "chunks", None)

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        with reading(self._path, "an image", isinstance(self._data, OneAtATime)):
            self._check()
            try:
                return np.asarray(self._data[index])
            finally:
                self._check()

    def _check(self) -> None:
        if stamp_of(self._path) != self._stamp:
            raise InputError(
                f"{str(self._path)!r} was changed while it was read. Run again once it has been "
                "written or copied in full."
            )


@dataclass(frozen=True)
class RawPixels:
    """Uncompressed values from `offset` on. An index has a number or a plain slice an axis."""

    path: Path
    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    transposed: bool = False

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        order = -1 if self.transposed else 1
        spans = [
            range(n)[part] if isinstance(part, slice) else range(part, part + 1)
            for part, n in zip(index, self.shape, strict=True)
        ]
        with open(self.path, "rb") as file:
            values = self._read(file, self.offset, self.shape[::order], spans[::order])
        kept = tuple(slice(None) if isinstance(part, slice) else 0 for part in index)
        return (values.T if self.transposed else values)[kept]

    def _read(
        self, file: Any, start: int, shape: tuple[int, ...], spans: list[range]
    ) -> np.ndarray:
        first, rest = spans[0], spans[1:]
        stride = math.prod(shape[1:]) * self.dtype.itemsize
        if len(first) == 1 and rest:
            return self._read(file, start + first.start * stride, shape[1:], rest)[None]
        mostly_wanted = 4 * math.prod(map(len, rest)) >= math.prod(shape[1:])
        if len(first) * stride > _READ_AT_ONCE and not mostly_wanted:
            halves = first[: len(first) // 2], first[len(first) // 2 :]
            return np.concatenate([self._read(file, start, shape, [h, *rest]) for h in halves])
        values = np.empty((len(first), *shape[1:]), self.dtype)
        file.seek(start + first.start * stride)
        if file.readinto(values.reshape(-1).view(np.uint8)) < values.nbytes:
            raise ValueError("its pixels end after the file does")
        inner = (slice(span.start, span.stop) for span in rest)
        return np.ascontiguousarray(values[(slice(None), *inner)])


@dataclass(frozen=True)
class Stacked:
    """Lazy arrays of one shape as one array, with the axes `leading` in front."""

    leading: tuple[int, ...]
    part: Callable[[tuple[int, ...]], Any]
    part_shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.leading + self.part_shape

    @property
    def chunks(self) -> tuple[int, ...]:
        return (1,) * (len(self.shape) - 2) + self.shape[-2:]

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        outer, inner = index[: len(self.leading)], index[len(self.leading) :]
        wanted = [np.arange(n)[part] for part, n in zip(outer, self.leading, strict=True)]
        places = product(*(np.ravel(own).tolist() for own in wanted))
        parts = np.array([self.part(place)[inner] for place in places])
        return parts.reshape([own.size for own in wanted if own.ndim] + list(parts.shape[1:]))


class OneAtATime:
    """A lazy array for one thread at a time. Some readers close their file after each read."""

    def __init__(self, data: Any, lock: Any) -> None:
        self._data, self._lock = data, lock
        self.shape, self.dtype, self.chunks = tuple(data.shape), data.dtype, data.chunksize

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        with self._lock:
            return np.array(self._data[index].compute())


def squeezed(source: Raster, axes: str) -> Raster:
    """Without those of these axes that have a length of 1."""
    pairs = zip(source.axes, source.data.shape, strict=True)
    kept = [k for k, (letter, length) in enumerate(pairs) if letter not in axes or length > 1]
    return replace(
        source,
        data=_Squeezed(source.data, kept),
        axes="".join(source.axes[k] for k in kept),
        affine=source.affine[np.ix_([*kept, -1], [*kept, -1])],
        units=tuple(source.units[k] for k in kept),
    )


class _Squeezed:
    def __init__(self, data: Any, kept: list[int]) -> None:
        self._data, self._kept = data, kept
        self.shape, self.dtype = tuple(data.shape[k] for k in kept), data.dtype

    def __getitem__(self, index: tuple[Any, ...]) -> Any:
        parts = dict(zip(self._kept, index, strict=True))
        return self._data[tuple(parts.get(k, 0) for k in range(len(self._data.shape)))]
