"""What the steps share."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QWidget

from napari_wsbary.plugin.widgets import controls

if TYPE_CHECKING:
    from napari_wsbary.plugin.widgets.panel import AveragePanel

NO_RESULT = "Choose the cells, and press Average, Typical shape or Where is the signal? first."


class Step(QScrollArea):
    title = ""

    def __init__(self, panel: "AveragePanel") -> None:
        super().__init__()
        self.panel, self.viewer, self.shelf = panel, panel.viewer, panel.shelf
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def arrange(self, *parts: QWidget) -> None:
        content = controls.column(*parts)
        content.layout().setContentsMargins(2, 4, 2, 0)
        content.layout().addStretch(1)
        self.setWidget(content)

    def refresh(self) -> None:
        """Catch up with the current result."""

    def enter(self) -> None:
        """Its tab has been opened."""

    def state(self) -> dict[str, Any]:
        """Its controls, for a study."""
        raise NotImplementedError

    def restore(self, state: Mapping[str, Any]) -> None:
        raise NotImplementedError
