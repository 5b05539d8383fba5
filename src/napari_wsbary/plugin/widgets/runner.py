"""One way to run, to cancel and to fail."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, TypeVar

from napari.components import ViewerModel
from napari.utils.notifications import notification_manager
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QProgressBar, QWidget

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import Note
from napari_wsbary.core.steps import Progress, Steps
from napari_wsbary.plugin.running import Run
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.session.settings import label_of

Outcome = TypeVar("Outcome")


class Runner(QWidget):
    """The progress bar and the line for messages. It has one run at a time."""

    started = Signal()
    concluded = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self.run: Run | None = None
        self._name: str | None = None
        self.preparations: list[Callable[[], None]] = []
        """What brings the session up to date before a run, such as text that is half typed."""
        self.cancel_button = controls.button(
            "Cancel", "Stop the run. Nothing is added.", self.cancel
        )
        self.bar, self.message = QProgressBar(), controls.Message()
        self.bar.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.bar.setToolTip("What is being done now.")
        controls.column(self.bar, self.message, into=self)
        self._show_busy(False)

    @property
    def is_busy(self) -> bool:
        return self.run is not None and not self.run.done()

    def would_interrupt(self, name: str | None) -> bool:
        """Whether a run of this name would end another that the user is waiting for."""
        return self.is_busy and self._name not in (None, name)

    def begin(self, name: str | None, start: Callable[[], Run]) -> None:
        """Start a run in place of the present one, but ask first if that is of another name.

        A run with no name is a quick look, which anything may replace.
        """
        question = f"“{self._name}” is still running. Stop it?"
        if self.would_interrupt(name) and not controls.confirmed(self, question):
            return
        self.cancel()
        self.message.say("")
        with self.reporting():
            self.prepare()
            self.run, self._name = start(), name
            self._show_busy(True)
            self.report(Progress("Starting"))
            self.started.emit()
            self.run.add_done_callback(self._conclude)

    def prepare(self) -> None:
        for preparation in self.preparations:
            preparation()

    def run_steps(self, steps: Steps[Outcome], deliver: Callable[[Outcome], object]) -> Run:
        return Run(self._viewer, steps, deliver, self.report)

    def cancel(self) -> None:
        if self.run is not None:
            self.run.cancel()

    def report(self, event: Progress) -> None:
        self.bar.setRange(0, max(event.total, 1))
        self.bar.setValue(event.done)
        self.bar.setFormat(event.stage)

    def add_warning(self, text: str) -> None:
        self.message.add(text, warning=True)

    def add_note(self, note: Note) -> None:
        self.message.add(note, warning=note.level == "warning")

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Show a mistake that the user can mend as a sentence. Only our bugs get a traceback."""
        try:
            yield
        except InputError as error:
            self.message.say(explained(error), warning=True)
        except MemoryError:
            self.message.say("Memory ran out. Use fewer samples or inputs.", warning=True)
        except Exception as error:
            self.message.say(f"Something went wrong: {error!r}", warning=True)
            notification_manager.receive_error(type(error), error, error.__traceback__)

    def _conclude(self, run: Future[Any]) -> None:
        if run is not self.run:  # Its delivery has started another.
            return
        try:
            self._show_busy(False)
        except RuntimeError:  # Qt has deleted the panel.
            return
        self.concluded.emit()
        if run.cancelled():
            self.message.say("Cancelled.")
        else:
            with self.reporting():
                run.result()

    def _show_busy(self, is_busy: bool) -> None:
        self.cancel_button.setEnabled(is_busy)
        self.bar.setVisible(is_busy)


def explained(error: InputError) -> str:
    """The message, with the control that would mend it if the error names an option."""
    label = None if error.option is None else label_of(error.option)
    return str(error) if label is None else f"{error} See “{label}”."
