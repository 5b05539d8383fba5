"""Files of versions 1 to 3. Those of the releases are compared in full in tests/release."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import napari_wsbary as wb
from napari_wsbary.store.files import KINDS
from simulated import centre

FIXTURES = Path(__file__).parents[1] / "formats"
FORMAT_2 = FIXTURES / "format_2"
FORMAT_3 = FIXTURES / "format_3"
FORMAT_4 = FIXTURES / "format_4"
KINDS_OF_FORMAT_2 = {
    "atlas": "Atlas",
    "average": "Barycenter",
    "carried": "Carried",
    "certificate": "Certificate",
    "classes": "Classes",
    "comparison": "Comparison",
    "groupcomparison": "GroupComparison",
    "modes": "Modes",
    "morph": "Morph",
    "reach": "Barycenter",
    "split": "Split",
    "stability": "Stability",
    "timecourse": "TimeCourse",
}


def assert_has_the_numbers_of(result, table_path):
    expected = pd.read_csv(table_path).select_dtypes("number").dropna(axis=1)
    np.testing.assert_allclose(result.table[list(expected)].astype(float), expected, atol=1e-9)


def test_an_average_of_format_1_opens():
    average = wb.load(FIXTURES / "format_1.wsbary")
    assert average.unit == "µm"
    assert average.settings.samples == 20
    assert average.partners.shape == (2, 40, 2)
    assert average.table["label"].tolist() == [3, 8]
    assert average.infos[1].features["dish"] == "B"
    np.testing.assert_allclose(centre(average), (5, 7.5), atol=0.1)
    assert wb.render(average).data.sum() == pytest.approx((29 + 81) / 2)


def test_an_average_of_format_1_is_an_input():
    (measure,) = wb.to_measures(FIXTURES / "format_1.wsbary")
    np.testing.assert_allclose(centre(measure), (5, 7.5), atol=0.1)


@pytest.mark.parametrize(("name", "kind"), KINDS_OF_FORMAT_2.items())
def test_each_kind_of_format_2_opens(name, kind):
    result = wb.load(FORMAT_2 / f"{name}.wsbary")
    assert type(result) is getattr(wb, kind)
    assert_has_the_numbers_of(result, FORMAT_2 / f"{name}.csv")
    assert wb.methods(result)


@pytest.mark.parametrize("path", [FORMAT_2 / "timecourse.wsbary", FORMAT_4 / "time_course.wsbary"])
def test_an_old_time_course_can_be_split(path):
    course = wb.load(path)
    parts = wb.split(course, list("abc")[: len(course.movies)]).parts.values()
    sizes = [part.table["size"][0] for part in parts]
    # The average of one movie is its own sample.
    np.testing.assert_allclose(sizes, np.sqrt(course.results[0].partners.var(axis=1).sum(axis=1)))


def test_format_2_keeps_what_a_reach_left_out():
    assert 0 < wb.load(FORMAT_2 / "reach.wsbary").present.mean() < 1


def test_format_2_keeps_its_wells_and_how_its_files_were_joined():
    average = wb.load(FORMAT_2 / "plate.wsbary")
    wells = average.table[["well", "group", "dose"]].to_numpy().tolist()
    assert wells == [["B02", "DMSO", "0"], ["B03", "drug", "5"]]
    assert average.infos[0].cell.field.joining.axes == "C"


def test_a_study_of_format_3_opens_with_its_findings():
    study = wb.load(FORMAT_3 / "study.wsbary")
    assert list(map(type, study.results.values())) == [wb.Atlas, wb.Shares, wb.GroupComparison]
    assert_has_the_numbers_of(study, FORMAT_3 / "study.csv")
    shares = study.results["simulated: Signal and regions"]
    assert_has_the_numbers_of(shares, FORMAT_3 / "shares.csv")


def test_a_study_of_format_3_keeps_its_figure():
    figure = wb.figure(wb.load(FORMAT_3 / "study.wsbary"))
    assert not figure.panels["Merge"]
    assert figure.panels["YAP"]
    assert "drug: n = " in figure.caption


@pytest.mark.parametrize("table", sorted(FORMAT_4.glob("*.csv")), ids=lambda path: path.stem)
def test_each_kind_of_format_4_opens(table):
    result = wb.load(table.with_suffix(".wsbary"))
    assert list(result.table) == list(pd.read_csv(table))
    assert_has_the_numbers_of(result, table)
    assert result.summary
    assert wb.methods(result)


def test_format_4_has_a_file_of_every_kind():
    kinds = {type(wb.load(path)).__name__ for path in FORMAT_4.glob("*.wsbary")}
    assert kinds == {kind.result_type.__name__ for kind in KINDS.values()}


@pytest.mark.parametrize("name", ["Popen", "os.system", "Workers", "Grid"])
def test_an_old_file_can_name_only_a_kind_of_result(tmp_path, name):
    header = {"format": "wsbary", "format_version": 2, "result": {name: {"shape": 1, "matrix": 1}}}
    with zipfile.ZipFile(tmp_path / "a.wsbary", "w") as archive:
        archive.writestr("result.json", json.dumps(header))
    with pytest.raises(wb.InputError, match=r"damaged.*no kind of result"):
        wb.load(tmp_path / "a.wsbary")


@pytest.mark.parametrize("name", ["outline_groups", "outline_comparison"])
def test_old_tests_of_lengths_that_were_scaled_wrongly_get_a_warning(name, tmp_path):
    """The outlines in these files are on pixels of 0.5 µm."""
    old = wb.load(FORMAT_3 / f"{name}.wsbary")
    for result in old, wb.load(wb.save(old, tmp_path / "again.wsbary")):
        (warning,) = (text for text in result.warnings if "earlier release" in text)
        assert "the perimeter and the convexity" in warning


def test_old_tests_of_lengths_in_pixels_get_no_warning():
    tested = wb.load(FIXTURES.parent / "release/4827cdc/network_groups.wsbary")
    assert "total length" in set(tested.table["measure"])
    assert not [text for text in tested.warnings if "earlier release" in text]
