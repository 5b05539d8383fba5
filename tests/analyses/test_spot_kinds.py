"""The channels of a table of spots are kept apart, or their pooling is said."""

import numpy as np
import pandas as pd
import pytest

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
