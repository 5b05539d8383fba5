"""The tiles of the contact sheet: a picture, a tick box with the name, and the flags."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from qtpy.QtCore import (
    QAbstractItemModel,
    QAbstractListModel,
    QEvent,
    QModelIndex,
    QRect,
    QSize,
    Qt,
    Signal,
)
from qtpy.QtGui import QColor, QImage, QPainter
from qtpy.QtWidgets import QListView, QStyledItemDelegate, QStyleOptionViewItem, QWidget

from napari_wsbary.cells.checks.picture import decoded
from napari_wsbary.cells.checks.record import Flag
from napari_wsbary.core.titles import told_apart
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.session.contact_sheet import Entry
from napari_wsbary.session.session import Session

_Role = Qt.ItemDataRole
_ROOT = QModelIndex()
_SIDE = 116  # Three fit across the narrowest panel.
_GAP = 4
_NAME_HEIGHT = 20
_LINES_OF_FLAGS = 3
_PICTURES_KEPT = 256
_FADED = 0.3  # The opacity of a field that is left out.


class TilesModel(QAbstractListModel):
    """The session's contact sheet as Qt's views take it."""

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent)
        self._session = session
        self.entries: list[Entry] = []
        self._names: list[str] = []

    def refresh(self) -> None:
        entries = self._session.sheet.entries
        if entries is self.entries:
            return
        names = [entry.field.name for entry in entries]
        if len(set(names)) < len(names):
            names = [entry.field.full_name for entry in entries]
        has_other_length = len(entries) != len(self.entries)
        if has_other_length:  # A reset loses the place that the user has scrolled to.
            self.beginResetModel()
        self.entries, self._names = entries, told_apart(names)
        if has_other_length:
            self.endResetModel()

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.entries)

    def flags(self, index: QModelIndex) -> Qt.ItemFlag:
        return Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsUserCheckable

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> object:
        entry = self.entries[index.row()]
        if role == _Role.DisplayRole:
            return self._names[index.row()]
        if role == _Role.ToolTipRole:
            reasons = [f"{flag.title}. {flag.advice}" for flag in entry.flags]
            return controls.tooltip("\n".join([entry.field.name, *reasons]))
        if role == _Role.CheckStateRole:
            is_ticked = self._session.sheet.is_ticked(entry.field)
            return Qt.CheckState.Checked if is_ticked else Qt.CheckState.Unchecked
        return None

    def setData(self, index: QModelIndex, value: object, role: int = _Role.EditRole) -> bool:
        if role != _Role.CheckStateRole:
            return False
        is_ticked = Qt.CheckState(value) == Qt.CheckState.Checked
        self._session.tick_cell(self.entries[index.row()].field, is_ticked)
        return True


class _Tile(QStyledItemDelegate):
    """Qt would put the tick box between two pictures, where it could be of either."""

    opened = Signal(object)

    def __init__(self, parent: QWidget, model: TilesModel) -> None:
        super().__init__(parent)
        self._model = model
        self.size = QSize()

    def sizeHint(self, option: QStyleOptionViewItem, index: QModelIndex) -> QSize:
        return self.size

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: QModelIndex) -> None:
        entry, name_line = self._model.entries[index.row()], _name_line(option)
        super().paint(painter, name_line, index)
        painter.save()
        painter.setClipRect(option.rect, Qt.ClipOperation.IntersectClip)
        painter.setPen(QColor(controls.WARNING_COLOUR))
        below = QRect(option.rect)
        below.setTop(name_line.rect.bottom())
        painter.drawText(below, Qt.TextFlag.TextWordWrap, _caption(entry.flags))
        if self._model.data(index, _Role.CheckStateRole) != Qt.CheckState.Checked:
            painter.setOpacity(_FADED)
        image = _image_of(entry.record.picture.tobytes())
        painter.drawImage(option.rect.left(), name_line.rect.top() - image.height(), image)
        painter.restore()

    def editorEvent(
        self,
        event: QEvent,
        model: QAbstractItemModel,
        option: QStyleOptionViewItem,
        index: QModelIndex,
    ) -> bool:
        if super().editorEvent(event, model, _name_line(option), index):
            return True
        is_released = event.type() == QEvent.Type.MouseButtonRelease
        if is_released and event.button() == Qt.MouseButton.LeftButton:
            self.opened.emit(self._model.entries[index.row()].field)
        return False


class FieldTiles(QListView):
    """Only the pictures in view are decoded, so thousands cost no more than a few."""

    opened = Signal(object)
    """The user has clicked on this field, and not on its tick box."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._model = TilesModel(self, session)
        self._tile = _Tile(self, self._model)
        self._tile.opened.connect(self.opened)
        self.setModel(self._model)
        self.setItemDelegate(self._tile)
        self.setFlow(QListView.Flow.LeftToRight)
        self.setWrapping(True)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setVerticalScrollMode(QListView.ScrollMode.ScrollPerPixel)
        self.setSelectionMode(QListView.SelectionMode.NoSelection)
        self.setUniformItemSizes(True)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setStyleSheet(controls.VISIBLE_TICK_BOXES)

    def refresh(self) -> None:
        self._model.refresh()
        entries = self._model.entries
        size = QSize(_SIDE + _GAP, _GAP + _SIDE + _NAME_HEIGHT)
        if any(entry.flags for entry in entries):
            size += QSize(0, _LINES_OF_FLAGS * self.fontMetrics().lineSpacing())
        if size != self._tile.size:
            self._tile.size = size
            self.doItemsLayout()
        self.setFixedHeight((1 if len(entries) <= 3 else 2) * size.height() + 2 * _GAP)
        self.viewport().update()


def _caption(flags: Sequence[Flag]) -> str:
    """There is room for one title. The tooltip and the text under the sheet have them all."""
    if len(flags) > 1:
        return f"{len(flags)} flags: {flags[0].title}"
    return flags[0].title if flags else ""


def _name_line(tile: QStyleOptionViewItem) -> QStyleOptionViewItem:
    line = QStyleOptionViewItem(tile)
    line.rect = QRect(tile.rect.left(), tile.rect.top() + _GAP + _SIDE, _SIDE, _NAME_HEIGHT)
    return line


@lru_cache(_PICTURES_KEPT)
def _image_of(picture: bytes) -> QImage:
    return controls.image_of(decoded(np.frombuffer(picture, np.uint8))).scaled(
        _SIDE, _SIDE, Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
    )
