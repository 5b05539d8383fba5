"""Programs and files from the release at commit 08fb0f2 keep working, and give its numbers."""

import json
from operator import attrgetter

import numpy as np
import pytest

import napari_wsbary as wb
import released
from napari_wsbary.cli.main import main

RECORD = json.loads((released.FOLDER / "record.json").read_text("utf-8"))
# The release's own turns depend on the last bits, and so on which kernels OpenBLAS picks.
WITH_AVX512 = json.loads((released.FOLDER / "rigid_with_avx512.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def results():
    return released.results()


def assert_numbers(result, name):
    found = released.numbers(result)
    recorded = RECORD["numbers"][name]
    if name == "certificate":  # Any true bracket is right. It must not have grown wider.
        assert max(found["lower"], recorded["lower"]) <= min(found["upper"], recorded["upper"])
        assert found["gap"] <= recorded["gap"]
        return
    if name == "rigid" and found["distance"][0] == pytest.approx(WITH_AVX512["distance"][0]):
        recorded = WITH_AVX512
    for figure, values in recorded.items():
        np.testing.assert_allclose(found[figure], values, 1e-5, 1e-9, err_msg=figure)


def test_the_public_names_are_there():
    assert set(RECORD["names"]) <= set(wb.__all__)


@pytest.mark.parametrize("function", RECORD["signatures"])
def test_a_function_takes_what_it_took(function):
    before, now = RECORD["signatures"][function], released.signatures()[function]
    by_position = [[p for p in own if "POSITIONAL" in p[1]] for own in (before, now)]
    assert by_position[0] == by_position[1]
    assert not [p for p in before if p[1] == "KEYWORD_ONLY" and p not in now]


def test_the_options_flags_widgets_and_samples_are_there():
    assert set(RECORD["options"]) <= set(released.documented_options())
    for part, now in ("flags", released.flags()), ("contributions", released.contributions()):
        for name, before in RECORD[part].items():
            assert set(before) <= set(now[name])


@pytest.mark.parametrize("name", RECORD["attributes"])
def test_a_result_has_its_attributes_columns_and_numbers(results, name):
    attrgetter(*RECORD["attributes"][name])(results[name])
    if name in RECORD["columns"]:
        assert set(RECORD["columns"][name]) <= set(results[name].table)
    assert_numbers(results[name], name)


def test_distances_and_bounds_are_the_same():
    assert released.scalars() == pytest.approx(RECORD["scalars"])


def test_raw_images_are_read_to_the_same_bits():
    assert released.hashes() == json.loads((released.FOLDER / "hashes.json").read_text("utf-8"))


@pytest.mark.parametrize("name", RECORD["notes"])
def test_a_saved_file_opens_whole(results, name):
    loaded = wb.load(released.FOLDER / f"{name}.wsbary")
    assert_numbers(loaded, name)
    assert [list(loaded.notes), list(loaded.warnings)] == RECORD["notes"][name]
    assert loaded.settings == results[name].settings
    assert list(loaded.table) == RECORD["columns"][name]
    assert loaded.table["name"].tolist() == results[name].table["name"].tolist()
    np.testing.assert_allclose(wb.render(loaded).data, wb.render(results[name]).data, 1e-4, 1e-6)
    assert "Heinemann" in wb.methods(loaded)


def test_a_saved_file_goes_on_into_analyses():
    loaded = wb.load(released.FOLDER / "groups.wsbary")
    assert wb.compare("control", "treated", within=loaded).units == (3, 3)
    levels = [np.full((40, 90), level) for level in (1.0, 2.0)]
    np.testing.assert_allclose(wb.carry(loaded, levels).table["mean signal"], [1, 1, 1, 2, 2, 2])


def test_a_settings_file_drives_the_command(tmp_path):
    fields, labels = (released.SAMPLES / f"simulated_{name}" for name in ("fields", "field_labels"))
    words = [fields, "--labels", labels, "--settings", released.FOLDER / "settings.json"]
    assert main(["average", *map(str, words), "--out", str(tmp_path), "--quiet"]) == 0
    settings = wb.load(tmp_path / "all/average.wsbary").settings
    assert (settings.samples, settings.seed) == (80, 5)
    assert (tmp_path / "all/carried.csv").exists()
