"""The first part of the panel: a row for each selected layer."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QSignalBlocker, QSize, Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QLabel, QTableWidgetItem

from napari_wsbary.errors import InputError
from napari_wsbary.plugin.layer_data import OURS_KEY
from napari_wsbary.plugin.running import Errand
from napari_wsbary.plugin.selection import Row, call_of, rows_of, selected_layers
from napari_wsbary.plugin.widgets import controls, thumbnails
from napari_wsbary.plugin.widgets.groups_view import TAGS, GroupsView
from napari_wsbary.plugin.widgets.pixel_size import PixelSize
from napari_wsbary.plugin.widgets.task import ViewerFollower

_NAME, _READING, _WEIGHT, _WARNING = range(4)
_TAG_COLUMNS = dict(enumerate(TAGS, 4))
_WATCHED = (
    "name",
    "data",
    "scale",
    "translate",
    "rotate",
    "affine",
    "units",
    "axis_labels",
    "paint",
)
_SEPARATE = "All, as separate cells"


class InputsView(ViewerFollower):
    """It follows the layer selection. `read_options` gives the settings that thumbnails obey."""

    changed = Signal()

    def __init__(
        self, viewer: Any, read_options: Callable[[], dict[str, Any]], movies: bool = False
    ) -> None:
        """With `movies`, a stack starts out as frames."""
        super().__init__(viewer)
        self._movies, self.groups = movies, GroupsView()
        self.groups.changed.connect(self._on_groups)
        self._read_options = read_options
        self.rows: list[Row] = []
        self._layers: list[Any] = []
        self._stale, self._separate = True, False
        self.hint = controls.Message()
        self.table = controls.table(
            ["Input", "Read as", "Weight", "", *map(str.title, TAGS)],
            _NAME,
            thumbnails.SIZE + 1,
            "The selected layers. Untick one to leave it out.",
        )
        self.table.setIconSize(QSize(thumbnails.SIZE, thumbnails.SIZE))
        self.table.setFixedHeight(156)
        for place, width in (
            (_READING, 136),
            (_WEIGHT, 48),
            (_WARNING, 20),
            *((k, 76) for k in _TAG_COLUMNS),
        ):
            self.table.setColumnWidth(place, width)
        self.table.itemChanged.connect(self._on_edit)
        self.channel = controls.combo("The channel to average, in every image.")
        self.channel.currentIndexChanged.connect(self._on_channel)
        self.guide = controls.combo(
            "The channel on which the alignment is found. Automatic takes the labels, or else "
            "the signal."
        )
        self.guide.currentIndexChanged.connect(self._announce)
        self._channel_row = controls.row(
            QLabel("Channel"), self.channel, QLabel("Align on"), self.guide
        )
        for place in 1, 3:
            self._channel_row.layout().setStretch(place, 1)
        self.pixel_size = PixelSize()
        self.pixel_size.changed.connect(self._on_layer_change)
        self.pixel_size.changed.connect(lambda: self.viewer.reset_view())
        controls.column(self.table, self.hint, self._channel_row, self.pixel_size, into=self)

        self._errand = Errand(self)
        self._errand.arrived.connect(self._show_glimpse)
        self._look_timer = controls.delayed(self, 150, self._look)
        self.follow()
        self._on_groups()

    def stop_following(self) -> None:
        super().stop_following()
        self._watch([])
        self._stale = True
        self.pause_thumbnails()

    @property
    def chosen_channel(self) -> int | None:
        return self.channel.currentData()  # type: ignore[no-any-return]

    def call(
        self, choose: Callable[[list[Row]], list[Row]] = list
    ) -> tuple[list[Any], dict[str, Any]]:
        """The inputs and their options as they stand now."""
        self.sync()
        self.pixel_size.apply_pending()
        self.sync()
        rows = choose(self.rows)
        layers, options = call_of(rows, self.chosen_channel, self.guide.currentData())
        return layers, options | self.groups.options(
            [row for row in rows if row.used and row.is_input]
        )

    def take_settings(self, options: dict[str, Any]) -> set[str]:
        """Take what a settings file says of the inputs.

        Returns the names that were of no use here.
        """
        left = set(options)
        for name, box in ("channel", self.channel), ("align_on", self.guide):
            if (
                options.get(name) is not None
                and (index := max(box.findData(options[name]), box.findText(str(options[name]))))
                >= 0
            ):
                box.setCurrentIndex(index)
                left.remove(name)
        for row in self.rows:
            if (wanted := row.reading._replace(axes=options.get("axes", ""))) in row.choices:
                row.reading, left = wanted, left - {"axes", "each"}
        self._fill()
        if options.get("spacing") is not None and options.get("unit") not in (None, "pixel"):
            self.pixel_size.propose(np.atleast_1d(options["spacing"]), options["unit"])
            left -= {"spacing", "unit"}
        return left

    def tick(self, layer_name: str, used: bool) -> bool:
        """Tick or untick the row of a layer. False if there is none."""
        for place, row in enumerate(self.rows):
            if any(layer.name == layer_name for layer in row.layers):
                row.used = used
                self._fill_name(place)
                self._announce()
                return True
        return False

    def copy_choices(self, other: "InputsView") -> None:
        """Take over the ticks, weights, switches and channel of a view of the same selection."""
        self._separate = other._separate
        self._layers = list(other._layers)
        self._stale = True
        self.rows = other.rows
        self.sync()
        self.channel.setCurrentIndex(other.channel.currentIndex())

    def refresh_thumbnails(self) -> None:
        if self.following:
            with suppress(RuntimeError):  # Qt has deleted the widget.
                self._look_timer.start()

    def pause_thumbnails(self) -> None:
        self._look_timer.stop()
        self._errand.stop()

    def sync(self) -> None:
        layers = selected_layers(self.viewer)
        if len(layers) == 1 and OURS_KEY in layers[0].metadata:
            # A click on the result, to adjust its contrast, is no new choice of inputs.
            layers = [layer for layer in self.viewer.layers if layer in self._layers]
        same = list(map(id, layers)) == list(map(id, self._layers))
        if same and not self._stale:
            return
        self._separate &= same
        before = {row.layers[0]: row for row in self.rows}
        self.rows = rows_of(layers, not self._separate)
        self._stale = False
        for row in self.rows:
            if self._movies and "T" not in row.reading.axes:
                frames = (r for r in row.choices if r.role == row.reading.role and "T" in r.axes)
                row.reading = next(frames, row.reading)
            if (old := before.get(row.layers[0])) is not None:
                row.used = old.used
                row.weight = old.weight
                row.tags = old.tags
                kept = old.reading if same else row.reading._replace(axes=old.reading.axes)
                row.reading = kept if kept in row.choices else row.reading
        self._watch(layers)
        self._fill()
        self._announce()

    def _watch(self, layers: list[Any]) -> None:
        for layer in self._layers:
            layer.events.disconnect(self)
        self._layers = layers
        for layer in layers:
            for name in _WATCHED:
                if name in layer.events.emitters:
                    layer.events[name].connect(self._on_layer_change)

    def _on_layer_change(self, _: Any = None) -> None:
        self._stale = True
        self.schedule()

    def _announce(self, *_: Any) -> None:
        self.refresh_thumbnails()
        self.changed.emit()

    def _fill(self) -> None:
        with QSignalBlocker(self.table):
            self.table.setRowCount(len(self.rows))
            for place, row in enumerate(self.rows):
                self.table.setItem(place, _NAME, None)
                self._fill_name(place)
                weight = controls.cell(
                    f"{row.weight:g}", "How much it counts. Double-click to change.", editable=True
                )
                self.table.setItem(place, _WEIGHT, weight)
                self.table.setItem(place, _WARNING, _warning_cell(row.warnings))
                for column, tag in _TAG_COLUMNS.items():
                    self.table.setItem(
                        place,
                        column,
                        controls.cell(row.tags.get(tag, ""), TAGS[tag], editable=True),
                    )
                switch = controls.combo("How the layer is read.", list(row.choices.values()))
                switch.setCurrentIndex(list(row.choices).index(row.reading))
                switch.view().setMinimumWidth(200)
                switch.currentIndexChanged.connect(partial(self._on_switch, row))
                self.table.setCellWidget(place, _READING, switch)
        self.hint.say("" if self.rows else "Select the layers to average in the layer list.")
        self._fill_channels()

    def _fill_name(self, place: int) -> None:
        row, old = self.rows[place], self.table.item(place, _NAME)
        item = controls.cell(row.name, row.name, ticked=row.used)
        if old is not None:
            item.setIcon(old.icon())
        with QSignalBlocker(self.table):
            self.table.setItem(place, _NAME, item)

    def _fill_channels(self) -> None:
        self.pixel_size.follow(self.rows)
        self.groups.follow(self.rows)
        if self._separate:
            return
        names = max((row.channels for row in self.rows), key=len, default=())
        chosen = self.chosen_channel
        with QSignalBlocker(self.channel):
            self.channel.clear()
            for index, name in enumerate(names):
                self.channel.addItem(name, index)
            if any(len(row.layers) > 1 for row in self.rows):
                self.channel.addItem(_SEPARATE, None)
            self.channel.setCurrentIndex(
                chosen if chosen is not None and chosen < len(names) else 0
            )
        guide = min(max(self.guide.currentIndex(), 0), len(names))
        with QSignalBlocker(self.guide):
            self.guide.clear()
            for value, name in [(None, "Automatic"), *enumerate(names)]:
                self.guide.addItem(name, value)
            self.guide.setCurrentIndex(guide)
        self._channel_row.setVisible(bool(names))

    def _on_groups(self) -> None:
        """Typed groups take the room of the columns that matter less."""
        for column, tag in _TAG_COLUMNS.items():
            self.table.setColumnHidden(column, not self.groups.is_typed(tag))
        self.table.setColumnHidden(_READING, any(map(self.groups.is_typed, TAGS)))
        self.changed.emit()

    def _on_channel(self, *_: Any) -> None:
        separate = self.channel.currentText() == _SEPARATE
        if separate != self._separate:
            self._separate, self._stale = separate, True
            self.sync()
        self._announce()

    def _on_switch(self, row: Row, index: int) -> None:
        """Slices, frames or objects are chosen once for all rows that are read alike."""
        old, row.reading = row.reading, list(row.choices)[index]
        for place, other in enumerate(self.rows):
            alike = other.reading == old and type(other.layers[0]) is type(row.layers[0])
            if (
                alike
                and row.is_input
                and old.role in ("input", "objects")
                and row.reading in other.choices
            ):
                other.reading = row.reading
                switch = self.table.cellWidget(place, _READING)
                with QSignalBlocker(switch):
                    switch.setCurrentIndex(list(other.choices).index(row.reading))
        self._fill_channels()
        self._announce()

    def _on_edit(self, item: QTableWidgetItem) -> None:
        row = self.rows[item.row()]
        if item.column() == _NAME:
            row.used = controls.is_ticked(item)
        elif item.column() in _TAG_COLUMNS:
            row.tags[_TAG_COLUMNS[item.column()]] = item.text().strip()
        elif item.column() == _WEIGHT:
            try:
                weight = float(item.text().replace(",", "."))
            except ValueError:
                weight = -1
            valid = 0 <= weight < math.inf
            self.hint.say("" if valid else "A weight is a number from 0 up.", warning=True)
            row.weight = weight if valid else row.weight
            with QSignalBlocker(self.table):
                item.setText(f"{row.weight:g}")
        self._announce()

    def _look(self) -> None:
        with suppress(InputError):
            requests = thumbnails.row_requests(self.rows, self.chosen_channel, self._read_options())
            self._errand.start(thumbnails.glimpses(requests))

    def _show_glimpse(self, glimpse: thumbnails.Glimpse) -> None:
        if glimpse.row not in self.rows:
            return
        place, row = self.rows.index(glimpse.row), glimpse.row
        with QSignalBlocker(self.table):
            self.table.item(place, _NAME).setIcon(glimpse.icon())
            self.table.item(place, _NAME).setToolTip(
                controls.tooltip("\n".join([row.name, *glimpse.notes]))
            )
            self.table.setItem(place, _WARNING, _warning_cell([*row.warnings, *glimpse.warnings]))
        self.table.viewport().update()


def _warning_cell(warnings: list[str]) -> QTableWidgetItem:
    item = controls.cell(controls.WARNING_SIGN * bool(warnings), "\n\n".join(warnings))
    item.setForeground(QColor(controls.WARNING_COLOUR))
    return item
