"""A box that lists some of the viewer's layers."""

from collections.abc import Callable, Iterable
from typing import Any

from qtpy.QtCore import QSignalBlocker

from napari_wsbary.core.errors import InputError
from napari_wsbary.plugin.layer_data import RESULT_KEY
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.task import ViewerFollower


class LayerChoice(ViewerFollower):
    """One of the layers that `fits`. A new one is chosen as it appears, or `lag` before it."""

    def __init__(
        self, viewer: Any, label: str, fits: Callable[[Any], bool], missing: str, lag: int = 0
    ) -> None:
        super().__init__(viewer)
        self._fits, self._lag = fits, lag
        self._missing = missing
        self._layers = list[Any]()
        self.box = controls.combo(f"The layer to use. {missing}")
        controls.labelled(label, self.box, into=self)

    def sync(self) -> None:
        layers = _one_for_each_result(filter(self._fits, self.viewer.layers))
        before = chosen = self.chosen
        fresh = [layer for layer in layers if layer not in self._layers]
        if fresh or before not in layers:
            newest = layers.index((fresh or layers)[-1]) if layers else 0
            chosen = (layers or [None])[max(0, newest - self._lag)]
        with QSignalBlocker(self.box):
            self.watch(layers, ["name"], self.schedule)
            self._layers = layers
            self.box.clear()
            self.box.addItems([layer.name for layer in layers])
            self.box.setCurrentIndex(layers.index(chosen) if layers else -1)

    @property
    def chosen(self) -> Any:
        return self._layers[self.box.currentIndex()] if self._layers else None

    def layer(self) -> Any:
        self.sync()
        if self.chosen is None:
            raise InputError(self._missing)
        return self.chosen


def _one_for_each_result(layers: Iterable[Any]) -> list[Any]:
    firsts: dict[int, Any] = {}
    for layer in layers:
        firsts.setdefault(id(layer.metadata.get(RESULT_KEY, layer)), layer)
    return list(firsts.values())
