"""No name that a user chooses collides with a column or a keyword."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import napari_wsbary as wb
from napari_wsbary.cells.columns import Column, named
from simulated import disc

pytestmark = pytest.mark.filterwarnings("ignore::napari_wsbary.InputWarning")

SHAPE = (60, 60)
COUNT = 12
CELLS = [disc(SHAPE, (30, 30), 20 + k / 4).astype(np.uint8) for k in range(COUNT)]
NUCLEI = [disc(SHAPE, (30, 38), 6).astype(np.uint8)] * COUNT  # To the right, at 0°.
GROUPS = ["control", "treated"] * (COUNT // 2)


def image(index):
    """Two channels. The first is brightest at 90°, and the second where its group has it."""
    rng = np.random.default_rng(index)
    spots = [disc(SHAPE, (16, 30), 4), disc(SHAPE, (44, 30) if index % 2 else (30, 16), 4)]
    return np.array([CELLS[index] * rng.normal(100, 3, SHAPE) + 900 * spot for spot in spots])


@cache
def atlas_with(*channels):
    images = [image(index) for index in range(COUNT)]
    options = {"axes": "CYX", "align": "center", "background": None, "group": GROUPS}
    with warnings.catch_warnings(action="ignore", category=wb.InputWarning):
        return wb.atlas(images, cells=CELLS, nuclei=NUCLEI, channel_names=channels, **options)


def numbers_of(table):
    return table.select_dtypes(float).to_numpy()


def test_a_channel_called_nucleus_leaves_the_nucleus_its_direction(tmp_path):
    atlas = wb.load(wb.save(atlas_with("nucleus", "b"), tmp_path / "atlas.wsbary"))
    np.testing.assert_allclose(atlas.table["nucleus direction"], 0, atol=1)
    np.testing.assert_allclose(atlas.table["nucleus (channel) direction"], 90, atol=3)
    panels = list(wb.figure(atlas).panels)
    assert panels.count("nucleus direction") == 1
    assert panels.count("nucleus (channel) direction") == 1


@pytest.mark.parametrize(
    "channels",
    [
        ("nucleus", "nucleus (channel)"),
        ("Lamin A/C", "MAX"),
        ("trend", "cells="),
        ("area", "group"),
        ("actin", "actin membrane"),
        ("a", "a map"),
        ("shape", "background"),
        ("name", "self"),
    ],
)
def test_the_names_of_channels_change_no_number(channels):
    atlas, plain = atlas_with(*channels), atlas_with("a", "b")
    np.testing.assert_array_equal(numbers_of(atlas.table), numbers_of(plain.table))
    assert atlas.pairs["name"].tolist() == list(atlas.names)
    tests, plain_tests = wb.compare_groups(atlas), wb.compare_groups(plain)
    assert tests.table["measure"].is_unique
    np.testing.assert_array_equal(numbers_of(tests.table), numbers_of(plain_tests.table))
    assert tests.table["unit"].tolist() == plain_tests.table["unit"].tolist()
    assert len(tests.warnings) == len(plain_tests.warnings)


def test_a_figure_shows_the_channel_that_was_asked_about_and_not_one_that_it_begins_with():
    tests = wb.compare_groups(atlas_with("actin", "actin membrane"), measures="actin membrane map")
    panels = wb.figure(tests).panels
    assert panels["actin membrane"]
    assert not panels["actin"]

    tests = wb.compare_groups(atlas_with("actin", "actin membrane"), measures="actin membrane mean")
    assert not wb.figure(tests).panels["actin"]


def test_a_channel_called_shape_is_sorted_by_when_it_is_chosen_by_number(tmp_path):
    atlas = atlas_with("a", "shape")
    by_pattern = wb.load(wb.save(wb.classes(atlas, by=1, count=2), tmp_path / "classes.wsbary"))
    np.testing.assert_array_equal(by_pattern.labels != by_pattern.labels[0], np.arange(COUNT) % 2)
    assert "the pattern of shape" in by_pattern.summary
    assert any("by=1" in note for note in wb.classes(atlas).notes)


@pytest.mark.parametrize(
    "name", ["trend", "MAX", "Lamin A/C", "cells=", "area", "group", "control 2"]
)
def test_the_name_of_a_group_or_a_replicate_changes_no_number(name):
    atlas = atlas_with("a", "b")
    plain, renamed = (["control", group] * (COUNT // 2) for group in ("treated", name))
    tests, plain_tests = (wb.compare_groups(atlas, groups=groups) for groups in (renamed, plain))
    pd.testing.assert_frame_equal(tests.table, plain_tests.table.assign(group=name))
    np.testing.assert_array_equal(tests.significant(name, 1), plain_tests.significant("treated", 1))
    assert tests.significant(name, 1).any()

    shares, plain_shares = (
        wb.classes(atlas, by=1, count=2, groups=groups).table for groups in (renamed, plain)
    )
    pd.testing.assert_frame_equal(shares, plain_shares.replace("treated", name))

    paired, plain_paired = (
        wb.compare_groups(atlas, replicates=np.repeat([first, "y", "z"], 4), measures="area")
        for first in (name, "x")
    )
    pd.testing.assert_frame_equal(paired.table, plain_paired.table)


@pytest.fixture(scope="module")
def plate(tmp_path_factory):
    """Folders of images and labels, and a plate map whose columns have the names of ours."""
    root = tmp_path_factory.mktemp("plate")
    wells = [f"B{index + 1:02}" for index in range(COUNT)]
    for folder in "images", "cells":
        (root / folder).mkdir()
    for index, well in enumerate(wells):
        tifffile.imwrite(root / "images" / f"plate_{well}.tif", image(index)[1].astype(np.float32))
        tifffile.imwrite(root / "cells" / f"plate_{well}.tif", CELLS[index])
    headings = "area", "size", "name", "class", "share", "bin", "genetic background"
    columns = {"well": wells, "group": GROUPS, **dict.fromkeys(headings, tuple("ppqq" * 3))}
    pd.DataFrame(columns).to_csv(root / "map.csv", index=False)
    return root


def test_a_plate_map_keeps_its_columns_beside_those_of_an_atlas(plate):
    atlas = wb.atlas(plate / "images", cells=plate / "cells", plate=plate / "map.csv")
    given = list("ppqq" * 3)
    assert atlas.table["area"].tolist() == [cell.sum() for cell in CELLS]
    assert atlas.table["area (given)"].tolist() == given
    assert atlas.table["name"].tolist() == list(atlas.names)
    assert atlas.table["name (given)"].tolist() == given
    for rule in "area", "area (given)", "Genetic_Background":
        assert (
            wb.compare_groups(atlas, groups=rule, measures="area").cells["group"].tolist() == given
        )
        assert list(wb.split(atlas, rule).parts) == ["p", "q"]
    bins = wb.split(atlas).table.set_index("name").loc[list(atlas.names)]
    assert bins["bin"].tolist() == GROUPS
    assert bins["bin (given)"].tolist() == given
    assert wb.classes(atlas).cells["class (given)"].tolist() == given
    assert wb.shares(atlas, atlas.cell)["share (given)"].tolist() == given


def test_a_plate_map_keeps_its_columns_beside_those_of_an_average(plate):
    average = wb.barycenter(plate / "cells", plate=plate / "map.csv", samples=64)
    given = list("ppqq" * 3)
    np.testing.assert_array_equal(average.table["size"], average.sizes)
    assert average.table["size (given)"].tolist() == given
    assert wb.compare_groups(average).cells["area (given)"].tolist() == given
    assert wb.compare("control", "treated", within=average).cells["size (given)"].tolist() == given


def test_every_analysis_takes_a_sorted_column_by_its_index():
    average = wb.barycenter(CELLS, group=GROUPS, samples=64)
    dishes = pd.Series(np.repeat(list("xyz"), 4))
    shuffled = dishes.sample(frac=1, random_state=0)
    two = wb.compare("control", "treated", within=average, replicates=shuffled)
    assert two.cells["replicate"].tolist() == dishes.tolist()
    many = wb.compare_groups(average, replicates=shuffled)
    assert many.cells["replicate"].tolist() == dishes.tolist()
    assert wb.split(average, shuffled).parts["x"].names == average.names[:4]


WORDS = st.lists(
    st.sampled_from(["nucleus", "(channel)", "membrane", "direction", "a"]), max_size=3
)


@given(st.lists(WORDS.map(" ".join), unique=True, max_size=5))
def test_every_column_gets_a_name_of_its_own(channels):
    of_the_nucleus = Column("direction", "angle", compartment="nucleus")
    columns = [
        Column(quantity, "angle", channel=channel, compartment=compartment)
        for channel in channels
        for quantity, compartment in [("direction", None), ("direction", "membrane")]
    ]
    names = named([*columns, of_the_nucleus])
    assert list(names.values()) == [*columns, of_the_nucleus]
    assert names["nucleus direction"] == of_the_nucleus


def test_spots_called_filaments_are_counted_beside_traced_filaments():
    spots = {"filaments": [np.array([[30.0, 20.0], [1.0, 1.0]])] * 2}
    atlas = wb.atlas([image(0), image(1)], axes="CYX", cells=CELLS[:2], spots=spots, filaments=0)
    assert atlas.table["filaments spots count"].tolist() == [1, 1]
    assert any(note.startswith("2 spot(s) lie in no cell") for note in atlas.notes)


def test_cells_that_are_left_out_of_files_of_one_name_all_count(tmp_path):
    labels = CELLS[0].copy()
    labels[:6, :30] = 2
    paths = [tmp_path / day / "well.tif" for day in ("day1", "day2")]
    for path in paths:
        path.parent.mkdir()
        tifffile.imwrite(path, labels)
    atlas = wb.atlas(None, cells=paths)
    for text in atlas.summary, wb.methods(atlas), wb.methods(wb.split(atlas, "folder")):
        assert "Left out: 2 cut by the border." in text


def test_two_signals_whose_names_come_out_the_same_are_refused():
    signals = {"a": [image(0), image(1)], "a channel 1": [image(0)[0], image(1)[0]]}
    with pytest.raises(wb.InputError, match="called 'a channel 1'"):
        wb.carry(wb.barycenter(CELLS[:2], samples=50), signals)
    with pytest.raises(wb.InputError, match="called 'a channel 1'"):
        wb.atlas(signals, cells=CELLS[:2], axes="CYX")
