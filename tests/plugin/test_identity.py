"""In the panel, layers pair by name or place, and a tick stays with its cell."""

import numpy as np
import pytest
from clicking import named
from panel_table import Column, reading_box, tooltip, type_into, untick
from qtpy.QtCore import Qt

import napari_wsbary as wb
from simulated import disc


def labels_of(radius):
    return sum(k * disc((30, 90), (15, 30 * k - 15), radius + k) for k in (1, 2, 3))


def add_field(viewer, name, labels_name, radius, **place):
    labels = labels_of(radius)
    image = viewer.add_image(radius * 1.0 * (labels > 0), name=name, **place)
    return image, viewer.add_labels(labels, name=labels_name, **place)


def untick_in_result(panel, name):
    table = panel.average.result.table
    (item,) = table.findItems(name, Qt.MatchFlag.MatchExactly)
    item.setCheckState(Qt.CheckState.Unchecked)


def test_an_unticked_cell_stays_out_after_renaming_and_after_another_field(viewer, panel, press):
    first, second = add_field(viewer, "a", "a cells", 4), add_field(viewer, "b", "b cells", 7)
    viewer.layers.selection = first
    press(panel)
    first[0].name = "renamed before the tick"
    untick_in_result(panel, "a, object 2")
    first[0].name, second[0].name = "b2", "a"
    for selection, labels in (
        (first, [1, 3]),
        (second, [1, 2, 3]),
        (first, [1, 3]),
        (first[1:], [1, 3]),
    ):
        viewer.layers.selection = selection
        assert press(panel).table["label"].tolist() == labels
    panel.average.result.table.item(0, 0).setCheckState(Qt.CheckState.Checked)
    assert len(press(panel).names) == 3


def test_an_unticked_layer_stays_out_and_keeps_its_weight(viewer, panel, press):
    layers = [viewer.add_image(disc(radius=r), name=f"r{r}") for r in (4, 6, 8, 10)]
    viewer.layers.selection = layers[:3]
    press(panel)
    layers[0].name = "other"
    untick_in_result(panel, "r4")
    type_into(panel, 1, Column.WEIGHT, "3")
    for selection in layers[3:], layers[:3]:
        viewer.layers.selection = selection
        table = press(panel).table
    assert table["name"].tolist() == ["r6", "r8"]
    assert table["weight"].tolist() == [0.75, 0.25]


@pytest.mark.parametrize("by", ["name", "place"])
def test_fields_pair_whatever_their_order(viewer, panel, press, by):
    names, shift = (
        (["A01", "A01_masks", "A02", "A02_masks"], 0)
        if by == "name"
        else (["one", "p", "two", "q"], 200)
    )
    add_field(viewer, *names[:2], 4)
    add_field(viewer, *names[2:], 7, translate=(shift, 0))
    viewer.layers.move(3, 0)
    viewer.layers.select_all()
    atlas = press(panel, named(panel, "Where is the signal?"))
    table = atlas.table.join(atlas.pairs["labels"])
    np.testing.assert_allclose(table["signal mean"], [4] * 3 + [7] * 3, rtol=1e-5)
    assert table["labels"].tolist() == [names[1]] * 3 + [names[3]] * 3
    assert f"{names[0]}<br>cell labels: {names[1]}<" in tooltip(panel, 0, Column.LABELS)


def test_layers_with_no_telling_names_pair_in_order_with_a_warning(viewer, panel, press):
    add_field(viewer, "one", "first", 4)
    add_field(viewer, "two", "second", 7)
    viewer.layers.select_all()
    assert press(panel).pairs["labels"].tolist() == ["first"] * 3 + ["second"] * 3
    assert "pair by their order" in panel.cells.fields.hint.text()


@pytest.mark.parametrize("wells", [2, 3])
def test_a_well_without_labels_gets_no_others(viewer, wells):
    fields = [add_field(viewer, f"A0{k}", f"A0{k}_masks", 4 + k) for k in range(wells)]
    viewer.layers.remove(fields[0][1])
    with pytest.raises(wb.InputError, match="'A00' has none of its own"):
        wb.average_layers(viewer, list(viewer.layers))


def test_unticked_labels_are_not_replaced_by_another_fields(viewer, panel, press):
    for name in "ab":
        add_field(viewer, name, f"{name} cells", 4)
    viewer.layers.select_all()
    panel.bench.scene.sync()
    reading_box(panel, 1).setCurrentText("not used")
    panel.run_button.click()
    assert "'a' has no cell labels" in panel.runner.message.text()
    untick(panel, 0)
    assert set(press(panel).pairs["labels"]) == {"b cells"}


def test_the_exact_method(viewer, panel, press):
    viewer.layers.selection = [viewer.add_points([(0, 0), (k, 4)], name=f"p{k}") for k in (1, 3)]
    panel.session.set_settings("average", {"method": "exact"})
    assert len(press(panel).points) == 2
    assert "all their points" in panel.average.result.summary.text()
