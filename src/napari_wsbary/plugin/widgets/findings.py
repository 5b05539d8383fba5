"""The analysis widgets.

Each says what to ask for and what to run; `AnalysisWidget` does the rest.
"""

from collections.abc import Generator
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtWidgets import QComboBox, QSpinBox

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.bins import split_choices
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.analyses.modes import DEVIATIONS, finding_modes
from napari_wsbary.analyses.morph import morphing
from napari_wsbary.analyses.shares import measuring_shares
from napari_wsbary.analyses.split import splitting
from napari_wsbary.analyses.time_course import averaging_frames
from napari_wsbary.core.identity import alive
from napari_wsbary.core.options import take_options
from napari_wsbary.core.steps import Steps
from napari_wsbary.plugin.layer_data import RESULT_KEY
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.analysis import AnalysisWidget, LayerChoice, holding
from napari_wsbary.plugin.widgets.forms import SettingsForm
from napari_wsbary.plugin.widgets.inputs_view import InputsView
from napari_wsbary.reading.layers import OURS_KEY, is_layer, layer_kind
from napari_wsbary.reading.settings import ReadSettings
from napari_wsbary.solve.settings import SolveSettings

if TYPE_CHECKING:
    import napari

_NO_AVERAGE = "Press Average or Typical shape in Average cells first."
_CLICK_PIXELS = 12


def _inputs_of(choice: LayerChoice) -> Barycenter | None:
    return None if choice.chosen is None else choice.chosen.metadata[RESULT_KEY]._average


def _refill(box: QComboBox, captions: list[str], default: int = 0) -> None:
    box.clear()
    box.addItems(captions)
    box.setCurrentIndex(min(default, len(captions) - 1))


