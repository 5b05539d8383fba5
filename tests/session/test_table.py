"""The one table of inputs, with its guesses."""

from dataclasses import fields

import numpy as np
import pytest
import tifffile
from napari.layers import Image, Labels, Points, Shapes

import napari_wsbary as wb
from napari_wsbary.analyses.atlas.settings import AtlasSettings
from napari_wsbary.analyses.study import TagRule
from napari_wsbary.core.steps import finish
from napari_wsbary.dataset.names import names_nuclei
from napari_wsbary.dataset.picks import CHOSEN_BY_THE_USER
from napari_wsbary.session import runs
from napari_wsbary.session.session import Session
from napari_wsbary.session.settings import settings_for
from napari_wsbary.session.stains import stain_names
from napari_wsbary.session.typed_values import parse_pixel_size, parse_setting, setting_text
from simulated import camera, disc

WELLS = "A01", "A02", "B01"


def pixels_of(well):
    """An image, its cells and their nuclei. The cells of each well have a size of their own."""
    radius = 8 + 2 * WELLS.index(well)
    cells, nuclei = (
        sum(label * disc((40, 80), (20, 40 * label - 20), size) for label in (1, 2)).astype("u2")
        for size in (radius, 4)
    )
    return camera(100.0 * (cells > 0), radius), cells, nuclei


def session_of_layers(layers):
    session = Session()
    session.see_layers(layers, layers)
    return session


@pytest.fixture(params=["layers", "files"])
def session(request, tmp_path):
    """The three wells, in an order that pairs nothing rightly."""
    layers = []
    for well in WELLS:
        for kind, pixels in zip(("image", "cells", "nuclei"), pixels_of(well), strict=True):
            (tmp_path / kind).mkdir(exist_ok=True)
            tifffile.imwrite(tmp_path / kind / f"{well}.tif", pixels)
            if kind == "image":
                layers.append(Image(pixels, name=well))
            else:
                layers.insert(0, Labels(pixels, name=f"{well} {kind}"))
    if request.param == "layers":
        return session_of_layers(layers)
    session = Session()
    session.table.add_files([tmp_path])
    return session


def test_layers_and_files_give_the_same_rows(session):
    table = session.table
    assert {pick.role for pick in table.picks} == {"image", "cells", "nuclei"}
    assert all(pick.reason.endswith(".") for pick in table.picks)
    assert not table.warnings
    for well, row in zip(WELLS, table.rows, strict=True):
        assert [item.id.name[:3] for item in row.items] == [well] * 3


def test_ticks_weights_and_typed_groups_reach_the_average(session):
    table = session.table
    table.tick(table.key_of(table.rows[1]), False)
    table.set_weight(table.rows[2], 3)
    table.set_tag_rule("group", TagRule("name part", 0))
    table.type_tag(table.rows[0], "group", "control")
    session.set_settings("average", {"samples": 50})
    rows = finish(runs.average_recipe(session.job("shape")).steps()).table
    assert rows["group"].tolist() == ["control"] * 2 + ["B01"] * 2
    assert rows["weight"].tolist() == [0.125] * 2 + [0.375] * 2
    with pytest.raises(wb.InputError, match=r"no weights.*B01"):
        session.job("atlas")


def test_each_cell_of_the_atlas_has_its_own_wells_labels(session):
    atlas = finish(runs.making_atlas(session, session.job("atlas"))).result
    areas = [np.count_nonzero(pixels_of(well)[1] == label) for well in WELLS for label in (1, 2)]
    assert atlas.table["area"].tolist() == areas


def test_a_guess_can_be_overruled(session):
    table = session.table
    for _ in range(sum(pick.role == "nuclei" for pick in table.picks)):
        pick = next(pick for pick in table.picks if pick.role == "nuclei")
        if table.from_files:
            table.set_file_role(pick, "filaments")
        else:
            table.read_layer_as(pick, "mask", pick.axes)
    assert CHOSEN_BY_THE_USER in {pick.reason for pick in table.picks}
    assert not any("nuclei" in row.partners for row in table.rows)


