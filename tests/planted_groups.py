"""Three simulated experiments, in which a known change is planted in the treated cells."""

import numpy as np
from scipy import ndimage

import napari_wsbary as wb
from planting import simulated_cells

CHANNELS = ["protein", "marker"]


def plate(treat, control=None, *, cells=None, per_well=10, sizes=(1, 1), seed=0):
    """An atlas in which `treat` gives each treated cell its protein, beside an even marker.

    `cells` are masks of cells and their nuclei, which each group's `sizes` scale.
    """
    rng = np.random.default_rng(seed)
    cells = cells or simulated_cells(6 * per_well, seed)
    images, masks, nuclei, groups, replicates = [], [], [], [], []
    for day, is_treated, _ in np.ndindex(3, 2, per_well):
        zoom = sizes[is_treated] * np.exp(rng.normal(0, 0.12))
        cell, nucleus = (
            ndimage.zoom(mask.astype(float), zoom, order=1) > 0.5
            for mask in cells[len(images) % len(cells)]
        )
        paint = treat if is_treated else control or even
        protein = paint(cell, nucleus, rng) * np.where(nucleus, np.exp(rng.normal(0, 0.1)), 1)
        stains = np.array([protein, 1.0 * cell]) * np.exp(rng.normal(0, 0.2, (2, 1, 1)))
        images.append(rng.poisson(200 * stains).astype(float))
        masks.append(cell)
        nuclei.append(nucleus)
        groups.append("treated" if is_treated else "control")
        replicates.append(f"day {day + 1}")
    tags = {"group": groups, "replicate": replicates, "channel_names": CHANNELS}
    return wb.atlas(
        images, cells=masks, nuclei=nuclei, axes="CYX", background=None, progress=False, **tags
    )


def even(cell, nucleus, rng):
    return 1.0 * cell


def nuclear(fold):
    return lambda cell, nucleus, rng: cell * np.where(nucleus, fold, 1.0)


def in_some(share, paint):
    return lambda cell, nucleus, rng: (paint if rng.random() < share else even)(cell, nucleus, rng)


def only_nuclear(cell, nucleus, rng):
    return 3.0 * nucleus


def spotted(cell, nucleus, rng):
    seeds = np.zeros(cell.shape)
    seeds[tuple(rng.choice(np.argwhere(cell & ~nucleus), 20).T)] = 1
    return cell * (0.5 + 40 * ndimage.gaussian_filter(seeds, 1.2))


def rim(cell, nucleus, rng):
    """It has one width in cells of any size."""
    return cell * np.where(ndimage.distance_transform_edt(cell) <= 3, 4.0, 1.0)
