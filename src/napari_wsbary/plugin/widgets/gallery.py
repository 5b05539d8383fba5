"""Small pictures of the cells, to tick and untick."""

from functools import partial

from qtpy.QtCore import QSignalBlocker, QSize, Qt, Signal
from qtpy.QtGui import QIcon, QPixmap
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QWidget

from napari_wsbary.analyses.atlas.browsing import GalleryPage, Portrait, gallery
from napari_wsbary.analyses.study import FoundBy
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.steps import in_background
from napari_wsbary.plugin.running import Run
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.bench import Bench
from napari_wsbary.session import finding
from napari_wsbary.session.results import tickable_cells
from napari_wsbary.session.runs import browsing_recipe

_SIZE = 56
_SHOW = "Show the cells"


class Gallery(QWidget):
    """It shows a page of the cells, until the table or the way of finding them changes."""

    filled = Signal()

    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self._bench, self._session = bench, bench.session
        self._portraits: list[Portrait] = []
        self._tickable: list[CellId] = []
        self._found_by: FoundBy | None = None
        """How the cells on the page were found, unless they have labels."""
        self._input_keys: set[str] = set()
        self._asked_with: FoundBy | None = None
        self._next_field = 0
        self.show_button = controls.button(
            _SHOW,
            "Small pictures of the cells, to tick and untick.",
            partial(bench.runner.begin, _SHOW, self._start),
        )
        self.about, self.list = controls.Message(), QListWidget()
        self.list.setViewMode(QListWidget.ViewMode.IconMode)
        self.list.setMovement(QListWidget.Movement.Static)
        self.list.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.list.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.list.setIconSize(QSize(_SIZE, _SIZE))
        self.list.setStyleSheet(controls.VISIBLE_TICK_BOXES)
        self.list.setFixedHeight(3 * (_SIZE + 8))
        controls.column(self.about, self.list, into=self)
        self.list.itemChanged.connect(self._on_tick)
        self.list.itemDoubleClicked.connect(self._show_in_its_field)
        self._session.table.changed.connect(self._refresh)
        self._session.options_changed.connect(self._refresh)
        self.clear()

    def clear(self) -> None:
        self._portraits, self._tickable, self._next_field = [], [], 0
        self.list.clear()
        self.show_button.setText(_SHOW)
        self.hide()

    def _start(self) -> Run:
        recipe, question = browsing_recipe(self._session), self._session.job("atlas").found_by
        rows, table = recipe.dataset.rows, self._session.table
        first = self._next_field % len(rows)
        input_keys = table.input_keys
        asked_with = finding.asked_of_an_atlas(table, self._session.options)

        def deliver(page: GalleryPage) -> None:
            self._input_keys, self._asked_with = input_keys, asked_with
            self._found_by = question and finding.settled_by(question, page.recipe)
            self._present(page, first, is_whole=first == 0 and page.end == len(rows))

        return self._bench.runner.run_steps(in_background(partial(gallery, recipe, first)), deliver)

    def _present(self, page: GalleryPage, first: int, is_whole: bool) -> None:
        self._portraits, self._next_field = page.portraits, page.end
        self._tickable = tickable_cells([portrait.info for portrait in page.portraits])
        self.list.clear()
        for portrait in page.portraits:
            self.list.addItem(_item_of(portrait))
        self._show_ticks()
        which = "" if is_whole else f" of fields {first + 1} to {page.end}"
        about = f"{len(page.portraits):,} cells{which}. Untick any to leave it out."
        if page.skipped:
            about += f" {page.skipped:,} more are cut by the border, or too small."
        self.about.say(about)
        self.show_button.setText(_SHOW if is_whole else "Show the next cells")
        self.list.setVisible(bool(page.portraits))
        self.show()
        self.filled.emit()

    def _refresh(self) -> None:
        if self.isHidden():
            return
        table = self._session.table
        asked_with = finding.asked_of_an_atlas(table, self._session.options)
        if (table.input_keys, asked_with) == (self._input_keys, self._asked_with):
            self._show_ticks()
        else:
            self.clear()

    def _show_ticks(self) -> None:
        with QSignalBlocker(self.list):
            for place, cell in enumerate(self._tickable):
                is_ticked = self._session.is_cell_ticked(cell, self._found_by)
                controls.set_ticked(self.list.item(place), is_ticked)

    def _on_tick(self, item: QListWidgetItem) -> None:
        cell = self._tickable[self.list.row(item)]
        self._session.tick_cell(cell, controls.is_ticked(item), self._found_by)

    def _show_in_its_field(self, item: QListWidgetItem) -> None:
        self._bench.browser.show_among_inputs(self._portraits[self.list.row(item)].info.cell)


def _item_of(portrait: Portrait) -> QListWidgetItem:
    picture = QPixmap.fromImage(controls.image_of(portrait.picture)).scaled(
        _SIZE, _SIZE, Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
    )
    item = QListWidgetItem(QIcon(picture), "")
    item.setSizeHint(QSize(_SIZE + 28, _SIZE + 4))
    name = portrait.info.cell.name
    item.setToolTip(controls.tooltip(f"{name}\nDouble-click to see it in its field."))
    return item
