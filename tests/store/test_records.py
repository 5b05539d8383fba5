"""Every kind of result comes back from its file as it was."""

import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest

import napari_wsbary as wb
from every_kind import assert_identical, every_kind
from napari_wsbary.analyses.result import Result
from napari_wsbary.core.version import VERSION
from napari_wsbary.formats.wsbary import container
from napari_wsbary.store.files import KINDS

OLD_FILES = sorted(Path(__file__).parents[1].rglob("*.wsbary"))


def header_of(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("result.json"))


def with_header(path, header, new_path):
    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(new_path, "w") as edited:
        for name in archive.namelist():
            edited.writestr(
                name, json.dumps(header) if name == "result.json" else archive.read(name)
            )
    return new_path


def texts_in(value):
    """Every key and every text of a JSON document."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from texts_in([*value, *value.values()])
    elif isinstance(value, list):
        for item in value:
            yield from texts_in(item)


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


@pytest.fixture
def lazy_atlas(files, monkeypatch):
    monkeypatch.setattr(container, "LAZY_ABOVE_BYTES", 0)
    atlas = wb.load(files["atlas"])
    assert not isinstance(atlas.maps.values, np.ndarray)
    return atlas


@pytest.mark.parametrize(
    "use",
    [
        pytest.param(lambda atlas: atlas.spread.data, id="spread"),
        pytest.param(lambda atlas: atlas.warped(-3), id="warped"),
        pytest.param(lambda atlas: atlas.profiles, id="profiles"),
        pytest.param(lambda atlas: atlas.nearest, id="nearest"),
        pytest.param(lambda atlas: wb.split(atlas, "area", bins=2).image.data, id="split"),
        pytest.param(lambda atlas: wb.shares(atlas, atlas.nucleus), id="shares"),
        pytest.param(lambda atlas: wb.compare_groups(atlas).table, id="compare_groups"),
        pytest.param(lambda atlas: wb.classes(atlas, by="protein").labels, id="classes"),
        pytest.param(lambda atlas: wb.figure(atlas, typical=True).table, id="figure"),
    ],
)
def test_an_atlas_that_stays_in_its_file_gives_the_same(results, lazy_atlas, use):
    assert_identical(use(lazy_atlas), use(results["atlas"]))


def test_a_part_of_an_atlas_that_stays_in_its_file_can_be_saved(results, lazy_atlas, tmp_path):
    chosen = lazy_atlas.table["group"] == "treated"
    from_file = wb.save(lazy_atlas.subset(chosen), tmp_path / "a.wsbary")
    from_memory = wb.save(results["atlas"].subset(chosen), tmp_path / "b.wsbary")
    assert from_file.read_bytes() == from_memory.read_bytes()


def test_no_file_names_a_class_or_a_private_field_or_holds_a_repr(files):
    source = "".join(path.read_text("utf-8") for path in Path(wb.__file__).parent.rglob("*.py"))
    class_names = set(re.findall(r"^class (\w+)", source, re.MULTILINE))
    assert "Barycenter" in class_names
    for name, path in files.items():
        texts = set(texts_in(header_of(path)))
        if name == "study":
            texts.remove("Region")  # The user's name for a layer, which a class has too.
        assert not texts & class_names, name
        assert not [
            text for text in texts if re.match(r"_|<\w+[: ]|[\[(]+['\d(]|\w+\(\w+=", text)
        ], name


def test_every_file_says_which_release_wrote_it(files):
    assert {header_of(path)["written_by"] for path in files.values()} == {VERSION}


def test_a_key_from_a_later_release_is_passed_over(results, files, tmp_path):
    for name, path in files.items():
        header = header_of(path)
        for record in header["records"]:
            record["later"] = [1, 2]
        loaded = wb.load(with_header(path, header, tmp_path / f"{name}.wsbary"))
        assert_identical(loaded, results[name], name)


def test_the_ids_of_the_kinds_never_change():
    assert set(KINDS) >= {
        "atlas",
        "average",
        "carried",
        "certificate",
        "classes",
        "comparison",
        "groups",
        "modes",
        "morph",
        "shares",
        "split",
        "stability",
        "study",
        "time_course",
    }


def test_findings_of_one_result_share_it_after_loading(files):
    results = list(wb.load(files["study"]).results.values())
    assert [finding.result is results[0] for finding in results[1:]] == [True, True]


def test_a_record_that_lacks_any_part_is_called_damaged(files, tmp_path):
    for name, path in files.items():
        for part in header_of(path)["records"][-1]:
            header = header_of(path)
            del header["records"][-1][part]
            with pytest.raises(wb.InputError, match="damaged"):
                wb.load(with_header(path, header, tmp_path / f"{name} without {part}.wsbary"))


def test_a_record_with_a_number_for_its_text_or_its_arrays_is_called_damaged(files, tmp_path):
    for name in files.keys() - {"study", "study_with_layers"}:
        record = header_of(files[name])["records"][-1]
        # A unit is any word, and an agreement is a number even where it is written as "nan".
        for part in record.keys() - {"kind", "unit", "agreement"}:
            if not isinstance(record[part], str | list | dict):
                continue
            header = header_of(files[name])
            header["records"][-1][part] = 7.5
            with pytest.raises(wb.InputError, match="damaged"):
                wb.load(with_header(files[name], header, tmp_path / f"{name} {part}.wsbary"))


def test_an_atlas_whose_portraits_do_not_fit_its_channels_is_called_damaged(files, tmp_path):
    header = header_of(files["atlas"])
    header["records"][-1]["spot_channels"] = 1
    with pytest.raises(wb.InputError, match=r"damaged.*portraits"):
        wb.load(with_header(files["atlas"], header, tmp_path / "atlas.wsbary"))


def test_a_kind_from_a_later_release_is_named(files, tmp_path):
    header = header_of(files["certificate"])
    header["records"][-1]["kind"] = "hologram"
    with pytest.raises(wb.InputError, match=r"'hologram'.*newer napari-wsbary"):
        wb.load(with_header(files["certificate"], header, tmp_path / "later.wsbary"))


def test_a_saved_average_is_the_same_input_as_the_average_itself(results, files):
    (from_file,) = wb.to_measures(files["average_with_reach"])
    (in_memory,) = wb.to_measures(results["average_with_reach"])
    assert from_file.info.hash == in_memory.info.hash
    assert from_file.info.total_intensity == in_memory.info.total_intensity


def test_a_saved_analysis_is_no_input(files):
    with pytest.raises(wb.InputError, match="holds an analysis"):
        wb.to_measures(files["modes"])


@pytest.mark.parametrize("path", OLD_FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_an_old_file_loses_nothing_when_it_is_saved_again(path, tmp_path):
    old = wb.load(path)
    assert_identical(wb.load(wb.save(old, tmp_path / "new.wsbary")), old)
