"""The main panel: select layers, press Average."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qtpy.QtWidgets import QApplication, QCheckBox, QFileDialog

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.certificate import certifying
from napari_wsbary.analyses.stability import checking_stability
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.options import take_options
from napari_wsbary.core.steps import Steps, in_background
from napari_wsbary.formats.settings_file import read_settings, write_settings
from napari_wsbary.plugin import portable
from napari_wsbary.plugin.averaging import Call, start_average
from napari_wsbary.plugin.display import Display
from napari_wsbary.plugin.layer_data import ShowSettings
from napari_wsbary.plugin.running import Errand, Run
from napari_wsbary.plugin.script import as_python
from napari_wsbary.plugin.widgets.controls import (
    Message,
    button,
    column,
    delayed,
    folded,
    row,
    tooltip,
)
from napari_wsbary.plugin.widgets.exports import Exports, ask_where, formats_of
from napari_wsbary.plugin.widgets.forms import SettingsForm
from napari_wsbary.plugin.widgets.inputs_view import InputsView
from napari_wsbary.plugin.widgets.result_view import ResultView
from napari_wsbary.plugin.widgets.task import TaskWidget
from napari_wsbary.reading.layers import OURS_KEY
from napari_wsbary.reading.selection_calls import has_cells, names_of, shape_rows, signals_of
from napari_wsbary.reading.settings import ReadSettings
from napari_wsbary.solve.settings import SolveSettings
from napari_wsbary.solve.warm_up import warm_up

if TYPE_CHECKING:
    import napari

_KINDS = ReadSettings, SolveSettings, ShowSettings
_MAIN = ("mode", "isolate", "align", "detail", "kind")
_ADVANCED = (
    *("p", "background", "invert", "project", "whole_objects", "filament_width", "invented_links"),
    *("mirror", "free_rotation", "equal_size", "samples", "repeats", "sampling", "combine"),
    *("method", "seed", "smoothing", "aligned", "pixel_mean"),
)


class AveragePanel(TaskWidget):
    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(napari_viewer, "Average", "Compute the average of the ticked inputs.")
        self.result: Barycenter | None = None
        self.carried: Any = None
        self._call, self._question = Call([], {}), "average"
        self._unticked: list[CellId] = []
        self._shown: list[Any] = []
        self.main = SettingsForm(_KINDS, _MAIN)
        self.advanced = SettingsForm(_KINDS, _ADVANCED)
        self.for_signals = SettingsForm(_KINDS, ["normalize"])
        self.inputs = InputsView(self.viewer, lambda: take_options(ReadSettings, self.settings()))
        self.live = QCheckBox("Update automatically")
        self.live.setToolTip(
            tooltip("Redraw the average in place whenever a tick or a setting changes.")
        )
        questions = row(
            button("Typical shape", "Average the cells' shapes.", partial(self._ask, "shape")),
            button(
                "Where is the signal?",
                "Average the shapes, and carry every channel into them.",
                partial(self._ask, "signal"),
            ),
        )
        self._questions = column(questions, self.for_signals)
        files = row(
            button("Reset", "Return every setting to its default.", self._reset),
            button("Export...", "Save the settings for the wsbary command.", self._export),
            button("Import...", "Take the settings from a file.", self._import),
        )
        self._advanced = folded(
            "Advanced", "Settings that seldom need to be touched.", column(self.advanced, files)
        )
        groups = folded("Groups", "Give the inputs treatments and replicates.", self.inputs.groups)
        self.accuracy = Message()
        self.result_view = ResultView(
            Exports(self, lambda: self.carried or self.result, self._savable, self._drawing),
            row(
                button(
                    "Check accuracy",
                    "How near the best fit is this, and how far would it move?",
                    self._check,
                ),
                button(
                    "Copy as Python",
                    "Copy code that repeats this run in napari's console.",
                    self._copy,
                ),
            ),
            self.accuracy,
        )
        self.run_row.layout().addWidget(self.live)
        self.lay_out(
            self.inputs,
            self.main,
            groups,
            self._advanced,
            self._questions,
            self.run_controls,
            self.result_view,
        )

        self._update = delayed(self, 250, self._update_live)
        self.result_view.ticked.connect(self._on_tick)
        self.live.toggled.connect(self._on_change)
        self.inputs.changed.connect(self._on_change)
        for form in self.main, self.advanced, self.for_signals:
            form.changed.connect(self.inputs.refresh_thumbnails)
            form.changed.connect(self._on_change)
        self.set_settings(portable.remembered())
        self._on_change()
        Errand(self).start(in_background(warm_up))

    def settings(self) -> dict[str, Any]:
        return self.main.values() | self.advanced.values() | self.for_signals.values()

    def set_settings(self, values: dict[str, Any]) -> None:
        self.main.set_values(values)
        self.advanced.set_values(values)
        self.for_signals.set_values(values)

    def start(self, question: str = "average", in_place: bool = False) -> Run:
        call, left_out = self._current_call(question)
        self._question = question
        self._update.stop()
        self.inputs.pause_thumbnails()
        display = Display(self.viewer, self._shown if in_place else ())
        run = start_average(
            self.viewer, call, display, self.report, partial(self._present, call, left_out)
        )
        run.add_done_callback(lambda _: self.inputs.refresh_thumbnails())
        return run

    def leave(self) -> None:
        self._update.stop()
        super().leave()

    def _current_call(self, question: str) -> tuple[Call, dict[str, CellId]]:
        """The call, and the cells that it leaves out, by their names."""
        choose = list if question == "average" else shape_rows
        layers, options = self.inputs.call(choose)
        options |= self.main.values() | self.advanced.values()
        if question != "average" and options.setdefault("mode", "mask") not in ("mask", "outline"):
            raise InputError(
                "This button averages shapes. Set What to average to Automatic or Shape."
            )
        if left_out := names_of(self._unticked, choose(self.inputs.rows), layers):
            options["exclude"] = list(left_out)
        if question != "signal":
            return Call(layers, options), left_out
        return Call(
            layers, options | self.for_signals.values(), signals_of(self.inputs.rows)
        ), left_out

    def _ask(self, question: str) -> None:
        self.begin(partial(self.start, question))

    def _on_change(self, *_: Any) -> None:
        self._questions.setVisible(has_cells(self.inputs.rows))
        changed = len(self.advanced.values())
        self._advanced.setText(f"Advanced ({changed} changed)" if changed else "Advanced")
        if self.live.isChecked():
            self._update.start()

    def _update_live(self) -> None:
        if self.live.isChecked() and self.inputs.rows:
            question = self._question if has_cells(self.inputs.rows) else "average"
            self.begin(partial(self.start, question, in_place=True))

    def _present(
        self,
        call: Call,
        left_out: dict[str, CellId],
        result: Barycenter,
        carried: Any,
        layers: list[Any],
    ) -> None:
        self.result = result
        self.carried = carried
        self._call = call
        self._shown = layers
        facts = {layer.metadata[OURS_KEY]: layer.metadata for layer in layers}.get("average", {})
        self.accuracy.say("")
        notes = [*facts.get("notes", ()), *getattr(carried, "notes", ())]
        self.result_view.present(result, facts.get("smoothing"), notes, left_out)
        portable.remember(self.settings())

    def _on_tick(self, cell: CellId, used: bool) -> None:
        if (cell.label, cell.frame, cell.field.position) == (None, None, None):
            self.inputs.tick(cell.field.key, used)
        else:
            self._unticked = [other for other in self._unticked if other != cell] + [cell] * (
                not used
            )
            self._on_change()

    def _drawing(self) -> dict[str, Any]:
        return {"smoothing": self._call.options.get("smoothing", ShowSettings.smoothing)}

    def _savable(self) -> dict[str, tuple[str, Any]]:
        assert self.result is not None
        formats = formats_of(self.result) | {"Points": (".csv", self.result)}
        return formats | (formats_of(self.carried) if self.carried else {})

    def _copy(self) -> None:
        QApplication.clipboard().setText(as_python(self._call))
        self.message.say("Copied. Paste it into napari's console.")

    def _check(self) -> None:
        def start() -> Run:
            assert self.result is not None
            bracket = certifying(self.result, None, {}) if self.result.settings.p == 2 else None
            return self.run_steps(
                _accuracy(bracket, checking_stability(self.result, None, {})), self._show_accuracy
            )

        self.begin(start)

    def _show_accuracy(self, answers: tuple[str, Any]) -> None:
        self.accuracy.say(f"{answers[0]}\n{answers[1].summary}")
        self.result_view.show_floors(answers[1].floors, answers[1].unit)

    def _reset(self) -> None:
        self.set_settings({})
        portable.remember({})

    def _export(self) -> None:
        with self.reporting():
            options = self._current_call("average")[0].options
            view = self.inputs
            if self.carried:
                shown = {"mode": "mask", "carry": True, "background": ReadSettings.background}
                options = shown | options | self.for_signals.values()
            options = portable.for_files(options, view.rows, *view.channels.choices())
            if (answer := ask_where(self, "settings", {"Settings": ".json"})) is not None:
                write_settings(answer[0], options)
                self.message.say(
                    f"Saved {answer[0]}. Labels, groups and weights go in the command or its table."
                )

    def _import(self) -> None:
        with self.reporting():
            path, _ = QFileDialog.getOpenFileName(self, "Import settings", "", "Settings (*.json)")
            if path:
                self._take_settings(read_settings(Path(path)))

    def _take_settings(self, options: dict[str, Any]) -> None:
        for kind in _KINDS:  # All are checked before any is taken.
            kind(**take_options(kind, dict(options)))
        self.set_settings(options)
        if unused := self.inputs.take_settings(options) - {
            *_MAIN,
            *_ADVANCED,
            "normalize",
            "carry",
        }:
            self.message.say(f"Imported, but for {', '.join(sorted(unused))}.", warning=True)
        else:
            self.message.say("Imported.")


def _accuracy(bracket: Steps[Any] | None, stability: Steps[Any]) -> Steps[tuple[str, Any]]:
    guarantee = (
        "A guarantee on the fit exists for the mean only."
        if bracket is None
        else (yield from bracket).summary
    )
    return guarantee, (yield from stability)


def open_panel(viewer: Any) -> AveragePanel:
    panel: AveragePanel = viewer.window.add_plugin_dock_widget("napari-wsbary", "Average cells")[1]
    return panel
