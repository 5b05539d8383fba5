"""The Prepare widget: see the mass that a run would use, and adjust it."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.draw.pixel_mean import drawn_in_place
from napari_wsbary.plugin.display import Display
from napari_wsbary.plugin.layer_data import LayerData, image_layer
from napari_wsbary.plugin.running import Run
from napari_wsbary.plugin.widgets.controls import Message, button, delayed
from napari_wsbary.plugin.widgets.forms import SettingsForm
from napari_wsbary.plugin.widgets.inputs_view import InputsView
from napari_wsbary.plugin.widgets.panel import open_panel
from napari_wsbary.plugin.widgets.task import TaskWidget
from napari_wsbary.plugin.widgets.thumbnails import row_requests
from napari_wsbary.reading.inputs import Input
from napari_wsbary.reading.settings import ReadSettings
from napari_wsbary.reading.stream import all_measures

if TYPE_CHECKING:
    import napari

_SETTINGS = (
    "mode",
    "isolate",
    "background",
    "invert",
    "project",
    "whole_objects",
    "filament_width",
    "invented_links",
)


class PrepareWidget(TaskWidget):
    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(
            napari_viewer,
            "Show the mass",
            "Add a layer for each input with the mass that would be averaged.",
        )
        self.form = SettingsForm([ReadSettings], _SETTINGS)
        self.inputs = InputsView(self.viewer, self.form.values)
        self.summary = Message("Once the mass is shown, it follows every change of the settings.")
        self._shown: list[Any] = []
        hand_over = button(
            "Average with these settings", "Copy the settings to the main panel.", self._hand_over
        )
        self.lay_out(self.inputs, self.form, self.run_controls, self.summary, hand_over)
        self._redraw = delayed(self, 300, self._follow_settings)
        self.form.changed.connect(self._redraw.start)
        self.form.changed.connect(self.inputs.refresh_thumbnails)

    def start(self) -> Run:
        self.inputs.call()
        channel, _ = self.inputs.channels.choices()
        requests = row_requests(self.inputs.rows, channel, self.form.values())
        return self.run_steps(
            _mass_layers([(row.name, request) for row, request in requests]), self._show
        )

    def _show(self, outcome: tuple[list[LayerData], list[str]]) -> Iterator[None]:
        display, self._shown = Display(self.viewer, self._shown), []
        yield from display.showing(outcome[0], self._shown)
        self.summary.say("\n".join(outcome[1]))

    def _follow_settings(self) -> None:
        if any(layer in self.viewer.layers for layer in self._shown):
            self.begin(self.start)

    def _hand_over(self) -> None:
        panel = open_panel(self.viewer)
        others = {name: value for name, value in panel.settings().items() if name not in _SETTINGS}
        panel.set_settings(others | self.form.values())
        panel.inputs.copy_choices(self.inputs)


def _mass_layers(
    requests: list[tuple[str, list[Input] | InputError]],
) -> Steps[tuple[list[LayerData], list[str]]]:
    layers, lines = [], []
    with Workers() as workers:
        for done, (name, request) in enumerate(requests):
            if isinstance(request, InputError):
                raise request
            measures = yield from all_measures(request, workers)
            image = yield from workers.run(
                partial(drawn_in_place, measures), Progress("Drawing", done, len(requests))
            )
            layers.append(image_layer(image, f"Mass of {name}", f"mass of {name}"))
            info = measures[0].info
            level = "" if info.background is None else f"background {info.background:.5g}, "
            lines.append(f"{name}: {level}{info.share_kept:.0%} of the signal kept.")
    return layers, lines
