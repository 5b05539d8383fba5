"""Running steps off the GUI thread, as a Future that can be cancelled."""

import math
import threading
import time
import weakref
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError, Future
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from napari.components import ViewerModel
from napari.qt.threading import thread_worker
from qtpy.QtCore import QCoreApplication, QEventLoop, QObject, QThread, QTimer, Signal

from napari_wsbary.core.steps import Progress, Steps, finish

_EVENT_SECONDS = 0.1  # Between two reports of one stage.
_NEW_STAGE_SECONDS = 0.05  # Between a report and the first of the next stage.
_PREVIEW_SECONDS = 0.5  # From showing one preview to drawing the next.

_under_way: set["Run"] = set()
"""Keeps each run alive until it has delivered, even if its caller lets go of it."""


class Run(Future[Any]):
    """Steps that run in napari's worker, as a Future. Cancelling it ends them and their reports.

    Parameters
    ----------
    viewer
        Closing it cancels the run.
    deliver : callable
        Gets the result of the `steps` on the GUI thread, and returns that of the Future. If it is
        a generator, Qt draws wherever it yields. Half a result would mislead, so once it has
        begun, `cancel` makes it finish at once.
    report : callable
        Gets a few of their events a second, on the GUI thread.
    draw : callable, optional
        Turns an event's preview into the one that `report` gets. It runs in the worker. Without
        it, `report` gets no previews.
    sequel : callable, optional
        Gets what was delivered, and may start a further run, which the Future then waits for.
        However that ends, the Future has its own result, and `cancel` stops only the sequel.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        steps: Steps[Any],
        deliver: Callable[[Any], Any],
        report: Callable[[Progress], object] = lambda _: None,
        draw: Callable[[Any], Any] | None = None,
        sequel: Callable[[Any], "Run | None"] | None = None,
    ) -> None:
        super().__init__()
        self._viewer = viewer
        self._hand_over = deliver
        self._report = report
        self._outcome: Future[Any] = Future()
        """What the steps returned or raised, until it is delivered."""
        self._delivery: Generator[None, None, Any] | None = None
        self._is_in_delivery = False
        self._start_sequel = sequel
        self._sequel: Run | None = None
        self._next_preview_time = 0.0
        self._events = self._throttled(steps, draw)
        if QCoreApplication.instance() is None:  # A script with a bare ViewerModel.
            threading.Thread(target=self._run_without_qt, name="wsbary run").start()
        else:
            self._start_worker()

    def cancel(self) -> bool:
        self._start_sequel = None
        if _on_gui_thread():
            self._deliver(at_once=True)
        if self._sequel is not None:
            self._sequel.cancel()
        return super().cancel()

    def result(self, timeout: float | None = None) -> Any:
        if not _on_gui_thread():
            return super().result(timeout)
        self._wait_with_qt(timeout)
        return super().result(timeout=0)

    def exception(self, timeout: float | None = None) -> BaseException | None:
        if not _on_gui_thread():
            return super().exception(timeout)
        self._wait_with_qt(timeout)
        return super().exception(timeout=0)

    def _wait_with_qt(self, timeout: float | None) -> None:
        """Wait with Qt's events running, since it is they that complete the Future."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        try:
            while not self.done() and time.monotonic() < deadline:
                loop = QEventLoop()
                QTimer.singleShot(10, loop.quit)
                loop.exec_()
                time.sleep(0.001)  # The loop returns at once while the application quits.
                QCoreApplication.processEvents()
        except KeyboardInterrupt:
            self.cancel()
            raise

    def _start_worker(self) -> None:
        # napari keeps a finished worker, with its function and its slots. So that the result can
        # be freed, the function does not refer to the run, and the slots refer to it weakly.
        events = self._events

        def averaging_cells() -> Generator[Progress]:  # napari shows this name while it runs.
            yield from events

        worker = thread_worker(averaging_cells)()
        worker.yielded.connect(partial(_call_if_alive, weakref.WeakMethod(self._on_event)))
        worker.finished.connect(partial(_call_if_alive, weakref.WeakMethod(self._on_finished)))
        _under_way.add(self)
        worker.start()

    def _run_without_qt(self) -> None:
        for event in self._events:
            self._on_event(event)
        self._on_finished()

    def _throttled(
        self, steps: Steps[Any], draw: Callable[[Any], Any] | None
    ) -> Generator[Progress]:
        """Run the `steps`, and yield only as many of their events as are worth showing.

        Their result or error goes into `_outcome`, as napari's worker loses any RuntimeError.
        """
        reported_time, reported_stage = 0.0, None
        previewed_step = None
        try:
            with closing(steps):
                while not self.cancelled():
                    event = next(steps)
                    now = time.monotonic()
                    step = event.stage, event.done
                    has_new_preview = event.preview is not None and step != previewed_step
                    pause = _EVENT_SECONDS if event.stage == reported_stage else _NEW_STAGE_SECONDS
                    if draw is not None and has_new_preview and now >= self._next_preview_time:
                        self._next_preview_time = math.inf  # Until this one has been shown.
                        previewed_step = step
                        yield replace(event, preview=draw(event.preview))
                    elif now - reported_time > pause:
                        reported_time, reported_stage = now, event.stage
                        yield replace(event, preview=None)
        except StopIteration as end:
            self._outcome.set_result(end.value)
        except Exception as error:
            self._outcome.set_exception(error)

    def _on_event(self, event: Progress) -> None:
        if not is_open(self._viewer):
            self.cancel()
        # A preview that the result has overtaken would only delay it.
        if not self.done() and not self._outcome.done():
            self._report(event)
        if event.preview is not None:
            self._next_preview_time = time.monotonic() + _PREVIEW_SECONDS

    def _on_finished(self) -> None:
        self._events.close()  # napari does not close a generator that it has stopped.
        viewer, deliver, outcome = self._viewer, self._hand_over, self._outcome
        # Whoever keeps the run should not keep the viewer and the steps' result with it.
        del self._viewer, self._hand_over, self._report, self._outcome
        if not outcome.done() or not is_open(viewer):
            self.cancel()
        if not self.set_running_or_notify_cancel():
            _under_way.discard(self)
            return
        self._delivery = _delivering(viewer, deliver, outcome)
        self._deliver(at_once=not _on_gui_thread())

    def _deliver(self, at_once: bool = False) -> None:
        """Take the next step of the delivery and leave the rest for later, or take all at once."""
        # A step may itself cancel the run, or let Qt's events in, and so lead back here.
        if self._delivery is None or self._is_in_delivery:
            return
        self._is_in_delivery = True
        try:
            next(self._delivery)
            while at_once:
                next(self._delivery)
        except StopIteration as end:
            self._end_delivery()
            self._conclude(end.value)
        except Exception as error:
            self._end_delivery()
            self._start_sequel = None
            self.set_exception(error)
        else:
            QTimer.singleShot(1, self._deliver)
        finally:
            self._is_in_delivery = False

    def _conclude(self, answer: object) -> None:
        start, self._start_sequel = self._start_sequel, None
        self._sequel = None if start is None else start(answer)
        if self._sequel is None:
            self.set_result(answer)
        else:
            self._sequel.add_done_callback(lambda _: self.set_result(answer))

    def _end_delivery(self) -> None:
        self._delivery = None
        _under_way.discard(self)


