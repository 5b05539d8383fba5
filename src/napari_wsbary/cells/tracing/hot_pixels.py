"""Lone pixels that would set an image's range, and hide which of its pixels are saturated."""

import numpy as np

_HOT = 4  # Times its brightest neighbour. The crest of a filament has a neighbour about as bright.
_AROUND = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])


def without_hot_pixels(pixels: np.ndarray) -> np.ndarray:
    """Level the pixels that outshine both their neighbours and every pair of pixels in a row."""
    if min(pixels.shape[-2:]) < 2:
        return pixels
    planes = pixels.reshape(-1, *pixels.shape[-2:])
    brightest_pair = max(np.minimum(plane[:, 1:], plane[:, :-1]).max() for plane in planes)
    z, y, x = np.unravel_index(np.flatnonzero(planes > brightest_pair), planes.shape)
    rows, columns = (
        last - np.abs(last - np.abs(middle + steps[:, None]))  # Mirrored at the borders.
        for middle, steps, last in zip(
            (y, x), _AROUND.T, np.array(planes.shape[1:]) - 1, strict=True
        )
    )
    neighbours, darkest = np.sort(planes[z, rows, columns], axis=0), np.float64(pixels.min())
    is_hot = planes[z, y, x] - darkest > _HOT * (neighbours[-1] - darkest)
    if not is_hot.any():
        return pixels
    mended = planes.copy()
    mended[z[is_hot], y[is_hot], x[is_hot]] = neighbours[len(_AROUND) // 2, is_hot]
    return mended.reshape(pixels.shape)
