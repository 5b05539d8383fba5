"""The table of the selected layers. It writes the user's edits into their rows."""

import math
from collections.abc import Collection
from functools import partial

from qtpy.QtCore import QSignalBlocker, QSize, Signal
from qtpy.QtWidgets import QTableWidgetItem, QWidget

from napari_wsbary.core.titles import told_apart
from napari_wsbary.dataset.selection import Selected
from napari_wsbary.plugin.widgets import controls, thumbnails
from napari_wsbary.plugin.widgets.groups_view import TAG_HELP

_NAME, _READING, _WEIGHT, _WARNING = range(4)
_TAG_COLUMNS = dict(enumerate(TAG_HELP, 4))
_WIDTHS = {_READING: 136, _WEIGHT: 48, _WARNING: 20} | dict.fromkeys(_TAG_COLUMNS, 76)


class InputsTable(QWidget):
    edited = Signal()
    switched = Signal()
    """Rows are now read in another way."""

    def __init__(self) -> None:
        super().__init__()
        self._rows: list[Selected] = []
        self.hint = controls.Message()
        self.table = controls.table(
            ["Input", "Read as", "Weight", "", *map(str.title, TAG_HELP)],
            _NAME,
            thumbnails.SIZE + 1,
            "The selected layers. Untick one to leave it out.",
        )
        self.table.setIconSize(QSize(thumbnails.SIZE, thumbnails.SIZE))
        for column, width in _WIDTHS.items():
            self.table.setColumnWidth(column, width)
        self.table.itemChanged.connect(self._on_edit)
        controls.column(self.table, self.hint, into=self)

    def fill(self, rows: list[Selected]) -> None:
        self._rows = rows
        with QSignalBlocker(self.table):
            self.table.setRowCount(len(rows))
            for place, name in enumerate(told_apart([row.name for row in rows])):
                self._fill_row(place, rows[place], name)
        controls.show_rows(self.table, 4)
        self.hint.say("" if rows else "Select the layers to average in the layer list.")

    def tick(self, row: Selected, used: bool) -> None:
        controls.set_ticked(self.table.item(self._rows.index(row), _NAME), used)

    def show_tags(self, typed: Collection[str]) -> None:
        """Typed groups take the room of the column that matters least."""
        for column, tag in _TAG_COLUMNS.items():
            self.table.setColumnHidden(column, tag not in typed)
        self.table.setColumnHidden(_READING, bool(typed))

    def show_glimpse(self, glimpse: thumbnails.Glimpse) -> None:
        if glimpse.row not in self._rows:
            return
        place, row = self._rows.index(glimpse.row), glimpse.row
        with QSignalBlocker(self.table):
            name = self.table.item(place, _NAME)
            name.setIcon(glimpse.icon())
            name.setToolTip(controls.tooltip("\n".join([row.name, *glimpse.notes])))
            self.table.setItem(place, _WARNING, _warning_cell([*row.warnings, *glimpse.warnings]))
        self.table.viewport().update()

    def _fill_row(self, place: int, row: Selected, name: str) -> None:
        weight_help = "How much it counts. Double-click to change."
        cells = {
            _NAME: controls.cell(name, row.name, ticked=row.used),
            _WEIGHT: controls.cell(f"{row.weight:g}", weight_help, editable=True),
            _WARNING: _warning_cell(row.warnings),
        }
        for column, tag in _TAG_COLUMNS.items():
            cells[column] = controls.cell(row.tags.get(tag, ""), TAG_HELP[tag], editable=True)
        for column, cell in cells.items():
            self.table.setItem(place, column, cell)
        captions, switch = list(row.choices.values()), self.table.cellWidget(place, _READING)
        # One that fits is kept: making hundreds takes seconds.
        if switch is None or list(map(switch.itemText, range(switch.count()))) != captions:
            switch = controls.combo("How the layer is read.", captions)
            switch.view().setMinimumWidth(200)
            switch.currentIndexChanged.connect(partial(self._on_switch, place))
            self.table.setCellWidget(place, _READING, switch)
        with QSignalBlocker(switch):
            switch.setCurrentIndex(list(row.choices).index(row.use))

    def _on_switch(self, switched: int, index: int) -> None:
        """Slices, frames or objects are chosen once for all rows that are read alike."""
        row = self._rows[switched]
        was_input = row.is_input
        old, row.use = row.use, list(row.choices)[index]
        for place, other in enumerate(self._rows if was_input and row.is_input else ()):
            alike = other.use == old and type(other.layers[0]) is type(row.layers[0])
            if alike and row.use in other.choices:
                other.use = row.use
                switch = self.table.cellWidget(place, _READING)
                with QSignalBlocker(switch):
                    switch.setCurrentIndex(list(other.choices).index(row.use))
        self.switched.emit()

    def _on_edit(self, item: QTableWidgetItem) -> None:
        row = self._rows[item.row()]
        if item.column() == _NAME:
            row.used = controls.is_ticked(item)
        elif item.column() in _TAG_COLUMNS:
            row.tags[_TAG_COLUMNS[item.column()]] = item.text().strip()
        elif item.column() == _WEIGHT:
            self._take_weight(row, item)
        self.edited.emit()

    def _take_weight(self, row: Selected, item: QTableWidgetItem) -> None:
        try:
            weight = float(item.text().replace(",", "."))
        except ValueError:
            weight = math.nan
        valid = 0 <= weight < math.inf
        self.hint.say("" if valid else "A weight is a number from 0 up.", warning=True)
        row.weight = weight if valid else row.weight
        with QSignalBlocker(self.table):
            item.setText(f"{row.weight:g}")


def _warning_cell(warnings: list[str]) -> QTableWidgetItem:
    return controls.warning_cell(controls.WARNING_SIGN if warnings else "", "\n\n".join(warnings))
