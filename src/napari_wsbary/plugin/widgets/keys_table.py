"""The names and colours of a figure's channels and groups."""

from functools import partial
from typing import Literal, NamedTuple

from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QTableWidgetItem, QWidget

from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.bench import Bench
from napari_wsbary.present.look import Look
from napari_wsbary.present.lookup import describe
from napari_wsbary.rendering.palette import COLOURS, STAIN_COLOURS, Key

_KIND, _NAME, _COLOUR = range(3)
_GROUP_COLOUR_NAMES = "blue", "vermilion", "green", "purple", "orange", "sky blue", "black"
_CAPTIONS = {
    "channel": {colour: name for name, colour in STAIN_COLOURS.items()},
    "group": dict(zip(COLOURS, _GROUP_COLOUR_NAMES, strict=True)),
}


class _Row(NamedTuple):
    kind: Literal["channel", "group"]
    name_in_result: str
    key: Key


class KeysTable(QWidget):
    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self._bench = bench
        self._rows: list[_Row] = []
        self.table = controls.table(
            ["", "Name", "Colour"], _NAME, 24, "Double-click a name to change it."
        )
        self.table.setColumnWidth(_KIND, 64)
        self.table.itemChanged.connect(self._on_name)
        controls.column(self.table, into=self)

    def refresh(self) -> None:
        session, rows = self._bench.session, []
        if session.current is not None:
            palette = session.palette
            channels = describe(session.current.result, Look(palette=palette)).channel_keys()
            rows += [_Row("channel", name, key) for name, key in channels.items()]
            rows += [_Row("group", name, Key(*style)) for name, style in palette.groups.items()]
        if rows == self._rows:
            return
        self._rows = rows
        with QSignalBlocker(self.table):
            self.table.setRowCount(len(rows))
            for place, row in enumerate(rows):
                self._fill_row(place, row)
        controls.show_rows(self.table, 8)

    def _fill_row(self, place: int, row: _Row) -> None:
        name, colour = row.key
        self.table.setItem(place, _KIND, controls.cell(row.kind))
        self.table.setItem(place, _NAME, controls.cell(name, row.name_in_result, editable=True))
        box, captions = controls.ValueBox("Its colour."), _CAPTIONS[row.kind]
        box.offer(captions | {colour: captions.get(colour, colour)}, colour)
        box.chosen.connect(partial(self._on_colour, place))
        self.table.setCellWidget(place, _COLOUR, box)

    def _on_name(self, item: QTableWidgetItem) -> None:
        row = self._rows[item.row()]
        self._restyle(item.row(), Key(item.text().strip() or row.name_in_result, row.key.colour))

    def _on_colour(self, place: int, colour: str) -> None:
        self._restyle(place, Key(self._rows[place].key.name, colour))

    def _restyle(self, place: int, key: Key) -> None:
        session = self._bench.session
        row = self._rows[place] = self._rows[place]._replace(key=key)
        assert session.current is not None
        if row.kind == "channel":
            self._bench.scene.restyle(session.current, row.name_in_result, key)
        else:
            session.style_group(session.current, row.name_in_result, key)
