"""From a movie to its traces, tests and files in the panel. The movies are simulated."""

import imageio.v3
import numpy as np
import pytest
import tifffile
from clicking import layer_of, named
from napari.components import ViewerModel
from napari.layers import Tracks
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QApplication, QFileDialog

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Grid
from napari_wsbary.plugin.contributions import write_image
from napari_wsbary.plugin.display import Display, camera_of
from napari_wsbary.plugin.layer_data import image_layer
from napari_wsbary.rendering.images import Rendering
from simulated_movies import PIXEL_SIZE, simulate_movie

FRAMES, ONSET = 8, 4


@pytest.fixture(scope="module")
def movie():
    return simulate_movie(frames=FRAMES, onset=ONSET, division=None, grid=(2, 3), responding=1)


@pytest.fixture
def path(movie, tmp_path):
    return movie.write(tmp_path / "movie.tif")


def choose_the_stain(panel):
    panel.bench.scene.sync()
    panel.cells.stains.boxes["nucleus_channel"].setCurrentText("nucleus")


@pytest.fixture
def as_file(panel, path):
    panel.cells.add_files([path])
    choose_the_stain(panel)


@pytest.fixture
def as_layer(viewer, panel, path):
    """One layer with the axes TCYX, as napari's own reader opens the file."""
    viewer.open(path, plugin="napari")
    choose_the_stain(panel)


@pytest.fixture
def follow(panel, press):
    return lambda: press(panel, named(panel, "Where is the signal?"))


@pytest.fixture
def enter(qtbot):
    def type_and_enter(edit, text):
        edit.selectAll()
        qtbot.keyClick(edit, Qt.Key.Key_Delete)
        qtbot.keyClicks(edit, text)
        qtbot.keyClick(edit, Qt.Key.Key_Return)

    return type_and_enter


def test_the_controls_of_a_movie_show_and_count_only_for_a_movie(viewer, panel, as_layer, movie):
    form = panel.cells.movie
    assert not form.isHidden()
    assert form.interval.placeholderText().startswith("2 min")
    viewer.dims.set_current_step(0, 0)
    form.mark_button.click()
    assert "no frame comes before" in form.hint.text()
    viewer.dims.set_current_step(0, ONSET)
    form.mark_button.click()
    assert form.stimulus.text() == str(ONSET)
    assert panel.session.job("atlas").options["stimulus"] == ONSET

    viewer.layers.selection = [viewer.add_image(movie.pixels[0, 0])]
    panel.bench.scene.sync()
    assert form.isHidden()
    assert "stimulus" not in panel.session.job("atlas").options


def test_a_finished_atlas_takes_a_stimulus_with_no_new_run(panel, as_file, follow, ask, enter):
    first = follow()
    assert "mark the stimulus" in panel.compare.question.lacks()
    assert panel.explore.box.currentText() == "Traces"
    ask("Traces")
    run, kept, form = panel.runner.run, panel.session.current, panel.cells.movie
    enter(form.stimulus, "4 min")
    assert kept.result.stimulus == 2
    enter(form.interval, "60 s")
    assert kept.result.stimulus == ONSET
    assert kept.result.times.tolist() == list(range(FRAMES))
    assert kept.result.maps is first.maps
    assert panel.runner.run is run
    assert not kept.findings
    assert not panel.session.is_stale(kept)
    assert len(panel.session.results) == 1

    assert ask("Traces").baseline == tuple(range(ONSET))
    enter(form.stimulus, "99")
    assert "0 to 7" in form.hint.text()
    assert kept.result.stimulus == ONSET
    assert panel.session.is_stale(kept)


def test_no_finding_keeps_the_times_that_its_atlas_has_lost(panel, as_file, follow, ask, enter):
    follow()
    ask("Split")
    kept, form = panel.session.current, panel.cells.movie
    enter(form.interval, "5")
    assert not kept.findings
    assert "Run Split again" in panel.runner.message.text()

    panel.explore.box.setCurrentText("Traces")
    panel.explore.run_button.click()
    panel.session.set_setting("atlas", "interval", 6.0)
    with pytest.raises(InputError, match="changed meanwhile"):
        panel.runner.run.result(60)
    assert not kept.findings


def test_the_movie_of_a_comparison_is_saved_as_an_mp4(
    viewer, panel, as_layer, follow, ask, press, enter, save_as
):
    pytest.importorskip("imageio_ffmpeg")
    enter(panel.cells.movie.stimulus, str(ONSET))
    follow()
    order = viewer.layers.index
    assert order(layer_of(viewer, "Tracks")) < order(layer_of(viewer, "reporter"))
    ask("Compare")
    assert not panel.figure.movie_button.isHidden()
    path = save_as("average.mp4")
    press(panel, panel.figure.movie_button)
    assert len(imageio.v3.imread(path, plugin="FFMPEG")) == FRAMES


