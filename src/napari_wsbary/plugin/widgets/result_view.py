"""An average in the panel: its summary, and how far each input is from the average."""

from collections.abc import Mapping, Sequence
from typing import Any

from qtpy.QtCore import QSignalBlocker, QSize, Signal
from qtpy.QtWidgets import QTableWidgetItem, QWidget

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note, warnings_in
from napari_wsbary.core.titles import told_apart
from napari_wsbary.core.units import unit_label
from napari_wsbary.dataset.selection_calls import tickable_cells
from napari_wsbary.plugin.widgets import controls, thumbnails
from napari_wsbary.present.results.averages import describe_population

_MOST_ROWS = 2_000
_MOST_NOTES = 30
_MOST_ICONS = 16  # They are drawn on the GUI thread, and the odd inputs come first.
_ICON = 24


class ResultView(QWidget):
    ticked = Signal(object, bool)
    """A cell, and whether it is to be used in the next run."""
    picked = Signal(object)
    """The `Info` of a cell to show."""

    def __init__(self, *actions: QWidget) -> None:
        super().__init__()
        self._rows: list[tuple[CellId, int | None]] = []
        """Each row's cell, and its index in the result unless it was left out."""
        self.summary = controls.Message()
        self.warnings = controls.Message()
        self.notes = controls.Message()
        self.table = controls.table(
            ["Input", "Distance", ""],
            0,
            _ICON + 1,
            "The oddest inputs first: by how far their mass must move to become the average, or in "
            "an atlas by their size. Untick one and run again, or double-click it to see it.",
        )
        self.table.setIconSize(QSize(_ICON, _ICON))
        self.table.setColumnWidth(1, 110)
        self.table.setColumnWidth(2, 70)
        self.table.itemChanged.connect(self._on_tick)
        self.table.cellDoubleClicked.connect(self._on_double_click)
        self._infos: Sequence[Info] = ()
        self._folded = controls.folded(
            "Notes", "The choices that were made for you, and what else to know.", self.notes
        )
        controls.column(self.summary, self.warnings, self.table, *actions, self._folded, into=self)
        self.hide()

    def present(
        self,
        result: Any,
        smoothing: float | None,
        more_notes: Sequence[Note],
        left_out: Mapping[str, CellId],
    ) -> None:
        unit = unit_label(getattr(result, "unit", None))
        blur = f" Smoothed by {smoothing or 0:.3g}\N{NO-BREAK SPACE}{unit}."
        self.summary.say(result.summary + blur * bool(smoothing))
        said = (*more_notes, *result.notes)
        self.warnings.say("\n".join(warnings_in(said)[:_MOST_NOTES]), warning=True)
        notes = [note for note in said if note.level == "info"]
        self.notes.say("\n".join(notes[:_MOST_NOTES]))
        self._folded.setVisible(bool(notes))
        self.table.setVisible(has_inputs := isinstance(result, Barycenter | Atlas))
        if has_inputs:
            with QSignalBlocker(self.table):
                self._list_inputs(result, left_out)
        self.show()

    def _list_inputs(self, result: Barycenter | Atlas, left_out: Mapping[str, CellId]) -> None:
        oddest, cells = (
            describe_population(result).oddest_first()[:_MOST_ROWS],
            tickable_cells(result.infos),
        )
        self._infos = result.infos
        rows = [
            (cell.name, "left out", "") for cell in left_out.values()
        ] + oddest.to_numpy().tolist()
        self._rows = [(cell, None) for cell in left_out.values()]
        self._rows += [(cells[index], index) for index in oddest.index]
        self.table.setHorizontalHeaderLabels(list(oddest.columns))
        self.table.setRowCount(len(rows))
        short = told_apart([name for name, *_ in rows])
        for place, (name, value, remark) in enumerate(rows):
            self.table.setItem(
                place, 0, controls.cell(short[place], name, ticked=place >= len(left_out))
            )
            self.table.setItem(place, 1, controls.cell(value))
            self.table.setItem(place, 2, controls.warning_cell(remark))
        if isinstance(result, Barycenter):
            icons = thumbnails.input_icons(result, oddest.index[:_MOST_ICONS].tolist())
            for place, icon in enumerate(icons, len(left_out)):
                self.table.item(place, 0).setIcon(icon)
        controls.show_rows(self.table, 4)

    def show_floors(self, floors: Sequence[float], unit: str | None) -> None:
        """Beside each distance, the part of it that sampling alone would give."""
        with QSignalBlocker(self.table):
            for place, (_, index) in enumerate(self._rows):
                if index is not None:
                    item, floor = self.table.item(place, 1), floors[index]
                    item.setText(f"{item.text().partition(' (')[0]} ({floor:.2g})")
                    item.setToolTip(f"Sampling alone would give {floor:.2g} {unit_label(unit)}.")

    def _on_tick(self, item: QTableWidgetItem) -> None:
        self.ticked.emit(self._rows[item.row()][0], controls.is_ticked(item))

    def _on_double_click(self, place: int, _: int) -> None:
        if (index := self._rows[place][1]) is not None:
            self.picked.emit(self._infos[index])
