"""Setting the pixel size of all selected layers at once."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QLabel, QLineEdit, QWidget

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.units import MICROMETRE, PIXEL, is_physical
from napari_wsbary.dataset.layout import Layout, find_layout
from napari_wsbary.dataset.selection import Selected
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.opening import file_hints
from napari_wsbary.formats.sources import Raster
from napari_wsbary.plugin.widgets.controls import Message, button, column, combo, row, tooltip


class PixelSize(QWidget):
    """It changes the layers' scale and units, so that napari shows what is averaged."""

    changed = Signal()

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self._rows: Sequence[Selected] = ()
        self._shown = ""
        self.sizes = QLineEdit()
        self.sizes.setObjectName("pixel_size")
        self.sizes.setToolTip(tooltip("One number, or z, y, x, such as 0.2, 0.056, 0.056."))
        self.unit = combo("The unit of the pixel size.", [MICROMETRE, "nm", "mm"])
        self.set_button = button(
            "Set", "Give every selected layer this pixel size.", self._set_typed
        )
        self.file_button = button(
            "Use the file's pixel size",
            "napari does not read it. This sets it on the layers.",
            self._use_files,
        )
        self.hint = Message()
        self.sizes.returnPressed.connect(self._set_typed)
        top = row(QLabel("Pixel size"), self.sizes, self.unit, self.set_button)
        column(top, self.hint, self.file_button, into=self)

    def follow(self, rows: Sequence[Selected]) -> None:
        self._rows = rows
        layouts = [own for own in map(_layout, rows) if own is not None]
        texts = {(sizes_text(own), own.unit) for own in layouts}
        same = len(texts) == 1 and layouts[0].unit != PIXEL
        if self.sizes.text() == self._shown:
            self.sizes.setText(sizes_text(layouts[0]) if same else "")
            self.sizes.setCursorPosition(0)
            self._shown = self.sizes.text()
        deep = any(len(own.spatial) == 3 for own in layouts)
        self.sizes.setPlaceholderText(
            "differs" if len(texts) > 1 else "z, y, x" if deep else "not set"
        )
        if same and is_physical(unit := layouts[0].unit):
            self._show_unit(str(unit))
        offered = [own for own in map(_on_file, rows) if own is not None]
        self.file_button.setVisible(bool(offered))
        if offered:
            self.hint.say(
                f"The file has a pixel size of {sizes_text(offered[0])} {offered[0].unit}.", True
            )
        elif any(own.unit is None for own in layouts):
            self.hint.say(
                "The layers have a scale but no unit. Choose the unit and press Set.", True
            )
        else:
            self.hint.say("")

    def propose(self, sizes: np.ndarray, unit: str) -> None:
        """As if it had been typed."""
        self.sizes.setText(", ".join(map(repr, sizes.tolist())))
        self._show_unit(unit)

    def _show_unit(self, unit: str) -> None:
        if self.unit.findText(unit) < 0:
            self.unit.addItem(unit)
        self.unit.setCurrentText(unit)

    def apply_pending(self) -> None:
        """A size that was typed counts even if Set was not pressed."""
        if self.sizes.text().strip() and self.sizes.text() != self._shown:
            self._apply_typed()

    def _set_typed(self) -> None:
        try:
            self._apply_typed()
        except InputError as error:
            self.hint.say(str(error), warning=True)

    def _apply_typed(self) -> None:
        sizes = parse_sizes(self.sizes.text())
        for own in self._rows:
            if len(sizes) == 2 and len(_spatial(own)) == 3:
                raise InputError(f"{own.name!r} is 3D. Give its voxel size as z, y, x.")
        self._shown = self.sizes.text()
        self._apply({own: (sizes, self.unit.currentText()) for own in self._rows})

    def _use_files(self) -> None:
        found = {own: layout for own in self._rows if (layout := _on_file(own)) is not None}
        by_plane = {own.source.lengths[-2:]: layout for own, layout in found.items()}
        calibrations = {}
        for own in self._rows:
            # Labels seldom have a pixel size of their own, and must stay on their image.
            bare = (
                (layout := _layout(own)) is not None and layout.unit == PIXEL and not own.is_input
            )
            layout = found.get(own) or (by_plane.get(own.source.lengths[-2:]) if bare else None)
            if layout is not None:
                calibrations[own] = layout.pixel_size, str(layout.unit)
        self._apply(calibrations)

    def _apply(self, calibrations: dict[Selected, tuple[np.ndarray, str]]) -> None:
        # napari keeps the sliders' world positions, which would now lie beyond the last slice.
        slices = self._viewer.dims.current_step
        for own, (sizes, unit) in calibrations.items():
            _calibrate(own, sizes, unit)
        self._viewer.dims.current_step = slices
        self._viewer.reset_view()
        self.changed.emit()


def _layout(row: Selected, source: Any = None) -> Layout | None:
    try:
        return find_layout(source or row.source, ReadSettings(axes=row.use.axes))
    except InputError:
        return None


def _on_file(row: Selected) -> Layout | None:
    """The file's calibration, if it has one and the layer has none."""
    hints = file_hints(row.source) if isinstance(row.source, Raster) else None
    if hints is None or (shown := _layout(row)) is None or shown.unit != PIXEL:
        return None
    layout = _layout(row, hints)
    return layout if layout is not None and is_physical(layout.unit) else None


def sizes_text(layout: Layout) -> str:
    sizes = [f"{size:.6g}" for size in layout.pixel_size]
    return sizes[0] if len(set(sizes)) == 1 else ", ".join(sizes)


def parse_sizes(text: str) -> np.ndarray:
    words = re.split(r",?[\s;x×]+", text.strip())
    if len(words) == 1 and ("." in text or text.count(",") > 1):
        words = text.split(",")
    try:
        sizes = np.array([float(word.replace(",", ".")) for word in words])
    except ValueError:
        sizes = np.zeros(1)
    if len(sizes) > 3 or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise InputError(
            f"{text!r} is no pixel size. Type one positive number, or three as z, y, x."
        )
    return sizes


def _spatial(row: Selected) -> list[int]:
    return [axis for axis, letter in enumerate(row.use.axes) if letter in "ZYX"]


def _calibrate(row: Selected, sizes: np.ndarray, unit: str) -> None:
    axes = _spatial(row)
    for layer in row.layers:
        scale = np.array(layer.scale)
        shift = np.array(layer.translate)
        units = list(layer.units)
        stretch = np.pad(sizes, (3, 0), "edge")[-len(axes) :] / np.abs(scale[axes])
        scale[axes] *= stretch
        shift[axes] *= stretch
        layer.scale, layer.translate = scale, shift
        layer.units = [unit if axis in axes else own for axis, own in enumerate(units)]
