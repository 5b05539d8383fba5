"""Arrays with a row for each cell, which may be too large to hold in memory."""

from typing import Protocol

import numpy as np


class Rows(Protocol):
    """An array that is only indexed along its first axis. A NumPy array is one."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[np.generic]: ...

    def __len__(self) -> int: ...

    def __getitem__(self, rows: int | slice | np.ndarray, /) -> np.ndarray: ...
