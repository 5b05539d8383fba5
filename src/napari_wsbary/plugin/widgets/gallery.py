"""Small pictures of the cells, to tick and untick."""

from collections.abc import Collection, Sequence

from qtpy.QtCore import QSignalBlocker, QSize, Qt, Signal
from qtpy.QtGui import QIcon, QPixmap
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from napari_wsbary.analyses.atlas.browsing import Portrait
from napari_wsbary.core.identity import CellId
from napari_wsbary.dataset.selection_calls import tickable_cells
from napari_wsbary.plugin.widgets import controls

_SIZE = 56


class Gallery(QListWidget):
    ticked = Signal(object, bool)
    asked = Signal(object)
    """The user wants to see this cell in its field."""

    def __init__(self) -> None:
        super().__init__()
        self.cells: list[CellId] = []
        self._in_fields: list[CellId] = []
        self.setViewMode(QListWidget.ViewMode.IconMode)
        self.setMovement(QListWidget.Movement.Static)
        self.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.setIconSize(QSize(_SIZE, _SIZE))
        self.setStyleSheet(controls.VISIBLE_TICK_BOXES)
        self.setFixedHeight(3 * (_SIZE + 8))
        self.itemChanged.connect(self._on_tick)
        self.itemDoubleClicked.connect(
            lambda item: self.asked.emit(self._in_fields[self.row(item)])
        )
        self.hide()

    def present(self, portraits: Sequence[Portrait], unticked: Collection[CellId]) -> None:
        self._in_fields = [one.info.cell for one in portraits]
        self.cells = tickable_cells([one.info for one in portraits])
        self.clear()
        for one in portraits:
            picture = QPixmap.fromImage(controls.image_of(one.picture))
            picture = picture.scaled(
                _SIZE,
                _SIZE,
                Qt.AspectRatioMode.KeepAspectRatio,
                Qt.TransformationMode.SmoothTransformation,
            )
            item = QListWidgetItem(QIcon(picture), "")
            item.setSizeHint(QSize(_SIZE + 28, _SIZE + 4))
            item.setToolTip(
                controls.tooltip(f"{one.info.cell.name}\nDouble-click to see it in its field.")
            )
            self.addItem(item)
        self.show_ticks(unticked)
        self.setVisible(bool(portraits))

    def show_ticks(self, unticked: Collection[CellId]) -> None:
        with QSignalBlocker(self):
            for place, cell in enumerate(self.cells):
                controls.set_ticked(self.item(place), cell not in unticked)

    def _on_tick(self, item: QListWidgetItem) -> None:
        self.ticked.emit(self.cells[self.row(item)], controls.is_ticked(item))
