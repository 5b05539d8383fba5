"""How often numbered files are taken for a movie, when they are one and when they are not.

python benchmarks/frame_folders.py [case ...]
"""

import tempfile
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

from common import main, row
from napari_wsbary.dataset.listing import Lookup, files_in
from simulated_movies import simulate_movie

PLACES = np.array(list(np.ndindex(3, 3))) * 40 + 24


def is_one_movie(images):
    with tempfile.TemporaryDirectory() as folder:
        for number, image in enumerate(images):
            tifffile.imwrite(Path(folder, f"img{number:04}.tif"), image)
        return len(files_in(folder, Lookup.for_atlas({}))) == 1


def field_on_a_grid(rng):
    spots = np.zeros((128, 128))
    spots[*(PLACES + rng.integers(-4, 5, PLACES.shape)).T] = rng.uniform(1, 3, len(PLACES))
    return rng.poisson(ndimage.gaussian_filter(spots, 5) * 9000 + 10).astype(np.uint16)


def separate_fields():
    """The hard case: other cells in about the same places, as on micropatterns."""
    rng = np.random.default_rng(0)
    for count in 3, 5, 6, 8, 20:
        taken = sum(is_one_movie([field_on_a_grid(rng) for _ in range(count)]) for _ in range(100))
        row(f"{count} simulated fields on one grid, taken for a movie", "", f"{taken} of 100")


def movies():
    """The nuclei are 14 pixels wide."""
    for drift in 0.8, 4:
        for frames in 3, 5, 10:
            simulated = [
                simulate_movie(frames=frames, seed=seed, drift=drift, grid=(3, 3))
                for seed in range(10)
            ]
            taken = sum(is_one_movie(movie.pixels[:, 0]) for movie in simulated)
            row(f"{frames} simulated frames, {drift} pixels a frame, joined", "", f"{taken} of 10")


if __name__ == "__main__":
    main(separate_fields, movies)
