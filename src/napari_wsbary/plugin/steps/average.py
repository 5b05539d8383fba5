"""The second step: the barycenter or the atlas, and their settings."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from qtpy.QtWidgets import QCheckBox

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.options import take_options
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.plugin import portable
from napari_wsbary.plugin.averaging import start_atlas, start_average
from napari_wsbary.plugin.display import Display
from napari_wsbary.plugin.entries import OWN, Entry, colours_of, title_of
from napari_wsbary.plugin.layer_data import LayerData, ShowSettings
from napari_wsbary.plugin.mass import drawing_mass
from napari_wsbary.plugin.running import Run
from napari_wsbary.plugin.steps.outcome import Outcome
from napari_wsbary.plugin.steps.step import Step
from napari_wsbary.plugin.widgets.controls import (
    Message,
    button,
    column,
    delayed,
    folded,
    row,
    tooltip,
)
from napari_wsbary.plugin.widgets.exports import SettingsFiles
from napari_wsbary.plugin.widgets.forms import SettingsForm
from napari_wsbary.rendering.palette import Palette
from napari_wsbary.solve.settings import SolveSettings

if TYPE_CHECKING:
    from napari_wsbary.plugin.widgets.panel import AveragePanel

_KINDS = ReadSettings, SolveSettings, ShowSettings
_MAIN = ("mode", "isolate", "align", "reach", "detail", "kind")
_ADVANCED = (
    *("p", "background", "invert", "project", "whole_objects", "filament_width", "invented_links"),
    "label_values",
    *("mirror", "free_rotation", "equal_size", "samples", "repeats", "sampling", "combine"),
    *(
        "method",
        "seed",
        "smoothing",
        "mass",
        "solid",
        "aligned",
        "left_out",
        "typical",
        "pixel_mean",
    ),
)


class AverageStep(Step):
    title = "Average"

    def __init__(self, panel: "AveragePanel") -> None:
        super().__init__(panel)
        self._cells, self._atlas = panel.cells, panel.cells.choices
        self._question = "average"
        self._mass: list[Any] = []
        self.main, self.advanced = SettingsForm(_KINDS, _MAIN), SettingsForm(_KINDS, _ADVANCED)
        self.live = QCheckBox("Update automatically")
        self.live.setToolTip(
            tooltip("Redraw the average in place whenever a tick or a setting changes.")
        )
        self.about_mass, self.outcome = Message(), Outcome(panel)
        show_mass = button(
            "Show the mass",
            "Add a layer for each input with what would be averaged. It follows the settings.",
            partial(panel.begin, self.show_mass),
        )
        files = row(
            button("Reset", "Return every setting to its default.", self._reset),
            SettingsFiles(panel, "average", self._portable, self._take_settings),
        )
        atlas_files = SettingsFiles(panel, "atlas", self._portable_atlas, self._take_atlas_settings)
        self._advanced = folded(
            "", "Settings that seldom need to be touched.", column(self.advanced, files)
        )
        self._for_atlas = folded(
            "", "For Where is the signal?", column(self._atlas.settings_part, atlas_files)
        )
        self.arrange(
            self.outcome,
            self.main,
            row(show_mass, self.live),
            self.about_mass,
            self._advanced,
            self._for_atlas,
        )
        self._update = delayed(self, 250, self._follow_settings)
        for signal in self.live.toggled, self._cells.changed:
            signal.connect(self._on_change)
        for form in self.main, self.advanced:
            form.changed.connect(self._cells.layers.refresh_thumbnails)
            form.changed.connect(self._on_change)
        self.set_settings(portable.remembered())
        self._on_change()

    def settings(self) -> dict[str, Any]:
        return self.main.values() | self.advanced.values()

    def set_settings(self, values: Mapping[str, Any]) -> None:
        self.main.set_values(values)
        self.advanced.set_values(values)

    def start(self, question: str = "average", in_place: bool = False) -> Run:
        """`question` is "average", "shape" or "signal"."""
        start = (
            self._start_atlas if question == "signal" else partial(self._start_average, question)
        )
        run = start(in_place)
        self._question = question
        self._update.stop()
        self._cells.layers.pause_thumbnails()
        run.add_done_callback(lambda _: self._cells.layers.refresh_thumbnails())
        return run

    def is_stale(self, entry: Entry) -> bool:
        """Inputs that share nothing with the result are those of the next experiment."""
        now = self._basis(isinstance(entry.result, Atlas))
        is_its_own = bool((now.keys() & entry.basis.keys()) - {OWN})
        return (is_its_own and now != entry.basis) or self._cells.has_unticked(entry.result)

    def show_mass(self) -> Run:
        def deliver(outcome: tuple[list[LayerData], list[str]]) -> Iterator[None]:
            display, self._mass = Display(self.viewer, self._mass), []
            yield from display.showing(outcome[0], self._mass)
            self.about_mass.say("\n".join(outcome[1]))

        return self.panel.run_steps(
            drawing_mass(self._cells.average_request().call(self.settings())), deliver
        )

    def stop(self) -> None:
        self._update.stop()

    def refresh(self) -> None:
        self.outcome.refresh()

    def enter(self) -> None:
        self.shelf.expose(OWN)

    def state(self) -> dict[str, Any]:
        return self.settings()

    def restore(self, state: Mapping[str, Any]) -> None:
        self.live.setChecked(False)
        self.set_settings(state)

    def _start_average(self, question: str, in_place: bool) -> Run:
        request = self._cells.average_request(of_shapes=question == "shape")
        call = request.call(self.settings())
        if question == "shape" and call.options.setdefault("mode", "mask") not in (
            "mask",
            "outline",
        ):
            raise InputError(
                "This button averages shapes. Set What to average to Automatic or Shape."
            )
        old = self.shelf.current if in_place else None
        old = old if old and old.call and isinstance(old.result, Barycenter) else None
        showing, basis = call.sorted_options()[1], self._basis(of_atlas=False)

        def shown(result: Barycenter, layers: list[Any]) -> None:
            title = f"{title_of(result)} {'shapes' * (question == 'shape')}".strip()
            entry = Entry(result, title, showing, call, request.left_out, basis=basis)
            self._shelve(entry, layers, old)

        return start_average(self.viewer, call, self._display(old), self.panel.report, shown)

    def _start_atlas(self, _: bool) -> Run:
        request = self._cells.atlas_request()
        if self._cells.source.channels.choices()[1] is not None:
            raise InputError(
                "Align on is for Average. Set it to Automatic, and use Point to the right under "
                "Atlas settings."
            )
        call, old = self._atlas.call(request), self._earlier_atlas()
        channels = colours_of(call.layers, call.options.get("channel_names")) | (
            old.channels if old else {}
        )
        found_by, replaced = self._cells.found_by(), None if old and old.findings else old
        idle = ", ".join(self.main.changed_labels() + self.advanced.changed_labels())
        basis = self._basis(of_atlas=True)

        def shown(atlas: Atlas, layers: list[Any], diameter: float | str) -> None:
            entry = Entry(
                atlas,
                replaced.title if replaced else title_of(atlas),
                {},
                call,
                request.left_out,
                channels,
                basis=basis,
            )
            entry.found_by = () if "cells" in call.options else (diameter, *found_by[1:])
            self._shelve(entry, layers, replaced)
            if idle:
                self.panel.message.say(
                    f"The atlas has its own settings. It does not use: {idle}.", True
                )

        display, report = self._display(replaced), self.panel.report
        return start_atlas(
            self.viewer, call, display, report, shown, Palette(channels), request.labelled
        )

    def _earlier_atlas(self) -> Entry | None:
        """A run replaces it, unless it has findings."""
        earlier = self._earlier(self._cells.source.keys())
        return next((entry for entry in earlier if isinstance(entry.result, Atlas)), None)

    def _earlier(self, keys: set[str]) -> Iterator[Entry]:
        """The results of these fields, or of more or fewer. The likeliest comes first."""
        for entry in filter(None, [self.shelf.current, *reversed(self.shelf.entries)]):
            if (own := entry.field_keys) and (own <= keys or keys <= own):
                yield entry

    def _basis(self, of_atlas: bool) -> dict[str, str]:
        settings = (
            self._atlas.stains().options() | self._atlas.values() if of_atlas else self.settings()
        )
        return self._cells.source.basis() | {OWN: repr(sorted(settings.items()))}

    def _display(self, old: Entry | None) -> Display:
        return Display(self.viewer, old.layers[OWN] if old else ())

    def _shelve(self, entry: Entry, layers: list[Any], old: Entry | None) -> None:
        entry.layers[OWN] = layers
        if earlier := next(self._earlier(entry.field_keys), None):
            entry.groups = dict(earlier.groups)
        self.shelf.add(entry, old)
        portable.remember(self.settings())
        if not self.live.isChecked():
            self.panel.go_to(self.title)

    def _on_change(self, *_: Any) -> None:
        own = len(self._atlas.form.values()) + sum(k is not None for k in self._atlas.stains()[2:])
        for fold, title, count in (
            (self._advanced, "Advanced", len(self.advanced.values())),
            (self._for_atlas, "Atlas settings", own),
        ):
            fold.setText(title + f" ({count} changed)" * bool(count))
        if self.live.isChecked() or self._mass:
            self._update.start()

    def _follow_settings(self) -> None:
        self._mass = [layer for layer in self._mass if layer in self.viewer.layers]
        if self.live.isChecked():
            self.panel.begin(partial(self.start, self._question, in_place=True))
        elif self._mass and not self.panel.is_busy:
            self.panel.begin(self.show_mass)
        elif self._mass:
            self._update.start()
        else:
            self.about_mass.say("")

    def _reset(self) -> None:
        self.set_settings({})
        portable.remember({})

    def _portable(self) -> dict[str, Any]:
        options = self._cells.average_request().call(self.settings()).options
        return self._cells.source.for_files(options, with_channels=True)

    def _portable_atlas(self) -> dict[str, Any]:
        options = self._cells.source.for_files(
            self._cells.atlas_request().options, with_channels=False
        )
        return options | self._atlas.stains().options() | self._atlas.values()

    def _take_settings(self, options: dict[str, Any]) -> set[str]:
        for kind in _KINDS:  # All are checked before any is taken.
            kind(**take_options(kind, dict(options)))
        self.set_settings(options)
        if options.get("carry"):
            self._atlas.form.set_values(
                {k: v for k, v in options.items() if k in ("normalize", "background")}
            )
        return self._cells.source.take_settings(options) - {
            *_MAIN,
            *_ADVANCED,
            "normalize",
            "carry",
        }

    def _take_atlas_settings(self, options: dict[str, Any]) -> set[str]:
        return self._cells.source.take_settings(options) - self._atlas.take_settings(options)
