"""The names and colours of a figure's channels and groups."""

from functools import partial
from typing import Any

from qtpy.QtCore import QSignalBlocker, Signal
from qtpy.QtWidgets import QWidget

from napari_wsbary.plugin.widgets import controls
from napari_wsbary.rendering.palette import COLOURS, STAIN_COLOURS, Key

_GROUP_COLOURS = dict(
    zip(
        COLOURS,
        ("blue", "vermilion", "green", "purple", "orange", "sky blue", "black"),
        strict=True,
    )
)
_CAPTIONS = {
    "channel": {colour: name for name, colour in STAIN_COLOURS.items()},
    "group": _GROUP_COLOURS,
}


class KeysTable(QWidget):
    edited = Signal(str, str, str, str)
    """Whether it is a channel or a group, what the result calls it, and its new name and colour."""

    def __init__(self) -> None:
        super().__init__()
        self._rows: list[tuple[str, str, Key]] = []
        self.table = controls.table(
            ["", "Name", "Colour"], 1, 24, "Double-click a name to change it."
        )
        self.table.setColumnWidth(0, 64)
        self.table.itemChanged.connect(lambda item: self._announce(item.row()))
        controls.column(self.table, into=self)

    def fill(self, rows: list[tuple[str, str, Key]]) -> None:
        if rows == self._rows:
            return
        self._rows = rows
        with QSignalBlocker(self.table):
            self.table.setRowCount(len(rows))
            for place, (kind, own, key) in enumerate(rows):
                self.table.setItem(place, 0, controls.cell(kind))
                self.table.setItem(place, 1, controls.cell(key.name, own, editable=True))
                box, captions = controls.combo("Its colour."), _CAPTIONS[kind]
                controls.refill(
                    box, captions | {key.colour: captions.get(key.colour, key.colour)}, key.colour
                )
                box.currentIndexChanged.connect(partial(self._announce, place))
                self.table.setCellWidget(place, 2, box)
        controls.show_rows(self.table, 8)

    def _announce(self, place: int, *_: Any) -> None:
        kind, own, _key = self._rows[place]
        name, colour = (
            self.table.item(place, 1).text().strip(),
            self.table.cellWidget(place, 2).currentData(),
        )
        self.edited.emit(kind, own, name or own, colour)
