"""Calls and commands give the seeded results that each release gave, or a named correction."""

from itertools import product
from operator import attrgetter

import numpy as np
import pytest
from outlined_fields import overlaps

import napari_wsbary as wb
from release import calls, command, inputs
from release.corrections import CORRECTIONS
from release.matching import assert_same_readings, matches
from release.readings import readings_of
from release.record import FOLDER, RELEASES, record_of
from simulated import centre, radius


def cases(section):
    """List each name in a section of the records with its release. `-k` takes no spaces."""
    parameters = []
    for release in RELEASES:
        for name in record_of(release).get(section, ()):
            test_id = name.replace(",", "").replace(" ", "_").replace("µ", "u")
            parameters.append(pytest.param(name, release, id=f"{test_id}-{release}"))
    return parameters


@pytest.mark.parametrize(("call", "release"), cases("numbers"))
def test_call(call, release):
    record = record_of(release)
    readings = readings_of(calls.result_of(call), record)
    recorded = record["numbers"][call]
    if call == "certificate":  # Any true bracket is right, but it must not have grown wider.
        assert max(readings["lower"], recorded["lower"]) <= min(
            readings["upper"], recorded["upper"]
        )
        assert readings["gap"][0] <= recorded["gap"][0] * 1.001
        assert set(recorded) <= set(readings)
    else:
        assert_same_readings(call, readings, recorded)


@pytest.mark.parametrize(
    ("call", "options"), [("atlas of a movie", {}), ("coarse movie", {"resolution": 1.2})]
)
def test_a_movie_that_is_not_tracked_needs_no_correction(call, options):
    record = record_of("4827cdc")
    readings = readings_of(calls.atlas_of_a_movie(track=None, **options), record)
    assert_same_readings(f"{call}, not tracked", readings, record["numbers"][call])


@pytest.mark.parametrize(("call", "release"), cases("attributes"))
def test_attributes_and_columns(call, release):
    record, result = record_of(release), calls.result_of(call)
    attrgetter(*record["attributes"][call])(result)
    if call in record["columns"]:
        assert set(record["columns"][call]) <= set(result.table)


@pytest.mark.parametrize(("run", "release"), cases("runs"))
def test_command(run, release, tmp_path):
    readings = command.readings_of_run(run, tmp_path)
    assert_same_readings(run, readings, record_of(release)["runs"][run])


@pytest.mark.parametrize("call", calls.OF_GROUPS)
def test_a_released_comparison_has_all_its_parts_with_the_default_tests(call):
    record = record_of("4827cdc")
    classic, tested = calls.result_of(call), calls.result_of(calls.by_default(call))
    assert set(record["numbers"][call]) <= set(readings_of(tested, record))
    attrgetter(*record["documented attributes"]["GroupComparison"])(tested)
    assert (tested.control, tested.groups) == (classic.control, classic.groups)
    assert tested.channels == classic.channels
    assert tested.table["p_adjusted"].dropna().between(0, 1).all()
    for group, channel in product(tested.groups, tested.channels):
        difference = tested.difference(group, channel)
        np.testing.assert_allclose(difference, classic.difference(group, channel), atol=1e-5)
        places = tested.significant(group, channel)
        assert places.dtype == bool
        assert places.shape == difference.shape


def test_the_released_command_writes_all_its_files_and_columns_with_the_default_tests(tmp_path):
    readings = command.readings_of_run("atlas with the default tests", tmp_path)
    assert readings["exit code"] == [0]
    assert set(record_of("4827cdc")["runs"]["atlas of a table"]) <= set(readings)


@pytest.mark.parametrize("release", RELEASES)
def test_the_corrected_measure_keeps_its_place_and_size(release):
    measure = calls.result_of("measure")
    *recorded_centre, recorded_radius, _ = record_of(release)["numbers"]["measure"]["points"]
    assert centre(measure) == pytest.approx(recorded_centre, abs=0.01)
    assert radius(measure) == pytest.approx(recorded_radius, rel=0.02)


