"""Fields whose cells are known, for the finder: simulated ones, and real ones with outlines."""

from typing import NamedTuple

import imageio.v3 as iio
import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.metrics import contingency_table
from skimage.segmentation import find_boundaries

import real_data


class Dish(NamedTuple):
    cells: np.ndarray
    nuclei: np.ndarray

    @property
    def dna(self):
        return 600.0 * (self.nuclei > 0)

    @property
    def walls(self):
        return 300.0 * find_boundaries(self.cells)

    def protein(self, in_nucleus=1.0):
        """Even in the cytoplasm, and so many times as bright in the nucleus."""
        return 200.0 * np.where(self.nuclei > 0, in_nucleus, self.cells > 0)


def dish(seed=0, side=4, pitch=56, reach=19, scatter=4):
    """Round cells on a loose grid. With a `reach` over half the `pitch`, they touch."""
    rng = np.random.default_rng(seed)
    centres = pitch * (np.indices((side, side)).reshape(2, -1).T + 0.5)
    centres += rng.uniform(-scatter, scatter, centres.shape)
    pixels = np.moveaxis(np.indices((side * pitch,) * 2), 0, -1)
    distances, nearest = KDTree(centres).query(pixels)
    return Dish((nearest + 1) * (distances <= reach), (nearest + 1) * (distances <= 8))


def monolayer(seed=0, side=6):
    return dish(seed, side, pitch=44, reach=99, scatter=9)


def photograph(*channels, seed=0):
    """Blurred, with shot noise, on a dark level of 100."""
    light = ndimage.gaussian_filter(np.array(channels, float), (0, 1, 1))
    return np.random.default_rng(seed).normal(light + 100, np.sqrt(9 + np.abs(light) / 4))


def overlaps(truth, labels):
    """For each true object, its intersection over union with the found one that fits it best."""
    shared = contingency_table(truth, labels).toarray()
    unions = shared.sum(axis=0) + shared.sum(axis=1)[:, None] - shared
    best = (shared / np.maximum(unions, 1))[1:, 1:].max(axis=1, initial=0)
    return best[shared.sum(axis=1)[1:] > 0]


def pooled_f1(pairs):
    """Of (truth, labels) for each field. Objects match if they share over half of their union."""
    matched = sum((overlaps(truth, labels) > 0.5).sum() for truth, labels in pairs)
    objects = sum(len(np.unique(image[image > 0])) for pair in pairs for image in pair)
    return 2 * matched / objects


def median_area(*fields):
    areas = [np.unique(labels[labels > 0], return_counts=True)[1] for labels in fields]
    return np.median(np.concatenate(areas))


def real_fields(folder):
    """The name, the image as (channels, y, x) and the authors' labels of each field of a set."""
    if folder == "nuclei_2d":
        image, labels = (real_data.image(f"nuclei_2d/{name}2d.tif") for name in ("img", "mask"))
        return [("img2d", image[None], labels)]
    fields = []
    for path in sorted((real_data.FOLDER / folder / "images").glob("*.png")):
        labels = iio.imread(path.parents[1] / "labels" / path.name)
        fields.append((path.stem, np.moveaxis(iio.imread(path), -1, 0), labels))
    return fields
