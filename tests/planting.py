"""Cells with their nuclei, real and simulated, and signals that are planted in them."""

from functools import cache
from itertools import pairwise

import numpy as np
import tifffile
from scipy import ndimage
from skimage.draw import polygon2mask
from skimage.metrics import contingency_table
from skimage.segmentation import clear_border

import napari_wsbary as wb
import real_data
from simulated import blobs

YAP_CHANNELS = ("DNA", "tubulin", "actin", "YAP")


@cache
def yap_crops():
    """(channels less their background, cell, nucleus) of each whole cell."""
    folder = real_data.FOLDER / "yap"
    crops = []
    for path in sorted((folder / "cells").glob("*.tif")):
        image = tifffile.imread(folder / "images" / path.name)
        cells = tifffile.imread(path)
        nuclei = tifffile.imread(folder / "nuclei" / path.name)
        image = image - np.median(image[:, cells == 0], axis=1)[:, None, None]
        cells = clear_border(cells)
        boxes = filter(None, ndimage.find_objects(cells))
        # A margin of zeros would be taken for a missing tile that cuts the cell.
        image = np.pad(image, [(0, 0), (4, 4), (4, 4)], mode="reflect")
        for box, masks in zip(boxes, _crops(cells, nuclei), strict=True):
            rows, columns = (slice(part.start, part.stop + 8) for part in box)
            crops.append((image[:, rows, columns].copy(), *masks))
    return crops


def yap_cells():
    return [crop[1:] for crop in yap_crops()]


def stem_cells():
    folder = real_data.FOLDER / "stem_cells_3d"
    return _crops(*(tifffile.imread(folder / f"{name}.tif") for name in ("cells", "nuclei")))


def outline_masks(line=None, treatment=None):
    masks = []
    for outline in real_data.outline_vertices(line, treatment):
        corner = outline.min(axis=0) - 4
        mask = polygon2mask(tuple(np.ptp(outline, axis=0).astype(int) + 9), outline - corner)
        masks.append(largest_piece(mask))
    return masks


def largest_piece(mask):
    """A thin branch can break off in pixels."""
    pieces = ndimage.label(mask)[0]
    return pieces == 1 + np.bincount(pieces.ravel())[1:].argmax()


def branched_cells():
    """Real outlines of cells in cytochalasin, each with a simulated nucleus at its deepest."""
    return [(mask, nucleus_in(mask)) for mask in outline_masks(treatment="cytd")]


def round_and_spindles(rounds, spindles, seed=0):
    """Simulated masks at all angles."""
    return [np.pad(mask, 1) for mask in blobs(rounds, seed) + blobs(spindles, seed + 1000, 1.8)]


def simulated_cells(count, seed=0, length=1.3):
    """The masks of each lobed cell and of its nucleus, which lies a little off its middle."""
    rng = np.random.default_rng(seed)
    cells = []
    for blob in blobs(count, seed, length):
        mask = ndimage.zoom(blob.astype(float), 2, order=1) > 0.5
        nucleus = np.roll(nucleus_in(mask, 0.5), rng.integers(-3, 4, 2), (0, 1))
        cells.append((mask, nucleus))
    return cells


def nucleus_in(mask, share=0.6):
    depth = ndimage.distance_transform_edt(mask)
    middle = np.unravel_index(depth.argmax(), mask.shape)
    return np.hypot(*(np.indices(mask.shape).T - middle).T) <= share * depth.max()


def planted(cell, nucleus):
    """The nucleus, a rim 2 pixels deep, and a ring 3 pixels wide round the nucleus."""
    rim = cell & (ndimage.distance_transform_edt(cell) <= 2)
    ring = cell & ~nucleus & (ndimage.distance_transform_edt(~nucleus) <= 3)
    return np.array([nucleus, rim, ring], float)


def spot_beside(cell, nucleus, rng, radius=4, room=0):
    """A disc that touches the envelope, on a random side with `room` more pixels than it needs."""
    from_nucleus = ndimage.distance_transform_edt(~nucleus)
    depth = ndimage.distance_transform_edt(cell)
    beside = np.abs(from_nucleus - radius - 1) < 0.5
    places = np.argwhere(beside & (depth >= min(radius + 1 + room, depth[beside].max())))
    disc = np.hypot(*(np.indices(cell.shape).T - rng.choice(places)).T) <= radius
    return np.array([disc & cell & ~nucleus], float)


