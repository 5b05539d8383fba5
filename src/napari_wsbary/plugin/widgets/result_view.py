"""The last part of the panel: how far each input is from the average."""

from collections.abc import Sequence

import numpy as np
from qtpy.QtCore import QSignalBlocker, Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QTableWidgetItem, QWidget

from napari_wsbary.plugin.widgets import controls
from napari_wsbary.solvers.result import Barycenter
from napari_wsbary.units import unit_label

_MOST_ROWS = 2_000
_MOST_NOTES = 30


class ResultView(QWidget):
    ticked = Signal(str, bool)
    """An input's name, and whether it is to be used in the next run."""

    def __init__(self, *actions: QWidget) -> None:
        super().__init__()
        self.summary = controls.Message()
        self.warnings = controls.Message()
        self.notes = controls.Message()
        self.table = controls.table(
            ["Input", "Distance", ""],
            0,
            20,
            "How far each input's mass must move to become the average, furthest first. "
            "Untick an odd one and press Average again.",
        )
        self.table.setFixedHeight(108)
        self.table.setColumnWidth(1, 110)
        self.table.setColumnWidth(2, 70)
        self.table.itemChanged.connect(self._on_tick)
        self._folded = controls.folded(
            "Notes", "The choices that were made for you, and what else to know.", self.notes
        )
        controls.column(self.summary, self.table, *actions, self.warnings, self._folded, into=self)
        self.hide()

    def present(
        self,
        result: Barycenter,
        smoothing: float | None,
        warnings: Sequence[str],
        left_out: Sequence[str],
    ) -> None:
        unit, table = unit_label(result.unit), result.table
        facts = [f"{len(table)} inputs", f"{result.settings.samples:,} points from each"]
        if smoothing is not None:
            facts.append(f"smoothed by {smoothing:.3g} {unit}")
        if len(levels := table["background"].dropna()):
            facts.append(
                "background "
                + " to ".join(dict.fromkeys(f"{v:.4g}" for v in np.sort(levels)[[0, -1]]))
            )
        self.summary.say(", ".join(facts) + ".")
        self.warnings.say("\n".join([*warnings, *result.warnings][:_MOST_NOTES]), warning=True)
        notes = [note for note in result.notes if note not in result.warnings]
        self.notes.say("\n".join(notes[:_MOST_NOTES]))
        self._folded.setVisible(bool(notes))

        furthest = table.sort_values(["outlier", "distance"], ascending=False).head(_MOST_ROWS)
        rows = [
            (n, f"{d:.3g} {unit}", o)
            for n, d, o in furthest[["name", "distance", "outlier"]].to_numpy()
        ]
        with QSignalBlocker(self.table):
            self.table.setRowCount(len(rows) + len(left_out))
            for place, (name, distance, outlier) in enumerate(
                [(n, "left out", False) for n in left_out] + rows
            ):
                mark = controls.cell(f"{controls.WARNING_SIGN} outlier" if outlier else "")
                mark.setForeground(QColor(controls.WARNING_COLOUR))
                self.table.setItem(
                    place, 0, controls.cell(name, name, ticked=place >= len(left_out))
                )
                self.table.setItem(place, 1, controls.cell(distance))
                self.table.setItem(place, 2, mark)
        self.show()

    def show_floors(self, floors: dict[str, float], unit: str | None) -> None:
        """Beside each distance, the part of it that sampling alone would give."""
        with QSignalBlocker(self.table):
            for place in range(self.table.rowCount()):
                if (floor := floors.get(self.table.item(place, 0).text())) is not None:
                    item = self.table.item(place, 1)
                    item.setText(f"{item.text().partition(' (')[0]} ({floor:.2g})")
                    item.setToolTip(f"Sampling alone would give {floor:.2g} {unit_label(unit)}.")

    def _on_tick(self, item: QTableWidgetItem) -> None:
        self.ticked.emit(item.text(), controls.is_ticked(item))
