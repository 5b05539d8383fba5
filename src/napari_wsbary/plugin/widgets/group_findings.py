"""The widgets that compare groups, and that sort cells into classes."""

from typing import TYPE_CHECKING, Any

from qtpy.QtWidgets import QListWidget

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.analyses.classes import sorting_cells
from napari_wsbary.analyses.groups.comparing import comparing_groups
from napari_wsbary.analyses.groups.measures import SHAPE, chosen_measures
from napari_wsbary.analyses.groups.plan import usual_control
from napari_wsbary.core.steps import Steps
from napari_wsbary.plugin.layer_data import RESULT_KEY
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.analysis import AnalysisWidget, LayerChoice, holding
from napari_wsbary.stats.clusters import MOST_CLASSES

if TYPE_CHECKING:
    import napari

_NO_CELLS = "Press Where is the signal? or Average in Average cells first."
_UNITS = {"auto": "Replicates, if there are any", "cells": "Cells"}


class CompareWidget(AnalysisWidget):
    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(napari_viewer, "Compare", "Test each group against the control.")
        self.average = LayerChoice(
            self.viewer, "Cells", holding(Atlas, Carried, Barycenter), _NO_CELLS
        )
        self.control = controls.combo("The group that the others are set against.")
        self.over = controls.combo(
            "The unit of the tests. Cells of one well are not independent.", list(_UNITS.values())
        )
        self.measures = QListWidget()
        self.measures.setSelectionMode(QListWidget.SelectionMode.MultiSelection)
        self.measures.setFixedHeight(110)
        self.measures.setToolTip(
            controls.tooltip("Select those that you chose beforehand, or none to test them all.")
        )
        self.average.changed.connect(self._list_choices)
        self._list_choices()
        self.arrange(
            "Did a treatment change the cell, and where? Average the cells of all groups together, "
            "with their groups and replicates set under Groups.",
            self.average,
            controls.labelled("Control", self.control),
            controls.labelled("Test over", self.over),
            controls.folded("Measures", "Fewer tests need less adjustment.", self.measures),
        )

    def steps(self) -> Steps[Any]:
        found = self.average.result()
        measures = [item.text() for item in self.measures.selectedItems()] or None
        control, over = self.control.currentText() or None, list(_UNITS)[self.over.currentIndex()]
        return comparing_groups(
            found, None, None, control, measures, over, "auto", found._average.settings.seed
        )

    def _list_choices(self) -> None:
        self.measures.clear()
        self.control.clear()
        if self.average.chosen is not None:
            with self.reporting():
                found = self.average.chosen.metadata[RESULT_KEY]
                self.measures.addItems(chosen_measures(found._traits, None))
                self.control.addItems(names := found._average._design.group_names)
                self.control.setCurrentText(usual_control(names) if names else "")


class ClassesWidget(AnalysisWidget):
    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(napari_viewer, "Find classes", "Add each class's average, on a slider.")
        self.average = LayerChoice(
            self.viewer, "Cells", holding(Atlas, Carried, Barycenter), _NO_CELLS
        )
        self.by = controls.combo("The shape, or a channel's pattern.")
        self.count = controls.combo(
            "Automatic finds as many as gaps keep apart, which may be one.",
            ["Automatic", *map(str, range(2, MOST_CLASSES + 1))],
        )
        self.average.changed.connect(self._list_choices)
        self._list_choices()
        self.arrange(
            "Is the average typical, or do the cells fall into classes? Figure shows real cells of "
            "each.",
            self.average,
            controls.labelled("Sort by", self.by),
            controls.labelled("Classes", self.count),
        )

    def steps(self) -> Steps[Any]:
        found, count = self.average.result(), self.count.currentIndex()
        by = self.by.currentIndex() - 1 if self.by.currentIndex() else SHAPE
        design = {"groups": None, "replicates": None, "control": None, "over": "auto"}
        return sorting_cells(
            found, count + 1 if count else "auto", by, design, found._average.settings.seed
        )

    def _list_choices(self) -> None:
        found = self.average.chosen and self.average.chosen.metadata[RESULT_KEY]
        self.by.clear()
        self.by.addItems([SHAPE, *getattr(found, "channels", ())])
