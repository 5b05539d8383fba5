"""The main panel: select layers, press Average."""

from functools import partial
from typing import TYPE_CHECKING, Any

from qtpy.QtWidgets import QApplication, QCheckBox

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.certificate import certifying
from napari_wsbary.analyses.find_cells import FoundCells, finding_cells, summary_of
from napari_wsbary.analyses.stability import checking_stability
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.notes import warning, warnings_in
from napari_wsbary.core.options import option_names, take_options
from napari_wsbary.core.steps import Steps, in_background
from napari_wsbary.draw.rendering import Look
from napari_wsbary.draw.solid import solid_size
from napari_wsbary.plugin import portable
from napari_wsbary.plugin.averaging import Call, start_atlas, start_average
from napari_wsbary.plugin.display import Display
from napari_wsbary.plugin.found_labels import add_found
from napari_wsbary.plugin.layer_data import ShowSettings
from napari_wsbary.plugin.result_layers import layers_of, result_layers
from napari_wsbary.plugin.running import Errand, Run
from napari_wsbary.plugin.script import as_python, atlas_as_python
from napari_wsbary.plugin.widgets.atlas_view import AtlasView
from napari_wsbary.plugin.widgets.controls import (
    Message,
    button,
    column,
    delayed,
    folded,
    row,
    tooltip,
)
from napari_wsbary.plugin.widgets.exports import Exports, SettingsFiles, formats_of
from napari_wsbary.plugin.widgets.forms import SettingsForm
from napari_wsbary.plugin.widgets.inputs_view import InputsView
from napari_wsbary.plugin.widgets.result_view import ResultView
from napari_wsbary.plugin.widgets.task import TaskWidget
from napari_wsbary.reading.finding import FindSettings
from napari_wsbary.reading.layers import OURS_KEY
from napari_wsbary.reading.selection import Selected, ticked_inputs
from napari_wsbary.reading.selection_calls import has_cells, names_of, shape_rows
from napari_wsbary.reading.selection_fields import Stains, as_fields, field_rows
from napari_wsbary.reading.settings import ReadSettings
from napari_wsbary.solve.settings import SolveSettings
from napari_wsbary.solve.warm_up import warm_up_all

if TYPE_CHECKING:
    import napari

_KINDS = ReadSettings, SolveSettings, ShowSettings
_FEW = 20
_CHECK_IT = (
    "Few cells can give structure that is mere chance. Check accuracy shows what of it holds."
)
_MAIN = ("mode", "isolate", "align", "reach", "detail", "kind")
_ADVANCED = (
    *("p", "background", "invert", "project", "whole_objects", "filament_width", "invented_links"),
    "label_values",
    *("mirror", "free_rotation", "equal_size", "samples", "repeats", "sampling", "combine"),
    *(
        "method",
        "seed",
        "smoothing",
        "mass",
        "solid",
        "aligned",
        "left_out",
        "typical",
        "pixel_mean",
    ),
)


