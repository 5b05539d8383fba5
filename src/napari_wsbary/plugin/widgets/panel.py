"""The one panel: five steps, from the cells to the figure."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QPushButton, QTabWidget

from napari_wsbary.core.steps import in_background
from napari_wsbary.plugin.display import Display
from napari_wsbary.plugin.entries import OWN
from napari_wsbary.plugin.running import Errand, Run, is_open
from napari_wsbary.plugin.steps.asking import CompareStep, ExploreStep
from napari_wsbary.plugin.steps.average import AverageStep
from napari_wsbary.plugin.steps.cells import CellsStep
from napari_wsbary.plugin.steps.figure import FigureStep
from napari_wsbary.plugin.steps.step import Step
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.browser import Browser
from napari_wsbary.plugin.widgets.quitting import QuitGuard
from napari_wsbary.plugin.widgets.shelf import Shelf
from napari_wsbary.plugin.widgets.study_files import StudyFiles
from napari_wsbary.plugin.widgets.task import TaskWidget
from napari_wsbary.solve.warm_up import warm_up_all


class AveragePanel(TaskWidget):
    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self.shelf = Shelf(self)
        self.browser, self.study = Browser(self), StudyFiles(self)
        self.quit_guard = QuitGuard(self, self.study.may_close)
        self.cells = CellsStep(self)
        self.average, self.figure = AverageStep(self), FigureStep(self)
        self.explore, self.compare = ExploreStep(self), CompareStep(self)
        self.steps: tuple[Step, ...] = (
            self.cells,
            self.average,
            self.explore,
            self.compare,
            self.figure,
        )
        self.tabs = QTabWidget()
        for number, step in enumerate(self.steps, 1):
            self.tabs.addTab(step, f"{number} {step.title}")
        self.run_button = self._button(
            "Average", "average", "Compute the average of the ticked inputs."
        )
        buttons = controls.row(
            self.run_button,
            self._button("Typical shape", "shape", "Average the cells' shapes."),
            self._button(
                "Where is the signal?",
                "signal",
                "Build the atlas: the average cell with its nucleus, and every channel in it.",
            ),
            self.cancel_button,
        )
        top = controls.row(self.shelf, self.study)
        top.layout().setStretch(0, 1)
        controls.column(top, self.tabs, self.browser, buttons, self.bar, self.message, into=self)
        self.setMinimumWidth(400)
        self.setAcceptDrops(True)
        self.tabs.currentChanged.connect(self._on_tab)
        self.shelf.choosing.connect(self.browser.back)
        self.shelf.box.activated.connect(lambda _: self.look_at_result())
        self.shelf.changed.connect(self._refresh)
        self._refresh()
        Errand(self).start(in_background(warm_up_all, 1))

    def go_to(self, title: str, question: str | None = None) -> None:
        if question and title == self.explore.title:
            self.explore.box.setCurrentText(question)
        if question is not None and title == self.figure.title:
            self.figure.choose(question)
        self.tabs.setCurrentIndex([step.title for step in self.steps].index(title))

    def begin(self, start: Callable[[], Run]) -> None:
        self.browser.back()
        super().begin(start)

    def look_at_result(self) -> None:
        if (entry := self.shelf.current) is None:
            self.viewer.reset_view()
            return
        cells, display = entry.result.population, Display(self.viewer)
        places = cells.places if cells else entry.layers[OWN][0].extent.world[:, -2:]
        display.look_at(places)
        display.slice_through(places)

    def leave(self) -> None:
        self.average.stop()
        if is_open(self.viewer):
            self.browser.back()
        super().leave()

    def dragEnterEvent(self, event: Any) -> None:
        event.setAccepted(event.mimeData().hasUrls())

    def dropEvent(self, event: Any) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        if [path.suffix.lower() for path in paths] == [".wsbary"]:
            self.study.open(paths[0])
        elif paths:
            self.go_to(self.cells.title)
            self.cells.add_files(paths)

    def _button(self, text: str, question: str, help: str) -> QPushButton:
        return controls.button(
            text, help, partial(self.begin, partial(self.average.start, question))
        )

    def _on_tab(self, index: int) -> None:
        self.browser.back()
        self.steps[index].enter()

    def _refresh(self) -> None:
        for step in self.steps:
            step.refresh()
