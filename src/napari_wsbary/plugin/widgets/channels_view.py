"""Which channel is averaged, and which one the alignment is found on."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QLabel, QWidget

from napari_wsbary.plugin.widgets import controls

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
        self.wanted: list[int | None] = [None, None]
        """The user's `choices`. Each holds whenever the inputs have that channel."""
        for place, box in enumerate((self.averaged, self.guide)):
            self.layout().setStretchFactor(box, 1)
            box.currentIndexChanged.connect(partial(self._on_choice, place))

    def choices(self) -> tuple[int | None, int | None]:
        """The channel to average, and the one to align on."""
        return self.averaged.currentData(), self.guide.currentData()

    def are_separate_cells(self) -> bool:
        return self.averaged.count() > 0 and self.averaged.currentData() is None

    def follow(self, names: Sequence[str], are_layers: bool = False) -> None:
        """Channels that `are_layers` could as well be cells."""
        numbered: dict[int | None, str] = dict(enumerate(names))
        averaged, guide = self.wanted
        controls.refill(
            self.averaged, numbered | {None: _SEPARATE} if are_layers else numbered, averaged or 0
        )
        controls.refill(self.guide, {None: "Automatic"} | numbered, guide)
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

    def _on_choice(self, place: int, _: int) -> None:
        self.wanted[place] = self.choices()[place]
        self.changed.emit()