def test_the_movie_of_a_file_is_played_with_its_tracks(
    viewer, panel, as_file, follow, press, movie
):
    follow()
    layers_before = list(viewer.layers)
    press(panel, panel.cells.movie.play_button)
    panel.bench.scene.sync()
    (tracks,) = [layer for layer in viewer.layers if layer.visible and isinstance(layer, Tracks)]
    image = next(layer for layer in viewer.layers if layer.visible)
    assert viewer.layers.index(image) < viewer.layers.index(tracks)
    places = [image.world_to_data(tracks.data_to_world(row[1:])) for row in tracks.data]
    assert movie.nuclei[*np.rint(places).astype(int).T].all()
    panel.bench.browser.back()
    assert list(viewer.layers) == layers_before


def test_a_frame_is_marked_rightly_beside_a_stack_with_a_scale(viewer, panel, path, press):
    viewer.add_image(np.zeros((40, 8, 8)), scale=(0.5, 1, 1), translate=(2, 0, 0))
    panel.bench.scene.sync()
    panel.cells.add_files([path])
    form = panel.cells.movie
    press(panel, form.play_button)
    shown = next(layer for layer in viewer.layers if layer.visible)
    viewer.dims.set_point(0, shown.data_to_world((ONSET, 0, 0))[0])
    form.mark_button.click()
    assert form.stimulus.text() == str(ONSET)


def test_a_click_on_a_row_of_the_heat_map_shows_its_track(qtbot, panel, as_file, follow, ask):
    follow()
    traces, plot = ask("Traces"), panel.explore.answer.plot
    qtbot.waitUntil(lambda: plot.figure is not None, timeout=30_000)
    (heat_map,) = [axes for axes in plot.figure.axes if "responded" in axes.get_ylabel()]
    click_on(qtbot, plot, heat_map, traces.times[2], 1.5)
    panel.runner.run.result(60)
    assert repr(traces.tracks.names[traces.by_response[1]]) in panel.bench.browser.about.text()


def click_on(qtbot, plot, axes, x, y):
    """At this place of the data of a plot's `axes`."""
    pixels = axes.transData.transform((x, y)) * plot.width() / plot.figure.bbox.width
    place = QPoint(round(pixels[0]), round(plot.height() - pixels[1]))
    qtbot.mouseClick(plot, Qt.MouseButton.LeftButton, pos=place)


@pytest.mark.parametrize(("inputs", "scale"), [("as_file", PIXEL_SIZE), ("as_layer", 1)])
def test_a_click_on_a_trace_shows_that_cell_in_its_movie(
    request, qtbot, viewer, panel, follow, ask, movie, inputs, scale
):
    request.getfixturevalue(inputs)
    follow()
    assert viewer.dims.nsteps[0] == FRAMES
    assert layer_of(viewer, "Tracks").ndim == layer_of(viewer, "reporter").ndim == viewer.dims.ndim
    traces, plot, frame = ask("Traces"), panel.explore.answer.plot, 2
    layers_before = list(viewer.layers)
    qtbot.waitUntil(lambda: plot.figure is not None, timeout=30_000)
    axes, picture = plot.figure.axes[0], plot.pixmap().toImage()
    highest = traces.values[:, frame].argmax()
    click_on(qtbot, plot, axes, traces.times[frame], traces.values[highest, frame])
    panel.runner.run.result(60)

    assert traces.tracks.names[highest] in panel.bench.browser.about.text()
    start = traces.atlas.table.iloc[traces.tracks.first_rows[highest]]
    track = movie.nuclei[0, round(start["centre y"] / scale), round(start["centre x"] / scale)]
    centres = np.array([np.argwhere(nuclei == track).mean(axis=0) for nuclei in movie.nuclei])
    assert viewer.dims.current_step[0] == frame
    np.testing.assert_allclose(camera_of(viewer).center[-2:], scale * centres[frame], atol=1)
    np.testing.assert_allclose(viewer.layers["This cell"].data[:, -2:], centres, atol=1.5)
    shown = np.squeeze(layer_of(viewer, "reporter").data[frame])
    assert (shown == movie.pixels[frame, 1]).all()
    qtbot.waitUntil(lambda: plot.pixmap().toImage() != picture, timeout=30_000)

    named(panel, "Use it").click()
    named(panel, "Back").click()
    assert list(viewer.layers) == layers_before
    assert panel.session.is_stale(panel.session.current)
    assert follow().tracks.lengths.tolist() == [FRAMES] * (len(movie.ratios) - 1)


