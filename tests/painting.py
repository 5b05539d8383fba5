"""Simulated scenes and frames, and correcting their labels as the panel does."""

from functools import partial

import numpy as np
import tifffile

from napari_wsbary.analyses.atlas.browsing import field_around
from napari_wsbary.core.steps import finish, in_background
from napari_wsbary.session import runs
from napari_wsbary.session.corrections import corrector
from simulated import camera, disc


def look_at(session, field):
    recipe = runs.recipe_for_a_look(session, session.table.row_of(field.field))
    return finish(in_background(partial(field_around, recipe, field, session.palette)))


def correct(session, field, change):
    """`change` takes a label image, and gives it as the user has painted it."""
    pictures = look_at(session, field)
    nuclei = None if pictures.nuclei is None else change(pictures.nuclei.data)
    corrector(session, pictures).keep(change(pictures.cells.data), nuclei)


def without_cell(label):
    return lambda labels: np.where(labels == label, 0, labels)


def true_labels(count, radius=14, zoom=1):
    """Up to six simulated round cells, in two lines."""
    labels = np.zeros((96 * zoom, 144 * zoom), int)
    for number in range(count):
        centre = zoom * (24 + 48 * (number // 3)), zoom * (24 + 48 * (number % 3))
        labels[disc(labels.shape, centre, zoom * radius)] = number + 1
    return labels


def counted_field(count, zoom=1):
    """Their nuclei, and two stains that fill them."""
    cells, nuclei = true_labels(count, 14, zoom) > 0, true_labels(count, 7, zoom) > 0
    return camera(np.array([300.0 * nuclei, 200.0 * cells, 150.0 * cells]), count).astype("u2")


def write_scenes(path, counts, zoom=1):
    """An OME-TIFF with so many cells in each frame of each scene."""
    with tifffile.TiffWriter(path, ome=True) as file:
        for frames in counts:
            movie = np.array([counted_field(count, zoom) for count in frames])
            file.write(movie, photometric="minisblack", metadata={"axes": "TCYX"})
    return path
