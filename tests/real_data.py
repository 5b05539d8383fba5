"""Other people's images, which live outside the project."""

import os
from pathlib import Path

import numpy as np
import tifffile

import napari_wsbary as wb

FOLDER = Path(os.environ.get("WSBARY_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
ELLIPSES_OPTIMUM = 0.026663162
PLANTED_OPTIMUM = 576.1634
MITOCHONDRIA_VOXEL = (0.2, 0.056, 0.056)
ENDOTHELIUM = FOLDER / "endothelium" / "060721_EGM2_18dyn_02_small.tif"
ENDOTHELIUM_LABELS = FOLDER / "endothelium" / "masks_from_seg_npy.tif"


def image(pattern):
    return tifffile.imread(min(FOLDER.glob(pattern)))


def skeletons():
    return wb.to_measures(FOLDER / "actin_skeletons")


def planted():
    return [wb.Measure(points) for points in np.load(FOLDER / "planted" / "inputs.npy")]


def ellipses():
    rows = np.loadtxt(FOLDER / "ellipses" / "inputs.csv", delimiter=",", skiprows=1)
    return [wb.Measure(rows[rows[:, 0] == i, 1:3], rows[rows[:, 0] == i, 3]) for i in range(10)]


def nuclei(**options):
    folder = FOLDER / "nuclei_2d"
    return wb.to_measures(folder / "img2d.tif", labels=folder / "mask2d.tif", **options)


def largest_nuclei_3d(count=10):
    measures = wb.to_measures(
        FOLDER / "nuclei_3d", each="object", spacing=(0.29, 0.26, 0.26), unit="µm"
    )
    return sorted(measures, key=lambda measure: -len(measure.points))[:count]


def outline_vertices(line=None, treatment=None):
    """The outlines of one cell line under one treatment, or of all."""
    folder = FOLDER / "outlines"
    outlines = (folder / "cells.txt").read_text("utf-8").strip().split("\n\n")
    lines = (folder / "cell_lines.txt").read_text("utf-8").split()
    treatments = (folder / "treatments.txt").read_text("utf-8").split()
    return [
        np.array(outline.split(), float).reshape(-1, 2)
        for outline, its_line, its_treatment in zip(outlines, lines, treatments, strict=True)
        if line in (None, its_line) and treatment in (None, its_treatment)
    ]


def outlines(line=None, treatment=None, count=None):
    """Cell outlines as measures along their length."""
    from napari.layers import Shapes

    closed = [np.vstack([cell, cell[:1]]) for cell in outline_vertices(line, treatment)[:count]]
    return wb.to_measures(Shapes(closed, shape_type="path"), each="object")
