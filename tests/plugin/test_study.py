"""From files to a figure without layers, and the study that brings it all back."""

import re
import shutil
import warnings
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
from clicking import choose, layer_of, named
from matplotlib.colors import to_hex
from napari.layers import Image
from painting import correct, without_cell
from panel_table import Column, reading_box, type_into, untick
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog

import napari_wsbary as wb
from napari_wsbary.core.identity import CellId, key_of
from napari_wsbary.dataset.layers import PATH_KEY
from napari_wsbary.plugin.display import camera_of
from napari_wsbary.plugin.samples import SAMPLE_FOLDER
from napari_wsbary.plugin.saved_layers import pixels_of, saving
from simulated import disc

EXPERIMENTS = SAMPLE_FOLDER / "simulated_experiments"
FORMAT_3 = Path(__file__).parents[1] / "formats/format_3/study.wsbary"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(EXPERIMENTS, tmp_path / "work/images")


def prepare(panel, folder):
    panel.cells.add_files([folder])
    choose(panel.cells.tags.boxes["group"], "control")
    choose(panel.cells.tags.boxes["replicate"], "day1")
    panel.cells.stains.boxes["nucleus_channel"].setCurrentText("DNA")


def signal(panel, press):
    return press(panel, named(panel, "Where is the signal?"))


def saved(panel, path):
    panel.study.save(path)
    panel.runner.run.result(60)
    return path


@pytest.fixture
def reopen(viewer, panel, qtbot):
    """In a panel that has seen nothing."""
    panels = []

    def open_anew(path):
        panel.leave()
        viewer.layers.select_all()
        viewer.layers.remove_selected()
        panels.append(later := type(panel)(viewer))
        later.study.open(path)
        qtbot.waitUntil(
            lambda: not later.runner.is_busy and bool(later.runner.message.text()), timeout=60_000
        )
        assert later.runner.message.text().startswith("Opened")
        return later

    yield open_anew
    for later in panels:
        later.leave()
        later.deleteLater()


def test_the_planted_move_is_read_off_the_figure_and_the_study_repeats_it(
    viewer, panel, folder, press, ask, save_as, reopen, qtbot
):
    prepare(panel, folder)
    assert not viewer.layers
    atlas = signal(panel, press)
    ask("Compare")
    layer = layer_of(viewer, "protein")
    layer.name, layer.colormap = "YAP", "cyan"
    panel.figure.millimetres.setValue(120)
    panel.go_to("Figure")
    qtbot.waitUntil(lambda: panel.figure.panels.count() > 0, timeout=60_000)
    panel.figure.panels.findItems("Merge", Qt.MatchFlag.MatchExactly)[0].setCheckState(
        Qt.CheckState.Unchecked
    )
    path = save_as("figure.svg")
    press(panel, named(panel, "Save figure..."))
    svg, caption = path.read_text("utf-8"), path.with_name("figure_caption.txt").read_text("utf-8")
    assert "YAP nucleus/cytoplasm</text>" in svg
    assert "protein" not in svg
    assert "Merge" not in svg
    assert all(words in caption for words in ("N = 3 replicates", "protein is called YAP"))
    numbers = pd.read_csv(path.with_name("figure_numbers.csv"))
    means = numbers[
        numbers["name"].eq("YAP nucleus/cytoplasm") & numbers["shows"].eq("mean and 95% CI")
    ]
    control, treated = means["value"]
    assert 0.5 < control < 1 < 2 < treated < 2.8  # Planted as 0.57 and 2.5, and then blurred.

    study = saved(panel, folder.parent / "study.wsbary")
    drawn = wb.figure(wb.load(study))
    assert drawn.caption in caption
    assert drawn.get_figwidth() == pytest.approx(120 / 25.4)
    later = reopen(study)
    assert later.session.current.result.table.equals(atlas.table)
    assert list(later.session.current.findings) == ["compare"]
    assert layer_of(viewer, "YAP").colormap.name == "cyan"
    assert later.figure.millimetres.value() == 120
    assert later.figure.subject.currentText() == "Compare"
    np.testing.assert_array_equal(signal(later, press).mean.data, atlas.mean.data)


