"""What all parts of the panel work with."""

from typing import Literal, TypeAlias

from napari.components import ViewerModel
from qtpy.QtCore import QObject, Signal

from napari_wsbary.plugin.scene import Scene
from napari_wsbary.plugin.widgets.browser import Browser
from napari_wsbary.plugin.widgets.runner import Runner
from napari_wsbary.session.session import Session

StepName: TypeAlias = Literal["Cells", "Average", "Explore", "Compare", "Figure"]


class Bench(QObject):
    """The steps know this, and neither the panel nor one another."""

    step_wanted = Signal(str)

    def __init__(self, parent: QObject, viewer: ViewerModel) -> None:
        super().__init__(parent)
        self.viewer = viewer
        self.session = Session()
        self.runner = Runner(viewer)
        self.scene = Scene(self, viewer, self.session, lambda: self.runner.is_busy)
        self.browser = Browser(viewer, self.session, self.runner)
        # Closing a field hands its corrections to the session.
        self.runner.preparations += [self.browser.close_field, self.scene.sync]
        self.runner.concluded.connect(self.scene.sync_soon)
        self.session.noted.connect(self.runner.add_note)

    def go_to(self, step: StepName) -> None:
        self.step_wanted.emit(step)

    def go_to_figure(self, part: str) -> None:
        self.session.show_in_figure(part)
        self.go_to("Figure")
