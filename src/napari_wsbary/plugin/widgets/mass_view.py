"""Show the mass, and the tracer's settings with the overlay that follows them."""

from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import suppress
from functools import partial

from napari.layers import Image, Layer
from napari.utils.events import Event
from qtpy.QtWidgets import QCheckBox, QWidget

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.steps import Progress, Steps, in_a_step
from napari_wsbary.dataset.layers import OURS_KEY
from napari_wsbary.plugin.display import TRACING, Display
from napari_wsbary.plugin.in_view import images_in_view
from napari_wsbary.plugin.mass import MOST_ROWS, DrawnMass, drawing_mass, drawn_tracing
from napari_wsbary.plugin.running import Run
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.bench import Bench
from napari_wsbary.plugin.widgets.forms import SettingsForm
from napari_wsbary.session import runs
from napari_wsbary.session.settings import TRACING_SETTINGS
from napari_wsbary.session.tracings import Sight, heading_of, tracing_fields

_HOW_TO_SEE_IT = "Move the slider to see the tracing over the image."
_MOST_FILES = 1_000


class MassView(QWidget):
    """Its layers follow the settings, unless `live` has the average itself do so."""

    def __init__(self, bench: Bench, live: QCheckBox) -> None:
        super().__init__()
        self._bench, self._session, self._runner = bench, bench.session, bench.runner
        self._live = live
        self._layers: list[Layer] = []
        self._run: Run | None = None
        self._sights: set[Sight] = set()
        """Those of the newest tracing."""
        self._file: str | None = None
        self._is_asked_for = False
        """Whether the user has touched the tracer's settings since the last drawing began."""
        self.tracing = SettingsForm(bench.session, "tracing", TRACING_SETTINGS)
        self.files = controls.ValueBox("The file on which the tracing is shown.")
        self._files_row = controls.labelled("Show it on", self.files)
        self.about = controls.Message()
        show = controls.button(
            "Show the mass",
            "Add a layer for each input with what would be averaged, or the tracing of the "
            "filaments in view. It follows the settings.",
            self._draw,
        )
        controls.column(
            self.tracing, self._files_row, self.about, controls.row(show, live), into=self
        )
        self._update_soon = controls.delayed(self, 120, self._update)
        self._check_view_soon = controls.delayed(self, 0, self._check_view)
        self.tracing.edited.connect(self._ask_for_the_tracing)
        self.files.chosen.connect(self._choose_file)
        live.toggled.connect(lambda _: self._on_change())
        self._session.table.changed.connect(self._on_change)
        self._session.options_changed.connect(self._on_change)
        bench.viewer.dims.events.point.connect(self._on_view)
        bench.viewer.layers.events.connect(self._on_view)
        self._on_change()

    @property
    def shows_tracing(self) -> bool:
        return bool(self._sights)

    def stop_updating(self) -> None:
        self._update_soon.stop()
        self._is_asked_for = False

    def remove_tracing(self) -> None:
        """It would lie over a result, to which it does not belong."""
        if self.shows_tracing:
            if self._run is not None:
                self._run.cancel()
            Display(self._bench.viewer, self._layers).show([])
            self._layers, self._sights = [], set()
            self._bench.scene.cover_inputs()
            self._say_what_there_is()

    @property
    def _overlay(self) -> Layer | None:
        layers = [layer for layer in self._layers if layer in self._bench.viewer.layers]
        return next((layer for layer in layers if layer.metadata[OURS_KEY] == TRACING), None)

    def _on_change(self) -> None:
        table, traces = self._session.table, self._session.traces_for is not None
        self.tracing.setVisible(traces)
        rows = table.ticked_rows[:_MOST_FILES] if traces and table.from_files else []
        names = {table.key_of(row): table.name_of(row) for row in rows}
        self._file = self._file if self._file in names else next(iter(names), None)
        self.files.offer(names, self._file)
        self._files_row.setVisible(len(names) > 1)
        if self._layers or self._is_drawing:
            self._update_soon.start()
        else:
            self._say_what_there_is()

    @property
    def _is_drawing(self) -> bool:
        return self._run is not None and not self._run.done()

    def _say_what_there_is(self) -> None:
        shows_tracing = self._session.traces_for is not None and not self._live.isChecked()
        self.about.say(_HOW_TO_SEE_IT if shows_tracing else "")

    def _ask_for_the_tracing(self) -> None:
        self._is_asked_for = True
        self._update_soon.start()

    def _choose_file(self, key: str) -> None:
        self._file = key
        self._ask_for_the_tracing()

    def _on_view(self, _: Event) -> None:
        if self.shows_tracing and self._bench.scene.is_following:
            with suppress(RuntimeError):  # Qt has deleted the panel.
                self._check_view_soon.start()

    def _check_view(self) -> None:
        """The lines of one image or frame must not stay over another."""
        overlay = self._overlay
        if overlay is None:
            if self._layers and not self._is_drawing:  # The user has deleted it.
                self.remove_tracing()
        elif overlay.visible and set(self._in_view()) != self._sights:
            if self._run is not None:
                self._run.cancel()
            if len(overlay.data):
                overlay.data = overlay.data[:0]
            self._update_soon.start()

    def _in_view(self) -> list[Sight]:
        if self._session.table.from_files:
            return [] if self._file is None else [Sight(frozenset([self._file]))]
        return images_in_view(self._bench.viewer, self._session.table)

    def _update(self) -> None:
        """It replaces its own run, and comes after any other."""
        self._layers = [layer for layer in self._layers if layer in self._bench.viewer.layers]
        if self.shows_tracing and self._session.traces_for is None:
            self.remove_tracing()
        elif self._live.isChecked():
            self._is_asked_for = False
        elif not (self._layers or self._is_asked_for or self._is_drawing):
            self._say_what_there_is()
        elif self._runner.is_busy and not self._is_drawing:
            self._update_soon.start()
        else:
            self._draw()

    def _draw(self) -> None:
        self._runner.begin(None, self._start)

    def _start(self) -> Run:
        try:
            self._run = self._start_tracing() if self._session.traces_for else self._start_mass()
        except InputError:
            self.remove_tracing()  # It is not that of these settings.
            raise
        finally:
            self.stop_updating()
        return self._run

    def _start_mass(self) -> Run:
        dataset = runs.dataset_as_read(self._session.job("average"))
        self.remove_tracing()
        return self._runner.run_steps(drawing_mass(dataset), self._showing)

    def _start_tracing(self) -> Run:
        sights = self._in_view()
        tracing = tracing_fields(self._session, sights[:MOST_ROWS])
        heading = heading_of(self._session)
        draw = partial(drawn_tracing, heading=heading, with_image=not sights[0].is_shown)
        self._sights = set(sights)

        def steps() -> Steps[DrawnMass]:
            traced = yield from tracing
            return (yield from in_a_step(partial(draw, traced), "Tracing"))

        def report(event: Progress) -> None:
            self._runner.report(event)
            if event.preview is not None:
                self._show_tracing(event.preview)

        def conclude(run: Future[None]) -> None:
            if not run.cancelled() and run.exception() is not None:
                self.remove_tracing()

        run = Run(self._bench.viewer, steps(), self._show_tracing, report, draw)
        run.add_done_callback(conclude)
        return run

    def _showing(self, mass: DrawnMass) -> Iterator[None]:
        display, self._layers = Display(self._bench.viewer, self._layers), []
        yield from display.showing(mass.layers, self._layers)
        self.about.say("\n".join(mass.lines))

    def _show_tracing(self, tracing: DrawnMass) -> None:
        viewer = self._bench.viewer
        contrasts = {
            layer.name: layer.contrast_limits for layer in self._layers if isinstance(layer, Image)
        }
        self._bench.scene.uncover_inputs()
        for _ in self._showing(tracing):
            pass
        for layer in self._layers:  # Images may have been opened on top of them.
            viewer.layers.move(viewer.layers.index(layer), len(viewer.layers))
        image = self._layers[0]
        if image.name in contrasts:
            image.contrast_limits = contrasts[image.name]
        elif self._session.table.from_files:
            display = Display(viewer)
            display.slice_through(image.extent.world)
            display.look_at(image.extent.world)