def test_corrections_and_ticks_outlast_a_move_and_another_field(
    viewer, panel, folder, press, reopen
):
    spare = shutil.move(max(folder.iterdir()), folder.parents[1])
    prepare(panel, folder)
    press(panel, named(panel, "Find cells"))
    whole = signal(panel, press)
    panel.average.result.table.item(0, 0).setCheckState(Qt.CheckState.Unchecked)
    unticked = panel.average.result.table.item(0, 0).toolTip()
    erased = next(info for info in whole.infos if info.cell.name not in unticked)
    panel.bench.browser.show_of_result(erased)
    panel.runner.run.result(60)
    labels = layer_of(viewer, "Cells")
    labels.fill(tuple(np.argwhere(labels.data == erased.cell.label)[0]), 0)
    saved(panel, folder.parent / "study.wsbary")  # With the field still open.

    moved = folder.parent.rename(folder.parent.with_name("moved"))
    later = reopen(moved / "study.wsbary")
    again = signal(later, press)
    assert len(set(whole.names) - set(again.names)) == 2
    assert erased.cell.name not in again.names
    shutil.move(spare, moved / "images")
    press(later, named(later, "Find cells"))
    more = signal(later, press)
    assert set(again.names) < set(more.names)
    assert len(more.names) - len(again.names) == 12
    assert len(later.session.results) == 1


def test_results_show_without_their_images_and_the_folder_is_asked_for_once(
    viewer, panel, folder, press, reopen, monkeypatch, tmp_path
):
    prepare(panel, folder)
    atlas = signal(panel, press)
    study, elsewhere, asked = saved(panel, folder.parent / "study.wsbary"), tmp_path / "a/b", []
    elsewhere.parent.mkdir()
    folder.rename(elsewhere)
    for answer in "", str(elsewhere):
        monkeypatch.setattr(
            QFileDialog, "getExistingDirectory", lambda *_, own=answer: asked.append(own) or own
        )
        later = reopen(study)
        assert ("Not found" in later.runner.message.text()) == (not answer)
        np.testing.assert_array_equal(
            layer_of(viewer, "protein").data, np.nan_to_num(atlas.mean.data[2])
        )
    assert asked == ["", str(elsewhere)]
    assert signal(later, press).names == atlas.names


