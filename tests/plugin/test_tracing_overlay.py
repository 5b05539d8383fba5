"""The Sensitivity slider, and the tracing that follows it."""

import numpy as np
import pytest
import tifffile
from clicking import choose, layer_of, named
from scipy.spatial import KDTree

import napari_wsbary as wb
from fibre_images import camera, light_of
from small_networks import branches_image, with_a_faint_rod

MICRONS = {"scale": (0.25, 0.25), "translate": (-4, 7), "units": "µm"}


@pytest.fixture
def step(viewer, panel):
    viewer.window.show()
    panel.go_to("Average")
    return panel.average


@pytest.fixture
def drawn(viewer, panel, qtbot):
    """Do something, and give the overlay once it has followed."""

    def after(action):
        before = panel.runner.run
        action()
        qtbot.waitUntil(
            lambda: panel.runner.run is not before and not panel.runner.is_busy, timeout=60_000
        )
        assert not panel.runner.message.text()
        return viewer.layers["Tracing"]

    return after


def select(viewer, panel, layers):
    viewer.layers.selection = layers
    panel.bench.scene.sync()


def trace_filaments(step):
    choose(step.main.controls["mode"], "Filaments")


def slide(step, value):
    return lambda: step.mass.tracing.controls["sensitivity"].setValue(value)


def assert_shows(overlay, graphs):
    expected = np.vstack([graph.middles for graph in graphs])
    middles = [overlay.data_to_world(start + way / 2) for start, way in overlay.data]
    assert len(middles) == len(expected) > 0
    assert KDTree(expected).query(middles)[0].max() < 1e-3


def test_the_controls_stand_once_and_only_while_something_is_traced(viewer, panel, step):
    image = viewer.add_image(branches_image())
    select(viewer, panel, [image])
    assert not step.mass.tracing.isVisible()
    trace_filaments(step)
    assert step.mass.tracing.isVisible()
    for name in "sensitivity", "filament_width":
        assert len(panel.findChildren(object, name)) == 1
    panel.session.set_setting("tracing", "sensitivity", 0.7)
    assert panel.session.job("average").options["sensitivity"] == 0.7
    select(viewer, panel, [viewer.add_shapes([[(0, 0), (5, 9)]], shape_type="path")])
    assert not step.mass.tracing.isVisible()
    assert "sensitivity" not in panel.session.job("average").options


def test_the_overlay_is_what_the_average_takes(viewer, panel, step, drawn, press):
    images = [viewer.add_image(with_a_faint_rod(k), name=f"c{k}", **MICRONS) for k in range(2)]
    select(viewer, panel, images)
    trace_filaments(step)
    strict = len(drawn(slide(step, 0.1)).data)
    step.mass.tracing.controls["filament_width"].setText("0,75 µm")
    overlay = drawn(lambda: [slide(step, value)() for value in (0.2, 0.4, 0.8)])
    assert len(overlay.data) > strict + 20
    assert set(viewer.layers.selection) == set(images)
    top = wb.trace(images[1], sensitivity=0.8, width=0.75)
    assert_shows(overlay, [top.graph])
    assert step.mass.about.text() == (
        f"At a sensitivity of 0.8:\nc1: {top.length:,.5g} µm of filament, at a width of 0.75 µm."
    )
    overlay = drawn(lambda: setattr(images[1], "visible", False))
    lines = overlay.data.copy()

    average = press(panel)
    assert "Tracing" not in viewer.layers
    assert average.infos[1].filaments.graph.length == pytest.approx(top.length)
    assert average.infos[0].filaments.graph.segments.shape[0] == len(lines)
    overlay = drawn(slide(step, 0.5))
    assert not layer_of(viewer, "Average of 2").visible
    assert panel.session.is_stale(panel.session.current)
    panel.go_to("Explore")
    assert "Tracing" not in viewer.layers
    assert layer_of(viewer, "Average of 2").visible


def test_it_follows_the_frame_and_the_channel(viewer, panel, step, drawn):
    movie = np.array([[branches_image(3 * t + c) for c in range(2)] for t in range(3)])
    layer = viewer.add_image(movie, axis_labels=tuple("tcyx"), scale=(5, 1, 2, 2))
    select(viewer, panel, [layer])
    trace_filaments(step)
    viewer.dims.set_point(0, 0)
    drawn(slide(step, 0.4))
    overlay = drawn(lambda: viewer.dims.set_point(0, 10))
    assert_shows(overlay, [wb.trace(layer, frame=2, channel=0, sensitivity=0.4).graph])
    overlay = drawn(lambda: panel.session.table.choose_channel(1))
    assert_shows(overlay, [wb.trace(layer, frame=2, channel=1, sensitivity=0.4).graph])


