"""Filters as SciPy's ``ndimage`` has them. The edges are reflected, unless a name says not.

SciPy copies each line to a buffer. Here a step along any axis is a step in the flat array.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from napari_wsbary.transport.arrays import kernel_input
from napari_wsbary.transport.compiler import kernel

_CHUNK = 1024  # Sums that stay in the fastest cache.


def blurred(image: np.ndarray, sigmas: Iterable[float]) -> np.ndarray:
    """Blur an image by a Gaussian with these widths in pixels. The result is float32."""
    image = np.asarray(image, np.float32)
    for axis, sigma in enumerate(sigmas):
        radius = int(4 * sigma + 0.5)
        if radius == 0:
            continue
        weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
        padded = _reflected(image, axis, radius)
        stride = math.prod(image.shape[axis + 1 :])
        _correlate(padded.ravel(), weights / weights.sum(), stride, np.empty(_CHUNK))
        image = _along(padded, axis, slice(image.shape[axis]))
    return np.ascontiguousarray(image)


def blurred_on_black(image: np.ndarray, sigmas: Iterable[float]) -> np.ndarray:
    """As `blurred`, but with zeros beyond the edges, and a Gaussian that ends at three widths.

    It is quickest where the last axis is one that is not blurred, such as that of the channels.
    """
    image = kernel_input(image, np.float32)
    for axis, sigma in enumerate(sigmas):
        radius = int(3 * sigma + 0.5)
        if radius == 0:
            continue
        weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
        lines = image.reshape(math.prod(image.shape[:axis]), -1)
        stride = math.prod(image.shape[axis + 1 :])
        sums = np.zeros(lines.shape, np.float32)
        _add_shifted(lines, (weights / weights.sum()).astype(np.float32), stride, sums)
        image = sums.reshape(image.shape)
    return image


def greatest_near(image: np.ndarray, window: Iterable[int]) -> np.ndarray:
    """The maximum in a box of odd sides round each pixel."""
    for axis, side in enumerate(window):
        image = _reflected(image, axis, side // 2)
        covered = 1
        while covered < side:  # Each pass doubles the length that a pixel has the maximum of.
            step = min(covered, side - covered)
            earlier = _along(image, axis, slice(None, -step))
            later = _along(image, axis, slice(step, None))
            image = np.maximum(earlier, later)
            covered += step
    return image


def slope_of(image: np.ndarray, voxel: Sequence[float] | np.ndarray = (1, 1)) -> np.ndarray:
    """The size of the gradient within each slice."""
    squares = np.zeros(image.shape, np.float32)
    for axis in -2, -1:
        if image.shape[axis] > 1:
            squares += np.gradient(image, np.float32(voxel[axis]), axis=axis) ** 2
    return np.sqrt(squares)


def sums_of_nine(image: np.ndarray) -> np.ndarray:
    """Sum each pixel and its eight neighbours in the plane. Sums of uint16 are exact float32."""
    planes = _as_planes(image)
    sums = np.empty(planes.shape, np.result_type(planes, np.float32))
    _sum_nine(planes, sums, np.empty(planes.shape[2] + 2, sums.dtype))
    return sums.reshape(image.shape)


def tile_sums(planes: np.ndarray, size: int, squared_from: np.ndarray | None = None) -> np.ndarray:
    """Sum the pixels in each whole square tile of each plane.

    With `squared_from`, a level for each plane, it sums the squared gaps to that level instead.
    """
    count, height, width = planes.shape
    sums = np.zeros((count, height // size, width // size))
    levels = np.zeros(0) if squared_from is None else kernel_input(squared_from)
    _sum_tiles(_as_planes(planes), size, levels, sums, np.empty(width))
    return sums


def interpolated(images: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Interpolate each of the `images` linearly at the (n, d) indices `at`. Outside it gives 0."""
    values = np.zeros((len(images), len(at)))
    flat = kernel_input(images).reshape(len(images), -1)
    shape = np.array(images.shape[1:])
    corners = 2 ** len(shape)
    _interpolate(flat, shape, kernel_input(at), values, np.empty(corners), np.empty(corners, int))
    return values


def _as_planes(image: np.ndarray) -> np.ndarray:
    """The image as a stack of planes, in one of the two types that the kernels are compiled for."""
    dtype = np.uint16 if image.dtype == np.uint16 else float
    return kernel_input(image, dtype).reshape(-1, *image.shape[-2:])