class AveragePanel(TaskWidget):
    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(napari_viewer, "Average", "Compute the average of the ticked inputs.")
        self.result: Barycenter | None = None
        self.atlas: Atlas | None = None
        """If the last run made one. `result` is then None."""
        self._call, self._question = Call([], {}), "average"
        self._unticked: list[CellId] = []
        self._found_by: Any = None
        self._shown: list[Any] = []
        self._halves: list[Any] = []
        self._typical: list[Any] = []
        self.main = SettingsForm(_KINDS, _MAIN)
        self.advanced = SettingsForm(_KINDS, _ADVANCED)
        self.inputs = InputsView(self.viewer, lambda: take_options(ReadSettings, self.settings()))
        self.live = QCheckBox("Update automatically")
        self.live.setToolTip(
            tooltip("Redraw the average in place whenever a tick or a setting changes.")
        )
        questions = row(
            button(
                "Find cells",
                "Add labels of the cells and nuclei, to check and correct.",
                partial(self.begin, self.find_cells),
            ),
            button("Typical shape", "Average the cells' shapes.", partial(self._ask, "shape")),
            button(
                "Where is the signal?",
                "Build the atlas: the average cell with its nucleus, and every channel in it.",
                partial(self._ask, "signal"),
            ),
        )
        self.for_atlas = AtlasView(
            questions, SettingsFiles(self, "atlas", self._portable_atlas, self._take_atlas_settings)
        )
        files = row(
            button("Reset", "Return every setting to its default.", self._reset),
            SettingsFiles(self, "average", self._portable, self._take_settings),
        )
        self._advanced = folded(
            "Advanced", "Settings that seldom need to be touched.", column(self.advanced, files)
        )
        groups = folded("Groups", "Give the inputs treatments and replicates.", self.inputs.groups)
        self.accuracy = Message()
        self._check_button = button(
            "Check accuracy",
            "How near the best fit is this, and how far would it move?",
            self._check,
        )
        self.result_view = ResultView(
            Exports(self, lambda: self.atlas or self.result, self._savable, self._drawing),
            row(
                self._check_button,
                button(
                    "Typical cell",
                    "Add the real cell that is nearest to the average.",
                    self._add_typical,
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
            self.run_row,
            self.for_atlas,
            self.run_controls,
            self.result_view,
        )

        self._update = delayed(self, 250, self._update_live)
        self.result_view.ticked.connect(self._on_tick)
        self.live.toggled.connect(self._on_change)
        self.inputs.changed.connect(self._on_change)
        for form in self.main, self.advanced:
            form.changed.connect(self.inputs.refresh_thumbnails)
            form.changed.connect(self._on_change)
        self.for_atlas.changed.connect(self._on_change)
        self.set_settings(portable.remembered())
        self._on_change()
        Errand(self).start(in_background(warm_up_all, 1))

    def settings(self) -> dict[str, Any]:
        return self.main.values() | self.advanced.values()

    def set_settings(self, values: dict[str, Any]) -> None:
        self.main.set_values(values)
        self.advanced.set_values(values)

    def start(self, question: str = "average", in_place: bool = False) -> Run:
        call, left_out = (
            self._atlas_call() if question == "signal" else self._current_call(question)
        )
        self._question = question
        self._update.stop()
        self.inputs.pause_thumbnails()
        replaces = in_place or (
            question == "signal" and self.atlas is not None and call.layers == self._call.layers
        )
        display = Display(self.viewer, self._shown if replaces else ())
        start: Any = start_atlas if question == "signal" else start_average
        run: Run = start(
            self.viewer, call, display, self.report, partial(self._present, call, left_out)
        )
        run.add_done_callback(lambda _: self.inputs.refresh_thumbnails())
        return run

    def find_cells(self) -> Run:
        rows = [row for row in as_fields(self.inputs.current_rows()) if row.is_input]
        call = self.for_atlas.finding(rows)
        fields = ticked_inputs(field_rows(rows, Stains(*self.for_atlas.stains()[:2])))

        def deliver(found: list[FoundCells]) -> list[FoundCells]:
            add_found(self.viewer, fields, found)
            doubts = warnings_in(tuple(note for one in found for note in one.notes))
            self.message.say(" ".join([summary_of(found), *dict.fromkeys(doubts)]), bool(doubts))
            return found

        return self.run_steps(finding_cells(*call), deliver)

    def leave(self) -> None:
        self._update.stop()
        super().leave()

    def _current_call(self, question: str) -> tuple[Call, dict[str, CellId]]:
        """The call, and the cells that it leaves out, by their names."""
        choose = list if question == "average" else shape_rows
        layers, options = self.inputs.call(choose)
        options |= self.settings()
        if question == "shape":
            if not has_cells(self.inputs.rows):
                raise InputError(
                    "Typical shape needs the cells' labels. Select them with their images, or "
                    "press Find cells."
                )
            if options.setdefault("mode", "mask") not in ("mask", "outline"):
                raise InputError(
                    "This button averages shapes. Set What to average to Automatic or Shape."
                )
        return self._less_unticked(Call(layers, options), choose(self.inputs.rows), layers)

    def _atlas_call(self) -> tuple[Call, dict[str, CellId]]:
        rows = as_fields(self.inputs.current_rows())
        call, fields = self.for_atlas.mapping(rows), field_rows(rows, self.for_atlas.stains())
        if self.inputs.channels.choices()[1] is not None:
            raise InputError(
                "Align on is for Average. Set it to Automatic, and use Point to the right under "
                "Atlas settings."
            )
        call.options.update(self.inputs.groups.options(ticked_inputs(fields)))
        found_by = [call.options.get(name) for name in (*option_names(FindSettings), "project")]
        if "cells" not in call.options and found_by != self._found_by:
            self._unticked, self._found_by = [], found_by  # The cells get other numbers.
        return self._less_unticked(call, fields, [row.layers[0] for row in ticked_inputs(fields)])

    def _less_unticked(
        self, call: Call, rows: list[Selected], layers: list[Any]
    ) -> tuple[Call, dict[str, CellId]]:
        if left_out := names_of(self._unticked, rows, layers):
            call.options["exclude"] = list(left_out)
        return call, left_out

    def _ask(self, question: str) -> None:
        self.begin(partial(self.start, question))

    def _on_change(self, *_: Any) -> None:
        self.for_atlas.follow(self.inputs.rows)
        changed = len(self.advanced.values())
        self._advanced.setText(f"Advanced ({changed} changed)" if changed else "Advanced")
        if self.live.isChecked():
            self._update.start()

    def _update_live(self) -> None:
        if self.live.isChecked() and self.inputs.rows:
            lacks_cells = self._question == "shape" and not has_cells(self.inputs.rows)
            question = "average" if lacks_cells else self._question
            self.begin(partial(self.start, question, in_place=True))

    def _present(
        self, call: Call, left_out: dict[str, CellId], found: Barycenter | Atlas, layers: list[Any]
    ) -> None:
        self.atlas, self.result = (found, None) if isinstance(found, Atlas) else (None, found)
        self._call = call
        self._shown = layers
        facts = {layer.metadata[OURS_KEY]: layer.metadata for layer in layers}.get("average", {})
        notes = list(facts.get("notes", ()))
        if self.atlas and (idle := self.main.changed_labels() + self.advanced.changed_labels()):
            notes.append(
                warning(f"The atlas has its own settings. It does not use: {', '.join(idle)}.")
            )
        few = (
            self.result
            and 1 < found._count < _FEW
            and not (solid_size(self.result) or self.result.settings.reach)
        )
        self.accuracy.say(" ".join([*found._doubts, *[_CHECK_IT] * bool(few)]))
        self._check_button.setEnabled(bool(self.result and self.result.settings.reach is None))
        self.result_view.present(found, facts.get("smoothing"), notes, left_out)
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
        if self.atlas is not None:
            return formats_of(self.atlas)
        assert self.result is not None
        return formats_of(self.result) | {"Points": (".csv", self.result)}

    def _copy(self) -> None:
        QApplication.clipboard().setText((atlas_as_python if self.atlas else as_python)(self._call))
        self.message.say("Copied. Paste it into napari's console.")

    def _add_typical(self) -> None:
        with self.reporting():
            found: Any = self.atlas or self.result
            layer_data = layers_of(found, [found._typical_picture()])
            self._typical = Display(self.viewer, self._typical).show(layer_data)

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
        if answers[1].halves is not None:
            self._halves = Display(self.viewer, self._halves).show(
                result_layers(answers[1], Look())
            )
            self.viewer.reset_view()

    def _reset(self) -> None:
        self.set_settings({})
        portable.remember({})

    def _portable(self) -> dict[str, Any]:
        options = self._current_call("average")[0].options
        return portable.for_files(options, self.inputs.rows, *self.inputs.channels.choices())

    def _portable_atlas(self) -> dict[str, Any]:
        rows, view = self.inputs.current_rows(), self.for_atlas
        options = portable.for_files(
            view.finding([row for row in rows if row.is_input]).options, rows, None, None
        )
        return options | view.stains().options() | view.values()

    def _take_settings(self, options: dict[str, Any]) -> set[str]:
        for kind in _KINDS:  # All are checked before any is taken.
            kind(**take_options(kind, dict(options)))
        self.set_settings(options)
        if options.get("carry"):
            self.for_atlas.form.set_values(
                {k: v for k, v in options.items() if k in ("normalize", "background")}
            )
        return self.inputs.take_settings(options) - {*_MAIN, *_ADVANCED, "normalize", "carry"}

    def _take_atlas_settings(self, options: dict[str, Any]) -> set[str]:
        return self.inputs.take_settings(options) - self.for_atlas.take_settings(options)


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
