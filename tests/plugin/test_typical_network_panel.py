"""The typical network beside the average, in the panel and the console."""

import numpy as np
import pytest
from clicking import layer_of, named
from panel_table import Column, type_into
from qtpy.QtWidgets import QApplication

import napari_wsbary as wb
from napari_wsbary.core.steps import Progress
from napari_wsbary.plugin import averaging, result_layers
from small_networks import assert_alike, branches_image, counts

NETWORK = "Typical network of 4"
SETTINGS = {"mode": "filaments", "samples": 200}


@pytest.fixture
def images(viewer):
    options = {"scale": (0.25, 0.25), "translate": (-4, 7), "units": "µm"}
    layers = [viewer.add_image(branches_image(k), name=f"c{k}", **options) for k in range(4)]
    viewer.layers.selection = layers
    return layers


@pytest.fixture
def ready(images, panel):
    panel.bench.scene.sync()
    panel.session.set_settings("average", SETTINGS)


def network_of(panel):
    return panel.session.current.findings["typical_network"]


@pytest.mark.usefixtures("ready")
def test_average_adds_it_and_a_study_keeps_it(viewer, panel, press, save_as, tmp_path):
    average = press(panel)
    network, layer = network_of(panel), layer_of(viewer, NETWORK)
    assert network.average is average
    assert layer is viewer.layers[-1]
    assert layer.visible
    assert layer_of(viewer, "Average of 4").visible
    assert_alike(wb.trace(layer), network, 1e-5)
    assert panel.average.result.network.text() == " ".join([network.summary, *network.notes])
    assert panel.figure.subject.itemText(0) == panel.figure.subject.currentText()
    assert panel.session.figure_study().shown is network

    for suffix in ".graphml", ".zip", ".swc":
        path = save_as(f"a{suffix}")
        press(panel, named(panel.average, "Save..."))
        assert counts(wb.load(path)) == counts(network)
    path = save_as("a.csv", "Typical network: Table of the paths (*.csv)")
    press(panel, named(panel.average, "Save..."))
    assert path.read_text("utf-8-sig").startswith("length")

    named(panel, "Copy as Python").click()
    names = {"viewer": viewer}
    exec(QApplication.clipboard().text(), names)
    assert_alike(names["network"], network)
    panel.bench.scene.sync()
    assert len(panel.session.results) == 2
    assert network_of(panel) is names["network"]

    panel.average.start("average").result(120)
    panel.average.start("average", in_place=True).result(120)
    assert sum(NETWORK in layer.name for layer in viewer.layers) == len(panel.session.results) == 3
    panel.study.save(tmp_path / "study.wsbary")
    panel.runner.run.result(60)
    viewer.layers.clear()
    panel.bench.scene.sync()
    panel.study.open(tmp_path / "study.wsbary")
    panel.runner.run.result(60)
    panel.runner.run.result(60)
    assert_alike(network_of(panel), network)
    assert [layer.visible for layer in viewer.layers if NETWORK in layer.name].count(True) == 1


@pytest.mark.usefixtures("ready")
@pytest.mark.parametrize("ending", ["Cancelled", "It failed."])
def test_the_average_outlives_its_bending(viewer, panel, monkeypatch, qtbot, ending):
    def bending(*_):
        while ending == "Cancelled":
            yield Progress("Bending")
        raise wb.InputError(ending)

    monkeypatch.setattr(averaging, "typical_of", bending)
    panel.run_button.click()
    qtbot.waitUntil(lambda: panel.session.current is not None, timeout=60_000)
    if ending == "Cancelled":
        qtbot.waitUntil(lambda: panel.runner.bar.format() == "Bending", timeout=60_000)
        panel.runner.cancel_button.click()
    assert panel.runner.run.result(60) is panel.session.current.result
    assert ending in panel.runner.message.text()
    assert layer_of(viewer, "Average of 4").visible
    assert not panel.runner.is_busy


def test_the_console_adds_it_for_networks_only(viewer, images):
    average = wb.average_layers(viewer, images, **SETTINGS).result(120)
    assert viewer.layers[NETWORK].metadata["wsbary"].average is average
    masks = [viewer.add_image(image.data > 250) for image in images[:2]]
    wb.average_layers(viewer, masks, samples=200).result(120)
    assert viewer.layers[-1].name == "Average of 2"


@pytest.mark.usefixtures("ready")
def test_the_question_takes_a_stiffness_and_groups(viewer, panel, press, ask):
    for row, group in enumerate("aabb"):
        type_into(panel, row, Column.GROUP, group)
    press(panel)
    panel.session.answer("typical_network", "stiffness", "2,5")
    stiff = ask("Typical network")
    assert stiff.stiffness == 2.5
    assert network_of(panel) is stiff
    assert sum(NETWORK in layer.name for layer in viewer.layers) == 1
    assert list(ask("Typical network", of="Each group").parts) == ["a", "b"]
    assert network_of(panel) is stiff
    ask("Split", by="group")
    assert not layer_of(viewer, "Typical network by group: a, b").visible
    ask("Typical network", of="Each part of the split by group")
    visible = {layer.name.partition(" · ")[0] for layer in viewer.layers[4:] if layer.visible}
    assert visible == {"Average of 4", "Average by group", "Typical network by group: a, b"}
    panel.explore.form.controls["stiffness"].setText("soft")
    panel.explore.run_button.click()
    assert "no stiffness" in panel.runner.message.text()


@pytest.mark.parametrize(("most_shapes", "kind"), [(5_000, "Shapes"), (5, "Vectors")])
def test_a_time_course_has_one_at_each_time(viewer, panel, ask, monkeypatch, most_shapes, kind):
    monkeypatch.setattr(result_layers, "_MOST_SHAPES", most_shapes)
    movies = [np.array([branches_image(k), branches_image(k + 3)]) for k in range(2)]
    viewer.layers.selection = [viewer.add_image(movie, axis_labels=[*"tyx"]) for movie in movies]
    panel.session.set_settings("average", SETTINGS)
    ask("Time course")
    assert list(ask("Typical network").parts) == [0, 1]
    layer = layer_of(viewer, "Typical network over time")
    assert (type(layer).__name__, layer.ndim, layer.visible) == (kind, 3, True)


def test_traced_layers_are_inputs(viewer, images, panel, press):
    networks = [wb.trace(image) for image in images[:2]]
    layers = [wb.add_to_viewer(viewer, network)[0] for network in networks]
    layers[0].selected_data = {int(networks[0].table["length"].argmax())}
    layers[0].remove_selected()
    viewer.layers.selection = layers
    panel.bench.scene.sync()
    assert not panel.session.results
    assert all(layer.visible for layer in layers)
    panel.session.set_settings("average", {"samples": 200})
    lengths = [info.filaments.graph.length for info in press(panel).infos]
    shortened = networks[0].length - networks[0].table["length"].max()
    assert lengths == pytest.approx([shortened, networks[1].length], rel=1e-5)

    labels = np.pad(np.ones((124, 124), np.uint8), 2)
    cells = viewer.add_labels(labels, scale=(0.25, 0.25), translate=(-4, 7), units="µm")
    viewer.layers.selection = [images[1], cells, layers[1]]
    atlas = press(panel, named(panel, "Where is the signal?"))
    assert atlas.table["filaments length"].sum() == pytest.approx(networks[1].length, rel=1e-3)
