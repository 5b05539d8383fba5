"""The first part of the panel, which turns the layer selection into inputs."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from qtpy.QtCore import Signal

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import key_of
from napari_wsbary.core.notes import warning
from napari_wsbary.plugin.running import Errand
from napari_wsbary.plugin.widgets import controls, thumbnails
from napari_wsbary.plugin.widgets.channels_view import ChannelsView
from napari_wsbary.plugin.widgets.groups_view import TAG_HELP, GroupsView
from napari_wsbary.plugin.widgets.inputs_table import InputsTable
from napari_wsbary.plugin.widgets.pixel_size import PixelSize
from napari_wsbary.plugin.widgets.task import ViewerFollower
from napari_wsbary.reading.layers import OURS_KEY
from napari_wsbary.reading.selection import ROLES, Selected, rows_of, selected_layers, ticked_inputs
from napari_wsbary.reading.selection_calls import OPTION_ROLES, call_of, companions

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


class InputsView(ViewerFollower):
    """It follows the layer selection. `read_options` gives the settings that thumbnails obey."""

    changed = Signal()

    def __init__(
        self, viewer: Any, read_options: Callable[[], dict[str, Any]], movies: bool = False
    ) -> None:
        """With `movies`, a stack starts out as frames."""
        super().__init__(viewer)
        self._movies = movies
        self.groups = GroupsView()
        self.groups.changed.connect(self._on_groups)
        self._read_options = read_options
        self.rows: list[Selected] = []
        self._layers: list[Any] = []
        self._edits: dict[str, tuple[bool, float, dict[str, str]]] = {}
        """By a layer's key: its tick, its weight and its tags, which outlast the selection."""
        self.pairs = controls.Message()
        self._stale, self._separate = True, False
        self.listing = InputsTable()
        self.listing.edited.connect(self._announce)
        self.listing.switched.connect(self._on_rows)
        self.channels = ChannelsView()
        self.channels.changed.connect(self._on_channel)
        self.pixel_size = PixelSize(viewer)
        self.pixel_size.changed.connect(self._on_layer_change)
        controls.column(self.listing, self.pairs, self.channels, self.pixel_size, into=self)

        self._errand = Errand(self)
        self._errand.arrived.connect(self.listing.show_glimpse)
        self._look_timer = controls.delayed(self, 150, self._look)
        self.follow()
        self._on_groups()

    def stop_following(self) -> None:
        super().stop_following()
        self._layers = []
        self._stale = True
        self.pause_thumbnails()

    def current_rows(self) -> list[Selected]:
        self.sync()
        self.pixel_size.apply_pending()
        self.sync()
        return self.rows

    def call(
        self, choose: Callable[[list[Selected]], list[Selected]] = list
    ) -> tuple[list[Any], dict[str, Any]]:
        """The inputs and their options as they stand now."""
        rows = choose(self.current_rows())
        layers, options = call_of(rows, *self.channels.choices())
        return layers, options | self.groups.options(ticked_inputs(rows))

    def take_settings(self, options: dict[str, Any]) -> set[str]:
        """Take what a settings file says of the inputs. Returns the names that were of no use."""
        left = options.keys() - self.channels.take_settings(options)
        for row in self.rows:
            if (wanted := row.use._replace(axes=options.get("axes", ""))) in row.choices:
                row.use, left = wanted, left - {"axes", "each"}
        self.listing.fill(self.rows)
        self._on_rows()
        if options.get("spacing") is not None and options.get("unit") not in (None, "pixel"):
            self.pixel_size.propose(np.atleast_1d(options["spacing"]), options["unit"])
            left -= {"spacing", "unit"}
        return left

    def tick(self, key: str, used: bool) -> None:
        """Tick or untick a layer, whether or not it is selected now."""
        _, weight, tags = self._edits.get(key, (True, 1.0, {}))
        self._edits[key] = used, weight, tags
        for row in self.rows:
            if key in map(key_of, row.layers):
                self.listing.tick(row, used)

    def copy_choices(self, other: "InputsView") -> None:
        """Take over the ticks, weights, switches and channel of a view of the same selection."""
        self._separate = other._separate
        self._layers = list(other._layers)
        self._stale = True
        self.rows = other.rows
        self.sync()
        self.channels.averaged.setCurrentIndex(other.channels.averaged.currentIndex())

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
        for row in self.rows:
            if OURS_KEY not in row.layers[0].metadata:
                self._edits |= dict.fromkeys(
                    map(key_of, row.layers), (row.used, row.weight, row.tags)
                )
        self.rows = rows_of(layers, not self._separate)
        self._stale = False
        for row in self.rows:
            if self._movies and "T" not in row.use.axes:
                frames = (r for r in row.choices if r.role == row.use.role and "T" in r.axes)
                row.use = next(frames, row.use)
            for edits in filter(None, map(self._edits.get, map(key_of, row.layers))):
                row.used, row.weight, row.tags = row.used and edits[0], edits[1], dict(edits[2])
            if (old := before.get(row.layers[0])) is not None:
                row.used, row.weight, row.tags = old.used, old.weight, old.tags
                kept = old.use if same else row.use._replace(axes=old.use.axes)
                row.use = kept if kept in row.choices else row.use
        self._layers = layers
        self.watch(layers, _WATCHED, self._on_layer_change)
        self.listing.fill(self.rows)
        self._on_rows()

    def _on_layer_change(self, _: Any = None) -> None:
        self._stale = True
        self.schedule()

    def _show_pairs(self) -> None:
        lines, doubts = [], list[str]()
        for role in *OPTION_ROLES, "nuclei":
            try:
                own, notes = companions(self.rows, role)
            except InputError as error:
                own, notes = {}, (warning(str(error)),)
            lines += [f"{row.name}: {ROLES[role]} {other.name}" for row, other in own.items()]
            doubts += notes
        summary = [f"{len(lines)} pairs. Point here to see them."] * (len(lines) > 1)
        self.pairs.say(" ".join(doubts + summary), warning=bool(doubts))
        self.pairs.setToolTip(controls.tooltip("\n".join(lines)))

    def _announce(self, *_: Any) -> None:
        self._show_pairs()
        self.refresh_thumbnails()
        self.changed.emit()

    def _on_rows(self) -> None:
        self.pixel_size.follow(self.rows)
        self.groups.follow(self.rows)
        if not self._separate:
            self.channels.follow(self.rows)
        self._announce()

    def _on_groups(self) -> None:
        self.listing.show_tags(list(filter(self.groups.is_typed, TAG_HELP)))
        self.changed.emit()

    def _on_channel(self, *_: Any) -> None:
        separate = self.channels.are_separate_cells()
        if separate != self._separate:
            self._separate, self._stale = separate, True
            self.sync()
        self._announce()

    def _look(self) -> None:
        with suppress(InputError):
            channel, _ = self.channels.choices()
            requests = thumbnails.row_requests(self.rows, channel, self._read_options())
            self._errand.start(thumbnails.glimpses(requests))
