"""The controls of a question, made from what it lets the user choose."""

from collections.abc import Mapping
from functools import partial

from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QLineEdit, QListWidget, QWidget

from napari_wsbary.analyses.study import Answer
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.session.questions import Choice, Question

_ANSWER = Qt.ItemDataRole.UserRole


class QuestionForm(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._question: Question | None = None
        self._rows: dict[tuple[str, str], QWidget] = {}
        """By the id and the label of each choice."""
        self.controls: dict[str, controls.ValueBox | QListWidget | QLineEdit] = {}
        """By the id of each choice."""
        controls.column(into=self)

    def present(self, question: Question | None) -> None:
        choices = [] if question is None else question.choices()
        if question is not self._question:
            self._arrange([])
            self._question = question
        self._arrange(choices)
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
                _show_selection(control, choice.captions, answer)
                # A closed fold would hide that anything is selected.
                title = f"{choice.label} ({len(answer)} selected)" if answer else choice.label
                self._rows[choice.id, choice.label].setText(title)

    def _arrange(self, choices: list[Choice]) -> None:
        """A row that stays is not made again, and so keeps its focus and its fold."""
        wanted = {(choice.id, choice.label): choice for choice in choices}
        for choice_id, label in self._rows.keys() - wanted.keys():
            row = self._rows.pop((choice_id, label))
            self.layout().removeWidget(row)
            row.hide()
            row.deleteLater()
            del self.controls[choice_id]
        for place, (key, choice) in enumerate(wanted.items()):
            if key not in self._rows:
                self._rows[key] = self._make_row(choice)
                self.layout().insertWidget(place, self._rows[key])

    def _make_row(self, choice: Choice) -> QWidget:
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
        return row

    def _take(self, choice: str, answer: Answer) -> None:
        assert self._question is not None
        self._question.session.answer(self._question.id, choice, answer)

    def _take_selection(self, choice: str) -> None:
        items = self.controls[choice].selectedItems()
        self._take(choice, tuple(item.data(_ANSWER) for item in items))


def _show_selection(
    control: QListWidget, captions: Mapping[Answer, str], selected: tuple[str, ...]
) -> None:
    names = list(captions.values())
    with QSignalBlocker(control):
        if [control.item(place).text() for place in range(control.count())] != names:
            control.clear()
            control.addItems(names)
        for place, answer in enumerate(captions):
            control.item(place).setData(_ANSWER, answer)
            control.item(place).setSelected(answer in selected)
