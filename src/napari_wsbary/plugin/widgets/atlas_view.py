"""The controls that say how cells are found, and how their atlas is made."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from qtpy.QtCore import QObject, QSignalBlocker, Signal

from napari_wsbary.analyses.atlas.settings import AtlasSettings
from napari_wsbary.cells.finding import FindSettings
from napari_wsbary.core.options import option_names, take_options
from napari_wsbary.dataset.selection_fields import Stains
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.plugin.averaging import Call
from napari_wsbary.plugin.requests import Request
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.forms import SettingsForm

_KINDS = ReadSettings, FindSettings, AtlasSettings
_SETTINGS = (
    *("align", "whole_objects", "normalize", "background", "project"),
    *("filament_width", "smallest", "band", "resolution", "label_values", "seed"),
)
_BOXES = {
    "nucleus_channel": ("Nuclear stain", "None", "The channel in which nuclei are found."),
    "cell_channel": ("Cell stain", "Automatic", "The channel that fills the cells."),
    "toward": (
        "Point to the right",
        "Nothing",
        "Turn each cell until this channel's brightest part lies right of the nucleus.",
    ),
    "filaments": (
        "Filaments",
        "None",
        "The channel in which to map filaments. Or select their graphs.",
    ),
}
_OF_LAYERS = " Choosing a layer makes the selected images the channels of one field."


class AtlasChoices(QObject):
    """Its `stains_part` is for the Cells step, and its `settings_part` for the Average step."""

    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.boxes = {name: controls.combo(own[2] + _OF_LAYERS) for name, own in _BOXES.items()}
        self.finding = SettingsForm(_KINDS, ["diameter"], label_width=112)
        self.form = SettingsForm(_KINDS, _SETTINGS)
        self.names = controls.line("A name for each channel, with commas between them.")
        self._own: list[str] = []
        self._wanted: dict[str, Any] = {}
        """For each box, the channel's own name. The choice holds whenever a channel has it."""
        self._typed: dict[str, str] = {}
        """By the channels' own names, so that other images do not get these."""
        rows = [controls.labelled(_BOXES[name][0], box) for name, box in self.boxes.items()]
        names = controls.labelled("Channel names", self.names)
        self.stains_part = controls.column(names, *rows[:2], self.finding)
        self.settings_part = controls.column(*rows[2:], self.form)
        self.names.textChanged.connect(self._on_names)
        for form in self.form, self.finding:
            form.changed.connect(self.changed)
        for name, box in self.boxes.items():
            box.currentIndexChanged.connect(partial(self._on_choice, name))
        self.follow([])

    def follow(self, own: list[str]) -> None:
        if own != self._own:
            with QSignalBlocker(self.names):
                self.names.setText(self._typed.get(", ".join(own), ""))
        self._own = own
        self.names.setPlaceholderText(", ".join(own))
        typed = self._names() if len(self._names()) == len(own) else own
        captions = dict(zip(own, typed, strict=True))
        for name, box in self.boxes.items():
            controls.refill(box, {None: _BOXES[name][1]} | captions, self._wanted.get(name))

    def forget_the_images(self) -> None:
        """Another experiment's channels may have the same numbers, and other stains."""
        self._wanted, self._typed = {}, {}
        self.names.clear()
        self.finding.set_values({})

    def stains(self) -> Stains:
        places = {name: box.currentIndex() for name, box in self.boxes.items()}
        return Stains(**{name: place - 1 for name, place in places.items() if place > 0})

    def values(self) -> dict[str, Any]:
        """The settings that were changed, but for the stains."""
        names = {"channel_names": self._names()} if self._names() else {}
        return self.finding.values() | self.form.values() | names

    def call(self, request: Request) -> Call:
        """That of ``atlas``. What says how to find cells is for Find cells once they are there."""
        images, options = request.call(self.values())
        if "cells" in options:
            options.pop("cell_channel", None)
            if "nuclei" in options or "nucleus_channel" not in options:
                options = {k: v for k, v in options.items() if k not in option_names(FindSettings)}
        return Call(images, options)

    def take_settings(self, options: Mapping[str, Any]) -> set[str]:
        """Returns the names of those that were taken."""
        for kind in _KINDS[1:]:
            kind(**take_options(kind, dict(options)))
        for form in self.form, self.finding:
            form.set_values(options)
        self.names.setText(", ".join(options.get("channel_names") or ()))
        taken = options.keys() & {*_SETTINGS, "diameter", "channel_names"}
        for name, box in self.boxes.items():
            value = options.get(name)
            place = value + 1 if isinstance(value, int) else box.findText(str(value))
            box.setCurrentIndex(place if value is not None and 0 < place < box.count() else 0)
            taken |= {name} if box.currentIndex() else set()
        return taken

    def state(self) -> dict[str, Any]:
        settings = self.finding.values() | self.form.values()
        return {"settings": settings, "stains": dict(self._wanted), "names": dict(self._typed)}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._wanted, self._typed = dict(state["stains"]), dict(state["names"])
        own, self._own = self._own, []
        self.follow(own)
        for form in self.form, self.finding:
            form.set_values(state["settings"])

    def _names(self) -> list[str]:
        names = [name.strip() for name in self.names.text().split(",")]
        return names if any(names) else []

    def _on_names(self, text: str) -> None:
        self._typed[", ".join(self._own)] = text
        self.follow(self._own)
        self.changed.emit()

    def _on_choice(self, name: str, _: int) -> None:
        self._wanted[name] = self.boxes[name].currentData()
        self.changed.emit()
