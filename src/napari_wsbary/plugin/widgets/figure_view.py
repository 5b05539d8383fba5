"""A figure in the panel, drawn in the background."""

import threading
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QImage, QMouseEvent, QPixmap
from qtpy.QtWidgets import QDialog, QLabel, QScrollArea

from napari_wsbary.core.info import Info
from napari_wsbary.core.steps import Progress, Steps
from napari_wsbary.plugin.running import Errand
from napari_wsbary.plugin.widgets import controls

if TYPE_CHECKING:
    from napari_wsbary.present.page.figure import PaperFigure

DRAWING = threading.Lock()
"""matplotlib draws on one thread at a time."""
_WIDTH_SHOWN = 364
_WIDTH_DRAWN = 1150
_REACH_OF_A_CLICK = 6


class FigureView(QLabel):
    drawn = Signal(object)
    failed = Signal(Exception)
    picked = Signal(object)
    """The `Info` of the cell whose dot or trace was clicked."""

    def __init__(self) -> None:
        super().__init__()
        self.figure: PaperFigure | None = None
        self._full_size = QPixmap()
        self._errand = Errand(self)
        self._errand.arrived.connect(self._present)
        self.setToolTip(
            controls.tooltip(
                "Click a cell's dot or trace to see that cell. Click elsewhere to enlarge."
            )
        )
        self.hide()

    def draw(self, make: Callable[[], "PaperFigure | None"]) -> None:
        """The last picture stays, greyed, until the new one is there."""
        self.figure = None
        self.setEnabled(False)
        self._errand.start(_drawing(make))

    def highlight(self, cell: Info) -> None:
        """Mark the cell's trace, if it has one."""
        if self.figure is not None and cell.frame is not None:
            self._errand.start(_drawing(partial(_highlighted, self.figure, cell)))

    def forget(self) -> None:
        self._errand.stop()
        self.figure = None
        self.hide()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.figure is None:
            return
        scale = _WIDTH_DRAWN / _WIDTH_SHOWN
        x, y = event.pos().x(), self.height() - event.pos().y()
        info = self.figure.cell_at(x * scale, y * scale, _REACH_OF_A_CLICK * scale)
        if info is None:
            self._enlarge()
        else:
            self.highlight(info)
            self.picked.emit(info)

    def _present(self, outcome: "tuple[PaperFigure, QImage] | tuple[()] | Exception") -> None:
        if isinstance(outcome, Exception):
            self.hide()
            self.failed.emit(outcome)
            return
        if not outcome:
            self.hide()
            return
        self.figure, image = outcome
        self._full_size, ratio = QPixmap.fromImage(image), self.devicePixelRatioF()
        small = self._full_size.scaledToWidth(
            round(_WIDTH_SHOWN * ratio), Qt.TransformationMode.SmoothTransformation
        )
        small.setDevicePixelRatio(ratio)
        self.setPixmap(small)
        self.setFixedSize(_WIDTH_SHOWN, round(small.height() / ratio))
        self.setEnabled(True)
        self.show()
        self.drawn.emit(self.figure)

    def _enlarge(self) -> None:
        dialog, scroll, picture = QDialog(self), QScrollArea(), QLabel()
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setWindowTitle("Figure")
        picture.setPixmap(self._full_size)
        scroll.setWidget(picture)
        controls.column(scroll, into=dialog)
        dialog.resize(_WIDTH_DRAWN + 30, min(self._full_size.height() + 10, 680))
        dialog.show()


def _drawing(make: Callable[[], "PaperFigure | None"]) -> Steps[None]:
    """The preview is the figure with its image, nothing if there is none to draw, or the error."""
    outcome: tuple[PaperFigure, QImage] | tuple[()] | Exception = ()
    with DRAWING:
        yield Progress("Drawing")  # One that was overtaken while it waited ends here.
        try:
            figure = make()
            if figure is not None:
                outcome = figure, _image_of(figure)
        except Exception as error:
            outcome = error
    yield Progress("Drawing", preview=outcome)


def _highlighted(figure: "PaperFigure", cell: Info) -> "PaperFigure":
    figure.highlight(cell)
    return figure


def _image_of(figure: "PaperFigure") -> QImage:
    figure.set_dpi(_WIDTH_DRAWN / figure.get_figwidth())
    figure.canvas.draw()
    return controls.image_of(np.asarray(figure.canvas.buffer_rgba()))  # type: ignore[attr-defined]
