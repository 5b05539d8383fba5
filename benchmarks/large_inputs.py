"""Large inputs for the benchmarks."""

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
    picks = np.random.default_rng(seed).integers(0, 6, (-(-side // height), -(-side // width)))
    rows = [[], [], []]
    for y, own in enumerate(picks):
        offsets = 100 * (y * len(own) + np.arange(len(own)))
        whole = [clear_border(_yap("cells")[k]) > 0 for k in own]
        rows[0].append([_yap("images")[k] for k in own])
        for labels, part in (rows[1], "cells"), (rows[2], "nuclei"):
            tiles = zip(own, whole, offsets, strict=True)
            labels.append(
                [np.uint16((_yap(part)[k] + o) * (w & (_yap(part)[k] > 0))) for k, w, o in tiles]
            )
    return [np.ascontiguousarray(np.block(own)[..., :side, :side]) for own in rows]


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
        seed, cells = seed + 1, cells - (len(np.unique(clear_border(field[1]))) - 1)
    return folder
