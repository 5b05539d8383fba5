"""A figure in the panel, drawn in the background."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QImage, QMouseEvent, QPixmap
from qtpy.QtWidgets import QDialog, QLabel, QScrollArea

from napari_wsbary.core.steps import Progress, Steps
from napari_wsbary.plugin.running import Errand
from napari_wsbary.plugin.widgets import controls

DRAWING = threading.Lock()
"""matplotlib draws on one thread at a time."""
_WIDTH, _PIXELS = 364, 1150


class FigureView(QLabel):
    drawn = Signal(object)
    """The figure, None if there is nothing to draw, or the error."""
    picked = Signal(object)
    """The `Info` of the cell whose dot was clicked."""

    def __init__(self) -> None:
        super().__init__()
        self.figure: Any = None
        self._full = QPixmap()
        self._errand = Errand(self)
        self._errand.arrived.connect(self._present)
        self.setToolTip(
            controls.tooltip("Click a cell's dot to see that cell. Click elsewhere to enlarge.")
        )
        self.hide()

    def draw(self, make: Callable[[], Any]) -> None:
        self.figure = None
        self.setEnabled(False)
        self._errand.start(_drawing(make))

    def forget(self) -> None:
        self._errand.stop()
        self.figure = None
        self.hide()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.figure is None:
            return
        x, y, scale = event.pos().x(), self.height() - event.pos().y(), _PIXELS / _WIDTH
        if (info := self.figure.cell_at(x * scale, y * scale, 6 * scale)) is not None:
            self.picked.emit(info)
        else:
            self._enlarge()

    def _present(self, outcome: tuple[Any, QImage | None]) -> None:
        figure, image = outcome
        self.setVisible(image is not None)
        if image is not None:
            self.figure, self._full, ratio = (
                figure,
                QPixmap.fromImage(image),
                self.devicePixelRatioF(),
            )
            small = self._full.scaledToWidth(
                round(_WIDTH * ratio), Qt.TransformationMode.SmoothTransformation
            )
            small.setDevicePixelRatio(ratio)
            self.setPixmap(small)
            self.setFixedSize(_WIDTH, round(small.height() / ratio))
            self.setEnabled(True)
        self.drawn.emit(figure)

    def _enlarge(self) -> None:
        dialog, scroll, picture = QDialog(self), QScrollArea(), QLabel()
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setWindowTitle("Figure")
        picture.setPixmap(self._full)
        scroll.setWidget(picture)
        controls.column(scroll, into=dialog)
        dialog.resize(_PIXELS + 30, min(self._full.height() + 10, 680))
        dialog.show()


def _drawing(make: Callable[[], Any]) -> Steps[None]:
    with DRAWING:
        yield Progress("Drawing")  # One that was overtaken while it waited ends here.
        try:
            figure, image = make(), None
            if figure is not None:
                figure.set_dpi(_PIXELS / figure.get_figwidth())
                figure.canvas.draw()
                image = controls.image_of(np.asarray(figure.canvas.buffer_rgba()))
        except Exception as error:
            figure = error
    yield Progress("Drawing", preview=(figure, image))
