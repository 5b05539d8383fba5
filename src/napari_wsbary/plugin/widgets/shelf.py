"""The results that are in the viewer, and the one that the steps are about."""

from collections.abc import Sequence
from itertools import count
from typing import Any
from weakref import WeakSet

from qtpy.QtCore import Signal

from napari_wsbary.analyses.result import Result
from napari_wsbary.plugin.display import Display
from napari_wsbary.plugin.entries import OWN, Entry, title_of
from napari_wsbary.plugin.layer_data import (
    CHANNEL_KEY,
    NAME_KEY,
    RESULT_KEY,
    colormap_of,
    colour_of,
)
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.task import TaskWidget, ViewerFollower


class Shelf(ViewerFollower):
    """A result stays for as long as one of its layers does, whoever added them."""

    choosing = Signal()
    changed = Signal()
    """There is another current result, or it has other findings."""
    recoloured = Signal()
    """A channel of it has another name or colour."""

    def __init__(self, owner: TaskWidget) -> None:
        super().__init__(owner.viewer)
        self._owner = owner
        self.entries: list[Entry] = []
        self.current: Entry | None = None
        self._put_away = WeakSet[Any]()
        self.box = controls.combo("The result that Average, Explore, Compare and Figure are about.")
        self.box.setPlaceholderText("No result yet")
        self.box.currentIndexChanged.connect(lambda k: self.choose(self.entries[k]))
        controls.row(self.box, into=self)
        owner.concluded.connect(self.schedule)

    def add(self, entry: Entry, replacing: Entry | None = None) -> None:
        if replacing in self.entries:
            self.entries.remove(replacing)
            for layer in set(replacing.every_layer).difference(entry.every_layer):
                self._remove(layer)
        entry.title = self._unique(entry.title)
        self.entries.append(entry)
        self._name_layers(entry, entry.every_layer)
        self.choose(entry)

    def attach(self, entry: Entry, question: str, layers: list[Any], finding: Any = None) -> None:
        entry.layers[question] = layers
        if finding is not None:
            entry.findings[question] = finding
        self._name_layers(entry, layers)
        self.expose(question)
        self.changed.emit()

    def choose(self, entry: Entry) -> None:
        self.choosing.emit()
        self.current = entry
        for other in self.entries:
            self._show(other.every_layer * (other is not entry), False)
        self.expose(OWN)
        self._list()

    def expose(self, question: str) -> None:
        """Show the current result, with the layers of one question only."""
        for part, layers in self.current.layers.items() if self.current else ():
            self._show(layers, part in (OWN, question))

    def restyle(self, channel: str, name: str, colour: str) -> None:
        assert self.current is not None
        for layer in self.current.layers[OWN]:
            if layer.metadata.get(CHANNEL_KEY) == channel:
                layer.name, layer.colormap = f"{name} · {self.current.title}", colormap_of(colour)
        self.current.channels[channel] = name, colour
        self.recoloured.emit()

    def sync(self) -> None:
        if self._owner.is_busy:  # Its layers are on their way.
            return
        before, present = list(self.entries), set(self.viewer.layers)
        for entry in before:
            entry.layers = {k: [a for a in own if a in present] for k, own in entry.layers.items()}
        self.entries = [entry for entry in before if entry.layers[OWN]]
        owned = {layer for entry in self.entries for layer in entry.every_layer}
        for layer in self.viewer.layers:
            if layer not in owned and isinstance(found := layer.metadata.get(RESULT_KEY), Result):
                self._entry_of(found, layer).layers[OWN].append(layer)
        if self.current not in self.entries:
            self.current = self.entries[-1] if self.entries else None
            self.expose(OWN)
        if self.entries != before:
            self._list()

    def _entry_of(self, found: Result, layer: Any) -> Entry:
        for entry in self.entries:
            if entry.result is found:
                return entry
        title = self._unique(title_of(found) or layer.name)
        self.entries.append(entry := Entry(found, title, layers={OWN: []}))
        self.current = entry
        return entry

    def _unique(self, title: str) -> str:
        taken, title = {entry.title for entry in self.entries}, title or "result"
        return next(own for k in count(1) if (own := title + f" {k}" * (k > 1)) not in taken)

    def _name_layers(self, entry: Entry, layers: Sequence[Any]) -> None:
        for layer in layers:
            layer.name = f"{layer.metadata[NAME_KEY]} · {entry.title}"

    def _show(self, layers: Sequence[Any], shown: bool) -> None:
        for layer in layers:
            if shown and layer in self._put_away:
                layer.visible = True
                self._put_away.discard(layer)
            elif not shown and layer.visible:
                layer.visible = False
                self._put_away.add(layer)

    def _remove(self, layer: Any) -> None:
        Display(self.viewer, [layer]).show([])

    def _list(self) -> None:
        captions = {k: entry.caption for k, entry in enumerate(self.entries)}
        controls.refill(
            self.box, captions, self.entries.index(self.current) if self.current else None
        )
        channels = [
            own
            for entry in self.entries
            for own in entry.layers[OWN]
            if own.metadata.get(CHANNEL_KEY)
        ]
        self.watch(channels, ("name", "colormap"), self._on_restyled)
        self.changed.emit()

    def _on_restyled(self, event: Any) -> None:
        layer = event.source
        entry = next((one for one in self.entries if layer in one.layers[OWN]), None)
        if entry is None or layer.metadata[RESULT_KEY] is not entry.result or self._owner.is_busy:
            return
        name, colour = entry.channels.get(channel := layer.metadata[CHANNEL_KEY], ("", ""))
        if event.type == "name":
            name = layer.name.removesuffix(f" · {entry.title}")
        else:
            colour = colour_of(layer)
        entry.channels[channel] = name, colour
        self.recoloured.emit()
