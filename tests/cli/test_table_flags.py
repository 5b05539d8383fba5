"""A flag fills in what a batch table leaves empty."""

import pandas as pd

import napari_wsbary as wb
from napari_wsbary.cli.main import main

AVERAGE = ["average", "plate/plate.csv", "--channel", "0", "--samples", "30", "--out", "out"]


def test_a_flag_that_only_one_group_needs_leaves_the_other_as_the_table_has_it(plate):
    table = pd.read_csv(plate)
    table.assign(channel=["1"] * 3 + [""] * 3).to_csv(plate, index=False)
    assert main(AVERAGE) == 0
    for group, channel in ("a", 1), ("b", 0):
        infos = wb.load(f"out/{group}/average.wsbary").infos
        assert {info.options["channel"] for info in infos} == {channel}


def test_a_flag_that_no_row_needs_is_refused(plate, capsys):
    assert main(AVERAGE) != 0
    assert "as the table decides" in capsys.readouterr().err
