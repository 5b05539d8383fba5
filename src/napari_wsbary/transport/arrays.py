"""Arrays in the layout that kernels need."""

import math

import numpy as np


def aligned_zeros(shape: tuple[int, ...], dtype: type = np.float64) -> np.ndarray:
    """Zeros that start on a cache line, so that no row of lanes straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.__array_interface__["data"][0] % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def kernel_input(array: np.ndarray, dtype: type = np.float64) -> np.ndarray:
    """`array` in the one layout that kernels are compiled for. Any other would compile anew."""
    array = np.asarray(array, dtype, "C")
    return array if array.flags.behaved else array.copy()
