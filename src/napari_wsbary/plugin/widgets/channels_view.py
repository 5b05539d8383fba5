"""Which channel is averaged, and which one the alignment is found on."""

from collections.abc import Mapping, Sequence
from typing import Any

from qtpy.QtCore import QSignalBlocker, Signal
from qtpy.QtWidgets import QComboBox, QLabel, QWidget

from napari_wsbary.plugin.widgets import controls
from napari_wsbary.reading.selection import Selected

_SEPARATE = "All, as separate cells"


class ChannelsView(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.averaged = controls.combo("The channel to average, in every image.")
        self.guide = controls.combo(
            "The channel on which the alignment is found. Automatic takes the labels, or else "
            "the signal."
        )
        controls.row(QLabel("Channel"), self.averaged, QLabel("Align on"), self.guide, into=self)
        for box in self.averaged, self.guide:
            self.layout().setStretchFactor(box, 1)
            box.currentIndexChanged.connect(self._announce)

    def choices(self) -> tuple[int | None, int | None]:
        """The channel to average, and the one to align on."""
        return self.averaged.currentData(), self.guide.currentData()

    def are_separate_cells(self) -> bool:
        return self.averaged.count() > 0 and self.averaged.currentData() is None

    def follow(self, rows: Sequence[Selected]) -> None:
        names = max((row.channels for row in rows), key=len, default=())
        numbered: dict[int | None, str] = dict(enumerate(names))
        are_layers = any(len(row.layers) > 1 for row in rows)
        _refill(self.averaged, numbered | {None: _SEPARATE} if are_layers else numbered)
        _refill(self.guide, {None: "Automatic"} | numbered)
        self.setVisible(bool(names))

    def take_settings(self, options: Mapping[str, Any]) -> set[str]:
        """Returns the names of those that were taken."""
        taken = set()
        for name, box in ("channel", self.averaged), ("align_on", self.guide):
            if (value := options.get(name)) is not None:
                index = max(box.findData(value), box.findText(str(value)))
                if index >= 0:
                    box.setCurrentIndex(index)
                    taken.add(name)
        return taken

    def _announce(self, _: int) -> None:
        self.changed.emit()


def _refill(box: QComboBox, captions: Mapping[int | None, str]) -> None:
    """It keeps the chosen channel if that is still there."""
    chosen = box.currentData()
    with QSignalBlocker(box):
        box.clear()
        for value, caption in captions.items():
            box.addItem(caption, value)
        box.setCurrentIndex(0 if chosen is None else max(0, box.findData(chosen)))
