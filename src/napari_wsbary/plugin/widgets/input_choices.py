"""The boxes that choose the groups, the channels and the stains."""

from collections.abc import Sequence
from functools import partial

from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QLabel, QMenu, QPushButton, QWidget

from napari_wsbary.plugin.widgets import controls
from napari_wsbary.session.session import Session
from napari_wsbary.session.settings import label_of
from napari_wsbary.session.stains import stain_names
from napari_wsbary.session.table import InputTable

_TAG_HELP = {
    "group": "The treatment or kind of each cell.",
    "replicate": "The experiment, dish or day that each cell is from.",
}
_WITHOUT_A_STAIN = {
    "nucleus_channel": "None",
    "cell_channel": "Automatic",
    "toward": "Nothing",
    "filaments": "None",
}
_STAIN_HELP = {
    "nucleus_channel": "The channel in which nuclei are found.",
    "cell_channel": "The channel that fills the cells, or marks their membranes.",
    "toward": "Turn each cell until this channel's brightest part lies right of the nucleus.",
    "filaments": "The channel in which to map filaments. Or select their graphs.",
}
_OF_LAYERS = "Choosing a layer makes the selected images the channels of one field."


class TagBoxes(QWidget):
    """Where the groups and the replicates come from."""

    def __init__(self, table: InputTable) -> None:
        super().__init__()
        self._table = table
        self.boxes = {tag: controls.ValueBox(help) for tag, help in _TAG_HELP.items()}
        for tag, box in self.boxes.items():
            box.chosen.connect(partial(table.set_tag_rule, tag))
        rows = [controls.labelled(tag.title(), box) for tag, box in self.boxes.items()]
        controls.column(*rows, into=self)
        table.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        for tag, box in self.boxes.items():
            box.offer(self._table.tag_rules(tag), self._table.tag_rule(tag))


class ChannelBoxes(QWidget):
    """Which channel is averaged, and which one the alignment is found on."""

    def __init__(self, table: InputTable) -> None:
        super().__init__()
        self._table = table
        self.averaged = controls.ValueBox("The channel that Average takes, in every image.")
        self.guide = controls.ValueBox(
            "The channel on which the alignment is found. Automatic takes the labels, or else "
            "the signal."
        )
        controls.row(QLabel("Channel"), self.averaged, QLabel("Align on"), self.guide, into=self)
        for box in self.averaged, self.guide:
            self.layout().setStretchFactor(box, 1)
        self.averaged.chosen.connect(table.choose_channel)
        self.guide.chosen.connect(table.choose_guide_channel)
        table.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        channels: dict[int | None, str] = dict(enumerate(self._table.channels))
        self.averaged.offer(channels, self._table.channel)
        self.guide.offer({None: "Automatic", **channels}, self._table.guide_channel)
        self.setVisible(len(channels) > 1)


class StainBoxes(QWidget):
    """A box of the channels for each of these options of the atlas."""

    def __init__(self, session: Session, options: Sequence[str]) -> None:
        super().__init__()
        self._session = session
        self.boxes = {
            option: controls.ValueBox(f"{_STAIN_HELP[option]} {_OF_LAYERS}") for option in options
        }
        for option, box in self.boxes.items():
            box.chosen.connect(partial(session.choose_stain, option))
        rows = [controls.labelled(str(label_of(option)), box) for option, box in self.boxes.items()]
        controls.column(*rows, into=self)
        session.table.changed.connect(self._refresh)
        session.options_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        options = self._session.options
        shown = _shown_names(self._session)
        for option, box in self.boxes.items():
            captions: dict[str | tuple[str, ...] | None, str] = {None: _WITHOUT_A_STAIN[option]}
            captions.update(shown.items())
            chosen = options.stains.get(option)
            if isinstance(chosen, tuple) and shown.keys() >= set(chosen):  # From a settings file.
                captions[chosen] = " + ".join(shown[channel] for channel in chosen)
            box.offer(captions, chosen)


class SkippedChannels(QWidget):
    """A menu in which to tick the channels that an atlas leaves out."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.menu, self.button = QMenu(self), QPushButton()
        self.button.setMenu(self.menu)
        self.button.setToolTip(controls.tooltip("Channels that are neither searched nor measured."))
        controls.column(controls.labelled(str(label_of("skip_channels")), self.button), into=self)
        self._shown: dict[str, str] = {}
        self.menu.triggered.connect(lambda _: self._take_ticks())
        session.table.changed.connect(self._refresh)
        session.options_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        shown = _shown_names(self._session)
        if shown != self._shown:
            self._shown = shown
            self.menu.clear()
            for name in shown.values():
                self.menu.addAction(name.replace("&", "&&")).setCheckable(True)
        skipped = self._session.options.stains.get("skip_channels", ())
        if not shown.keys() >= set(skipped):
            skipped = ()  # They were chosen for other images.
        for channel, action in zip(shown, self.menu.actions(), strict=True):
            action.setChecked(channel in skipped)
        names = ", ".join(shown[channel] for channel in skipped)
        self.button.setText(names.replace("&", "&&") or "None")

    def _take_ticks(self) -> None:
        actions = zip(self._shown, self.menu.actions(), strict=True)
        skipped = tuple(channel for channel, action in actions if action.isChecked())
        self._session.choose_stain("skip_channels", skipped)


class ChannelNames(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.edit = controls.line("A name for each channel, with commas between them.")
        controls.column(controls.labelled("Channel names", self.edit), into=self)
        self.edit.textChanged.connect(lambda text: session.name_channels(_names_in(text)))
        session.table.changed.connect(self._refresh)
        session.options_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        channels = stain_names(self._session.table)
        names = self._session.options.channel_names.get(channels, ())
        self.edit.setPlaceholderText(", ".join(channels))
        if _names_in(self.edit.text()) != names:
            with QSignalBlocker(self.edit):
                self.edit.setText(", ".join(names))


def _shown_names(session: Session) -> dict[str, str]:
    """What the user calls each channel, by its own name."""
    channels = stain_names(session.table)
    names = session.options.channel_names.get(channels, ())
    return dict(zip(channels, names if len(names) == len(channels) else channels, strict=True))


def _names_in(text: str) -> tuple[str, ...]:
    names = tuple(name.strip() for name in text.split(","))
    return names if any(names) else ()
