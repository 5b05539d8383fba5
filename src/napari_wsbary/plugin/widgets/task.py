"""What every widget shares: one way to run, to cancel and to fail."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from itertools import product
from typing import Any

from napari.utils.notifications import notification_manager
from qtpy.QtCore import Qt
from qtpy.QtGui import QCloseEvent, QHideEvent, QShowEvent
from qtpy.QtWidgets import QDockWidget, QFrame, QMainWindow, QProgressBar, QScrollArea, QWidget

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.steps import Progress, Steps
from napari_wsbary.plugin.running import Run, is_open
from napari_wsbary.plugin.widgets.controls import Message, button, column, delayed, row


class ViewerFollower(QWidget):
    """A part that listens to the viewer's layers for as long as its widget is open."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.viewer, self.following = viewer, False
        self._watched: list[Any] = []
        self._timer = delayed(self, 0, self.sync)

    def sync(self) -> None:
        """Catch up with the viewer."""
        raise NotImplementedError

    def follow(self) -> None:
        if not self.following:
            self.following, layers = True, self.viewer.layers
            for event in (
                layers.selection.events.changed,
                layers.events.inserted,
                layers.events.removed,
                layers.events.reordered,
            ):
                event.connect(self.schedule)
            self.sync()

    def watch(self, layers: list[Any], events: Iterable[str], action: Callable[..., None]) -> None:
        """Listen to these layers, and to no others. `action` is a method of this widget."""
        before, self._watched = set(self._watched), layers
        for layer in before.difference(layers):
            layer.events.disconnect(self)
        for layer, name in product(set(layers) - before, events):
            if name in layer.events.emitters:
                layer.events[name].connect(action)

    def stop_following(self) -> None:
        self.following = False
        self.watch([], (), self.schedule)
        self.viewer.layers.selection.events.disconnect(self)
        self.viewer.layers.events.disconnect(self)
        self._timer.stop()

    def schedule(self, _: Any = None) -> None:
        with suppress(RuntimeError):  # Qt has deleted the widget.
            self._timer.start()


class TaskWidget(QWidget):
    """A widget with a run button, Cancel, a progress bar and a line for errors."""

    def __init__(self, viewer: Any, verb: str, help: str) -> None:
        super().__init__()
        # napari hands plugins a proxy, whose layers would not be the viewer's own objects.
        self.viewer = getattr(viewer, "__wrapped__", viewer)
        self._removal_check = delayed(self, 0, self._leave_if_removed)
        self._docking = delayed(self, 0, self._join_the_others)
        self._has_docked = False
        self.run: Run | None = None
        self.run_button = button(verb, help, lambda: self.begin(self.start))
        self.cancel_button = button("Cancel", "Stop the run. Nothing is added.", self.cancel)
        self.bar, self.message = QProgressBar(), Message()
        self.bar.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.bar.setToolTip("What is being done now.")
        self.run_row = row(self.run_button, self.cancel_button)
        self.run_controls = column(self.run_row, self.bar, self.message)
        self._set_busy(False)

    def start(self) -> Run:
        """Start what the run button stands for."""
        raise NotImplementedError

    def lay_out(self, *parts: QWidget) -> None:
        """Top to bottom, scrolling where the screen is too low for them."""
        content, scroll = column(*parts), QScrollArea()
        content.layout().addStretch(1)
        scroll.setWidget(content)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setMinimumWidth(392)
        column(scroll, into=self).layout().setContentsMargins(4, 4, 4, 4)

    def begin(self, start: Callable[[], Run]) -> None:
        self.cancel()
        self.message.say("")
        with self.reporting():
            self.run = start()
            self._set_busy(True)
            self.report(Progress("Starting"))
            self.run.add_done_callback(self._conclude)

    def run_steps(self, steps: Steps[Any], deliver: Callable[[Any], Any]) -> Run:
        return Run(self.viewer, steps, deliver, self.report)

    def cancel(self) -> None:
        if self.run is not None:
            self.run.cancel()

    def report(self, event: Progress) -> None:
        self.bar.setRange(0, max(event.total, 1))
        self.bar.setValue(event.done)
        self.bar.setFormat(event.stage)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Show a mistake that the user can mend as a sentence.

        Only our own bugs get a traceback.
        """
        try:
            yield
        except InputError as error:
            self.message.say(str(error), warning=True)
        except MemoryError:
            self.message.say("Memory ran out. Use fewer samples or inputs.", warning=True)
        except Exception as error:
            self.message.say(f"Something went wrong: {error!r}", warning=True)
            notification_manager.receive_error(type(error), error, error.__traceback__)

    def leave(self) -> None:
        """The widget has been closed: no run outlives it."""
        self.cancel()
        for part in self.findChildren(ViewerFollower):
            part.stop_following()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        for part in self.findChildren(ViewerFollower):
            part.follow()
        self._docking.start()

    def hideEvent(self, event: QHideEvent) -> None:
        # The dock's X sends no close event. It hides the widget and then takes its parent away.
        super().hideEvent(event)
        if not event.spontaneous():
            self._removal_check.start()

    def closeEvent(self, event: QCloseEvent) -> None:
        self.leave()
        super().closeEvent(event)

    def _join_the_others(self) -> None:
        """Become a tab beside our other widgets: stacked, none would have the height it needs."""
        dock, window = self.parent(), self.window()
        if self._has_docked or not isinstance(window, QMainWindow):
            return
        self._has_docked = True
        for other in (widget.parent() for widget in window.findChildren(TaskWidget)):
            if other is not dock and _is_docked(other) and _is_docked(dock):
                window.tabifyDockWidget(other, dock)
                dock.raise_()
                return

    def _leave_if_removed(self) -> None:
        if self.parent() is None or self.parent().parent() is None or not is_open(self.viewer):
            self.leave()

    def _conclude(self, run: Future[Any]) -> None:
        try:
            self._set_busy(False)
        except RuntimeError:  # Qt has deleted the widget.
            return
        if run.cancelled():
            self.message.say("Cancelled.")
        else:
            with self.reporting():
                run.result()

    def _set_busy(self, busy: bool) -> None:
        self.run_button.setEnabled(not busy)
        self.cancel_button.setEnabled(busy)
        self.bar.setVisible(busy)


def _is_docked(dock: Any) -> bool:
    return isinstance(dock, QDockWidget) and not (dock.isFloating() or dock.isHidden())