def test_the_sample_gives_a_saved_movie_and_a_new_run_replaces_its_layers(
    viewer, panel, press, follow, save_as
):
    layers = viewer.open_sample("napari-wsbary", "reporter_movie")
    for layer in layers:
        layer.data = layer.data[4:8, :64]
    viewer.layers.selection = layers
    choose_the_stain(panel)
    assert panel.figure.movie_button.isHidden()
    follow()
    names = sorted(layer.name for layer in viewer.layers)
    follow()
    assert sorted(layer.name for layer in viewer.layers) == names
    assert viewer.dims.nsteps[0] == 4  # In minutes, as the sample's layers are.
    assert not panel.figure.movie_button.isHidden()
    path = save_as("average.gif")
    press(panel, panel.figure.movie_button)
    assert len(imageio.v3.imread(path, index=None)) == 4


def test_a_study_and_the_copied_python_repeat_traces_and_test(
    viewer, panel, as_file, follow, ask, enter, tmp_path
):
    follow()
    enter(panel.cells.movie.stimulus, str(ONSET))
    traces = ask("Traces", scale="Divide by the baseline")
    assert traces.table["responded"].all()
    tested = ask("Compare")
    assert (tested.control, tested.traces) == ("before", traces)
    assert not panel.compare.needs.text()

    named(panel, "Copy as Python").click()
    names = {"viewer": ViewerModel()}
    exec(QApplication.clipboard().text(), names)
    np.testing.assert_allclose(names["traces"].values, traces.values)
    assert names["tested"].table["p_value"].tolist() == tested.table["p_value"].tolist()

    panel.study.save(tmp_path / "study.wsbary")
    panel.runner.run.result(60)
    viewer.layers.clear()
    panel.bench.scene.sync()
    panel.study.open(tmp_path / "study.wsbary")
    panel.runner.run.result(60)
    panel.runner.run.result(60)
    kept = panel.session.current
    assert panel.cells.movie.stimulus.text() == str(ONSET)
    assert kept.findings["traces"].atlas is kept.result
    np.testing.assert_allclose(kept.findings["traces"].values, traces.values)
    panel.go_to("Compare")
    assert panel.compare.answer.finding.movie is kept.result
    assert not panel.compare.needs.text()


def test_groups_of_movies_are_compared_by_their_changes(panel, follow, ask, enter, tmp_path):
    for seed, (name, share) in enumerate([("control", 0), ("drug", 1)]):
        (tmp_path / name).mkdir()
        simulate_movie(
            frames=6, onset=3, division=None, grid=(2, 3), responding=share, seed=seed
        ).write(tmp_path / name / "movie.tif")
    panel.cells.add_files([tmp_path / "control", tmp_path / "drug"])
    choose_the_stain(panel)
    for row, group in zip(panel.session.table.rows, ["control", "drug"], strict=True):
        panel.session.table.type_tag(row, "group", group)
    enter(panel.cells.movie.stimulus, "3")
    follow()
    changes = ask("Compare")
    assert (changes.control, changes.origin.basis) == ("control", "changes")
    ask("Traces")
    tested = ask("Compare")
    assert "peak" in tested.table["measure"].tolist()
    plot = panel.compare.answer.plot
    plot.picked.emit(tested.result.infos[-1])
    panel.runner.run.result(60)
    assert f"track {tested.movie.tracks.ids[-1]}" in panel.bench.browser.about.text()
    assert ask("Compare", between="After against before").control == "before"
    assert not panel.compare.needs.text()


def test_a_tracks_layer_is_followed_and_saved(viewer, panel, as_layer, follow, movie, tmp_path):
    places = [
        (100 + track, frame, *np.argwhere(nuclei == track).mean(axis=0))
        for track in movie.ratios
        for frame, nuclei in enumerate(movie.nuclei)
    ]
    layer = viewer.add_tracks(places, name="mine", graph={102: [101]})
    viewer.layers.selection = [viewer.layers[0]]
    panel.bench.scene.sync()
    panel.cells.movie.following.setCurrentText("Along mine")
    assert follow().tracks.ids.tolist() == [100 + track for track in movie.ratios]

    panel.study.save(tmp_path / "study.wsbary")
    panel.runner.run.result(60)
    viewer.layers.remove(layer)
    named(panel, "Where is the signal?").click()
    assert "Tracks layer that you chose is gone" in panel.runner.message.text()
    viewer.layers.clear()
    panel.bench.scene.sync()
    panel.study.open(tmp_path / "study.wsbary")
    panel.runner.run.result(60)
    panel.runner.run.result(60)
    assert panel.cells.movie.following.currentText() == "Along mine"
    assert viewer.layers["mine"].graph == {102: [101]}
    assert not panel.session.is_stale(panel.session.current)


