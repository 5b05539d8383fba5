"""Each analysis on the output of each other, as it is and after saving and loading."""

import pickle
from collections.abc import Mapping
from dataclasses import fields, is_dataclass

import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image, Labels

import napari_wsbary as wb
from napari_wsbary.plugin.contributions import get_reader
from simulated import centre, disc, radius

SHAPE = (30, 96)
LEVELS = {"wt": 10.0, "ko": 20.0}


def cells(smallest):
    return sum(k * disc(SHAPE, (15, 24 * k - 12), smallest + k) for k in range(1, 5))


LABELS = {"wt": cells(3), "ko": cells(6)}
FIELDS = [Labels(labels, name=name) for name, labels in LABELS.items()]
SIGNALS = [Image(LEVELS[name] + labels, name=name) for name, labels in LABELS.items()]
MOVIES = [Labels(np.array([labels] * 2), name=name) for name, labels in LABELS.items()]
OPTIONS = {"each": "object", "samples": 80}


@pytest.fixture(scope="module")
def results():
    pooled = wb.barycenter(FIELDS, group=list(LABELS), **OPTIONS)
    carried = wb.carry(pooled, SIGNALS)
    atlas = wb.atlas(SIGNALS, cells=FIELDS, group=list(LABELS))
    point = wb.Measure([(0, 0)])
    return {
        "atlas": atlas,
        "groups": wb.compare_groups(atlas),
        "groups of shapes": wb.compare_groups(pooled),
        "groups of signals": wb.compare_groups(carried, replicates=list("aabbccdd")),
        "classes": wb.classes(pooled, count=2),
        "classes of an atlas": wb.classes(atlas, count=2),
        "classes of signals": wb.classes(carried, by=0),
        "split atlas": wb.split(atlas, "area", bins=2),
        "average": pooled,
        "carried": carried,
        "split": wb.split(pooled, "size", bins=2),
        "split signal": wb.split(carried, "size", bins=2),
        "modes": wb.modes(pooled),
        "comparison": wb.compare(*FIELDS, **OPTIONS),
        "within": wb.compare("wt", "ko", within=pooled),
        "course": wb.time_course(MOVIES, group=list(LABELS), **OPTIONS),
        "morph": wb.morph(pooled, wb.Measure([(0, 0), (1, 5)]), steps=3),
        "stability": wb.stability(pooled),
        "certificate": wb.certify(wb.barycenter(point), point),
    }


# How to get at an average in each result that holds one.
AVERAGES = {
    "average": lambda average: average,
    "carried": lambda carried: carried.result,
    "split": lambda split: list(split.parts.values())[1],
    "split signal": lambda split: list(split.parts.values())[1].result,
    "modes": lambda modes: modes.result,
    "comparison": lambda comparison: comparison.averages[1],
    "within": lambda comparison: comparison.averages[0],
    "course": lambda course: course.results[1],
}
KINDS = [*AVERAGES, "atlas", "split atlas", "morph", "stability", "certificate"]
KINDS += ["groups", "groups of shapes", "groups of signals"]
KINDS += ["classes", "classes of an atlas", "classes of signals"]


def arrays_in(value):
    """Every array in a result, at any depth."""
    if isinstance(value, np.ndarray):
        yield value
    elif is_dataclass(value):
        yield from arrays_in([getattr(value, part.name) for part in fields(value)])
    elif isinstance(value, Mapping):
        yield from arrays_in(list(value.values()))
    elif isinstance(value, tuple | list):
        for item in value:
            yield from arrays_in(item)


@pytest.mark.parametrize("loaded", [False, True])
@pytest.mark.parametrize("kind", AVERAGES)
def test_every_average_goes_into_every_analysis(results, tmp_path, kind, loaded):
    result = results[kind]
    if loaded:
        result = wb.load(wb.save(result, tmp_path / "a.wsbary"))
    average = AVERAGES[kind](result)
    table = average.table
    carried = wb.carry(average, SIGNALS)
    expected = table["source"].map(LEVELS) + table["label"].astype(float)
    np.testing.assert_allclose(carried.table["mean signal"], expected, rtol=1e-5)
    everywhere = np.ones(carried.mean.data.shape, int)
    np.testing.assert_allclose(wb.shares(carried, everywhere)["share"], 1)
    for whole in average, carried:
        assert sorted(wb.split(whole, "size", bins=2).table["name"]) == sorted(table["name"])
    assert abs(np.corrcoef(wb.modes(average).scores[:, 0], table["size"])[0, 1]) > 0.95
    assert wb.frechet(average) == pytest.approx(average.frechet, abs=1.5)
    assert wb.stability(average).pixels < 0.5 * radius(average)
    assert wb.distance(average, wb.barycenter([average, average], samples=80)) < 1e-6
    np.testing.assert_allclose(centre(wb.morph(average, results["average"]).at(0)), centre(average))
    read_from_picture = wb.to_measures(wb.render(average))[0]
    np.testing.assert_allclose(centre(read_from_picture), centre(average), atol=0.01)
    if set(table["group"]) == set(LABELS) and table["group"].value_counts().min() > 1:
        assert wb.compare("wt", "ko", within=average).size_ratio > 1
    else:
        with pytest.raises(wb.InputError, match=r"two of|too few"):
            wb.compare("wt", "ko", within=average)


def test_a_loaded_part_is_certified_on_its_own_cells(results, tmp_path, monkeypatch):
    monkeypatch.setattr("napari_wsbary.solve.lower_bound._NODES_IN_ALL", 12_000)
    part = wb.load(wb.save(results["comparison"], tmp_path / "a.wsbary")).averages[1]
    bracket = wb.certify(part)
    assert bracket.lower <= wb.frechet(part) <= bracket.upper


@pytest.mark.parametrize("kind", KINDS)
def test_every_result_comes_back_whole_and_presents_itself(results, tmp_path, kind):
    result = results[kind]
    path = tmp_path / "a.wsbary"
    loaded = wb.load(wb.save(result, path))
    assert type(loaded) is getattr(wb, type(result).__name__)
    assert loaded.table.equals(result.table)
    assert loaded.summary == result.summary
    assert loaded.notes == result.notes
    assert wb.methods(loaded) == wb.methods(result)
    for before, after in zip(arrays_in(result), arrays_in(loaded), strict=True):
        np.testing.assert_array_equal(before, after)
    for copy in result, loaded, pickle.loads(pickle.dumps(result)):
        assert not any(array.flags.writeable for array in arrays_in(copy))
    if kind in ("stability", "certificate"):
        with pytest.raises(wb.InputError, match="no picture"):
            wb.figure(loaded)
        return
    for layer in wb.add_to_viewer(ViewerModel(), loaded):
        assert layer.metadata["wsbary"] is loaded
    read = get_reader(str(path))
    assert read(str(path))
    assert any(axes.images for axes in wb.figure(loaded).axes)
    assert wb.save(loaded, tmp_path / "a.tif").stat().st_size > 1000


def test_images_with_a_slider_or_channels_go_on_as_inputs(results):
    image = results["morph"].image
    assert wb.time_course(image, axes="TYX", samples=50).frames == (0, 1, 2)
    with pytest.raises(wb.InputError, match="3 channels"):
        wb.barycenter(image)


def test_an_analysis_is_no_input_and_no_average(results, tmp_path):
    path = wb.save(results["modes"], tmp_path / "a.wsbary")
    with pytest.raises(wb.InputError):
        wb.barycenter(path)
    with pytest.raises(wb.InputError):
        wb.barycenter(results["modes"])
    with pytest.raises(wb.InputError):
        wb.modes(results["split"])
