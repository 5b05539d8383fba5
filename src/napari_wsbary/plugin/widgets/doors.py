"""The entries of napari's menu. Each opens the viewer's one panel, at a step."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

from qtpy.QtCore import QEvent
from qtpy.QtGui import QCloseEvent, QHideEvent, QShowEvent
from qtpy.QtWidgets import QSizePolicy, QWidget

from napari_wsbary.plugin.running import is_open
from napari_wsbary.plugin.steps.questions import (
    Measuring,
    Morphing,
    OverTime,
    Sorting,
    Splitting,
    Variation,
)
from napari_wsbary.plugin.widgets.controls import column, delayed
from napari_wsbary.plugin.widgets.panel import AveragePanel

if TYPE_CHECKING:
    import napari

_panels = WeakValueDictionary[int, AveragePanel]()


class Door(QWidget):
    step, question = "Cells", ""

    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__()
        # napari hands plugins a proxy, whose layers would not be the viewer's own objects.
        viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.panel = _panels.get(id(viewer)) or AveragePanel(viewer)
        _panels[id(viewer)] = self.panel
        self._window: Any = None
        self._removal_check = delayed(self, 0, self._release_if_removed)
        column(into=self).layout().setContentsMargins(4, 4, 4, 4)
        # napari would otherwise fill the lower part of the dock with empty space.
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self._adopt()
        self.panel.go_to(self.step, self.question or None)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._adopt()
        dock = self.parentWidget()
        self._window = dock and dock.parentWidget()
        self.panel.quit_guard.guard(self._window)

    def hideEvent(self, event: QHideEvent) -> None:
        super().hideEvent(event)
        if not event.spontaneous():
            self._removal_check.start()

    def changeEvent(self, event: QEvent) -> None:
        # The dock's X sends no close event. It hides the widget and then takes its parent away.
        super().changeEvent(event)
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self._release()

    def closeEvent(self, event: QCloseEvent) -> None:
        self._release()
        super().closeEvent(event)

    def _adopt(self) -> None:
        if (former := self.panel.parent()) is self:
            return
        self.layout().addWidget(self.panel)
        self.panel.show()
        self.panel.arrive()
        if isinstance(former, Door) and former.parent() is not None:
            self.panel.viewer.window.remove_dock_widget(former.parent())

    def _release_if_removed(self) -> None:
        dock = self.parent()
        if dock is None or dock.parent() is None or not is_open(self.panel.viewer):
            self._release()

    def _release(self) -> None:
        """The window keeps the panel, so that closing the dock loses no study."""
        with suppress(RuntimeError):  # Qt has deleted one of them.
            if self.panel.parent() is self:
                self.panel.leave()
                self.panel.setParent(self._window)
        self._window = None


class PrepareDoor(Door):
    step = "Average"


class SignalDoor(Door):
    step, question = "Explore", Measuring.title


class SplitDoor(Door):
    step, question = "Explore", Splitting.title


class VariationDoor(Door):
    step, question = "Explore", Variation.title


class ClassesDoor(Door):
    step, question = "Explore", Sorting.title


class TimeCourseDoor(Door):
    step, question = "Explore", OverTime.title


class MorphDoor(Door):
    step, question = "Explore", Morphing.title


class CompareDoor(Door):
    step = "Compare"


def open_panel(viewer: Any) -> AveragePanel:
    panel = _panels.get(id(getattr(viewer, "__wrapped__", viewer)))
    if panel is None or not isinstance(panel.parent(), Door):
        panel = viewer.window.add_plugin_dock_widget("napari-wsbary", "Average cells")[1].panel
    return panel
