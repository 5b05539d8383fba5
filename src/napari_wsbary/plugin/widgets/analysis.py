"""What the analysis widgets share: choosing a layer, and showing and saving a finding."""

from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from qtpy.QtCore import QSignalBlocker, Signal
from qtpy.QtGui import QImage, QMouseEvent, QPixmap
from qtpy.QtWidgets import QLabel, QWidget

from napari_wsbary.analyses.result import Result
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.draw.paper_figure import highlights_of
from napari_wsbary.draw.rendering import Look
from napari_wsbary.plugin.display import Display
from napari_wsbary.plugin.layer_data import RESULT_KEY, LayerData
from napari_wsbary.plugin.result_layers import result_layers
from napari_wsbary.plugin.running import Run
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.exports import Exports, formats_of
from napari_wsbary.plugin.widgets.task import TaskWidget, ViewerFollower

_MOST_ROWS = 500


def holding(*kinds: type) -> Callable[[Any], bool]:
    return lambda layer: isinstance(layer.metadata.get(RESULT_KEY), kinds)


class LayerChoice(ViewerFollower):
    """One of the layers that `fits`. A new one is chosen as it appears."""

    changed = Signal()

    def __init__(self, viewer: Any, label: str, fits: Callable[[Any], bool], missing: str) -> None:
        super().__init__(viewer)
        self._fits = fits
        self._missing = missing
        self._layers = list[Any]()
        self.box = controls.combo(f"The layer to use. {missing}")
        self.box.currentIndexChanged.connect(self._announce)
        controls.labelled(label, self.box, into=self)
        self.follow()

    def sync(self) -> None:
        layers = _one_for_each_result(filter(self._fits, self.viewer.layers))
        before = chosen = self.chosen
        fresh = [layer for layer in layers if layer not in self._layers]
        if fresh or before not in layers:
            chosen = (fresh or layers or [None])[-1]
        with QSignalBlocker(self.box):
            self.watch(layers, ["name"], self.schedule)
            self._layers = layers
            self.box.clear()
            self.box.addItems([layer.name for layer in layers])
            self.box.setCurrentIndex(layers.index(chosen) if layers else -1)
        if chosen is not before:
            self.changed.emit()

    @property
    def chosen(self) -> Any:
        return self._layers[self.box.currentIndex()] if self._layers else None

    def layer(self) -> Any:
        self.sync()
        if self.chosen is None:
            raise InputError(self._missing)
        return self.chosen

    def result(self) -> Any:
        return self.layer().metadata[RESULT_KEY]

    def _announce(self, _: int) -> None:
        self.changed.emit()


def _one_for_each_result(layers: Iterable[Any]) -> list[Any]:
    firsts: dict[int, Any] = {}
    for layer in layers:
        firsts.setdefault(id(layer.metadata.get(RESULT_KEY, layer)), layer)
    return list(firsts.values())


class Plot(QLabel):
    """A figure that was drawn in the worker."""

    clicked = Signal(float, float)
    """In the figure's own pixels, from its lower left."""

    def __init__(self) -> None:
        super().__init__()
        self.axes: Any = None

    def present(self, figure: Any) -> None:
        self.setVisible(figure is not None)
        if figure is not None:
            self.axes = figure.axes[0]
            pixels = np.asarray(figure.canvas.buffer_rgba())
            image = QImage(
                pixels.tobytes(), pixels.shape[1], pixels.shape[0], QImage.Format.Format_RGBA8888
            )
            self.setPixmap(QPixmap.fromImage(image.copy()))
            self.setFixedSize(pixels.shape[1], pixels.shape[0])

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.clicked.emit(event.pos().x(), self.height() - event.pos().y())


@dataclass(frozen=True)
class _Outcome:
    found: Result
    layers: list[LayerData]
    figure: Any
    table: Any


class AnalysisWidget(TaskWidget):
    """A subclass lays out its controls with `arrange`, and gives `steps`."""

    def __init__(self, viewer: Any, verb: str, help: str) -> None:
        super().__init__(viewer, verb, help)
        self.found: Any = None
        self.shown_table: Any = None
        self._layers: list[Any] = []
        self.summary = controls.Message()
        self.warnings = controls.Message()
        self.notes = controls.Message()
        self.plot = Plot()
        self.table = controls.table([""], 0, 20, "The first rows of the table that Save writes.")
        self.table.setFixedHeight(124)
        self.exports = Exports(self, lambda: self.found, self.savable)
        notes = controls.folded("Notes", "What else to know about this result.", self.notes)
        self._results = controls.column(
            self.summary, self.warnings, self.exports, self.plot, self.table, notes
        )

    def arrange(self, purpose: str, *parts: QWidget) -> None:
        self.lay_out(controls.Message(purpose), *parts, self.run_controls, self._results)
        self._results.hide()

    def steps(self) -> Steps[Any]:
        """Look at the controls and layers now, and return the work. It gives a finding."""
        raise NotImplementedError

    def savable(self) -> dict[str, tuple[str, Any]]:
        shown = {"Table": (".csv", self.shown_table)}
        return shown | formats_of(self.found) | shown

    def start(self) -> Run:
        return self.run_steps(_drawn(self.steps()), self._present)

    def _present(self, outcome: _Outcome) -> Generator[None, None, Any]:
        found, self.shown_table = outcome.found, outcome.table
        self.found, display = found, Display(self.viewer, self._layers)
        if outcome.layers:
            self._layers = []
            yield from display.showing(outcome.layers, self._layers)
            first: Any = found._pictures(Look())[0]
            display.look_at(first.image.grid.corners)
        self.summary.say(found.summary)
        self.warnings.say("\n".join(found.warnings[:10]), warning=True)
        self.notes.say("\n".join([note for note in found.notes if note.level == "info"][:30]))
        self.plot.present(outcome.figure)
        controls.fill(
            self.table,
            outcome.table.drop(columns=["source", "label"], errors="ignore")
            .dropna(axis=1, how="all")
            .head(_MOST_ROWS),
        )
        self._results.show()
        return found


def _drawn(steps: Steps[Any]) -> Steps[_Outcome]:
    """`steps` may give a finding with a table of their own, and then no layers are added."""
    answer = yield from steps
    with Workers(1) as workers:
        return (yield from workers.run(partial(_outcome, answer), Progress("Drawing")))


def _outcome(answer: Any) -> _Outcome:
    found, table = answer if isinstance(answer, tuple) else (answer, answer.table)
    if (figure := highlights_of(found._sheet(Look()))) is not None:
        FigureCanvasAgg(figure).draw()
    return _Outcome(
        found, [] if isinstance(answer, tuple) else result_layers(found, Look()), figure, table
    )
