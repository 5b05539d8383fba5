"""Small helpers that give every widget the same look, and keep users' text as text."""

import html
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from qtpy.QtCore import QSignalBlocker, Qt, QTimer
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
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

from napari_wsbary.plugin.panel_words import in_panel_words

WARNING_SIGN = "⚠"
# Both are legible on both of napari's themes.
WARNING_COLOUR = "#d9822b"
_GREY = "#8a8f98"

# On the dark theme, an empty tick box has the colour of its table.
VISIBLE_TICK_BOXES = f"QAbstractItemView::indicator:unchecked {{ border: 1px solid {_GREY} }}"


def tooltip(text: str) -> str:
    """Qt guesses whether a tooltip is HTML, so it is always given HTML. That also wraps it."""
    return "<qt>" + html.escape(text).replace("\n", "<br>") + "</qt>" if text else ""


class Message(QLabel):
    """Plain text that wraps, can be copied, and takes no room while empty."""

    def __init__(self, text: str = "", warning: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        self.say(text, warning)

    def say(self, text: str, warning: bool = False) -> None:
        self.setText(in_panel_words(text))
        self.setStyleSheet(f"color: {WARNING_COLOUR}" if warning else "")
        if self.parent() is not None or not text:
            self.setVisible(bool(text))


def button(text: str, help: str, action: Callable[[], object]) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tooltip(help))
    made.clicked.connect(lambda *_: action())
    return made


def delayed(parent: QWidget, milliseconds: int, action: Callable[[], object]) -> QTimer:
    """A timer whose `start` runs `action` once, however often it is called meanwhile."""
    timer = QTimer(parent)
    timer.setSingleShot(True)
    timer.setInterval(milliseconds)
    timer.timeout.connect(action)
    return timer


def folded(title: str, help: str, content: QWidget) -> QCollapsible:
    made = QCollapsible(title, expandedIcon=_arrow("▼"), collapsedIcon=_arrow("▶"))
    made.toggleButton().setToolTip(tooltip(help))
    made.layout().setContentsMargins(0, 0, 0, 0)
    made.addWidget(content)
    made.content().layout().setContentsMargins(4, 4, 0, 4)
    return made


def _arrow(symbol: str) -> QIcon:
    """superqt's own arrows are black, which the dark theme hides."""
    pixmap = QPixmap(16, 16)
    pixmap.fill(Qt.GlobalColor.transparent)
    painter = QPainter(pixmap)
    painter.setPen(QColor(_GREY))
    painter.drawText(pixmap.rect(), Qt.AlignmentFlag.AlignCenter, symbol)
    painter.end()
    return QIcon(pixmap)


def combo(help: str, captions: Sequence[str] = ()) -> QComboBox:
    made = QComboBox()
    made.setToolTip(tooltip(help))
    made.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    made.setMinimumContentsLength(5)
    made.addItems(list(captions))
    return made


def table(headings: Sequence[str], stretched: int, row_height: int, help: str) -> QTableWidget:
    made = QTableWidget(0, len(headings))
    made.setHorizontalHeaderLabels(list(headings))
    made.setToolTip(tooltip(help))
    made.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
    made.setStyleSheet(VISIBLE_TICK_BOXES)
    made.setWordWrap(False)
    made.setTextElideMode(Qt.TextElideMode.ElideMiddle)
    made.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    made.verticalHeader().hide()
    made.verticalHeader().setMinimumSectionSize(row_height)
    made.verticalHeader().setDefaultSectionSize(row_height)
    made.horizontalHeader().setMinimumSectionSize(16)
    made.horizontalHeader().setSectionResizeMode(stretched, QHeaderView.ResizeMode.Stretch)
    return made


def show_rows(view: QTableWidget, most: int) -> None:
    """Fit the height to the rows, up to `most` of them: a laptop's screen has none to spare."""
    rows = max(1, min(view.rowCount(), most)) * view.verticalHeader().defaultSectionSize()
    view.setFixedHeight(rows + view.horizontalHeader().sizeHint().height() + 8)


def cell(
    text: str, help: str = "", ticked: bool | None = None, editable: bool = False
) -> QTableWidgetItem:
    made = QTableWidgetItem(text)
    flags = Qt.ItemFlag.ItemIsEnabled
    made.setToolTip(tooltip(help))
    if ticked is not None:
        flags |= Qt.ItemFlag.ItemIsUserCheckable
        set_ticked(made, ticked)
    made.setFlags(flags | Qt.ItemFlag.ItemIsEditable if editable else flags)
    return made


def warning_cell(text: str, help: str = "") -> QTableWidgetItem:
    made = cell(text, in_panel_words(help))
    made.setForeground(QColor(WARNING_COLOUR))
    return made


def fill(view: QTableWidget, frame: Any) -> None:
    """Show a DataFrame."""
    view.setRowCount(len(frame))
    view.setColumnCount(frame.shape[1])
    view.setHorizontalHeaderLabels([str(name).replace("_", " ") for name in frame.columns])
    view.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    view.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
    for place, values in enumerate(frame.to_numpy(object)):
        for index, value in enumerate(values):
            view.setItem(
                place, index, cell(f"{value:.3g}" if isinstance(value, float) else str(value))
            )


def labelled(text: str, control: QWidget, into: QWidget | None = None) -> QWidget:
    label = QLabel(text)
    label.setFixedWidth(124)
    label.setToolTip(control.toolTip())
    return row(label, control, into=into)


def is_ticked(item: QTableWidgetItem | QListWidgetItem) -> bool:
    return bool(item.checkState() == Qt.CheckState.Checked)


def set_ticked(item: QTableWidgetItem | QListWidgetItem, ticked: bool) -> None:
    item.setCheckState(Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)


def column(*parts: QWidget, into: QWidget | None = None) -> QWidget:
    return _box(QVBoxLayout(), parts, into)


def row(*parts: QWidget, into: QWidget | None = None) -> QWidget:
    return _box(QHBoxLayout(), parts, into)


def _box(layout: QBoxLayout, parts: Sequence[QWidget], into: QWidget | None) -> QWidget:
    box = QWidget() if into is None else into
    box.setLayout(layout)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for part in parts:
        layout.addWidget(part)
    return box


def line(help: str, placeholder: str = "") -> QLineEdit:
    made = QLineEdit()
    made.setToolTip(tooltip(help))
    made.setPlaceholderText(placeholder)
    return made


def refill(box: QComboBox, captions: Mapping[Any, str], wanted: Any) -> None:
    """`captions` are by value. The first is chosen unless `wanted` is there. No signal is sent."""
    with QSignalBlocker(box):
        box.clear()
        for value, caption in captions.items():
            box.addItem(caption, value)
        box.setCurrentIndex(list(captions).index(wanted) if wanted in captions else 0)


def confirmed(parent: QWidget, question: str) -> bool:
    answers = QMessageBox.StandardButton
    return bool(QMessageBox.question(parent, "Average Cell", question) == answers.Yes)


def image_of(pixels: np.ndarray) -> QImage:
    """From bytes of red, green and blue."""
    height, width, _ = pixels.shape
    content = pixels[..., :3].tobytes()
    return QImage(content, width, height, 3 * width, QImage.Format.Format_RGB888).copy()
