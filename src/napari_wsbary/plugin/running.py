"""Running steps off the GUI thread, as a Future that can be cancelled."""

import threading
import time
import weakref
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError, Future
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from napari.qt.threading import thread_worker
from qtpy.QtCore import QCoreApplication, QEventLoop, QObject, QThread, QTimer, Signal

from napari_wsbary.core.steps import Progress, Steps, finish

_EVENT_SECONDS = 0.1
_PREVIEW_SECONDS = 0.5

_under_way: set["Run"] = set()


class Run(Future[Any]):
    """Steps in napari's worker. `report` and `deliver` are called on the GUI thread.

    The Future gets what `deliver` returns. Until that is called, `cancel` ends the run, and nothing
    more is reported. A `deliver` that is a generator lets Qt draw wherever it yields. Half a result
    would mislead, so `cancel` then makes it finish at once.
    """

    def __init__(
        self,
        viewer: Any,
        steps: Steps[Any],
        deliver: Callable[[Any], Any],
        report: Callable[[Progress], object] = lambda _: None,
        draw: Callable[[Any], Any] | None = None,
    ) -> None:
        """`draw` turns an event's preview into what `report` shows. It runs in the worker."""
        super().__init__()
        self._work: Any = viewer, deliver, report
        self._outcome: Future[Any] = Future()
        self._preview_due = 0.0
        self._delivery: Any = None
        events = self._events = self._throttled(steps, draw)

        # napari shows this name while it runs. It keeps the function, so that holds no result.
        def averaging_cells() -> Generator[Progress]:
            yield from events

        if QCoreApplication.instance() is None:  # A script with a bare ViewerModel.
            threading.Thread(target=self._without_qt, name="wsbary run").start()
            return
        worker = thread_worker(averaging_cells)()
        for signal, slot in (worker.yielded, self._on_event), (worker.finished, self._on_finished):
            signal.connect(partial(_call_if_alive, weakref.WeakMethod(slot)))
        _under_way.add(self)
        worker.start()

    def cancel(self) -> bool:
        if _on_gui_thread():
            self._deliver(at_once=True)
        return super().cancel()

    def result(self, timeout: float | None = None) -> Any:
        self._wait(timeout)
        return super().result(0 if _on_gui_thread() else timeout)

    def exception(self, timeout: float | None = None) -> BaseException | None:
        self._wait(timeout)
        return super().exception(0 if _on_gui_thread() else timeout)

    def _wait(self, timeout: float | None) -> None:
        """Keep Qt's events running, since it is they that complete the Future."""
        end = time.monotonic() + (float("inf") if timeout is None else timeout)
        try:
            while _on_gui_thread() and not self.done() and time.monotonic() < end:
                loop = QEventLoop()
                QTimer.singleShot(10, loop.quit)
                loop.exec_()
                time.sleep(0.001)  # The loop returns at once while the application quits.
                QCoreApplication.processEvents()
        except KeyboardInterrupt:
            self.cancel()
            raise

    def _throttled(
        self, steps: Steps[Any], draw: Callable[[Any], Any] | None
    ) -> Generator[Progress]:
        """No error leaves this generator: napari's worker loses any RuntimeError."""
        last, stage, shown = 0.0, None, None
        try:
            with closing(steps):
                while not self.cancelled():
                    event, now = next(steps), time.monotonic()
                    fresh = event.preview is not None and (event.stage, event.done) != shown
                    if draw and fresh and now >= self._preview_due:
                        self._preview_due = float("inf")
                        shown = (event.stage, event.done)
                        yield replace(event, preview=draw(event.preview))
                    elif now - last > _EVENT_SECONDS / (2 if event.stage != stage else 1):
                        last, stage = now, event.stage
                        yield replace(event, preview=None)
        except StopIteration as end:
            self._outcome.set_result(end.value)
        except Exception as error:
            self._outcome.set_exception(error)

    def _without_qt(self) -> None:
        for event in self._events:
            self._on_event(event)
        self._on_finished()

    def _on_event(self, event: Progress) -> None:
        viewer, _, report = self._work
        if not is_open(viewer):
            self.cancel()
        # A preview that the result has overtaken would only delay it.
        if not self.done() and not self._outcome.done():
            report(event)
        if event.preview is not None:
            self._preview_due = time.monotonic() + _PREVIEW_SECONDS

    def _on_finished(self) -> None:
        # napari keeps a finished worker, and does not close a generator that it has stopped.
        self._events.close()
        (viewer, deliver, _), outcome = self._work, self._outcome
        self._work, self._outcome = None, Future()
        if not outcome.done() or not is_open(viewer):
            self.cancel()
        if not self.set_running_or_notify_cancel():
            _under_way.discard(self)
            return
        self._delivery = _delivering(viewer, deliver, outcome)
        self._deliver(at_once=not _on_gui_thread())

    def _deliver(self, at_once: bool = False) -> None:
        while self._delivery is not None and not self._delivery.gi_running:
            try:
                next(self._delivery)
            except StopIteration as end:
                self._settle(self.set_result, end.value)
            except Exception as error:
                self._settle(self.set_exception, error)
            else:
                if not at_once:
                    QTimer.singleShot(1, self._deliver)
                    return

    def _settle(self, how: Callable[[Any], None], value: Any) -> None:
        self._delivery = None
        _under_way.discard(self)
        how(value)


def _delivering(
    viewer: Any, deliver: Callable[[Any], Any], outcome: Future[Any]
) -> Generator[None, None, Any]:
    turns = deliver(outcome.result())
    if not isinstance(turns, Generator):
        return turns
    while is_open(viewer):
        try:
            yield next(turns)
        except StopIteration as end:
            return end.value
    raise CancelledError


def _call_if_alive(slot: weakref.WeakMethod[Any], *arguments: Any) -> None:
    if (method := slot()) is not None:
        method(*arguments)


def is_open(viewer: Any) -> bool:
    """napari has no public flag for this, but a closed window has no geometry."""
    if not hasattr(viewer, "window"):
        return True
    try:
        viewer.window.geometry()
    except (AttributeError, RuntimeError):
        return False
    return True


def _on_gui_thread() -> bool:
    application = QCoreApplication.instance()
    return application is not None and QThread.currentThread() == application.thread()


class Errand(QObject):
    """Side work, such as thumbnails, that neither takes a worker from a run nor shows as a task.

    Starting anew drops what is under way. Events that have a preview arrive through `arrived`.
    """

    arrived = Signal(object)
    _relay = Signal(object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._stop = threading.Event()
        self._relay.connect(self._pass_on)

    def start(self, steps: Steps[None]) -> None:
        self.stop()
        stop = self._stop = threading.Event()

        def report(event: Progress) -> None:
            if stop.is_set():
                raise CancelledError
            if event.preview is not None:
                self._relay.emit(stop, event.preview)

        def work() -> None:
            with suppress(CancelledError, RuntimeError):  # The widget, or Python, has gone.
                finish(steps, report)

        threading.Thread(target=work, name="wsbary errand", daemon=True).start()

    def stop(self) -> None:
        self._stop.set()

    def _pass_on(self, stop: threading.Event, preview: Any) -> None:
        if not stop.is_set():
            self.arrived.emit(preview)