def test_the_corrected_cells_are_the_true_ones():
    field, stack = calls.fields()[0], inputs.stack()
    cells, nuclei = calls.result_of("found cells")
    assert overlaps(field.cells, cells).min() > 0.95
    assert overlaps(field.nuclei, nuclei).min() > 0.95
    cells, _ = calls.result_of("found cells, no nuclei")
    assert overlaps(calls.fields()[3].cells, cells).min() > 0.8
    cells, nuclei = calls.result_of("found cells in 3d")
    assert overlaps(stack.cells, cells).min() > 0.7
    assert overlaps(stack.nuclei, nuclei).min() > 0.9
    areas = [np.bincount(field.cells.ravel())[1:] for field in calls.fields()[2:4]]
    table = calls.result_of("atlas of found cells").table
    assert sorted(table["area"]) == pytest.approx(sorted(np.concatenate(areas)), rel=0.15)


@pytest.mark.parametrize("release", RELEASES)
def test_distances_and_bounds_are_the_same(release):
    values = calls.distances_and_bounds()
    for name, recorded in record_of(release)["scalars"].items():
        assert values[name] == pytest.approx(recorded), name


@pytest.mark.parametrize("release", RELEASES)
def test_raw_images_are_read_to_the_same_bits(release):
    assert calls.hashes() == record_of(release)["hashes"]


def test_a_settings_file_of_08fb0f2_drives_the_command(tmp_path):
    inputs = calls.SAMPLE_FIELDS, "--labels", calls.SAMPLE_LABELS
    options = "--settings", FOLDER / "08fb0f2/settings.json", "--out", tmp_path, "--quiet"
    code, _ = command.wsbary("average", *inputs, *options)
    assert code == 0
    settings = wb.load(tmp_path / "all/average.wsbary").settings
    assert settings.samples == 80
    assert settings.seed == 5
    assert (tmp_path / "all/carried.csv").exists()


def recorded_readings(call):
    names = set()
    for record in map(record_of, RELEASES):
        saved = {f"saved {name}": readings for name, readings in record.get("saved", {}).items()}
        names.update((record["numbers"] | record.get("runs", {}) | saved).get(call, ()))
    return names


def test_each_correction_names_what_was_recorded():
    for correction in CORRECTIONS:
        assert correction.reason
        for call in correction.calls:
            assert recorded_readings(call), call
        names = set().union(*map(recorded_readings, correction.calls))
        for pattern in correction.readings:
            assert any(matches(pattern, name) for name in names), pattern


@pytest.mark.parametrize(
    "readings",
    [
        {"area": [2.0001, 3.0], "group": ["a"]},
        {"area": [3.0, 2.0], "group": ["a"]},
        {"area": [2.0, float("nan")], "group": ["a"]},
        {"area": [2.0], "group": ["a"]},
        {"area": [2.0, 3.0], "group": ["b"]},
        {"area": [2.0, 3.0]},
    ],
)
def test_a_changed_reading_is_caught(readings):
    with pytest.raises(AssertionError, match="differ"):
        assert_same_readings("any call", readings, {"area": [2.0, 3.0], "group": ["a"]})


def test_a_tie_frees_a_reading_only_as_far_as_it_moves_it():
    recorded = record_of("4827cdc")["numbers"]["rigid"]
    distances = np.array(recorded["distance"])
    assert_same_readings("rigid", recorded | {"distance": list(1.05 * distances)}, recorded)
    with pytest.raises(AssertionError, match="'distance'"):
        assert_same_readings("rigid", recorded | {"distance": list(1.5 * distances)}, recorded)
    sizes = 1.001 * np.array(recorded["size"])
    with pytest.raises(AssertionError, match="'size'"):
        assert_same_readings("rigid", recorded | {"size": list(sizes)}, recorded)
