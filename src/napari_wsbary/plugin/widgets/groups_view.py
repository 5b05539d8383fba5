"""Where the inputs' groups and replicates come from."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from napari_wsbary.core.titles import name_parts
from napari_wsbary.plugin.widgets import controls

TAG_HELP = {
    "group": "The treatment or kind of each cell.",
    "replicate": "The experiment, dish or day that each cell is from.",
}
TYPED = -1
"""A rule is this, the number of a part of the name, "folder", a feature's name, or None."""
_MOST_PARTS = 6


class GroupsView(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.boxes = {tag: controls.combo(help) for tag, help in TAG_HELP.items()}
        self.wanted: dict[str, Any] = dict.fromkeys(TAG_HELP)
        """The rules that the user chose. Each holds whenever the inputs allow it."""
        for tag, box in self.boxes.items():
            box.currentIndexChanged.connect(partial(self._on_choice, tag))
        controls.column(
            *(controls.labelled(tag.title(), box) for tag, box in self.boxes.items()), into=self
        )

    def follow(self, names: Sequence[str], features: Collection[str]) -> None:
        parts = {k: list(dict.fromkeys(_parts(names, k))) for k in range(_MOST_PARTS)}
        for tag, box in self.boxes.items():
            # The library reads a feature of the tag's own name by itself.
            rules: dict[Any, str] = {None: f"Column {tag}" if tag in features else "None"}
            rules |= {TYPED: "Typed in the table", "folder": "Folder"}
            rules |= {k: f"Name: {', '.join(own[:3])}" for k, own in parts.items() if len(own) > 1}
            rules |= {name: f"Column {name}" for name in features if name not in (tag, "index")}
            controls.refill(box, rules, self.wanted[tag])

    def rule(self, tag: str) -> Any:
        return self.boxes[tag].currentData()

    def options(self, names: Sequence[str], typed: Sequence[Mapping[str, str]]) -> dict[str, Any]:
        options = {}
        for tag in TAG_HELP:
            if (rule := self.rule(tag)) == TYPED:
                options[tag] = [own.get(tag, "") for own in typed]
            elif rule is not None:
                options[tag] = _parts(names, rule) if isinstance(rule, int) else rule
        return options

    def _on_choice(self, tag: str, _: int) -> None:
        self.wanted[tag] = self.rule(tag)
        self.changed.emit()


def _parts(names: Sequence[str], number: int) -> list[str]:
    return ["".join(name_parts(name)[number : number + 1]) for name in names]
