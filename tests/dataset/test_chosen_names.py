"""A name that the user gives a channel is never taken for a path or a keyword."""

import numpy as np
import pytest
import tifffile

import napari_wsbary as wb
from simulated import disc

SHAPE = 80, 80
CELLS = [disc(SHAPE, (40, 40), 28 + k / 3) > 0 for k in range(3)]
NUCLEI = [disc(SHAPE, (40, 52), 8) > 0] * 3
IMAGES = [100.0 * cell + 900 * disc(SHAPE, (22, 52), 6) for cell in CELLS]
"""The nucleus lies to the right of the cell's middle, and a spot lies straight above it."""


def turns(name, **options):
    atlas = wb.atlas(IMAGES, cells=CELLS, nuclei=NUCLEI, channel_names=[name], **options)
    return atlas.table["turn"].to_numpy()


@pytest.mark.parametrize("name", ["Lamin A/C", "p53*", "what?", "a\\b", "landmark", ".", "cells="])
def test_the_cells_turn_toward_a_channel_of_any_name(name):
    assert turns(name, toward=name) == pytest.approx(turns("Golgi", toward="Golgi"))


def test_the_nucleus_is_not_a_channel_called_so():
    assert turns("nucleus", toward="nucleus") == pytest.approx(0, abs=1)
    assert abs(turns("nucleus", toward=0)) == pytest.approx(90, abs=1)


def test_that_channel_is_named_in_words_and_not_by_its_number():
    atlas = wb.atlas(IMAGES, cells=CELLS, nuclei=NUCLEI, channel_names=["nucleus"], toward=0)
    assert "point their nucleus channel to the right" in atlas.summary
    assert "nucleus channel set the direction" in wb.methods(atlas)


def test_an_atlas_like_one_that_was_turned_by_that_channel_is_turned_by_it():
    first = wb.atlas(IMAGES, cells=CELLS, nuclei=NUCLEI, channel_names=["nucleus"], toward=0)
    assert turns("nucleus", like=first) == pytest.approx(first.table["turn"].to_numpy())


def test_a_channel_is_found_by_its_laser_line_as_a_number(tmp_path):
    assert turns("405", toward=405) == pytest.approx(turns("Golgi", toward="Golgi"))
    stains, metadata = np.float32([CELLS[0], NUCLEI[0]]), {"axes": "CYX", "Labels": ["488", "405"]}
    tifffile.imwrite(tmp_path / "a.tif", stains, imagej=True, metadata=metadata)
    (nucleus,) = wb.to_measures(tmp_path / "a.tif", channel=405)
    assert nucleus.info.channel == "405"
    assert len(nucleus.points) == NUCLEI[0].sum()


def test_landmarks_are_not_a_channel_called_so():
    to_the_right = [np.array([[40.0, 65.0]]) for _ in CELLS]
    assert turns("landmark", toward=to_the_right) == pytest.approx(0, abs=1)


@pytest.mark.parametrize("name", ["filaments", "F-actin/myosin", "graphs"])
def test_filaments_are_traced_in_a_channel_of_any_name(name):
    stripes = [100.0 * cell * (1 + 5 * (np.arange(80) % 12 < 2)) for cell in CELLS]

    def lengths(channel):
        options = {"channel_names": [channel], "filaments": channel, "filament_width": 2}
        return wb.atlas(stripes, cells=CELLS, **options).table["filaments length/area"].tolist()

    assert lengths(name) == lengths("actin")


def test_a_channel_called_labels_does_not_hide_the_labels():
    pairs = wb.atlas({"labels": IMAGES}, cells=CELLS).pairs
    assert pairs["labels"].tolist() == ["cells 1", "cells 2", "cells 3"]
    assert pairs["labels image"].tolist() == ["image 1", "image 2", "image 3"]


def test_an_average_is_aligned_on_a_channel_with_a_slash(tmp_path):
    import tifffile

    path = tmp_path / "cell.ome.tif"
    metadata = {"axes": "CYX", "Channel": {"Name": ["actin", "Lamin A/C"]}}
    tifffile.imwrite(path, np.float32([IMAGES[0], NUCLEI[0]]), metadata=metadata)
    by_name = wb.barycenter(path, channel=0, align_on="Lamin A/C", samples=20)
    by_number = wb.barycenter(path, channel=0, align_on=1, samples=20)
    assert np.array_equal(by_name.transforms, by_number.transforms)