def test_landmarks_and_guides_that_are_layers_reach_the_average():
    images = [Image(1.0 * disc(radius=9), name=name) for name in "ab"]
    marks = [
        Points([(32, 32), (y, 40)], name=f"{name} marks") for name, y in (("a", 32), ("b", 40))
    ]
    session = session_of_layers(images + marks)
    for place in 2, 3:
        session.table.read_layer_as(session.table.picks[place], "landmarks", "YX")
    assert runs.average_recipe(session.job("average")).settings.aligned_on == "landmarks"
    for place in 2, 3:
        session.table.read_layer_as(session.table.picks[place], "guide", "YX")
    assert session.job("average").options["align_on"] == marks


def test_layers_named_as_channels_can_be_separate_cells():
    layers = [Image(1.0 * disc(), name=f"field :: {name}") for name in ("DNA", "GFP")]
    table = session_of_layers(layers).table
    assert table.channels == ("DNA", "GFP")
    table.set_channels_are_cells(True)
    assert [row.main.content for row in table.rows] == layers


@pytest.mark.parametrize(
    "name", ["A01_nuclei.tif", "cell 3 nucleus", "NucMask", "nucmask", "cells nuclei2", "x_nuc_cp"]
)
def test_names_of_nuclei(name):
    assert names_nuclei(name)


@pytest.mark.parametrize("name", ["nuclei_cells", "nucleolin_mask", "NUC1_labels", "manuc", "A01"])
def test_names_that_are_not_of_nuclei(name):
    assert not names_nuclei(name)


@pytest.mark.parametrize(
    ("purpose", "name", "text", "value"),
    [
        ("atlas", "background", "1650, 500", (1650, 500)),
        ("atlas", "background", "16.5;5", (16.5, 5)),
        ("atlas", "background", "1650,500", "1650,500"),
        ("atlas", "label_values", "1 2", (1, 2)),
        ("average", "background", "116,5", 116.5),
        ("average", "background", "1,650", "1,650"),
        ("average", "background", "None", None),
        ("average", "samples", "20,000", 20_000),
        ("average", "samples", "", "auto"),
    ],
)
def test_typed_numbers(purpose, name, text, value):
    assert parse_setting(text, settings_for(purpose)[name]) == value


def test_any_backgrounds_read_back_from_their_text():
    rng = np.random.default_rng(0)
    (setting,) = (field for field in fields(AtlasSettings) if field.name == "background")
    for count in rng.integers(2, 7, 50):
        levels = tuple((10 ** rng.uniform(-6, 6, count)).tolist())
        assert parse_setting(setting_text(levels, setting), setting) == levels


@pytest.mark.parametrize(
    ("text", "sizes"), [("0,25", (0.25,)), ("2, 0.5, 0.5", (2, 0.5, 0.5)), ("1x2", (1, 2))]
)
def test_typed_pixel_sizes(text, sizes):
    assert parse_pixel_size(text) == sizes


def typical_shape(layers):
    session = session_of_layers(layers)
    session.set_settings("average", {"samples": 200})
    return finish(runs.average_recipe(session.job("shape")).steps())


def test_the_typical_shape_needs_no_images():
    cells = pixels_of("A01")[1]
    triangles = [np.array([[0, 0], [0, 9], [9, 9]]) + 20 * place for place in range(3)]
    assert typical_shape([Labels(cells)]).cell_count == 2
    assert typical_shape([Labels(1 * (cells == label)) for label in (1, 2)]).cell_count == 2
    assert typical_shape([Shapes(triangles, shape_type="polygon")]).cell_count == 3
    with pytest.raises(wb.InputError, match="needs the cells' labels"):
        typical_shape([Image(pixels_of(well)[0]) for well in WELLS])


def test_the_typical_shape_counts_the_cells_of_several_channels_once():
    image, cells, _ = pixels_of("A01")
    layers = [Image(image, name="DNA"), Image(image, name="YAP"), Labels(cells, name="DNA cells")]
    assert typical_shape(layers).cell_count == 2


