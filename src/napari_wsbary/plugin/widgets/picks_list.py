"""What each picked layer, file or folder is taken for, and why. Here the user can change it."""

from collections import Counter
from functools import partial

from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QCheckBox, QWidget

from napari_wsbary.dataset.file_picks import FILE_ROLES
from napari_wsbary.dataset.layer_picks import readings_of
from napari_wsbary.dataset.picks import ROLE_NAMES, Pick, PickRole
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.session.session import Session

_NAME, _READING, _REMOVE = range(3)
_MOST_PATHS_SHOWN = 20
_LONGEST_TITLE = 50

Reading = tuple[PickRole, str]
"""A role, and for a layer the order of its axes."""


class PicksList(QWidget):
    """It is folded, and its title sums it up."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._table = session, session.table
        self.list = controls.table(["", "", ""], _NAME, 38, "What you have picked.")
        self.list.horizontalHeader().hide()
        self.list.setColumnWidth(_READING, 120)
        self.list.setColumnWidth(_REMOVE, 26)
        self.separate = QCheckBox("Layers named as channels are separate cells")
        self.separate.setToolTip("Give each of those layers a row of its own.")
        self.axes = controls.line("The order of the files' axes, such as CYX or ZCYX.")
        self.pattern = controls.line("How names are built, such as {well}_c{channel}.", "automatic")
        self._for_files = controls.column(
            controls.labelled("Axes", self.axes), controls.labelled("Name pattern", self.pattern)
        )
        content = controls.column(self.list, self.separate, self._for_files)
        self.fold = controls.folded("", "What each layer or file is taken for, and why.", content)
        self.question = controls.Message()
        self.answers = {
            word: controls.button(
                word.title(), f"Read the planes as {word}.", partial(self._answer, word)
            )
            for word in ("frames", "slices", "channels")
        }
        self._answer_row = controls.row(*self.answers.values())
        controls.column(self.fold, self.question, self._answer_row, into=self)
        self.separate.toggled.connect(self._table.set_channels_are_cells)
        self.axes.editingFinished.connect(self.apply_typed)
        self.pattern.editingFinished.connect(self.apply_typed)
        self.fold.toggled.connect(self._on_unfolding)
        self._table.changed.connect(self._refresh)
        self._refresh()

    def apply_typed(self) -> None:
        for edit in self.axes, self.pattern:
            edit.setModified(False)
        if self._table.from_files:
            self._table.set_file_options(
                axes=self.axes.text().strip().upper() or None,
                name_pattern=self.pattern.text().strip() or None,
            )

    def unfold(self) -> None:
        self.fold.expand(animate=False)

    def _on_unfolding(self, _: bool) -> None:
        self._refresh()

    def _refresh(self) -> None:
        table = self._table
        self.setVisible(bool(table.picks))
        self.fold.setText(self._title())
        self._ask_about_planes()
        self._for_files.setVisible(table.from_files)
        for option, edit in ("axes", self.axes), ("name_pattern", self.pattern):
            if not edit.isModified():
                edit.setText(table.choices.file_options.get(option, ""))
        self.axes.setPlaceholderText(table.file_layout.axes if table.file_layout else "")
        has_channels = any(len(pick.items) > 1 for pick in table.picks)
        are_cells = table.choices.channels_are_cells
        self.separate.setVisible(not table.from_files and (has_channels or are_cells))
        with QSignalBlocker(self.separate):
            self.separate.setChecked(are_cells)
        if self.fold.toggleButton().isChecked():  # Hundreds of boxes take seconds to make.
            self._fill()
        else:  # The keyboard can reach folded controls, which would be those of earlier picks.
            self.list.setRowCount(0)

    def _ask_about_planes(self) -> None:
        question = self._table.planes_question
        self._answer_row.setVisible(question is not None)
        if question is None:
            self.question.say("")
            return
        if question.must_be_answered:
            self.question.say(question.text, warning=True)
        else:
            self.question.say(f"{question.text} Unless you choose, they are slices.")
        for word, button in self.answers.items():
            button.setVisible(word in question.answers)

    def _answer(self, word: str) -> None:
        question = self._table.planes_question
        if question is not None:
            self._table.answer_about_planes(question.answers[word])

    def _title(self) -> str:
        """Such as "Read as: 8 × 2D; 8 × cell labels"."""
        counts = Counter(self._captions(pick)[self._reading(pick)] for pick in self._table.picks)
        parts = [
            caption if count == 1 else f"{count} × {caption}" for caption, count in counts.items()
        ]
        layout = self._table.file_layout
        if self._table.from_files and self._table.has_movie and layout and layout.length("T"):
            parts.append(f"a movie has {layout.length('T')} frames")
        title = f"Read as: {'; '.join(parts)}"
        return title if len(title) <= _LONGEST_TITLE else title[: _LONGEST_TITLE - 1] + "…"

    def _captions(self, pick: Pick) -> dict[Reading | None, str]:
        if pick.paths:
            return {(role, ""): ROLE_NAMES[role] for role in FILE_ROLES}
        captions: dict[Reading | None, str] = {**readings_of(pick)}  # type: ignore[dict-item]
        if not pick.is_field:  # A field has its tick in the table.
            captions[None] = "not used"
        return captions

    def _reading(self, pick: Pick) -> Reading | None:
        is_unused = pick.items and not pick.is_field and not self._table.is_ticked(pick.key)
        return None if is_unused else (pick.role, pick.axes)

    def _fill(self) -> None:
        picks = self._table.picks
        self.list.setRowCount(len(picks))
        self.list.setColumnHidden(_REMOVE, not self._table.from_files)
        for place, pick in enumerate(picks):
            lines = [*(pick.paths[:_MOST_PATHS_SHOWN] or [pick.name]), pick.reason]
            self.list.setItem(
                place, _NAME, controls.cell(f"{pick.name}\n{pick.reason}", "\n".join(lines))
            )
            if self.list.cellWidget(place, _READING) is None:
                self._add_controls(place)
            self.list.cellWidget(place, _READING).offer(self._captions(pick), self._reading(pick))
        controls.show_rows(self.list, 4)

    def _add_controls(self, place: int) -> None:
        box = controls.ValueBox("What it is to the study.")
        box.view().setMinimumWidth(200)
        box.chosen.connect(partial(self._read_as, place))
        remove = controls.button("×", "Take it off this list.", partial(self._remove, place))
        self.list.setCellWidget(place, _READING, box)
        self.list.setCellWidget(place, _REMOVE, remove)

    def _read_as(self, place: int, reading: Reading | None) -> None:
        pick = self._table.picks[place]
        if reading is None:
            self._table.tick(pick.key, False)
        elif pick.paths:
            self._table.set_file_role(pick, reading[0])
        else:
            self._table.read_layer_as(pick, *reading)

    def _remove(self, place: int) -> None:
        self._session.remove_files(self._table.picks[place])
