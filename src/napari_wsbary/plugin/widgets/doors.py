"""The entries of napari's menu. Each opens the viewer's one panel, at a step."""

from contextlib import suppress
from typing import TYPE_CHECKING, ClassVar
from weakref import WeakValueDictionary

from qtpy.QtCore import QEvent
from qtpy.QtGui import QCloseEvent, QHideEvent, QShowEvent
from qtpy.QtWidgets import QSizePolicy, QWidget

from napari_wsbary.plugin.running import is_open
from napari_wsbary.plugin.widgets.bench import StepName
from napari_wsbary.plugin.widgets.controls import column, delayed
from napari_wsbary.plugin.widgets.panel import AveragePanel

if TYPE_CHECKING:
    import napari

_panels = WeakValueDictionary[int, AveragePanel]()


class Door(QWidget):
    """The panel moves into the door that was opened last."""

    step: ClassVar[StepName] = "Cells"
    question: ClassVar[str | None] = None

    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__()
        # napari hands plugins a proxy, whose layers would not be the viewer's own objects.
        viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.panel = _panels.get(id(viewer)) or AveragePanel(viewer)
        _panels[id(viewer)] = self.panel
        self._window: QWidget | None = None
        self._removal_check = delayed(self, 0, self._release_if_removed)
        column(into=self).layout().setContentsMargins(4, 4, 4, 4)
        # napari would otherwise fill the lower part of the dock with empty space.
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self._adopt()
        if self.question is not None:
            self.panel.session.open_question(self.question)
        self.panel.go_to(self.step)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._adopt()
        dock = self.parentWidget()
        self._window = None if dock is None else dock.parentWidget()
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
        former = self.panel.parent()
        if former is self:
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
    step = "Explore"
    question = "regions"


class SplitDoor(Door):
    step = "Explore"
    question = "split"


class VariationDoor(Door):
    step = "Explore"
    question = "variation"


class ClassesDoor(Door):
    step = "Explore"
    question = "classes"


class TimeCourseDoor(Door):
    step = "Explore"
    question = "time_course"


class MorphDoor(Door):
    step = "Explore"
    question = "morph"


class CompareDoor(Door):
    step = "Compare"


def open_panel(viewer: "napari.Viewer") -> AveragePanel:
    """The viewer's panel, in a dock."""
    panel = _panels.get(id(getattr(viewer, "__wrapped__", viewer)))
    if panel is None or not isinstance(panel.parent(), Door):
        _, door = viewer.window.add_plugin_dock_widget("napari-wsbary", "Average cells")
        panel = door.panel
    return panel
