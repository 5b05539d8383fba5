"""What Explore and Compare can ask. Each says what it needs and what to run."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtWidgets import QComboBox, QListWidget, QWidget

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.bins import USUAL_BINS, split_choices
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.analyses.classes import Classes, sorting_cells
from napari_wsbary.analyses.groups.comparing import comparing_groups
from napari_wsbary.analyses.groups.measures import SHAPE, chosen_measures
from napari_wsbary.analyses.groups.names import usual_control
from napari_wsbary.analyses.groups.result import GroupComparison
from napari_wsbary.analyses.modes import DEVIATIONS, Modes, finding_modes
from napari_wsbary.analyses.morph import Morph, morphing
from napari_wsbary.analyses.shares import Shares, measuring_shares
from napari_wsbary.analyses.split import Split, splitting
from napari_wsbary.analyses.time_course import TimeCourse, averaging_frames
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.steps import Steps
from napari_wsbary.dataset.layers import OURS_KEY, layer_kind
from napari_wsbary.plugin.entries import OWN
from napari_wsbary.plugin.layer_data import RESULT_KEY
from napari_wsbary.plugin.steps.step import NO_RESULT
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.layer_choice import LayerChoice
from napari_wsbary.stats.clusters import MOST_CLASSES

if TYPE_CHECKING:
    from napari_wsbary.plugin.widgets.panel import AveragePanel

REGION = "region"
_WITH_CELLS = Atlas, Carried, Barycenter
_UNITS = {"auto": "Replicates, if there are any", "cells": "Cells"}


class Question(QWidget):
    title = verb = purpose = ""
    takes: tuple[type, ...] = _WITH_CELLS
    """Empty if it starts from the inputs, and gives a result of its own."""
    gives: tuple[type, ...] = ()
    needs = NO_RESULT
    has_layers = True

    def __init__(self, panel: "AveragePanel") -> None:
        super().__init__()
        self.panel = panel
        self.boxes: dict[str, QComboBox] = {}
        controls.column(into=self)

    def lacks(self, found: Any) -> str:
        return "" if not self.takes or isinstance(found, self.takes) else self.needs

    def offer(self, found: Any) -> None:
        """Fill the controls for a result that it takes."""

    def steps(self, found: Any) -> Steps[Any]:
        """Look at the controls and layers now, and return the work."""
        raise NotImplementedError

    def adjust_view(self, layers: Sequence[Any]) -> None:
        """Its layers have been added."""

    def state(self) -> dict[str, Any]:
        return {label: box.currentText() for label, box in self.boxes.items()}

    def restore(self, state: Mapping[str, Any]) -> None:
        for choice in self.findChildren(LayerChoice):
            choice.sync()
        for label, box in self.boxes.items():
            box.setCurrentText(state.get(label, ""))

    def _box(self, label: str, help: str, captions: Sequence[str] = ()) -> QComboBox:
        self.boxes[label] = controls.combo(help, captions)
        self.layout().addWidget(controls.labelled(label, self.boxes[label]))
        return self.boxes[label]


class Measuring(Question):
    title, verb = "Signal and regions", "Measure the region"
    purpose = "Each channel's profile. Draw a region on the average for each cell's signal in it."
    takes, gives, has_layers = (Atlas, Carried), (Shares, Atlas, Carried), False
    needs = "Press Where is the signal? first."

    def __init__(self, panel: "AveragePanel") -> None:
        super().__init__(panel)
        self.region = LayerChoice(
            panel.viewer, "Region", _is_region, "Press Draw a region, and draw on the average."
        )
        draw = controls.button(
            "Draw a region", "Add a Shapes layer to draw on the average with.", self._add_region
        )
        self.boxes["Region"] = self.region.box
        self.region.layout().addWidget(draw)
        self.layout().addWidget(self.region)
        panel.shelf.changed.connect(self._follow_the_average)

    def lacks(self, found: Any) -> str:
        return super().lacks(found) or "This atlas has no images or spots." * (not found.channels)

    def steps(self, found: Any) -> Steps[Any]:
        if not self.region.layer().data:
            raise InputError("The region is empty. Select its layer, and draw on the average.")
        return measuring_shares(found, self.region.layer())

    def _add_region(self) -> None:
        assert self.panel.shelf.current is not None
        self.panel.browser.back()
        under = self.panel.shelf.current.layers[OWN][0]
        place = {
            "scale": under.scale[-2:],
            "translate": _middle(self.panel.shelf.current.result),
            "units": under.units[-2:],
            "metadata": {OURS_KEY: REGION},
        }
        style = {"face_color": "transparent", "edge_color": "orange", "edge_width": 0.4}
        self.panel.viewer.add_shapes(name="Region", ndim=2, **place, **style).mode = "add_polygon"

    def _follow_the_average(self) -> None:
        """With other cells, the average lies elsewhere in the viewer. Its regions go with it."""
        entry = self.panel.shelf.current
        if entry is None or not isinstance(entry.result, self.takes):
            return
        under = entry.layers[OWN][0]
        for layer in self.panel.viewer.layers:
            if layer.metadata.get(OURS_KEY) == REGION:
                if layer.units != under.units[-2:]:
                    layer.scale, layer.units = under.scale[-2:], under.units[-2:]
                layer.translate = _middle(entry.result)


class Sorting(Question):
    title, verb, gives = "Classes", "Find classes", (Classes,)
    purpose = "Is the average typical, or do the cells fall into classes?"

    def __init__(self, panel: "AveragePanel") -> None:
        super().__init__(panel)
        self.by = self._box("Sort by", "The shape, or a channel's pattern.")
        counts = ["Automatic", *map(str, range(2, MOST_CLASSES + 1))]
        self.count = self._box(
            "Classes", "Automatic finds as many as gaps keep apart, which may be one.", counts
        )

    def offer(self, found: Any) -> None:
        _relist(self.by, [SHAPE, *getattr(found, "channels", ())])

    def steps(self, found: Any) -> Steps[Any]:
        count, by = self.count.currentIndex(), self.by.currentIndex()
        seed = found.population.settings.seed
        return sorting_cells(
            found, count + 1 if count else "auto", by - 1 if by else SHAPE, seed=seed
        )


class Variation(Question):
    title, verb, takes, gives = "Variation", "Find the modes", (Barycenter,), (Modes,)
    purpose = "How do the cells vary? Each mode's slider runs from -2 to +2 standard deviations."
    needs = "Press Average or Typical shape first."

    def steps(self, found: Any) -> Steps[Any]:
        return finding_modes(found, 3)

    def adjust_view(self, layers: Sequence[Any]) -> None:
        dims = self.panel.viewer.dims
        dims.set_point(dims.ndim - layers[0].ndim, len(DEVIATIONS) // 2)


class Splitting(Question):
    title, verb, gives = "Split", "Split", (Split,)
    purpose = (
        "An average for each group or size, in one frame, so that unlike cells are not blended."
    )

    def __init__(self, panel: "AveragePanel") -> None:
        super().__init__(panel)
        self.by = self._box("Split by", "What sorts the cells into bins.")
        self.bins = self._box(
            "Bins",
            "Numbers are sorted into this many equally full bins.",
            list(map(str, range(1, 21))),
        )
        self.bins.setCurrentText(str(USUAL_BINS))

    def offer(self, found: Any) -> None:
        _relist(self.by, split_choices(found.population))

    def steps(self, found: Any) -> Steps[Any]:
        return splitting(found, self.by.currentText(), int(self.bins.currentText()))


class OverTime(Question):
    title, verb, takes, gives = "Time course", "Average over time", (), (TimeCourse,)
    purpose = (
        "An average for each time point. Under Cells, choose several movies, or the tracked "
        "labels of one."
    )

    def __init__(self, panel: "AveragePanel") -> None:
        super().__init__(panel)
        captions = ["Those that any movie has", "Those that all have"]
        self.frames = self._box("Frames", "What to do where the movies differ in length.", captions)

    def steps(self, found: Any) -> Steps[Any]:
        cells = self.panel.cells
        if cells.source is cells.layers:
            cells.layers.read_as_movies()
        call = cells.average_request().call(self.panel.average.settings())
        rule = ("available", "common")[self.frames.currentIndex()]
        return averaging_frames(call.layers, rule, call.sorted_options()[0])


class Morphing(Question):
    title, verb, takes, gives = "Morph", "Morph", (), (Morph,)
    purpose = "The shortest path from one cell or average to another."

    def __init__(self, panel: "AveragePanel") -> None:
        super().__init__(panel)
        missing = "Open two cells, or make two averages."
        self.ends = [
            LayerChoice(panel.viewer, label, _is_shape, missing, lag)
            for label, lag in (("From", 1), ("To", 0))
        ]
        for label, end in zip(("From", "To"), self.ends, strict=True):
            self.boxes[label] = end.box
            self.layout().addWidget(end)
        self.align = self._box(
            "Alignment",
            "Whether the shape travels, or changes in place.",
            ["Leave in place", "Centre"],
        )

    def steps(self, found: Any) -> Steps[Any]:
        a, b = (own.metadata.get(RESULT_KEY, own) for own in (end.layer() for end in self.ends))
        return morphing(a, b, 11, ("none", "center")[self.align.currentIndex()], {})


class Comparing(Question):
    title, verb, gives = "Compare", "Compare", (GroupComparison,)
    purpose = "Did a treatment change the cell, and where?"

    def __init__(self, panel: "AveragePanel") -> None:
        super().__init__(panel)
        self.control = self._box("Control", "The group that the others are set against.")
        self.over = self._box(
            "Test over",
            "The unit of the tests. Cells of one well are not independent.",
            list(_UNITS.values()),
        )
        self.measures = QListWidget()
        self.measures.setSelectionMode(QListWidget.SelectionMode.MultiSelection)
        self.measures.setFixedHeight(110)
        self.measures.setToolTip(
            controls.tooltip("Select those that you chose beforehand, or none to test them all.")
        )
        self.layout().addWidget(
            controls.folded("Measures", "Fewer tests need less adjustment.", self.measures)
        )

    def lacks(self, found: Any) -> str:
        one_group = (
            "These cells are not in two groups. Set Group under Cells, and average them all "
            "together."
        )
        return super().lacks(found) or one_group * (len(found.population.design.group_names) < 2)

    def offer(self, found: Any) -> None:
        names, chosen = found.population.design.group_names, self._chosen()
        _relist(self.control, names, usual_control(names))
        self.measures.clear()
        self.measures.addItems(chosen_measures(found, None))
        self._choose(chosen)

    def steps(self, found: Any) -> Steps[Any]:
        control, over = self.control.currentText(), list(_UNITS)[self.over.currentIndex()]
        seed = found.population.settings.seed
        return comparing_groups(
            found, None, None, control, self._chosen() or None, over, "auto", seed
        )

    def state(self) -> dict[str, Any]:
        return super().state() | {"Measures": self._chosen()}

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self._choose(state.get("Measures", ()))

    def _chosen(self) -> list[str]:
        return [item.text() for item in self.measures.selectedItems()]

    def _choose(self, names: Collection[str]) -> None:
        for item in map(self.measures.item, range(self.measures.count())):
            item.setSelected(item.text() in names)


def _relist(box: QComboBox, captions: Sequence[str], usual: str = "") -> None:
    wanted = box.currentText() if box.currentText() in captions else usual
    controls.refill(box, dict(zip(captions, captions, strict=True)), wanted)


def _is_region(layer: Any) -> bool:
    return layer_kind(layer) == "Shapes" and layer.metadata.get(OURS_KEY, REGION) == REGION


def _is_shape(layer: Any) -> bool:
    found = layer.metadata.get(RESULT_KEY)
    return bool(layer_kind(layer)) and (found is None or isinstance(found, Barycenter))


def _middle(found: Any) -> np.ndarray:
    """Of the average cell, from above."""
    inside = np.argwhere(
        found.cell if isinstance(found, Atlas) else np.isfinite(found.mean.data[0])
    )
    return np.asarray(found.mean.grid.to_world(inside).mean(axis=0)[-2:])