class VariationWidget(AnalysisWidget):
    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(
            napari_viewer,
            "Find the modes",
            "Add a map of the variation, and a slider for each mode.",
        )
        self.average = LayerChoice(self.viewer, "Average", holding(Barycenter), _NO_AVERAGE)
        self.plot.setToolTip("Click a dot to select that cell's layer or label.")
        self.plot.clicked.connect(self._select_nearest)
        self.arrange(
            "How do the cells vary? Each mode's slider runs from -2 to +2 standard deviations.",
            self.average,
        )

    def steps(self) -> Steps[Any]:
        return finding_modes(self.average.result(), 3)

    def _present(self, outcome: Any) -> Generator[None, None, Any]:
        found = yield from super()._present(outcome)
        dims = self.viewer.dims
        dims.set_point(dims.ndim - self._layers[0].ndim, len(DEVIATIONS) // 2)
        return found

    def _select_nearest(self, x: float, y: float) -> None:
        gaps = np.linalg.norm(self.plot.axes.transData.transform(self.found._dots) - (x, y), axis=1)
        if gaps.min() > _CLICK_PIXELS:
            return
        result, index = self.found.result, int(gaps.argmin())
        info = result.infos[index]
        label = info.label
        self.message.say(result.names[index])
        layer = alive(info.regions.get("labels", info.cell.field).key)
        if is_layer(layer) and layer in self.viewer.layers:
            self.viewer.layers.selection.active = layer
            if layer_kind(layer) == "Labels" and label is not None:
                layer.selected_label = label
            elif (
                layer_kind(layer) == "Shapes"
                and isinstance(label, int)
                and label <= len(layer.data)
            ):
                layer.selected_data = {label - 1}


class SplitWidget(AnalysisWidget):
    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(napari_viewer, "Split", "Add an average for each bin, on a slider.")
        self.average = LayerChoice(
            self.viewer, "Average", holding(Barycenter, Carried, Atlas), _NO_AVERAGE
        )
        self.by = controls.combo("What sorts the cells into bins.")
        self.bins = QSpinBox()
        self.bins.setRange(1, 20)
        self.bins.setValue(3)
        self.bins.setToolTip("Numbers are sorted into this many equally full bins.")
        self.average.changed.connect(self._list_choices)
        self._list_choices()
        self.arrange(
            "An average for each group or size, in one frame, so that unlike cells are not "
            "blended.",
            self.average,
            controls.labelled("Split by", self.by),
            controls.labelled("Bins", self.bins),
        )

    def steps(self) -> Steps[Any]:
        return splitting(self.average.result(), self.by.currentText(), self.bins.value())

    def _list_choices(self) -> None:
        result = _inputs_of(self.average)
        _refill(self.by, [] if result is None else split_choices(result))


class SignalWidget(AnalysisWidget):
    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(
            napari_viewer,
            "Measure",
            "Show the profiles, and each cell's share of its signal in the region.",
        )
        self.signal = LayerChoice(
            self.viewer,
            "Signal",
            holding(Carried, Atlas),
            "Press Where is the signal? in Average cells first.",
        )
        self.region = LayerChoice(
            self.viewer, "Region", self._is_region, "Press Draw a region, and draw on the average."
        )
        draw = controls.button(
            "Draw a region", "Add a Shapes layer to draw on the average with.", self._add_region
        )
        self.arrange(
            "Profiles of each channel, and numbers for each cell in a region.",
            self.signal,
            self.region,
            draw,
        )

    @staticmethod
    def _is_region(layer: Any) -> bool:
        return layer_kind(layer) == "Shapes" and layer.metadata.get(OURS_KEY, "region") == "region"

    def steps(self) -> Steps[Any]:
        found = self.signal.result()
        self.region.sync()
        drawn = self.region.chosen is not None and self.region.chosen.data
        measuring = measuring_shares(found, self.region.chosen) if drawn else None

        def measure() -> Steps[tuple[Any, Any]]:
            return found, found.table if measuring is None else (yield from measuring)

        return measure()

    def _add_region(self) -> None:
        with self.reporting():
            under = self.signal.layer()
            place = {
                "scale": under.scale[-2:],
                "units": under.units[-2:],
                "metadata": {OURS_KEY: "region"},
            }
            layer = self.viewer.add_shapes(
                name="Region", ndim=2, face_color="transparent", edge_width=0.4, **place
            )
            layer.mode = "add_polygon"


class MorphWidget(AnalysisWidget):
    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(napari_viewer, "Morph", "Add the path from one to the other, on a slider.")
        self.ends = [
            LayerChoice(self.viewer, label, self._is_shape, "Open two cells, or make two averages.")
            for label in ("From", "To")
        ]
        self.ends[0].box.setCurrentIndex(max(0, self.ends[0].box.count() - 2))
        self.align = controls.combo(
            "Whether the shape travels, or changes in place.", ["Leave in place", "Centre"]
        )
        self.arrange(
            "The shortest path from one cell or average to another.",
            *self.ends,
            controls.labelled("Alignment", self.align),
        )

    @staticmethod
    def _is_shape(layer: Any) -> bool:
        return bool(layer_kind(layer)) and (
            RESULT_KEY not in layer.metadata or holding(Barycenter)(layer)
        )

    def steps(self) -> Steps[Any]:
        a, b = (
            layer.metadata.get(RESULT_KEY, layer) for layer in (end.layer() for end in self.ends)
        )
        return morphing(a, b, 11, ("none", "center")[self.align.currentIndex()], {})


class TimeCourseWidget(AnalysisWidget):
    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(
            napari_viewer, "Average over time", "Add an average for each time point, on a slider."
        )
        self.form = SettingsForm(
            [ReadSettings, SolveSettings], ("mode", "isolate", "align", "detail")
        )
        self.inputs = InputsView(
            self.viewer, lambda: take_options(ReadSettings, self.form.values()), movies=True
        )
        self.frames = controls.combo(
            "What to do where the movies differ in length.",
            ["Those that any movie has", "Those that all have"],
        )
        self.form.changed.connect(self.inputs.refresh_thumbnails)
        self.arrange(
            "Select several movies, or the tracked labels of one.",
            self.inputs,
            self.form,
            controls.labelled("Frames", self.frames),
        )

    def steps(self) -> Steps[Any]:
        layers, options = self.inputs.call()
        return averaging_frames(
            layers,
            ("available", "common")[self.frames.currentIndex()],
            options | self.form.values(),
        )
