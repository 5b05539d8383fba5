"""Controls made from the fields of the settings dataclasses."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import Field, fields
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, LineEdit
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QCheckBox, QFormLayout, QWidget

from napari_wsbary.plugin.widgets.controls import row, tooltip


class SettingsForm(QWidget):
    """A control for each of `names`, which are fields of `kinds`."""

    changed = Signal()

    def __init__(self, kinds: Sequence[type], names: Sequence[str], label_width: int = 0) -> None:
        super().__init__()
        known = {setting.name: setting for kind in kinds for setting in fields(kind)}
        self._fields = {name: known[name] for name in names}
        self.controls = {name: _control(setting) for name, setting in self._fields.items()}
        layout = self.form = QFormLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setVerticalSpacing(3)
        layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for name, control in self.controls.items():
            metadata = self._fields[name].metadata
            control.native.setObjectName(name)
            control.native.setToolTip(tooltip(metadata["help"]))
            if metadata["choices"].keys() == {None, "auto"} and self._fields[name].default is None:
                layout.addRow(_switch_for(control, metadata))
            else:
                layout.addRow(
                    "" if isinstance(control, CheckBox) else metadata["label"], control.native
                )
            if label_width:
                layout.setHorizontalSpacing(4)
                layout.labelForField(control.native).setFixedWidth(label_width)
            if isinstance(control, LineEdit):
                control.native.textChanged.connect(self.changed)
            else:
                control.changed.connect(self._announce)

    def values(self) -> dict[str, Any]:
        """Those that differ from their defaults.

        Text that makes no sense is left to the settings.
        """
        values = {}
        for name, control in self.controls.items():
            setting = self._fields[name]
            value = (
                _parsed(control.value, setting) if isinstance(control, LineEdit) else control.value
            )
            if value != setting.default:
                values[name] = value
        return values

    def changed_labels(self) -> list[str]:
        return [self._fields[name].metadata["label"] for name in self.values()]

    def set_values(self, values: Mapping[str, Any]) -> None:
        """Every control that `values` does not name, or not validly, returns to its default."""
        for name, control in self.controls.items():
            setting = self._fields[name]
            value = values.get(name, setting.default)
            if isinstance(control, LineEdit) and isinstance(value, tuple | list):
                control.value = ", ".join(map(str, value))
            elif isinstance(control, LineEdit):
                control.value = str(
                    setting.metadata["choices"].get(value, value)
                    if isinstance(value, str | None)
                    else value
                )
            else:
                control.value = (
                    value if value in list(setting.metadata["choices"]) else setting.default
                )

    def _announce(self) -> None:
        self.changed.emit()


def _control(setting: Field[Any]) -> Any:
    choices = setting.metadata["choices"]
    default = setting.default
    if isinstance(default, bool):
        return CheckBox(value=default, text=setting.metadata["label"])
    if setting.metadata["number"] and not any(isinstance(choice, int) for choice in choices):
        return LineEdit(value=str(choices.get(default, default)))
    return ComboBox(choices=[(caption, value) for value, caption in choices.items()], value=default)


def _switch_for(edit: LineEdit, metadata: Mapping[str, Any]) -> QWidget:
    """A tick box beside the length of a setting that is off, automatic or a number."""
    switch, off = QCheckBox(metadata["label"]), metadata["choices"][None]
    switch.setToolTip(tooltip(metadata["help"]))
    switch.clicked.connect(lambda on: edit.native.setText("auto" if on else off))
    edit.native.textChanged.connect(lambda text: switch.setChecked(text.strip() not in (off, "")))
    return row(switch, edit.native)


def _parsed(text: str, setting: Field[Any]) -> Any:
    text = text.strip()
    for value, caption in setting.metadata["choices"].items():
        if text.lower() == caption:
            return value
    with suppress(ValueError):
        if setting.metadata["free"]:  # It takes several numbers, so a bare comma is ambiguous.
            numbers = tuple(map(float, re.split(r"[,;]?\s+|;", text)))
            return numbers if len(numbers) > 1 else numbers[0]
        if setting.metadata["number"] is int:
            return int(text.replace(",", "").replace(" ", "") if text[-4:-3] in ", " else text)
        return float(text if text[-4:-3] == "," and text[0] != "0" else text.replace(",", "."))
    return text or setting.default
