"""Cells that are only rings round their nuclei have cytoplasm between them."""

import numpy as np
import pytest
from scipy import ndimage
from skimage.segmentation import expand_labels

import napari_wsbary as wb
from napari_wsbary.cells.regions import label_regions
from napari_wsbary.cells.rings import are_rings
from napari_wsbary.cells.volumes import Volume
from napari_wsbary.core.grid import Grid

OFFSET, CYTOPLASM = 100, 300


def colony(apart=40):
    """Simulated: nuclei in one sheet of cytoplasm, beside bare glass."""
    rng = np.random.default_rng(0)
    y, x = np.indices((200, 300))
    nuclei = np.zeros(y.shape, int)
    for label, (row, column) in enumerate(np.ndindex(160 // apart, 160 // apart), 1):
        radius = rng.uniform(7, 9)
        nuclei[np.hypot(y - 40 - apart * row, x - 40 - apart * column) < radius] = label
    protein = CYTOPLASM * (x < 200) + CYTOPLASM * (nuclei > 0)
    return rng.normal(OFFSET + np.array([900 * (nuclei > 0), protein]), 3), nuclei


@pytest.mark.parametrize("apart", [40, 22])
@pytest.mark.parametrize("are_given", [False, True])
def test_the_cytoplasm_between_rings_is_not_subtracted(are_given, apart):
    image, nuclei = colony(apart)
    options = {"nucleus_channel": 0, "outline": "ring"}
    if are_given:
        options = {"cells": expand_labels(nuclei, 6), "nuclei": nuclei}
    table = wb.atlas(image, axes="CYX", channel_names=["DNA", "protein"], **options).table
    np.testing.assert_allclose(table["protein background"], OFFSET, atol=3)
    np.testing.assert_allclose(table["protein nucleus/cytoplasm"], 2, rtol=0.06)


def test_true_outlines_with_margins_as_even_as_a_rings_are_no_rings():
    _, nuclei = colony()
    squares = ndimage.maximum_filter(nuclei, 13)
    grid = Grid.of(nuclei.shape, np.eye(3))
    cells, rings, nuclei = (
        label_regions(Volume.of(labels, grid), "", {})
        for labels in (squares, expand_labels(nuclei, 6), nuclei)
    )
    assert are_rings(rings, nuclei)
    assert not are_rings(cells, nuclei)
