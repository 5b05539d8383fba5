"""Noticing undo and redo in a layer of labels, for which napari has no event."""

import zlib
from collections.abc import Collection, Mapping

import numpy as np
from napari.layers import Layer
from qtpy.QtCore import QObject, QTimer, Signal

from napari_wsbary.core.steps import Progress, Steps
from napari_wsbary.plugin.running import Errand

_PAUSE_MILLISECONDS = 100


class UndoWatch(QObject):
    """When a layer that has been painted is redrawn, its checksum is taken in the background."""

    changed = Signal(object)
    """This layer has other labels, and has not said so."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._checksums: dict[Layer, int | None] = {}
        """None from a change that was announced until the next look."""
        self._errand = Errand(self)
        self._errand.arrived.connect(self._compare)
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._look)

    def note_edit(self, layer: Layer) -> None:
        if isinstance(layer.data, np.ndarray):  # A lazy array would have to be read whole.
            self._checksums[layer] = None
            self._errand.stop()
            self._timer.start(0)

    def note_redrawing(self, layer: Layer) -> None:
        if layer in self._checksums and not self._timer.isActive():
            self._timer.start(_PAUSE_MILLISECONDS)

    def keep_to(self, layers: Collection[Layer]) -> None:
        for layer in self._checksums.keys() - set(layers):
            del self._checksums[layer]

    def _look(self) -> None:
        self._errand.start(_checksums_of({layer: layer.data for layer in self._checksums}))

    def _compare(self, checksums: Mapping[Layer, int]) -> None:
        for layer in checksums.keys() & self._checksums.keys():
            earlier, self._checksums[layer] = self._checksums[layer], checksums[layer]
            if earlier not in (None, checksums[layer]):
                self.changed.emit(layer)


def _checksums_of(pixels: Mapping[Layer, np.ndarray]) -> Steps[None]:
    checksums = {}
    for layer, labels in pixels.items():
        checksums[layer] = zlib.crc32(np.ascontiguousarray(labels).data)
        yield Progress("Checking")
    yield Progress("Checked", preview=checksums)
