"""Axes of length 1 never need naming."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_wsbary as wb
from simulated import assert_same, disc, read_one

SPOT = 100.0 * disc((20, 24), (8, 9), 4)
CHANNELS = np.stack([np.roll(SPOT, 6, axis=1), SPOT])


@given(st.lists(st.integers(0, 1), min_size=1, max_size=3))
def test_axes_of_length_one_may_stand_anywhere_before_the_plane(places):
    padded = CHANNELS
    for place in places:
        padded = np.expand_dims(padded, 0 if place else -3)
    assert_same(read_one(padded, axes="CYX", channel=1), read_one(SPOT))


@pytest.mark.parametrize("axes", ["ZCYX", "TZCYX"])
def test_they_may_be_named_all_the_same(axes):
    assert_same(read_one(CHANNELS[None, None], axes=axes, channel=1), read_one(SPOT))


def test_the_labels_of_a_padded_movie_are_read_by_its_frames():
    movie = np.stack([SPOT, np.roll(SPOT, 6, axis=1)])
    cells = wb.to_measures(movie[:, None], labels=movie > 0, axes="TYX", each="frame")
    assert [cell.info.frame for cell in cells] == [0, 1]
    assert [len(cell.points) for cell in cells] == [np.count_nonzero(SPOT)] * 2


@pytest.mark.parametrize("axes", ["YX", "PTCZYX", "CZYX"])
def test_letters_that_are_too_few_too_many_or_ambiguous_are_refused(axes):
    with pytest.raises(wb.InputError, match="Give one letter for each"):
        wb.to_measures(CHANNELS[None, :, None], axes=axes, channel=0)


@pytest.mark.parametrize("axes", ["CYX", "ZCYX", "CZYX", "TCZYX"])
def test_a_volocity_file_takes_the_axes_that_it_shows(data, axes):
    path = min((data / "micropatterns/control").glob("*.tif"))
    assert read_one(path, axes=axes, channel=0).info.hash == read_one(path, channel=0).info.hash
