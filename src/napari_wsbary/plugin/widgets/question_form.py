"""The controls of a question, made from what it lets the user choose."""

from functools import partial

from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QLineEdit, QListWidget, QWidget

from napari_wsbary.analyses.study import Answer
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.session.questions import Choice, Question


class QuestionForm(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._question: Question | None = None
        self._labels: list[str] = []
        self._rows: list[QWidget] = []
        self.controls: dict[str, controls.ValueBox | QListWidget | QLineEdit] = {}
        """By the id of each choice."""
        controls.column(into=self)

    def present(self, question: Question | None) -> None:
        choices = [] if question is None else question.choices()
        labels = [choice.label for choice in choices]
        if question is not self._question or labels != self._labels:
            self._question, self._labels, self.controls = question, labels, {}
            for row in self._rows:
                row.hide()
                row.deleteLater()
            self._rows = [self._add_row(choice) for choice in choices]
        answers = {} if question is None else question.answers()
        for choice in choices:
            control, answer = self.controls[choice.id], answers[choice.id]
            if isinstance(control, controls.ValueBox):
                control.offer(choice.captions, answer)
            elif isinstance(control, QLineEdit):
                if control.text() != answer:
                    with QSignalBlocker(control):
                        control.setText(answer)
            elif isinstance(answer, tuple):
                _show_selection(control, list(choice.captions.values()), answer)

    def _add_row(self, choice: Choice) -> QWidget:
        if choice.takes_several:
            control = QListWidget()
            control.setSelectionMode(QListWidget.SelectionMode.MultiSelection)
            control.setFixedHeight(110)
            control.setToolTip(controls.tooltip(choice.help))
            control.itemSelectionChanged.connect(partial(self._take_selection, choice.id))
            row = controls.folded(choice.label, choice.help, control)
        elif choice.is_typed:
            control = controls.line(choice.help, choice.captions[""])
            control.textChanged.connect(partial(self._take, choice.id))
            row = controls.labelled(choice.label, control)
        else:
            control = controls.ValueBox(choice.help)
            control.chosen.connect(partial(self._take, choice.id))
            row = controls.labelled(choice.label, control)
        self.controls[choice.id] = control
        self.layout().addWidget(row)
        return row

    def _take(self, choice: str, answer: Answer) -> None:
        assert self._question is not None
        self._question.session.answer(self._question.id, choice, answer)

    def _take_selection(self, choice: str) -> None:
        self._take(choice, tuple(item.text() for item in self.controls[choice].selectedItems()))


def _show_selection(control: QListWidget, names: list[str], selected: tuple[str, ...]) -> None:
    with QSignalBlocker(control):
        if [control.item(place).text() for place in range(control.count())] != names:
            control.clear()
            control.addItems(names)
        for place, name in enumerate(names):
            control.item(place).setSelected(name in selected)
