"""The one panel: five steps, from the cells to the figure."""

from functools import partial
from pathlib import Path

from napari.components import ViewerModel
from qtpy.QtGui import QDragEnterEvent, QDropEvent
from qtpy.QtWidgets import QPushButton, QTabWidget, QWidget

from napari_wsbary.analyses.study import Goal, StudyResult
from napari_wsbary.core.steps import in_background
from napari_wsbary.plugin.remembered import remembered
from napari_wsbary.plugin.running import Errand, is_open
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.bench import Bench, StepName
from napari_wsbary.plugin.widgets.quitting import QuitGuard
from napari_wsbary.plugin.widgets.steps.asking import CompareStep, ExploreStep
from napari_wsbary.plugin.widgets.steps.average import GOAL_NAMES, AverageStep
from napari_wsbary.plugin.widgets.steps.cells import CellsStep
from napari_wsbary.plugin.widgets.steps.figure import FigureStep
from napari_wsbary.plugin.widgets.steps.step import Step
from napari_wsbary.plugin.widgets.study_files import StudyFiles
from napari_wsbary.session.results import caption_of
from napari_wsbary.solve.warm_up import warm_up_all

_GOAL_HELP: dict[Goal, str] = {
    "average": "Compute the average of the ticked inputs.",
    "shape": "Average the cells' shapes.",
    "atlas": "Build the atlas: the average cell with its nucleus, and every channel in it.",
}


class AveragePanel(QWidget):
    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        bench = self.bench = Bench(self, viewer)
        self.viewer, self.session, self.runner = viewer, bench.session, bench.runner
        settings = remembered()
        self.session.set_settings("average", settings)
        self.session.set_settings("tracing", settings)
        self.study = StudyFiles(bench)
        self.quit_guard = QuitGuard(self, self.study.may_close)
        self.cells, self.average = CellsStep(bench), AverageStep(bench)
        self.explore, self.compare = ExploreStep(bench), CompareStep(bench)
        self.figure = FigureStep(bench)
        self.steps: list[Step] = [self.cells, self.average, self.explore, self.compare, self.figure]
        self.tabs = QTabWidget()
        for number, step in enumerate(self.steps, 1):
            self.tabs.addTab(step, f"{number} {step.title}")
        self.results = controls.ValueBox(
            "The result that Average, Explore, Compare and Figure are about."
        )
        self.results.setPlaceholderText("No result yet")
        buttons = [self._goal_button(goal) for goal in GOAL_NAMES]
        self.run_button = buttons[0]
        top = controls.row(self.results, self.study)
        top.layout().setStretch(0, 1)
        bottom = controls.row(*buttons, self.runner.cancel_button)
        controls.column(top, self.tabs, bench.browser, bottom, self.runner, into=self)
        self.setMinimumWidth(400)
        self.setAcceptDrops(True)
        self.tabs.currentChanged.connect(self._on_tab)
        self.results.chosen.connect(self._choose_result)
        self.results.activated.connect(lambda _: bench.scene.look_at_the_result())
        bench.step_wanted.connect(self.go_to)
        self.session.results_changed.connect(self._list_results)
        self.arrive()
        Errand(self).start(in_background(warm_up_all, 1))

    def go_to(self, step: StepName) -> None:
        self.tabs.setCurrentIndex([each.title for each in self.steps].index(step))

    def arrive(self) -> None:
        """The panel is on the screen, and follows the viewer."""
        self.bench.scene.follow()

    def leave(self) -> None:
        """The panel has been closed: no run outlives it."""
        self.average.stop_updating()
        if is_open(self.viewer):
            self.bench.browser.back()
        self.bench.scene.stop_following()
        self.runner.cancel()
        self.cells.fields.stop_looking()
        self.cells.sheet.stop_following()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(event.mimeData().hasUrls())

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        if [path.suffix.lower() for path in paths] == [".wsbary"]:
            self.study.open(paths[0])
        elif paths:
            self.go_to("Cells")
            self.cells.add_files(paths)

    def _goal_button(self, goal: Goal) -> QPushButton:
        return controls.button(GOAL_NAMES[goal], _GOAL_HELP[goal], partial(self.average.run, goal))

    def _on_tab(self, index: int) -> None:
        self.bench.browser.back()
        step = self.steps[index]
        if step not in (self.cells, self.average):  # The others are about results.
            self.average.mass.remove_tracing()
        step.enter()

    def _choose_result(self, kept: StudyResult) -> None:
        self.bench.browser.back()
        self.average.mass.remove_tracing()
        self.session.choose(kept)

    def _list_results(self) -> None:
        captions = {kept: caption_of(kept) for kept in self.session.results}
        self.results.offer(captions, self.session.current)
