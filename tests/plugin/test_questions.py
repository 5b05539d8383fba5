import json

import numpy as np
import pandas as pd
import pytest
import tifffile
from clicking import layer_of, named
from napari.layers import Points
from panel_table import Column, type_into, untick
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QApplication, QFileDialog

import napari_wsbary as wb
import real_data
from napari_wsbary.cli.main import main
from napari_wsbary.plugin import remembered
from simulated import camera, disc


@pytest.fixture
def fields(viewer, panel, press):
    viewer.layers.selection = viewer.open_sample("napari-wsbary", "treated_fields")
    panel.session.set_settings("average", {"samples": 400})
    panel.bench.scene.sync()
    return press(panel, named(panel, "Typical shape"))


@pytest.fixture
def atlas(viewer, panel, press):
    viewer.layers.selection = viewer.open_sample("napari-wsbary", "treated_fields")
    panel.bench.scene.sync()
    panel.cells.stains.boxes["nucleus_channel"].setCurrentText("nucleus")
    return press(panel, named(panel, "Where is the signal?"))


def test_where_is_the_signal(viewer, panel, atlas, press, save_as):
    assert atlas.channels == ("nucleus", "protein")
    assert {"nucleus", "protein"} < {layer.name.partition(" · ")[0] for layer in viewer.layers}
    for name, mask in ("Cell", atlas.cell), ("Nucleus", atlas.nucleus):
        outline = layer_of(viewer, f"{name} outline")
        edge = np.array([outline.data_to_world(start) for start in outline.data[:, 0]])
        places = np.argwhere(mask) * atlas.mean.spacing + atlas.mean.origin
        np.testing.assert_allclose(
            [edge.min(0), edge.max(0)], [places.min(0), places.max(0)], atol=0.5
        )
    named(panel, "Copy as Python").click()
    exec(QApplication.clipboard().text(), namespace := {"viewer": viewer})
    np.testing.assert_array_equal(namespace["atlas"].mean.data, atlas.mean.data)
    path = save_as("figure.svg")
    press(panel, named(panel, "Save figure..."))
    assert "treated (n = 16)" in path.read_text("utf-8")
    named(panel.average, "Copy methods").click()
    assert "Nuclei were found in nucleus" in QApplication.clipboard().text()


def test_real_channels_in_one_layer(data, viewer, panel, press):
    paths = real_data.ENDOTHELIUM, real_data.ENDOTHELIUM_LABELS
    viewer.layers.selection = [viewer.open(path, plugin="napari")[0] for path in paths]
    panel.session.set_settings("atlas", {"whole_objects": False, "smallest": 0})
    panel.bench.scene.sync()
    panel.cells.pixel_size.file_button.click()
    atlas = press(panel, named(panel, "Where is the signal?"))
    assert len(atlas.channels) == 4
    assert len(atlas.table) == 14
    assert atlas.mean.unit == "µm"


def test_a_region_gives_numbers_for_each_cell_and_reaches_the_figure(
    viewer, panel, atlas, ask, press, save_as
):
    named(panel, "Draw a region").click()
    middle = np.argwhere(atlas.cell).mean(0) + np.divide(atlas.mean.origin, atlas.mean.spacing)
    region = viewer.layers["Region"]
    region.add_ellipses(np.array([region.world_to_data(middle * atlas.mean.spacing), (9, 9)]))
    table = ask("Signal and regions").table
    enrichment = table.groupby("channel")["enrichment"].mean()
    assert len(table) == 64
    assert enrichment["nucleus"] > 1.3 > enrichment["protein"]
    path = save_as("figure.svg")
    press(panel, named(panel, "Save figure..."))
    drawn = pd.read_csv(path.with_name("figure_numbers.csv")).query("shows == 'cell'")["value"]
    wanted = table.query("channel == 'protein'")
    assert any(
        np.isclose(drawn, own).any()
        for own in (wanted["enrichment"].iloc[0], 100 * wanted["share"].iloc[0])
    )
    assert "region" in path.with_name("figure_caption.txt").read_text("utf-8")


def test_compare_split_and_morph(viewer, panel, fields, ask, press, save_as):
    assert ask("Compare").table.set_index("measure")["p_value"]["shape"] < 0.01
    path = save_as("table.csv", "Table (*.csv)")
    press(panel, named(panel.compare, "Save..."))
    assert pd.read_csv(path)["group"][0] == "treated"
    parts = ask("Split").parts
    assert list(parts) == ["control", "treated"]
    assert len(layer_of(viewer, "Average by group").data) == 2
    for part in parts.values():
        wb.add_to_viewer(viewer, part)
    distance = wb.compare("control", "treated", within=fields).distance
    assert ask("Morph").distance == pytest.approx(distance, rel=0.2)


