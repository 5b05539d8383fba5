import json
import os
import zipfile

import numpy as np
import pandas as pd
import pytest
import tifffile
from napari.layers import Image, Labels

import napari_wsbary as wb
from napari_wsbary.formats.writing import file_stem
from simulated import assert_same, centre, disc, read_one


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


def test_the_tiff_is_calibrated_for_fiji_and_opens_in_place(tmp_path, result):
    path = wb.save(result, tmp_path / "a.tif")
    with tifffile.TiffFile(path) as file:
        assert file.series[0].axes == "ZYX"
        assert file.imagej_metadata["unit"] == "um"
        assert file.imagej_metadata["spacing"] == pytest.approx(0.3)
        assert file.pages[0].resolution == pytest.approx((10, 10))
    assert_same(read_one(path), read_one(wb.render(result), background=None))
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
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"old"


def test_a_file_that_is_cut_short_is_called_damaged(tmp_path, result):
    path = wb.save(result, tmp_path / "a.wsbary")
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(wb.InputError, match="damaged"):
        wb.load(path)


def test_one_wrong_bit_in_an_array_is_noticed(tmp_path, result):
    path = wb.save(result, tmp_path / "a.wsbary")
    content = bytearray(path.read_bytes())
    content[content.index(result.partners[1].tobytes())] ^= 1
    path.write_bytes(content)
    with pytest.raises(wb.InputError, match="damaged"):
        wb.load(path)


def test_a_file_of_a_later_version_asks_for_an_update(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.wsbary", "w") as archive:
        archive.writestr("result.json", json.dumps({"format_version": 99}))
    with pytest.raises(wb.InputError, match="newer"):
        wb.load(tmp_path / "a.wsbary")


def test_an_unknown_suffix_is_refused(tmp_path, result):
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
    "change",
    [
        {"pixel_size": [None, 1, 1]},
        {"pixel_size": [1]},
        {"intensity_volume": "x"},
        {"frame": "x"},
        {"share_kept": None},
    ],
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
