"""Saving the session in one file, and opening it again."""

from collections.abc import Generator
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from napari.layers import Layer
from napari.utils.history import get_open_history, update_open_history
from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

from napari_wsbary.analyses.result import Result
from napari_wsbary.analyses.shares import Shares
from napari_wsbary.analyses.study import MAIN, SavedLayer, Study, StudyResult
from napari_wsbary.analyses.traces.result import Traces
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import key_of
from napari_wsbary.core.notes import some_of
from napari_wsbary.core.steps import in_a_step
from napari_wsbary.dataset.layers import OURS_KEY
from napari_wsbary.plugin.display import Display
from napari_wsbary.plugin.layer_data import LayerData
from napari_wsbary.plugin.result_layers import result_layers
from napari_wsbary.plugin.running import Run
from napari_wsbary.plugin.saved_layers import LayerContent, pixels_of, restored, saved_kind, saving
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.bench import Bench
from napari_wsbary.plugin.widgets.exports import ask_where
from napari_wsbary.present.look import Look
from napari_wsbary.present.results.study import palette_of
from napari_wsbary.session.questions import is_the_users
from napari_wsbary.session.settings import ShowSettings
from napari_wsbary.session.study_file import StudyFile, Whereabouts
from napari_wsbary.store.files import load_result

_OPEN, _SAVE = "Open study", "Save study"


class _Opened(NamedTuple):
    """The slow part of opening a study."""

    study: Study
    pixels: dict[SavedLayer, LayerContent]
    """The data of each of the user's layers that could be read."""
    layers: dict[StudyResult, dict[str, list[LayerData]]]
    """For each result, by part."""


