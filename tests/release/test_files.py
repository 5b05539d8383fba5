"""The files that each release saved open whole."""

import numpy as np
import pytest

import napari_wsbary as wb
from release import calls
from release.inputs import BACKGROUND, fields
from release.matching import assert_same_readings
from release.readings import readings_of
from release.record import record_of, saved_path

SAVED_BY_08FB0F2 = record_of("08fb0f2")["notes"]
SAVED_BY_4827CDC = record_of("4827cdc")["saved"]


@pytest.mark.parametrize("call", SAVED_BY_08FB0F2)
def test_an_average_of_08fb0f2_opens_whole(call):
    record, fresh = record_of("08fb0f2"), calls.result_of(call)
    loaded = wb.load(saved_path("08fb0f2", call))
    assert_same_readings(f"saved {call}", readings_of(loaded, record), record["numbers"][call])
    assert [list(loaded.notes), list(loaded.warnings)] == record["notes"][call]
    assert loaded.settings == fresh.settings
    assert list(loaded.table) == record["columns"][call]
    assert loaded.table["name"].tolist() == fresh.table["name"].tolist()
    np.testing.assert_allclose(wb.render(loaded).data, wb.render(fresh).data, 1e-4, 1e-6)
    assert "Heinemann" in wb.methods(loaded)


def test_an_average_of_08fb0f2_goes_on_into_analyses():
    loaded = wb.load(saved_path("08fb0f2", "groups"))
    assert wb.compare("control", "treated", within=loaded).units == (3, 3)
    levels = [np.full((40, 90), level) for level in (1.0, 2.0)]
    np.testing.assert_allclose(wb.carry(loaded, levels).table["mean signal"], [1, 1, 1, 2, 2, 2])


@pytest.mark.parametrize("call", SAVED_BY_4827CDC, ids=lambda call: saved_path("", call).stem)
def test_a_result_of_4827cdc_opens_whole_and_saves_again(call, tmp_path):
    record = record_of("4827cdc")
    loaded = wb.load(saved_path("4827cdc", call))
    saved_again = wb.load(wb.save(loaded, tmp_path / "again.wsbary"))
    for result in loaded, saved_again:
        assert_same_readings(f"saved {call}", readings_of(result, record), record["saved"][call])
        assert [list(result.notes), list(result.warnings)] == record["notes"][call]
        assert result.summary
        assert wb.methods(result)


def test_every_kind_of_result_of_4827cdc_has_a_file():
    results = [wb.load(saved_path("4827cdc", call)) for call in SAVED_BY_4827CDC]
    for kind, attributes in record_of("4827cdc")["documented attributes"].items():
        if "summary" in attributes:
            assert any(isinstance(result, getattr(wb, kind)) for result in results), kind


def assert_gives(call, result):
    record = record_of("4827cdc")
    assert_same_readings(call, readings_of(result, record), record["numbers"][call])


def test_an_average_of_4827cdc_goes_on_into_analyses():
    average = wb.load(saved_path("4827cdc", "labels"))
    assert_gives("modes of labels", wb.modes(average, count=2))
    assert_gives("paired within", wb.compare("control", "treated", within=average))
    images = [field.image for field in fields()]
    assert_gives("carried channels", wb.carry(average, images, axes="CYX", background=BACKGROUND))


def test_a_signal_of_4827cdc_goes_on_into_analyses():
    carried = wb.load(saved_path("4827cdc", "carried channels"))
    assert_gives("signal groups, paired", wb.compare_groups(carried, test="classic"))
    assert_gives("split channels", wb.split(carried))


def test_an_atlas_of_4827cdc_goes_on_into_analyses():
    atlas = wb.load(saved_path("4827cdc", "coarse atlas"))
    assert_gives("coarse groups", wb.compare_groups(atlas, test="classic"))
    assert_gives("coarse classes", wb.classes(atlas, count=2))
    assert_gives("coarse shares", wb.shares(atlas, calls.left_half(atlas)))
    assert_gives("coarse warped cell", atlas.warped(4))


def test_an_atlas_of_4827cdc_is_the_template_of_a_new_one():
    path = saved_path("4827cdc", "coarse atlas")
    assert_gives("coarse atlas like another", calls.labelled_atlas(fields()[4:], like=path))
