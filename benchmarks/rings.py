"""Nucleus over ring on a real movie of a reporter, against its authors' curve.

python benchmarks/rings.py
"""

import numpy as np
import pandas as pd
import tifffile
from scipy import ndimage

import napari_wsbary as wb
from common import real_data

RATIO = "channel 1 nucleus/ring"


def ring_over_nucleus(movie, **options):
    """The median of each frame."""
    table = wb.atlas(movie, axes="TCYX", nucleus_channel=0, **options).table
    return (1 / table[RATIO]).groupby(table["frame"]).median().to_numpy()


def main():
    movie = tifffile.imread(real_data.FOLDER / "reporter" / "movie.tif")
    authors = pd.read_csv(real_data.FOLDER / "reporter" / "authors_median.csv")["cytoplasm/nucleus"]
    cases = {
        "as recorded": movie,
        "binned by 2": movie.reshape(len(movie), 2, 200, 2, 200, 2).mean(axis=(3, 5)),
        "enlarged by 2": ndimage.zoom(movie, (1, 1, 2, 2), order=1),
    }
    for name, pixels in cases.items():
        curve = ring_over_nucleus(pixels)
        r = np.corrcoef(curve, authors)[0, 1]
        print(f"{name}: r = {r:.3f}, from {curve.min():.2f} to {curve.max():.2f}")
    print(f"the authors: from {authors.min():.2f} to {authors.max():.2f}")


if __name__ == "__main__":
    main()
