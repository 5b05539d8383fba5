"""A box that offers a few choices, or else a file."""

import os
from collections.abc import Mapping

from napari.utils.history import get_open_history, update_open_history
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QFileDialog, QWidget

from napari_wsbary.plugin.widgets import controls

_ASK = ""  # No file has this path.


class FileBox(QWidget):
    chosen = Signal(object)
    """One of the choices, or the path of a file."""

    def __init__(self, captions: Mapping[str | None, str], title: str) -> None:
        super().__init__()
        self._captions, self._title = dict(captions), title
        self._value: str | None = None
        self.box = controls.ValueBox("")
        self.box.chosen.connect(self._take)
        controls.row(self.box, into=self)

    def present(self, value: str | None) -> None:
        self._value, captions = value, dict(self._captions)
        if value is not None:
            captions.setdefault(value, os.path.basename(value))
        self.box.offer({**captions, _ASK: "Choose a file..."}, value)

    def _take(self, value: str | None) -> None:
        if value == _ASK:
            value, _ = QFileDialog.getOpenFileName(self, self._title, get_open_history()[0])
            if not value:
                self.present(self._value)
                return
            update_open_history(value)
        self.chosen.emit(value)
