"""The layer selection as the panel's inputs."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import Signal

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.file_names import parse_name
from napari_wsbary.core.identity import CellId, FieldId, key_of
from napari_wsbary.core.notes import warning
from napari_wsbary.dataset.layers import OURS_KEY
from napari_wsbary.dataset.selection import (
    ROLES,
    Selected,
    Use,
    rows_of,
    selected_layers,
    ticked_inputs,
)
from napari_wsbary.dataset.selection_calls import (
    OPTION_ROLES,
    call_of,
    companions,
    has_cells,
    names_of,
    shape_rows,
)
from napari_wsbary.dataset.selection_fields import (
    Stains,
    as_fields,
    atlas_call,
    field_rows,
    image_call,
    stain_names,
)
from napari_wsbary.plugin import portable
from napari_wsbary.plugin.found_labels import add_found, diameter_of, how_labelled, lacking_labels
from napari_wsbary.plugin.requests import CellSearch, Request
from napari_wsbary.plugin.running import Errand
from napari_wsbary.plugin.widgets import controls, thumbnails
from napari_wsbary.plugin.widgets.channels_view import ChannelsView
from napari_wsbary.plugin.widgets.groups_view import TAG_HELP, TYPED, GroupsView
from napari_wsbary.plugin.widgets.inputs_table import InputsTable
from napari_wsbary.plugin.widgets.pixel_size import PixelSize
from napari_wsbary.plugin.widgets.task import ViewerFollower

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

    def __init__(self, viewer: Any, read_options: Callable[[], dict[str, Any]]) -> None:
        super().__init__(viewer)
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
        controls.column(
            self.listing, self.pairs, self.channels, self.pixel_size, self.groups, into=self
        )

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

    def stain_names(self) -> list[str]:
        return stain_names(self.rows)

    def keys(self) -> set[str]:
        return {key_of(layer) for row in ticked_inputs(self.rows) for layer in row.layers}

    def basis(self) -> dict[str, str]:
        """For each ticked layer, a text that changes with its role, its groups and its scale."""
        # The design can list every layer, so its text would make this quadratic.
        shared = zlib.crc32(repr((self._design(self.rows), self.channels.choices())).encode())
        return {
            key_of(layer): repr((shared, row.use, list(map(float, layer.scale))))
            for row in ticked_inputs(self.rows)
            for layer in row.layers
        }

    def labels_of(self, field: FieldId) -> str:
        """A cell of a layer of labels has that layer's key already."""
        return "layer"

    def average_call(self, of_shapes: bool, unticked: Sequence[CellId]) -> Request:
        rows = (shape_rows if of_shapes else list)(self.current_rows())
        layers, options = call_of(rows, *self.channels.choices())
        if of_shapes and not has_cells(self.rows):
            raise InputError(
                "Typical shape needs the cells' labels. Select them with their images, or press "
                "Find cells."
            )
        return Request(layers, options | self._design(rows), names_of(unticked, rows, layers))

    def atlas_call(self, stains: Stains, unticked: Sequence[CellId]) -> Request:
        rows = as_fields(self.current_rows())
        fields = field_rows(rows, stains)
        if 0 < len(lacking := lacking_labels(fields)) < len(ticked_inputs(fields)):
            raise InputError(f"{lacking[0].name!r} has no cell labels yet. Press Find cells.")
        images, options = atlas_call(rows, stains)
        layers = [row.layers[0] for row in ticked_inputs(fields)]
        labelled = how_labelled([*options.get("cells", ()), *options.get("nuclei", ())])
        left_out = names_of(unticked, fields, layers)
        return Request(images, options | self._design(fields), left_out, labelled)

    def search(self, stains: Stains) -> CellSearch:
        """Images that have joined those with found labels are searched alone."""
        rows = as_fields(self.current_rows())
        images = [row for row in rows if row.is_input]
        lacking = lacking_labels(field_rows(rows, stains))
        diameter = diameter_of(row.layers[0] for row in rows) if lacking else None
        images = images if diameter is None else lacking
        fields = ticked_inputs(field_rows(images, stains))
        keys = {key_of(layer) for row in fields for layer in row.layers}
        return CellSearch(
            *image_call(images, stains),
            keys,
            diameter,
            np.asarray,
            partial(add_found, self.viewer, fields),
        )

    def for_files(self, options: Mapping[str, Any], with_channels: bool) -> dict[str, Any]:
        channels = self.channels.choices() if with_channels else (None, None)
        return portable.for_files(options, self.rows, *channels)

    def read_as_movies(self) -> None:
        for row in (row for row in self.current_rows() if "T" not in row.use.axes):
            frames = (r for r in row.choices if r.role == row.use.role and "T" in r.axes)
            row.use = next(frames, row.use)
        self.listing.fill(self.rows)
        self._on_rows()

    def state(self) -> dict[str, Any]:
        self.sync()
        self._keep_edits()
        return {
            "selected": list(map(key_of, self._layers)),
            "uses": {key_of(row.layers[0]): row.use for row in self.rows},
            "edits": dict(self._edits),
            "separate": self._separate,
            "channels": self.channels.choices(),
            "groups": dict(self.groups.wanted),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.rows, self._stale, self.groups.wanted = [], True, dict(state["groups"])
        self._edits |= state["edits"]
        layers = self.viewer.layers
        layers.selection = [layer for layer in layers if key_of(layer) in state["selected"]]
        self.sync()
        if state["separate"]:
            self.channels.averaged.setCurrentIndex(self.channels.averaged.count() - 1)
        for row in self.rows:
            use = Use(*state["uses"].get(key_of(row.layers[0]), row.use))
            row.use = use if use in row.choices else row.use
        self.listing.fill(self.rows)
        self._on_rows()
        self.channels.take_settings(
            dict(zip(("channel", "align_on"), state["channels"], strict=True))
        )

    def _design(self, rows: Sequence[Selected]) -> dict[str, Any]:
        inputs = ticked_inputs(rows)
        return self.groups.options([row.name for row in inputs], [row.tags for row in inputs])

    def _keep_edits(self) -> None:
        for row in self.rows:
            if OURS_KEY not in row.layers[0].metadata:
                self._edits |= dict.fromkeys(
                    map(key_of, row.layers), (row.used, row.weight, row.tags)
                )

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
        self._keep_edits()
        self.rows = rows_of(layers, not self._separate)
        self._stale = False
        for row in self.rows:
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
        named = (parse_name(row.source.path) for row in self.rows if row.source.path)
        columns = [
            *(row.source.features for row in self.rows),
            *(one.columns for one in named if one),
        ]
        features = dict.fromkeys(name for own in columns for name in own)
        self.groups.follow([row.name for row in self.rows if row.is_input], features)
        self._show_tags()
        if not self._separate:
            names = max((row.channels for row in self.rows), key=len, default=())
            self.channels.follow(names, any(len(row.layers) > 1 for row in self.rows))
        self._announce()

    def _on_groups(self) -> None:
        self._show_tags()
        self.changed.emit()

    def _show_tags(self) -> None:
        self.listing.show_tags([tag for tag in TAG_HELP if self.groups.rule(tag) == TYPED])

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