def _delivering(
    viewer: ViewerModel, deliver: Callable[[Any], Any], outcome: Future[Any]
) -> Generator[None, None, Any]:
    """Hand the `outcome` over, in steps if `deliver` is a generator, and return its answer."""
    answer = deliver(outcome.result())
    if not isinstance(answer, Generator):
        return answer
    while is_open(viewer):
        try:
            yield next(answer)
        except StopIteration as end:
            return end.value
    raise CancelledError


def _call_if_alive(slot: weakref.WeakMethod[Any], *arguments: Progress) -> None:
    method = slot()
    if method is not None:
        method(*arguments)


def is_open(viewer: ViewerModel) -> bool:
    """Whether the viewer's window has not been closed. A viewer with no window is open."""
    if not hasattr(viewer, "window"):
        return True
    try:
        viewer.window.geometry()  # napari has no public flag, but a closed window has no geometry.
    except (AttributeError, RuntimeError):
        return False
    return True


def _on_gui_thread() -> bool:
    application = QCoreApplication.instance()
    return application is not None and QThread.currentThread() == application.thread()


class Errand(QObject):
    """Side work, such as thumbnails, that neither takes a worker from a run nor shows as a task.

    The preview of each event that has one is sent on the GUI thread, by the signal `arrived`.
    """

    arrived = Signal(object)
    _to_gui_thread = Signal(object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._stopped = threading.Event()
        self._to_gui_thread.connect(self._pass_on)

    def start(self, steps: Steps[None]) -> None:
        """Run the `steps` on a thread of their own, and drop any that are under way."""
        self.stop()
        stopped = threading.Event()
        self._stopped = stopped

        def report(event: Progress) -> None:
            if stopped.is_set():
                raise CancelledError
            if event.preview is not None:
                self._to_gui_thread.emit(stopped, event.preview)

        def work() -> None:
            with suppress(CancelledError, RuntimeError):  # The widget, or Python, has gone.
                finish(steps, report)

        threading.Thread(target=work, name="wsbary errand", daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    def _pass_on(self, stopped: threading.Event, preview: object) -> None:
        if not stopped.is_set():  # It may have been stopped while this waited in Qt's queue.
            self.arrived.emit(preview)
