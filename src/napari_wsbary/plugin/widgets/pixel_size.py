"""The pixel size of all the inputs at once."""

from qtpy.QtWidgets import QLabel, QWidget

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.units import MICROMETRE, PIXEL, is_physical
from napari_wsbary.plugin import calibration
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.bench import Bench
from napari_wsbary.session.typed_values import parse_pixel_size, pixel_size_text

_UNITS = MICROMETRE, "nm", "mm"


class PixelSize(QWidget):
    """That of layers is set on the layers, and that of files is an option of the table."""

    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self._bench, self._table = bench, bench.session.table
        self._shown: tuple[str, str] = "", MICROMETRE
        """What the controls said before the user typed."""
        self.sizes = controls.line("One number, or z, y, x, such as 0.2, 0.056, 0.056.")
        self.unit = controls.ValueBox("The unit of the pixel size.")
        self.set_button = controls.button("Set", "Give every input this pixel size.", self._set)
        self.file_button = controls.button(
            "Use the file's pixel size",
            "napari does not read it. This sets it on the layers.",
            self._use_files,
        )
        self.hint = controls.Message()
        top = controls.row(QLabel("Pixel size"), self.sizes, self.unit, self.set_button)
        controls.column(top, self.hint, self.file_button, into=self)
        self._show(*self._shown)
        self.sizes.returnPressed.connect(self._set)
        self._table.changed.connect(self._refresh)
        bench.runner.preparations.append(self.apply_typed)
        self._refresh()

    def apply_typed(self) -> None:
        """A size that was typed counts even if Set was not pressed."""
        if self._is_edited():
            self._apply()

    def _is_edited(self) -> bool:
        text, unit = self._shown
        return self.sizes.text() != text or (bool(text) and self.unit.currentText() != unit)

    def _set(self) -> None:
        try:
            self._apply()
        except InputError as error:
            self.hint.say(str(error), warning=True)

    def _apply(self) -> None:
        text, unit = self.sizes.text(), self.unit.currentText()
        sizes = parse_pixel_size(text) if text.strip() else ()
        if sizes and not self._table.from_files:
            calibration.set_pixel_size(self._bench.viewer, self._table.picks, sizes, unit)
        self._shown = text, unit
        if not self._table.from_files:
            self._table.look_again(always_tell=True)
        elif sizes:
            self._table.set_file_options(spacing=sizes if len(sizes) > 1 else sizes[0], unit=unit)
        else:
            self._table.set_file_options(spacing=None, unit=None)

    def _use_files(self) -> None:
        calibration.use_pixel_sizes_of_files(self._bench.viewer, self._table.picks)
        self._table.look_again(always_tell=True)

    def _refresh(self) -> None:
        if self._table.from_files and not self._table.picks:  # The next may be another experiment.
            self._show("", MICROMETRE)
        self.file_button.hide()
        self.hint.say("")
        text, unit = self._of_files() if self._table.from_files else self._of_layers()
        if not self._is_edited():
            self._show(text, unit or self.unit.currentText())

    def _of_files(self) -> tuple[str, str | None]:
        options, layout = self._table.choices.file_options, self._table.file_layout
        if "spacing" in options:
            self.sizes.setPlaceholderText("as in the files")
            return pixel_size_text(options["spacing"]), options.get("unit")
        if layout is not None and is_physical(layout.unit):
            self.sizes.setPlaceholderText(f"{pixel_size_text(layout.pixel_size)} {layout.unit}")
        else:
            self.sizes.setPlaceholderText("not set")
        return "", None

    def _of_layers(self) -> tuple[str, str | None]:
        picks = self._table.picks
        layouts = [layout for layout in map(calibration.layout_of, picks) if layout is not None]
        offers = [layout for layout in map(calibration.layout_on_file, picks) if layout is not None]
        calibrations = {(pixel_size_text(layout.pixel_size), layout.unit) for layout in layouts}
        if len(calibrations) > 1:
            self.sizes.setPlaceholderText("differs")
        elif any(len(layout.spatial) == 3 for layout in layouts):
            self.sizes.setPlaceholderText("z, y, x")
        else:
            self.sizes.setPlaceholderText("not set")
        if offers:
            size = f"{pixel_size_text(offers[0].pixel_size)} {offers[0].unit}"
            self.hint.say(f"The file has a pixel size of {size}.", warning=True)
            self.file_button.show()
        elif any(layout.unit is None for layout in layouts):
            advice = "The layers have a scale but no unit. Choose the unit and press Set."
            self.hint.say(advice, warning=True)
        if len(calibrations) != 1 or layouts[0].unit == PIXEL:
            return "", None
        return calibrations.pop()

    def _show(self, text: str, unit: str) -> None:
        self._shown = text, unit
        self.sizes.setText(text)
        self.sizes.setCursorPosition(0)
        self.unit.offer({name: name for name in (*_UNITS, unit)}, unit)
