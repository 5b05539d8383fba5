"""The channels, frames and positions of spots are kept apart, or a warning says otherwise."""

import numpy as np
import pandas as pd
import pytest
from napari.layers import Points

import napari_wsbary as wb
from simulated import disc

CELL = disc(radius=20).astype(np.uint8)


def tables(folder, *channels_by_field):
    """A table for each field, with a spot in its cell for each entry."""
    paths = [folder / f"{index}.csv" for index in range(len(channels_by_field))]
    for path, channels in zip(paths, channels_by_field, strict=True):
        columns = {"x": 30.0 + np.arange(len(channels)), "y": 30.0, "channel": list(channels)}
        pd.DataFrame(columns).to_csv(path, index=False)
    return paths


@pytest.mark.parametrize("first", ["ab", "a", "abc"])
def test_an_atlas_has_every_kind_whichever_field_comes_first(tmp_path, first):
    atlas = wb.atlas(None, cells=[CELL, CELL.copy()], spots=tables(tmp_path, first, "abcc"))
    assert atlas.channels == ("spots a", "spots b", "spots c")
    for kind in "abc":
        counts = [first.count(kind), "abcc".count(kind)]
        assert atlas.table[f"spots {kind} count"].tolist() == counts


def test_tables_with_one_channel_each_are_one_kind(tmp_path):
    atlas = wb.atlas(None, cells=[CELL, CELL.copy()], spots=tables(tmp_path, "a", "bb"))
    assert atlas.table["spots count"].tolist() == [1, 2]


def test_carry_says_that_it_pools_channels(tmp_path):
    shape, spots = wb.barycenter([CELL, CELL.copy()], samples=50), tables(tmp_path, "a", "ab")
    with pytest.warns(wb.InputWarning, match=r"channels of '1\.csv' were pooled"):
        wb.carry(shape, spots)
    assert not wb.carry(shape, spots, channel="a").warnings


def test_each_position_gets_its_own_spots():
    cells = np.array([CELL] * 3)
    places = [(position, 30, 30) for position in (0, 1, 1, 2, 2, 2)]
    spots = Points(places, axis_labels=("position", "y", "x"))
    atlas = wb.atlas(None, cells=cells, axes="PYX", spots=spots)
    assert atlas.table["spots count"].tolist() == [1, 2, 3]
    carried = wb.carry(wb.barycenter(cells, axes="PYX", samples=50), spots)
    assert (carried.table["mean spots"] * CELL.sum()).round().tolist() == [1, 2, 3]


def test_carry_doubts_frames_that_seem_to_count_from_one(tmp_path):
    shape = wb.barycenter(np.array([CELL] * 3), each="frame", samples=50)
    spots = pd.DataFrame({"x": 30.0, "y": 30.0, "frame": [0, 1, 2]})
    spots.to_csv(tmp_path / "0.csv", index=False)
    spots.assign(frame=[1, 2, 3]).to_csv(tmp_path / "1.csv", index=False)
    assert not wb.carry(shape, tmp_path / "0.csv").warnings
    with pytest.warns(wb.InputWarning, match="numbers its frames from 1"):
        wb.carry(shape, tmp_path / "1.csv")
