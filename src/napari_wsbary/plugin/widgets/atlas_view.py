"""The part of the panel that says how cells are found, and how their atlas is made."""

from collections.abc import Mapping, Sequence
from typing import Any

from qtpy.QtCore import QSignalBlocker, Signal
from qtpy.QtWidgets import QLineEdit, QWidget

from napari_wsbary.analyses.atlas.settings import AtlasSettings
from napari_wsbary.core.options import option_names, take_options
from napari_wsbary.plugin.averaging import Call
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.forms import SettingsForm
from napari_wsbary.reading.finding import FindSettings
from napari_wsbary.reading.selection import Selected
from napari_wsbary.reading.selection_fields import Stains, atlas_call, image_call, stain_names
from napari_wsbary.reading.settings import ReadSettings

_KINDS = ReadSettings, FindSettings, AtlasSettings
_SETTINGS = (
    *("diameter", "align", "whole_objects", "normalize", "background", "project"),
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


class AtlasView(QWidget):
    changed = Signal()

    def __init__(self, buttons: QWidget, files: QWidget) -> None:
        super().__init__()
        self.boxes = {name: controls.combo(own[2] + _OF_LAYERS) for name, own in _BOXES.items()}
        self.form = SettingsForm(_KINDS, _SETTINGS)
        nuclear, *others = (controls.labelled(_BOXES[k][0], box) for k, box in self.boxes.items())
        self.names = QLineEdit()
        self.names.setToolTip(
            controls.tooltip("A name for each channel, with commas between them.")
        )
        self.names.textChanged.connect(self._announce)
        others.insert(0, controls.labelled("Channel names", self.names))
        self._folded = controls.folded(
            "",
            "For Find cells and Where is the signal?",
            controls.column(*others, self.form, files),
        )
        controls.column(nuclear, buttons, self._folded, into=self)
        self.form.changed.connect(self._announce)
        for box in self.boxes.values():
            box.currentIndexChanged.connect(self._announce)
        self.follow([])

    def follow(self, rows: Sequence[Selected]) -> None:
        """A choice stays for as long as a channel has its name."""
        names = stain_names(rows)
        self.names.setPlaceholderText(", ".join(names))
        for name, box in self.boxes.items():
            before = box.currentText() if box.currentIndex() > 0 else None
            with QSignalBlocker(box):
                box.clear()
                box.addItems([_BOXES[name][1], *names])
                box.setCurrentIndex(names.index(before) + 1 if before in names else 0)
        self._count()

    def stains(self) -> Stains:
        places = {name: box.currentIndex() for name, box in self.boxes.items()}
        return Stains(**{name: place - 1 for name, place in places.items() if place > 0})

    def values(self) -> dict[str, Any]:
        """The settings that were changed, but for the stains."""
        names = [name.strip() for name in self.names.text().split(",")]
        return self.form.values() | ({"channel_names": names} if any(names) else {})

    def finding(self, rows: Sequence[Selected]) -> Call:
        """That of ``find_cells``. Labels that are selected already play no part."""
        images, options = image_call(rows, Stains(*self.stains()[:2]))
        values = self.form.values()
        return Call(images, options | {k: values[k] for k in ("diameter",) if k in values})

    def mapping(self, rows: Sequence[Selected]) -> Call:
        """That of ``atlas``. What says how to find cells is for Find cells once they are there."""
        images, options = atlas_call(rows, self.stains())
        options |= self.values()
        if "cells" in options:
            options.pop("cell_channel", None)
            if "nuclei" in options or "nucleus_channel" not in options:
                options = {k: v for k, v in options.items() if k not in option_names(FindSettings)}
        return Call(images, options)

    def take_settings(self, options: Mapping[str, Any]) -> set[str]:
        """Returns the names of those that were taken."""
        for kind in _KINDS[1:]:
            kind(**take_options(kind, dict(options)))
        self.form.set_values(options)
        self.names.setText(", ".join(options.get("channel_names") or ()))
        taken = options.keys() & {*_SETTINGS, "channel_names"}
        for name, box in self.boxes.items():
            value = options.get(name)
            place = value + 1 if isinstance(value, int) else box.findText(str(value))
            box.setCurrentIndex(place if value is not None and 0 < place < box.count() else 0)
            taken |= {name} if box.currentIndex() else set()
        return taken

    def _announce(self, *_: Any) -> None:
        self._count()
        self.changed.emit()

    def _count(self) -> None:
        changed = len(self.values()) + sum(own is not None for own in self.stains()[1:])
        self._folded.setText("Atlas settings" + f" ({changed} changed)" * bool(changed))
