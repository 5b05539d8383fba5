"""The controls of a movie: its interval, its stimulus, and how its cells are followed."""

from typing import NamedTuple

from qtpy.QtWidgets import QLineEdit, QWidget

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import key_of
from napari_wsbary.plugin.in_view import frame_in_view
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.bench import Bench
from napari_wsbary.session import timing
from napari_wsbary.session.settings import label_of, settings_for
from napari_wsbary.session.typed_values import setting_text

_NEXT_STEP = "To follow the cells, press Where is the signal?"
_STIMULUS_HELP = (
    "The first frame after the stimulus, counted from 0 as on the viewer's slider. Or type its "
    "time, such as 30 min. The frames before it are the baseline."
)


class Following(NamedTuple):
    way: str | None
    tracks_layer: str | None = None


class MovieForm(QWidget):
    """It shows only while the inputs hold a movie."""

    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self._bench, self._session = bench, bench.session
        self._settings = settings_for("atlas")
        self.interval = controls.line(self._settings["interval"].metadata["help"])
        self.stimulus = controls.line(_STIMULUS_HELP, "not marked")
        self.mark_button = controls.button(
            "Mark this frame",
            "Move the viewer's slider to the first frame after the stimulus, and press this.",
            self._mark,
        )
        self.following = controls.ValueBox(self._settings["track"].metadata["help"])
        self.play_button = controls.button(
            "Show the movie", "Open the first movie in the viewer.", bench.browser.play_first_movie
        )
        self.hint = controls.Message()
        controls.column(
            _labelled("interval", self.interval),
            _labelled("stimulus", controls.row(self.stimulus, self.mark_button)),
            _labelled("track", controls.row(self.following, self.play_button)),
            self.hint,
            into=self,
        )
        self.following.parentWidget().layout().setStretch(0, 1)
        self.interval.editingFinished.connect(self.apply_typed)
        self.stimulus.editingFinished.connect(self.apply_typed)
        self.following.chosen.connect(lambda following: self._session.follow_cells(*following))
        self._session.table.changed.connect(self._refresh)
        self._session.options_changed.connect(self._refresh)
        bench.scene.layers_changed.connect(self._offer_ways_to_follow)
        bench.runner.preparations.append(self.apply_typed)
        self._refresh()

    def apply_typed(self) -> None:
        """Half a number must not retime an atlas, so a text counts only once it is finished."""
        typed: dict[str, float | str | None] = {}
        if self.interval.isModified():
            typed["interval"] = timing.parse_interval(self.interval.text())
        if self.stimulus.isModified():
            typed["stimulus"] = timing.parse_stimulus(self.stimulus.text())
        self.interval.setModified(False)
        self.stimulus.setModified(False)
        if typed:
            self._set(typed)

    def _mark(self) -> None:
        with self._bench.runner.reporting():
            frame = frame_in_view(self._bench.viewer, self._session.table)
            if frame is None:
                raise InputError(
                    "The viewer has no movie. Press Show the movie, or type the frame's number."
                )
            self.stimulus.setModified(False)
            self._set({"stimulus": frame})

    def _set(self, values: dict[str, float | str | None]) -> None:
        self._bench.runner.message.say("")
        self._session.set_settings("atlas", self._session.settings("atlas") | values)

    def _refresh(self) -> None:
        table, values = self._session.table, self._session.settings("atlas")
        self.setVisible(table.has_movie)
        if not table.has_movie:
            return
        stated = timing.stated_interval(table)
        self.interval.setPlaceholderText(f"{stated}, as the movie says" if stated else "not known")
        self._show(self.interval, "interval")
        self._show(self.stimulus, "stimulus")
        self.play_button.setVisible(table.from_files)
        self._offer_ways_to_follow()
        mistake = timing.mistake_in(table, values)
        self.hint.say(mistake or _NEXT_STEP, warning=bool(mistake))

    def _show(self, edit: QLineEdit, name: str) -> None:
        values = self._session.settings("atlas")
        if not edit.isModified():
            edit.setText(setting_text(values[name], self._settings[name]) if name in values else "")

    def _offer_ways_to_follow(self) -> None:
        setting, key = self._settings["track"], self._session.options.tracks_layer
        captions = {Following(way): caption for way, caption in setting.metadata["choices"].items()}
        for layer in timing.tracks_layers(self._session.layers):
            captions[Following("auto", key_of(layer))] = f"Along {layer.name}"
        chosen = Following(self._session.settings("atlas").get("track", "auto"), key)
        captions.setdefault(chosen, "Along a layer that is gone" if key else str(chosen.way))
        self.following.offer(captions, chosen)


def _labelled(option: str, control: QWidget) -> QWidget:
    return controls.labelled(str(label_of(option, "atlas")), control)
