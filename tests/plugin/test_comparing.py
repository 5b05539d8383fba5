"""The options of the Compare step, and how they reach a script and a settings file."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from clicking import named
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication

import napari_wsbary as wb
from napari_wsbary.analyses.groups.names import listed_groups, typed_list
from napari_wsbary.core.notes import warning
from napari_wsbary.core.steps import finish
from napari_wsbary.plugin.widgets.controls import WARNING_COLOUR
from napari_wsbary.session.comparing import Comparing
from napari_wsbary.session.group_options import options_of_comparison
from napari_wsbary.session.settings_files import exported, take_settings
from planting import simulated_cells
from simulated import camera

LEVELS = "high", "low", "mid"


@pytest.fixture
def form(viewer, panel):
    """The form for an atlas of three groups and two channels."""
    cells, nuclei = zip(*simulated_cells(12), strict=True)
    images = [
        camera(40.0 * np.array([cell, cell + index % 3 * nucleus]), index)
        for index, (cell, nucleus) in enumerate(zip(cells, nuclei, strict=True))
    ]
    atlas = wb.atlas(
        images,
        cells=list(cells),
        nuclei=list(nuclei),
        channel_names=["GFP", "protein"],
        group=list(LEVELS * 4),
    )
    wb.add_to_viewer(viewer, atlas)
    panel.bench.scene.sync()
    viewer.window.show()
    panel.go_to("Compare")
    return panel.compare.form


def select(control, caption):
    (item,) = control.findItems(caption, Qt.MatchFlag.MatchExactly)
    item.setSelected(True)


def test_the_choices_reach_the_tests(panel, form, press):
    trend = form.controls["trend"]
    assert "order" not in form.controls
    assert trend.findText("Over the groups' numbers") == -1
    trend.setCurrentText("In an order that I type")
    assert form.controls["trend"] is trend
    panel.compare.run_button.click()
    assert "See “Trend”" in panel.runner.message.text()

    form.controls["order"].setText("low, mid, high")
    form.controls["relative_to"].setCurrentText("GFP")
    select(form.controls["adjust_for"], "area")
    select(form.controls["measures"], "All of them")
    tested = press(panel, panel.compare.run_button)
    expected = wb.compare_groups(
        tested.result,
        control="high",
        measures="all",
        trend=["low", "mid", "high"],
        adjust_for="area",
        relative_to="GFP",
    )
    pd.testing.assert_frame_equal(tested.table, expected.table)
    assert named(panel.compare, "Adjust for (1 selected)")

    table = panel.compare.answer.table
    headings = [table.horizontalHeaderItem(column).text() for column in range(3)]
    assert headings == ["group", "measure", "p adjusted"]
    assert not table.findItems("nan", Qt.MatchFlag.MatchExactly)

    assert not panel.compare.needs.text()
    form.controls["test"].setCurrentText("As in earlier releases")
    assert "other choices" in panel.compare.needs.text()
    assert not {"adjust_for", "relative_to"} & form.controls.keys()
    assert press(panel, panel.compare.run_button).test == "classic"
    assert not panel.compare.needs.text()


def test_the_strongest_findings_come_first_and_no_warning_is_lost(panel, form, press):
    tested = press(panel, panel.compare.run_button)
    tests = tested.table.assign(confound="")
    strongest = tests.sort_values(["p_adjusted", "p_value"], kind="stable").index[0]
    tests.loc[strongest, "confound"] = "size"
    warnings = tuple(warning(f"Doubt {number}.") for number in range(12))
    answer = panel.compare.answer
    answer.present(replace(tested, _table=tests, notes=warnings), panel.session.palette)

    assert answer.table.item(0, 1).text() == tests["measure"][strongest]
    assert answer.table.item(0, 3).text() == "size"
    colours = [answer.table.item(row, 1).foreground().color().name() for row in (0, 1)]
    assert colours[0] == WARNING_COLOUR != colours[1]
    assert "2 more warnings" in answer.warnings.text()
    assert all(text in answer.warnings.text() + answer.notes.text() for text in warnings)


def test_a_settings_file_sets_the_form_and_names_what_it_cannot_take(panel, form):
    options = {"control": "low", "trend": ["low", "mid", "high"], "adjust_for": "area"}
    assert not take_settings(panel.session, "atlas", options)
    assert form.controls["control"].currentText() == "low"
    assert form.controls["order"].text() == "low, mid, high"
    assert [item.text() for item in form.controls["adjust_for"].selectedItems()] == ["area"]
    bad_options = {"test": "exact", "trend": 3, "measures": [1]}
    assert take_settings(panel.session, "atlas", bad_options) == bad_options.keys()
    assert not form.controls["adjust_for"].selectedItems()


def test_a_comparison_goes_into_the_script_and_the_settings(viewer, panel, press, ask):
    viewer.layers.selection = viewer.open_sample("napari-wsbary", "treated_fields")
    panel.bench.scene.sync()
    panel.cells.stains.boxes["nucleus_channel"].setCurrentText("nucleus")
    press(panel, named(panel, "Where is the signal?"))
    untouched = exported(panel.session, "atlas")
    panel.session.answer("compare", "adjust_for", ("elongation",))
    panel.session.answer("compare", "measures", ("protein map", "area"))
    tested = ask("Compare", control="treated")
    assert "trend" not in panel.compare.form.controls
    assert exported(panel.session, "atlas") == untouched | {
        "adjust_for": ["elongation"],
        "measures": ["protein map", "area"],
    }

    panel.session.answer("compare", "adjust_for", ())
    named(panel, "Copy as Python").click()
    exec(QApplication.clipboard().text(), namespace := {"viewer": viewer})
    pd.testing.assert_frame_equal(namespace["tested"].table, tested.table)


def test_shapes_are_offered_no_volume_marker(viewer, panel):
    masks = [cell for cell, _ in simulated_cells(4)]
    wb.add_to_viewer(viewer, wb.atlas(None, cells=masks, group=list("aabb")))
    panel.bench.scene.sync()
    viewer.window.show()
    panel.go_to("Compare")
    assert panel.compare.form.controls.keys() == {
        "control",
        "over",
        "test",
        "measures",
        "adjust_for",
    }


def test_a_typed_list_keeps_commas_and_quotes_in_names():
    names = ["0", "0,5 µM", '5" dish']
    assert listed_groups(typed_list(names)) == names


@pytest.mark.parametrize(
    ("option", "name"), [("adjust_for", "depth"), ("measures", "YAP map"), ("relative_to", "RFP")]
)
def test_an_imported_name_that_the_result_lacks_is_shown_and_refused(panel, form, option, name):
    take_settings(panel.session, "atlas", {option: name})
    control = form.controls[option]
    shown = control.currentText() if option == "relative_to" else control.selectedItems()[0].text()
    assert shown == f"{name} (not in this result)"
    with pytest.raises(wb.InputError, match=name):
        finish(Comparing(panel.session).steps())


def test_an_imported_option_that_the_form_has_no_place_for_is_named(panel, form):
    options = {"control": "DMSO", "test": "classic", "adjust_for": "area"}
    assert take_settings(panel.session, "atlas", options) == {"control", "adjust_for"}


@pytest.mark.parametrize("measures", [None, "all", ["area"]])
def test_the_script_asks_for_the_same_measures(panel, form, measures):
    tested = wb.compare_groups(panel.session.current.result, measures=measures)
    assert options_of_comparison(tested).get("measures") == measures
