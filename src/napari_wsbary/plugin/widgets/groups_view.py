"""Where the inputs' groups and replicates come from."""

from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import QSignalBlocker, Signal
from qtpy.QtWidgets import QWidget

from napari_wsbary.core.file_names import parse_name
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.reading.selection import Selected

TAG_HELP = {
    "group": "The treatment or kind of each cell.",
    "replicate": "The dish or day that each cell is from.",
}
_TYPED = "Typed in the table"


class GroupsView(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.boxes = {tag: controls.combo(help) for tag, help in TAG_HELP.items()}
        for box in self.boxes.values():
            box.currentIndexChanged.connect(self._announce)
        controls.column(
            *(controls.labelled(tag.title(), box) for tag, box in self.boxes.items()), into=self
        )

    def follow(self, rows: Sequence[Selected]) -> None:
        named = (parse_name(row.source.path) for row in rows if row.source.path)
        columns = [*(row.source.features for row in rows), *(one.columns for one in named if one)]
        features = dict.fromkeys(name for own in columns for name in own if name != "index")
        for tag, box in self.boxes.items():
            before = box.currentText() if box.currentIndex() > 0 else ""
            with QSignalBlocker(box):
                box.clear()
                # The API reads a feature of the tag's own name by itself.
                own = f"Feature {tag}" if tag in features else "None"
                for caption, value in [(own, None), (_TYPED, None), ("Folder", "folder")]:
                    box.addItem(caption, value)
                for name in [name for name in features if name != tag]:
                    box.addItem(f"Feature {name}", name)
                box.setCurrentIndex(max(0, box.findText(before)))

    def is_typed(self, tag: str) -> bool:
        return bool(self.boxes[tag].currentText() == _TYPED)

    def options(self, inputs: Sequence[Selected]) -> dict[str, Any]:
        values = {
            tag: [row.tags.get(tag, "") for row in inputs]
            if self.is_typed(tag)
            else box.currentData()
            for tag, box in self.boxes.items()
        }
        return {tag: value for tag, value in values.items() if value is not None}

    def _announce(self, _: int) -> None:
        self.changed.emit()
