"""What a user has named is drawn as it was typed."""

from xml.etree import ElementTree

import numpy as np
import pytest

import napari_wsbary as wb
from planting import atlas_of, simulated_cells
from simulated import blobs, disc

GROUPS = ["$5 or $6", "_ko/1"]
CHANNELS = ["_DNA", r"$\frac$", "Lamin A/C"]


@pytest.fixture(scope="module")
def results():
    groups = GROUPS * 4
    atlas = atlas_of(simulated_cells(8), group=groups, channel_names=CHANNELS, background=None)
    masks = blobs(8)
    shape = wb.barycenter(masks, group=groups, samples=100)
    return {
        "atlas": atlas,
        "carried": wb.carry(shape, dict.fromkeys(CHANNELS, masks)),
        "modes": wb.modes(shape),
        "groups": wb.compare_groups(shape),
    }


def legends_of(figure):
    legends = [axes.get_legend() for axes in figure.axes if axes.get_legend()]
    return [[text.get_text() for text in legend.get_texts()] for legend in legends]


@pytest.mark.parametrize("name", ["atlas", "carried", "modes", "groups"])
def test_every_group_is_in_the_legend(results, name):
    assert GROUPS in legends_of(wb.figure(results[name]))


@pytest.mark.parametrize("name", ["atlas", "carried"])
def test_every_channel_is_in_the_legend_of_the_merge(results, name):
    assert CHANNELS in legends_of(wb.figure(results[name]))


@pytest.mark.parametrize("name", ["atlas", "carried"])
def test_names_are_plain_text_in_an_exported_figure(results, name, tmp_path):
    svg = ElementTree.parse(wb.save(results[name], tmp_path / "figure.svg"))
    lines = {element.text for element in svg.findall(".//{*}text")}
    assert lines >= {*GROUPS, *CHANNELS}


@pytest.mark.parametrize(
    ("toward", "marked"), [("nucleus", []), (0, ["nucleus"]), ("b", ["b"]), (1, ["b"])]
)
def test_only_the_channel_that_set_the_direction_is_said_to(toward, marked):
    cell, nucleus = disc(radius=20), disc(centre=(32, 40), radius=6)
    image = 1.0 + np.array([disc(centre=(20, 32), radius=4), disc(centre=(44, 32), radius=4)])
    atlas = wb.atlas(
        [image],
        cells=[cell],
        nuclei=[nucleus],
        axes="CYX",
        channel_names=["nucleus", "b"],
        background=None,
        toward=toward,
    )
    panels = [name for name in wb.figure(atlas).panels if "set the direction" in name]
    assert panels == [f"{name} (set the direction)" for name in marked]


@pytest.mark.filterwarnings("ignore::napari_wsbary.InputWarning")
def test_a_full_stop_in_a_name_does_not_cut_a_warning_short():
    cell = disc(radius=20)
    image = np.uint8(
        np.where(disc(radius=9), 255, np.random.default_rng(0).integers(9, 60, (64, 64)))
    )
    atlas = wb.atlas([image], cells=[cell], channel_names=["Exp. A"])
    assert "'Exp. A' is saturated" in wb.figure(atlas).caption
