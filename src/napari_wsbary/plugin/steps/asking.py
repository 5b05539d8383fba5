"""The third and the fourth step: a question about the result, and its answer."""

from collections.abc import Generator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QSignalBlocker
from qtpy.QtGui import QShowEvent

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.steps import Steps, in_a_step
from napari_wsbary.plugin.display import Display
from napari_wsbary.plugin.entries import OWN, Entry, title_of
from napari_wsbary.plugin.layer_data import LayerData
from napari_wsbary.plugin.result_layers import result_layers
from napari_wsbary.plugin.running import Run
from napari_wsbary.plugin.steps.questions import (
    Comparing,
    Measuring,
    Morphing,
    OverTime,
    Question,
    Sorting,
    Splitting,
    Variation,
)
from napari_wsbary.plugin.steps.step import Step
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.exports import Exports
from napari_wsbary.plugin.widgets.finding_view import FindingView
from napari_wsbary.present.look import Look
from napari_wsbary.present.lookup import describe
from napari_wsbary.rendering.palette import Palette

if TYPE_CHECKING:
    from napari_wsbary.plugin.widgets.panel import AveragePanel


class AskingStep(Step):
    kinds: tuple[type[Question], ...] = ()

    def __init__(self, panel: "AveragePanel") -> None:
        super().__init__(panel)
        self.questions = {kind.title: kind(panel) for kind in self.kinds}
        self.box = controls.combo("What to find out.", list(self.questions))
        self.purpose, self.needs = controls.Message(), controls.Message()
        self.run_button = controls.button(
            "", "Answer this question.", partial(panel.begin, self.start)
        )
        self.answer = FindingView(Exports(panel, lambda: (self.answer.found, {}), self._to_figure))
        self.answer.picked.connect(panel.browser.show_of_result)
        self.arrange(
            self.box,
            self.purpose,
            self.needs,
            *self.questions.values(),
            self.run_button,
            self.answer,
        )
        self.box.setVisible(len(self.questions) > 1)
        self.box.currentIndexChanged.connect(lambda _: self.enter())

    @property
    def question(self) -> Question:
        return self.questions[self.box.currentText()]

    def enter(self) -> None:
        self.shelf.expose(self.question.title)
        self.refresh()

    def refresh(self) -> None:
        question, entry = self.question, self.shelf.current
        lacks = question.lacks(subject := self._subject())
        for other in self.questions.values():
            other.setVisible(other is question)
        self.purpose.say(question.purpose)
        self.needs.say(lacks, warning=True)
        self.run_button.setText(question.verb)
        for control in question, self.run_button:
            control.setEnabled(not lacks)
        if not self.isVisible():  # It is refreshed as it opens.
            self.answer.present(None, Palette())
            return
        if question.takes and not lacks:
            question.offer(subject)
        found = entry and entry.findings.get(question.title, entry.result)
        self.answer.present(
            found if isinstance(found, question.gives) else None, self.panel.figure.chosen_palette()
        )

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.refresh()

    def start(self) -> Run:
        question, entry, palette = (
            self.question,
            self.shelf.current,
            self.panel.figure.chosen_palette(),
        )
        if lacks := question.lacks(self._subject()):
            raise InputError(lacks)
        work = question.steps(self._subject())

        def drawn(found: Any) -> list[LayerData]:
            _ = found.table, found.summary
            return result_layers(found, Look(palette=palette)) if question.has_layers else []

        def steps() -> Steps[tuple[Any, list[LayerData]]]:
            found = yield from work
            return found, (yield from in_a_step(partial(drawn, found), "Drawing"))

        return self.panel.run_steps(
            steps(), partial(self._deliver, question, entry if question.takes else None)
        )

    def state(self) -> dict[str, Any]:
        own = {title: question.state() for title, question in self.questions.items()}
        return {"question": self.question.title, "controls": own}

    def restore(self, state: Mapping[str, Any]) -> None:
        for title, question in self.questions.items():
            if question.takes and not question.lacks(self._subject()):
                question.offer(self._subject())
            question.restore(state["controls"].get(title, {}))
        with QSignalBlocker(self.box):
            self.box.setCurrentText(state["question"])
        self.refresh()

    def _subject(self) -> Any:
        """A finding that was opened by itself has its result with it."""
        found = self.shelf.current and self.shelf.current.result
        return found if isinstance(found, Atlas | Carried) else getattr(found, "result", found)

    def _deliver(
        self, question: Question, entry: Entry | None, outcome: tuple[Any, list[LayerData]]
    ) -> Generator[None, None, Any]:
        (found, layer_data), layers = outcome, list[Any]()
        display = Display(self.viewer, entry.layers.get(question.title, ()) if entry else ())
        yield from display.showing(layer_data, layers)
        if entry is None:
            self.shelf.add(Entry(found, title_of(found), layers={OWN: layers}))
        else:
            self.shelf.attach(entry, question.title, layers, found)
            self.panel.figure.choose(question.title)
        if layers:
            display.look_at(describe(found).pictures()[0].image.grid.corners)  # type: ignore[union-attr]
            question.adjust_view(layers)
        return found

    def _to_figure(self) -> None:
        self.panel.go_to("Figure", self.question.title)


class ExploreStep(AskingStep):
    title, kinds = "Explore", (Measuring, Sorting, Variation, Splitting, OverTime, Morphing)


class CompareStep(AskingStep):
    title, kinds = "Compare", (Comparing,)
