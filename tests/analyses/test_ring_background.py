"""Cells that are only rings round their nuclei have cytoplasm between them."""

import numpy as np
import pytest
from skimage.segmentation import expand_labels

import napari_wsbary as wb

OFFSET, CYTOPLASM = 100, 300


def colony():
    """Simulated: nuclei in one sheet of cytoplasm, beside bare glass."""
    rng = np.random.default_rng(0)
    y, x = np.indices((200, 300))
    nuclei = np.zeros(y.shape, int)
    for label, (row, column) in enumerate(np.ndindex(4, 4), 1):
        nuclei[np.hypot(y - 40 - 40 * row, x - 40 - 40 * column) < rng.uniform(7, 9)] = label
    protein = CYTOPLASM * (x < 200) + CYTOPLASM * (nuclei > 0)
    return rng.normal(OFFSET + np.array([900 * (nuclei > 0), protein]), 3), nuclei


@pytest.mark.parametrize("are_given", [False, True])
def test_the_cytoplasm_between_rings_is_not_subtracted(are_given):
    image, nuclei = colony()
    options = {"nucleus_channel": 0, "outline": "ring"}
    if are_given:
        options = {"cells": expand_labels(nuclei, 6), "nuclei": nuclei}
    table = wb.atlas(image, axes="CYX", channel_names=["DNA", "protein"], **options).table
    np.testing.assert_allclose(table["protein background"], OFFSET, atol=3)
    np.testing.assert_allclose(table["protein nucleus/cytoplasm"], 2, rtol=0.06)
