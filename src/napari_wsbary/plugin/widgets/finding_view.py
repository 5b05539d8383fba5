"""A finding in the panel: its summary, its plots and its table."""

from typing import TYPE_CHECKING

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QHeaderView, QWidget

from napari_wsbary.analyses.result import Result
from napari_wsbary.core.info import Info
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.figure_view import FigureView
from napari_wsbary.present.look import Look
from napari_wsbary.present.lookup import describe
from napari_wsbary.present.page.figure import plots_of
from napari_wsbary.rendering.palette import Palette

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 500
_MOST_PLOTS = 12
_MOST_WARNINGS = 10
_MOST_NOTES = 30
_PLOT_MILLIMETRES = 90


class FindingView(QWidget):
    picked = Signal(object)
    """The `Info` of a cell to show."""

    def __init__(self, exports: QWidget) -> None:
        super().__init__()
        self.finding: Result | None = None
        self._palette = Palette()
        self._cell_of_row: list[Info | None] = []
        self.summary, self.warnings, self.notes = (controls.Message() for _ in range(3))
        self.plot = FigureView()
        self.table = controls.table(
            [""], 0, 20, "The first rows of the table. Click a cell's row to see that cell."
        )
        self.table.setFixedHeight(124)
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        notes = controls.folded("Notes", "What else to know about this result.", self.notes)
        controls.column(
            self.summary, self.warnings, exports, self.plot, self.table, notes, into=self
        )
        self.plot.picked.connect(self.picked)
        self.table.cellClicked.connect(self._on_click)
        self.hide()

    def present(self, finding: Result | None, palette: Palette) -> None:
        self.setVisible(finding is not None)
        if finding is self.finding and palette == self._palette:
            return
        self.finding, self._palette = finding, palette
        self.plot.forget()
        if finding is None:
            return
        notes = [note for note in finding.notes if note.level == "info"]
        self.summary.say(finding.summary)
        self.warnings.say("\n".join(finding.warnings[:_MOST_WARNINGS]), warning=True)
        self.notes.say("\n".join(notes[:_MOST_NOTES]))
        description = describe(finding, Look(palette=palette))
        self.plot.draw(lambda: plots_of(description.sheet(), _PLOT_MILLIMETRES, _MOST_PLOTS))
        rows = finding.table.head(_MOST_ROWS)
        self._cell_of_row = _cells_of(rows, finding)
        self._fill(
            rows.drop(columns=["source", "label"], errors="ignore").dropna(axis=1, how="all")
        )

    def _fill(self, rows: "pd.DataFrame") -> None:
        self.table.setRowCount(len(rows))
        self.table.setColumnCount(rows.shape[1])
        self.table.setHorizontalHeaderLabels([str(name).replace("_", " ") for name in rows.columns])
        for place, values in enumerate(rows.to_numpy(object)):
            for column, value in enumerate(values):
                text = f"{value:.3g}" if isinstance(value, float) else str(value)
                self.table.setItem(place, column, controls.cell(text))

    def _on_click(self, place: int, _: int) -> None:
        info = self._cell_of_row[place]
        if info is not None:
            self.picked.emit(info)


def _cells_of(rows: "pd.DataFrame", finding: Result) -> list[Info | None]:
    """The cell that each row is about, if the rows are about cells."""
    population = finding.population
    if population is None or not {"name", "source"} <= set(rows):
        return [None] * len(rows)
    named = zip(population.names, population.infos, strict=True)
    infos = {(name, info.source): info for name, info in named}
    return [infos.get(identity) for identity in zip(rows["name"], rows["source"], strict=True)]
