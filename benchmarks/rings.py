"""Nucleus over ring on a real movie of a reporter, against its authors' curve.

python benchmarks/rings.py
"""

import numpy as np
import pandas as pd
import tifffile
from scipy import ndimage
from skimage.filters import threshold_otsu
from skimage.segmentation import expand_labels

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
    before, after = int(authors.idxmin()), int(authors.idxmax())
    for frame in before, after:
        print(f"reporter, frame {frame}, ring over nucleus:")
        by_other_rings(movie[frame], power=-1)
    for well in "01-A-01", "12-A-12":
        print(f"nfkb {well}, nucleus over ring:")
        by_other_rings(np.array([real_data.image(f"nfkb/Channel {k}-{well}*") for k in (2, 1)]), 1)


def by_other_rings(image, power):
    """The median ratio as the atlas has it, and with rings that scikit-image draws."""
    options = {"axes": "CYX", "nucleus_channel": 0, "outline": "ring"}
    print(f"  the atlas: {wb.atlas(image, **options).table[RATIO].median() ** power:.2f}")
    _, nuclei = wb.find_cells(image, **options)
    protein = image[1] - np.quantile(image[1], 0.05)
    smooth = ndimage.gaussian_filter(protein, 1)
    rings = {
        "from 1 to 3.6 pixels": expand_labels(nuclei, 3.6) * (expand_labels(nuclei, 1) == 0),
        "to 1 pixel": expand_labels(nuclei, 1),
        "to 7 pixels": expand_labels(nuclei, 7),
        "to 5 pixels, within Otsu's mask": expand_labels(nuclei, 5)
        * (smooth > threshold_otsu(smooth)),
    }
    for name, ring in rings.items():
        ring[nuclei > 0] = 0
        labels = np.unique(ring)[1:]
        ratios = ndimage.mean(protein, nuclei, labels) / ndimage.mean(protein, ring, labels)
        print(f"  {name}: {np.median(ratios) ** power:.2f}")


if __name__ == "__main__":
    main()
