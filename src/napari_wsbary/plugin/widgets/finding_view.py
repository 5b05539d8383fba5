"""A finding in the panel: its summary, its plots and its table."""

from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from napari_wsbary.core.info import Info
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.figure_view import FigureView
from napari_wsbary.present.look import Look
from napari_wsbary.present.lookup import describe
from napari_wsbary.present.page.figure import plots_of
from napari_wsbary.rendering.palette import Palette

_MOST_ROWS, _MOST_PLOTS = 500, 12
_PLOT_WIDTH = 90  # Millimetres.


class FindingView(QWidget):
    picked = Signal(object)
    """The `Info` of a cell to show."""

    def __init__(self, exports: QWidget) -> None:
        super().__init__()
        self.found: Any = None
        self._palette = Palette()
        self._cells: list[Info | None] = []
        self.summary, self.warnings, self.notes = (controls.Message() for _ in range(3))
        self.plot = FigureView()
        self.table = controls.table(
            [""], 0, 20, "The first rows of the table. Click a cell's row to see that cell."
        )
        self.table.setFixedHeight(124)
        notes = controls.folded("Notes", "What else to know about this result.", self.notes)
        controls.column(
            self.summary, self.warnings, exports, self.plot, self.table, notes, into=self
        )
        self.plot.picked.connect(self.picked)
        self.table.cellClicked.connect(self._on_click)
        self.hide()

    def present(self, found: Any, palette: Palette) -> None:
        self.setVisible(found is not None)
        if found is self.found and palette == self._palette:
            return
        self.found, self._palette = found, palette
        self.plot.forget()
        if found is None:
            return
        self.summary.say(found.summary)
        self.warnings.say("\n".join(found.warnings[:10]), warning=True)
        self.notes.say("\n".join([note for note in found.notes if note.level == "info"][:30]))
        self.plot.draw(
            lambda: plots_of(
                describe(found, Look(palette=palette)).sheet(), _PLOT_WIDTH, _MOST_PLOTS
            )
        )
        table, cells = found.table.head(_MOST_ROWS), found.population
        self._cells = [None] * len(table)
        if cells is not None and {"name", "source"} <= set(table):
            infos = {
                (name, one.source): one for name, one in zip(cells.names, cells.infos, strict=True)
            }
            self._cells = list(map(infos.get, zip(table["name"], table["source"], strict=True)))
        shown = table.drop(columns=["source", "label"], errors="ignore").dropna(axis=1, how="all")
        controls.fill(self.table, shown)

    def _on_click(self, place: int, _: int) -> None:
        if (info := self._cells[place]) is not None:
            self.picked.emit(info)
