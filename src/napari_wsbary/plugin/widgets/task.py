"""One way to run, to cancel and to fail, and one to follow the viewer."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from itertools import product
from typing import Any

from napari.utils.notifications import notification_manager
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QProgressBar, QWidget

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.steps import Progress, Steps
from napari_wsbary.plugin.running import Run
from napari_wsbary.plugin.widgets.controls import Message, button, delayed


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
    """A widget with Cancel, a progress bar and a line for errors. It has one run at a time."""

    concluded = Signal()

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.viewer = viewer
        self.run: Run | None = None
        self.cancel_button = button("Cancel", "Stop the run. Nothing is added.", self.cancel)
        self.bar, self.message = QProgressBar(), Message()
        self.bar.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.bar.setToolTip("What is being done now.")
        self._set_busy(False)

    @property
    def is_busy(self) -> bool:
        return self.run is not None and not self.run.done()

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

    def arrive(self) -> None:
        for part in self.findChildren(ViewerFollower):
            part.follow()

    def _conclude(self, run: Future[Any]) -> None:
        if run is not self.run:  # Its delivery has started another.
            return
        try:
            self._set_busy(False)
        except RuntimeError:  # Qt has deleted the widget.
            return
        self.concluded.emit()
        if run.cancelled():
            self.message.say("Cancelled.")
        else:
            with self.reporting():
                run.result()

    def _set_busy(self, busy: bool) -> None:
        self.cancel_button.setEnabled(busy)
        self.bar.setVisible(busy)
