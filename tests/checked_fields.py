"""Simulated and real fields with their true outlines, and the flags that they get."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage
from skimage.metrics import contingency_table

import real_data
from napari_wsbary.cells.checks.counts import FIELD_AREA
from napari_wsbary.cells.checks.examining import examine
from napari_wsbary.cells.checks.flags import flags_of
from napari_wsbary.cells.checks.numbers import CELLS, MEDIAN_AREA
from napari_wsbary.cells.checks.record import FieldRecord
from napari_wsbary.cells.field import fields_of
from napari_wsbary.cells.finding.settings import FindSettings
from napari_wsbary.cells.loading import with_regions, with_stains
from napari_wsbary.cells.regions import label_regions
from napari_wsbary.cells.volumes import Volume
from napari_wsbary.core.identity import CellId, FieldId
from napari_wsbary.core.info import Info
from napari_wsbary.dataset.stains import atlas_dataset

FOUND = FindSettings(nucleus_channel=0, cell_channel=1, diameter=15, outline="stain")
_PITCH = 56


class Scene(NamedTuple):
    """The light of a DNA stain and of a protein, with the true labels."""

    light: np.ndarray
    cells: np.ndarray
    nuclei: np.ndarray


def scene(seed=0, count=16, side=4, radius=17.0, ratio=2.0, blur=0.7, spread=0.2):
    """Oval cells in `count` of `side` by `side` places. Their brightness has this `spread`."""
    rng, shape = np.random.default_rng(seed), (_PITCH * side,) * 2
    light, cells, nuclei = np.zeros((2, *shape)), np.zeros(shape, "u2"), np.zeros(shape, "u2")
    y, x = np.indices((_PITCH, _PITCH)) - _PITCH / 2
    for label, place in enumerate(rng.permutation(side**2)[:count], 1):
        box = tuple(slice(_PITCH * k, _PITCH * (k + 1)) for k in divmod(place, side))
        turned = (y + 1j * x - complex(*rng.uniform(-3, 3, 2))) * np.exp(1j * rng.uniform(0, 7))
        distances = np.hypot(1.1 * turned.real, turned.imag / 1.1) / rng.uniform(0.85, 1.15)
        cell, nucleus = distances < radius, distances < 7.5
        cells[box][cell], nuclei[box][nucleus] = label, label
        light[0][box] = 1000 * rng.lognormal(0, spread) * nucleus
        light[1][box] = 400 * rng.lognormal(0, spread) * (cell + (ratio - 1) * nucleus)
    return Scene(ndimage.gaussian_filter(light, (0, blur, blur)), cells, nuclei)


def recorded(light, seed=0):
    """As a camera gives it, on a dark level of 100."""
    noise = np.sqrt(9 + light / 4)
    return np.random.default_rng(seed).normal(light + 100, noise).round().astype("u2")


def nearest(labels):
    """Each pixel with the label that is nearest to it."""
    return labels[tuple(ndimage.distance_transform_edt(labels == 0, return_indices=True)[1])]


def as_found(image, cells, nuclei=None, finding=FOUND):
    """The record of a field, as if the finder had given these labels."""
    field = with_stains(fields_of(atlas_dataset(image, {"axes": "CYX"}).rows[0])[0])
    regions = {
        role: label_regions(Volume.of(labels, field.grid), "", {})
        for role, labels in (("cells", cells), ("nuclei", nuclei))
        if labels is not None
    }
    return examine(replace(field, regions=regions), finding)


def as_given(image, cells, nuclei=None, **options):
    """The record of a field whose labels are the user's."""
    options = {"axes": "CYX", "cells": cells, "nuclei": nuclei} | options
    field = with_stains(fields_of(atlas_dataset(image, options).rows[0])[0])
    return examine(with_regions(field, "cells", "nuclei"), FindSettings())


def in_group(record, group):
    return replace(record, info=replace(record.info, features={"group": group}))


def counted(count, area, name, frame=None, group=None):
    """A record with only a count and a median area."""
    info = Info(CellId(FieldId(str(name)), frame), features={"group": group})
    numbers = {CELLS: float(count), MEDIAN_AREA: area if count else np.nan, FIELD_AREA: 1e6}
    return FieldRecord(info, numbers, np.zeros(0, np.uint8))


def sound_study(rng, field_count, mean_count):
    """Poisson counts at densities that differ by 25%, of cells whose areas differ by 40%."""
    counts = rng.poisson(mean_count * rng.gamma(16, 1 / 16, field_count))
    return [
        counted(count, np.median(rng.lognormal(rng.normal(6, 0.08), 0.4, count or 1)), name)
        for name, count in enumerate(counts)
    ]


def kinds(*records):
    """For each field of a study, the kinds of its flags."""
    return [{flag.kind for flag in flags} for flags in flags_of(records)]


def f1(truth, labels):
    """Twice the pairs that overlap by over half their union, over the number of all objects."""
    overlaps = contingency_table(truth.astype(int), labels.astype(int)).toarray()
    true_areas, areas = overlaps.sum(axis=1), overlaps.sum(axis=0)
    is_match = overlaps > (true_areas[:, None] + areas - overlaps) / 2
    count = np.count_nonzero(true_areas[1:]) + np.count_nonzero(areas[1:])
    return 2 * is_match[1:, 1:].sum() / count


def real_paths():
    """The real images that have true outlines."""
    patterns = "nuclei_2d/img2d.tif", "nuclei_*/images/*.png", "whole_cells/*/images/*.png"
    return [path for pattern in patterns for path in sorted(real_data.FOLDER.glob(pattern))]


def real_field(path):
    """Its channels, with any nuclear stain first, and its true labels."""
    if path.suffix == ".tif":
        return tifffile.imread(path)[None], tifffile.imread(path.with_name("mask2d.tif"))
    image = np.moveaxis(np.atleast_3d(Image.open(path)), -1, 0)
    truth = np.array(Image.open(path.parents[1] / "labels" / path.name))
    if "whole_cells" not in path.parts:
        return image[:1], truth
    return image[:2] if image[0].any() else image[1:2], truth
