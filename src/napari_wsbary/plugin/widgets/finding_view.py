"""A finding in the panel: its summary, its plots and its table."""

import math
from typing import TYPE_CHECKING

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QHeaderView, QWidget

from napari_wsbary.analyses.groups.result import GroupComparison
from napari_wsbary.analyses.result import Result
from napari_wsbary.analyses.traces.result import Traces
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import several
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
_CONFOUND = "confound"
_FIRST_OF_A_TEST = "group", "measure", "p_adjusted", _CONFOUND, "estimate", "low", "high", "unit"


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
        warnings: list[str] = list(finding.warnings[:_MOST_WARNINGS])
        further_warnings = finding.warnings[_MOST_WARNINGS:]
        if further_warnings:
            warnings.append(f"See Notes for {several(len(further_warnings), 'more warning')}.")
        self.summary.say(finding.summary)
        self.warnings.say("\n".join(warnings), warning=True)
        self.notes.say("\n".join([*further_warnings, *notes[:_MOST_NOTES]]))
        description = describe(finding, Look(palette=palette))
        self.plot.draw(lambda: plots_of(description.sheet(), _PLOT_MILLIMETRES, _MOST_PLOTS))
        rows = finding.table
        if isinstance(finding, GroupComparison):
            rows = _for_a_narrow_panel(rows)
        rows = rows.head(_MOST_ROWS)
        self._cell_of_row = _cells_of(rows, finding)
        self._fill(
            rows.drop(columns=["source", "label"], errors="ignore").dropna(axis=1, how="all")
        )

    def _fill(self, rows: "pd.DataFrame") -> None:
        self.table.setRowCount(len(rows))
        self.table.setColumnCount(rows.shape[1])
        self.table.setHorizontalHeaderLabels([str(name).replace("_", " ") for name in rows.columns])
        has_confounds = isinstance(self.finding, GroupComparison) and _CONFOUND in rows
        for place, values in enumerate(rows.to_numpy(object, na_value=math.nan)):
            is_in_doubt = has_confounds and rows[_CONFOUND].iloc[place]
            make_cell = controls.warning_cell if is_in_doubt else controls.cell
            for column, value in enumerate(values):
                self.table.setItem(place, column, make_cell(_as_text(value)))

    def _on_click(self, place: int, _: int) -> None:
        info = self._cell_of_row[place]
        if info is not None:
            self.plot.highlight(info)
            self.picked.emit(info)


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.3g}"
    return str(value)


def _for_a_narrow_panel(tests: "pd.DataFrame") -> "pd.DataFrame":
    """The smallest p-values come first, and so do the columns that a reader needs most."""
    tests = tests.sort_values(["p_adjusted", "p_value"], kind="stable")
    if _CONFOUND in tests and not any(tests[_CONFOUND]):
        tests = tests.drop(columns=_CONFOUND)
    first = [name for name in _FIRST_OF_A_TEST if name in tests]
    last = ["control"]
    if tests["group"].nunique() == 1:
        first.remove("group")
        last.insert(0, "group")
    return tests[[*first, *(name for name in tests if name not in first + last), *last]]


def _cells_of(rows: "pd.DataFrame", finding: Result) -> list[Info | None]:
    """The cell that each row is about, if the rows are about cells."""
    if isinstance(finding, Traces):  # A track starts with its first cell.
        return [finding.atlas.infos[row] for row in finding.tracks.first_rows[rows.index]]
    population = finding.population
    if population is None or not {"name", "source"} <= set(rows):
        return [None] * len(rows)
    named = zip(population.names, population.infos, strict=True)
    infos = {(name, info.source): info for name, info in named}
    return [infos.get(identity) for identity in zip(rows["name"], rows["source"], strict=True)]
