"""A question before napari closes with work that is not saved."""

from collections.abc import Callable

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QMainWindow, QWidget


class QuitGuard(QObject):
    """Keeps the main window open unless `may_close` agrees. napari has no hook for this."""

    def __init__(self, parent: QObject, may_close: Callable[[], bool]) -> None:
        super().__init__(parent)
        self._may_close = may_close

    def guard(self, window: QWidget | None) -> None:
        if isinstance(window, QMainWindow):
            window.installEventFilter(self)

    def eventFilter(self, window: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Close and _is_in_use(window) and not self._may_close():
            event.ignore()
            return True
        return False


def _is_in_use(window: QMainWindow) -> bool:
    """``viewer.close()`` takes the canvas away first, and a script must not wait for an answer."""
    parts = window.centralWidget().children()
    return any(isinstance(part, QWidget) and part.isVisible() for part in parts)
