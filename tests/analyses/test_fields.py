"""The table of an atlas's fields, on simulated fields with planted flags."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from small_fields import BLUR, DEBRIS, plant_flags, round_cells, write_study

import napari_wsbary as wb
from every_kind import assert_identical
from napari_wsbary.analyses.atlas import fields
from napari_wsbary.cells.checks.picture import decoded
from napari_wsbary.present.lookup import describe

FORMAT_4 = Path(__file__).parents[1] / "formats/format_4"
RADII = {
    "control_1": [10, 11, 12, 16],  # The border cuts the last.
    "control_2": [0, 0, 0, 0],
    "drug_1": [10, 11, 0, 0],
    "drug_2": [10, 11, 12, 0],
}
PLANTED = {"control_1.tif": [DEBRIS], "drug_2.tif": [DEBRIS, BLUR]}


@pytest.fixture(scope="module")
def atlas(tmp_path_factory):
    with pytest.MonkeyPatch.context() as monkeypatch:
        plant_flags(monkeypatch, lambda info: PLANTED.get(info.cell.name, []))
        return wb.atlas(**write_study(tmp_path_factory.mktemp("study"), RADII))


def test_each_field_has_a_row_even_with_no_cell(atlas):
    table = atlas.fields
    assert table["name"].tolist() == [f"{name}.tif" for name in RADII]
    assert (table["group"] + "_" + table["replicate"]).tolist() == list(RADII)
    assert table["cells"].tolist() == [4, 0, 2, 3]
    assert table["cells kept"].tolist() == [3, 0, 2, 3]
    assert table["flags"].tolist() == [DEBRIS.title, "", "", f"{DEBRIS.title}; {BLUR.title}"]
    pd.testing.assert_frame_equal(describe(atlas).tables()["Table of the fields"], table)


def test_each_flag_is_one_warning_that_names_its_fields(atlas):
    (debris,) = (note for note in atlas.warnings if DEBRIS.title in note)
    assert debris == (
        "2 of 4 fields ('control_1.tif', 'drug_2.tif'): there is debris. Leave such fields out."
    )
    counted = "The checks flagged 2 of 4 fields: there is debris in 2; 'protein' is blurred in 1."
    for result in atlas, wb.split(atlas, "area", bins=2):
        assert counted in wb.methods(result)
        assert wb.figure(result).caption.count(DEBRIS.title) == 1


def test_a_subset_has_its_own_fields_and_their_warnings(atlas):
    control = atlas.subset(atlas.table["group"] == "control")
    assert control.fields["name"].tolist() == ["control_1.tif", "control_2.tif"]
    assert not [note for note in control.warnings if "drug_2" in note]
    assert [note for note in control.warnings if DEBRIS.title in note]
    largest = atlas.subset(atlas.table["area"] > 400)
    assert largest.fields["cells kept"].tolist() == [1, 0, 1]
    assert largest.fields["cells"].tolist() == [4, 0, 3]


def test_flags_are_saved_as_they_were_found(atlas, tmp_path, monkeypatch):
    monkeypatch.delattr(fields, "flags_of")
    opened = wb.load(wb.save(atlas, tmp_path / "atlas.wsbary"))
    assert_identical(opened.field_table, atlas.field_table)
    pd.testing.assert_frame_equal(opened.fields, atlas.fields)


def test_an_atlas_from_before_the_checks_says_so():
    old = wb.load(FORMAT_4 / "atlas.wsbary")
    assert old.fields["name"].tolist() == ["control.tif", "treated.tif"]
    assert old.fields["cells kept"].tolist() == [16, 16]
    assert set(old.fields["flags"]) == {"not checked"}
    assert "checks" not in wb.methods(old)
    assert (old.finding.outline, old.finding.segmenter, old.settings.keep) == ("auto", None, None)


def test_a_file_of_this_format_opens_with_its_fields():
    atlas = wb.load(FORMAT_4 / "atlas_with_fields.wsbary")
    assert atlas.fields["flags"].tolist() == ["", "'protein' is saturated", "no cells"]
    assert atlas.fields[["cells", "cells kept"]].to_numpy().tolist() == [[4, 3], [4, 3], [0, 0]]
    assert decoded(atlas.field_table.records[0].picture).any()
    assert "kept where area > 250" in wb.methods(atlas)


def test_frames_and_an_image_given_twice_have_rows_of_their_own(tmp_path):
    movie = wb.atlas(**write_study(tmp_path, {"control_1": [[10, 11, 0, 0], [10, 11, 12, 0]]}))
    assert movie.fields[["frame", "cells kept"]].to_numpy().tolist() == [[0, 2], [1, 3]]
    image, cells, _ = round_cells([10, 11, 12, 0])
    twice = wb.atlas([image, image], cells=[cells, cells], axes="CYX")
    assert twice.fields["cells kept"].tolist() == [3, 3]


def test_saturation_is_said_once(tmp_path):
    study = write_study(tmp_path, {"control_1": [10, 11, 12, 13]})
    image = round_cells([10, 11, 12, 13], protein=3955)[0].clip(0, 4095)
    tifffile.imwrite(tmp_path / "images/control_1.tif", image, imagej=True)
    atlas = wb.atlas(**study)
    assert len([note for note in atlas.warnings if "saturated" in note]) == 1
    assert wb.figure(atlas).caption.count("saturated") == 1


def test_of_a_users_function_only_the_name_is_saved(tmp_path):
    image, cells, _ = round_cells([10, 11, 12, 13])

    def my_finder(channels):
        return cells

    atlas = wb.atlas(image, axes="CYX", nucleus_channel=0, segmenter=my_finder)
    opened = wb.load(wb.save(atlas, tmp_path / "first.wsbary"))
    again = wb.load(wb.save(opened, tmp_path / "second.wsbary"))
    pd.testing.assert_frame_equal(again.table, atlas.table)
    assert wb.methods(again) == wb.methods(atlas)
    with pytest.raises(wb.InputError, match=r"'my_finder'.*only the name"):
        again.finding.segmenter(image)


def test_the_methods_name_skipped_channels_and_the_flat_field(tmp_path):
    study = write_study(tmp_path, {"control_1": [10, 11, 12, 13]})
    atlas = wb.atlas(**study, skip_channels="DNA", flat_field=np.full((30, 120), 1000.0))
    methods = wb.methods(wb.load(wb.save(atlas, tmp_path / "atlas.wsbary")))
    assert "left out the channel DNA" in methods
    assert "corrected by a flat-field image" in methods