def test_no_step_keeps_the_numbers_of_another_experiment(viewer, panel, fields, ask, press, qtbot):
    tested = ask("Compare")
    assert panel.compare.answer.finding is tested
    viewer.layers.selection = [viewer.add_image(disc(radius=r)) for r in (5, 9)]
    press(panel)
    panel.go_to("Compare")
    assert panel.compare.answer.isHidden()
    panel.results.setCurrentIndex(0)
    assert panel.compare.answer.finding is tested
    viewer.layers.select_all()
    viewer.layers.remove_selected()
    qtbot.waitUntil(panel.compare.answer.isHidden)
    assert panel.average.result.isHidden()


def test_an_atlas_is_compared_and_sorted(viewer, panel, atlas, ask):
    viewer.window.show()
    panel.go_to("Compare")
    measures = panel.compare.form.controls["measures"]
    measures.findItems("protein map", Qt.MatchFlag.MatchExactly)[0].setSelected(True)
    tested = ask("Compare", control="treated")
    assert tested.table[["group", "measure"]].to_numpy().tolist() == [["control", "protein map"]]
    layer = layer_of(viewer, "protein, control minus treated")
    np.testing.assert_array_equal(
        layer.data, np.nan_to_num(tested.difference("control", "protein"))
    )
    assert "one well" in panel.compare.answer.warnings.text()
    labels = ask("Classes", by="protein").labels
    assert pd.crosstab(labels, atlas.table["group"]).max().tolist() == [16, 16]


def test_few_cells_are_pointed_to_the_halves(viewer, panel, press):
    viewer.layers.selection = viewer.open_sample("napari-wsbary", "filament_cells")[:4]
    panel.session.set_settings("average", {"samples": 200})
    result = press(panel)
    assert "Check accuracy" in panel.average.result.accuracy.text()
    named(panel, "Typical cell").click()
    assert layer_of(viewer, f"Typical: {result.table['name'][result.table['distance'].idxmin()]}")
    press(panel, named(panel, "Check accuracy"))
    assert layer_of(viewer, "Two halves of the cells")
    assert "Two halves" in panel.average.result.accuracy.text()


def test_a_choice_of_layer_follows_its_name(viewer, open_widget, qtbot):
    layer = viewer.add_image(disc(), name="before")
    viewer.window.show()
    explore = open_widget("Morph").explore
    qtbot.waitUntil(explore.isVisible)
    layer.name = "after"
    qtbot.waitUntil(lambda: explore.form.controls["from"].currentText() == "after")


def test_a_time_course_with_a_gap_stays_in_step_with_the_movie(viewer):
    points = viewer.add_points(
        [(t, y, 4 * t + x) for t in (2, 3, 6) for y in (0, 5) for x in (0, 5)]
    )
    wb.add_to_viewer(viewer, wb.time_course(points, axes="TYX"))
    course = viewer.layers[-1]
    assert (course.translate[0] + np.flatnonzero(course.data.any((1, 2)))).tolist() == [2, 3, 6]


def test_frames_that_are_time_stamps_are_refused_before_their_gaps_are_filled(viewer):
    points = Points([(t, y, y) for t in (0, 10**9) for y in (0, 5)])
    with pytest.raises(wb.InputError, match="Number them"):
        wb.add_to_viewer(viewer, wb.time_course(points, axes="TYX"))


def test_a_click_on_a_dot_shows_the_cell(viewer, panel, fields, ask, qtbot):
    found, plot = ask("Variation"), panel.explore.answer.plot
    qtbot.waitUntil(lambda: plot.figure is not None, timeout=60_000)
    index = found.scores[:, 0].argmax()
    axes = next(own for own in plot.figure.axes if own.collections)
    x, y = axes.transData.transform(found.scores[index, :2]) * plot.width() / plot.figure.bbox.width
    before = [layer.visible for layer in viewer.layers]
    qtbot.mouseClick(
        plot, Qt.MouseButton.LeftButton, pos=QPoint(round(x), plot.height() - round(y))
    )
    panel.runner.run.result(60)
    ring, cells = viewer.layers["This cell"], layer_of(viewer, "Cells")
    row = found.table.iloc[index]
    assert row["group"] in cells.name
    assert cells.data[tuple(ring.data[0].astype(int))] == row["label"]
    named(panel, "Back").click()
    assert [layer.visible for layer in viewer.layers] == before


def test_time_course(data, viewer, panel, ask):
    viewer.layers.selection = [
        viewer.open(data / f"cytoseg/actin_{n}.tif", plugin="napari")[0]
        for n in ("control", "latb")
    ]
    panel.session.set_settings("average", {"detail": "preview"})
    assert ask("Time course").table["n"].tolist() == [2, 2, 2]
    assert viewer.layers[-1].data.shape == (3, 512, 512)


