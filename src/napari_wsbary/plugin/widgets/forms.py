"""Controls made from the fields of the settings dataclasses."""

from collections.abc import Sequence
from dataclasses import Field
from functools import partial
from typing import Any

from qtpy.QtCore import QSignalBlocker, Qt, Signal
from qtpy.QtWidgets import QCheckBox, QFormLayout, QLineEdit, QWidget
from superqt import QLabeledDoubleSlider

from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.file_box import FileBox
from napari_wsbary.session.session import Session
from napari_wsbary.session.settings import Section, settings_for
from napari_wsbary.session.typed_values import SettingValue, parse_setting, setting_text

_SEVERAL_NUMBERS = "Write several numbers as 1650, 500, and decimals with a point."
_FILE_SETTINGS = "cellpose_model", "flat_field"
_EXAMPLES = {"keep": "such as area > 200"}


class SettingsForm(QWidget):
    """A control for each of these settings of the session."""

    edited = Signal()
    """The user has changed one of them here."""

    def __init__(self, session: Session, section: Section, names: Sequence[str]) -> None:
        super().__init__()
        self._session, self._section = session, section
        self._settings = {name: settings_for(section)[name] for name in names}
        self.controls = {name: self._control(setting) for name, setting in self._settings.items()}
        self._switches: dict[str, QCheckBox] = {}
        self._hint = controls.Message()
        layout = QFormLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setVerticalSpacing(3)
        layout.setHorizontalSpacing(4)
        layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for name, control in self.controls.items():
            setting = self._settings[name]
            if isinstance(control, QCheckBox):
                layout.addRow("", control)
            elif _is_off_or_a_length(setting):
                layout.addRow(controls.row(self._switch(setting), control))
            else:
                layout.addRow(setting.metadata["label"], control)
                layout.labelForField(control).setMinimumWidth(controls.LABEL_WIDTH)
        layout.addRow(self._hint)
        session.options_changed.connect(self._refresh)
        self._refresh()

    def show_row(self, name: str, is_shown: bool) -> None:
        control = self.controls[name]
        for widget in control, self.layout().labelForField(control):
            widget.setVisible(is_shown)

    def _control(self, setting: Field[Any]) -> QWidget:
        metadata, take = setting.metadata, partial(self._take, setting.name)
        has_named_numbers = any(isinstance(choice, int) for choice in metadata["choices"])
        if isinstance(setting.default, bool):
            control = QCheckBox(metadata["label"])
            control.toggled.connect(take)
        elif metadata["number"] is float and metadata["range"] == (0, 1):
            control = _slider()
            control.valueChanged.connect(lambda value: take(round(value, 2)))
        elif setting.name in _FILE_SETTINGS:
            control = FileBox(metadata["choices"] or {None: "Default"}, metadata["label"])
            control.chosen.connect(take)
        elif not metadata["number"] and not metadata["choices"]:
            control = QLineEdit()
            control.setPlaceholderText(_EXAMPLES.get(setting.name, ""))
            control.textChanged.connect(lambda text: take(text.strip() or None))
        elif metadata["number"] and not has_named_numbers:
            control = QLineEdit()
            control.textChanged.connect(lambda text: take(parse_setting(text, setting)))
        else:
            control = controls.ValueBox("")
            control.chosen.connect(take)
        control.setObjectName(setting.name)
        control.setToolTip(_help_of(setting))
        return control

    def _switch(self, setting: Field[Any]) -> QCheckBox:
        """A tick box beside the length of a setting that is off, automatic or a number."""
        switch = self._switches[setting.name] = QCheckBox(setting.metadata["label"])
        switch.setToolTip(_help_of(setting))
        switch.clicked.connect(lambda is_on: self._take(setting.name, "auto" if is_on else None))
        return switch

    def _take(self, name: str, value: SettingValue) -> None:
        self._session.set_setting(self._section, name, value)
        self.edited.emit()

    def _refresh(self) -> None:
        values, hint = self._session.settings(self._section), ""
        for name, control in self.controls.items():
            setting = self._settings[name]
            value = values.get(name, setting.default)
            with QSignalBlocker(control):
                _show(control, setting, value)
            if name in self._switches:
                self._switches[name].setChecked(value is not None)
            takes_numbers = setting.metadata["free"] and setting.metadata["number"]
            if takes_numbers and isinstance(value, str) and "," in value:
                hint = _SEVERAL_NUMBERS
        self._hint.say(hint, warning=True)


def _is_off_or_a_length(setting: Field[Any]) -> bool:
    has_a_switch = setting.default is None and setting.metadata["choices"].keys() == {None, "auto"}
    return has_a_switch and setting.name not in _FILE_SETTINGS


def _slider() -> QLabeledDoubleSlider:
    slider = QLabeledDoubleSlider(Qt.Orientation.Horizontal)
    slider.setRange(0, 1)
    slider.setDecimals(2)
    slider.setSingleStep(0.01)
    slider.setPageStep(0.1)
    return slider


def _show(control: QWidget, setting: Field[Any], value: SettingValue) -> None:
    if isinstance(control, QCheckBox):
        control.setChecked(bool(value))
    elif isinstance(control, QLabeledDoubleSlider):
        if isinstance(value, int | float) and round(control.value(), 2) != value:
            control.setValue(value)
    elif isinstance(control, FileBox):
        control.present(None if value is None else str(value))
    elif isinstance(control, controls.ValueBox):
        captions = setting.metadata["choices"]
        # A study or a settings file may hold a number that is none of the usual ones.
        control.offer(captions | {value: captions.get(value, str(value))}, value)
    elif not setting.metadata["number"]:
        if control.text().strip() != (value or ""):
            control.setText(value or "")
    elif parse_setting(control.text(), setting) != value or _is_untouched_and_empty(control):
        # Text that means this value stays as the user is typing it.
        control.setText(setting_text(value, setting))


def _is_untouched_and_empty(edit: QLineEdit) -> bool:
    return not edit.text() and not edit.isModified()


def _help_of(setting: Field[Any]) -> str:
    return controls.tooltip(f"{setting.metadata['help']}\nIn messages and Python: {setting.name}=")