def test_a_settings_file_carries_the_times(panel, as_file, enter, monkeypatch, tmp_path):
    for dialog in "getSaveFileName", "getOpenFileName":
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(tmp_path / "s.json"), ""))
    form = panel.cells.movie
    enter(form.interval, "1,5")
    enter(form.stimulus, "3")
    form.following.setCurrentText("Link them")
    named(panel, "Export...", 1).click()
    panel.session.set_settings("atlas", {})
    named(panel, "Import...", 1).click()
    assert panel.runner.message.text() == "Imported."
    shown = form.interval.text(), form.stimulus.text(), form.following.currentText()
    assert shown == ("1.5", "3", "Link them")


def test_a_file_is_played_to_mark_its_stimulus(viewer, panel, as_file, press, movie):
    form = panel.cells.movie
    form.mark_button.click()
    assert "Show the movie" in panel.runner.message.text()
    press(panel, form.play_button)
    np.testing.assert_array_equal(layer_of(viewer, "reporter").data, movie.pixels[:, 1])
    viewer.dims.set_current_step(0, 5)
    form.mark_button.click()
    assert form.stimulus.text() == "5"


@pytest.mark.parametrize("from_file", [True, False])
def test_the_panel_asks_what_unmarked_planes_are(viewer, panel, tmp_path, from_file):
    planes = simulate_movie(frames=10, division=None, grid=(1, 3)).pixels[:, 0]
    tifffile.imwrite(tmp_path / "stack.tif", planes, imagej=True)
    if from_file:
        panel.cells.add_files([tmp_path / "stack.tif"])
    else:
        viewer.open(tmp_path / "stack.tif", plugin="napari")
    for button in "Where is the signal?", "Find cells":
        named(panel, button).click()
        assert "What are the 10 planes" in panel.runner.message.text()
    assert "What are the 10 planes" in panel.cells.picks.question.text()
    assert panel.cells.movie.isHidden()
    named(panel, "Frames").click()
    assert not panel.cells.picks.question.text()
    assert not panel.cells.movie.isHidden()


def test_a_file_for_each_frame_and_channel_is_one_movie(panel, movie, tmp_path):
    for frame, channels in enumerate(movie.pixels):
        for name, pixels in zip(["Blue", "Green"], channels, strict=True):
            tifffile.imwrite(tmp_path / f"KTR_{name}{frame:04}.tif", pixels)
    panel.cells.add_files([tmp_path])
    assert len(panel.session.table.rows) == 1
    assert not panel.cells.movie.isHidden()
    assert panel.cells.movie.interval.placeholderText() == "not known"


def test_found_labels_keep_to_their_frames(viewer, panel, as_layer, press, follow, movie):
    press(panel, named(panel, "Find cells"))
    nuclei = viewer.layers["movie nuclei"]
    assert viewer.dims.nsteps[:2] == (FRAMES, 2)
    for channel in range(2):
        index = np.round(nuclei.world_to_data((5, channel, 0, 0)))
        assert index[:2].tolist() == [5, 0]
    assert follow().tracks.lengths.tolist() == [FRAMES] * len(movie.ratios)
    assert not panel.session.table.warnings


@pytest.mark.parametrize(
    ("axes", "space"), [("tyx", 2), ("tcyx", 2), ("tzcyx", 2), ("tzcyx", 3), ("tczyx", 3)]
)
def test_our_frames_lie_on_the_time_slider_whatever_axes_follow_it(axes, space, tmp_path):
    lengths, viewer = {"t": 5, "c": 2, "z": 3, "y": 6, "x": 7}, ViewerModel()
    stack = viewer.add_image(np.zeros([lengths[axis] for axis in axes]), axis_labels=list(axes))
    stack.scale = (4.5, *stack.scale[1:])
    shape, labels = (3, 6, 7)[-space:], ("t", *"zyx"[-space:])
    frames = np.random.default_rng(0).random((5, *shape), "f4")
    movie = Rendering(frames, Grid.of(shape, np.eye(space + 1)), None)
    picture = image_layer(movie, "average", "average", axis_labels=labels)
    placed = {name: picture[1][name] for name in ("units", "axis_labels", "metadata")}
    places = np.array([(1, frame, *[1] * space) for frame in range(5)])
    image, tracks = Display(viewer).show([picture, (places, placed | {"name": "a"}, "tracks")])

    assert viewer.dims.nsteps == stack.data.shape
    assert image.ndim == tracks.ndim == stack.ndim
    viewer.dims.set_current_step(0, 3)
    assert image.world_to_data(viewer.dims.point)[0] == pytest.approx(3)
    assert tracks.world_to_data(viewer.dims.point)[0] == pytest.approx(3)
    write_image(str(tmp_path / "saved.tif"), *image.as_layer_data_tuple()[:2])
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "saved.tif"), frames)