@pytest.mark.parametrize(
    ("name", "step", "verb"),
    [
        ("Measure a signal", "Explore", "Measure the region"),
        ("Split by", "Explore", "Split"),
        ("Variation", "Explore", "Find the modes"),
        ("Classes", "Explore", "Find classes"),
        ("Compare groups", "Compare", "Compare"),
        ("Time course", "Explore", "Average over time"),
        ("Morph", "Explore", "Morph"),
    ],
)
def test_each_entry_opens_its_step_and_says_what_is_missing(open_widget, name, step, verb):
    panel = open_widget(name)
    opened = panel.tabs.currentWidget()
    assert opened.title == step
    assert opened.run_button.text() == verb
    opened.run_button.click()
    advice = opened.needs.text() + panel.runner.message.text()
    assert any(word in advice for word in ("first", "Select", "Open"))


@pytest.fixture
def files(viewer, tmp_path):
    (tmp_path / "cells").mkdir()
    for k in range(3):
        tifffile.imwrite(tmp_path / f"cells/{k}.tif", camera(80 * disc(radius=6 + 3 * k), k))
    viewer.layers.selection = [
        viewer.open(path, plugin="napari")[0] for path in sorted(tmp_path.glob("cells/*"))
    ]
    return tmp_path / "cells"


def test_check_accuracy(files, panel, press):
    press(panel)
    press(panel, named(panel, "Check accuracy"))
    for words in "guaranteed", "sampled afresh", "cells resampled", "More cells":
        assert words in panel.average.result.accuracy.text()


def test_live_updates_redraw_in_place(viewer, files, panel, press, qtbot):
    press(panel)
    layer = viewer.layers[-1]
    panel.average.live.setChecked(True)
    untick(panel, 0)
    qtbot.waitUntil(lambda: len(layer.metadata["wsbary"].names) == 2, timeout=30_000)
    assert len(viewer.layers) == 4
    assert layer == layer_of(viewer, "Average of 2")


def test_typed_groups(files, panel, press):
    panel.bench.scene.sync()
    panel.cells.tags.boxes["group"].setCurrentIndex(1)
    for place, name in enumerate("aab"):
        type_into(panel, place, Column.GROUP, name)
    assert press(panel).table["group"].tolist() == ["a", "a", "b"]


def test_exported_settings_give_the_command_the_same_result(
    files, panel, press, save_as, monkeypatch
):
    chosen = {"align": "axes", "seed": 3, "mode": "outline"}
    panel.session.set_settings("average", chosen)
    panel.bench.scene.sync()
    panel.cells.pixel_size.sizes.setText("0,25")
    result, path = press(panel), save_as("settings.json")
    named(panel, "Export...").click()
    assert (
        main(["average", str(files), "--settings", str(path), "--out", str(files.parent / "out")])
        == 0
    )
    np.testing.assert_array_equal(
        wb.load(files.parent / "out/all/average.wsbary").points, result.points
    )
    named(panel, "Reset").click()
    assert panel.session.settings("average") == {}
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
    named(panel, "Import...").click()
    assert panel.session.settings("average") == chosen
    path.write_text(
        json.dumps({"format": "wsbary-settings", "format_version": 1, "options": {"seed": -1}}),
        "utf-8",
    )
    named(panel, "Import...").click()
    assert panel.runner.message.text().startswith("seed=-1 is not valid")
    assert panel.runner.message.text().endswith("See “Seed”.")


def test_settings_are_remembered(viewer, files, panel, press, monkeypatch, tmp_path):
    monkeypatch.setattr(remembered, "memory_file", lambda: tmp_path / "not yet/memory.json")
    panel.session.set_settings("average", {"detail": "preview", "background": 150.0})
    press(panel)
    later = type(panel)(viewer)
    assert later.session.settings("average") == {"detail": "preview", "background": 150.0}
    named(later, "Reset").click()
    assert remembered.remembered() == {}
    later.leave()
    later.deleteLater()


def test_a_composite_of_channels_that_overlap_does_not_burn_out(viewer):
    glow = np.where(disc(radius=20), 50.0, 0) + 100 * disc(radius=8)
    shape = wb.barycenter([disc(radius=20)] * 2, samples=2000)
    wb.add_to_viewer(viewer, wb.carry(shape, {name: [glow] * 2 for name in "abcd"}))
    light = sum(
        layer.colormap.map(np.interp(layer.data.ravel(), layer.contrast_limits, (0, 1)))[:, :3]
        for layer in (viewer.layers[name] for name in "abcd")
    )
    assert light.max() == pytest.approx(1, abs=0.05)