class StudyFiles(QWidget):
    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self._bench, self._session, self._runner = bench, bench.session, bench.runner
        controls.row(
            controls.button(f"{_OPEN}...", "Open a study or a result.", self._ask_open),
            controls.button(
                f"{_SAVE}...",
                "Save the inputs, settings, results and figure in one file.",
                self._ask_save,
            ),
            into=self,
        )

    def save(self, path: Path) -> None:
        self._runner.begin(_SAVE, partial(self._start_saving, path))

    def open(self, path: Path) -> None:
        self._runner.begin(_OPEN, partial(self._start_reading, path))

    def may_close(self) -> bool:
        """Offer to save work that no file holds."""
        self._bench.browser.back()  # An open field may have corrections.
        self._bench.scene.follow()  # Its dock may have been closed since the layers changed.
        if not self._session.has_unsaved_work:
            return True
        answers = QMessageBox.StandardButton
        answer = QMessageBox.question(
            self,
            controls.TITLE,
            "The study is not saved. Save it before closing?",
            answers.Save | answers.Discard | answers.Cancel,
        )
        if answer != answers.Save:
            return bool(answer == answers.Discard)
        before = self._runner.run
        self._ask_save()
        if self._runner.run is not None and self._runner.run is not before:
            with suppress(CancelledError):
                self._runner.run.exception()  # This waits for it.
        return not self._session.has_unsaved_work

    def _ask_save(self) -> None:
        name = str(self._session.file.path or "study")
        with self._runner.reporting():
            answer = ask_where(self, name, {"Study": ".wsbary"})
            if answer is not None:
                self.save(answer[0])

    def _ask_open(self) -> None:
        folder = get_open_history()[0]
        path, _ = QFileDialog.getOpenFileName(self, "Open", folder, "Study (*.wsbary)")
        if path:
            update_open_history(path)
            self.open(Path(path))

    def _start_saving(self, path: Path) -> Run:
        session, revision = self._session, self._session.revision
        of_the_user = list(filter(is_the_users, session.layers))
        savers = [saving(layer) for layer in of_the_user if saved_kind(layer)]
        passed_over = [layer.name for layer in of_the_user if not saved_kind(layer)]
        write = session.file.writer(session.study(), session.table, path, savers)

        def deliver(_: None) -> None:
            session.file.path, session.saved_revision = path, revision
            self._runner.message.say(f"Saved {str(path)!r}.")
            if passed_over:
                names = some_of(passed_over)
                self._runner.add_warning(f"It cannot hold layers of the kind of {names}.")

        return self._runner.run_steps(in_a_step(write, "Saving"), deliver)

    def _start_reading(self, path: Path) -> Run:
        steps = in_a_step(partial(load_result, path), "Opening")
        run = self._runner.run_steps(steps, lambda result: result)
        run.add_done_callback(partial(self._go_on, path))
        return run

    def _go_on(self, path: Path, reading: Future[Result]) -> None:
        """Questions to the user come between reading a file and showing it."""
        if reading.cancelled() or reading.exception() is not None:
            return
        result = reading.result()
        if not isinstance(result, Study):
            self._runner.begin(_OPEN, partial(self._start_drawing, result, path.stem))
            return
        question = "Opening this study replaces work that is not saved. Open it all the same?"
        if not self._session.would_lose_work(result) or controls.confirmed(self, question):
            self._runner.begin(_OPEN, partial(self._start_opening, path, result))

    def _start_drawing(self, result: Result, title: str) -> Run:
        def deliver(layer_data: list[LayerData]) -> Result:
            layers = Display(self._bench.viewer).show(layer_data)
            if layers and all(map(is_the_users, layers)):  # A traced network is an input.
                return result
            kept = StudyResult(result, title)
            self._bench.scene.put(kept, MAIN, layers)
            self._session.add(kept)
            self._bench.go_to("Average")
            return result

        drawing = in_a_step(partial(result_layers, result, Look()), "Drawing")
        return self._runner.run_steps(drawing, deliver)

    def _start_opening(self, path: Path, study: Study) -> Run:
        open_keys = set(map(key_of, self._session.layers))
        if any(layer.key in open_keys for layer in study.layers):
            raise InputError(f"The layers of {path.name!r} are open. Delete them to open it anew.")
        whereabouts = Whereabouts.of(study, path)
        if whereabouts.lost:
            name = PureWindowsPath(whereabouts.lost[0]).name
            title = f"Which folder has {name}? Cancel shows the results alone."
            folder = QFileDialog.getExistingDirectory(self, title, str(path.parent))
            if folder:
                whereabouts = Whereabouts.of(study, path, also_in=Path(folder))
        steps = in_a_step(lambda: _opened(whereabouts.moved_study()), "Opening")
        return self._runner.run_steps(steps, partial(self._restore, whereabouts))

    def _restore(self, whereabouts: Whereabouts, opened: _Opened) -> Generator[None, None, Study]:
        viewer, scene, study = self._bench.viewer, self._bench.scene, opened.study
        user_layers = []
        for saved, pixels in opened.pixels.items():
            user_layers.append(viewer.add_layer(restored(saved, pixels)))
            yield
        shown: dict[tuple[StudyResult, str], list[Layer]] = {}
        for kept, layers_by_part in opened.layers.items():
            for part, layer_data in layers_by_part.items():
                yield from Display(viewer).showing(layer_data, shown.setdefault((kept, part), []))
        for layer in user_layers:
            if OURS_KEY in layer.metadata:  # A region was drawn on the results.
                viewer.layers.move(viewer.layers.index(layer), len(viewer.layers))
        selected = study.table_choices.selected_layers
        viewer.layers.selection = [layer for layer in user_layers if key_of(layer) in selected]
        scene.sync()
        for (kept, part), layers in shown.items():
            scene.put(kept, part, layers)
        missing = tuple(layer for layer in study.layers if layer not in opened.pixels)
        origins = {origin.path: origin for origin in study.origins}
        self._session.open(study, StudyFile(whereabouts.path, missing, origins))
        self._bench.go_to("Cells" if study.current is None else "Average")
        scene.look_at_the_result()
        self._tell_of(whereabouts, [str(layer.path) for layer in missing])
        return study

    def _tell_of(self, whereabouts: Whereabouts, unreadable: list[str]) -> None:
        self._runner.message.say(f"Opened {whereabouts.path.name!r}.")
        lost, changed = list(dict.fromkeys(whereabouts.lost + unreadable)), whereabouts.changed
        if lost:
            self._runner.add_warning(
                f"Not found: {some_of(lost)}. The results are whole, but a new run needs the "
                "images."
            )
        if changed:
            self._runner.add_warning(
                f"Changed since it was saved: {some_of(changed)}. Check their labels and ticks "
                "before a new run."
            )


def _opened(study: Study) -> _Opened:
    pixels = {}
    for layer in study.layers:
        try:
            pixels[layer] = pixels_of(layer)
        except InputError:
            continue  # The user is told, and the results open without it.
    layers = {}
    for kept in study.kept:
        palette = palette_of(kept)
        parts = {MAIN: result_layers(kept.result, ShowSettings(**kept.showing, palette=palette))}
        for question, finding in kept.findings.items():
            # Shares have the user's region for a layer, and traces the layers of their atlas.
            if not isinstance(finding, Shares | Traces):
                parts[question] = result_layers(finding, Look(palette=palette))
        layers[kept] = parts
    return _Opened(study, pixels, layers)
