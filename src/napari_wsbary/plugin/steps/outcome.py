"""The current result in the Average step, and what can be done with it there."""

from functools import partial
from typing import TYPE_CHECKING, Any

from qtpy.QtWidgets import QApplication, QWidget

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.certificate import certifying
from napari_wsbary.analyses.stability import checking_stability
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.steps import Steps
from napari_wsbary.dataset.layers import OURS_KEY
from napari_wsbary.plugin.display import Display
from napari_wsbary.plugin.entries import OWN, Entry
from napari_wsbary.plugin.layer_data import LayerData
from napari_wsbary.plugin.result_layers import layers_of, result_layers
from napari_wsbary.plugin.running import Run
from napari_wsbary.plugin.script import as_python, atlas_as_python
from napari_wsbary.plugin.steps.step import NO_RESULT
from napari_wsbary.plugin.widgets.controls import Message, button, column, row
from napari_wsbary.plugin.widgets.exports import Exports
from napari_wsbary.plugin.widgets.result_view import ResultView
from napari_wsbary.present.look import Look
from napari_wsbary.present.results.averages import describe_population
from napari_wsbary.rendering.solid import solid_size

if TYPE_CHECKING:
    from napari_wsbary.plugin.widgets.panel import AveragePanel

_FEW = 20
_CHECK_IT = (
    "Few cells can give structure that is mere chance. Check accuracy shows what of it holds."
)


class Outcome(QWidget):
    def __init__(self, panel: "AveragePanel") -> None:
        super().__init__()
        self._panel = panel
        self._entry: Any = None
        self.accuracy, self._needs = Message(), Message(NO_RESULT)
        self._buttons = (
            button(
                "Check accuracy",
                "How near the best fit is this, and how far would it move?",
                partial(panel.begin, self._check),
            ),
            button(
                "Typical cell",
                "Add the real cell that is nearest to the average.",
                self._add_typical,
            ),
            button(
                "Copy as Python", "Copy code that repeats this run in napari's console.", self._copy
            ),
        )
        exports = Exports(
            panel,
            lambda: (self._entry.result, self._entry.showing),
            partial(panel.go_to, "Figure", OWN),
        )
        self.view = ResultView(exports, row(*self._buttons), self.accuracy)
        self.view.ticked.connect(self._on_tick)
        self.view.picked.connect(panel.browser.show_of_result)
        column(self._needs, self.view, into=self)

    def refresh(self) -> None:
        entry, before = self._panel.shelf.current, self._entry
        self._entry = entry
        self._needs.setVisible(entry is None)
        self.view.setVisible(entry is not None)
        if entry is None or entry is before:
            return
        found, is_average = entry.result, isinstance(entry.result, Barycenter)
        has_cells = is_average or isinstance(found, Atlas)
        facts = {own.metadata[OURS_KEY]: own.metadata for own in entry.layers[OWN]}.get(
            "average", {}
        )
        balanced = is_average and found.settings.reach is None
        few = balanced and 1 < found.cell_count < _FEW and not solid_size(found)
        self.accuracy.say(" ".join([*(found.doubts if has_cells else ()), *[_CHECK_IT] * few]))
        for own, works in zip(self._buttons, (balanced, has_cells, bool(entry.call)), strict=True):
            own.setEnabled(works)
        self.view.present(found, facts.get("smoothing"), facts.get("notes", ()), entry.left_out)

    def _on_tick(self, cell: CellId, used: bool) -> None:
        self._panel.cells.tick(cell, used, self._entry.found_by)
        if not self._panel.average.live.isChecked():
            self._panel.message.say("Run it again to apply your ticks.")

    def _copy(self) -> None:
        with self._panel.reporting():
            code = atlas_as_python if isinstance(self._entry.result, Atlas) else as_python
            QApplication.clipboard().setText(code(self._entry.call))
            self._panel.message.say("Copied. Paste it into napari's console.")

    def _add_typical(self) -> None:
        with self._panel.reporting():
            found = self._entry.result
            self._attach(
                self._entry,
                "typical",
                layers_of(found, [describe_population(found).typical_picture()]),
            )

    def _attach(self, entry: Entry, part: str, layers: list[LayerData]) -> None:
        display = Display(self._panel.viewer, entry.layers.get(part, ()))
        self._panel.shelf.attach(entry, part, display.show(layers))

    def _check(self) -> Run:
        entry, result = self._entry, self._entry.result
        bracket = certifying(result, None, {}) if result.settings.p == 2 else None

        def deliver(answers: tuple[str, Any]) -> None:
            guarantee, stability = answers
            self._panel.shelf.choose(entry)
            self.accuracy.say(f"{guarantee}\n{stability.summary}")
            self.view.show_floors(stability.floors, stability.unit)
            if stability.halves is not None:
                self._attach(entry, "halves", result_layers(stability, Look()))
                self._panel.viewer.reset_view()

        return self._panel.run_steps(
            _accuracy(bracket, checking_stability(result, None, {})), deliver
        )


def _accuracy(bracket: Steps[Any] | None, stability: Steps[Any]) -> Steps[tuple[str, Any]]:
    guarantee = (
        "A guarantee on the fit exists for the mean only."
        if bracket is None
        else (yield from bracket).summary
    )
    return guarantee, (yield from stability)
