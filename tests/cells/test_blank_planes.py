"""A plane that a converter filled in is no measurement of its protein."""

import numpy as np
import pytest

import napari_wsbary as wb
from simulated import camera, disc

CELLS = disc((64, 96), (32, 24), 14) + 2 * disc((64, 96), (32, 70), 12)


def fields():
    """Three fields, with a cell stain and a protein."""
    return [camera(np.array([500, 200])[:, None, None] * (CELLS > 0), seed) for seed in range(3)]


def atlas_of(images, **options):
    names = ["actin", "protein"]
    return wb.atlas(images, cells=[CELLS] * 3, axes="CYX", channel_names=names, **options)


@pytest.mark.parametrize(
    ("fill", "background"), [(0, "auto"), (100.1, "auto"), (0, 140), (4095, 140)]
)
def test_the_cells_of_a_field_with_a_blank_plane_are_left_out(fill, background):
    images = fields()
    images[1][1] = fill
    atlas = atlas_of(images, background=background)
    assert atlas.table["protein mean"].tolist() == pytest.approx([200] * 4, abs=2)
    assert atlas.left_out["reason"].tolist() == ["with a blank channel"] * 2


def test_a_channel_that_is_blank_in_all_fields_has_no_numbers_and_costs_no_cell(tmp_path):
    images = fields()
    for image in images:
        image[1] = 0
    atlas = atlas_of(images, group=["a", "b", "b"])
    assert atlas.table["actin mean"].tolist() == pytest.approx([500] * 6, abs=2)
    assert atlas.table["protein mean"].isna().all()
    wb.save(atlas, tmp_path / "atlas.png")
    tests = wb.compare_groups(atlas)
    assert "protein mean" not in tests.table["measure"].tolist()
    wb.save(tests, tmp_path / "tests.png")


def test_where_no_cell_is_left_the_error_names_a_blank_plane():
    images = fields()
    images[0][0] = 140
    with pytest.raises(wb.InputError, match="blank"):
        wb.atlas(images[:2], axes="CYX", nucleus_channel=0, cells=[0 * CELLS, 0 * CELLS])


def test_a_cell_with_no_protein_beside_one_with_some_is_measured():
    images = [np.array([500 * (CELLS > 0), 200 * (CELLS == 1)]) for _ in range(3)]
    assert atlas_of(images).table["protein mean"].tolist() == [200, 0] * 3
