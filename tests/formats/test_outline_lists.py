import numpy as np
import pytest

import napari_wsbary as wb
from napari_wsbary.formats.opening import open_file
from napari_wsbary.formats.outline_lists import read_values

SIDES = (10, 20), (30, 12)


def text(between=" ", gap="", decimal="."):
    blocks = (
        "\n".join(f"{x + 0.5}{between}{y + 0.5}" for x, y in ((0, 0), (w, 0), (w, h), (0, h)))
        for w, h in SIDES
    )
    return f"\n{gap}\n".join(blocks).replace(".", decimal) + "\n"


@pytest.mark.parametrize(
    "content",
    [
        text().encode(),
        text("\t", "\t").replace("\n", "\r\n").encode("utf-8-sig"),
        text("\t").encode("utf-16"),
        text(",", ",").encode(),
        text(";", ";", ",").encode(),
        f"\n{text(gap=chr(10))}\n\n".encode(),
    ],
)
def test_each_block_is_a_filled_cell_with_x_before_y(tmp_path, content):
    (tmp_path / "cells.txt").write_bytes(content)
    for measure, sides in zip(wb.to_measures(tmp_path / "cells.txt"), SIDES, strict=True):
        middle = measure.weights @ measure.points
        spread = np.sqrt(12 * measure.weights @ (measure.points - middle) ** 2)
        np.testing.assert_allclose(spread[::-1], sides, rtol=0.03)


def test_a_broken_line_is_named(tmp_path):
    (tmp_path / "cells.txt").write_text(text() + "1 2 3\n")
    with pytest.raises(wb.InputError, match="line 10"):
        wb.to_measures(tmp_path / "cells.txt")


def test_values_must_be_as_many_as_the_outlines(tmp_path):
    (path := tmp_path / "drug.txt").write_text("drug\na\nb\n")
    assert read_values(path, 2) == ["a", "b"]
    with pytest.raises(wb.InputError, match="3 values for 4 outlines"):
        read_values(path, 4)


@pytest.mark.parametrize("indent", range(10))
def test_a_list_is_known_wherever_its_first_bytes_end(tmp_path, indent):
    content = " " * indent + "\n".join([text("\u00a0")] * 10)
    (tmp_path / "cells.txt").write_bytes(content.encode())
    (outlines,) = open_file(tmp_path / "cells.txt")
    assert len(outlines.shapes) == 20