def f1_score(labels, truth):
    """Objects match if they share over half of their union."""
    overlaps = contingency_table(truth, labels).toarray()
    unions = overlaps.sum(axis=0) + overlaps.sum(axis=1)[:, None] - overlaps
    matches = (overlaps > unions / 2)[1:, 1:].sum()
    return 2 * matches / (len(np.unique(labels)) + len(np.unique(truth)) - 2)


def yap_atlas(**options):
    folder = real_data.FOLDER / "yap"
    defaults = {"cells": folder / "cells", "nuclei": folder / "nuclei", "progress": False}
    return wb.atlas(folder / "images", channel_names=YAP_CHANNELS, **defaults | options)


def nfkb_atlas(**options):
    folder = real_data.FOLDER / "nfkb"
    channels = {"protein": folder / "Channel 1*", "DNA": folder / "Channel 2*"}
    return wb.atlas(
        channels, nucleus_channel="DNA", group=["A-01", "A-12"], progress=False, **options
    )


def nuclear_ratio(atlas, image):
    return image[atlas.nucleus].mean() / image[atlas.cell & ~atlas.nucleus].mean()


def focus(mean):
    """The share of a mean map of 0/1 signals that lies in 1.5 times the area of one signal."""
    mean = mean[np.isfinite(mean)]
    brightest = np.sort(mean)[-int(1.5 * mean.sum()) :]
    return float(brightest.sum() / mean.sum())


def atlas_of(cells, signal=planted, **options):
    """The atlas of pairs of masks. `signal(cell, nucleus)` gives each cell's channels."""
    masks, nuclei = zip(*cells, strict=True)
    axes = "CZYX" if masks[0].ndim == 3 else "CYX"
    defaults = {"cells": masks, "nuclei": nuclei, "axes": axes, "progress": False}
    return wb.atlas([signal(*cell) for cell in cells], **defaults | options)


def _crops(cells, nuclei):
    """The masks of each labelled cell and of its nucleus, with a margin."""
    crops = []
    for label, box in enumerate(ndimage.find_objects(cells), 1):
        if box:
            cell = cells[box] == label
            nucleus = cell & (nuclei[box] == label)
            crops.append((np.pad(cell, 4), np.pad(nucleus, 4)))
    return crops


def spirals(cell, degrees, count=40):
    """Simulated paths that keep an anticlockwise angle to the way from the centre."""
    centre = np.argwhere(cell).mean(axis=0)
    radii = np.geomspace(3, max(cell.shape), 40)
    starts = np.linspace(0, 2 * np.pi, count, endpoint=False)
    turns = starts[:, None] + np.tan(np.radians(degrees)) * np.log(radii)
    return list(centre + radii[:, None] * np.stack([-np.sin(turns), np.cos(turns)], axis=-1))


def straight_fibres(cell, angles, rng):
    """Simulated lines at these angles, 20 pixels long, through random places of the cell."""
    middles, turns = rng.choice(np.argwhere(cell), len(angles)), np.radians(angles)
    steps = 10 * np.stack([-np.sin(turns), np.cos(turns)], axis=1)
    return list(np.stack([middles - steps, middles + steps], axis=1))


def stained(cell, paths, rng):
    """A noisy image of the paths inside the cell."""
    image = np.zeros(cell.shape)
    pixel_edges = [np.arange(size + 1) - 0.5 for size in cell.shape]
    for path in paths:
        for start, end in pairwise(path):
            length = np.linalg.norm(end - start)
            count = int(4 * length) + 1
            points = np.linspace(start, end, count, endpoint=False)
            image += np.histogram2d(*points.T, pixel_edges)[0] * length / count
    return rng.poisson(100 + cell * (50 + 800 * ndimage.gaussian_filter(image, 1.2))).astype(float)


def spots_in(density, rng, count=25, width=1.2):
    """Gaussian spots at random places of a mask, or of an image where it is bright."""
    spots = rng.multinomial(count, density.ravel() / density.sum()).reshape(density.shape)
    return ndimage.gaussian_filter(spots.astype(float), width)


def gathered(stain, cell, spots, share=0.3):
    """The stain with a share of it moved into the spots. Its total in the cell stays."""
    return (1 - share) * stain + share * spots * stain[cell].sum() / spots[cell].sum()


def with_noise(photons, rng, read_noise=2):
    return rng.poisson(np.maximum(photons, 0)) + rng.normal(0, read_noise, photons.shape)