def test_an_image_that_others_cover_is_shown_under_its_tracing(viewer, panel, step, drawn):
    images = [viewer.add_image(branches_image(4 * k), name=f"c{k}") for k in range(2)]
    select(viewer, panel, images[:1])
    trace_filaments(step)
    drawn(slide(step, 0.4))
    assert [layer.name for layer in viewer.layers[2:]] == ["Image of c0", "Tracing"]
    viewer.layers["Image of c0"].contrast_limits = 120, 200
    drawn(slide(step, 0.6))
    assert viewer.layers["Image of c0"].contrast_limits == [120, 200]
    drawn(lambda: setattr(images[1], "visible", False))
    assert [layer.name for layer in viewer.layers[2:]] == ["Tracing"]
    assert list(viewer.layers.selection) == images[:1]


def test_a_stack_with_channels_within_its_slices(viewer, panel, step, drawn):
    rod = 300 * light_of([np.array([(3.0, 10, 8), (9, 38, 40)])], (14, 48, 48), 3)
    stack = camera(np.stack([0 * rod, rod], axis=1))
    layer = viewer.add_image(stack, axis_labels=[*"zcyx"], translate=(2, 0, 5, 7))
    select(viewer, panel, [layer])
    panel.session.table.choose_channel(1)
    trace_filaments(step)
    overlay = drawn(slide(step, 0.4))
    starts = np.array([overlay.data_to_world(start) for start, _ in overlay.data])
    graph = wb.trace(layer, channel=1, sensitivity=0.4).graph
    in_its_channel = starts[starts[:, 1] == 1][:, [0, 2, 3]]
    np.testing.assert_allclose(in_its_channel, graph.points[graph.segments[:, 0]], atol=1e-4)
    assert panel.session.table.channels[1] in step.mass.about.text()


def test_it_keeps_to_the_mask_and_the_projection(viewer, panel, step, drawn, press):
    stacks = [np.array([branches_image(k), branches_image(k + 9)]) for k in range(2)]
    images = [viewer.add_image(stack, axis_labels=[*"zyx"]) for stack in stacks]
    mask = viewer.add_labels(np.pad(np.ones((60, 128), np.uint8), ((0, 68), (0, 0))))
    select(viewer, panel, [*images, mask])
    panel.session.set_settings("average", {"mode": "filaments", "project": "max", "samples": 99})
    overlay = drawn(slide(step, 0.4))
    assert overlay.data[:, 0, 0].max() < 61
    assert_shows(overlay, [press(panel).infos[1].filaments.graph])


def test_images_side_by_side_are_all_traced(viewer, panel, step, drawn):
    images = [viewer.add_image(branches_image(k), translate=(0, 128 * k)) for k in range(3)]
    select(viewer, panel, images)
    trace_filaments(step)
    overlay = drawn(named(panel, "Show the mass").click)
    assert_shows(overlay, [wb.trace(image).graph for image in images])


def test_it_says_when_there_is_nothing_and_goes_with_a_wrong_width(
    viewer, panel, step, drawn, qtbot
):
    select(viewer, panel, [viewer.add_image(camera(np.zeros((128, 128))), name="noise")])
    trace_filaments(step)
    assert not len(drawn(slide(step, 0.4)).data)
    assert "noise: nothing to trace." in step.mass.about.text()
    step.mass.tracing.controls["filament_width"].setText("0.5 µm")
    qtbot.waitUntil(lambda: "no pixel size" in panel.runner.message.text(), timeout=30_000)
    assert "Tracing" not in viewer.layers


def test_the_atlas_is_served_by_the_same_slider(viewer, panel, step, drawn, press):
    labels = np.zeros((128, 128), np.uint8)
    labels[5:-5, 5:60], labels[5:-5, 62:] = 1, 2  # The border cuts the second.
    image = viewer.add_image(branches_image(), name="actin", **MICRONS)
    select(viewer, panel, [image, viewer.add_labels(labels, **MICRONS)])
    choose(step.stains.boxes["filaments"], "actin")
    assert step.mass.tracing.isVisible()
    overlay = drawn(slide(step, 0.6))
    length = 0.25 * np.linalg.norm(overlay.data[:, 1], axis=1).sum()
    assert "in 1 cell," in step.mass.about.text()
    atlas = press(panel, named(panel, "Where is the signal?"))
    assert atlas.settings.sensitivity == 0.6
    assert atlas.table["filaments length"].sum() == pytest.approx(length, rel=1e-4)


def test_a_file_is_shown_under_its_tracing(viewer, panel, step, drawn, tmp_path):
    for k in range(2):
        tifffile.imwrite(tmp_path / f"{k}.tif", branches_image(4 * k))
    panel.cells.add_files([tmp_path])
    trace_filaments(step)
    assert_shows(drawn(slide(step, 0.6)), [wb.trace(tmp_path / "0.tif", sensitivity=0.6).graph])
    overlay = drawn(lambda: choose(step.mass.files, "1.tif"))
    assert_shows(overlay, [wb.trace(tmp_path / "1.tif", sensitivity=0.6).graph])
    np.testing.assert_allclose(viewer.layers["Image of 1.tif"].data, branches_image(4), rtol=1e-6)
    assert len(viewer.layers) == 2
