"""Large inputs for the benchmarks."""

import math
from functools import cache

import numpy as np
import tifffile
from skimage.segmentation import clear_border

from common import real_data


def simulated_cell(side, seed):
    rng = np.random.default_rng(seed)
    y, x = np.ogrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    inside = np.hypot(y / rng.uniform(0.2, 0.4), x / rng.uniform(0.2, 0.4)) < 1
    return rng.integers(95, 106, inside.shape, np.uint16) + np.uint16(80) * inside


@cache
def _yap(part):
    return [tifffile.imread(path) for path in sorted((real_data.FOLDER / "yap" / part).iterdir())]


def yap_field(seed, side=1024):
    """The image, cells and nuclei of yap's fields, side by side in a random order."""
    height, width = _yap("cells")[0].shape
    grid = math.ceil(side / height), math.ceil(side / width)
    picks = np.random.default_rng(seed).integers(0, 6, grid)
    mosaics = []
    for part in "images", "cells", "nuclei":
        rows = [[] for _ in picks]
        for place, (y, x) in enumerate(np.ndindex(grid)):
            rows[y].append(_tile(part, picks[y, x], first_label=100 * place))
        mosaics.append(np.ascontiguousarray(np.block(rows)[..., :side, :side]))
    return mosaics


def _tile(part, index, first_label):
    """One of yap's images, or its labels of whole cells, counted on from `first_label`."""
    pixels = _yap(part)[index]
    if part == "images":
        return pixels
    is_kept = (clear_border(_yap("cells")[index]) > 0) & (pixels > 0)
    return np.where(is_kept, pixels.astype(np.uint16) + first_label, 0)


def write_plate(folder, cells):
    """Folders of images, cells and nuclei, with at least this many whole cells."""
    seed = 0
    while cells > 0:
        field = yap_field(seed)
        for part, pixels in zip(("images", "cells", "nuclei"), field, strict=True):
            (folder / part).mkdir(exist_ok=True)
            axes = {"axes": "CYX"[-pixels.ndim :]}
            tifffile.imwrite(
                folder / part / f"field {seed}.tif", pixels, imagej=True, metadata=axes
            )
        cells -= len(np.unique(clear_border(field[1]))) - 1
        seed += 1
    return folder
