"""Small atlases of movies whose every value is known, for the tests of how they are shown."""

from functools import cache

import numpy as np

import napari_wsbary as wb

RATIO = "ERK nucleus/cytoplasm"
FRAMES, STIMULUS, INTERVAL, PIXEL = 10, 3, 4.5, 0.5
COURSE = np.array([3, 3, 3, 2.4, 1.5, 1, 1.2, 1.5, 1.8, 2])
"""The reporter in the nucleus over that in the cytoplasm, in a cell that responds."""
CYTOPLASM = 100
STEP, APART = 1, 36
"""The pixels that a cell moves along x in each frame, and those between cells."""


def place_of(cell, frame):
    """The (y, x) of the middle of cell 1, 2 and so on, in pixels."""
    return 16, APART * cell - 16 + STEP * frame


def movie_of(ratios, *, depth=0):
    """From (cells, frames) ratios, with NaN where a cell is missing: pixels, cells and nuclei."""
    count, frames = ratios.shape
    z, y, x = np.indices((max(depth, 1), 32, APART * count + STEP * frames + 6))
    z = (z - depth // 2) / max(depth / 2 - 1, 1)
    pixels = np.zeros((frames, 2, *z.shape), np.float32)
    cells, nuclei = np.zeros((2, frames, *z.shape), np.uint8)
    for index, frame in np.argwhere(np.isfinite(ratios)):
        middle_y, middle_x = place_of(index + 1, frame)
        radius = np.sqrt(z**2 + ((y - middle_y) / 11) ** 2 + ((x - middle_x) / 14) ** 2)
        cell, nucleus = radius < 1, radius < 0.5
        cells[frame][cell], nuclei[frame][nucleus] = index + 1, index + 1
        pixels[frame, 0][nucleus] = 500
        pixels[frame, 1][cell] = CYTOPLASM
        pixels[frame, 1][nucleus] = CYTOPLASM * ratios[index, frame]
    if depth:
        return pixels, cells, nuclei
    return pixels[:, :, 0], cells[:, 0], nuclei[:, 0]


def ratios_of(strengths, seed=0):
    """Cells that follow the `COURSE` by these shares, with a little noise."""
    noise = np.random.default_rng(seed).normal(0, 0.01, (len(strengths), FRAMES))
    return COURSE[0] + np.outer(strengths, COURSE - COURSE[0]) + noise


def atlas_of(*ratios, depth=0, **options):
    """With a movie for each table of ratios."""
    images, cells, nuclei = zip(*(movie_of(table, depth=depth) for table in ratios), strict=True)
    usual = {
        "axes": "TCZYX" if depth else "TCYX",
        "channel_names": ["DNA", "ERK"],
        "background": None,
        "spacing": PIXEL,
        "unit": "µm",
        "interval": INTERVAL,
        "stimulus": STIMULUS,
    }
    return wb.atlas(list(images), cells=list(cells), nuclei=list(nuclei), **usual | options)


ONE_MOVIE = ratios_of([0.5, 0, 1, 0.75])
ONE_MOVIE[3, 6] = np.nan
"""By their response the cells are 3, 4, 1 and 2. Cell 4 is missing in frame 6."""


@cache
def one_movie():
    return atlas_of(ONE_MOVIE)


@cache
def two_groups():
    """The drug's cells respond, and those of the control, which is given last, do not."""
    movies = [ratios_of([strength, strength], seed) for seed, strength in enumerate([1, 0.9, 0, 0])]
    return atlas_of(*movies, group=["drug"] * 2 + ["control"] * 2, replicate=list("abab"))


@cache
def in_3d():
    return atlas_of(ratios_of([1, 0.9])[:, :6], depth=11)
