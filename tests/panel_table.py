"""Working the panel's table of fields as a user does."""

from qtpy.QtCore import Qt

from napari_wsbary.plugin.widgets.fields_table import Column

Role = Qt.ItemDataRole


def shown(panel, row, column=Column.FIELD, role=Role.DisplayRole):
    model = panel.cells.fields.model
    return model.data(model.index(row, column), role)


def tooltip(panel, row, column=Column.FIELD):
    return shown(panel, row, column, Role.ToolTipRole) or ""


def row_count(panel):
    return panel.cells.fields.model.rowCount()


def type_into(panel, row, column, text):
    model = panel.cells.fields.model
    model.setData(model.index(row, column), text)


def untick(panel, row):
    model = panel.cells.fields.model
    model.setData(model.index(row, Column.FIELD), Qt.CheckState.Unchecked, Role.CheckStateRole)


def reading_box(panel, place):
    """The box that says what a picked layer or file is read as."""
    panel.cells.picks.unfold()
    return panel.cells.picks.list.cellWidget(place, 1)
