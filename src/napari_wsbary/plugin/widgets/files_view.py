"""The list of files and folders, and the table of the fields that they stand for."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.utils.history import get_open_history, update_open_history
from qtpy.QtCore import QSignalBlocker, Signal
from qtpy.QtWidgets import QFileDialog, QTableWidgetItem, QWidget

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import CellId, FieldId
from napari_wsbary.core.notes import some_of, warnings_in
from napari_wsbary.core.titles import told_apart
from napari_wsbary.core.units import MICROMETRE, is_physical
from napari_wsbary.dataset.file_fields import FILE_ROLES, FileField, Given
from napari_wsbary.dataset.selection_fields import Stains
from napari_wsbary.plugin import portable
from napari_wsbary.plugin.file_inputs import FileInputs, OwnLabels, features_of, key
from napari_wsbary.plugin.requests import CellSearch, Request
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.channels_view import ChannelsView
from napari_wsbary.plugin.widgets.groups_view import TAG_HELP, TYPED, GroupsView
from napari_wsbary.plugin.widgets.pixel_size import parse_sizes, sizes_text

_NAME, _LABELS = range(2)
_TAG_COLUMNS = dict(enumerate(TAG_HELP, 2))
_HINT = "Add images, their labels, or a table that lists them. You can also drop them here."


class FilesView(QWidget):
    changed = Signal()
    emptied = Signal()
    asked = Signal(object)
    """The user wants to see this field."""

    def __init__(self) -> None:
        super().__init__()
        self.inputs = FileInputs()
        self._names: tuple[str, ...] = ()
        self.sources = controls.table(["Files", "Are", ""], 0, 24, "What you have added.")
        self.sources.horizontalHeader().hide()
        self.table = controls.table(
            ["Field", "Labels", *map(str.title, TAG_HELP)],
            _NAME,
            20,
            "Double-click a name to see the field, and to correct its labels. Double-click a "
            "group or a replicate to type it.",
        )
        for view, widths in (self.sources, (112, 26)), (self.table, (66, 72, 72)):
            for column, width in enumerate(widths, 1):
                view.setColumnWidth(column, width)
        self.hint, self.groups, self.channels = controls.Message(), GroupsView(), ChannelsView()
        self.sizes = controls.line("One number, or z, y, x. Empty takes that of the files.")
        self.unit = controls.combo("The unit of the pixel size.", [MICROMETRE, "nm", "mm"])
        self.axes = controls.line("The order of the axes, such as CYX or ZCYX.")
        self.pattern = controls.line("How names are built, such as {well}_c{channel}.", "automatic")
        self._details = controls.column(
            self.table,
            self.groups,
            controls.labelled("Pixel size", controls.row(self.sizes, self.unit)),
        )
        reading = controls.column(
            controls.labelled("Axes", self.axes),
            controls.labelled("Name pattern", self.pattern),
            self.channels,
        )
        controls.column(
            controls.row(
                controls.button("Add a folder...", "All images in it.", self._ask_folder),
                controls.button("Add files...", "Images, labels or tables.", self._ask_files),
            ),
            self.sources,
            self.hint,
            self._details,
            controls.folded("Reading", "Axes, file names, and the channel to average.", reading),
            into=self,
        )
        for edit in self.sizes, self.axes, self.pattern:
            edit.editingFinished.connect(self.sync)
        self.unit.currentIndexChanged.connect(lambda _: self.sync())
        self.groups.changed.connect(self.sync)
        self.channels.changed.connect(self.changed)
        self.table.itemChanged.connect(self._on_edit)
        self.table.cellDoubleClicked.connect(self._on_double_click)
        self._list_sources()
        self.sync()

    def add(self, paths: Sequence[str | Path]) -> None:
        self.inputs.add(list(map(Path, paths)))
        self._list_sources()
        self.sync()

    def sync(self) -> None:
        """Look at the folders again."""
        try:
            self._relist()
        except InputError as error:
            self.hint.say(str(error), warning=True)
        self.changed.emit()

    def stain_names(self) -> list[str]:
        return list(self._names)

    def keys(self) -> set[str]:
        return {one.id.key for one in self.inputs.ticked()}

    def basis(self) -> dict[str, str]:
        """For each ticked field, a text that changes with whatever a run would take from here."""
        inputs = self.inputs
        fields = [one for one in inputs.listing.fields if key(one) not in inputs.unticked]
        shared = sorted(inputs.reading.items()), self.channels.choices()
        tags = zip(*(self._tags(fields, tag) for tag in TAG_HELP), strict=True)
        return {
            key(one): repr((shared, own, inputs.status(one), inputs.checksums(one)))
            for one, own in zip(fields, tags, strict=True)
        }

    def labels_of(self, field: FieldId) -> str:
        own = self.inputs.field_of(field)
        return self.inputs.labels_of(own) if own else ""

    def average_call(self, of_shapes: bool, unticked: Sequence[CellId]) -> Request:
        self._relist()
        request = self.inputs.average_call(of_shapes, unticked)
        chosen = zip(("channel", "align_on"), self.channels.choices(), strict=True)
        channels = {name: value for name, value in chosen if value is not None}
        return request._replace(options=channels | request.options | self._design())

    def atlas_call(self, stains: Stains, unticked: Sequence[CellId]) -> Request:
        self._relist()
        request = self.inputs.atlas_call(stains, unticked)
        return request._replace(options=request.options | self._design())

    def search(self, stains: Stains) -> CellSearch:
        self._relist()
        return self.inputs.search(stains)

    def for_files(self, options: Mapping[str, Any], with_channels: bool) -> dict[str, Any]:
        return portable.without_inputs(options)

    def take_settings(self, options: Mapping[str, Any]) -> set[str]:
        """Returns the names that were of no use."""
        self._show_reading(options)
        self.sync()
        return options.keys() - self.channels.take_settings(options) - self.inputs.reading.keys()

    def tick(self, field: str, used: bool) -> None:
        for one in (one for one in self.inputs.listing.fields if one.id.key == field):
            (self.inputs.unticked.discard if used else self.inputs.unticked.add)(key(one))
        self.sync()

    def correct(self, field: FileField, labels: np.ndarray, nuclei: np.ndarray | None) -> None:
        self.inputs.correct(field, labels, nuclei)
        self.sync()

    def state(self) -> dict[str, Any]:
        inputs = self.inputs
        return {
            "given": list(inputs.given),
            "reading": dict(inputs.reading),
            "unticked": sorted(inputs.unticked),
            "typed": dict(inputs.typed),
            "own": dict(inputs.own),
            "channels": list(self.channels.wanted),
            "groups": dict(self.groups.wanted),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        inputs = self.inputs = FileInputs()
        inputs.given = [Given(*one) for one in state["given"]]
        inputs.unticked, self.groups.wanted = set(state["unticked"]), dict(state["groups"])
        inputs.typed = {name: dict(own) for name, own in state["typed"].items()}
        inputs.own = {name: OwnLabels(*own) for name, own in state["own"].items()}
        self._list_sources()
        self.channels.wanted = list(state["channels"])
        self.take_settings(state["reading"])

    def _relist(self) -> None:
        inputs, self._names, layout = self.inputs, (), None
        try:
            inputs.reading = self._reading()
            inputs.relist()
            self._names, layout = inputs.first_look()
        finally:
            fields = inputs.listing.fields
            features = [name for one in fields for name in features_of(one)]
            self.groups.follow([one.id.name for one in fields], dict.fromkeys(features))
            self.channels.follow(self._names if len(self._names) > 1 else ())
            self._fill(fields)
        doubts: list[str] = [*warnings_in(inputs.listing.notes)]
        if names := inputs.overruled():
            doubts.insert(
                0,
                f"The labels that you corrected in {some_of(names)} are used, and not their files.",
            )
        self.hint.say("\n".join(doubts[:3]) if inputs.given else _HINT, warning=bool(doubts))
        self.axes.setPlaceholderText(layout.axes if layout else "")
        known = layout is not None and is_physical(layout.unit) and "spacing" not in inputs.reading
        self.sizes.setPlaceholderText(
            f"{sizes_text(layout)} {layout.unit}" if layout and known else "not set"
        )

    def _reading(self) -> dict[str, Any]:
        typed = {"axes": self.axes.text().upper(), "name_pattern": self.pattern.text()}
        options: dict[str, Any] = {
            name: text.strip() for name, text in typed.items() if text.strip()
        }
        if self.sizes.text().strip():
            sizes = parse_sizes(self.sizes.text()).tolist()
            options["spacing"] = tuple(sizes) if len(sizes) > 1 else sizes[0]
            options["unit"] = self.unit.currentText()
        return options

    def _show_reading(self, options: Mapping[str, Any]) -> None:
        self.axes.setText(options.get("axes") or "")
        self.pattern.setText(options.get("name_pattern") or "")
        is_set = options.get("spacing") and self.unit.findText(options.get("unit") or "") >= 0
        sizes = np.atleast_1d(options["spacing"]).tolist() if is_set else []
        self.sizes.setText(", ".join(map(repr, sizes)))
        with QSignalBlocker(self.unit):
            self.unit.setCurrentText(options.get("unit") or "")

    def _design(self, fields: Sequence[FileField] | None = None) -> dict[str, Any]:
        fields = self.inputs.ticked() if fields is None else fields
        listed = {tag: [getattr(one.row, tag) for one in fields] for tag in TAG_HELP}
        typed = [self.inputs.typed.get(key(one), {}) for one in fields]
        chosen = self.groups.options([one.id.name for one in fields], typed)
        return {tag: own for tag, own in listed.items() if any(own)} | chosen

    def _tags(self, fields: Sequence[FileField], tag: str) -> list[str]:
        """As a run would give them."""
        rule = self._design(fields).get(tag, tag)
        if rule == "folder":
            return [Path(one.id.path or "").parent.name for one in fields]
        values = (
            rule if isinstance(rule, list) else [dict(one.id.columns).get(rule) for one in fields]
        )
        return [value or "" for value in values]

    def _fill(self, fields: Sequence[FileField]) -> None:
        names = [one.id.name for one in fields]
        if len(set(names)) < len(names):
            names = [CellId(one.id).full_name for one in fields]
        with QSignalBlocker(self.table):
            self.table.setRowCount(len(fields))
            for place, (one, name) in enumerate(zip(fields, told_apart(names), strict=True)):
                used = key(one) not in self.inputs.unticked
                self.table.setItem(place, _NAME, controls.cell(name, one.id.key, ticked=used))
                self.table.setItem(place, _LABELS, controls.cell(self.inputs.status(one)))
            for column, tag in _TAG_COLUMNS.items():
                for place, value in enumerate(self._tags(fields, tag)):
                    self.table.setItem(place, column, controls.cell(value, value, editable=True))
        controls.show_rows(self.table, 6)
        self._details.setVisible(bool(fields))

    def _list_sources(self) -> None:
        given = self.inputs.given
        self.sources.setRowCount(len(given))
        for place, (role, paths) in enumerate(given):
            name = Path(paths[0]).name + f" and {len(paths) - 1} more" * (len(paths) > 1)
            self.sources.setItem(place, 0, controls.cell(name, "\n".join(paths[:20])))
            box = controls.combo("What these files are to the study.")
            controls.refill(box, FILE_ROLES, role)
            box.currentIndexChanged.connect(partial(self._on_role, place))
            self.sources.setCellWidget(place, 1, box)
            remove = controls.button("×", "Take it off this list.", partial(self._remove, place))
            self.sources.setCellWidget(place, 2, remove)
        self.sources.setFixedHeight(24 * min(len(given), 4) + 8)
        self.sources.setVisible(bool(given))

    def _on_role(self, place: int, index: int) -> None:
        self.inputs.given[place] = self.inputs.given[place]._replace(role=list(FILE_ROLES)[index])
        self.sync()

    def _remove(self, place: int) -> None:
        del self.inputs.given[place]
        if not self.inputs.given:  # The next files may be of another experiment.
            self._show_reading({})
            self.channels.wanted = [None, None]
            self.emptied.emit()
        self._list_sources()
        self.sync()

    def _on_edit(self, item: QTableWidgetItem) -> None:
        fields = self.inputs.listing.fields
        if item.column() == _NAME:
            unticked = self.inputs.unticked
            (unticked.discard if controls.is_ticked(item) else unticked.add)(
                key(fields[item.row()])
            )
            self.changed.emit()
            return
        tag = _TAG_COLUMNS[item.column()]
        for place, one in enumerate(fields):
            text = self.table.item(place, item.column()).text().strip()
            self.inputs.typed.setdefault(key(one), {})[tag] = text
        with QSignalBlocker(self.groups):
            self.groups.boxes[tag].setCurrentIndex(self.groups.boxes[tag].findData(TYPED))
        self.changed.emit()

    def _on_double_click(self, place: int, column: int) -> None:
        if column not in _TAG_COLUMNS:
            one = self.inputs.listing.fields[place]
            self.asked.emit(CellId(replace(one.id, scene=one.row.scene)))

    def _ask_folder(self) -> None:
        folder = QFileDialog.getExistingDirectory(self, "Add a folder", get_open_history()[0])
        self._take([folder] if folder else [])

    def _ask_files(self) -> None:
        self._take(QFileDialog.getOpenFileNames(self, "Add files", get_open_history()[0])[0])

    def _take(self, paths: Sequence[str]) -> None:
        if paths:
            update_open_history(paths[0])
            self.add(paths)
