"""An array that is held compressed. Label images take a fiftieth of their room so."""

import math
import zlib
from dataclasses import dataclass
from functools import cached_property
from types import EllipsisType
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

MAX_BYTES = 2_000_000_000

_AxisIndex: TypeAlias = int | slice | EllipsisType


@dataclass(frozen=True, eq=False)
class Packed:
    """The bytes of an array under zlib. It can be indexed, and so stands in for a lazy array."""

    shape: tuple[int, ...]
    type_name: str
    compressed: np.ndarray

    def __post_init__(self) -> None:
        if self.dtype.kind not in "biuf" or not 0 < self._unpacked_bytes <= MAX_BYTES:
            raise ValueError("an image in it has the wrong type or size")

    @classmethod
    def of(cls, array: ArrayLike) -> Self:
        pixels = np.ascontiguousarray(array)
        compressed = zlib.compress(pixels.data, level=1)
        return cls(pixels.shape, pixels.dtype.str, np.frombuffer(compressed, np.uint8))

    @property
    def dtype(self) -> np.dtype[np.generic]:
        return np.dtype(self.type_name)

    @cached_property
    def checksum(self) -> int:
        return zlib.crc32(self.compressed.data)

    @property
    def _unpacked_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def unpacked(self) -> np.ndarray:
        """A new array that can be written to. No more is unpacked than its shape holds."""
        content = zlib.decompressobj().decompress(self.compressed.data, self._unpacked_bytes)
        return np.frombuffer(bytearray(content), self.dtype).reshape(self.shape)

    def __getitem__(self, index: _AxisIndex | tuple[_AxisIndex, ...]) -> np.ndarray:
        return np.asarray(self.unpacked()[index])
