"""The last step: a preview of the figure, and its files."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

from qtpy.QtCore import QSignalBlocker
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QApplication, QListWidget, QListWidgetItem, QSpinBox

from napari_wsbary.analyses.study import MAIN, QUESTION_TITLES, Study
from napari_wsbary.api.output import figure, methods, save
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.steps import Steps, in_a_step
from napari_wsbary.formats.writing import atomically
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.bench import Bench
from napari_wsbary.plugin.widgets.exports import ask_where
from napari_wsbary.plugin.widgets.figure_view import DRAWING, FigureView
from napari_wsbary.plugin.widgets.keys_table import KeysTable
from napari_wsbary.plugin.widgets.steps.step import Step
from napari_wsbary.present.lookup import describe
from napari_wsbary.session.questions import NO_RESULT
from napari_wsbary.session.results import STALE, caption_of

if TYPE_CHECKING:
    from napari_wsbary.present.page.figure import PaperFigure

_FORMATS = {"PDF": ".pdf", "SVG": ".svg", "PNG": ".png"}
_MOVIE_FORMATS = {"GIF": ".gif", "MP4": ".mp4"}
_AUTOMATIC = 49  # One below the narrowest, where the spin box shows its word.
_WIDEST = 400


class FigureStep(Step):
    title = "Figure"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.subject = controls.ValueBox("The result, or one of the findings about it.")
        self.millimetres = QSpinBox()
        self.millimetres.setRange(_AUTOMATIC, _WIDEST)
        self.millimetres.setSpecialValueText("Automatic")
        self.millimetres.setSuffix(" mm")
        self.millimetres.setKeyboardTracking(False)
        self.millimetres.setToolTip("One column of a journal is about 85 mm, and a page 180 mm.")
        self.panels, self.keys, self.preview = QListWidget(), KeysTable(bench), FigureView()
        self.panels.setToolTip("The panels to draw.")
        self.panels.setStyleSheet(controls.VISIBLE_TICK_BOXES)
        self.panels.setFixedHeight(150)
        self.needs, self.caption = controls.Message(), controls.Message()
        save_button = controls.button(
            "Save figure...", "As PDF, SVG or PNG, with its caption and its numbers.", self._save
        )
        self.movie_button = controls.button(
            "Save movie...", "As GIF or MP4, with a clock and a scale bar.", self._save_movie
        )
        copy = controls.button("Copy caption", "Copy the draft of the caption.", self._copy_caption)
        self._controls = controls.column(
            controls.labelled("Figure of", self.subject),
            controls.labelled("Width", self.millimetres),
            controls.row(save_button, self.movie_button, copy),
            controls.folded("Panels", "Choose what the figure shows.", self.panels),
            controls.folded(
                "Names and colours", "Those of the channels follow their layers.", self.keys
            ),
        )
        self.arrange(self.needs, self._controls, self.preview, self.caption)
        self._draw_soon = controls.delayed(self, 100, self._draw)
        self.subject.chosen.connect(self._choose_subject)
        self.millimetres.valueChanged.connect(self._set_width)
        self.panels.itemChanged.connect(self._tick_panel)
        self.preview.drawn.connect(self._on_drawn)
        self.preview.failed.connect(self._on_failure)
        self.preview.picked.connect(bench.browser.show_picked)
        self.session.results_changed.connect(self._start_afresh)
        self.session.figure_changed.connect(self._refresh)
        self._start_afresh()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._draw_soon.start()

    def _start_afresh(self) -> None:
        """Nothing of another figure stays in view."""
        self.preview.forget()
        self.caption.say("")
        self.panels.clear()
        self._refresh()

    def _refresh(self) -> None:
        current, options = self.session.current, self.session.options
        self.needs.say(NO_RESULT if current is None else "", warning=True)
        self._controls.setEnabled(current is not None)
        captions = {}
        if current is not None:
            for part in current.leading_part, MAIN, *current.findings:
                captions[part] = caption_of(current) if part == MAIN else QUESTION_TITLES[part]
        self.subject.offer(captions, options.figure_of if options.figure_of in captions else MAIN)
        self.movie_button.setVisible(
            current is not None and describe(current.part(options.figure_of)).has_movie
        )
        with QSignalBlocker(self.millimetres):
            self.millimetres.setValue(options.figure_width or _AUTOMATIC)
        self._draw_soon.start()

    def _draw(self) -> None:
        current = self.session.current
        if current is None or self.isVisible():
            self.keys.refresh()
        if current is not None and self.isVisible():
            self.preview.draw(partial(_figure_of, self.session.figure_study()))
            self.needs.say(STALE if self.session.is_stale(current) else "", warning=True)

    def _on_drawn(self, drawn: "PaperFigure") -> None:
        self.caption.say(drawn.caption)
        listed = [self.panels.item(place).text() for place in range(self.panels.count())]
        with QSignalBlocker(self.panels):
            if listed != list(drawn.panels):
                self.panels.clear()
                self.panels.addItems(list(drawn.panels))
            for place, is_drawn in enumerate(drawn.panels.values()):
                controls.set_ticked(self.panels.item(place), is_drawn)

    def _on_failure(self, error: Exception) -> None:
        has_no_panels = isinstance(error, InputError) and error.option == "panels"
        if has_no_panels and self.panels.count():
            self.needs.say("Tick at least one of the panels.", warning=True)
        elif has_no_panels:
            self.session.show_usual_panels()  # With no figure, there would be no list to tick.
        else:
            with self.runner.reporting():
                raise error

    def _choose_subject(self, part: str) -> None:
        self.session.show_in_figure(part)
        self._start_afresh()

    def _set_width(self, millimetres: int) -> None:
        self.session.set_figure_width(None if millimetres == _AUTOMATIC else millimetres)

    def _tick_panel(self, item: QListWidgetItem) -> None:
        self.session.tick_panel(item.text(), controls.is_ticked(item))

    def _copy_caption(self) -> None:
        QApplication.clipboard().setText(self.caption.text())
        self.runner.message.say("Copied the caption.")

    def _save(self) -> None:
        with self.runner.reporting():
            if answer := ask_where(self, "figure", _FORMATS):
                self._save_figure_as(answer[0])

    def _save_figure_as(self, path: Path) -> None:
        taken = " and ".join(file.name for file in _files_beside(path) if file.exists())
        with_texts = not taken or controls.confirmed(self, f"Replace {taken} too?")
        saved = f"Saved {str(path)!r}"
        saved += ", with its caption and its numbers." if with_texts else "."
        write = partial(_write, self.session.figure_study(), path, with_texts)
        self._begin("Save figure", in_a_step(write, "Saving"), saved)

    def _save_movie(self) -> None:
        with self.runner.reporting():
            if answer := ask_where(self, "movie", _MOVIE_FORMATS):
                path, _ = answer
                write = partial(_write_movie, self.session.figure_study(), path)
                saved = f"Saved {str(path)!r}."
                self._begin("Save movie", in_a_step(write, "Drawing the movie"), saved)

    def _begin(self, name: str, steps: Steps[None], message: str) -> None:
        runner = self.runner
        runner.begin(name, lambda: runner.run_steps(steps, lambda _: runner.message.say(message)))


def _write_movie(study: Study, path: Path) -> None:
    with DRAWING:
        save(study, path)


def _figure_of(study: Study) -> "PaperFigure":
    return cast("PaperFigure", figure(study))


def _files_beside(path: Path) -> tuple[Path, Path]:
    return path.with_name(f"{path.stem}_caption.txt"), path.with_name(f"{path.stem}_numbers.csv")


def _write(study: Study, path: Path, with_texts: bool) -> None:
    with DRAWING:
        drawn = _figure_of(study)
        save(drawn, path)
    if with_texts:
        caption_file, numbers_file = _files_beside(path)
        with atomically(caption_file) as file:
            file.write(f"{drawn.caption}\n\nMethods: {methods(study)}\n".encode())
        save(drawn.table, numbers_file)
