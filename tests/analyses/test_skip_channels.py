"""Leaving a channel out must equal never having had it, and shift no other option."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest

import napari_wsbary as wb
from simulated import camera, disc, tiff_file

SHAPE = (64, 128)
NAMES = ["bright", "DNA", "actin", "Golgi"]
KEPT = NAMES[1:]
CELLS = disc(SHAPE, (32, 30), 20) + 2 * disc(SHAPE, (32, 94), 23)
NUCLEI = disc(SHAPE, (32, 30), 8) + 2 * disc(SHAPE, (32, 94), 8)
GOLGI = disc(SHAPE, (20, 30), 3) | disc(SHAPE, (32, 80), 3)
STRIPES = np.arange(128) % 9 == 0
IMAGE = camera(
    np.array([900 * (CELLS == 0), 800 * (NUCLEI > 0), (CELLS > 0) * 300, 700 * GOLGI], float)
)
LABELS = {"cells": CELLS, "nuclei": NUCLEI}


def with_all(image=IMAGE, **options):
    return wb.atlas(image, axes="CYX", channel_names=NAMES, **options)


def never_had(image=IMAGE, **options):
    return wb.atlas(image[1:], axes="CYX", channel_names=KEPT, **options)


def assert_same(first, second):
    assert first.channels == second.channels
    pd.testing.assert_frame_equal(*(a.table.select_dtypes("number") for a in (first, second)))
    np.testing.assert_array_equal(first.mean.data, second.mean.data)


@pytest.mark.parametrize("skip", [0, "Bright", [0, "bright"], np.array([0])], ids=repr)
def test_a_skipped_channel_has_no_map_or_column_and_grows_no_cell(skip):
    atlas = with_all(skip_channels=skip, nucleus_channel=1)
    assert_same(atlas, never_had(nucleus_channel="DNA"))
    assert atlas.settings.skip_channels == ("bright",)
    assert atlas.channels[atlas.nuclear_stain] == "DNA"


def test_numbers_and_lists_count_the_skipped_channel_too(tmp_path):
    atlas = with_all(
        skip_channels=0, nucleus_channel=1, cell_channel=2, toward=3, background=[1, 2, 3, 4]
    )
    by_name = {"nucleus_channel": "DNA", "cell_channel": "actin", "toward": "Golgi"}
    assert_same(atlas, never_had(**by_name, background=[2, 3, 4]))
    wb.save(atlas, tmp_path / "a.wsbary")
    assert wb.load(tmp_path / "a.wsbary").settings == atlas.settings
    assert_same(with_all(skip_channels=0, like=atlas, **LABELS), never_had(like=atlas, **LABELS))


def test_the_number_of_the_filaments_and_of_spots():
    image = IMAGE.copy()
    image[2] += 600 * STRIPES * (CELLS > 0)
    options = {"spots": np.array([[20.0, 30], [32, 80]]), **LABELS}
    atlas = with_all(image, skip_channels=0, filaments=2, toward=4, **options)
    assert_same(atlas, never_had(image, filaments="actin", toward=3, **options))


def test_the_finders_own_choice_can_be_given_again():
    atlas = with_all(skip_channels=0, nucleus_channel=1)
    again = with_all(skip_channels=0, nucleus_channel=1, cell_channel=atlas.finding.cell_channel)
    assert_same(atlas, again)


def test_it_is_not_read():
    def unreadable(block):
        raise AssertionError("The skipped channel was read.")

    lazy = da.from_array(IMAGE, chunks=(1, *SHAPE))
    broken = lazy[:1].map_blocks(unreadable, dtype=float, meta=np.zeros((0, 0, 0)))
    atlas = with_all(da.concatenate([broken, lazy[1:]]), skip_channels=0, nucleus_channel=1)
    assert len(atlas.table) == 2


def test_find_cells_skips_too():
    cells, nuclei = wb.find_cells(IMAGE, axes="CYX", skip_channels=[0, 3], nucleus_channel=1)
    expected = wb.find_cells(IMAGE[1:3], axes="CYX", nucleus_channel=0)
    np.testing.assert_array_equal([cells, nuclei], expected)
    with pytest.raises(wb.InputError, match="skip_channels= leaves out"):
        wb.find_cells(IMAGE, axes="CYX", skip_channels=1, nucleus_channel=1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"nucleus_channel": 0}, "nucleus_channel=0 needs the channel 'bright'"),
        ({"cell_channel": ["actin", "bright"]}, "cell_channel='bright' needs"),
        ({"toward": 0}, "toward=0 needs"),
        ({"filaments": "bright"}, "filaments='bright' needs"),
        ({"flat_field": {0: np.ones(SHAPE)}}, "flat_field=0 needs"),
        ({"background": [1, 2, 3]}, "3 values for 4 channels"),
        ({"channel_names": KEPT}, "3 different names for the 4"),
        ({"skip_channels": range(4)}, "every channel"),
        ({"skip_channels": "phase"}, "none of the channels"),
        ({"skip_channels": 4}, "none of the channels"),
        ({"skip_channels": True}, "not valid"),
    ],
)
def test_a_clash_is_refused(options, words):
    usual = {"axes": "CYX", "channel_names": NAMES, "skip_channels": 0, "nucleus_channel": 1}
    with pytest.raises(wb.InputError, match=words):
        wb.atlas(IMAGE, **usual | options)


def test_files_lose_the_channel_of_that_name_wherever_they_have_it(tmp_path):
    def file_of(name, order, names=NAMES):
        tags = {"axes": "CYX", "Channel": {"Name": [names[index] for index in order]}}
        return tiff_file(tmp_path / f"{name}.ome.tif", IMAGE[order], ome=True, metadata=tags)

    files = [file_of("a", [0, 1, 2, 3]), file_of("b", [3, 2, 0, 1]), file_of("c", [1, 2, 3])]
    table = wb.atlas(files, skip_channels=0, nucleus_channel=1).table
    assert table["Golgi mean"].nunique() == 2
    foreign = file_of("d", [0, 1, 2, 3], list("wxyz"))
    with pytest.raises(wb.InputError, match="could leave out the wrong one"):
        wb.atlas([files[0], foreign], skip_channels=0, nucleus_channel=1)
    with pytest.raises(wb.InputError, match="no effect"):
        wb.atlas(None, cells=CELLS, skip_channels=0)
