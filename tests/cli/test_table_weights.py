"""A batch table's weights are honoured or refused."""

from pathlib import Path

import pandas as pd

from napari_wsbary.cli.main import main


def test_compare_refuses_a_table_with_weights(plate, capsys):
    table = pd.read_csv("plate/plate.csv")
    table.assign(weight=range(1, 7)).to_csv("plate/weighted.csv", index=False)
    assert main(["compare", "plate/weighted.csv", "--samples", "50", "--out", "out"]) == 2
    assert "compare needs equal weights" in capsys.readouterr().err
    assert not Path("out/comparison").exists()
