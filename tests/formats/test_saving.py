import json
import os
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from napari.layers import Image, Labels

import napari_wsbary as wb
from napari_wsbary.formats.writing import file_stem
from simulated import assert_same, centre, disc, one


@pytest.fixture(scope="module")
def result():
    place = {"scale": (0.3, 0.1, 0.1), "translate": (1, -2, 3), "units": "um"}
    layers = [
        Image(disc((12, 30, 40), radius=r), name=n, **place) for r, n in ((4, "=cmd()"), (5, 'a"b'))
    ]
    return wb.barycenter(layers, samples=200, repeats=2, input_weights=[1, 2])


def test_a_result_comes_back_whole(tmp_path, result):
    loaded = wb.load(wb.save(result, tmp_path / "a.wsbary"))
    for name in "points", "weights", "partners", "repeat", "transforms":
        np.testing.assert_array_equal(getattr(loaded, name), getattr(result, name))
    for name in "infos", "settings", "notes", "unit", "frechet", "version", "converged":
        assert getattr(loaded, name) == getattr(result, name)
    assert loaded.table.equals(result.table)
    np.testing.assert_array_equal(wb.render(loaded).data, wb.render(result).data)


def test_a_file_of_format_1_opens():
    loaded = wb.load(Path(__file__).with_name("format_1.wsbary"))
    assert (loaded.unit, loaded.settings.samples, loaded.partners.shape) == ("µm", 20, (2, 40, 2))
    assert loaded.table["label"].tolist() == [3, 8]
    assert loaded.infos[1].features["dish"] == "B"
    np.testing.assert_allclose(centre(loaded), (5, 7.5), atol=0.1)
    assert wb.render(loaded).data.sum() == pytest.approx((29 + 81) / 2)


def test_the_tiff_is_calibrated_for_fiji_and_opens_in_place(tmp_path, result):
    path = wb.save(result, tmp_path / "a.tif")
    with tifffile.TiffFile(path) as file:
        assert (file.series[0].axes, file.imagej_metadata["unit"]) == ("ZYX", "um")
        assert (file.imagej_metadata["spacing"], *file.pages[0].resolution) == pytest.approx(
            (0.3, 10, 10)
        )
    assert_same(one(path), one(wb.render(result), background=None))
    np.testing.assert_allclose(centre(wb.load(path)), centre(result), atol=1e-3)


def test_a_rotated_grid_survives_the_tiff(tmp_path):
    result = wb.barycenter(Labels(disc(), rotate=30, scale=(2, 3), units="nm"))
    np.testing.assert_allclose(
        centre(wb.load(wb.save(result, tmp_path / "a.tif"))), centre(result), atol=1e-3
    )


def test_points_and_the_table(tmp_path, result):
    points = wb.load(wb.save(result, tmp_path / "points.csv"))
    assert_same(points, result, atol=0)
    assert points.unit == "µm"
    table = pd.read_csv(wb.save(result, tmp_path / "table.csv", table=True))
    assert table["name"].tolist() == ["'=cmd()", 'a"b']
    np.testing.assert_allclose(table["distance"], result.table["distance"])


@pytest.mark.parametrize("suffix", ["wsbary", "tif", "csv"])
def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch, result, suffix):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / f"a.{suffix}"
    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(wb.InputError, match="No space"):
        wb.save(result, path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"old")


def test_damaged_and_newer_files(tmp_path, result):
    whole = wb.save(result, tmp_path / "a.wsbary").read_bytes()
    flipped = whole[:-5000] + bytes([whole[-5000] ^ 1]) + whole[-4999:]
    for content in whole[:-30], flipped:
        (tmp_path / "b.wsbary").write_bytes(content)
        with pytest.raises(wb.InputError, match="damaged"):
            wb.load(tmp_path / "b.wsbary")
    with zipfile.ZipFile(tmp_path / "c.wsbary", "w") as archive:
        archive.writestr("result.json", json.dumps({"format_version": 99}))
    with pytest.raises(wb.InputError, match="newer"):
        wb.load(tmp_path / "c.wsbary")
    with pytest.raises(wb.InputError, match=r"\.wsbary"):
        wb.save(result, tmp_path / "a.docx")


