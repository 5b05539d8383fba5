"""Small helpers that give every widget the same look, and keep users' text as text."""

import html
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TypeVar

import numpy as np
from qtpy.QtCore import QSignalBlocker, Qt, QTimer, Signal
from qtpy.QtGui import QColor, QIcon, QImage, QPainter, QPixmap
from qtpy.QtWidgets import (
    QAbstractItemView,
    QBoxLayout,
    QComboBox,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLineEdit,
    QListWidgetItem,
    QMessageBox,
    QPushButton,
    QSizePolicy,
    QTableView,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

Value = TypeVar("Value", bound=Hashable)

TITLE = "Average Cell"
WARNING_SIGN = "⚠"
LABEL_WIDTH = 124
# Both are legible on both of napari's themes.
WARNING_COLOUR = "#d9822b"
_GREY = "#8a8f98"

# On the dark theme, an empty tick box has the colour of its table.
VISIBLE_TICK_BOXES = f"QAbstractItemView::indicator:unchecked {{ border: 1px solid {_GREY} }}"


def tooltip(text: str) -> str:
    """Qt guesses whether a tooltip is HTML, so it is always given HTML. That also wraps it."""
    if not text:
        return ""
    return "<qt>" + html.escape(text).replace("\n", "<br>") + "</qt>"


class Message(QLabel):
    """Plain text that wraps, can be copied, and takes no room while empty."""

    def __init__(self, text: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        self.say(text)

    def say(self, text: str, warning: bool = False) -> None:
        self._is_warning = warning
        self.setText(text)
        self.setStyleSheet(f"color: {WARNING_COLOUR}" if warning else "")
        if self.parent() is not None or not text:  # With no parent, it would show as a window.
            self.setVisible(bool(text))

    def add(self, text: str, warning: bool = False) -> None:
        self.say(f"{self.text()} {text}".strip(), warning or self._is_warning)


class ValueBox(QComboBox):
    """A combo box of Python's values, which Qt's own would convert."""

    chosen = Signal(object)
    """The user has chosen this value. Nothing is sent for what the box is told to `offer`."""

    def __init__(self, help: str) -> None:
        super().__init__()
        self._captions: dict[Hashable, str] = {}
        self.setToolTip(tooltip(help))
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(5)
        self.currentIndexChanged.connect(self._announce)

    def offer(self, captions: Mapping[Value, str], current: Value | None) -> None:
        """The first value is shown unless the `current` one is among them."""
        with QSignalBlocker(self):
            if list(captions.items()) != list(self._captions.items()):
                self._captions = dict(captions.items())
                self.clear()
                self.addItems(list(captions.values()))
            self.setCurrentIndex(list(self._captions).index(current) if current in captions else 0)

    def _announce(self, index: int) -> None:
        self.chosen.emit(list(self._captions)[index])


def button(text: str, help: str, action: Callable[[], object]) -> QPushButton:
    push_button = QPushButton(text)
    push_button.setToolTip(tooltip(help))
    push_button.clicked.connect(lambda *_: action())
    return push_button


def line(help: str, placeholder: str = "") -> QLineEdit:
    edit = QLineEdit()
    edit.setToolTip(tooltip(help))
    edit.setPlaceholderText(placeholder)
    return edit


def delayed(parent: QWidget, milliseconds: int, action: Callable[[], object]) -> QTimer:
    """A timer whose `start` runs `action` once, however often it is called meanwhile."""
    timer = QTimer(parent)
    timer.setSingleShot(True)
    timer.setInterval(milliseconds)
    timer.timeout.connect(action)
    return timer


def folded(title: str, help: str, content: QWidget) -> QCollapsible:
    fold = QCollapsible(title, expandedIcon=_arrow("▼"), collapsedIcon=_arrow("▶"))
    fold.toggleButton().setToolTip(tooltip(help))
    fold.layout().setContentsMargins(0, 0, 0, 0)
    fold.addWidget(content)
    fold.content().layout().setContentsMargins(4, 4, 0, 4)
    return fold


def table(headings: Sequence[str], stretched: int, row_height: int, help: str) -> QTableWidget:
    view = QTableWidget(0, len(headings))
    view.setHorizontalHeaderLabels(list(headings))
    style_table(view, stretched, row_height, help)
    return view


def style_table(view: QTableView, stretched: int, row_height: int, help: str) -> None:
    view.setToolTip(tooltip(help))
    view.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
    view.setStyleSheet(VISIBLE_TICK_BOXES)
    view.setWordWrap(False)
    view.setTextElideMode(Qt.TextElideMode.ElideMiddle)
    view.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    view.verticalHeader().hide()
    view.verticalHeader().setMinimumSectionSize(16)
    view.verticalHeader().setDefaultSectionSize(row_height)
    view.horizontalHeader().setMinimumSectionSize(16)
    view.horizontalHeader().setSectionResizeMode(stretched, QHeaderView.ResizeMode.Stretch)


def show_rows(view: QTableView, most: int) -> None:
    """Fit the height to the rows, up to `most` of them: a laptop's screen has none to spare."""
    rows = max(1, min(view.model().rowCount(), most))
    header = view.horizontalHeader()
    header_height = 0 if header.isHidden() else header.sizeHint().height()
    view.setFixedHeight(rows * view.verticalHeader().defaultSectionSize() + header_height + 8)


def cell(
    text: str, help: str = "", ticked: bool | None = None, editable: bool = False
) -> QTableWidgetItem:
    item = QTableWidgetItem(text)
    item.setToolTip(tooltip(help))
    flags = Qt.ItemFlag.ItemIsEnabled
    if ticked is not None:
        flags |= Qt.ItemFlag.ItemIsUserCheckable
        set_ticked(item, ticked)
    if editable:
        flags |= Qt.ItemFlag.ItemIsEditable
    item.setFlags(flags)
    return item


def warning_cell(text: str) -> QTableWidgetItem:
    item = cell(text)
    item.setForeground(QColor(WARNING_COLOUR))
    return item


def is_ticked(item: QTableWidgetItem | QListWidgetItem) -> bool:
    return bool(item.checkState() == Qt.CheckState.Checked)


def set_ticked(item: QTableWidgetItem | QListWidgetItem, ticked: bool) -> None:
    item.setCheckState(Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)


def labelled(text: str, control: QWidget) -> QWidget:
    label = QLabel(text)
    label.setMinimumWidth(LABEL_WIDTH)
    label.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Preferred)
    label.setToolTip(control.toolTip())
    return row(label, control)


def column(*parts: QWidget, into: QWidget | None = None) -> QWidget:
    return _laid_out(QVBoxLayout(), parts, into)


def row(*parts: QWidget, into: QWidget | None = None) -> QWidget:
    return _laid_out(QHBoxLayout(), parts, into)


def confirmed(parent: QWidget, question: str) -> bool:
    return bool(QMessageBox.question(parent, TITLE, question) == QMessageBox.StandardButton.Yes)


def image_of(pixels: np.ndarray) -> QImage:
    """From bytes of red, green and blue."""
    height, width, _ = pixels.shape
    content = pixels[..., :3].tobytes()
    return QImage(content, width, height, 3 * width, QImage.Format.Format_RGB888).copy()


def _laid_out(layout: QBoxLayout, parts: Sequence[QWidget], into: QWidget | None) -> QWidget:
    box = QWidget() if into is None else into
    box.setLayout(layout)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for part in parts:
        layout.addWidget(part)
    return box


def _arrow(symbol: str) -> QIcon:
    """superqt's own arrows are black, which the dark theme hides."""
    pixmap = QPixmap(16, 16)
    pixmap.fill(Qt.GlobalColor.transparent)
    painter = QPainter(pixmap)
    painter.setPen(QColor(_GREY))
    painter.drawText(pixmap.rect(), Qt.AlignmentFlag.AlignCenter, symbol)
    painter.end()
    return QIcon(pixmap)
