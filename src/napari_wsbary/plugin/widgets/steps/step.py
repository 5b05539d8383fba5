"""What the steps share."""

from typing import ClassVar

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QWidget

from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.bench import Bench, StepName


class Step(QScrollArea):
    title: ClassVar[StepName]

    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self.bench, self.session, self.runner = bench, bench.session, bench.runner
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def arrange(self, *parts: QWidget) -> None:
        content = controls.column(*parts)
        content.layout().setContentsMargins(2, 4, 2, 0)
        content.layout().addStretch(1)
        self.setWidget(content)

    def enter(self) -> None:
        """Its tab has been opened."""
