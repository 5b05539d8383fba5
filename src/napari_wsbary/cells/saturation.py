"""The one rule for whether a cell's pixels are saturated."""

import numpy as np

_FULL_SCALES = tuple(2**bits - 1 for bits in (8, 10, 12, 14, 15, 16))
_MOST_AT_THE_CEILING = 0.01
_FEWEST_AT_THE_CEILING = 5
_PILE = 3  # How many times as many pixels lie at a ceiling as on each of the levels just below it.
_LEVELS_COMPARED = 3
_LEAST_TURNS = 0.1  # In pure noise, two pixels in three are above or below both their neighbours.
_COMMON = 0.1  # Of the pixels below the top.
_PIXELS_SAMPLED = 20_000


def is_saturated(image: np.ndarray, cell: np.ndarray) -> bool:
    """Whether over 1% of the pixels where `cell` is above 0 are piled up at the image's top value.

    That value may be any, as cameras have many depths and offsets. A flat top is a ceiling only if
    the rest of the image, in the cell or round it, has a camera's noise. So a structure that was
    segmented or drawn is not saturated, and a cell that is clipped throughout is. At the end of a
    full scale, such as 255, an uneven ground will do, as smoothing or enlarging hides the noise.
    """
    values = image[cell > 0]
    if not values.size:
        return False
    top = np.fmax.reduce(values)
    count = np.count_nonzero(values == top)
    if count < _FEWEST_AT_THE_CEILING or count <= _MOST_AT_THE_CEILING * values.size:
        return False
    if float(top) in _FULL_SCALES:
        return has_noise(image) or not _has_flat_ground(image, top)
    _, counts = np.unique(values[values < top], return_counts=True)
    if (image > top).any() or count < _PILE * counts[-_LEVELS_COMPARED:].max(initial=0):
        return False
    return has_noise(image)


def _has_flat_ground(image: np.ndarray, top: float) -> bool:
    """Whether its least value is common, as in a drawing or a mask. A camera's is rare."""
    values = image[image < top]
    return not values.size or bool(np.mean(values == values.min()) > _COMMON)


def has_noise(image: np.ndarray) -> bool:
    """Whether its rows go up and down from pixel to pixel, between its least and greatest value."""
    rows = image.reshape(-1, image.shape[-1])
    rows = rows[:: rows.size // _PIXELS_SAMPLED | 1]
    is_grey = (rows > np.fmin.reduce(rows, axis=None)) & (rows < np.fmax.reduce(rows, axis=None))
    left, middle, right = rows[:, :-2], rows[:, 1:-1], rows[:, 2:]
    turns = ((middle > left) & (middle > right)) | ((middle < left) & (middle < right))
    turns &= is_grey[:, :-2] & is_grey[:, 1:-1] & is_grey[:, 2:]
    return bool(np.count_nonzero(turns) > _LEAST_TURNS * np.count_nonzero(is_grey))
