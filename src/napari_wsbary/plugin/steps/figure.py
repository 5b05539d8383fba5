"""The last step: a preview of the figure, and its files."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QSignalBlocker
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QApplication, QListWidget, QListWidgetItem, QSpinBox

from napari_wsbary.analyses.study import Study
from napari_wsbary.api.output import figure, methods, save
from napari_wsbary.core.steps import in_a_step
from napari_wsbary.formats.writing import atomically
from napari_wsbary.plugin.entries import OWN
from napari_wsbary.plugin.steps.step import NO_RESULT, Step
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.exports import ask_where
from napari_wsbary.plugin.widgets.figure_view import DRAWING, FigureView
from napari_wsbary.plugin.widgets.keys_table import KeysTable
from napari_wsbary.present.look import Look
from napari_wsbary.present.lookup import describe
from napari_wsbary.present.results.study import palette_of
from napari_wsbary.rendering.palette import Key, Palette

if TYPE_CHECKING:
    from napari_wsbary.plugin.widgets.panel import AveragePanel

_STALE = "The cells or the settings have changed since this result was made. Run it again."
_FORMATS = {"PDF": ".pdf", "SVG": ".svg", "PNG": ".png"}
_AUTOMATIC = 49  # One below the narrowest, where the spin box shows its word.


class FigureStep(Step):
    title = "Figure"

    def __init__(self, panel: "AveragePanel") -> None:
        super().__init__(panel)
        self._of = OWN
        self._ticks: dict[str, dict[str, bool]] = {}
        """By the kind of result, so that they hold when it is made anew."""
        self.subject = controls.combo("The result, or one of the findings about it.")
        self.millimetres = QSpinBox()
        self.millimetres.setRange(_AUTOMATIC, 400)
        self.millimetres.setSpecialValueText("Automatic")
        self.millimetres.setSuffix(" mm")
        self.millimetres.setKeyboardTracking(False)
        self.millimetres.setToolTip("One column of a journal is about 85 mm, and a page 180 mm.")
        self.panels, self.keys, self.preview = QListWidget(), KeysTable(), FigureView()
        self.panels.setToolTip("The panels to draw.")
        self.panels.setStyleSheet(controls.VISIBLE_TICK_BOXES)
        self.panels.setFixedHeight(150)
        self.needs, self.caption = controls.Message(), controls.Message()
        self._controls = controls.column(
            controls.labelled("Figure of", self.subject),
            controls.labelled("Width", self.millimetres),
            controls.row(
                controls.button(
                    "Save figure...",
                    "As PDF, SVG or PNG, with its caption and its numbers.",
                    self._save,
                ),
                controls.button(
                    "Copy caption", "Copy the draft of the caption.", self._copy_caption
                ),
            ),
            controls.folded("Panels", "Choose what the figure shows.", self.panels),
            controls.folded(
                "Names and colours", "Those of the channels follow their layers.", self.keys
            ),
        )
        self.arrange(self.needs, self._controls, self.preview, self.caption)
        self._redraw = controls.delayed(self, 100, self._draw)
        self.subject.currentIndexChanged.connect(lambda _: self.choose(self.subject.currentData()))
        self.millimetres.valueChanged.connect(lambda _: self._redraw.start())
        self.panels.itemChanged.connect(self._on_tick)
        self.keys.edited.connect(self._on_key)
        self.preview.drawn.connect(self._on_drawn)
        self.preview.picked.connect(panel.browser.show_of_result)
        self.shelf.recoloured.connect(self._redraw.start)

    def chosen_palette(self) -> Palette:
        return palette_of(self.shelf.current.saved()) if self.shelf.current else Palette()

    def choose(self, question: str) -> None:
        self._of = question
        self.refresh()

    def refresh(self) -> None:
        entry = self.shelf.current
        self.needs.say("" if entry else NO_RESULT, warning=True)
        self._controls.setEnabled(entry is not None)
        captions = {OWN: entry.caption, **{name: name for name in entry.findings}} if entry else {}
        controls.refill(self.subject, captions, self._of)
        self.preview.forget()
        self.caption.say("")
        self.panels.clear()
        self._redraw.start()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._redraw.start()

    def state(self) -> dict[str, Any]:
        width = self.millimetres.value()
        return {
            "of": self._of,
            "ticks": {kind: dict(own) for kind, own in self._ticks.items()},
            "width": None if width == _AUTOMATIC else width,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._ticks = {kind: dict(own) for kind, own in state["ticks"].items()}
        self.millimetres.setValue(state["width"] or _AUTOMATIC)
        self.choose(state["of"])

    def _study(self) -> Study:
        """Just what the figure needs, as it stands now."""
        assert self.shelf.current is not None
        return Study((self.shelf.current.saved(),), 0, (), {self.title: self.state()}, (), "")

    def _draw(self) -> None:
        if self.shelf.current is None:
            self.keys.fill([])
        elif self.isVisible():
            self.keys.fill(self._keys(self.shelf.current.result))
            self.preview.draw(partial(figure, self._study()))
            self.needs.say(_STALE * self.panel.average.is_stale(self.shelf.current), True)

    def _keys(self, result: Any) -> list[tuple[str, str, Key]]:
        palette = self.chosen_palette()
        channels = describe(result, Look(palette=palette)).channel_keys().items()
        rows = [("channel", *own) for own in channels]
        return rows + [("group", own, Key(*key)) for own, key in palette.groups.items()]

    def _on_drawn(self, drawn: Any) -> None:
        if isinstance(drawn, Exception):
            with self.panel.reporting():
                raise drawn
            return
        self.caption.say(drawn.caption)
        with QSignalBlocker(self.panels):
            if [self.panels.item(k).text() for k in range(self.panels.count())] != list(
                drawn.panels
            ):
                self.panels.clear()
                self.panels.addItems(list(drawn.panels))
            for place, is_drawn in enumerate(drawn.panels.values()):
                controls.set_ticked(self.panels.item(place), is_drawn)

    def _on_tick(self, item: QListWidgetItem) -> None:
        kind = type(self._study().shown).__name__
        self._ticks.setdefault(kind, {})[item.text()] = controls.is_ticked(item)
        self._redraw.start()

    def _on_key(self, kind: str, own: str, name: str, colour: str) -> None:
        if kind == "channel":
            self.shelf.restyle(own, name, colour)
        elif self.shelf.current is not None:
            self.shelf.current.groups[own] = name, colour
            self._redraw.start()

    def _copy_caption(self) -> None:
        QApplication.clipboard().setText(self.caption.text())
        self.panel.message.say("Copied the caption.")

    def _save(self) -> None:
        panel, study = self.panel, self._study()
        with panel.reporting():
            if (answer := ask_where(self, "figure", _FORMATS)) is None:
                return
            path = answer[0]
            beside = [
                path.with_name(f"{path.stem}_{end}") for end in ("caption.txt", "numbers.csv")
            ]
            there = " and ".join(own.name for own in beside if own.exists())
            if there and not controls.confirmed(self, f"Replace {there} too?"):
                beside = []
            steps = in_a_step(partial(_write, study, path, beside), "Saving")
            said = (
                f"Saved {str(path)!r}" + ", with its caption and its numbers" * bool(beside) + "."
            )
            panel.begin(lambda: panel.run_steps(steps, lambda _: panel.message.say(said)))


def _write(study: Study, path: Path, beside: Sequence[Path]) -> None:
    with DRAWING:
        drawn: Any = figure(study)
        save(drawn, path)
    if beside:
        with atomically(beside[0]) as file:
            file.write(f"{drawn.caption}\n\nMethods: {methods(study)}\n".encode())
        save(drawn.table, beside[1])