def _along(image: np.ndarray, axis: int, index: slice | np.ndarray) -> np.ndarray:
    return image[(slice(None),) * axis + (index,)]


def _reflected(image: np.ndarray, axis: int, margin: int) -> np.ndarray:
    """Copy an image in C order, with a mirrored margin at both ends of one axis."""
    length = image.shape[axis]

    def mirrored(indices: np.ndarray) -> np.ndarray:
        inside = np.minimum(indices % (2 * length), (-1 - indices) % (2 * length))
        return _along(image, axis, inside)

    before = mirrored(np.arange(-margin, 0))
    after = mirrored(np.arange(length, length + margin))
    return np.ascontiguousarray(np.concatenate([before, image, after], axis))


@kernel
def _correlate(values: np.ndarray, weights: np.ndarray, stride: int, sums: np.ndarray) -> None:
    """In place: each value becomes the weighted sum of itself and those that follow it."""
    count = len(values) - (len(weights) - 1) * stride
    for first in range(0, count, _CHUNK):
        size = min(_CHUNK, count - first)
        for k in range(size):
            sums[k] = 0.0
        for tap in range(len(weights)):
            later, weight = values[first + tap * stride :], weights[tap]
            for k in range(size):
                sums[k] += weight * later[k]
        done = values[first:]
        for k in range(size):
            done[k] = sums[k]


@kernel
def _add_shifted(lines: np.ndarray, weights: np.ndarray, stride: int, sums: np.ndarray) -> None:
    """Add each line to its sum once for each weight, shifted by that weight's offset."""
    for line in range(len(lines)):
        for tap in range(len(weights)):
            shift, weight = (tap - len(weights) // 2) * stride, weights[tap]
            source, target = lines[line, max(shift, 0) :], sums[line, max(-shift, 0) :]
            for k in range(min(len(source), len(target))):
                target[k] += weight * source[k]


@kernel
def _sum_nine(planes: np.ndarray, sums: np.ndarray, columns: np.ndarray) -> None:
    count, height, width = planes.shape
    for z in range(count):
        for y in range(height):
            above, below = max(y - 1, 0), min(y + 1, height - 1)
            for x in range(width):
                zero = columns.dtype.type(0)  # Or uint16 would be widened to 64 bits.
                columns[x + 1] = zero + planes[z, above, x] + planes[z, y, x] + planes[z, below, x]
            columns[0], columns[width + 1] = columns[1], columns[width]
            for x in range(width):
                sums[z, y, x] = columns[x] + columns[x + 1] + columns[x + 2]


@kernel
def _sum_tiles(
    planes: np.ndarray, size: int, levels: np.ndarray, sums: np.ndarray, columns: np.ndarray
) -> None:
    for z in range(len(sums)):
        is_squared = len(levels) > 0
        level = levels[z] if is_squared else 0.0
        for row in range(sums.shape[1]):
            for x in range(len(columns)):
                columns[x] = 0.0
            for y in range(row * size, (row + 1) * size):
                for x in range(len(columns)):
                    gap = planes[z, y, x] - level
                    columns[x] += gap * gap if is_squared else gap
            for tile in range(sums.shape[2]):
                for x in range(size):
                    sums[z, row, tile] += columns[tile * size + x]


@kernel
def _interpolate(
    images: np.ndarray,
    shape: np.ndarray,
    at: np.ndarray,
    values: np.ndarray,
    shares: np.ndarray,
    pixels: np.ndarray,
) -> None:
    for k in range(len(at)):
        shares[0], pixels[0], corners = 1.0, 0, 1
        for axis in range(len(shape)):
            place, length = at[k, axis], shape[axis]
            if not 0 <= place <= length - 1:
                corners = 0
                break
            low = int(place)
            for corner in range(corners):
                row, share = pixels[corner] * length, shares[corner]
                pixels[corner], pixels[corners + corner] = row + low, row + min(low + 1, length - 1)
                shares[corners + corner] = share * (place - low)
                shares[corner] = share * (1 - (place - low))
            corners *= 2
        for image in range(len(images)):
            value = 0.0
            for corner in range(corners):
                value += shares[corner] * images[image, pixels[corner]]
            values[image, k] = value
