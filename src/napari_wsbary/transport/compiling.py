"""How kernels are compiled.

Kernels release the GIL and run under a thread pool. None is ``parallel=True``: napari colours
labels with such a kernel, and two at once abort the process on numba's fallback threading layer.
They allocate nothing, so reference counting is off, which also shortens compilation.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on its first call, and keep it on disk where that is possible."""
    try:
        return numba.njit(nogil=True, cache=True, **_OPTIONS)(function)
    except RuntimeError:  # numba found no writable cache folder
        return numba.njit(nogil=True, **_OPTIONS)(function)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make `function` callable from kernels, which get it inlined."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def aligned_zeros(shape: tuple[int, ...], dtype: type = np.float64) -> np.ndarray:
    """Zeros that start on a cache line, so that no row of lanes straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def kernel_input(array: np.ndarray, dtype: type = np.float64) -> np.ndarray:
    """`array` in the one layout that kernels are compiled for. Any other would compile anew."""
    return np.require(array, dtype, ["C", "W", "A"])