@pytest.mark.parametrize("name", ["../x", "a/b\\c", "CON", "", "<b>x", "..", "-rf"])
def test_a_name_stays_one_harmless_file_name(tmp_path, name):
    stem = file_stem(name)
    assert (tmp_path / stem).resolve().parent == tmp_path.resolve()
    assert stem[0] not in ".-"
    assert stem.upper() != "CON"
    assert not set(stem) & set('<>:"/\\|?*')


@pytest.mark.parametrize(
    "change", [{"pixel_size": [None, 1, 1]}, {"pixel_size": [1]}, {"intensity_volume": "x"}]
)
def test_a_header_that_makes_no_sense_is_refused(tmp_path, result, change):
    with zipfile.ZipFile(wb.save(result, tmp_path / "a.wsbary")) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members["result.json"])
    cells = document["records"][-1]["cells"]
    for column, value in change.items():
        cells[column] = {"values": [value], "rows": cells["from_pixels"]["rows"]}
    with zipfile.ZipFile(tmp_path / "b.wsbary", "w") as archive:
        for name, content in (members | {"result.json": json.dumps(document)}).items():
            archive.writestr(name, content)
    with pytest.raises(wb.InputError, match="damaged"):
        wb.load(tmp_path / "b.wsbary")


@pytest.mark.parametrize("kind", ["Popen", "os.system", "Workers", "Grid"])
def test_a_file_can_name_no_other_class(tmp_path, kind):
    document = {
        "format": "wsbary",
        "format_version": 2,
        "result": {kind: {"shape": 1, "matrix": 1}},
    }
    with zipfile.ZipFile(tmp_path / "a.wsbary", "w") as archive:
        archive.writestr("result.json", json.dumps(document))
    with pytest.raises(wb.InputError, match="damaged"):
        wb.load(tmp_path / "a.wsbary")


FORMAT_2, FORMAT_3 = (Path(__file__).with_name(f"format_{k}") for k in (2, 3))
SINCE_3 = "Study", "Shares"


@pytest.mark.parametrize(
    "kind",
    [
        name
        for name in wb.__all__
        if name[0].isupper() and hasattr(getattr(wb, name), "summary") and name not in SINCE_3
    ],
)
def test_a_file_of_format_2_opens_for_each_kind_of_result(kind):
    path = FORMAT_2 / f"{kind.lower().replace('barycenter', 'average')}.wsbary"
    loaded, table = (
        wb.load(path),
        pd.read_csv(path.with_suffix(".csv")).select_dtypes("number").dropna(axis=1),
    )
    assert type(loaded) is getattr(wb, kind)
    np.testing.assert_allclose(loaded.table[list(table)].astype(float), table, atol=1e-9)
    assert wb.methods(loaded)


def test_a_file_of_format_2_keeps_what_a_reach_left_out():
    loaded = wb.load(FORMAT_2 / "reach.wsbary")
    np.testing.assert_allclose(
        loaded.table["share_used"], pd.read_csv(FORMAT_2 / "reach.csv")["share_used"]
    )
    assert 0 < loaded.present.mean() < 1


def test_a_file_of_format_2_keeps_its_wells_and_how_its_files_were_joined():
    loaded = wb.load(FORMAT_2 / "plate.wsbary")
    assert loaded.table[["well", "group", "dose"]].values.tolist() == [
        ["B02", "DMSO", "0"],
        ["B03", "drug", "5"],
    ]
    assert loaded.infos[0].cell.field.joining.axes == "C"


def test_a_study_of_format_3_opens_with_its_findings_and_its_figure():
    study = wb.load(FORMAT_3 / "study.wsbary")
    assert list(map(type, study.results.values())) == [wb.Atlas, wb.Shares, wb.GroupComparison]
    for name, found in ("study", study), ("shares", study.results["simulated: Signal and regions"]):
        table = pd.read_csv(FORMAT_3 / f"{name}.csv").select_dtypes("number").dropna(axis=1)
        np.testing.assert_allclose(found.table[list(table)].astype(float), table, atol=1e-9)
    figure = wb.figure(study)
    assert (figure.panels["Merge"], figure.panels["YAP"]) == (False, True)
    assert "drug: n = " in figure.caption
