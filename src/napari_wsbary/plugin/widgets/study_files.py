"""Saving all that the panel holds in one file, and opening it again."""

import os
from collections.abc import Generator
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any, NamedTuple

from napari.utils.history import get_open_history, update_open_history
from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

from napari_wsbary.analyses.shares import Shares
from napari_wsbary.analyses.study import SavedLayer, Study
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import alive
from napari_wsbary.core.notes import some_of
from napari_wsbary.core.steps import in_a_step
from napari_wsbary.dataset.layers import OURS_KEY, layer_kind
from napari_wsbary.formats.origins import Origin, changed_files, found_again, with_their_folders
from napari_wsbary.plugin.display import Display
from napari_wsbary.plugin.entries import OWN, Entry
from napari_wsbary.plugin.layer_data import LayerData, ShowSettings
from napari_wsbary.plugin.result_layers import result_layers
from napari_wsbary.plugin.running import Run
from napari_wsbary.plugin.saved_layers import pixels_of, restored, saving
from napari_wsbary.plugin.steps.questions import REGION
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.exports import ask_where
from napari_wsbary.present.look import Look
from napari_wsbary.present.results.study import palette_of
from napari_wsbary.store.files import load_result, save_result

if TYPE_CHECKING:
    from napari_wsbary.plugin.widgets.panel import AveragePanel


class _Opened(NamedTuple):
    study: Study
    inputs: list[tuple[SavedLayer, Any]]
    """Each with its data, or with the reason why there is none."""
    layers: list[dict[str, list[LayerData]]]
    """For each result, as `Entry` has them."""


