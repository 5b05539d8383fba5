"""Coarser copies of an image, and the way back for what was found in them."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from napari_wsbary.imaging.filters import blurred

_STAIRS_BLUR = 0.6  # In bins. It takes the stairs off an outline, and leaves its corners.


def binned(image: np.ndarray, factors: Sequence[int]) -> np.ndarray:
    """The mean of each block as float32. The last block along an axis overlaps its neighbour."""
    for axis, factor in enumerate(factors):
        if factor == 1:
            continue
        length = image.shape[axis]
        starts = np.minimum(np.arange(0, length, factor), max(length - factor, 0))
        sums = image.take(starts, axis).astype(np.float32)
        for offset in range(1, factor):
            sums += image.take(np.minimum(starts + offset, length - 1), axis)
        image = sums / np.float32(factor)
    return np.asarray(image, np.float32)


def enlarged(image: np.ndarray, factors: Sequence[int], shape: Sequence[int]) -> np.ndarray:
    """A binned image at the `shape` that it had, by linear interpolation."""
    for axis in reversed(range(image.ndim)):  # The slowest step then has the fewest pixels.
        factor, length = factors[axis], shape[axis]
        if factor == 1:
            continue
        last = image.shape[axis] - 1
        places = np.clip((np.arange(length) + 0.5) / factor - 0.5, 0, last)
        before = places.astype(int)
        shares = (places - before).astype(np.float32).reshape(-1, *[1] * (image.ndim - axis - 1))
        rises = np.diff(image, axis=axis, append=image.take([last], axis)).take(before, axis)
        rises *= shares
        rises += image.take(before, axis)
        image = rises
    return image


def enlarged_labels(labels: np.ndarray, factors: Sequence[int], shape: Sequence[int]) -> np.ndarray:
    """The labels of a binned image at the `shape` that it had, with smooth outlines."""
    if max(factors) == 1:
        return labels
    sigmas = [_STAIRS_BLUR if factor > 1 else 0 for factor in factors]
    large = np.zeros(shape, np.int32)
    largest_share = enlarged(blurred(labels == 0, sigmas), factors, shape)
    for label, tight_box in enumerate(ndimage.find_objects(labels), 1):
        if tight_box is None:
            continue
        box = tuple(slice(max(part.start - 2, 0), part.stop + 2) for part in tight_box)
        large_box = tuple(
            slice(part.start * factor, part.stop * factor)
            for part, factor in zip(box, factors, strict=True)
        )
        share = enlarged(blurred(labels[box] == label, sigmas), factors, large[large_box].shape)
        wins = share > largest_share[large_box]
        large[large_box][wins] = label
        largest_share[large_box][wins] = share[wins]
    return large
