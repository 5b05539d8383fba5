"""The main panel: select layers, press Average."""

from functools import partial
from typing import TYPE_CHECKING, Any

from qtpy.QtWidgets import QApplication

from napari_wsbary.api.saving import save
from napari_wsbary.inputs.settings import ReadSettings
from napari_wsbary.options import take_options
from napari_wsbary.plugin.averaging import start_average
from napari_wsbary.plugin.display import Display
from napari_wsbary.plugin.layer_data import ShowSettings
from napari_wsbary.plugin.running import Errand, Run
from napari_wsbary.plugin.script import as_python
from napari_wsbary.plugin.widgets.controls import button, folded, row
from napari_wsbary.plugin.widgets.forms import SettingsForm
from napari_wsbary.plugin.widgets.inputs_view import InputsView
from napari_wsbary.plugin.widgets.result_view import ResultView
from napari_wsbary.plugin.widgets.saving import ask_where
from napari_wsbary.plugin.widgets.task import TaskWidget
from napari_wsbary.solvers.result import Barycenter
from napari_wsbary.solvers.settings import SolveSettings
from napari_wsbary.solvers.warm_up import warm_up
from napari_wsbary.steps import in_background

if TYPE_CHECKING:
    import napari

_KINDS = ReadSettings, SolveSettings, ShowSettings
_MAIN = ("mode", "isolate", "align", "p", "detail", "kind")
_ADVANCED = (
    *("background", "invert", "project", "whole_objects", "filament_width", "invented_links"),
    *("mirror", "free_rotation", "equal_size", "aligned"),
    *("samples", "repeats", "sampling", "combine", "method", "seed", "smoothing", "pixel_mean"),
)
_TABLE = "Table of the inputs"
_FORMATS = {"Image for Fiji": ".tif", "Whole result": ".wsbary", _TABLE: ".csv", "Points": ".csv"}


class AveragePanel(TaskWidget):
    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(napari_viewer, "Average", "Compute the average of the ticked inputs.")
        self.result: Barycenter | None = None
        self._call: tuple[list[Any], dict[str, Any]] = [], {}
        self._left_out: list[str] = []
        self.main, self.advanced = SettingsForm(_KINDS, _MAIN), SettingsForm(_KINDS, _ADVANCED)
        self.inputs = InputsView(self.viewer, lambda: take_options(ReadSettings, self.settings()))
        advanced = folded("Advanced", "Settings that seldom need to be touched.", self.advanced)
        actions = row(
            button(
                "Save...", "Save the image, the whole result, the table or the points.", self._save
            ),
            button(
                "Copy as Python", "Copy code that repeats this run in napari's console.", self._copy
            ),
        )
        self.result_view = ResultView(actions)
        self.result_view.ticked.connect(self._on_tick)
        self.lay_out(self.inputs, self.main, advanced, self.run_controls, self.result_view)
        for form in self.main, self.advanced:
            form.changed.connect(self.inputs.refresh_thumbnails)
        Errand(self).start(in_background(warm_up))

    def settings(self) -> dict[str, Any]:
        return self.main.values() | self.advanced.values()

    def set_settings(self, values: dict[str, Any]) -> None:
        self.main.set_values(values)
        self.advanced.set_values(values)

    def start(self) -> Run:
        layers, options = self.inputs.call()
        options |= self.settings()
        sources = tuple(f"{layer.name}, " for layer in layers)
        self._left_out = [name for name in self._left_out if name.startswith(sources)]
        if self._left_out:
            options["exclude"] = list(self._left_out)
        self.inputs.pause_thumbnails()
        shown = partial(self._present, (layers, options))
        run = start_average(self.viewer, layers, options, Display(self.viewer), self.report, shown)
        run.add_done_callback(lambda _: self.inputs.refresh_thumbnails())
        return run

    def _present(
        self, call: tuple[list[Any], dict[str, Any]], result: Barycenter, layers: list[Any]
    ) -> None:
        self.result, self._call = result, call
        image = next((layer.metadata for layer in layers if "smoothing" in layer.metadata), {})
        self.result_view.present(
            result, image.get("smoothing"), image.get("notes", ()), self._left_out
        )

    def _on_tick(self, name: str, used: bool) -> None:
        if not self.inputs.tick(name, used):
            self._left_out = [other for other in self._left_out if other != name] + [name] * (
                not used
            )

    def _copy(self) -> None:
        QApplication.clipboard().setText(as_python(*self._call))
        self.message.say("Copied. Paste it into napari's console.")

    def _save(self) -> None:
        with self.reporting():
            if (answer := ask_where(self, "average", _FORMATS)) is None:
                return
            path, caption = answer
            options: dict[str, Any] = {"table": caption == _TABLE and path.suffix.lower() == ".csv"}
            if path.suffix.lower().startswith(".tif"):
                options["smoothing"] = self._call[1].get("smoothing", ShowSettings.smoothing)
            self.message.say(f"Saved {save(self.result, path, **options)}.")


def open_panel(viewer: Any) -> AveragePanel:
    panel: AveragePanel = viewer.window.add_plugin_dock_widget("napari-wsbary", "Average cells")[1]
    return panel