class StudyFiles(QWidget):
    def __init__(self, panel: "AveragePanel") -> None:
        super().__init__()
        self._panel, self._name = panel, "study"
        self._missing: tuple[SavedLayer, ...] = ()
        self._origins: dict[str, Origin] = {}
        """What could not be found is saved again as it was."""
        self._labels_saved: dict[str, Any] = {}
        self._saved: list[int] = []
        self._entries_in: dict[Path, list[Entry]] = {}
        controls.row(
            controls.button("Open study...", "Open a study or a result.", self._ask_open),
            controls.button(
                "Save study...",
                "Save the inputs, settings, results and figure in one file.",
                self._ask_save,
            ),
            into=self,
        )
        panel.shelf.changed.connect(self._on_shelf)

    def save(self, path: Path) -> None:
        if not self._panel.is_busy or controls.confirmed(self, "Stop the run, to save the study?"):
            self._panel.begin(partial(self._start_saving, path))

    def may_close(self) -> bool:
        """Offers to save results that no file holds."""
        if self._contents() in ([], self._saved):
            return True
        answers = QMessageBox.StandardButton
        buttons = answers.Save | answers.Discard | answers.Cancel
        answer = QMessageBox.question(self, "Average Cell", "The study is not saved.", buttons)
        if answer == answers.Save:
            self._ask_save()
            if self._panel.is_busy and self._panel.run is not None:
                self._panel.run.exception()
            return self._contents() == self._saved
        return bool(answer == answers.Discard)

    def _contents(self) -> list[int]:
        entries, labels = self._panel.shelf.entries, self._panel.cells.files.inputs.own
        findings = [finding for entry in entries for finding in entry.findings.values()]
        return list(map(id, [*entries, *findings, *labels.values()]))

    def open(self, path: Path) -> None:
        self._panel.browser.back()
        own = self._panel.cells.files.inputs.own
        unsaved = any(
            one.corrected and one is not self._labels_saved.get(k) for k, one in own.items()
        )
        question = (
            "The labels that you have corrected are not saved. Open another study all the same?"
        )
        if not unsaved or controls.confirmed(self, question):
            steps = in_a_step(partial(load_result, path), "Opening")
            self._panel.begin(lambda: self._panel.run_steps(steps, lambda found: found))
            if self._panel.run is not None:
                self._panel.run.add_done_callback(partial(self._go_on, path))

    def _on_shelf(self) -> None:
        if not self._panel.shelf.entries:  # What comes next should not be saved over it.
            self._name = "study"

    def _ask_save(self) -> None:
        with self._panel.reporting():
            if (answer := ask_where(self, self._name, {"Study": ".wsbary"})) is not None:
                self.save(answer[0])

    def _ask_open(self) -> None:
        path, _ = QFileDialog.getOpenFileName(
            self, "Open", get_open_history()[0], "Study (*.wsbary)"
        )
        if path:
            update_open_history(path)
            self.open(Path(path))

    def _start_saving(self, path: Path) -> Run:
        panel, shelf = self._panel, self._panel.shelf
        shelf.sync()
        layers = [
            saving(layer)
            for layer in panel.viewer.layers
            if layer_kind(layer) and layer.metadata.get(OURS_KEY, REGION) == REGION
        ]
        study = Study(
            tuple(entry.saved() for entry in shelf.entries),
            shelf.entries.index(shelf.current) if shelf.current else None,
            self._missing,
            {step.title: step.state() for step in panel.steps},
            (),
            os.path.abspath(path.parent),
        )
        given = [own for one in panel.cells.files.inputs.given for own in one.paths]
        given += [one.id.path for one in panel.cells.files.inputs.listing.fields if one.id.path]
        if given and not panel.cells.files.inputs.listing.fields:  # They were not found.
            given += self._origins
        labels = dict(panel.cells.files.inputs.own)
        others = [
            layer.name
            for layer in panel.viewer.layers
            if not layer_kind(layer) and OURS_KEY not in layer.metadata
        ]

        def write() -> None:
            saved = (*(finish() for finish in layers), *study._layers)
            paths = dict.fromkeys([*given, *(str(one.path) for one in saved if one.data is None)])
            known = {own: one for own, one in self._origins.items() if not os.path.exists(own)}
            origins = tuple(known.get(own) or Origin.of(own) for own in paths)
            save_result(path, replace(study, _layers=saved, _origins=origins))

        def deliver(_: None) -> None:
            self._name, self._labels_saved = str(path), labels
            self._saved, self._entries_in[path] = self._contents(), list(shelf.entries)
            said = f" It cannot hold layers of the kind of {some_of(others)}." * bool(others)
            panel.message.say(f"Saved {str(path)!r}.{said}", warning=bool(others))

        return panel.run_steps(in_a_step(write, "Saving"), deliver)

    def _go_on(self, path: Path, reading: Future[Any]) -> None:
        if not reading.cancelled() and reading.exception() is None:
            self._panel.begin(partial(self._start_opening, path, reading.result()))

    def _start_opening(self, path: Path, found: Any) -> Run:
        if not isinstance(found, Study):
            drawing = in_a_step(partial(result_layers, found, Look()), "Drawing")
            return self._panel.run_steps(drawing, partial(self._add_result, found, path.stem))
        if any(
            alive(one.key) in self._panel.viewer.layers for one in found._layers if alive(one.key)
        ):
            raise InputError(f"The layers of {path.name!r} are open. Delete them to open it anew.")
        look_for = partial(
            found_again, found._origins, found._folder, Path(os.path.abspath(path.parent))
        )
        places = look_for()
        if lost := [one.path for one in found._origins if one.path not in places]:
            title = (
                f"Which folder has {PureWindowsPath(lost[0]).name}? Cancel shows the results alone."
            )
            if folder := QFileDialog.getExistingDirectory(self, title, str(path.parent)):
                places = look_for(Path(folder))
        lost = [own for own in lost if own not in places]
        moves = with_their_folders(places, lost) if any(a != b for a, b in places.items()) else None

        def reopened() -> _Opened:
            study = load_result(path, moves) if moves else found
            assert isinstance(study, Study)
            return _opened(study)

        steps = in_a_step(reopened, "Opening")
        return self._panel.run_steps(
            steps, partial(self._restore, path, lost, changed_files(found._origins, places))
        )

    def _add_result(self, found: Any, title: str, layers: list[LayerData]) -> Any:
        self._panel.shelf.add(
            Entry(found, title, layers={OWN: Display(self._panel.viewer).show(layers)})
        )
        self._panel.go_to("Average")
        return found

    def _restore(
        self, path: Path, lost: list[str], changed: list[str], opened: _Opened
    ) -> Generator[None, None, Study]:
        panel, (study, inputs, layers) = self._panel, opened
        self._missing = tuple(one for one, data in inputs if isinstance(data, InputError))
        self._name, self._origins = str(path), {one.path: one for one in study._origins}
        regions = []
        for one, data in inputs:
            if one not in self._missing:
                layer = panel.viewer.add_layer(restored(one, data))
                regions += [layer] * (OURS_KEY in layer.metadata)
                yield
        entries, earlier = [], iter(self._entries_in.get(path, ()))
        for saved, own in zip(study._results, layers, strict=True):
            entry = Entry.of(saved)
            for part, layer_data in own.items():
                yield from Display(panel.viewer).showing(
                    layer_data, entry.layers.setdefault(part, [])
                )
            panel.shelf.add(entry, next(earlier, None))
            entries.append(entry)
        for layer in regions:  # They were drawn on the results.
            panel.viewer.layers.move(panel.viewer.layers.index(layer), len(panel.viewer.layers))
        if study._chosen is not None:
            panel.shelf.choose(entries[study._chosen])
        for step in panel.steps:
            try:
                step.restore(study._steps[step.title])
            except (KeyError, TypeError) as error:
                raise InputError(
                    f"{path.name!r} is damaged in the settings of the step {step.title} ({error}). "
                    "Its results are shown. Copy it again, or set the controls anew."
                ) from error
        self._saved, self._entries_in[path] = self._contents(), entries
        self._labels_saved = dict(panel.cells.files.inputs.own)
        panel.go_to("Cells" if study._chosen is None else "Average")
        panel.look_at_result()
        lost = list(dict.fromkeys([*lost, *(str(one.path) for one in self._missing)]))
        said = (
            f" Not found: {some_of(lost)}. The results are whole, but a new run needs the images."
        ) * bool(lost)
        said += (
            f" Changed since it was saved: {some_of(changed)}. Check their labels and ticks before "
            "a new run."
        ) * bool(changed)
        panel.message.say(f"Opened {path.name!r}.{said}", warning=bool(said))
        return study


def _opened(study: Study) -> _Opened:
    inputs: list[tuple[SavedLayer, Any]] = []
    for one in study._layers:
        try:
            inputs.append((one, pixels_of(one)))
        except InputError as error:
            inputs.append((one, error))
    layers = []
    for saved in study._results:
        palette = palette_of(saved)
        own = {OWN: result_layers(saved.result, ShowSettings(**saved.showing, palette=palette))}
        for question, found in saved.findings.items():
            own[question] = (
                [] if isinstance(found, Shares) else result_layers(found, Look(palette=palette))
            )
        layers.append(own)
    return _Opened(study, inputs, layers)
