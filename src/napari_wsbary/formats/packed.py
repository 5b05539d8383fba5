"""An array that is held compressed. Labels take a fiftieth of their room so."""

import math
import zlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

MAX_BYTES = 2_000_000_000


@dataclass(frozen=True, eq=False)
class Packed:
    """It reads as a lazy array."""

    shape: tuple[int, ...]
    type_name: str
    compressed: np.ndarray

    def __post_init__(self) -> None:
        if self.dtype.kind not in "biuf" or not 0 < self._bytes <= MAX_BYTES:
            raise ValueError("an image in it has the wrong type or size")

    @classmethod
    def of(cls, array: Any) -> Self:
        array = np.ascontiguousarray(array)
        content = zlib.compress(array.data, 1)
        return cls(array.shape, array.dtype.str, np.frombuffer(content, np.uint8))

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.type_name)

    @property
    def _bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def unpacked(self) -> np.ndarray:
        content = zlib.decompressobj().decompress(self.compressed.data, self._bytes)
        return np.frombuffer(bytearray(content), self.dtype).reshape(self.shape)

    def __getitem__(self, index: Any) -> np.ndarray:
        return np.asarray(self.unpacked()[index])