def test_a_field_without_labels_does_not_become_channels_of_another():
    layers = [
        Image(pixels_of(well)[0], name=f"{well} :: {stain}")
        for well in WELLS[:2]
        for stain in ("DNA", "YAP")
    ]
    session = session_of_layers([*layers, Labels(pixels_of("A01")[1], name="A01 cells")])
    with pytest.raises(wb.InputError, match="A02"):
        session.job("atlas")


def test_labels_that_are_not_used_join_no_images():
    images = [Image(pixels_of(well)[0], name=well) for well in WELLS]
    session = session_of_layers([*images, Labels(pixels_of("A01")[1], name="cells")])
    session.table.tick(session.table.picks[-1].key, False)
    assert [row.main.id.name for row in session.job("atlas").dataset.rows] == list(WELLS)


def test_a_role_outlasts_a_click_on_one_layer():
    image, cells, nuclei = pixels_of("A01")
    layers = [Image(image), Labels(cells, name="outer"), Labels(nuclei, name="inner")]
    session = session_of_layers(layers)
    session.table.read_layer_as(session.table.picks[2], "nuclei", "YX")
    session.see_layers(layers, layers[2:])
    assert [pick.role for pick in session.table.picks] == ["objects"]
    session.see_layers(layers[::-1], layers[::-1])
    assert [pick.role for pick in session.table.picks] == ["nuclei", "cells", "image"]


@pytest.mark.parametrize("wells", [WELLS, WELLS[:2]])
def test_nuclei_stay_nuclei_when_a_field_lacks_its_cells(wells):
    layers = []
    for well in wells:
        image, cells, nuclei = pixels_of(well)
        layers += [Image(image, name=well), Labels(nuclei, name=f"{well} nuclei")]
        if well != "A02":
            layers.append(Labels(cells, name=f"{well} cells"))
    session = session_of_layers(layers)
    assert [pick.role for pick in session.table.picks].count("nuclei") == len(wells)
    with pytest.raises(wb.InputError, match="'A02' has no"):
        session.job("atlas")


def test_files_of_one_name_get_their_roles_from_their_folders(tmp_path):
    for kind, pixels in zip(("image", "cells", "nuclei"), pixels_of("A01"), strict=True):
        (tmp_path / kind).mkdir()
        tifffile.imwrite(tmp_path / kind / "a.tif", pixels)
    session = Session()
    session.table.add_files(list(tmp_path.glob("*/a.tif")))
    (row,) = session.table.rows
    assert row.partners["cells"].id.path == str(tmp_path / "cells/a.tif")
    assert row.partners["nuclei"].id.path == str(tmp_path / "nuclei/a.tif")


def test_the_colours_of_rgb_layers_are_their_stains():
    layers = []
    for well in WELLS:
        _, cells, nuclei = pixels_of(well)
        colours = np.stack([cells > 0, cells > 0, nuclei > 0], axis=-1)
        layers.append(Image((10 + 200 * colours).astype("u1"), name=well, rgb=True))
    session = session_of_layers(layers)
    assert stain_names(session.table) == ("red", "green", "blue")
    session.choose_stain("nucleus_channel", "blue")
    atlas = finish(runs.making_atlas(session, session.job("atlas"))).result
    assert atlas.channels[atlas.nuclear_stain] == "blue"
    assert len(atlas.names) == 6


def test_an_atlas_warns_if_its_cells_are_named_for_nuclei():
    image, _, nuclei = pixels_of("A01")
    session = session_of_layers([Image(image, name="GFP"), Labels(nuclei, name="nuclei")])
    atlas = finish(runs.making_atlas(session, session.job("atlas"))).result
    assert any("named for nuclei" in text for text in atlas.warnings)
    session.table.read_layer_as(session.table.picks[1], "nuclei", "YX")
    atlas = finish(runs.making_atlas(session, session.job("atlas"))).result
    assert "GFP nucleus/cytoplasm" in atlas.table
    assert not any("named for nuclei" in text for text in atlas.warnings)
