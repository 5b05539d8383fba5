"""Thinning a mask to lines, with all of its pieces and loops.

scikit-image's ``skeletonize`` eats a diagonal band two pixels wide from its ends, and in 3D any rod
of an even thickness. It also visits every pixel, where a mask of filaments is nearly empty.
"""

from itertools import product

import numpy as np

from napari_wsbary.core.steps import checkpoint
from napari_wsbary.transport.compiler import helper, kernel

# A pixel's neighbourhood is a number, with a bit for each of the 27 places of a cube.
_PLACES = np.array(list(product((-1, 0, 1), repeat=3)))
_STEPS_AWAY = np.abs(_PLACES).sum(axis=1)


def _bits(chosen: np.ndarray) -> int:
    return int(np.sum(2 ** np.flatnonzero(chosen)))


_NEIGHBOURS = _bits(_STEPS_AWAY > 0)
_FACES = _bits(_STEPS_AWAY == 1)
_FACES_AND_EDGES = _bits(np.isin(_STEPS_AWAY, (1, 2)))
_NOT_LAST_ROW, _NOT_LAST_COLUMN = _bits(_PLACES[:, 1] < 1), _bits(_PLACES[:, 2] < 1)


def thinned(
    pixels: np.ndarray, shape: tuple[int, ...], kept: np.ndarray | None = None
) -> np.ndarray:
    """Which of a mask's (n, d) `pixels` are on its skeleton. Those that are `kept` all are."""
    mask = np.zeros(np.add(shape, 2), bool)
    flat = np.ravel_multi_index(tuple(pixels.T + 1), mask.shape)
    mask.ravel()[flat] = True
    # A 2D mask is the middle slice of the cube.
    bits = np.arange(27) if len(shape) == 3 else np.arange(9, 18)
    steps = _PLACES[bits, -len(shape) :] @ mask.strides

    # Pixels that do not touch take their turns together, so that a band is not eaten from its end.
    removable = slice(None) if kept is None else ~kept
    turns = (pixels[removable] % 2) @ 2 ** np.arange(len(shape))
    left = flat[removable][np.argsort(turns, kind="stable")]
    while True:
        checkpoint()
        for stride, side in product(mask.strides, (-1, 1)):
            _peel(mask.ravel(), left[~mask.ravel()[left + side * stride]], steps, bits)
        stayed = mask.ravel()[left]
        if stayed.all():
            return np.asarray(mask.ravel()[flat])
        left = left[stayed]


@kernel
def _peel(mask: np.ndarray, border: np.ndarray, steps: np.ndarray, bits: np.ndarray) -> None:
    """Take away each pixel of the `border` that ends no line and changes no topology."""
    for pixel in border:
        around = 0
        for k in range(len(steps)):
            if mask[pixel + steps[k]]:
                around |= 1 << bits[k]
        around &= _NEIGHBOURS
        is_end = around & (around - 1) == 0
        if not is_end and _is_one_piece(around) and _is_one_gap(~around & _FACES_AND_EDGES):
            mask[pixel] = False


@helper
def _is_one_piece(places: int) -> bool:
    """Whether the places are joined, by faces, edges or corners."""
    reached, before = places & -places, 0
    while reached != before:
        before = reached
        reached = places & _along_z(_along_y(_along_x(reached)))
    return reached == places


@helper
def _is_one_gap(places: int) -> bool:
    """Whether the places at the middle's faces are joined through the others, by faces alone."""
    faces = places & _FACES
    reached, before = faces & -faces, 0
    while reached != before:
        before = reached
        reached = places & (_along_z(reached) | _along_y(reached) | _along_x(reached))
    return faces != 0 and reached & faces == faces


@helper
def _along_x(places: int) -> int:
    return places | (places & _NOT_LAST_COLUMN) << 1 | (places >> 1) & _NOT_LAST_COLUMN


@helper
def _along_y(places: int) -> int:
    return places | (places & _NOT_LAST_ROW) << 3 | (places >> 3) & _NOT_LAST_ROW


@helper
def _along_z(places: int) -> int:
    return places | places << 9 | places >> 9
