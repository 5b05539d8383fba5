"""Every kind of result comes back from its file as it was."""

from pathlib import Path

import pytest

import napari_wsbary as wb
from every_kind import assert_identical, every_kind
from napari_wsbary.analyses.result import Result

OLD_FILES = sorted(Path(__file__).parents[1].rglob("*.wsbary"))


@pytest.fixture(scope="module")
def results():
    return every_kind()


@pytest.fixture(scope="module")
def files(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    return {name: wb.save(result, folder / f"{name}.wsbary") for name, result in results.items()}


def test_every_public_kind_of_result_is_tried(results):
    public = [getattr(wb, name) for name in wb.__all__ if name[0].isupper()]
    kinds = {kind for kind in public if issubclass(kind, Result)}
    assert {type(result) for result in results.values()} == kinds


def test_every_kind_comes_back_whole(results, files):
    for name, result in results.items():
        assert_identical(wb.load(files[name]), result, name)


def test_a_loaded_result_is_saved_to_the_same_bytes(files, tmp_path):
    for name, path in files.items():
        again = wb.save(wb.load(path), tmp_path / "again.wsbary")
        assert again.read_bytes() == path.read_bytes(), name


@pytest.mark.parametrize("path", OLD_FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_an_old_file_loses_nothing_when_it_is_saved_again(path, tmp_path):
    old = wb.load(path)
    assert_identical(wb.load(wb.save(old, tmp_path / "new.wsbary")), old)