def test_a_study_of_layers_keeps_those_that_no_file_holds(viewer, panel, press, reopen, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", disc(radius=6).astype("u1"))
    viewer.open(tmp_path / "a.tif", plugin="napari")
    viewer.add_image(disc(radius=12), name="drawn")
    viewer.layers.select_all()
    panel.bench.scene.sync()
    type_into(panel, 1, Column.WEIGHT, "3")
    panel.session.set_settings("average", {"seed": 5, "samples": 300})
    result = press(panel)
    later = reopen(saved(panel, tmp_path / "study.wsbary"))
    again = press(later)
    assert again.table["weight"].tolist() == [0.25, 0.75]
    np.testing.assert_array_equal(again.points, result.points)


def test_files_of_one_name_get_their_folders_group_and_their_own_ticks(
    viewer, panel, press, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    for name, radius in ("wt", 5), ("ko", 8):
        (tmp_path / name).mkdir()
        labels = sum(k * disc((30, 90), (15, 30 * k - 15), radius + k) for k in (1, 2, 3))
        tifffile.imwrite(f"{name}/cells.tif", labels.astype("u2"))
    viewer.layers.selection = [
        viewer.open(f"{name}/cells.tif", plugin="napari", layer_type="labels")[0]
        for name in ("wt", "ko")
    ]
    panel.bench.scene.sync()
    choose(panel.cells.tags.boxes["group"], "Folder")
    assert press(panel).table["group"].tolist() == ["wt"] * 3 + ["ko"] * 3
    panel.cells.add_files(["wt/cells.tif", "ko/cells.tif"])
    choose(panel.cells.tags.boxes["group"], "Folder")
    assert len(press(panel).names) == 6
    panel.average.result.table.item(0, 0).setCheckState(Qt.CheckState.Unchecked)
    assert sorted(press(panel).table["group"].value_counts()) == [2, 3]


def test_a_result_overlays_a_layer_with_a_channel_axis(viewer, panel, press):
    channels = np.array([disc((40, 50), (12, 30), r) for r in (4, 8)])
    layer = viewer.add_image(channels, scale=(1, 0.5, 0.5), units=("px", "um", "um"))
    panel.bench.scene.sync()
    choose(reading_box(panel, 0), "2 channels")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        press(panel)
    average = viewer.layers[-1]
    middle = average.data_to_world(np.argwhere(average.data > average.data.max() / 2).mean(axis=0))
    np.testing.assert_allclose(middle[-2:], layer.data_to_world((0, 12, 30))[-2:], atol=0.2)
    assert average.units[-2:] == layer.units[-2:]


def untick_first(panel):
    panel.average.result.table.item(0, 0).setCheckState(Qt.CheckState.Unchecked)


def test_other_images_are_never_taken_silently(panel, folder, press, reopen, monkeypatch):
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: "")
    prepare(panel, folder)
    press(panel, named(panel, "Find cells"))
    study = saved(panel, folder.parent / "study.wsbary")
    shutil.copy(folder / "treated_day1.tif", folder / "control_day2.tif")
    message = reopen(study).runner.message.text()
    assert re.search(r"Changed .*control_day2", message)
    assert "day1" not in message
    moved = folder.parent.rename(folder.parent.with_name("moved"))
    later = reopen(moved / "study.wsbary")
    assert re.search(r"Not found: .*control_day2", later.runner.message.text())
    table = later.session.table
    unlabelled = [row.main.id.name for row in table.rows if not table.labels_status(row)]
    assert unlabelled == ["control_day2.tif"]


def test_a_table_that_moves_alone_keeps_the_ticks_of_its_files(panel, folder, reopen, tmp_path):
    (table := folder.parent / "table.csv").write_text(
        "\n".join(["file", *map(str, sorted(folder.iterdir()))])
    )
    panel.cells.add_files([table])
    untick(panel, 1)
    panel.cells.channels.averaged.setCurrentText("protein")
    panel.cells.pixel_size.sizes.setText("0.5x")
    panel.cells.pixel_size.set_button.click()
    assert "no pixel size" in panel.cells.pixel_size.hint.text()
    panel.cells.pixel_size.sizes.setText("500")
    panel.cells.pixel_size.unit.setCurrentText("nm")
    (tmp_path / "other").mkdir()
    for path in table, saved(panel, folder.parent / "study.wsbary"):
        shutil.move(path, tmp_path / "other")
    job = reopen(tmp_path / "other/study.wsbary").session.job("average")
    assert len(job.dataset.rows) == 5
    assert job.options == {"channel": 2, "spacing": 500, "unit": "nm"}


@pytest.mark.parametrize("change", ["labels", "outline", "found labels"])
def test_a_tick_does_not_pass_to_a_cell_that_gets_its_number(panel, press, change):
    panel.cells.add_files([SAMPLE_FOLDER / "simulated_fields"])
    panel.cells.stains.boxes["nucleus_channel"].setCurrentText("nucleus")
    if change == "found labels":
        press(panel, named(panel, "Find cells"))
    signal(panel, press)
    if change == "outline":
        panel.cells.finding.controls["outline"].setCurrentText("A ring round the nucleus")
    untick_first(panel)
    if change != "outline":
        panel.cells.add_files([SAMPLE_FOLDER / "simulated_field_labels"])
    assert len(signal(panel, press).names) == 32
    assert "count again" in panel.runner.message.text()


def test_a_cell_that_was_left_out_can_be_ticked_after_reopening(panel, folder, press, reopen):
    prepare(panel, folder)
    signal(panel, press)
    untick_first(panel)
    assert len(signal(panel, press).names) == 71
    later = reopen(saved(panel, folder.parent / "study.wsbary"))
    assert len(signal(later, press).names) == 71
    later.average.result.table.item(0, 0).setCheckState(Qt.CheckState.Checked)
    assert len(signal(later, press).names) == 72


def test_a_new_atlas_spares_the_findings_and_the_corrections_of_the_old(
    viewer, panel, folder, press, ask
):
    prepare(panel, folder)
    first = signal(panel, press)
    ask("Compare")
    press(panel, named(panel, "Find cells"))
    panel.bench.browser.show_of_result(first.infos[0])
    panel.runner.run.result(60)
    assert not layer_of(viewer, "Cells").editable
    signal(panel, press)
    assert [list(entry.findings) for entry in panel.session.results] == [["compare"], []]


def test_lazy_channels_with_one_middle_plane_stay_apart(tmp_path):
    stack = np.zeros((3, 2, 9, 9), "u1")
    stack[0, 0], stack[0, 1] = 1, 2
    tifffile.imwrite(path := tmp_path / "a.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    for channel in range(2):
        layer = Image(da.from_array(stack[:, channel]), metadata={PATH_KEY: str(path)})
        kept = saving(layer)()
        assert kept.data is None
        np.testing.assert_array_equal(pixels_of(kept), stack[:, channel])


def test_a_region_stays_on_the_average_when_that_moves(viewer, panel, folder, press, ask):
    prepare(panel, folder)
    first = signal(panel, press)
    named(panel, "Draw a region").click()
    viewer.layers["Region"].add_ellipses(np.array([(0, 0), (7, 7)]))
    in_nucleus = ask("Signal and regions").table.query("channel == 'DNA'")["enrichment"].mean()
    for cell in first.infos[::4]:
        panel.session.tick_cell(cell.cell, False, panel.session.current.found_by)
    panel.go_to("Figure")
    assert panel.session.is_stale(panel.session.current)
    assert np.abs(np.subtract(signal(panel, press).mean.origin, first.mean.origin)).max() > 5
    again = ask("Signal and regions").table.query("channel == 'DNA'")["enrichment"].mean()
    assert again == pytest.approx(in_nucleus, rel=0.05)
    assert again > 4


def test_the_next_experiment_inherits_no_names_stains_or_pixel_size(panel):
    cells = panel.cells
    cells.add_files([EXPERIMENTS])
    cells.channel_names.edit.setText("a, b, c")
    cells.stains.boxes["nucleus_channel"].setCurrentText("a")
    cells.pixel_size.sizes.setText("9")
    choose(cells.tags.boxes["group"], "Folder")
    cells.picks.unfold()
    cells.picks.list.cellWidget(0, 2).click()
    cells.add_files([EXPERIMENTS])
    panel.runner.prepare()
    assert panel.session.job("atlas").options == {}


def test_a_study_of_format_3_restores_the_panel_and_runs_again(viewer, press, reopen):
    later = reopen(FORMAT_3)
    assert later.runner.message.text() == "Opened 'study.wsbary'."
    assert later.compare.question.answers() == {
        "control": "control",
        "over": "cells",
        "measures": ("protein nucleus/cytoplasm",),
        "test": "auto",
        "relative_to": "",
        "adjust_for": (),
    }
    assert later.figure.subject.currentText() == "Compare"
    assert later.figure.millimetres.value() == 100
    assert not later.session.is_stale(later.session.current)
    assert later.explore.question.answers() == {"region": key_of(viewer.layers["Region"])}
    table, before = later.session.table, later.session.current.result
    assert list(map(table.labels_status, table.rows)) == ["corrected", "found"]
    after = signal(later, press)
    assert len(after.names) == 14
    assert after.channels == ("DNA", "protein")
    assert after.unit == "µm"
    columns = ["name", "group", "area"]
    assert after.table[columns].to_numpy().tolist() == before.table[columns].to_numpy().tolist()


def test_a_damaged_study_is_named_and_nothing_of_it_is_shown(viewer, panel, qtbot, tmp_path):
    (path := tmp_path / "cut.wsbary").write_bytes(FORMAT_3.read_bytes()[:-500])
    panel.study.open(path)
    qtbot.waitUntil(lambda: not panel.runner.is_busy, timeout=60_000)
    assert re.search("cut.wsbary.*damaged", panel.runner.message.text())
    assert not viewer.layers


def test_a_group_keeps_its_name_and_colour_in_its_own_experiment_only(
    panel, folder, press, ask, reopen, tmp_path
):
    prepare(panel, folder)
    signal(panel, press)
    panel.figure.keys.refresh()
    (name,) = panel.figure.keys.table.findItems("control", Qt.MatchFlag.MatchExactly)
    name.setText("DMSO")
    signal(panel, press)
    ask("Compare", control="treated")
    study = saved(panel, tmp_path / "study.wsbary")
    axes = wb.figure(wb.load(study), panels="protein nucleus/cytoplasm").axes[0]
    names = [label.get_text().split()[0] for label in axes.get_xticklabels()]
    swarms = [drawn for drawn in axes.collections if len(drawn.get_offsets()) == 36]
    dots = [to_hex(swarm.get_facecolor()[0]) for swarm in swarms]
    assert names == ["treated", "DMSO"]
    assert dots == ["#d55e00", "#0072b2"]

    later = reopen(study)
    assert later.session.palette.group("control") == "DMSO"
    later.session.remove_files(later.session.table.picks[0])
    prepare(later, shutil.copytree(EXPERIMENTS, tmp_path / "another plate"))
    assert not later.session.is_stale(later.session.current)
    signal(later, press)
    assert later.session.palette.group("control") == "control"
    assert "DMSO" not in wb.methods(wb.load(saved(later, tmp_path / "both.wsbary")))


def test_the_figure_says_when_its_result_is_out_of_date(
    viewer, panel, folder, press, reopen, qtbot
):
    spare = shutil.move(max(folder.iterdir()), folder.parents[1])
    prepare(panel, folder)
    press(panel, named(panel, "Find cells"))
    signal(panel, press)
    saved(panel, folder.parent / "study.wsbary")
    moved = folder.parent.rename(folder.parent.with_name("moved"))
    later = reopen(moved / "study.wsbary")
    session, table, entry = later.session, later.session.table, later.session.current
    row = table.rows[0]
    for change, undo in (
        (partial(table.tick, row.main.id.key, False), partial(table.tick, row.main.id.key, True)),
        (partial(table.set_file_options, axes="CYX"), partial(table.set_file_options, axes=None)),
        (
            partial(session.set_settings, "atlas", {"diameter": 9}),
            partial(session.set_settings, "atlas", {}),
        ),
    ):
        verdicts = []
        for step in change, undo:
            step()
            verdicts.append(session.is_stale(entry))
        assert verdicts == [True, False]
    shutil.move(spare, moved / "images")
    press(later, named(later, "Find cells"))
    later.show()
    later.go_to("Figure")
    qtbot.waitUntil(lambda: "Run it again" in later.figure.needs.text())
    signal(later, press)
    assert not later.session.is_stale(later.session.current)
    correct(later.session, CellId(row.main.id), without_cell(1))
    assert later.session.is_stale(later.session.current)


def test_a_result_comes_into_view_after_a_new_pixel_size_and_when_it_is_chosen(
    viewer, panel, folder, press
):
    def is_in_view():
        low, high = panel.bench.scene.layers_of(panel.session.current)[0].extent.world[:, -2:]
        centre = camera_of(viewer).center[-2:]
        return bool(((low < centre) & (centre < high)).all())

    prepare(panel, folder)
    signal(panel, press)
    camera_of(viewer).center = (9000, 9000)
    panel.cells.pixel_size.sizes.setText("0.1")
    signal(panel, press)
    assert is_in_view()
    camera_of(viewer).center = (9000, 9000)
    panel.results.activated.emit(0)
    assert is_in_view()


def test_a_study_in_3d_reopens_at_a_slice_through_its_result(
    viewer, panel, press, reopen, tmp_path
):
    deep = np.zeros((60, 16, 16), np.uint8)
    deep[2:10, 4:12, 4:12] = 1
    for data in deep, np.roll(deep, 1, axis=0):
        viewer.add_labels(data)
    viewer.layers.select_all()
    depths = press(panel).points[:, 0]
    assert not panel.session.is_stale(panel.session.current)
    later = reopen(saved(panel, tmp_path / "study.wsbary"))
    assert depths.min() < viewer.dims.point[0] < depths.max()
    assert not later.session.is_stale(later.session.current)


def test_the_numbers_have_the_p_value_of_a_map(panel, folder, press):
    prepare(panel, folder)
    tested = wb.compare_groups(signal(panel, press), measures=["protein map"])
    numbers = wb.figure(tested, panels="protein, change").table
    assert numbers["p"].dropna().tolist() == tested.table["p_adjusted"].tolist()
