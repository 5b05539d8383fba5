"""The simulated data of the pinned calls. Changing any of them voids every release's record.

Pixels are whole numbers, so that every machine reads the same bits. No shape is symmetric, so that
no result hangs on a tie.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from napari.layers import Image, Labels, Points, Shapes
from skimage.draw import line

import napari_wsbary as wb

BACKGROUND = 100
CHANNELS = ("DNA", "protein")
GROUPS = ["control"] * 3 + ["treated"] * 3
DAYS = ["day 1", "day 2", "day 3"] * 2
TILE = 48  # Each cell of a field lies in a square of its own, of this many pixels a side.


class Field(NamedTuple):
    image: np.ndarray
    cells: np.ndarray
    nuclei: np.ndarray
    spots: np.ndarray


def lobed_cell(rng, shape, radii):
    """Draw the masks of a cell and of its nucleus, at a random angle in the plane of the dish."""
    *depth, y, x = (np.indices(shape).T - np.array(shape) / 2 + rng.uniform(-1, 1, len(shape))).T
    turn = rng.uniform(0, 2 * np.pi)
    across = np.cos(turn) * y - np.sin(turn) * x
    along = np.sin(turn) * y + np.cos(turn) * x
    places = np.stack([*depth, across, along], axis=-1) / (
        radii * rng.uniform(0.9, 1.1, len(shape))
    )
    angles = np.arctan2(across, along)
    outline = 1 + 0.1 * np.cos(3 * angles + 0.5) + 0.04 * np.cos(4 * angles + rng.uniform(0, 7))
    nucleus_centre = rng.uniform(0.05, 0.2, len(shape))
    cell = np.linalg.norm(places, axis=-1) < outline
    nucleus = np.linalg.norm(places - nucleus_centre, axis=-1) < 0.45
    return cell, nucleus


def photograph(rng, cell, nucleus, nuclear_ratio):
    """Give the DNA, and a protein that has a bright patch, over a noisy background."""
    patch_centre = rng.choice(np.argwhere(cell & ~nucleus))
    patch = cell & (np.linalg.norm(np.indices(cell.shape).T - patch_centre, axis=-1).T < 3.5)
    protein = rng.integers(150, 250) * (cell + (nuclear_ratio - 1) * nucleus + 2 * patch)
    signal = np.rint([rng.integers(500, 700) * nucleus, protein])
    return (signal + BACKGROUND + rng.integers(-5, 6, signal.shape)).astype(np.uint16)


def simulated_field(seed, nuclear_ratio, radii, tile=(TILE, TILE)):
    """Put three cells in a row."""
    rng = np.random.default_rng(seed)
    images, cells, nuclei = [], [], []
    for label in 1, 2, 3:
        cell, nucleus = lobed_cell(rng, tile, np.array(radii))
        images.append(photograph(rng, cell, nucleus, nuclear_ratio * rng.uniform(0.9, 1.1)))
        cells.append(np.uint8(label) * cell)
        nuclei.append(np.uint8(label) * nucleus)
    image, cells, nuclei = (np.concatenate(tiles, axis=-1) for tiles in (images, cells, nuclei))
    spots = rng.choice(np.argwhere(cells), 60) + rng.uniform(-0.4, 0.4, (60, len(tile)))
    return Field(image, cells, nuclei, spots)


@cache
def fields():
    """Give a field for each of GROUPS. Treated cells are longer, with more nuclear protein."""
    control = [simulated_field(seed, 0.6, (11, 14)) for seed in (0, 1, 2)]
    treated = [simulated_field(seed, 2.0, (9, 17)) for seed in (3, 4, 5)]
    return control + treated


@cache
def stack():
    return simulated_field(6, 2.0, (4.5, 7, 10), tile=(14, 28, 28))


def fibres(seed):
    """Give the ends of ten straight filaments in each cell of a field, as (30, 2, 2)."""
    rng = np.random.default_rng(seed)
    middles = np.repeat([(TILE / 2, TILE * (place + 0.5)) for place in range(3)], 10, axis=0)
    middles = middles + rng.uniform(-5, 5, middles.shape)
    steps = rng.normal((1, 3), 1.2, middles.shape)
    return np.stack([middles - steps, middles + steps], axis=1)


def network(seed):
    """Draw five straight filaments, a pixel wide, as a mask."""
    mask = np.zeros((TILE, TILE), bool)
    for ends in np.random.default_rng(seed).integers(3, TILE - 3, (5, 4)):
        mask[line(*ends)] = True
    return mask


def stained_filaments(seed):
    """Give an image for `fields()[seed]`, whose cells are crossed by filaments."""
    networks = np.hstack([network(3 * seed + place) for place in range(3)])
    inside = fields()[seed].cells > 0
    noise = np.random.default_rng(seed).integers(-5, 6, inside.shape)
    return (BACKGROUND + inside * (30 + 600 * networks) + noise).astype(np.uint16)


def write_image(path, image):
    """Write two channels, with pixels of 0.5 µm, as Fiji does."""
    metadata = {"axes": "CYX", "unit": "um", "Labels": list(CHANNELS)}
    tifffile.imwrite(path, image, imagej=True, resolution=(2, 2), metadata=metadata)


def write_plate(folder):
    """Write the fields as wells A01 to B03, with their labels, a table of them and a plate map."""
    for role in "images", "cells", "nuclei", "spots":
        Path(folder, role).mkdir()
    table = ["file,cells,nuclei,group,replicate"]
    plate_map = ["well,group"]
    wells = ["A01", "A02", "A03", "B01", "B02", "B03"]
    for well, field, group, day in zip(wells, fields(), GROUPS, DAYS, strict=True):
        name = f"plate_{well}_s1"
        write_image(folder / f"images/{name}.tif", field.image)
        tifffile.imwrite(folder / f"cells/{name}.tif", field.cells)
        tifffile.imwrite(folder / f"nuclei/{name}.tif", field.nuclei)
        spots = folder / f"spots/{name}.csv"
        np.savetxt(spots, field.spots / 2, "%.3f", ",", header="y [um],x [um]", comments="")
        table.append(f"images/{name}.tif,cells/{name}.tif,nuclei/{name}.tif,{group},{day}")
        plate_map.append(f"{well},{group}")
    (folder / "table.csv").write_text("\n".join(table), "utf-8")
    (folder / "map.csv").write_text("\n".join(plate_map), "utf-8")


def raw_images():
    """Give images with the faults of cameras, each with the options that it is read with."""
    rng = np.random.default_rng(0)
    offsets = (np.indices((6, 140, 130)).T - (3, 60, 70)) / (3, 20, 14)
    blob = np.rint(90 * np.exp(-(offsets**2).sum(-1).T))
    noise = rng.integers(95, 106, blob.shape)
    flickering = (blob + noise + rng.integers(0, 3, (6, 1, 1))).astype("u2")
    hot = flickering.copy()
    hot[2, 5, 5] = 60_000
    image = flickering[3]
    return {
        "image": (image, {}),
        "bytes": (image.astype("u1"), {}),
        "floats": (image.astype("f4"), {}),
        "padded": (np.pad(image, 9), {}),
        "flickering stack": (flickering, {"axes": "ZYX"}),
        "hot pixel": (hot, {"axes": "ZYX"}),
        "under a mask": (image, {"mask": np.pad(np.ones((100, 90), bool), 20)}),
    }


def bent_bars(count, ndim, seed):
    """Give bent bars at random angles, of so many points that alignment draws none twice."""
    rng = np.random.default_rng(seed)
    places = rng.random((count, 10_000, ndim))
    bars = places * rng.uniform(0.8, 1.2, (count, 1, ndim)) * (1, 2, 5)[-ndim:]
    bars[..., -2] += 0.15 * bars[..., -1] ** 2
    for bar, angle in zip(bars, rng.uniform(0, 2 * np.pi, count), strict=True):
        y, x = bar[:, -2:].T.copy()
        bar[:, -2] = np.cos(angle) * y - np.sin(angle) * x
        bar[:, -1] = np.sin(angle) * y + np.cos(angle) * x
    return [wb.Measure(bar) for bar in bars]


def study_layers():
    """Give the layers of the saved study: one field, with its spots and its filaments."""
    field = fields()[3]
    place = {"scale": (0.5, 0.5), "translate": (4, -3), "units": "um"}
    cell_features = {"index": [1, 2, 3], "group": ["control", "control", "treated"]}
    return [
        Image(field.image[1], name="protein", colormap="green", contrast_limits=(90, 900), **place),
        Labels(field.cells, name="cells", features=cell_features, opacity=0.4, **place),
        Shapes(list(fibres(3)), shape_type="path", name="fibres", edge_color="orange", **place),
        Points(field.spots, name="RNA", size=2, features={"score": np.arange(60) / 4}, **place),
    ]
